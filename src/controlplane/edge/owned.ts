// The objects that IngressNginxControllers own. It sees all of their kinds in the namespace, and changes only its own.
import { CONTROLLER_LABEL } from '../../base/gateway-labels.ts';
import type { Logger } from '../../base/log.ts';
import type { KubeClient } from '../../kube/client.ts';
import { EDGE_TYPES } from '../../kube/installation.ts';
import { API, type ApiType, keyOf, named, type ObjectMeta } from '../../kube/objects.ts';
import { unlessOvertaken } from '../../kube/transport.ts';
import { Watch } from '../../kube/watch.ts';
import { CHOSEN_CLASS, type EdgeObject } from './objects.ts';

export interface Present extends EdgeObject {
  status?: {
    observedGeneration?: number;
    replicas?: number;
    updatedReplicas?: number;
    availableReplicas?: number;
    desiredNumberScheduled?: number;
    updatedNumberScheduled?: number;
    numberAvailable?: number;
    loadBalancer?: { ingress?: { ip?: string; hostname?: string }[] };
  };
}

type Identity = Pick<EdgeObject, 'kind' | 'metadata'>;

export const idOf = ({ kind, metadata }: Identity): string => `${kind} ${keyOf(metadata)}`;

/** It takes both our label and our reference. Someone who removes either takes the object over. */
export function ownerOf({ metadata }: Identity): { name: string; uid: string } | undefined {
  const owner = metadata.ownerReferences?.find(({ controller }) => controller);
  const isOurs = owner?.kind === 'IngressNginxController' && metadata.labels?.[CONTROLLER_LABEL] === owner.name;
  return isOurs ? owner : undefined;
}

const contentOf = ({ metadata: { uid, labels, annotations }, spec }: EdgeObject): string =>
  JSON.stringify([uid, labels, annotations, spec]);

const typeOf = ({ kind }: Identity): ApiType => API[kind as keyof typeof API];

function withoutHistory(object: Present): Present {
  const metadata: ObjectMeta & { managedFields?: unknown } = { ...object.metadata };
  delete metadata.managedFields;
  return { ...object, metadata };
}

/** A balancer's class can be neither changed nor removed. One that a webhook filled in is no reason to lose the address. */
export function needsReplacing(present: EdgeObject, wanted: EdgeObject): boolean {
  const wantedClass = wanted.spec?.loadBalancerClass;
  if (present.spec?.loadBalancerClass === wantedClass) return false;
  return wantedClass !== undefined || present.metadata.annotations?.[CHOSEN_CLASS] !== undefined;
}

export class OwnedObjects {
  readonly watches: Watch<Present, Present>[];
  readonly #client: KubeClient;
  /** What was last sent, and what the API server made of it. While both stand, there is nothing to write. */
  readonly #applied = new Map<string, { sent: string; result: string }>();

  constructor(options: { client: KubeClient; namespace: string; log: Logger; onChange: () => void }) {
    this.#client = options.client;
    this.watches = EDGE_TYPES.map((type) => new Watch({ ...options, type, reduce: withoutHistory }));
  }

  get all(): Present[] {
    return this.watches.flatMap(({ values }) => [...values.values()].filter(ownerOf));
  }

  /** Whoever owns it. */
  find({ kind, metadata }: Identity): Present | undefined {
    return this.watches.find(({ type }) => type.kind === kind)?.values.get(keyOf(metadata));
  }

  /** Resolves to the object once it is as wanted, and to nothing while another stands in its place. */
  async ensure(wanted: EdgeObject): Promise<Present | undefined> {
    const [type, present, sent] = [typeOf(wanted), this.find(wanted), JSON.stringify(wanted)];
    const { name, namespace } = wanted.metadata;
    if (present && (ownerOf(present)?.uid !== ownerOf(wanted)?.uid || present.metadata.deletionTimestamp))
      return undefined;
    // It has nothing to change, which saves the right to change every other class.
    if (type === API.IngressClass) return present ?? this.#client.create(type, wanted).catch(unlessOvertaken);
    const last = this.#applied.get(idOf(wanted));
    if (present && last?.sent === sent && last.result === contentOf(present)) return present;
    if (present && needsReplacing(present, wanted)) return void (await this.remove(present));
    // Applying would adopt one that the watch has not shown yet.
    if (!present && (await this.#client.list(type, named(name, namespace))).length > 0) return undefined;
    const metadata = { ...wanted.metadata, resourceVersion: present?.metadata.resourceVersion };
    const result = await this.#client.apply<Present>(type, { ...wanted, metadata }).catch(unlessOvertaken);
    if (result) this.#applied.set(idOf(wanted), { sent, result: contentOf(result) });
    return result;
  }

  async remove(object: Present): Promise<void> {
    const { metadata } = object;
    this.#applied.delete(idOf(object));
    if (metadata.deletionTimestamp) return;
    await this.#client.delete(typeOf(object), metadata, { uid: metadata.uid }).catch(unlessOvertaken);
  }

  /** Forgets what was written to objects that are gone. */
  sweep(): void {
    const ids = new Set(this.all.map(idOf));
    for (const id of this.#applied.keys()) if (!ids.has(id)) this.#applied.delete(id);
  }
}
