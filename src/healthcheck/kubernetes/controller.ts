// Owns each ServiceWithHealthchecks' Service, sums up its status, and clears away what a dead node or agent has left.
// Deletion is Kubernetes' work: the resource owns the Service, and the Service owns the slices.
import { messageOf } from '../../base/errors.ts';
import type { Logger } from '../../base/log.ts';
import type { KubeClient } from '../../kube/client.ts';
import type { Leader } from '../../kube/leader.ts';
import { API, keyOf, type KubeObject, type ObjectName } from '../../kube/objects.ts';
import { Reconciler, writeEach } from '../../kube/reconciler.ts';
import { hasStatus, unlessOvertaken } from '../../kube/transport.ts';
import { type AnyWatch, Watch } from '../../kube/watch.ts';
import { childOf, patchFor, type Service } from './child-service.ts';
import * as objects from './objects.ts';
import { type ChildState, statusPatch } from './status.ts';

const SWEEP_MS = 5000;
const REPEAT_MS = 15_000;
const MAX_MESSAGE_LENGTH = 1000;

export interface ControllerOptions {
  client: KubeClient;
  leader: Pick<Leader, 'leading' | 'onElected'>;
  /** Every pod that has not finished. */
  pods: Pick<Watch<KubeObject, { uid: string }>, 'synced' | 'values'>;
  log: Logger;
}

/** The last write to a Service. The same one is not repeated for a while, whether it was refused or had no effect. */
interface Write {
  readonly content: string;
  readonly at: number;
  readonly fault?: ChildState['fault'];
}

export class Controller {
  readonly #options: ControllerOptions;
  readonly #reconciler: Reconciler;
  readonly #checked: ReturnType<typeof objects.watchChecked>;
  readonly #slices: ReturnType<typeof objects.watchSlices>;
  readonly #nodes: ReturnType<typeof objects.watchNodes>;
  readonly #services: Watch<Service, Service | 'foreign'>;
  readonly #sweep: NodeJS.Timeout;
  /** By the resource's uid. */
  readonly #writes = new Map<string, Write>();
  /** Since when each pod that is still named has been missing. An agent may know of a new one before we do. */
  #missing = new Map<string, number>();

  constructor(options: ControllerOptions) {
    const { client, leader, log } = options;
    this.#options = options;
    this.#reconciler = new Reconciler(() => this.#pass(), log);
    const watching = { client, log, onChange: () => this.#reconciler.request() };
    this.#checked = objects.watchChecked(watching);
    this.#slices = objects.watchSlices(watching);
    this.#nodes = objects.watchNodes(watching);
    const reduce = (service: Service) => (objects.ownerOf(service) ? service : 'foreign');
    this.#services = new Watch<Service, Service | 'foreign'>({ ...watching, type: API.Service, reduce });
    this.#sweep = setInterval(watching.onChange, SWEEP_MS);
    leader.onElected(watching.onChange);
  }

  get watches(): AnyWatch[] {
    return [this.#checked, this.#slices, this.#nodes, this.#services];
  }

  close(): void {
    clearInterval(this.#sweep);
    for (const part of [this.#reconciler, ...this.watches]) part.close();
  }

  async #pass(): Promise<void> {
    const { leader, pods } = this.#options;
    if (!leader.leading || ![pods, ...this.watches].every(({ synced }) => synced)) return;
    for (const [uid, { at }] of this.#writes) if (performance.now() - at > REPEAT_MS) this.#writes.delete(uid);
    const earlier = this.#missing;
    const missing = new Map<string, number>();
    const exists: Exists = (node, pod) => {
      if (!this.#nodes.values.get(node)?.alive) return false;
      const known = pod && pods.values.get(keyOf(pod));
      if (!pod || (known && known.uid === (pod.uid ?? known.uid))) return true;
      const key = `${keyOf(pod)} ${pod.uid}`;
      const since = earlier.get(key) ?? performance.now();
      missing.set(key, since);
      return performance.now() - since < SWEEP_MS;
    };
    this.#missing = missing;
    const tasks = [
      ...[...this.#slices.values.values()].map((slice) => () => this.#prune(slice, exists)),
      ...[...this.#checked.values.values()].map((checked) => () => this.#keep(checked, exists)),
    ];
    await writeEach(tasks, async (task) => leader.leading && (await task()));
  }

  async #prune(slice: objects.Slice, exists: Exists): Promise<void> {
    const { client } = this.#options;
    const endpoints = slice.endpoints.filter(({ nodeName, targetRef }) => exists(nodeName, targetRef));
    if (endpoints.length === 0) await client.delete(API.EndpointSlice, slice.metadata);
    else if (endpoints.length < slice.endpoints.length)
      await client.update(API.EndpointSlice, { ...slice, endpoints }).catch(unlessOvertaken);
  }

  async #keep(checked: objects.Checked, exists: Exists): Promise<void> {
    const child = checked.metadata.deletionTimestamp ? undefined : await this.#keepService(checked);
    if (!child) return;
    const { namespace } = checked.metadata;
    const endpoints = checked.status.endpointStatuses.filter(({ nodeName, podName: name }) =>
      exists(nodeName, { namespace, name }),
    );
    const patch = statusPatch(checked, child, endpoints);
    if (patch) await objects.patchStatus(this.#options.client, checked, patch);
  }

  /** Nothing while there is nothing to say. */
  async #keepService(checked: objects.Checked): Promise<ChildState | undefined> {
    const { client } = this.#options;
    const { metadata } = checked;
    const service = this.#services.values.get(keyOf(metadata));
    if (service === 'foreign' || (service && objects.ownerOf(service) !== metadata.uid))
      return { fault: { reason: 'NameTaken', message: 'another Service has its name' } };
    if (!checked.service) return undefined;
    const wanted = childOf(checked.service, metadata.uid);
    if (!service) {
      const fault = await this.#write(checked, wanted, () => client.create(API.Service, wanted));
      return fault && { fault };
    }
    const patch = patchFor(service, wanted);
    if (!patch) this.#writes.delete(metadata.uid);
    const fault = patch && (await this.#write(checked, patch, () => client.patch(API.Service, metadata, patch)));
    return { service, fault };
  }

  async #write(checked: objects.Checked, body: object, write: () => Promise<unknown>): Promise<Write['fault']> {
    const content = JSON.stringify(body);
    const last = this.#writes.get(checked.metadata.uid);
    if (last?.content === content) return last.fault;
    const fault = await write().then(
      () => undefined,
      (error: unknown): Write['fault'] => {
        if (!hasStatus(error, 400, 403, 422)) return unlessOvertaken(error);
        return { reason: 'Refused', message: messageOf(error).slice(0, MAX_MESSAGE_LENGTH) };
      },
    );
    this.#writes.set(checked.metadata.uid, { content, at: performance.now(), fault });
    return fault;
  }
}

type Exists = (node: string, pod: (ObjectName & { uid?: string }) | undefined) => boolean;
