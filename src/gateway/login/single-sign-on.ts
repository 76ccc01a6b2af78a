// A location that its host's authenticator guards.
import type { ExternalAuth } from '#proto/gateway';
import { type Headers, setHeader, toFieldValue } from '../../base/headers.ts';
import { LOGIN_ROOT } from '../../base/login-paths.ts';
import type { Exchange } from '../../proxy/http/exchange.ts';
import { hyphenated, removeHyphenated } from '../http/forwarded-headers.ts';
import { type Login, type Verdict, askToLogIn, grantedNames } from '../ingress/access.ts';
import type { Variables } from '../ingress/variables.ts';
import type { Authenticator } from './authenticator.ts';
import { clearSession } from './cookies.ts';
import { IDENTITY_HEADERS, IDENTITY_PREFIX, type Session } from './session.ts';
import type { Standing } from './sessions.ts';

const isIdentity = (name: string): boolean => name.startsWith(IDENTITY_PREFIX);

/** For every request of a host with an authenticator, since its open paths may lead to the same application. */
export const dropClaimedIdentity = (fields: Headers): void => removeHyphenated(fields, isIdentity);

export class SingleSignOn implements Login {
  readonly #config: ExternalAuth;
  readonly #authenticator: Authenticator;
  /** Lower case. */
  readonly #granted: Set<string>;

  constructor(config: ExternalAuth, authenticator: Authenticator | undefined) {
    if (!authenticator || authenticator.config.unavailable) throw new Error('a location lacks its authenticator');
    this.#config = config;
    this.#authenticator = authenticator;
    this.#granted = grantedNames(config);
    if (authenticator.config.sendAuthorization) this.#granted.add('authorization');
  }

  disown(headers: Headers): void {
    removeHyphenated(headers, (name) => this.#granted.has(name));
  }

  check(exchange: Exchange, variables: Variables, done: Verdict): void {
    const standing = this.#authenticator.standingOf(variables);
    if (!(standing instanceof Promise)) return this.#apply(standing, exchange, variables, done);
    void standing.then((known) => exchange.over || this.#apply(known, exchange, variables, done));
  }

  #apply(standing: Standing, { head }: Exchange, variables: Variables, done: Verdict): void {
    const authenticator = this.#authenticator;
    if (standing.is === 'unknown') return done(undefined, authenticator.unavailable(standing.cause));
    if (standing.is === 'out') {
      const origin = this.#config.signinUrl.startsWith(LOGIN_ROOT) ? authenticator.originOf(variables) : '';
      return done(undefined, askToLogIn(this.#config, variables, [], origin));
    }
    const { session, renewed } = standing;
    const kept = renewed ? authenticator.keep(session, variables.loginCookies) : undefined;
    if (kept && !Array.isArray(kept)) return done(clearSession(variables.loginCookies), kept);
    // Without its cookie, a refused browser can log in as someone else.
    const refusal = authenticator.refusalOf(session);
    if (refusal) return done(clearSession(variables.loginCookies), refusal);
    this.#introduce(session, head.headers);
    done(kept, undefined);
  }

  #introduce(session: Session, headers: Headers): void {
    for (const name of this.#config.responseHeaders) {
      const value = IDENTITY_HEADERS.get(hyphenated(name.toLowerCase()))?.(session);
      if (value) setHeader(headers, name, toFieldValue(value));
    }
    if (this.#authenticator.config.sendAuthorization)
      setHeader(headers, 'Authorization', toFieldValue(`Bearer ${session.idToken}`));
  }
}
