// The HTTP requests of one connection from the application.
import { removeHeader } from '../../base/headers.ts';
import { PENDING } from '../../proxy/control/catalog.ts';
import type { RequestListener } from '../../proxy/http/downstreams.ts';
import { Exchange } from '../../proxy/http/exchange.ts';
import { screen } from '../../policy/screening.ts';
import type { ConnectHandler } from '../../proxy/http1/server.ts';
import type { Downstream, RequestHead } from '../../proxy/message.ts';
import { Router } from '../../proxy/routing/router.ts';
import type { Caller } from '../../proxy/telemetry/records.ts';
import type { DialledAddress } from '../../proxy/upstream/network.ts';
import type { SidecarContext } from '../context.ts';
import { CLIENT_CERT_HEADER, addRequestContext } from '../../policy/request-context.ts';
import { NOT_LOADED, type Way, type WayLookup, type Ways } from './ways.ts';

export class OutboundRequests implements RequestListener {
  readonly trustedPeer = true;
  readonly onConnect: ConnectHandler | undefined;
  readonly #context: SidecarContext;
  readonly #ways: Ways;
  readonly #caller: Caller;
  readonly #dialled: DialledAddress | undefined;
  // Nearly every request of a connection goes where the last one went.
  #lastWay: Way | undefined;
  #lastAuthority = '';
  #lastGeneration = -1;

  /** `destination` is where the connection was going, or for the explicit proxy what to do with a CONNECT. */
  constructor(context: SidecarContext, ways: Ways, caller: Caller, destination: DialledAddress | ConnectHandler) {
    this.#context = context;
    this.#ways = ways;
    this.#caller = caller;
    if (typeof destination === 'function') this.onConnect = destination;
    else this.#dialled = destination;
  }

  onRequest(head: RequestHead, downstream: Downstream): Exchange {
    const exchange = new Exchange(head, downstream, this.#caller);
    const refusal = screen(head, this.#context.mesh.pathNormalization);
    if (refusal) {
      exchange.refuse(refusal);
      return exchange;
    }
    // The server must be able to believe this header, so only proxies write it.
    removeHeader(head.headers, CLIENT_CERT_HEADER);
    addRequestContext(head);
    const way = this.#wayTo(head.authority);
    if (way !== PENDING) follow(way, exchange);
    else this.#hold(exchange);
    return exchange;
  }

  #hold(exchange: Exchange): void {
    exchange.pending = this.#context.catalog.hold(
      () => this.#wayTo(exchange.head.authority),
      (way) => (way === PENDING ? exchange.refuse(NOT_LOADED) : follow(way, exchange)),
    );
  }

  #wayTo(authority: string): WayLookup {
    const { generation } = this.#context.catalog;
    if (this.#lastWay && generation === this.#lastGeneration && authority === this.#lastAuthority) return this.#lastWay;
    const way = this.#ways.ofRequest(authority, this.#dialled);
    if (way === PENDING) return way;
    this.#lastAuthority = authority;
    this.#lastGeneration = generation;
    return (this.#lastWay = way);
  }
}

function follow({ to, dialled }: Way, exchange: Exchange): void {
  if (to instanceof Router) to.serve(exchange, dialled);
  else exchange.refuse(to);
}
