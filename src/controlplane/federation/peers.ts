// Follows the IstioFederations and IstioMulticlusters, and puts what their peers say into the store.
import type { Logger } from '../../base/log.ts';
import { PEER_KINDS, type PeerKind, type PeerResource, RESERVED_DOMAIN } from '../../resources/kinds/peers.ts';
import { resourceId } from '../../resources/resource.ts';
import type { Mesh } from '../compile/mesh.ts';
import type { Source, StoreRecord } from '../store/store.ts';
import { ClusterReader } from './cluster-reader.ts';
import { clusterServices } from './cluster-services.ts';
import type { Hosting } from './hosting.ts';
import { isValidToken, type Scope, subjectOf } from './identity.ts';
import { endpointsRecordOf, entryOf, federatedServices, type ImportedService } from './imports.ts';
import { Link, originOf } from './link.ts';
import { digestOfRoots } from './root-inquiry.ts';
import { type PeerState, statusOf } from './status.ts';

const MAX_PEERS = 64;
/** Changes come in bursts. */
const SETTLE_MS = 20;

export class Peers {
  readonly #mesh: Mesh;
  readonly #hosting: Hosting | undefined;
  readonly #log: Logger;
  readonly #source: Source;
  readonly #stops: (() => void)[] = [];
  #states = new Map<string, PeerState>();
  #timer: NodeJS.Timeout | undefined;

  /** Without `hosting` every peer is skipped. The store is not synced until it has the peers' last good metadata. */
  constructor(mesh: Mesh, hosting: Hosting | undefined, resourcesRead: Promise<void> | undefined, log: Logger) {
    const { store } = mesh;
    this.#mesh = mesh;
    this.#hosting = hosting;
    this.#log = log;
    this.#source = store.addSource();
    const start = (): void => {
      for (const kind of [...PEER_KINDS, 'ConfigMap', 'Service'] as const)
        this.#stops.push(store.table(kind).follow(() => this.#request()));
      this.#update();
    };
    if (resourcesRead) void resourcesRead.then(start);
    else start();
  }

  get states(): PeerState[] {
    return [...this.#states.values()];
  }

  /** The peer of this kind that signed the token. */
  async authenticate(token: string, kind: PeerKind, scope: Scope): Promise<Link | undefined> {
    const subject = subjectOf(token);
    if (subject === undefined || !this.#hosting) return undefined;
    const links = this.states.flatMap(({ resource, link }) => (resource.kind === kind && link) || []);
    const { trustDomain, config } = this.#mesh;
    const own = {
      uuid: this.#hosting.identity.uuid,
      trustDomains: [trustDomain, ...(config.trustDomainAliases ?? [])],
    };
    for (const link of links) {
      const known = link.cache.public;
      if (known?.clusterUUID !== subject) continue;
      if (await isValidToken(token, known.authnKeyPub, own, scope)) return link;
    }
    // It may be a peer that has only just started, or that has a new key.
    for (const link of links) link.hurry();
    return undefined;
  }

  /** Whether the roots that proxies are given for this peer are those that it says it has. If not, they are fetched. */
  hasRoots(link: Link, digest: string): boolean {
    const state = this.states.find((each) => each.link === link);
    const trusted = state && this.#mesh.store.find('TrustedPeer', '', resourceId(state.resource));
    const has = digestOfRoots(trusted?.roots ?? '') === digest;
    if (!has) link.hurry();
    return has;
  }

  isLinked(link: Link): boolean {
    return this.states.some((state) => state.link === link);
  }

  close(): void {
    clearTimeout(this.#timer);
    for (const stop of this.#stops) stop();
    for (const state of this.#states.values()) closeState(state);
  }

  #request(): void {
    this.#timer ??= setTimeout(() => this.#update(), SETTLE_MS);
  }

  #update(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    const before = this.#states;
    this.#states = new Map();
    for (const resource of PEER_KINDS.flatMap((kind): PeerResource[] => this.#mesh.store.table(kind).all())) {
      const id = resourceId(resource);
      this.#states.set(id, this.#stateOf(resource, before.get(id)));
    }
    for (const [id, state] of before) if (this.#states.get(id)?.link !== state.link) closeState(state);
    this.#source.replace(this.states.flatMap((state) => this.#recordsOf(state)));
    this.#hosting?.keep(new Map(this.states.map((state) => [state.resource, statusOf(state)])));
  }

  #stateOf(resource: PeerResource, before: PeerState | undefined): PeerState {
    const hosting = this.#hosting;
    const log = this.#log.child({ peer: resourceId(resource) });
    const trustDomain = resource.kind === 'IstioFederation' ? resource.spec.trustDomain : this.#mesh.trustDomain;
    const skipped = this.#whySkipped(resource);
    if (skipped || !hosting) {
      if (skipped !== before?.skipped) log.warn({ cause: skipped }, 'skipping a peer');
      return { resource, trustDomain, skipped, services: 0 };
    }
    if (before?.link?.origin === originOf(resource)) return { ...before, resource };
    const options = { identity: hosting.identity, local: hosting.local, log, onChange: () => this.#request() };
    const carried = before?.link?.isSamePeer(resource) ? { metadataCache: before.link.cache } : undefined;
    const link = new Link(resource, before ? carried : hosting.recall(resource), options);
    const reader = resource.kind === 'IstioMulticluster' ? new ClusterReader(link, options) : undefined;
    return { resource, trustDomain, link, reader, services: 0 };
  }

  /** Older peers have their states already. */
  #whySkipped(resource: PeerResource): string | undefined {
    const { trustDomain, dnsDomain, config } = this.#mesh;
    if (!this.#hosting?.kinds.includes(resource.kind)) {
      const value = resource.kind === 'IstioFederation' ? 'federation' : 'multicluster';
      return `this is switched off: pass --federation to weft up, or install with ${value}.enabled`;
    }
    const linked = this.states.filter(({ link }) => link);
    if (linked.length >= MAX_PEERS) return `a mesh has at most ${MAX_PEERS} peers`;
    if (resource.kind !== 'IstioFederation') return undefined;
    const domain = resource.spec.trustDomain;
    const own = [trustDomain, dnsDomain, RESERVED_DOMAIN, config.trustDomain, ...(config.trustDomainAliases ?? [])];
    if (own.includes(domain)) return `${domain} is a name of this mesh itself`;
    const rival = linked.find((state) => state.trustDomain === domain);
    return rival && `${resourceId(rival.resource)} already has the trust domain ${domain}`;
  }

  #servicesOf({ resource, trustDomain, link, reader }: PeerState): ImportedService[] {
    const metadata = link?.cache.private;
    if (!metadata) return [];
    if ('publicServices' in metadata) return federatedServices(metadata, trustDomain);
    const isFlat = resource.kind === 'IstioMulticluster' && resource.spec.enableIngressGateway === false;
    const place = { gateways: isFlat ? undefined : metadata.ingressGateways, local: this.#hosting?.local === true };
    return reader ? clusterServices(reader.objects, this.#mesh, { ...place, network: metadata.networkName }) : [];
  }

  #recordsOf(state: PeerState): StoreRecord[] {
    const { resource, trustDomain, link } = state;
    if (!link) return [];
    const roots = link.cache.public?.rootCA ?? '';
    const id = resourceId(resource);
    const services = this.#servicesOf(state);
    state.services = services.length;
    const isOursToo = ({ host, namespace }: ImportedService): boolean =>
      resource.kind === 'IstioMulticluster' &&
      this.#mesh.store.find('Service', namespace, host.slice(0, host.indexOf('.'))) !== undefined;
    return [
      { kind: 'TrustedPeer', metadata: { name: id, namespace: '' }, joinedBy: resource.kind, trustDomain, roots },
      ...services.filter((service) => !isOursToo(service)).map(entryOf),
      ...services.map((service) => endpointsRecordOf(id, service)),
    ];
  }
}

function closeState({ link, reader }: PeerState): void {
  link?.close();
  reader?.close();
}
