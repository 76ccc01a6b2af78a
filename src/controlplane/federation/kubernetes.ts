// Federation in a cluster: the key is in the CA's Secret, and each peer's last good metadata in its resource's status.
import { isDeepStrictEqual } from 'node:util';
import { isRecord } from '../../base/json.ts';
import type { Logger } from '../../base/log.ts';
import { timestamp } from '../../base/timestamp.ts';
import type { KubeClient } from '../../kube/client.ts';
import { SHARED } from '../../kube/installation.ts';
import type { Leader } from '../../kube/leader.ts';
import { API, keyOf, named } from '../../kube/objects.ts';
import { Reconciler, writeEach } from '../../kube/reconciler.ts';
import { hasStatus, unlessOvertaken } from '../../kube/transport.ts';
import type { PeerKind, PeerResource } from '../../resources/kinds/peers.ts';
import type { Secret } from '../ca/secret-formats.ts';
import type { Reading } from '../sources/kubernetes/resources.ts';
import type { KubernetesSource } from '../sources/kubernetes/source.ts';
import type { Store } from '../store/store.ts';
import { Advertised } from './advertised.ts';
import type { GatewayAddress } from './documents.ts';
import type { Hosting, PeerStatus } from './hosting.ts';
import { type ClusterIdentity, newIdentity, readIdentity } from './identity.ts';

/** Beside the CA's own keys, so that an older Weft reads the Secret as before. */
const IDENTITY_KEY = 'federation.json';

export interface PeeringOptions {
  federation?: boolean;
  multicluster?: boolean;
  advertiseGateway?: GatewayAddress[];
  advertiseMetadata?: GatewayAddress[];
}

export interface ClusterHostingOptions extends PeeringOptions {
  client: KubeClient;
  namespace: string;
  revision: string;
  store: Store;
  source: KubernetesSource;
  leader: Leader;
  log: Logger;
}

/** The first replica to get there makes it. */
async function openIdentity(client: KubeClient, namespace: string): Promise<ClusterIdentity> {
  const name = { name: SHARED.caSecret, namespace };
  for (;;) {
    const [secret] = await client.list<Secret>(API.Secret, named(name.name, namespace));
    const text = Buffer.from(secret?.data?.[IDENTITY_KEY] ?? '', 'base64').toString();
    if (text) return readIdentity(text, `${IDENTITY_KEY} in the Secret ${keyOf(name)}`);
    const metadata = { resourceVersion: secret?.metadata.resourceVersion };
    const data = { [IDENTITY_KEY]: Buffer.from(newIdentity()).toString('base64') };
    try {
      await client.patch(API.Secret, name, { metadata, data });
    } catch (error) {
      if (!hasStatus(error, 409)) throw error;
    }
  }
}

/** The conditions of others stay as they are. */
function statusAfter({ status, conditions }: Reading, wanted: PeerStatus): object {
  const ours = wanted.conditions.map((condition) => {
    const last = conditions.find(({ type, status }) => type === condition.type && status === condition.status);
    return { ...condition, lastTransitionTime: last?.lastTransitionTime ?? timestamp() };
  });
  const others = conditions.filter(({ type }) => !ours.some((condition) => condition.type === type));
  const all = [...others, ...ours].sort((a, b) => String(a.type).localeCompare(String(b.type)));
  const before = isRecord(status) ? status : {};
  // An earlier leader may have reached the peer where this one has not.
  const keepsCache = !wanted.metadataCache.private && before.metadataOrigin === wanted.metadataOrigin;
  const earlier = keepsCache && isRecord(before.metadataCache) && before.metadataCache;
  const metadataCache = { ...earlier, ...wanted.metadataCache };
  return JSON.parse(JSON.stringify({ ...before, ...wanted, metadataCache, conditions: all })) as object;
}

export class ClusterHosting implements Hosting {
  readonly identity: ClusterIdentity;
  readonly kinds: readonly PeerKind[];
  readonly local = false;
  readonly #options: ClusterHostingOptions;
  readonly #advertised: Advertised;
  readonly #reconciler: Reconciler;
  #statuses: ReadonlyMap<PeerResource, PeerStatus> = new Map();

  private constructor(options: ClusterHostingOptions, kinds: PeerKind[], identity: ClusterIdentity) {
    this.identity = identity;
    this.kinds = kinds;
    this.#options = options;
    this.#advertised = new Advertised(options);
    this.#reconciler = new Reconciler(
      () => writeEach([...this.#statuses], (each) => this.#write(...each)),
      options.log,
    );
    options.leader.onElected(() => this.#reconciler.request());
    options.source.onResourceChange(() => this.#reconciler.request());
  }

  /** Nothing where neither kind is switched on. */
  static async open(options: ClusterHostingOptions): Promise<ClusterHosting | undefined> {
    const kinds: PeerKind[] = [];
    if (options.federation) kinds.push('IstioFederation');
    if (options.multicluster) kinds.push('IstioMulticluster');
    if (kinds.length === 0) return undefined;
    const hosting = new ClusterHosting(options, kinds, await openIdentity(options.client, options.namespace));
    await hosting.#advertised.whenSynced;
    return hosting;
  }

  gateways(): GatewayAddress[] {
    return this.#options.advertiseGateway ?? this.#advertised.gateways();
  }

  metadataAddresses(): GatewayAddress[] {
    return this.#options.advertiseMetadata ?? this.#advertised.metadata();
  }

  onAddressChange(listener: () => void): void {
    this.#advertised.onChange(listener);
  }

  recall({ kind, metadata }: PeerResource): unknown {
    return this.#options.source.resources.get(kind)?.values.get(metadata.name)?.status;
  }

  keep(statuses: ReadonlyMap<PeerResource, PeerStatus>): void {
    this.#statuses = statuses;
    this.#reconciler.request();
  }

  close(): void {
    this.#reconciler.close();
    this.#advertised.close();
  }

  async #write({ kind, metadata: { name } }: PeerResource, wanted: PeerStatus): Promise<void> {
    const { client, source, leader } = this.#options;
    const watch = source.resources.get(kind);
    const reading = watch?.values.get(name);
    if (!leader.leading || !watch || !reading) return;
    const value = statusAfter(reading, wanted);
    if (isDeepStrictEqual(value, reading.status)) return;
    const patch = [
      { op: 'replace', path: '/metadata/resourceVersion', value: reading.metadata.resourceVersion },
      { op: 'add', path: '/status', value },
    ];
    try {
      await client.patch(watch.type, { name }, patch, { subresource: 'status' });
    } catch (error) {
      unlessOvertaken(error);
    }
  }
}
