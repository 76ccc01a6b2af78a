import type { JwtRule } from '#proto/security';
import { FIELD_SLOTS, getAllHeaders, type Headers, headersOf, removeHeader } from '../base/headers.ts';
import type { HttpRequest } from '../base/request.ts';
import type { VerifiedToken } from './authorization.ts';
import { isPreflight } from './cors.ts';
import { detached } from '../base/detached.ts';
import { locationsOf, type TokenLocation } from './jwt/locations.ts';
import { type Accepted, Provider, type Refused, verifyToken } from './jwt/provider.ts';
import { lifetimeFault } from './jwt/token.ts';

export interface Rejection {
  readonly status: number;
  readonly body: string;
  readonly headers: Headers;
}

export type Outcome =
  | { readonly token?: VerifiedToken; readonly rejection?: undefined }
  | { readonly token?: undefined; readonly rejection: Rejection };

interface Found {
  readonly location: TokenLocation;
  readonly verdict: Accepted | Refused;
}

interface Verified extends Found {
  readonly verdict: Accepted;
}

const NO_TOKEN: Outcome = {};
/** Each may cost a signature check. */
const MAX_TOKENS_PER_REQUEST = 8;
const TOO_MANY_TOKENS: Refused = { status: 401, reason: 'Too many Jwts in one request' };
/** Of token text: about 1,500 ordinary tokens. */
const MAX_CACHE_BYTES = 1024 * 1024;
const MAX_REALM_LENGTH = 256;

const isVerified = (found: Found): found is Verified => 'token' in found.verdict;

function overwrite(headers: Headers, fields: Headers): void {
  for (let i = 0; i < fields.length; i += FIELD_SLOTS) removeHeader(headers, fields[i] as string);
  for (const slot of fields) headers.push(slot);
}

function reject({ scheme, authority, path }: HttpRequest, { status, reason }: Refused): Outcome {
  // Without the query, which may hold the token.
  const realm = `${scheme}://${authority}${path}`.slice(0, MAX_REALM_LENGTH).replace(/["\\]/g, '\\$&');
  const headers = headersOf({ 'www-authenticate': `Bearer realm="${realm}", error="invalid_token"` });
  return { rejection: { status, body: reason, headers } };
}

/** A workload's RequestAuthentications. A request may have no token, but every token that it has must be good. */
export class JwtAuthenticator {
  readonly #locations: readonly TokenLocation[];
  readonly #outputNames: readonly string[];
  readonly #keysBySource = new Map<string, string>();
  /** Oldest first. It ends with this object, so it never outlives the keys. */
  readonly #cache = new Map<string, Verified>();
  #cacheBytes = 0;

  /** A control plane that restarts while an issuer is down has no keys for it. Those of `previous` then stay. */
  constructor(rules: readonly JwtRule[], previous?: JwtAuthenticator) {
    const lastKeys = previous ? previous.#keysBySource : undefined;
    const providers = rules.map((rule) => {
      const jwks = rule.jwks || (lastKeys?.get(rule.keySource) ?? '');
      if (rule.keySource !== '') this.#keysBySource.set(rule.keySource, jwks);
      return new Provider({ ...rule, jwks });
    });
    this.#locations = locationsOf(providers);
    this.#outputNames = [...new Set(providers.flatMap((provider) => provider.outputNames))];
  }

  /** Edits the headers of a request that passes. Of several tokens, the first gives the request its principal. */
  authenticate(request: HttpRequest): Outcome {
    if (this.#locations.length === 0) return NO_TOKEN;
    const found = isPreflight(request) ? [] : this.#find(request);
    if (!found) return reject(request, TOO_MANY_TOKENS);
    const verified = found.filter(isVerified);
    for (const { location, verdict } of found) {
      if ('token' in verdict) continue;
      if (!this.#isOtherReading(request, location, verified)) return reject(request, verdict);
    }

    const { headers } = request;
    for (const name of this.#outputNames) removeHeader(headers, name);
    for (const { location, verdict } of verified) {
      if (location.header !== undefined && !verdict.forward) removeHeader(headers, location.header);
    }
    // Last to first, so that a header which two tokens fill agrees with the principal.
    for (const { verdict } of verified.toReversed()) overwrite(headers, verdict.outputs);
    return verified[0] ? { token: verified[0].verdict.token } : NO_TOKEN;
  }

  #find(request: HttpRequest): Found[] | undefined {
    const found: Found[] = [];
    for (const location of this.#locations) {
      for (const text of location.read(request)) {
        if (found.length === MAX_TOKENS_PER_REQUEST) return undefined;
        found.push(this.#verify(text, location));
      }
    }
    return found;
  }

  /** Rules may read one header with different prefixes. Its only value is good if any of them finds it so. */
  #isOtherReading(request: HttpRequest, { header }: TokenLocation, verified: readonly Verified[]): boolean {
    return (
      header !== undefined &&
      verified.some(({ location }) => location.header === header) &&
      getAllHeaders(request.headers, header).length === 1
    );
  }

  #verify(text: string, location: TokenLocation): Found {
    const cached = this.#cache.get(text);
    if (cached?.location === location && !lifetimeFault(cached.verdict)) return cached;
    const found = { location, verdict: verifyToken(text, location.providers) };
    if (!cached && isVerified(found)) this.#remember(detached(text), found);
    return found;
  }

  #remember(text: string, verified: Verified): void {
    this.#cache.set(text, verified);
    this.#cacheBytes += text.length;
    for (const oldest of this.#cache.keys()) {
      if (this.#cacheBytes <= MAX_CACHE_BYTES) break;
      this.#cache.delete(oldest);
      this.#cacheBytes -= oldest.length;
    }
  }
}
