// Reads what a proxy reports. Its own end of each edge comes from its certificate, and never from the report.
import type { Peer } from '#proto/common';
import type { EjectedEndpoint, Traffic } from '#proto/telemetry';
import { parseSpiffeId } from '../../pki/spiffe.ts';
import type { VerifiedPeer } from '../../pki/verified-peer.ts';
import type { EdgeName, WorkloadName } from './snapshot.ts';

/** No name in Kubernetes or DNS is longer. */
const MAX_NAME_LENGTH = 253;

const PROTOCOLS: Partial<Record<Traffic['kind'], EdgeName['protocol']>> = {
  TRAFFIC_KIND_GRPC: 'grpc',
  TRAFFIC_KIND_TCP: 'tcp',
};

const areNames = (...texts: string[]): boolean => texts.every((text) => text.length <= MAX_NAME_LENGTH);

function nameOf({ namespace, workload, canonicalService, canonicalRevision, cluster }: Peer): WorkloadName {
  return { namespace, workload, app: canonicalService, version: canonicalRevision, cluster };
}

/** Undefined for what this proxy has no standing to report. */
export function edgeOf(reporter: VerifiedPeer, traffic: Traffic): EdgeName | undefined {
  const { inbound, peer, kind, transport } = traffic;
  const { host = '', name = '', namespace = '' } = traffic.service ?? {};
  const other = peer && nameOf(peer);
  if (!areNames(host, name, namespace, ...Object.values<string>({ ...other }))) return undefined;
  if (inbound && peer) {
    // A workload of this mesh speaks for itself.
    const trustDomain = parseSpiffeId(peer.identity)?.trustDomain;
    if (trustDomain === undefined || trustDomain === reporter.trustDomain) return undefined;
  }
  const self = nameOf(reporter.peer);
  return {
    source: inbound ? other : self,
    service: { host, name, namespace },
    destination: inbound ? self : other,
    protocol: PROTOCOLS[kind] ?? 'http',
    mtls: transport === 'TRANSPORT_UNSPECIFIED' ? undefined : transport === 'TRANSPORT_MTLS',
  };
}

export const isEndpoint = ({ service, subset, endpoint }: EjectedEndpoint): boolean =>
  areNames(service, subset, endpoint);
