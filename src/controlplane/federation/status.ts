// How the ties to the peers stand: in a resource's status, for people, and for Prometheus.
import { Gauge, type Registry } from 'prom-client';
import type { PeerView } from '../../base/mesh-view.ts';
import { parseCertificates } from '../../pki/x509.ts';
import type { PeerKind, PeerResource } from '../../resources/kinds/peers.ts';
import type { ClusterReader } from './cluster-reader.ts';
import type { Condition, PeerStatus } from './hosting.ts';
import { type Link, originOf } from './link.ts';

const PARTS = ['public', 'private'] as const;
const CONDITION_TYPES = { public: 'PublicMetadataExchangeReady', private: 'PrivateMetadataExchangeReady' };
const MAX_NAMED = 5;

/** It has a link, unless it is skipped. */
export interface PeerState {
  readonly resource: PeerResource;
  readonly trustDomain: string;
  readonly skipped?: string;
  readonly link?: Link;
  readonly reader?: ClusterReader;
  services: number;
}

export const fingerprintsOf = (roots: string): string[] => parseCertificates(roots).map((root) => root.fingerprint256);

function standingOf({ skipped, link, reader }: PeerState): Pick<PeerView, 'state' | 'detail'> {
  if (!link) return { state: 'skipped', detail: skipped ?? '' };
  const outcomes = [link.failures.public, link.failures.private, ...(reader ? [reader.failure] : [])];
  const detail = outcomes.find(Boolean);
  if (detail) return { state: link.cache.private ? 'stale' : 'connecting', detail };
  if (outcomes.includes(undefined)) return { state: 'connecting', detail: 'the peer has not answered yet' };
  const named = link.ignored.slice(0, MAX_NAMED).map((name) => JSON.stringify(name));
  const ignored = `ignored ${link.ignored.length} of its hosts and addresses, which it may not name: ${named.join(', ')}`;
  return { state: 'established', detail: named.length > 0 ? ignored : '' };
}

export function statusOf(peer: PeerState): PeerStatus {
  const { state, detail } = standingOf(peer);
  const exchanges = PARTS.map((part): Condition => {
    const [type, failure] = [CONDITION_TYPES[part], peer.link?.failures[part]];
    if (failure === undefined) return { type, status: 'Unknown', reason: 'NotFetched', message: '' };
    return { type, status: failure ? 'False' : 'True', reason: failure ? 'FetchFailed' : 'Fetched', message: failure };
  });
  const reason = state.charAt(0).toUpperCase() + state.slice(1);
  return {
    metadataCache: { ...peer.link?.cache },
    metadataOrigin: originOf(peer.resource),
    conditions: [
      { type: 'Established', status: state === 'established' ? 'True' : 'False', reason, message: detail },
      ...exchanges,
    ],
  };
}

export function viewOf(peer: PeerState): PeerView {
  const { resource, trustDomain, link, services } = peer;
  return {
    kind: resource.kind,
    name: resource.metadata.name,
    trustDomain,
    metadataEndpoint: resource.spec.metadataEndpoint,
    ...standingOf(peer),
    rootFingerprints: fingerprintsOf(link?.cache.public?.rootCA ?? ''),
    services,
    fetchedAt: Date.parse(link?.cache.privateLastFetchTimestamp ?? '') || undefined,
  };
}

export function registerPeerMetrics(states: () => PeerState[], metrics: Registry): void {
  new Gauge({
    name: 'weft_peer_established',
    help: 'Whether the last fetches from a peer all succeeded.',
    labelNames: ['kind', 'name'],
    registers: [metrics],
    collect() {
      this.reset();
      for (const peer of states()) {
        const { kind, metadata } = peer.resource;
        this.set({ kind, name: metadata.name }, Number(standingOf(peer).state === 'established'));
      }
    },
  });
}

/** Under Deckhouse's names, which its users' alerts have. */
export function registerFetchErrors(kind: PeerKind, states: () => PeerState[], metrics: Registry): void {
  const scheme = kind === 'IstioFederation' ? 'federation' : 'multicluster';
  new Gauge({
    name: `d8_istio_${scheme}_metadata_endpoints_fetch_error_count`,
    help: "1 if the last fetch of one of a peer's documents failed.",
    labelNames: [`${scheme}_name`, 'endpoint'],
    registers: [metrics],
    collect() {
      this.reset();
      for (const { resource, link } of states()) {
        if (resource.kind !== kind || !link) continue;
        for (const part of PARTS)
          this.labels(resource.metadata.name, link.urlOf(part).href).set(link.failures[part] ? 1 : 0);
      }
    },
  });
}
