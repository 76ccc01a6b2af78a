// What one control-plane replica has heard lately, as plain JSON. Each replica hears only its own proxies, so
// `summarize` takes the snapshots of all of them.
import type { ServiceName } from '#proto/common';
import type { EjectedEndpoint } from '#proto/telemetry';
import { BUCKETS } from '../../base/reporting.ts';

export const SNAPSHOT_VERSION = 1;

/** All the replicas of one workload. */
export interface WorkloadName {
  readonly namespace: string;
  readonly workload: string;
  /** The canonical service. */
  readonly app: string;
  /** The canonical revision. */
  readonly version: string;
  readonly cluster: string;
}

export interface EdgeName {
  /** Absent for a caller from outside the mesh. */
  readonly source?: WorkloadName;
  /** `host` is empty for a call to a workload's address, and for one that left the mesh (`PassthroughCluster`). */
  readonly service: ServiceName;
  /** Absent if no workload of the mesh was reached. */
  readonly destination?: WorkloadName;
  readonly protocol: 'http' | 'grpc' | 'tcp';
  /** Absent if the caller's proxy answered without trying an endpoint. */
  readonly mtls?: boolean;
}

export interface Counts {
  /** For TCP, connections opened. */
  requests: number;
  errors: number;
  clientErrors: number;
  requestBytes: number;
  responseBytes: number;
  /** Requests in each bucket of `BUCKET_BOUNDS`. */
  readonly latency: number[];
}

export interface EdgeCounts {
  readonly name: EdgeName;
  /** The time that the counts cover. */
  readonly seconds: number;
  readonly counts: Counts;
}

export interface Ejection extends EjectedEndpoint {
  /** `namespace/name` of each proxy that has ejected it. */
  readonly by: string[];
}

export interface TrafficSnapshot {
  readonly version: number;
  readonly edges: EdgeCounts[];
  readonly ejections: Ejection[];
}

export function zeroCounts(): Counts {
  const latency = new Array<number>(BUCKETS).fill(0);
  return { requests: 0, errors: 0, clientErrors: 0, requestBytes: 0, responseBytes: 0, latency };
}

export function addCounts(total: Counts, more: Counts, factor = 1): Counts {
  total.requests += more.requests * factor;
  total.errors += more.errors * factor;
  total.clientErrors += more.clientErrors * factor;
  total.requestBytes += more.requestBytes * factor;
  total.responseBytes += more.responseBytes * factor;
  for (let i = 0; i < BUCKETS; i++) total.latency[i] = (total.latency[i] ?? 0) + (more.latency[i] ?? 0) * factor;
  return total;
}

/** One entry for each endpoint, with all who have ejected it. */
export function mergeEjections(ejections: readonly Ejection[]): Ejection[] {
  const merged = new Map<string, Ejection>();
  for (const { service, port, subset, endpoint, by } of ejections) {
    const key = JSON.stringify([service, port, subset, endpoint]);
    const entry = merged.get(key) ?? { service, port, subset, endpoint, by: [] };
    merged.set(key, entry);
    for (const proxy of by) entry.by.push(proxy);
  }
  return [...merged.values()].map((entry) => ({ ...entry, by: [...new Set(entry.by)] }));
}
