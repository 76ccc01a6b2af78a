// A request for a host of an Ingress: what its location does before the route, and to the response.
import type { HttpsRedirect } from '#proto/gateway';
import { type Headers, headersOf, removeHeader, setHeader } from '../../base/headers.ts';
import { demandsCertificate, waivesCertificate } from '../../policy/ingress-access.ts';
import type { LoginPage } from '../../policy/login-pages.ts';
import { rewritePath } from '../../policy/rewrite.ts';
import type { RouteMatch } from '../../policy/routes.ts';
import type { Refusal } from '../../proxy/http/refusals.ts';
import { type ResponseHead, isAuthority } from '../../proxy/message.ts';
import type { PortTable } from '../../proxy/routing/port-table.ts';
import { Flag } from '../../proxy/telemetry/records.ts';
import { type BodySink, type Compressor, compress } from '../http/compression.ts';
import type { Addressee } from '../http/passage.ts';
import { BODY_TOO_LARGE, type Relay, type ResponseEditor } from '../http/relay.ts';
import type { Entrance } from '../listeners.ts';
import type { Authenticator } from '../login/authenticator.ts';
import { answerPage } from '../login/pages.ts';
import { ContentKind, contentKindOf } from '../metrics/content-kind.ts';
import { labelsOf } from '../metrics/ingress-metrics.ts';
import { FORBIDDEN, checkAccess } from './access.ts';
import type { ClientLimiter } from './client-limits.ts';
import { fetchErrorPage } from './custom-errors.ts';
import type { Location } from './location.ts';
import { Variables } from './variables.ts';

const NEEDS_CERTIFICATE: Refusal = {
  status: 403,
  text: 'this host needs a client certificate, and so https',
  flags: 0,
};
const LEAVES_TARGET: Refusal = { status: 400, text: 'the rewritten path has a ".." segment', flags: 0 };
const CLIMBS = /^(?:[^?]*\/)?\.\.(?:$|[/?])/;
/** Those for which nginx says 502 where Envoy says 503. */
const BACKEND_FAILED = Flag.UF | Flag.UC | Flag.UR;

function httpsLocation({ forwardedAuthority, target }: Variables, { keepTrailingSlash }: HttpsRedirect): string {
  return `https://${forwardedAuthority.replace(/:\d*$/, '')}${keepTrailingSlash ? target : target.replace(/\/$/, '')}`;
}

export class IngressRequest implements ResponseEditor {
  readonly #entrance: Entrance;
  readonly #relay: Relay;
  readonly #addressee: Addressee;
  readonly #location: Location | undefined;
  readonly #variables: Variables;
  /** The limiter that counts this request as a connection. */
  #counted: ClientLimiter | undefined;
  /** From the authentication service. */
  #cookies: Headers | undefined;
  #errorPage: { cancel(): void } | undefined;
  #contentKind: ContentKind = ContentKind.UNDECLARED;
  #forwardedAt = 0;

  constructor(entrance: Entrance, relay: Relay, addressee: Addressee, target: string, location: Location | undefined) {
    this.#entrance = entrance;
    this.#relay = relay;
    this.#addressee = addressee;
    this.#location = location;
    this.#variables = new Variables(relay.exchange.head, addressee, target, location?.config);
    relay.editor = this;
    if (location) relay.limits = location.config;
  }

  /** `path` is what the backend gets, unless the route rewrites it. */
  serve(hit: RouteMatch, table: PortTable, path: string): void {
    const { exchange } = this.#relay;
    const location = this.#location;
    const variables = this.#variables;
    variables.pathMatch = hit.match.path;
    exchange.record.route = hit.route.source;
    const redirect = variables.scheme === 'https' ? undefined : location?.config.httpsRedirect;
    if (redirect)
      return exchange.reply(redirect.status || 308, headersOf({ location: httpsLocation(variables, redirect) }));
    const refusal = this.#firstRefusal(hit);
    if (refusal) return exchange.refuse(refusal);
    // Browsers send no credentials with a preflight.
    if (!location || table.cors[hit.index]?.preflight(exchange.head)) return this.#follow(hit, table, path);
    checkAccess(location, exchange, variables, (cookies, denial) => {
      this.#cookies = cookies;
      if (denial) exchange.refuse(denial);
      else this.#follow(hit, table, path);
    });
  }

  serveLogin(page: LoginPage, authenticator: Authenticator): void {
    const { exchange } = this.#relay;
    exchange.record.route = authenticator.config.source;
    void answerPage(page, authenticator, this.#variables).then((answer) => exchange.refuse(answer));
  }

  replaces(head: ResponseHead): boolean {
    const { exchange } = this.#relay;
    const { record } = exchange;
    if (head.status === 503 && (record.flags & BACKEND_FAILED || record.failedAfar)) head.status = record.status = 502;
    const errors = this.#location?.config.customErrors;
    if (!errors?.statuses.includes(head.status) || record.grpc) return false;
    const { backends } = this.#entrance.context;
    const cluster = errors.backend && backends.resolve(errors.backend, 0).cluster;
    this.#errorPage = fetchErrorPage(cluster, head, exchange, this.#variables, (page) => {
      record.status = page.head.status;
      this.#relay.substitute(page.head, page.body);
    });
    return true;
  }

  edit(head: ResponseHead, sink: BodySink): Compressor | undefined {
    const { ingress } = this.#entrance.context;
    const { headers } = head;
    const location = this.#location?.config;
    removeHeader(headers, 'x-envoy-upstream-service-time');
    // No cache may hand one user's login to the next.
    if (this.#cookies && location?.externalAuth?.byAuthenticator) setHeader(headers, 'Cache-Control', 'no-store');
    if (this.#cookies && (head.status < 400 || location?.externalAuth?.alwaysSetCookie)) headers.push(...this.#cookies);
    if (ingress.hsts && this.#addressee.arrival.visitor.tls)
      setHeader(headers, 'Strict-Transport-Security', ingress.hsts);
    if (location) this.#variables.setAll(headers, location.responseHeaders);
    this.#contentKind = contentKindOf(headers);
    return compress(ingress, this.#addressee.sent, head, sink);
  }

  onFinish(): void {
    const { exchange, sentBytes } = this.#relay;
    this.#errorPage?.cancel();
    this.#counted?.leave(this.#variables.clientAddress);
    const labels = this.#location?.labels ?? labelsOf(this.#addressee.site.config.name, this.#variables.location);
    this.#entrance.context.metrics.count(labels, this.#contentKind, exchange.record, sentBytes, this.#forwardedAt);
  }

  /** The checks that need nobody's answer. */
  #firstRefusal({ route }: RouteMatch): Refusal | undefined {
    const location = this.#location;
    const { site, arrival } = this.#addressee;
    const lacksCertificate = !arrival.visitor.tls && demandsCertificate(site.config.tls?.client);
    if (lacksCertificate && !waivesCertificate(route, location?.config)) return NEEDS_CERTIFICATE;
    if (!location) return undefined;
    const { config, addresses, limiter } = location;
    if (config.unavailable) {
      return { status: 503, text: 'this location is unavailable', flags: Flag.UAEX, detail: config.unavailable };
    }
    if (this.#relay.bodyTooLarge) return BODY_TOO_LARGE;
    const { address } = arrival.client;
    if (limiter?.covers(address)) {
      const refusal = limiter.enter(this.#relay.exchange.head, address);
      if (refusal) return refusal;
      this.#counted = limiter;
    }
    return addresses.barrier.admits(address) ? undefined : FORBIDDEN;
  }

  #follow(hit: RouteMatch, table: PortTable, path: string): void {
    const { context, rules } = this.#entrance;
    const { exchange } = this.#relay;
    const { head } = exchange;
    const variables = this.#variables;
    const { action } = hit.route;
    const rewrite = action?.$case === 'forward' ? action.value.pathRewrite : undefined;
    if (!rewrite) head.path = path;
    // A capture can start within a segment: `/f(.*)` takes `../x` from `/f../x`.
    else if (CLIMBS.test(rewritePath(rewrite, hit.match, head.path, variables.expand)))
      return exchange.refuse(LEAVES_TARGET);
    head.authority = variables.forwardedAuthority;
    const wanted = variables.location.requestHeaders;
    if (wanted.length > 0) {
      variables.setAll(head.headers, wanted);
      const host = variables.expand(wanted.find(({ name }) => name.toLowerCase() === 'host')?.value ?? '');
      if (isAuthority(host)) head.authority = host;
    }
    this.#forwardedAt = performance.now();
    const router = this.#addressee.site.routers.of(table, context, rules.publicPort);
    router.follow(exchange, hit, rules.dialled, variables.expand);
  }
}
