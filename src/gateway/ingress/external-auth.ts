// `auth-url`: another service is asked about each request.
import { createHash } from 'node:crypto';
import type { ExternalAuth as ExternalAuthConfig } from '#proto/gateway';
import { BackendSettings } from '#proto/routing';
import { TlsOrigination } from '#proto/upstream';
import { splitHostPort } from '../../base/address.ts';
import { type Headers, addHeader, forEachHeader, setHeader } from '../../base/headers.ts';
import { HOST_VARIABLES, LOCATION_VARIABLES, replaceVariables, variablesIn } from '../../base/nginx-variables.ts';
import { escapeWireText } from '../../policy/rewrite.ts';
import type { Exchange } from '../../proxy/http/exchange.ts';
import { verdictOf } from '../../proxy/http/grpc.ts';
import type { Refusal } from '../../proxy/http/refusals.ts';
import { isAuthority } from '../../proxy/message.ts';
import { Flag } from '../../proxy/telemetry/records.ts';
import type { Backends } from '../backends.ts';
import { hyphenated, removeHyphenated } from '../http/forwarded-headers.ts';
import { type Subrequest, ask } from '../http/subrequest.ts';
import { dropForgedCookies } from '../login/cookies.ts';
import { FORBIDDEN, type Login, type Verdict, askToLogIn, grantedNames } from './access.ts';
import type { Variables } from './variables.ts';

/** What matters of the service's answer. */
interface Ruling {
  readonly status: number;
  readonly granted: Headers;
  readonly cookies: Headers;
  readonly challenges: Headers;
}

const MAX_CACHED = 10_000;
const CREDENTIALS = ['authorization', 'cookie'];
/** Authentication services take the last ones for the gateway's word on which request they are asked about. */
const WITHHELD = /^(?:expect$|sec-websocket-|x-(?:forwarded|original)-(?:uri|url|method)$)/;
/** The scheme, the authority, and the rest, which may start with a variable that holds a path. */
const URL_PARTS = /^([^:/]+):\/\/(.*?)((?:[/?]|\$\{?(?:request_uri|uri|document_uri)\b).*)?$/;

function select(headers: Headers, wanted: (lowerName: string) => boolean): Headers {
  const selected: Headers = [];
  forEachHeader(headers, (lowerName, value, name) => wanted(lowerName) && addHeader(selected, name, value));
  return selected;
}

const failed = (cause: string): Refusal => ({
  status: 500,
  text: 'the authentication service failed',
  flags: Flag.UAEX,
  detail: `auth-url: ${cause}`,
});

const originalUrl = ({ scheme, authority, target }: Variables): string => `${scheme}://${authority}${target}`;

export class ExternalAuth implements Login {
  readonly #config: ExternalAuthConfig;
  readonly #backends: Backends;
  readonly #url: { scheme: string; authority: string; target: string };
  /** Lower case. */
  readonly #granted: Set<string>;
  readonly #keyVariables: string[];
  readonly #cache = new Map<string, { ruling: Ruling; until: number }>();

  constructor(config: ExternalAuthConfig, backends: Backends) {
    const [, scheme = '', authority = '', target = ''] = URL_PARTS.exec(config.url) ?? [];
    this.#config = config;
    this.#backends = backends;
    // `$host` is what chose this location, while the port in `$http_host` is the client's to make up.
    this.#url = { scheme, authority: replaceVariables(authority, HOST_VARIABLES, '${host}'), target };
    // nginx takes `$remote_user` from `Authorization`, unchecked. The whole header is at least as telling.
    this.#keyVariables = variablesIn(config.cacheKey).map((name) =>
      name.toLowerCase() === 'remote_user' ? '$http_authorization' : `$${name}`,
    );
    this.#granted = grantedNames(config);
  }

  disown(headers: Headers): void {
    removeHyphenated(headers, (name) => this.#granted.has(name));
  }

  check(exchange: Exchange, variables: Variables, done: Verdict): void {
    const key = this.#cacheKeyOf(variables);
    const cached = this.#cache.get(key);
    if (cached && cached.until > performance.now()) return this.#apply(cached.ruling, exchange, variables, done);
    const request = this.#subrequest(exchange, variables);
    if (typeof request === 'string') return done(undefined, failed(request));
    exchange.pending = ask(request, exchange.record.caller, (answer) => {
      if (typeof answer === 'string') return done(undefined, failed(answer));
      const { headers } = answer.head;
      dropForgedCookies(headers);
      const ruling = {
        status: verdictOf(answer.head),
        granted: select(headers, (name) => this.#granted.has(hyphenated(name))),
        cookies: select(headers, (name) => name === 'set-cookie'),
        challenges: select(headers, (name) => name === 'www-authenticate'),
      };
      if (key) this.#remember(key, ruling);
      this.#apply(ruling, exchange, variables, done);
    });
  }

  /** Empty if the answer is not to be cached. Each variable counts apart, so that text cannot move between two. */
  #cacheKeyOf(variables: Variables): string {
    const { cacheKey } = this.#config;
    if (!cacheKey) return '';
    const values = this.#keyVariables.map((template) => variables.expand(template));
    // The clients that lack all of them are not one client, and some may have logged in another way.
    if (values.length > 0 && !values.some(Boolean)) return '';
    return createHash('sha256')
      .update(JSON.stringify([variables.host, ...values]))
      .digest('base64');
  }

  /** Or why there can be none. */
  #subrequest({ head }: Exchange, variables: Variables): Subrequest | string {
    const { destination, method, requestHeaders } = this.#config;
    const template = this.#url.authority;
    const unfixed = replaceVariables(template, LOCATION_VARIABLES, '');
    if ((variables.serverName === '*' ? unfixed : unfixed.replaceAll('${host}', '')).includes('$')) {
      return 'its host has a variable that the client could choose';
    }
    const scheme = variables.expand(this.#url.scheme);
    const authority = variables.expand(template);
    const at = isAuthority(authority) ? splitHostPort(authority) : undefined;
    if (!at || (scheme !== 'http' && scheme !== 'https')) return 'it is not an http or https URL';
    const tls = scheme === 'https' ? (this.#config.tls ?? TlsOrigination.create()) : undefined;
    const port = at.port ?? (tls ? 443 : 80);
    const backend = destination?.backend ?? (tls && BackendSettings.create({ tls, protocol: 'PROTOCOL_HTTP1' }));
    const cluster = destination
      ? this.#backends.resolve({ ...destination, backend }, port).cluster
      : this.#backends.outside(tls);
    if (!cluster) return `${authority} is not defined, or lacks this port`;

    const headers = select(head.headers, (name) => !WITHHELD.test(hyphenated(name)));
    // The service needs the client's credentials, even where the backend is to get others in their place.
    headers.push(...select(variables.headers, (name) => CREDENTIALS.includes(name) && this.#granted.has(name)));
    setHeader(headers, 'X-Original-URL', originalUrl(variables));
    setHeader(headers, 'X-Original-URI', variables.target);
    setHeader(headers, 'X-Original-Method', head.method);
    setHeader(headers, 'X-Auth-Request-Redirect', variables.target);
    variables.setAll(headers, requestHeaders);
    const target = escapeWireText(variables.expand(this.#url.target)).replace(/^(?!\/)/, '/');
    const dialled = { address: at.host, port, byName: true };
    const timeoutMs = variables.location.readTimeoutMs;
    return { cluster, dialled, method: method || 'GET', authority, target, headers, timeoutMs };
  }

  #remember(key: string, ruling: Ruling): void {
    const lifetimeMs = this.#config.cacheMs[ruling.status];
    // A cookie is for one client.
    if (!lifetimeMs || ruling.cookies.length > 0) return;
    this.#cache.delete(key);
    const [oldest = ''] = this.#cache.keys();
    if (this.#cache.size >= MAX_CACHED) this.#cache.delete(oldest);
    this.#cache.set(key, { ruling, until: performance.now() + lifetimeMs });
  }

  #apply(
    { status, granted, cookies, challenges }: Ruling,
    { head }: Exchange,
    variables: Variables,
    done: Verdict,
  ): void {
    if (status === 403) return done(cookies, FORBIDDEN);
    if (status === 401) return done(cookies, askToLogIn(this.#config, variables, challenges));
    if (status < 200 || status > 299) return done(cookies, failed(`it answered ${status}`));
    head.headers.push(...granted);
    done(cookies, undefined);
  }
}
