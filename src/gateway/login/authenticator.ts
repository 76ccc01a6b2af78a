// A DexAuthenticator on one domain: who a request's user is, and whether that user may pass.
import type { Authenticator as AuthenticatorConfig, OidcClient } from '#proto/gateway';
import { splitHostPort } from '../../base/address.ts';
import type { Headers } from '../../base/headers.ts';
import type { BudgetedLog } from '../../base/log-budget.ts';
import { SourceRules } from '../../policy/ranges.ts';
import type { Refusal } from '../../proxy/http/refusals.ts';
import { Flag } from '../../proxy/telemetry/records.ts';
import { FORBIDDEN } from '../ingress/access.ts';
import type { Variables } from '../ingress/variables.ts';
import { type LoginCookies, readSession, writeSession } from './cookies.ts';
import type { LoginMemory } from './memory.ts';
import { ProviderError } from './provider-error.ts';
import type { Provider } from './provider.ts';
import { AllowedUsers, type Session } from './session.ts';
import { Sessions, type Standing } from './sessions.ts';

const KEY_BYTES = 32;

export class Authenticator {
  readonly config: AuthenticatorConfig;
  readonly sources: SourceRules;
  readonly sessions: Sessions;
  readonly #allowed: AllowedUsers;
  readonly #memory: LoginMemory;
  readonly #log: BudgetedLog;

  /** Throws on a rule that cannot be enforced. */
  constructor(config: AuthenticatorConfig, memory: LoginMemory, log: BudgetedLog) {
    if (!config.unavailable && (!config.client || config.cookieKey.length !== KEY_BYTES))
      throw new Error(`${config.source} lacks its client or its key`);
    this.config = config;
    this.sources = new SourceRules(config.sources);
    this.#allowed = new AllowedUsers(config);
    this.#memory = memory;
    this.#log = log;
    this.sessions = new Sessions(config, memory, (session, token) =>
      this.ask('refresh a login', (provider) => provider.refresh(session, token)),
    );
  }

  /** The port is the client's to choose, and the provider's to check against the callbacks that it knows. */
  originOf({ scheme, forwardedAuthority }: Variables): string {
    const port = scheme === 'https' ? splitHostPort(forwardedAuthority)?.port : undefined;
    return `https://${this.config.domain}${port && port !== 443 ? `:${port}` : ''}`;
  }

  sessionIn({ scheme, loginCookies }: Variables): Session | undefined {
    return scheme === 'https' ? readSession(this.config.cookieKey, loginCookies) : undefined;
  }

  standingOf(variables: Variables): Standing | Promise<Standing> {
    return this.sessions.standingOf(this.sessionIn(variables));
  }

  /** The cookies that keep the session, or why there are none. */
  keep(session: Session, present: LoginCookies): Headers | Refusal {
    const { cookieKey, lifetimeMs, source } = this.config;
    const cookies = writeSession(cookieKey, session, lifetimeMs, present);
    if (cookies) return cookies;
    this.#log.write('warn', { authenticator: source, user: session.subject }, 'a login is too large for its cookies');
    return { status: 502, text: "the provider's tokens are too large", flags: Flag.UAEX };
  }

  refusalOf(session: Session): Refusal | undefined {
    const objection = this.#allowed.objectionTo(session);
    return objection ? { ...FORBIDDEN, detail: `${this.config.source}: ${session.subject} ${objection}` } : undefined;
  }

  unavailable(cause: string): Refusal {
    return {
      status: 503,
      text: 'the login is unavailable',
      flags: Flag.UAEX,
      detail: `${this.config.source}: ${cause}`,
    };
  }

  /** Rejects with a ProviderError, which it has logged. */
  async ask<T>(purpose: string, call: (provider: Provider) => Promise<T>): Promise<T> {
    try {
      return await call(this.#memory.providerOf(this.config.client as OidcClient));
    } catch (cause) {
      const error = ProviderError.from(cause);
      this.report(purpose, error);
      throw error;
    }
  }

  report(purpose: string, { kind, message }: ProviderError): void {
    const fields = { authenticator: this.config.source, cause: message };
    this.#log.write(kind === 'refused' ? 'info' : 'warn', fields, `the provider did not ${purpose}`);
  }
}
