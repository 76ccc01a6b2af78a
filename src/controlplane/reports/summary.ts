// From the replicas' snapshots to the figures that people read.
import type { Figures } from '../../base/mesh-view.ts';
import { BUCKET_BOUNDS } from '../../base/reporting.ts';
import {
  type Counts,
  type EdgeCounts,
  type EdgeName,
  type Ejection,
  SNAPSHOT_VERSION,
  type TrafficSnapshot,
  addCounts,
  mergeEjections,
  zeroCounts,
} from './snapshot.ts';

/** Two ends report at different moments, so what is left of one after taking away the other is never quite nothing. */
const NOISE_SHARE = 0.15;

export interface Edge extends EdgeName, Figures {
  /** For `figuresOf`. */
  readonly perSecond: Counts;
}

export interface TrafficSummary {
  readonly edges: Edge[];
  readonly ejections: Ejection[];
}

/** Interpolates within a bucket, as Prometheus does. */
function quantile(buckets: readonly number[], total: number, share: number): number {
  let rank = total * share;
  let lower = 0;
  for (const [index, upper] of BUCKET_BOUNDS.entries()) {
    const count = buckets[index] ?? 0;
    if (count >= rank) return lower + ((upper - lower) * rank) / count;
    rank -= count;
    lower = upper;
  }
  return lower;
}

/** Of any edges taken together, such as all that lead to one service. */
export function figuresOf(edges: readonly Pick<Edge, 'perSecond'>[]): Figures {
  const sum = edges.reduce((total, { perSecond }) => addCounts(total, perSecond), zeroCounts());
  const timed = sum.latency.reduce((total, count) => total + count, 0);
  const at = (share: number): number => quantile(sum.latency, timed, share);
  const shareOf = (count: number): number => (count > 0 ? Math.min(1, count / sum.requests) : 0);
  return {
    rate: sum.requests,
    errorRate: shareOf(sum.errors),
    clientErrorRate: shareOf(sum.clientErrors),
    ...(timed > 0 && { latencyMs: { p50: at(0.5), p90: at(0.9), p99: at(0.99) } }),
    requestBytesPerSecond: sum.requestBytes,
    responseBytesPerSecond: sum.responseBytes,
  };
}

function mergeEdges(edges: readonly EdgeCounts[]): EdgeCounts[] {
  const merged = new Map<string, EdgeCounts>();
  for (const { name, seconds, counts } of edges) {
    const key = JSON.stringify(name);
    const earlier = merged.get(key);
    merged.set(key, {
      name,
      seconds: Math.max(seconds, earlier?.seconds ?? 0),
      counts: addCounts(earlier?.counts ?? zeroCounts(), counts),
    });
  }
  return [...merged.values()];
}

/**
 * A server cannot tell who calls it in plaintext, so it reports all such calls as a stranger's. Those that meshed
 * callers have reported too are taken away. Returns the share of an edge that is left.
 */
function unclaimedShares(edges: readonly EdgeCounts[]): (edge: EdgeCounts) => number {
  const keyOf = ({ destination, protocol }: EdgeName): string => JSON.stringify([destination, protocol]);
  const volumeOf = ({ name, counts }: EdgeCounts): number =>
    name.protocol === 'tcp' ? counts.requests + counts.requestBytes + counts.responseBytes : counts.requests;
  const claimed = new Map<string, number>();
  const seen = new Map<string, number>();
  for (const edge of edges) {
    if (edge.name.mtls !== false || !edge.name.destination) continue;
    const volumes = edge.name.source ? claimed : seen;
    const key = keyOf(edge.name);
    volumes.set(key, (volumes.get(key) ?? 0) + volumeOf(edge));
  }
  return ({ name }) =>
    name.source || name.mtls ? 1 : 1 - (claimed.get(keyOf(name)) ?? 0) / (seen.get(keyOf(name)) || 1);
}

/** Each request counts once. A snapshot of another version, as during an upgrade, is left out. */
export function summarize(snapshots: readonly TrafficSnapshot[]): TrafficSummary {
  const readable = snapshots.filter(({ version }) => version === SNAPSHOT_VERSION);
  const merged = mergeEdges(readable.flatMap(({ edges }) => edges));
  const shareOf = unclaimedShares(merged);
  const edges = merged.flatMap((edge) => {
    const share = shareOf(edge);
    if (share < NOISE_SHARE) return [];
    const perSecond = addCounts(zeroCounts(), edge.counts, share / edge.seconds);
    return [{ ...edge.name, ...figuresOf([{ perSecond }]), perSecond }];
  });
  return { edges, ejections: mergeEjections(readable.flatMap(({ ejections }) => ejections)) };
}
