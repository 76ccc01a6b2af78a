// What a gateway remembers of logins, across changes to its configuration. No login depends on any of it.
import type { OidcClient } from '#proto/gateway';
import type { ProviderError } from './provider-error.ts';
import { Provider } from './provider.ts';
import type { Session } from './session.ts';

const MAX_PROVIDERS = 1000;
const MAX_RENEWALS = 4096;
const MAX_SIGN_OUTS = 20_000;
const PROVIDER_LIFETIME_MS = 86_400_000;

export type Renewal = { readonly session: Session } | { readonly error: ProviderError; readonly at: number };

/** When it is full, the oldest entry goes. */
class Recent<T> {
  readonly #entries = new Map<string, { value: T; until: number }>();
  readonly #limit: number;

  constructor(limit: number) {
    this.#limit = limit;
  }

  get(key: string): T | undefined {
    const entry = this.#entries.get(key);
    return entry && entry.until > Date.now() ? entry.value : undefined;
  }

  set(key: string, value: T, lifetimeMs: number): T {
    const now = Date.now();
    this.#entries.delete(key);
    for (const [oldest, { until }] of this.#entries) {
      if (until > now && this.#entries.size < this.#limit) break;
      this.#entries.delete(oldest);
    }
    this.#entries.set(key, { value, until: now + lifetimeMs });
    return value;
  }
}

export class LoginMemory {
  /** From 0 to 1: how late this replica refreshes a session, so that two seldom spend the same token. */
  readonly lateness: number;
  readonly renewals = new Recent<Promise<Renewal>>(MAX_RENEWALS);
  /** By the session's id. */
  readonly signOuts = new Recent<true>(MAX_SIGN_OUTS);
  readonly #providers = new Recent<Provider>(MAX_PROVIDERS);

  constructor(lateness = Math.random()) {
    this.lateness = lateness;
  }

  providerOf(client: OidcClient): Provider {
    const key = JSON.stringify(client);
    return this.#providers.get(key) ?? this.#providers.set(key, new Provider(client), PROVIDER_LIFETIME_MS);
  }
}
