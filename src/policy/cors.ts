import type { Cors } from '#proto/routing';
import { addHeader, getHeader, getJoinedHeader, type Headers, setHeader, toFieldValue } from '../base/headers.ts';
import type { HttpRequest } from '../base/request.ts';
import { compileStringMatch, type StringTest } from './string-match.ts';

const REQUESTED_METHOD = 'access-control-request-method';

export function isPreflight({ method, headers }: HttpRequest): boolean {
  return method === 'OPTIONS' && Boolean(getHeader(headers, 'origin')) && Boolean(getHeader(headers, REQUESTED_METHOD));
}

export class CorsPolicy {
  readonly #cors: Cors;
  readonly #origins: StringTest[];
  readonly #allowsAnyOrigin: boolean;
  readonly #methods: string;
  readonly #headers: string;
  readonly #exposed: string;

  /** Throws on an origin match that cannot be enforced. */
  constructor(cors: Cors) {
    this.#cors = cors;
    this.#origins = cors.allowOrigins.map(compileStringMatch);
    this.#allowsAnyOrigin = this.#origins.some((test) => test('*'));
    this.#methods = toFieldValue(cors.allowMethods.join(','));
    this.#headers = toFieldValue(cors.allowHeaders.join(','));
    this.#exposed = toFieldValue(cors.exposeHeaders.join(','));
  }

  get preflightStatus(): number {
    return this.#cors.ingress ? 204 : 200;
  }

  /** The headers of a local answer, or `undefined` if the request is to be forwarded. */
  preflight(request: HttpRequest): Headers | undefined {
    if (!(this.#cors.ingress ? request.method === 'OPTIONS' : isPreflight(request))) return undefined;
    const origin = getHeader(request.headers, 'origin');
    // `decorate` adds the headers.
    if (this.#cors.ingress) return this.#allowsAnyOrigin || this.#allows(origin) ? [] : undefined;
    if (!this.#allows(origin)) return this.#cors.answerUnmatchedPreflights ? [] : undefined;

    const headers: Headers = [];
    this.#grant(origin, headers);
    // Browsers take `*` literally in a request with credentials, so it is answered with what was asked for.
    const allow = (name: string, allowed: string, requestHeader: string): void => {
      const value = allowed === '*' ? getJoinedHeader(request.headers, requestHeader) : allowed;
      if (value) addHeader(headers, name, value);
    };
    allow('access-control-allow-methods', this.#methods, REQUESTED_METHOD);
    allow('access-control-allow-headers', this.#headers, 'access-control-request-headers');
    const { maxAgeSeconds } = this.#cors;
    if (maxAgeSeconds !== undefined) addHeader(headers, 'access-control-max-age', String(maxAgeSeconds));
    return headers;
  }

  /** Lets the request's `Origin` read the response, if it is allowed to. */
  decorate(origin: string | undefined, responseHeaders: Headers): void {
    if (this.#cors.ingress) this.#grantAll(this.#allowsAnyOrigin ? '*' : origin, responseHeaders);
    else if (this.#allows(origin)) this.#grant(origin, responseHeaders);
  }

  #grantAll(origin: string | undefined, headers: Headers): void {
    if (!this.#allowsAnyOrigin) addHeader(headers, 'vary', 'Origin');
    if (!this.#allows(origin)) return;
    this.#grant(origin, headers);
    const { allowMethods, allowHeaders, maxAgeSeconds } = this.#cors;
    if (this.#methods) setHeader(headers, 'access-control-allow-methods', toFieldValue(allowMethods.join(', ')));
    if (allowHeaders.length > 0) setHeader(headers, 'access-control-allow-headers', this.#headers);
    if (maxAgeSeconds !== undefined) setHeader(headers, 'access-control-max-age', String(maxAgeSeconds));
  }

  #allows(origin: string | undefined): origin is string {
    if (!origin) return false;
    return this.#allowsAnyOrigin || this.#origins.some((test) => test(origin));
  }

  #grant(origin: string, headers: Headers): void {
    setHeader(headers, 'access-control-allow-origin', origin);
    if (this.#cors.allowCredentials) setHeader(headers, 'access-control-allow-credentials', 'true');
    if (this.#exposed) setHeader(headers, 'access-control-expose-headers', this.#exposed);
  }
}
