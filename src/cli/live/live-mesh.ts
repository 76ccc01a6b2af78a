import { InputError, messageOf } from '../../base/errors.ts';
import type { Overview, ServiceView } from '../../base/mesh-view.ts';
import { ROTATION_FORMAT, ROTATION_ROUTE, type RotationRequest, type RotationView } from '../../base/rotation.ts';
import { overviewOf } from '../../controlplane/admin/overview.ts';
import { REPLICA_SNAPSHOT_VERSION, type ReplicaSnapshot } from '../../controlplane/admin/snapshot.ts';
import type { MeshView } from '../../controlplane/admin/view-routes.ts';
import { type AdminClient, Refusal } from './admin-client.ts';

export interface Replicas {
  readonly clients: readonly AdminClient[];
  /** Why each of the others cannot be asked. */
  readonly missing: readonly string[];
}

/** The way to a mesh's control plane. */
export interface Access {
  /** Such as `the local mesh at 127.0.0.1`. */
  readonly description: string;
  /** Where a browser finds the dashboard, if it needs no tunnel. */
  readonly dashboardUrl?: string;
  /** What a name without a namespace is in. */
  readonly namespace: string;
  /** Those of the moment. A replica keeps its client from call to call. */
  replicas(): Promise<Replicas>;
  /** Leaves it where the CA is stored. The admin port only reads. */
  requestRotation(request: RotationRequest): Promise<void>;
  close(): void;
}

async function snapshotOf(client: AdminClient): Promise<ReplicaSnapshot> {
  const snapshot = await client.json<ReplicaSnapshot | null>('/api/snapshot');
  if (snapshot?.version === REPLICA_SNAPSHOT_VERSION) return snapshot;
  throw new InputError(`${client.name} runs another version of Weft, which this command cannot read`);
}

/** A running mesh, with all the replicas of its control plane taken as one. Methods fail with an `InputError`. */
export class LiveMesh implements MeshView {
  readonly access: Access;

  constructor(access: Access) {
    this.access = access;
  }

  async overview(): Promise<Overview> {
    const { clients, missing } = await this.access.replicas();
    const results = await Promise.allSettled(clients.map(snapshotOf));
    const [first, ...others] = results.flatMap((result) => (result.status === 'fulfilled' ? result.value : []));
    const failures = results.flatMap((result) => (result.status === 'rejected' ? messageOf(result.reason) : []));
    if (!first) throw new InputError([...failures, ...missing].join('; '));
    return overviewOf([first, ...others], [...failures, ...missing]);
  }

  async service(namespace: string, host: string): Promise<ServiceView | undefined> {
    try {
      return await this.#ask<ServiceView>(`/api/service?${new URLSearchParams({ namespace, host }).toString()}`);
    } catch (error) {
      if (error instanceof Refusal && error.status === 404) return undefined;
      throw error;
    }
  }

  async rotation(): Promise<RotationView> {
    const view = await this.#ask<RotationView | null>(ROTATION_ROUTE);
    if (view?.version === ROTATION_FORMAT) return view;
    throw new InputError(`${this.access.description} runs another version of Weft, which this command cannot read`);
  }

  findings<T>(): Promise<T> {
    return this.#ask('/api/findings');
  }

  explain<T>(question: object): Promise<T> {
    return this.#ask('/api/explain', question);
  }

  /** Every replica has the whole configuration, so the first that answers will do. */
  async #ask<T>(path: string, question?: object): Promise<T> {
    const { clients, missing } = await this.access.replicas();
    const failures: string[] = [];
    for (const client of clients) {
      try {
        return await client.json<T>(path, question);
      } catch (error) {
        if (error instanceof Refusal) throw error;
        failures.push(messageOf(error));
      }
    }
    throw new InputError([...failures, ...missing].join('; '));
  }
}
