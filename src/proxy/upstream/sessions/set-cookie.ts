import type { Cookie } from '#proto/upstream';
import { addHeader, getHeader, type Headers, trimBlanks } from '../../../base/headers.ts';
import type { HttpRequest } from '../../../base/request.ts';
import { parseCookieDate } from './cookie-date.ts';

/** What a `Set-Cookie` field does. */
export interface CookieChange {
  name: string;
  value: string;
  /** Undefined lasts until the browser closes. 0 or less deletes the cookie. */
  lifetimeSeconds: number | undefined;
}

/** Whether a browser takes `SameSite=None` for `Strict`, or drops the cookie. */
function mistakesSameSiteNone(agent: string): boolean {
  if (/Chrome\/[456]|CPU iPhone OS 12|iPad; CPU OS 12/.test(agent)) return true;
  const isMojave = ['Macintosh', 'Intel Mac OS X 10_14', 'Safari'].every((part) => agent.includes(part));
  return isMojave && !agent.includes('Chrome');
}

/** The cookie with those attributes settled that depend on the request, or on the time. */
export function cookieFor({ scheme, headers }: HttpRequest, cookie: Cookie): Cookie {
  const omitsNone = cookie.conditionalSameSiteNone && mistakesSameSiteNone(getHeader(headers, 'user-agent') ?? '');
  const attributes = cookie.attributes.filter((attribute) => !omitsNone || attribute.toLowerCase() !== 'samesite=none');
  if (cookie.expiresSeconds > 0)
    attributes.unshift(`Expires=${new Date(Date.now() + cookie.expiresSeconds * 1000).toUTCString()}`);
  if (cookie.secureOnTls && scheme === 'https' && !attributes.includes('Secure')) attributes.push('Secure');
  return { ...cookie, attributes };
}

export function setCookie(
  headers: Headers,
  { name, path, domain, maxAgeSeconds, attributes }: Cookie,
  value: string,
  lifetimeSeconds = maxAgeSeconds || undefined,
): void {
  const parts = [`${name}=${value}`];
  if (path) parts.push(`Path=${path}`);
  if (domain) parts.push(`Domain=${domain}`);
  if (lifetimeSeconds !== undefined) parts.push(`Max-Age=${lifetimeSeconds}`);
  addHeader(headers, 'Set-Cookie', parts.concat(attributes).join('; '));
}

/** Browsers keep no cookie longer than 400 days. */
const MAX_LIFETIME_SECONDS = 400 * 86_400;

/** RFC 6265 §5.2 and §5.3: the last valid attribute of a name counts, and `Max-Age` beats `Expires`. */
export function parseSetCookie(field: string): CookieChange {
  const [pair = '', ...attributes] = field.split(';');
  let maxAge: number | undefined;
  let untilExpiry: number | undefined;
  for (const attribute of attributes) {
    const [key, text] = splitPair(attribute);
    if (key.toLowerCase() === 'max-age' && /^-?\d+$/.test(text)) maxAge = Number(text);
    const expiry = key.toLowerCase() === 'expires' ? parseCookieDate(text) : NaN;
    if (!Number.isNaN(expiry)) untilExpiry = Math.ceil((expiry - Date.now()) / 1000);
  }
  const [name, value] = splitPair(pair);
  const lifetime = maxAge ?? untilExpiry;
  return { name, value, lifetimeSeconds: lifetime && Math.min(lifetime, MAX_LIFETIME_SECONDS) };
}

/** `name=value`, trimmed. Without `=`, the name is empty. */
export function splitPair(pair: string): [name: string, value: string] {
  const equals = pair.indexOf('=');
  return [trimBlanks(pair.slice(0, Math.max(0, equals))), trimBlanks(pair.slice(equals + 1))];
}
