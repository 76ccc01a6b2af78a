import { createHash, randomInt } from 'node:crypto';
import { hash32 } from '../../base/hash.ts';
import { detached } from '../../base/detached.ts';

const MAX_KEYS = 10_000;
const SHARED_BUCKETS = 1024;
const MAX_KEY_LENGTH = 128;
const SWEEP_INTERVAL_MS = 1000;
/** Absorbs the rounding of many additions. */
const EPSILON_MS = 1e-3;

/** A key of bounded size. */
export function bucketKey(text: string): string {
  return text.length > MAX_KEY_LENGTH ? createHash('sha256').update(text, 'latin1').digest('base64') : text;
}

/**
 * Token buckets by key. A bucket is one number: the time at which it will be full again.
 * Only a full bucket is ever forgotten, so a flood of keys cannot refill one. Keys that find no room share a fixed
 * set of buckets, which can only make their limit stricter.
 */
export class Buckets {
  readonly #intervalMs: number;
  readonly #burstMs: number;
  readonly #fullAt = new Map<string, number>();
  readonly #seed = randomInt(2 ** 31);
  #shared: Float64Array | undefined;
  #nextSweep = 0;

  constructor(intervalMs: number, burst: number) {
    this.#intervalMs = intervalMs;
    this.#burstMs = intervalMs * (burst - 1) + EPSILON_MS;
  }

  /** How long until the key has a token. 0 if it has one now. */
  waitMs(key: string, now: number): number {
    return Math.max(0, this.#fullAtOf(key) - now - this.#burstMs);
  }

  take(key: string, now: number): void {
    const fullAt = Math.max(this.#fullAtOf(key), now) + this.#intervalMs;
    if (this.#fullAt.has(key)) this.#fullAt.set(key, fullAt);
    else if (this.#makeRoom(now)) this.#fullAt.set(detached(key), fullAt);
    else (this.#shared ??= new Float64Array(SHARED_BUCKETS))[this.#slotOf(key)] = fullAt;
  }

  /** A key that moves out of a shared bucket takes its debt along. */
  #fullAtOf(key: string): number {
    return this.#fullAt.get(key) ?? this.#shared?.[this.#slotOf(key)] ?? 0;
  }

  #slotOf(key: string): number {
    return hash32(key, this.#seed) % SHARED_BUCKETS;
  }

  #makeRoom(now: number): boolean {
    if (this.#fullAt.size >= MAX_KEYS && now >= this.#nextSweep) {
      this.#nextSweep = now + SWEEP_INTERVAL_MS;
      for (const [key, fullAt] of this.#fullAt) if (fullAt <= now) this.#fullAt.delete(key);
    }
    return this.#fullAt.size < MAX_KEYS;
  }
}
