// The gateway's own cookies. `__Host-` keeps other domains, and plain HTTP, from planting one.
import { FIELD_SLOTS, type Headers, headersOf, trimBlanks } from '../../base/headers.ts';
import { seal, unseal } from './sealing.ts';
import type { Session } from './session.ts';

/** Those of one request, by name. */
export type LoginCookies = ReadonlyMap<string, string>;

export const COOKIE_PREFIX = '__Host-weft-login-';
export const NO_COOKIES: LoginCookies = new Map();

/** A browser keeps 4096 bytes of a name and its value, and all the parts must fit in a request's head. */
const PART_LENGTH = 3900;
const MAX_PARTS = 10;
const PART_NAMES = Array.from({ length: MAX_PARTS }, (_, place) => `${COOKIE_PREFIX}${place}`);
const MAX_COOKIES = 64;

export function setCookie(name: string, value: string, lifetimeMs: number): Headers {
  const attributes = `Path=/; Max-Age=${Math.ceil(lifetimeMs / 1000)}; Secure; HttpOnly; SameSite=Lax`;
  return headersOf({ 'Set-Cookie': `${name}=${value}; ${attributes}` });
}

/**
 * Removes them from a request's headers, and leaves the application's own. That goes for every host: a browser
 * sends them to any port of the name, and while the authenticator is gone, and they hold again once it is back.
 */
export function takeCookies(headers: Headers): LoginCookies {
  let taken: Map<string, string> | undefined;
  for (let i = headers.length - FIELD_SLOTS; i >= 0; i -= FIELD_SLOTS) {
    const field = headers[i + 2] as string;
    if (headers[i] !== 'cookie' || !field.includes(COOKIE_PREFIX)) continue;
    taken ??= new Map();
    const kept: string[] = [];
    for (const pair of field.split(';').map(trimBlanks)) {
      const equals = pair.indexOf('=');
      if (!pair.startsWith(COOKIE_PREFIX)) kept.push(pair);
      else if (equals > 0 && taken.size < MAX_COOKIES) taken.set(pair.slice(0, equals), pair.slice(equals + 1));
    }
    if (kept.some(Boolean)) headers[i + 2] = kept.join('; ');
    else headers.splice(i, FIELD_SLOTS);
  }
  return taken ?? NO_COOKIES;
}

/** Keeps a backend, an error page or an `auth-url` from putting a login of its choice in the user's place. */
export function dropForgedCookies(response: Headers): void {
  for (let i = response.length - FIELD_SLOTS; i >= 0; i -= FIELD_SLOTS) {
    if (response[i] === 'set-cookie' && response[i + 2]?.startsWith(COOKIE_PREFIX)) response.splice(i, FIELD_SLOTS);
  }
}

/** The first part starts with the number of parts and `.`, so that one left from a longer session does no harm. */
export function readSession(key: Uint8Array, cookies: LoginCookies): Session | undefined {
  const count = /^[1-9]\d?(?=\.)/.exec(cookies.get(`${COOKIE_PREFIX}0`) ?? '')?.[0];
  if (count === undefined) return undefined;
  const parts = PART_NAMES.slice(0, Number(count)).map((name) => cookies.get(name));
  if (parts.length !== Number(count) || !parts.every(Boolean)) return undefined;
  return unseal(key, 'session', parts.join('').slice(count.length + 1)) as Session | undefined;
}

/** Removes the parts that the browser has, from this place on. */
export const clearSession = (present: LoginCookies, from = 0): Headers =>
  PART_NAMES.slice(from).flatMap((name, i) => (present.has(name) || from + i === 0 ? setCookie(name, '', 0) : []));

/** Nothing if it is too large. */
export function writeSession(
  key: Uint8Array,
  session: Session,
  lifetimeMs: number,
  present: LoginCookies,
): Headers | undefined {
  const sealed = seal(key, 'session', session);
  const count = Math.ceil(sealed.length / PART_LENGTH);
  if (count > PART_NAMES.length) return undefined;
  const parts = PART_NAMES.slice(0, count).flatMap((name, i) => {
    const part = sealed.slice(i * PART_LENGTH, (i + 1) * PART_LENGTH);
    return setCookie(name, i === 0 ? `${count}.${part}` : part, lifetimeMs);
  });
  return [...parts, ...clearSession(present, count)];
}
