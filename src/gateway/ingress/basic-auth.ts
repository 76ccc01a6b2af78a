import type { BasicAuth as BasicAuthConfig } from '#proto/gateway';
import { getHeader, headersOf, isFieldValue, removeHeader, toFieldValue } from '../../base/headers.ts';
import { fromWireText } from '../../policy/wire-text.ts';
import type { Exchange } from '../../proxy/http/exchange.ts';
import type { Refusal } from '../../proxy/http/refusals.ts';
import { Flag } from '../../proxy/telemetry/records.ts';
import type { Login, Verdict } from './access.ts';
import type { PasswordChecker } from './password-checker.ts';
import type { Variables } from './variables.ts';

/** The time that some hashes take grows with the square of a password's length. */
const CREDENTIALS = /^basic +([A-Za-z0-9+/]{1,684}={0,2})$/i;
const BUSY: Refusal = { status: 503, text: 'too many logins at once', flags: Flag.UAEX };

export class BasicAuth implements Login {
  readonly #users: Map<string, string>;
  readonly #passwords: PasswordChecker;
  readonly #challenge: Refusal;

  constructor({ realm, users }: BasicAuthConfig, passwords: PasswordChecker) {
    this.#users = new Map(Object.entries(users));
    this.#passwords = passwords;
    const headers = headersOf({ 'WWW-Authenticate': `Basic realm="${toFieldValue(realm).replace(/["\\]/g, '\\$&')}"` });
    this.#challenge = { status: 401, text: 'authorization required', flags: 0, headers };
  }

  check(exchange: Exchange, variables: Variables, done: Verdict): void {
    const encoded = CREDENTIALS.exec(getHeader(variables.headers, 'authorization') ?? '')?.[1] ?? '';
    const credentials = Buffer.from(encoded, 'base64').toString('latin1');
    const colon = credentials.indexOf(':');
    const user = credentials.slice(0, Math.max(colon, 0));
    const hash = user && isFieldValue(user) ? this.#users.get(fromWireText(user)) : undefined;
    if (!hash) return done(undefined, this.#challenge);
    this.#passwords.check(credentials.slice(colon + 1), hash, (result) => {
      if (exchange.over) return;
      if (result !== 'right') return done(undefined, result === 'busy' ? BUSY : this.#challenge);
      variables.user = user;
      // The password is the gateway's to know, and not the backend's.
      removeHeader(exchange.head.headers, 'authorization');
      done(undefined, undefined);
    });
  }
}
