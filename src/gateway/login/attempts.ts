// An attempt to log in, from the redirect to the provider until the browser is back. No replica keeps any of it.
//
// The state is sealed, and says where the user was going. A cookie ties it to the browser that began it. All of a
// browser's attempts share that cookie, so that many tabs neither undo each other's nor fill the browser with cookies.
import { createHmac, randomBytes } from 'node:crypto';
import type { Headers } from '../../base/headers.ts';
import { COOKIE_PREFIX, type LoginCookies, setCookie } from './cookies.ts';
import type { Challenge } from './provider.ts';
import { seal, unseal } from './sealing.ts';

const BROWSER_PREFIX = `${COOKIE_PREFIX}browser-`;
const BROWSER_SECRET = /^[\w-]{43}$/;
const LIFETIME_MS = 30 * 60_000;
/** It travels in the provider's URLs. */
const MAX_RETURN_LENGTH = 2048;

interface State {
  readonly browser: string;
  readonly returnTo: string;
  readonly until: number;
}

const digest = (key: Uint8Array, ...parts: string[]): string =>
  createHmac('sha256', key).update(JSON.stringify(parts)).digest('base64url');

const challengeOf = (key: Uint8Array, secret: string, state: string): Challenge => ({
  state,
  nonce: digest(key, 'nonce', secret, state),
  verifier: digest(key, 'verifier', secret, state),
});

const browserCookies = (cookies: LoginCookies): [name: string, secret: string][] =>
  [...cookies].filter(([name, value]) => name.startsWith(BROWSER_PREFIX) && BROWSER_SECRET.test(value));

export function beginAttempt(
  key: Uint8Array,
  cookies: LoginCookies,
  returnTo: string,
): { challenge: Challenge; cookie: Headers } {
  const secret = browserCookies(cookies)[0]?.[1] ?? randomBytes(32).toString('base64url');
  const browser = digest(key, 'browser', secret);
  const state: State = { browser, returnTo, until: Date.now() + LIFETIME_MS };
  return {
    challenge: challengeOf(key, secret, seal(key, 'state', state)),
    // Tabs that start at the same moment each make one, so the names differ.
    cookie: setCookie(BROWSER_PREFIX + browser.slice(0, 8), secret, LIFETIME_MS),
  };
}

/** Nothing unless this browser began it, and lately. */
export function resumeAttempt(
  key: Uint8Array,
  cookies: LoginCookies,
  sealed: string,
): { challenge: Challenge; returnTo: string } | undefined {
  const state = unseal(key, 'state', sealed) as State | undefined;
  if (!state || state.until <= Date.now()) return undefined;
  const [, secret] = browserCookies(cookies).find(([, each]) => digest(key, 'browser', each) === state.browser) ?? [];
  return secret === undefined ? undefined : { challenge: challengeOf(key, secret, sealed), returnTo: state.returnTo };
}

/** `wanted` as an https URL on one of `domains`, at the port of `origin` or the usual one. Nothing if it is not one. */
export function returnAddress(wanted: string | null, origin: string, domains: readonly string[]): string | undefined {
  if (!wanted || !URL.canParse(wanted, origin)) return undefined;
  const { protocol, hostname, port, pathname, search, hash } = new URL(wanted, origin);
  if (!domains.includes(hostname) || (protocol !== 'https:' && protocol !== 'http:')) return undefined;
  const own = new URL(origin).port;
  if (protocol === 'https:' && port !== '' && port !== own) return undefined;
  // It is written anew, so that no browser can read it in another way than it was checked.
  const root = `https://${hostname}${own && (port || protocol === 'http:') ? `:${own}` : ''}`;
  return [root + pathname + search + hash, root + pathname].find((url) => url.length <= MAX_RETURN_LENGTH);
}
