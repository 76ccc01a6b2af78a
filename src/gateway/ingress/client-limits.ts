// An Ingress's limits on each client's rate and connections.
import type { ClientLimits } from '#proto/gateway';
import type { HttpRequest } from '../../base/request.ts';
import { type Refusal, rateLimited } from '../../proxy/http/refusals.ts';
import { RateLimiter } from '../../proxy/security/rate-limit.ts';
import { Flag } from '../../proxy/telemetry/records.ts';
import { Ranges } from '../../policy/ranges.ts';

const DEFAULT_STATUS = 503;

export class ClientLimiter {
  readonly #config: ClientLimits;
  readonly #exempt: Ranges;
  readonly #rates = new RateLimiter();
  /** Requests in flight, by address. */
  readonly #active = new Map<string, number>();

  constructor(config: ClientLimits) {
    this.#config = config;
    this.#exempt = new Ranges(config.exempt);
    this.#rates.update(config.rates);
  }

  covers(address: string): boolean {
    return !this.#exempt.has(address);
  }

  /** Unless it refuses, `leave` must follow. */
  enter(request: HttpRequest, address: string): Refusal | undefined {
    const { maxConnections, connectionsStatus, rateStatus } = this.#config;
    const exceeded = this.#rates.check(request, { identity: undefined, address });
    if (exceeded)
      return { ...rateLimited(exceeded.limit, exceeded.retryAfterSeconds), status: rateStatus || DEFAULT_STATUS };
    if (maxConnections === 0) return undefined;
    const active = this.#active.get(address) ?? 0;
    if (active >= maxConnections)
      return { status: connectionsStatus || DEFAULT_STATUS, text: 'too many connections', flags: Flag.RL };
    this.#active.set(address, active + 1);
    return undefined;
  }

  leave(address: string): void {
    const active = this.#active.get(address) ?? 0;
    if (active > 1) this.#active.set(address, active - 1);
    else this.#active.delete(address);
  }
}

/** Locations with equal limits share one limiter, which lasts as long as any of them does. */
export class ClientLimiters {
  readonly #byConfig = new Map<string, WeakRef<ClientLimiter>>();

  of(config: ClientLimits): ClientLimiter {
    const key = JSON.stringify(config);
    const limiter = this.#byConfig.get(key)?.deref() ?? new ClientLimiter(config);
    this.#byConfig.set(key, new WeakRef(limiter));
    return limiter;
  }

  sweep(): void {
    for (const [key, limiter] of this.#byConfig) if (!limiter.deref()) this.#byConfig.delete(key);
  }
}
