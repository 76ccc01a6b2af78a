import { RateLimit } from '#proto/security';
import { getHeader } from '../../base/headers.ts';
import type { HttpRequest } from '../../base/request.ts';
import { compileRequestMatches } from '../../policy/request-match.ts';
import { bucketKey, Buckets } from './rate-limit-buckets.ts';

export interface Caller {
  /** Absent or empty without mTLS. */
  readonly identity: string | undefined;
  readonly address: string;
}

export interface Exceeded {
  /** The limit's name. */
  readonly limit: string;
  readonly retryAfterSeconds: number;
}

interface Limit {
  /** Equal for equal configuration. */
  readonly fingerprint: string;
  readonly name: string;
  readonly applies: (request: HttpRequest) => boolean;
  /** Callers that lack the key share one bucket, so leaving it out gains nothing. */
  readonly keyOf: (request: HttpRequest, caller: Caller) => string;
  readonly buckets: Buckets;
}

function keyReader({ key }: RateLimit): Limit['keyOf'] {
  switch (key?.$case) {
    case 'identity':
      return (_, caller) => caller.identity ?? '';
    case 'address':
      return (_, caller) => caller.address;
    case 'header': {
      const name = key.value.toLowerCase();
      // The first value only: repeating the header must not make a new key.
      return (request) => bucketKey(name === 'host' ? request.authority : (getHeader(request.headers, name) ?? ''));
    }
    default:
      return () => '';
  }
}

function compile(limit: RateLimit, fingerprint: string): Limit {
  const { name, requests, periodMs, burst } = limit;
  if (requests === 0 || periodMs === 0) throw new Error(`rate limit ${name} has no rate`);
  return {
    fingerprint,
    name,
    applies: compileRequestMatches(limit.matches),
    keyOf: keyReader(limit),
    buckets: new Buckets(periodMs / requests, burst || requests),
  };
}

/** One proxy's rate limits. */
export class RateLimiter {
  readonly #now: () => number;
  #limits: readonly Limit[] = [];

  constructor(now = (): number => performance.now()) {
    this.#now = now;
  }

  /** Unchanged limits keep their buckets. Throws, and changes nothing, if a limit cannot be enforced. */
  update(limits: readonly RateLimit[]): void {
    const known = new Map(this.#limits.map((limit) => [limit.fingerprint, limit]));
    this.#limits = limits.map((limit) => {
      const fingerprint = Buffer.from(RateLimit.encode(limit).finish()).toString('latin1');
      return known.get(fingerprint) ?? compile(limit, fingerprint);
    });
  }

  /** Counts the request against every limit that it matches, or refuses it and counts it against none. */
  check(request: HttpRequest, caller: Caller): Exceeded | undefined {
    if (this.#limits.length === 0) return undefined;
    const now = this.#now();
    const applying = this.#limits.filter((limit) => limit.applies(request));
    let longestMs = 0;
    let name = '';
    for (const limit of applying) {
      const waitMs = limit.buckets.waitMs(limit.keyOf(request, caller), now);
      if (waitMs <= longestMs) continue;
      longestMs = waitMs;
      name = limit.name;
    }
    if (longestMs > 0) return { limit: name, retryAfterSeconds: Math.ceil(longestMs / 1000) };
    for (const limit of applying) limit.buckets.take(limit.keyOf(request, caller), now);
    return undefined;
  }
}
