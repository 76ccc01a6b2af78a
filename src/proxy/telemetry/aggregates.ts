// What goes into a report: the change in the proxy's metrics since the last one, and the endpoints it has ejected.
import { type EjectedEndpoint, Traffic } from '#proto/telemetry';
import { REPORT_LIMITS } from '../../base/reporting.ts';
import { parseSpiffeId } from '../../pki/spiffe.ts';
import { httpStatusFromGrpc } from '../http/grpc.ts';
import type { Cluster } from '../upstream/cluster.ts';
import type { Pair, Series } from './metrics/series.ts';

const trustDomainOf = (identity = ''): string | undefined => parseSpiffeId(identity)?.trustDomain;

/** A caller of this mesh that came over mTLS has reported the same requests itself. */
function isOursToReport({ ends: { inbound, mtls, self, other } }: Pair): boolean {
  if (!inbound || !mtls) return true;
  const callers = trustDomainOf(other?.identity);
  return callers !== undefined && callers !== trustDomainOf(self.identity);
}

function emptyTraffic(
  { ends: { inbound, mtls, other, service } }: Pair,
  { outcome, reachedEndpoint }: Series,
): Traffic {
  const plain = inbound || reachedEndpoint ? 'TRANSPORT_PLAINTEXT' : 'TRANSPORT_UNSPECIFIED';
  const kinds = { http: 'TRAFFIC_KIND_UNSPECIFIED', grpc: 'TRAFFIC_KIND_GRPC', tcp: 'TRAFFIC_KIND_TCP' } as const;
  return Traffic.create({
    inbound,
    peer: other && { ...other, name: '', app: '', version: '', identity: inbound ? other.identity : '' },
    service,
    kind: kinds[outcome.protocol],
    transport: mtls ? 'TRANSPORT_MTLS' : plain,
  });
}

function moveChange(series: Series, traffic: Traffic): void {
  const { outcome, reported, count, requestBytes, responseBytes, duration } = series;
  const status = outcome.protocol === 'grpc' ? httpStatusFromGrpc(outcome.grpcStatus) : outcome.status;
  const requests = count - reported.count;
  traffic.requests += requests;
  if (outcome.protocol === 'tcp' ? outcome.flags !== 0 : status >= 500) traffic.errors += requests;
  else if (status >= 400) traffic.clientErrors += requests;
  traffic.requestBytes += requestBytes.sum - reported.requestBytes;
  traffic.responseBytes += responseBytes.sum - reported.responseBytes;
  duration.buckets.forEach((total, bucket) => {
    const change = total - (reported.duration[bucket] ?? 0);
    if (change === 0) return;
    while (traffic.latency.length <= bucket) traffic.latency.push(0);
    traffic.latency[bucket] = (traffic.latency[bucket] ?? 0) + change;
  });
  series.reported = {
    count,
    requestBytes: requestBytes.sum,
    responseBytes: responseBytes.sum,
    duration: [...duration.buckets],
  };
}

/** What has not been taken before. */
export function takeTraffic(pairs: Iterable<Pair>): Traffic[] {
  const all: Traffic[] = [];
  for (const pair of pairs) {
    if (pair.idleTicks > 0 || !isOursToReport(pair)) continue;
    const merged = new Map<string, Traffic>();
    for (const series of pair.series.values()) {
      if (!series.hasUnreported) continue;
      const key = `${series.outcome.protocol} ${series.reachedEndpoint}`;
      const traffic = merged.get(key) ?? emptyTraffic(pair, series);
      merged.set(key, traffic);
      moveChange(series, traffic);
    }
    all.push(...merged.values());
  }
  return all;
}

export function ejectedEndpoints(clusters: Iterable<Cluster>): EjectedEndpoint[] {
  return [...clusters]
    .filter(({ ejections }) => ejections > 0)
    .flatMap(({ service, config: { port, subset }, endpoints }) =>
      endpoints.members
        .filter(({ ejected }) => ejected)
        .map(({ address }) => ({ service: service.host, port, subset, endpoint: address })),
    )
    .slice(0, REPORT_LIMITS.ejections);
}
