// Whether a session still holds, and its refresh.
//
// A refresh token may be good for one use. Within a replica, all requests with the same cookie share one refresh.
// Replicas share nothing: each waits for its own moment, and one that loses a race lets the request pass and leaves the
// cookie alone, since the winner's response brings the new one.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Authenticator } from '#proto/gateway';
import type { LoginMemory, Renewal } from './memory.ts';
import { ProviderError } from './provider-error.ts';
import { type Grant, type Session, sessionOf } from './session.ts';

/** The longest that a user passes without the provider's word, while it is up. */
const MAX_FRESH_MS = 600_000;
/** And while it is down. */
const MAX_OUTAGE_MS = 3_600_000;
/** How long after a refusal the new cookie of another replica may still be on its way. */
const RACE_MS = 10_000;
/** How long a request that could pass without a refresh waits for one. */
const PATIENCE_MS = 2000;
/** How long requests with the old cookie get the same outcome. */
const KEEP_MS = 120_000;
const RETRY_MS = 2000;

export type Standing =
  | { readonly is: 'in'; readonly session: Session; readonly renewed: boolean }
  | { readonly is: 'out' }
  | { readonly is: 'unknown'; readonly cause: string };

const OUT: Standing = { is: 'out' };

export class Sessions {
  readonly #config: Authenticator;
  readonly #memory: LoginMemory;
  readonly #refresh: (session: Session, refreshToken: string) => Promise<Grant>;

  constructor(
    config: Authenticator,
    memory: LoginMemory,
    refresh: (session: Session, token: string) => Promise<Grant>,
  ) {
    this.#config = config;
    this.#memory = memory;
    this.#refresh = refresh;
  }

  /** A promise, which never rejects, only if the provider has to be asked. */
  standingOf(session: Session | undefined, renewed = false): Standing | Promise<Standing> {
    const now = Date.now();
    if (!session || !this.#isAlive(session, now)) return OUT;
    const { refreshToken, checkedAt, expiresAt } = session;
    if (!refreshToken) return now < expiresAt ? { is: 'in', session, renewed } : OUT;
    const dueAt = checkedAt + this.#freshMs(session) * (0.5 + 0.4 * this.#memory.lateness);
    return now < dueAt ? { is: 'in', session, renewed } : this.#renew(session, refreshToken, renewed);
  }

  /** Returns its newest refresh token. */
  async end(session: Session): Promise<string | undefined> {
    this.#memory.signOuts.set(session.id, true, this.#config.lifetimeMs);
    const renewal = await this.#memory.renewals.get(keyOf(session));
    return renewal && 'session' in renewal ? this.end(renewal.session) : session.refreshToken;
  }

  #isAlive({ id, checkedAt, idToken }: Session, now: number): boolean {
    const { lifetimeMs, sendAuthorization } = this.#config;
    return now < checkedAt + lifetimeMs && !(sendAuthorization && !idToken) && !this.#memory.signOuts.get(id);
  }

  #freshMs({ checkedAt, expiresAt }: Session): number {
    return Math.min(expiresAt - checkedAt, MAX_FRESH_MS, this.#config.lifetimeMs);
  }

  async #renew(session: Session, refreshToken: string, renewed: boolean): Promise<Standing> {
    const { checkedAt, expiresAt } = session;
    const askedAt = Date.now();
    const bearableUntil = Math.min(expiresAt, checkedAt + MAX_OUTAGE_MS);
    const pending = this.#memory.renewals.get(keyOf(session)) ?? this.#start(session, refreshToken);
    const mayGiveUp = askedAt + PATIENCE_MS < bearableUntil;
    const renewal = await (mayGiveUp
      ? Promise.race([pending, sleep(PATIENCE_MS, undefined, { ref: false })])
      : pending);
    const now = Date.now();
    const passing: Standing = { is: 'in', session, renewed };
    if (this.#memory.signOuts.get(session.id)) return OUT;
    if (!renewal) return passing;
    if ('session' in renewal) {
      // A token that is short-lived, or was not replaced, must not have us ask for ever.
      if (renewal.session.checkedAt < askedAt) return this.standingOf(renewal.session, true);
      return now < renewal.session.expiresAt ? { is: 'in', session: renewal.session, renewed: true } : OUT;
    }
    const { kind, message } = renewal.error;
    if (kind === 'unavailable') return now < bearableUntil ? passing : { is: 'unknown', cause: message };
    const isFresh = now < checkedAt + this.#freshMs(session);
    return isFresh && (kind === 'failed' || now < renewal.at + RACE_MS) ? passing : OUT;
  }

  #start(session: Session, refreshToken: string): Promise<Renewal> {
    const { renewals } = this.#memory;
    const pending: Promise<Renewal> = this.#refresh(session, refreshToken).then(
      (grant) => {
        // Each has a time of its own, which names it.
        const checkedAt = Math.max(grant.checkedAt, session.checkedAt + 1);
        return { session: sessionOf(session.id, { ...grant, checkedAt }, this.#config) };
      },
      (cause: unknown) => {
        const error = ProviderError.from(cause);
        void renewals.set(keyOf(session), pending, error.kind === 'refused' ? MAX_FRESH_MS : RETRY_MS);
        return { error, at: Date.now() };
      },
    );
    return renewals.set(keyOf(session), pending, KEEP_MS);
  }
}

const keyOf = ({ id, checkedAt }: Session): string => `${id} ${checkedAt}`;
