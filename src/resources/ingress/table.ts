// ingress-nginx's annotations and ConfigMap keys. Validation, the compiler and docs/compatibility.md all read this.
import * as is from './syntax.ts';

export const ANNOTATION_PREFIX = 'nginx.ingress.kubernetes.io/';

/** An annotation, a key of the ConfigMap, or both; the annotation then wins. */
export type Place = 'A' | 'C' | 'AC';

interface Traits {
  /** It restricts access, so that what cannot be honoured of it closes the Ingress. */
  readonly restricts?: boolean;
  /** How Weft departs from ingress-nginx. */
  readonly different?: string;
}

export interface Setting<T = unknown, D = string | undefined> extends Traits {
  readonly place: Place;
  readonly syntax: is.Syntax<T>;
  /** As a user would write it. */
  readonly fallback: D;
}

const optional = <T>(place: Place, syntax: is.Syntax<T>, traits?: Traits): Setting<T, undefined> => ({
  place,
  syntax,
  fallback: undefined,
  ...traits,
});
const preset = <T>(place: Place, syntax: is.Syntax<T>, fallback: string, traits?: Traits): Setting<T, string> => ({
  place,
  syntax,
  fallback,
  ...traits,
});

const GUARD = { restricts: true };
const OWN_SECRET = { ...GUARD, different: "the Secret must be in the Ingress's namespace" };
const WAS_FLAG = { different: "a flag of ingress-nginx's, and a key here" };
const ACME = '/.well-known/acme-challenge';
const count = is.integer(0);
const status = is.integer(400, 599);
const redirectCode = is.integer(300, 308);
const tokens = is.listOf(is.token);
const types = is.listOf(is.mediaType, ' ');
const COMPRESSED =
  'application/atom+xml application/javascript application/x-javascript application/json application/rss+xml application/vnd.ms-fontobject application/x-font-ttf application/x-web-app-manifest+json application/xhtml+xml application/xml font/opentype image/svg+xml image/x-icon text/css text/javascript text/plain text/x-component';
const RETRY_ON = is.oneOf(
  'error',
  'timeout',
  'invalid_header',
  'http_500',
  'http_502',
  'http_503',
  'http_504',
  'http_403',
  'http_404',
  'http_429',
  'non_idempotent',
  'off',
);

export const SETTINGS = {
  'use-regex': preset('A', is.boolean, 'false', { different: 'regexes are RE2, without lookaround or backreferences' }),
  'rewrite-target': optional('A', is.target),
  'x-forwarded-prefix': optional('A', is.template),
  'server-alias': optional('A', is.hostNames, { different: 'names and wildcards only, no regexes' }),
  'default-backend': optional('A', is.serviceName),
  'default-backend-service': optional('C', is.reference, WAS_FLAG),
  'strict-validate-path-type': preset('C', is.boolean, 'true', {
    different: '`weft validate` and files are always strict',
  }),
  'permanent-redirect': optional('A', is.url),
  'permanent-redirect-code': preset('A', redirectCode, '301'),
  'temporal-redirect': optional('A', is.url),
  'temporal-redirect-code': preset('A', redirectCode, '302'),
  'app-root': optional('A', is.path),
  'from-to-www-redirect': preset('A', is.boolean, 'false'),

  'proxy-body-size': preset('AC', is.size, '1m'),
  'proxy-connect-timeout': preset('AC', is.seconds, '5'),
  'proxy-read-timeout': preset('AC', is.seconds, '60'),
  'proxy-send-timeout': preset('AC', is.seconds, '60'),
  'proxy-next-upstream': preset('AC', is.listOf(RETRY_ON, ' '), 'error timeout'),
  'proxy-next-upstream-tries': preset('AC', count, '3', { different: 'at most 10, which is also what 0 means' }),
  'proxy-next-upstream-timeout': preset('AC', is.seconds, '0'),
  'retry-non-idempotent': preset('C', is.boolean, 'false'),
  'proxy-buffering': preset('AC', is.onOff, 'off', { different: 'responses are always streamed' }),
  'proxy-request-buffering': preset('AC', is.onOff, 'on', { different: 'requests are always streamed' }),
  'proxy-buffer-size': preset('AC', is.size, '4k', { different: 'a head of any size that the proxy takes passes' }),
  'custom-http-errors': optional('AC', is.listOf(is.integer(300, 599))),
  'service-upstream': preset('AC', is.boolean, 'false', {
    different: "the mesh's own balancing applies, not kube-proxy's",
  }),
  'upstream-vhost': optional('A', is.target),
  'backend-protocol': preset('A', is.oneOf('HTTP', 'HTTPS', 'AUTO_HTTP', 'GRPC', 'GRPCS', 'FCGI'), 'HTTP', {
    different: 'AUTO_HTTP is HTTP, and an Ingress with FCGI is not served',
  }),
  'proxy-ssl-secret': optional('A', is.reference, OWN_SECRET),
  'proxy-ssl-verify': preset('A', is.onOff, 'off', GUARD),
  'proxy-ssl-name': optional('A', is.attribute, GUARD),
  'proxy-ssl-server-name': preset('A', is.onOff, 'off', { different: 'SNI is always sent' }),

  'enable-cors': preset('A', is.boolean, 'false'),
  'cors-allow-origin': preset('A', is.listOf(is.origin), '*'),
  'cors-allow-credentials': preset('A', is.boolean, 'true'),
  'cors-max-age': preset('A', count, '1728000'),
  'cors-allow-methods': preset('A', tokens, 'GET, PUT, POST, DELETE, PATCH, OPTIONS'),
  'cors-allow-headers': preset(
    'A',
    tokens,
    'DNT, Keep-Alive, User-Agent, X-Requested-With, If-Modified-Since, Cache-Control, Content-Type, Range, Authorization',
  ),
  'cors-expose-headers': optional('A', tokens),

  affinity: optional('A', is.oneOf('cookie'), { different: 'it holds for the paths of this Ingress alone' }),
  'affinity-mode': preset('A', is.oneOf('balanced', 'persistent'), 'persistent', {
    different: "ingress-nginx's default is balanced",
  }),
  'affinity-canary-behavior': preset('A', is.oneOf('sticky', 'legacy'), 'sticky'),
  'session-cookie-name': preset('A', is.token, 'INGRESSCOOKIE'),
  'session-cookie-path': optional('A', is.attribute, {
    different: 'for a regex path, the default is its literal directory',
  }),
  'session-cookie-domain': optional('A', is.attribute),
  'session-cookie-secure': preset('A', is.boolean, 'false'),
  'session-cookie-samesite': optional('A', is.oneOf('None', 'Lax', 'Strict')),
  'session-cookie-conditional-samesite-none': preset('A', is.boolean, 'false'),
  'session-cookie-max-age': optional('A', count),
  'session-cookie-expires': optional('A', count),
  'session-cookie-change-on-failure': preset('A', is.boolean, 'false'),
  'upstream-hash-by': optional('A', is.template),
  'upstream-hash-by-subset': preset('A', is.boolean, 'false'),
  'upstream-hash-by-subset-size': preset('A', is.integer(1), '3'),
  'load-balance': preset('AC', is.oneOf('round_robin', 'ewma'), 'round_robin'),

  canary: preset('A', is.boolean, 'false', {
    different: 'one with access settings unlike its main Ingress gets no traffic',
  }),
  'canary-by-header': optional('A', is.token),
  'canary-by-header-value': optional('A', is.anyText),
  'canary-by-header-pattern': optional('A', is.regex),
  'canary-by-cookie': optional('A', is.token),
  'canary-weight': preset('A', count, '0'),
  'canary-weight-total': preset('A', count, '100'),

  'ssl-redirect': preset('AC', is.boolean, 'true'),
  'force-ssl-redirect': preset('AC', is.boolean, 'false'),
  'preserve-trailing-slash': preset('A', is.boolean, 'false'),
  'http-redirect-code': preset('C', redirectCode, '308'),
  'no-tls-redirect-locations': preset('C', is.listOf(is.path), ACME),
  'ssl-passthrough': preset('A', is.boolean, 'false', { different: 'it needs no flag, and source ranges hold' }),
  'ssl-protocols': preset('C', is.listOf(is.oneOf('TLSv1', 'TLSv1.1', 'TLSv1.2', 'TLSv1.3'), ' '), 'TLSv1.2 TLSv1.3', {
    different: 'all from the lowest to the highest are offered',
  }),
  'ssl-ciphers': optional('AC', is.ciphers),
  'ssl-prefer-server-ciphers': preset('AC', is.boolean, 'true'),
  'default-ssl-certificate': optional('C', is.reference, WAS_FLAG),
  'use-http2': preset('C', is.boolean, 'true'),
  hsts: preset('C', is.boolean, 'true'),
  'hsts-max-age': preset('C', count, '31536000'),
  'hsts-include-subdomains': preset('C', is.boolean, 'true'),
  'hsts-preload': preset('C', is.boolean, 'false'),

  'use-proxy-protocol': preset('C', is.boolean, 'false', GUARD),
  'use-forwarded-headers': preset('C', is.boolean, 'false', {
    different: 'scheme, host and port too are believed only from `proxy-real-ip-cidr`',
  }),
  'proxy-real-ip-cidr': preset('C', is.ranges, '0.0.0.0/0', GUARD),
  'forwarded-for-header': preset('C', is.token, 'X-Forwarded-For', GUARD),
  'compute-full-forwarded-for': preset('C', is.boolean, 'false'),
  'enable-underscores-in-headers': preset('C', is.boolean, 'false'),

  'whitelist-source-range': optional('AC', is.ranges, GUARD),
  'allowlist-source-range': optional('A', is.ranges, GUARD),
  'denylist-source-range': optional('AC', is.ranges, GUARD),
  'block-cidrs': optional('C', is.ranges, GUARD),
  satisfy: preset('A', is.oneOf('all', 'any'), 'all', GUARD),
  'no-auth-locations': preset('C', is.listOf(is.path), ACME),
  'auth-type': optional('A', is.oneOf('basic', 'digest'), {
    ...GUARD,
    different: 'an Ingress with digest is not served',
  }),
  'auth-secret': optional('A', is.reference, OWN_SECRET),
  'auth-secret-type': preset('A', is.oneOf('auth-file', 'auth-map'), 'auth-file', GUARD),
  'auth-realm': optional('A', is.realm),
  'auth-url': optional('A', is.url, {
    ...GUARD,
    different:
      "a server outside the mesh must have a trusted certificate, and of the client's variables only `$host` may name it",
  }),
  'auth-method': optional('A', is.oneOf('GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE', 'OPTIONS'), GUARD),
  'auth-signin': optional('A', is.pathOrUrl),
  'auth-signin-redirect-param': optional('A', is.token),
  'auth-response-headers': optional('A', tokens, GUARD),
  'auth-request-redirect': optional('A', is.target),
  'auth-always-set-cookie': preset('A', is.boolean, 'false'),
  'auth-cache-key': optional('A', is.template, GUARD),
  'auth-cache-duration': preset('A', is.cacheDurations, '200 202 401 5m'),
  'enable-global-auth': preset('A', is.boolean, 'true', GUARD),
  'global-auth-url': optional('C', is.url, GUARD),
  'global-auth-method': optional('C', is.oneOf('GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE', 'OPTIONS'), GUARD),
  'global-auth-signin': optional('C', is.pathOrUrl),
  'global-auth-signin-redirect-param': optional('C', is.token),
  'global-auth-response-headers': optional('C', tokens, GUARD),
  'global-auth-request-redirect': optional('C', is.target),
  'global-auth-always-set-cookie': preset('C', is.boolean, 'false'),
  'global-auth-cache-key': optional('C', is.template, GUARD),
  'global-auth-cache-duration': preset('C', is.cacheDurations, '200 202 401 5m'),
  'auth-tls-secret': optional('A', is.reference, OWN_SECRET),
  'auth-tls-verify-client': preset('A', is.oneOf('on', 'off', 'optional', 'optional_no_ca'), 'on', GUARD),
  'auth-tls-verify-depth': preset('A', is.integer(0, 100), '1', GUARD),
  'auth-tls-match-cn': optional('A', is.regex, GUARD),
  'auth-tls-error-page': optional('A', is.pathOrUrl),
  'auth-tls-pass-certificate-to-upstream': preset('A', is.boolean, 'false'),

  'limit-connections': optional('A', count, GUARD),
  'limit-rps': optional('A', count, GUARD),
  'limit-rpm': optional('A', count, GUARD),
  'limit-burst-multiplier': preset('A', is.integer(1), '5'),
  'limit-whitelist': optional('A', is.ranges),
  'limit-allowlist': optional('A', is.ranges),
  'limit-req-status-code': preset('C', status, '503'),
  'limit-conn-status-code': preset('C', status, '503'),

  'use-gzip': preset('C', is.boolean, 'false'),
  'gzip-level': preset('C', is.integer(1, 9), '1'),
  'gzip-min-length': preset('C', count, '256'),
  'gzip-types': preset('C', types, COMPRESSED),
  'enable-brotli': preset('C', is.boolean, 'false'),
  'brotli-level': preset('C', is.integer(1, 11), '4'),
  'brotli-min-length': preset('C', count, '20'),
  'brotli-types': preset('C', types, COMPRESSED),
  'keep-alive': preset('C', is.seconds, '75', { different: '0 is the default' }),
  'client-header-timeout': preset('C', is.seconds, '60'),
  'client-body-timeout': preset('C', is.seconds, '60'),
  'max-worker-connections': preset('C', count, '16384'),
  'http2-max-concurrent-streams': preset('C', count, '128'),
  'server-tokens': preset('C', is.boolean, 'false', { different: 'no version is ever shown' }),
  'allow-snippet-annotations': preset('C', is.boolean, 'false', { different: 'snippets are never run' }),
};

export interface Unsupported {
  readonly place: Place;
  readonly names: readonly string[];
  readonly note: string;
  readonly restricts: boolean;
}

const ignored = (place: Place, names: string, note: string): Unsupported => ({
  place,
  names: names.split(' '),
  note,
  restricts: false,
});
const closing = (place: Place, names: string, note: string): Unsupported => ({
  ...ignored(place, names, note),
  restricts: true,
});

/** `false` and `off` ask for nothing, so they close nothing. */
export const UNSUPPORTED: readonly Unsupported[] = [
  closing('A', 'configuration-snippet auth-snippet', 'snippets are never run'),
  closing('AC', 'server-snippet stream-snippet modsecurity-snippet', 'snippets are never run'),
  closing('C', 'main-snippet http-snippet location-snippet global-auth-snippet', 'snippets are never run'),
  closing('AC', 'enable-modsecurity', 'there is no web application firewall'),
  closing('A', 'enable-owasp-core-rules', 'there is no web application firewall'),
  closing('C', 'enable-owasp-modsecurity-crs plugins', 'there is no web application firewall, and no Lua'),
  closing('C', 'block-user-agents block-referers', 'use an AuthorizationPolicy that selects the gateway'),
  closing('C', 'bind-address', "the gateway listens on its pod's address"),
  closing('A', 'auth-proxy-set-headers', 'the authorization server would not get these headers'),
  closing('A', 'global-rate-limit', 'limits count in each replica; use limit-rps or limit-rpm'),
  ignored(
    'A',
    'auth-keepalive auth-keepalive-share-vars auth-keepalive-requests auth-keepalive-timeout',
    'connections are pooled anyway',
  ),
  ignored('A', 'custom-headers connection-proxy-header', 'the headers are not set'),
  ignored('C', 'add-headers proxy-set-headers hide-headers', 'the headers are not changed'),
  ignored(
    'AC',
    'proxy-cookie-domain proxy-cookie-path proxy-redirect-from proxy-redirect-to',
    "a backend's cookies and redirects pass as they are",
  ),
  ignored('AC', 'limit-rate limit-rate-after', 'bandwidth is not limited'),
  ignored('A', 'mirror-target mirror-host mirror-request-body', 'use a Gateway and a VirtualService to mirror'),
  ignored(
    'AC',
    'client-body-buffer-size proxy-buffers-number proxy-busy-buffers-size proxy-max-temp-file-size proxy-http-version',
    'bodies are streamed, over HTTP/1.1 or later',
  ),
  ignored(
    'A',
    'proxy-ssl-ciphers proxy-ssl-protocols proxy-ssl-verify-depth',
    'backends get TLS 1.2 or later, with modern ciphers',
  ),
  ignored(
    'AC',
    'enable-access-log enable-rewrite-log enable-opentelemetry opentelemetry-trust-incoming-span log-format-upstream',
    'a Telemetry resource sets up logs and traces',
  ),
];
