// Istio's labels. Every value comes from configuration, a certificate or a small fixed set, and none from a request.
import type { Peer, ServiceName } from '#proto/common';
import { formatFlags } from '../records.ts';

/** Who talks to whom. */
export interface Ends {
  readonly inbound: boolean;
  readonly mtls: boolean;
  readonly self: Peer;
  readonly other: Peer | undefined;
  readonly service: ServiceName | undefined;
}

/** How it went. */
export interface Outcome {
  readonly protocol: 'http' | 'grpc' | 'tcp';
  readonly status: number;
  readonly grpcStatus: number;
  readonly flags: number;
}

const UNKNOWN = 'unknown';

const escaped = (value: string): string => value.replace(/[\\"]/g, '\\$&').replaceAll('\n', '\\n');

export function formatLabels(labels: Record<string, string | number>): string {
  return Object.entries(labels)
    .map(([name, value]) => `${name}="${escaped(String(value))}"`)
    .join(',');
}

function peerLabels(side: string, peer: Peer | undefined, mtls: boolean): Record<string, string> {
  return {
    [`${side}_workload`]: peer?.workload || UNKNOWN,
    [`${side}_workload_namespace`]: peer?.namespace || UNKNOWN,
    // Only mTLS proves an identity.
    [`${side}_principal`]: (mtls && peer?.identity) || UNKNOWN,
    [`${side}_app`]: peer?.app || UNKNOWN,
    [`${side}_version`]: peer?.version || UNKNOWN,
    [`${side}_canonical_service`]: peer?.canonicalService || UNKNOWN,
    [`${side}_canonical_revision`]: peer?.canonicalRevision || UNKNOWN,
    [`${side}_cluster`]: peer?.cluster || UNKNOWN,
  };
}

/** The same for two ends exactly if `endsLabels` is, and much cheaper to make. */
export function endsKey({ inbound, mtls, self, other, service }: Ends): string {
  const names = [service?.host, service?.name, service?.namespace];
  for (const peer of [self, other]) {
    names.push(peer?.workload, peer?.namespace, mtls ? peer?.identity : '', peer?.app, peer?.version);
    names.push(peer?.canonicalService, peer?.canonicalRevision, peer?.cluster);
  }
  return JSON.stringify([inbound, mtls, ...names.map((name) => name || UNKNOWN)]);
}

export function endsLabels({ inbound, mtls, self, other, service }: Ends): string {
  return formatLabels({
    reporter: inbound ? 'destination' : 'source',
    ...peerLabels('source', inbound ? other : self, mtls),
    ...peerLabels('destination', inbound ? self : other, mtls),
    destination_service: service?.host || UNKNOWN,
    destination_service_name: service?.name || UNKNOWN,
    destination_service_namespace: service?.namespace || UNKNOWN,
    connection_security_policy: inbound ? (mtls ? 'mutual_tls' : 'none') : UNKNOWN,
  });
}

export function outcomeLabels({ protocol, status, grpcStatus, flags }: Outcome): string {
  return formatLabels({
    request_protocol: protocol,
    ...(protocol !== 'tcp' && { response_code: status, grpc_response_status: protocol === 'grpc' ? grpcStatus : '' }),
    response_flags: formatFlags(flags),
  });
}
