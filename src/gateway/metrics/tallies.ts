// The numbers behind the `ingress_nginx_*` metrics. Requests bump them; only a scrape reads them.
import { Histogram } from '../../proxy/telemetry/metrics/series.ts';

const SECONDS = [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 60, 300];
const COARSE_SECONDS = [0.005, 0.025, 0.1, 0.5, 1, 5, 10];
const BYTES = [64, 256, 1024, 4096, 16_384, 65_536, 262_144, 1_048_576, 16_777_216, 268_435_456];

/** A finished request. */
export interface Measurement {
  /** Its scheme and method, as labels. */
  readonly request: string;
  readonly status: number;
  readonly seconds: number;
  readonly bytesReceived: number;
  readonly bytesSent: number;
  readonly attempts: number;
  readonly upstreamSeconds: number;
  readonly upstreamBytes: number;
}

export function bump<K>(counts: Map<K, number>, key: K): void {
  counts.set(key, (counts.get(key) ?? 0) + 1);
}

interface Expiring {
  /** By `performance.now()`. */
  usedAt: number;
}

/** For a host, or for one location. */
export class Tally implements Expiring {
  usedAt = 0;
  readonly requests = new Map<string, number>();
  readonly responses = new Map<number, number>();
  readonly seconds = new Histogram(SECONDS);
  readonly bytesReceived = new Histogram(BYTES);
  readonly bytesSent = new Histogram(BYTES);
  readonly upstreamSeconds = new Histogram(SECONDS);
  readonly coarseUpstreamSeconds = new Histogram(COARSE_SECONDS);
  retried = 0;
  retries = 0;

  add(measurement: Measurement): void {
    const { attempts, upstreamSeconds } = measurement;
    bump(this.requests, measurement.request);
    bump(this.responses, measurement.status);
    this.seconds.observe(measurement.seconds);
    this.bytesReceived.observe(measurement.bytesReceived);
    this.bytesSent.observe(measurement.bytesSent);
    if (attempts === 0) return;
    this.upstreamSeconds.observe(upstreamSeconds);
    this.coarseUpstreamSeconds.observe(upstreamSeconds);
    if (attempts > 1) this.retried++;
    this.retries += attempts - 1;
  }
}

/** For one endpoint of a location. */
export class BackendTally implements Expiring {
  usedAt = 0;
  /** By the first digit of the status. */
  readonly responses = new Map<number, number>();
  readonly coarseUpstreamSeconds = new Histogram(COARSE_SECONDS);
  bytes = 0;

  add({ status, upstreamSeconds, upstreamBytes }: Measurement): void {
    bump(this.responses, Math.floor(status / 100));
    this.coarseUpstreamSeconds.observe(upstreamSeconds);
    this.bytes += upstreamBytes;
  }
}

/** Tallies by their labels, in two parts so that a request joins no strings. It is bounded, and forgets idle ones. */
export class Tallies<T extends Expiring> {
  /** Requests that found no room. */
  beyondCap = 0;
  readonly #cap: number;
  readonly #create: () => T;
  readonly #groups = new Map<string, Map<string, T>>();
  #size = 0;

  constructor(cap: number, create: () => T) {
    this.#cap = cap;
    this.#create = create;
  }

  of(labels: string, key: string, now: number): T | undefined {
    const tally = this.#groups.get(labels)?.get(key) ?? this.#add(labels, key);
    if (tally) tally.usedAt = now;
    return tally;
  }

  *[Symbol.iterator](): Iterator<[labels: string, key: string, tally: T]> {
    for (const [labels, group] of this.#groups) for (const [key, tally] of group) yield [labels, key, tally];
  }

  forgetUnusedSince(time: number): void {
    for (const [labels, group] of this.#groups) {
      for (const [key, { usedAt }] of group) if (usedAt < time && group.delete(key)) this.#size--;
      if (group.size === 0) this.#groups.delete(labels);
    }
  }

  #add(labels: string, key: string): T | undefined {
    if (this.#size >= this.#cap) return void this.beyondCap++;
    const tally = this.#create();
    this.#groups.set(labels, (this.#groups.get(labels) ?? new Map<string, T>()).set(key, tally));
    this.#size++;
    return tally;
  }
}
