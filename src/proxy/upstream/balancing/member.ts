import type { Endpoint } from '#proto/upstream';
import { hash32 } from '../../../base/hash.ts';

/** How long a latency takes to fade to 1/e of its weight. */
const LATENCY_DECAY_MS = 10_000;

/** What one proxy knows about one endpoint of a cluster. It lives across pushes. */
export class Member {
  endpoint: Endpoint;
  /** Requests or connections in flight. */
  active = 0;
  ejected = false;

  /** Names the endpoint in hashing, the same on every proxy. */
  readonly hashSeed: number;
  /** Names the endpoint in a session. Empty if it can hold none. */
  sessionToken = '';
  /** When warm-up began. Undefined until the member is in a set. */
  joinedAt: number | undefined;
  /** What weighted round robin owes the member. */
  credit = 0;

  consecutiveErrors = 0;
  consecutiveGatewayErrors = 0;
  consecutiveLocalFailures = 0;
  /** Multiplies the base ejection time. */
  ejectionLevel = 0;
  ejectedAt = 0;

  #latencyMs = 0;
  #latencyAt = -Infinity;

  constructor(endpoint: Endpoint) {
    this.endpoint = endpoint;
    this.hashSeed = hash32(`${endpoint.address}:${endpoint.port}`);
  }

  /** The moving average. It fades while the member is idle, so that a slow one is tried again. */
  latency(now: number): number {
    return this.#latencyMs * this.#fade(now);
  }

  observeLatency(latencyMs: number, now: number): void {
    const fade = this.#fade(now);
    this.setLatency(this.#latencyMs * fade + latencyMs * (1 - fade), now);
  }

  setLatency(latencyMs: number, now: number): void {
    this.#latencyMs = latencyMs;
    this.#latencyAt = now;
  }

  #fade(now: number): number {
    return Math.exp((this.#latencyAt - now) / LATENCY_DECAY_MS);
  }
}
