// What the gateway answers under /dex-authenticator. These come ahead of every route, so that no Ingress can get a code.
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Headers, getHeader, headersOf } from '../../base/headers.ts';
import { CALLBACK_PATH, type LoginPage } from '../../policy/login-pages.ts';
import { escapeWireText } from '../../policy/rewrite.ts';
import { NO_ROUTE, type Refusal, badRequest } from '../../proxy/http/refusals.ts';
import { FORBIDDEN } from '../ingress/access.ts';
import type { Variables } from '../ingress/variables.ts';
import { beginAttempt, resumeAttempt, returnAddress } from './attempts.ts';
import type { Authenticator } from './authenticator.ts';
import { clearSession } from './cookies.ts';
import { ProviderError } from './provider-error.ts';
import { type Session, sessionOf } from './session.ts';

interface Visit {
  readonly authenticator: Authenticator;
  readonly variables: Variables;
  readonly origin: string;
  readonly parameters: URLSearchParams;
  /** Where `rd` points, if it may be followed. */
  readonly returnTo: string | undefined;
}

type Page = (visit: Visit) => Promise<Refusal>;

const SIGN_OUT_PATIENCE_MS = 5000;
const PRIVATE = headersOf({ 'cache-control': 'no-store', 'referrer-policy': 'no-referrer' });
const NOT_A_PAGE: Refusal = { status: 401, text: 'authorization required', flags: 0 };
const STALE = badRequest('this login has expired, or began in another browser: open the application again');

const redirect = (location: string, cookies: Headers = []): Refusal => ({
  status: 302,
  text: '',
  flags: 0,
  headers: [...headersOf({ location: escapeWireText(location) }), ...cookies],
});

function enter({ authenticator, variables }: Visit, session: Session, to: string): Refusal {
  const kept = authenticator.keep(session, variables.loginCookies);
  return Array.isArray(kept) ? redirect(to, kept) : kept;
}

const signIn: Page = async (visit) => {
  const { authenticator, variables, origin, returnTo = `${origin}/` } = visit;
  // Another tab or replica may have brought a session since the browser was sent here.
  const standing = await authenticator.standingOf(variables);
  if (standing.is === 'in' && !authenticator.refusalOf(standing.session))
    return standing.renewed ? enter(visit, standing.session, returnTo) : redirect(returnTo);
  // A script or an image cannot show the provider's page.
  if ((getHeader(variables.headers, 'sec-fetch-mode') ?? 'navigate') !== 'navigate') return NOT_A_PAGE;
  const { challenge, cookie } = beginAttempt(authenticator.config.cookieKey, variables.loginCookies, returnTo);
  const url = await authenticator.ask('begin a login', (provider) =>
    provider.authorizationUrl(origin + CALLBACK_PATH, challenge),
  );
  return redirect(url, cookie);
};

const callback: Page = async (visit) => {
  const { authenticator, variables, origin, parameters } = visit;
  const { config } = authenticator;
  const attempt = resumeAttempt(config.cookieKey, variables.loginCookies, parameters.get('state') ?? '');
  if (!attempt) return STALE;
  const answer = new URL(`${origin}${CALLBACK_PATH}?${parameters.toString()}`);
  const grant = await authenticator.ask('complete a login', (provider) => provider.redeem(answer, attempt.challenge));
  const session = sessionOf(randomUUID(), grant, config);
  return authenticator.refusalOf(session) ?? enter(visit, session, attempt.returnTo);
};

/** Returns the provider's own page for signing out, if it has one. */
async function endSession({ authenticator, variables }: Visit): Promise<string | undefined> {
  const session = authenticator.sessionIn(variables);
  const token = session && (await authenticator.sessions.end(session));
  const purpose = 'end a login';
  return authenticator.ask(purpose, (provider) => provider.end(token, (error) => authenticator.report(purpose, error)));
}

/** The cookies go whether or not the provider can be told. */
const signOut: Page = async (visit) => {
  const { variables, origin, returnTo } = visit;
  const patience = sleep(SIGN_OUT_PATIENCE_MS, undefined, { ref: false });
  const providersPage = await Promise.race([endSession(visit).catch(() => undefined), patience]);
  return redirect(returnTo ?? providersPage ?? `${origin}/`, clearSession(variables.loginCookies));
};

const PAGES: Record<LoginPage, Page> = {
  'sign-in': signIn,
  callback,
  'sign-out': signOut,
  unknown: () => Promise.resolve(NO_ROUTE),
};

async function answer(page: LoginPage, authenticator: Authenticator, variables: Variables): Promise<Refusal> {
  const { config, sources } = authenticator;
  const origin = authenticator.originOf(variables);
  if (config.unavailable) return authenticator.unavailable(config.unavailable);
  if (variables.scheme !== 'https') return redirect(origin + variables.path + variables.query);
  if (page !== 'sign-out' && !sources.admits(variables.clientAddress)) return FORBIDDEN;
  const parameters = new URLSearchParams(variables.query);
  const returnTo = returnAddress(parameters.get('rd'), origin, config.returnDomains);
  return PAGES[page]({ authenticator, variables, origin, parameters, returnTo });
}

/** Never rejects. */
export async function answerPage(
  page: LoginPage,
  authenticator: Authenticator,
  variables: Variables,
): Promise<Refusal> {
  const reply = await answer(page, authenticator, variables).catch((cause: unknown): Refusal => {
    const { kind, message } = ProviderError.from(cause);
    const unavailable = authenticator.unavailable(message);
    return kind === 'refused'
      ? { ...FORBIDDEN, text: 'the login was refused', detail: unavailable.detail }
      : unavailable;
  });
  return { ...reply, headers: [...(reply.headers ?? []), ...PRIVATE] };
}
