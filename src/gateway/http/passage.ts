// One request through the gateway: admitted by the gateway's own policy, matched to a route, and sent along it.
import type { Headers } from '../../base/headers.ts';
import { loginPageAt } from '../../policy/login-pages.ts';
import { screen } from '../../policy/screening.ts';
import { matchDecoded, mergeSlashes } from '../../policy/virtual-hosts.ts';
import { NO_ROUTE, type Refusal } from '../../proxy/http/refusals.ts';
import { Admission } from '../../proxy/security/admission.ts';
import type { Checkpoint } from '../../proxy/security/checkpoint.ts';
import { Flag } from '../../proxy/telemetry/records.ts';
import { IngressRequest } from '../ingress/ingress-request.ts';
import type { Entrance } from '../listeners.ts';
import { type LoginCookies, dropForgedCookies } from '../login/cookies.ts';
import { dropClaimedIdentity } from '../login/single-sign-on.ts';
import type { Site } from '../site.ts';
import type { Arrival } from './forwarded-headers.ts';
import type { Relay } from './relay.ts';

export interface Addressee {
  readonly site: Site;
  /** Canonical. */
  readonly host: string;
  readonly arrival: Arrival;
  /** The headers as the client sent them, without what belongs to a login. */
  readonly sent: Headers;
  readonly loginCookies: LoginCookies;
}

const BROKEN_HOST: Refusal = { status: 503, text: "the host's configuration cannot be enforced", flags: Flag.NC };

export class Passage extends Admission<Checkpoint> {
  readonly #entrance: Entrance;
  readonly #relay: Relay;
  readonly #addressee: Addressee;
  /** As the client spelt it, and as policy saw it. */
  readonly #target: string;
  #path = '';
  #backendPath = '';
  #isLoginPage = false;

  constructor(entrance: Entrance, checkpoint: Checkpoint, relay: Relay, addressee: Addressee) {
    super({ context: entrance.context, rateLimiter: entrance.context.rateLimiter }, checkpoint, relay.exchange);
    this.#entrance = entrance;
    this.#relay = relay;
    this.#addressee = addressee;
    this.#target = relay.exchange.head.path + relay.exchange.head.query;
    relay.passage = this;
  }

  start(): void {
    const { head } = this.exchange;
    const refusal = screen(head, this.#entrance.context.membership.own.mesh.pathNormalization);
    if (refusal) return this.exchange.refuse(refusal);
    this.#backendPath = this.#addressee.site.config.ingress ? mergeSlashes(head) : head.path;
    this.#path = head.path;
    this.admit();
  }

  review(checkpoint: Checkpoint): void {
    const { head, record } = this.exchange;
    this.readmit(checkpoint, { ...head, authority: record.authority, path: this.#path });
  }

  editResponseHeaders(headers: Headers): void {
    if (this.responseHeaders) headers.push(...this.responseHeaders);
    if (!this.#isLoginPage) dropForgedCookies(headers);
  }

  /** Some servers count trailers among the headers. */
  screenTrailers(trailers: Headers): void {
    if (this.#addressee.site.config.authenticator) dropClaimedIdentity(trailers);
  }

  protected proceed(): void {
    const { exchange } = this;
    const { context, rules } = this.#entrance;
    const { site } = this.#addressee;
    const compiled = site.rules(context);
    if (!compiled) return exchange.refuse(BROKEN_HOST);
    if (!site.config.ingress)
      return site.routers.of(compiled.table, context, rules.publicPort).serve(exchange, rules.dialled);

    const { authenticator } = compiled;
    const page = authenticator && loginPageAt(authenticator.config, exchange.head.path);
    this.#isLoginPage = page !== undefined;
    const hit = page ? undefined : matchDecoded(compiled.table.http, exchange.head);
    const place = hit?.route.location;
    const location = place === undefined ? undefined : compiled.locations[place];
    const request = new IngressRequest(this.#entrance, this.#relay, this.#addressee, this.#target, location);
    if (page) request.serveLogin(page, authenticator);
    else if (hit) request.serve(hit, compiled.table, this.#backendPath);
    else exchange.refuse(NO_ROUTE);
  }
}
