// Counts requests and connections. A request finds its series by the identity of the peer and service objects that
// the configuration gave it, and by one small integer, so it builds and hashes no label.
import { Peer, ServiceName } from '#proto/common';
import { REPORT_INTERVAL_MS } from '../../../base/reporting.ts';
import { GrpcStatus, grpcStatusFromHttp } from '../../http/grpc.ts';
import { Flag, type RequestRecord, type TrafficRecord } from '../records.ts';
import { type Ends, type Outcome, endsKey } from './labels.ts';
import { Pair, Series } from './series.ts';

/** Sets of labels. One for HTTP is 67 lines of a scrape. */
export const MAX_SERIES = 1000;
const EXPIRY_TICKS = 3_600_000 / REPORT_INTERVAL_MS;

/** What is beyond the cap is counted under this name, so that totals stay right. */
const OVERFLOW = 'overflow';
const OVERFLOW_PEER = Peer.create({ workload: OVERFLOW, app: OVERFLOW, canonicalService: OVERFLOW });
const OVERFLOW_SERVICE = ServiceName.create({ host: OVERFLOW, name: OVERFLOW });
/** Stands for an absent peer or service as a key. */
const NOBODY = {};

type Protocol = Outcome['protocol'];
type PairIndex = WeakMap<object, WeakMap<object, Pair>>;

/** By direction and mTLS. */
const emptyIndexes = (): PairIndex[] => Array.from({ length: 4 }, () => new WeakMap());

/** Statuses are below 1024, and gRPC's below 17. */
function outcomeKey(protocol: Protocol, status: number, grpcStatus: number, flags: number): number {
  return (flags * 1024 + status) * 32 + (protocol === 'grpc' ? 2 + grpcStatus : Number(protocol === 'tcp'));
}

interface OpenConnection {
  readonly series: Series;
  /** As far as they have been counted. */
  requestBytes: number;
  responseBytes: number;
}

export class TrafficMetrics {
  /** By `endsKey`. */
  readonly pairs = new Map<string, Pair>();
  /** Requests and connections that were counted under `overflow`. */
  beyondCap = 0;
  #seriesCount = 0;
  #self = Peer.create();
  #indexes = emptyIndexes();
  readonly #open = new Map<TrafficRecord, OpenConnection>();

  setSelf(self: Peer): void {
    this.#self = self;
    this.#indexes = emptyIndexes();
  }

  countRequest(record: RequestRecord, durationMs: number): void {
    const { grpc, status, flags, session } = record;
    const pair = this.#pairOf(record);
    const unspoken = flags & Flag.DC ? GrpcStatus.cancelled : grpcStatusFromHttp(status);
    const grpcStatus = grpc ? (record.grpcStatus ?? unspoken) : 0;
    const series = this.#count(pair, record, grpc ? 'grpc' : 'http', status, grpcStatus);
    series.duration.observe(durationMs);
    series.requestBytes.observe(record.requestBytes);
    series.responseBytes.observe(record.responseBytes);
    if (grpc) this.countMessages(record, pair);
    if (record.attempts > 1) pair.retries += record.attempts - 1;
    if (session) (pair.sessions ??= { new: 0, kept: 0, moved: 0, refused: 0 })[session]++;
  }

  countMessages(record: RequestRecord, pair = this.#pairOf(record)): void {
    pair.requestMessages += record.requestMessages?.take() ?? 0;
    pair.responseMessages += record.responseMessages?.take() ?? 0;
    pair.idleTicks = 0;
  }

  openConnection(record: TrafficRecord): void {
    const series = this.#count(this.#pairOf(record), record, 'tcp', 0, 0);
    this.#open.set(record, { series, requestBytes: 0, responseBytes: 0 });
  }

  closeConnection(record: TrafficRecord): void {
    const connection = this.#open.get(record);
    if (!connection) return;
    this.#open.delete(record);
    countBytes(record, connection);
    connection.series.closed++;
  }

  /** Brings in what open connections have carried. Their own path only adds to their records. */
  countOpenConnections(): void {
    for (const [record, connection] of this.#open) countBytes(record, connection);
  }

  /** Call it at each report's interval. It drops what has been idle for an hour. */
  tick(): void {
    for (const [name, pair] of this.pairs) {
      for (const [key, series] of pair.series) {
        if (++series.idleTicks > EXPIRY_TICKS && pair.series.delete(key)) this.#seriesCount--;
      }
      if (++pair.idleTicks <= EXPIRY_TICKS) continue;
      this.pairs.delete(name);
      this.#indexes = emptyIndexes();
    }
  }

  #pairOf({ inbound, mtls, otherEnd, service }: TrafficRecord): Pair {
    return this.#pairBetween(inbound, mtls, otherEnd, service);
  }

  #pairBetween(inbound: boolean, mtls: boolean, other: Peer | undefined, service: ServiceName | undefined): Pair {
    const index = this.#indexes[Number(inbound) * 2 + Number(mtls)] as PairIndex;
    let byService = index.get(other ?? NOBODY);
    if (!byService) index.set(other ?? NOBODY, (byService = new WeakMap()));
    let pair = byService.get(service ?? NOBODY);
    if (!pair)
      byService.set(service ?? NOBODY, (pair = this.#pairNamed({ inbound, mtls, self: this.#self, other, service })));
    return pair;
  }

  #pairNamed(ends: Ends): Pair {
    const key = endsKey(ends);
    let pair = this.pairs.get(key);
    if (pair) return pair;
    if (this.pairs.size >= MAX_SERIES && ends.other !== OVERFLOW_PEER) return this.#overflowPair(ends);
    this.pairs.set(key, (pair = new Pair(ends)));
    return pair;
  }

  #overflowPair({ inbound, mtls }: Ends): Pair {
    return this.#pairBetween(inbound, mtls, OVERFLOW_PEER, OVERFLOW_SERVICE);
  }

  #count(pair: Pair, record: TrafficRecord, protocol: Protocol, status: number, grpcStatus: number): Series {
    const { flags } = record;
    const series =
      pair.series.get(outcomeKey(protocol, status, grpcStatus, flags)) ??
      this.#newSeries(pair, { protocol, status, grpcStatus, flags });
    series.count++;
    series.reachedEndpoint = record.endpoint !== '';
    series.idleTicks = series.pair.idleTicks = pair.idleTicks = 0;
    if (series.pair.ends.other === OVERFLOW_PEER) this.beyondCap++;
    if (flags & Flag.UO) pair.overflows++;
    return series;
  }

  #newSeries(pair: Pair, outcome: Outcome): Series {
    if (this.#seriesCount < MAX_SERIES) return this.#seriesIn(pair, outcome);
    // Statuses fall to their class, so that these few series are bounded too.
    const { protocol, status, grpcStatus } = outcome;
    return this.#seriesIn(this.#overflowPair(pair.ends), {
      protocol,
      status: status - (status % 100),
      grpcStatus: grpcStatus && GrpcStatus.unknown,
      flags: 0,
    });
  }

  #seriesIn(pair: Pair, outcome: Outcome): Series {
    const key = outcomeKey(outcome.protocol, outcome.status, outcome.grpcStatus, outcome.flags);
    let series = pair.series.get(key);
    if (!series) {
      pair.series.set(key, (series = new Series(pair, outcome)));
      this.#seriesCount++;
    }
    return series;
  }
}

function countBytes(record: TrafficRecord, connection: OpenConnection): void {
  const { series } = connection;
  series.requestBytes.sum += record.requestBytes - connection.requestBytes;
  series.responseBytes.sum += record.responseBytes - connection.responseBytes;
  series.idleTicks = series.pair.idleTicks = 0;
  connection.requestBytes = record.requestBytes;
  connection.responseBytes = record.responseBytes;
}
