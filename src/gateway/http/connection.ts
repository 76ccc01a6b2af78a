// The HTTP requests of one client's connection.
import { splitHostPort } from '../../base/address.ts';
import { canonicalHost } from '../../base/host-names.ts';
import type { RequestListener } from '../../proxy/http/downstreams.ts';
import { NO_ROUTE, type Refusal } from '../../proxy/http/refusals.ts';
import type { Downstream, RequestHandler, RequestHead, ServerConnection } from '../../proxy/message.ts';
import type { Checkpoint } from '../../proxy/security/checkpoint.ts';
import type { Opening } from '../../proxy/tcp/opening.ts';
import type { Caller } from '../../proxy/telemetry/records.ts';
import type { Wire } from '../../proxy/transport/wire.ts';
import type { ListenerRules } from '../listener-rules.ts';
import type { Entrance, OpenConnection } from '../listeners.ts';
import { takeCookies } from '../login/cookies.ts';
import { dropClaimedIdentity } from '../login/single-sign-on.ts';
import type { Site } from '../site.ts';
import { type Visitor, callerOf, checkpointOf } from '../visitor.ts';
import { type Arrival, ingressHeaders, meshHeaders } from './forwarded-headers.ts';
import { Passage } from './passage.ts';
import { Relay } from './relay.ts';

const MISDIRECTED: Refusal = { status: 421, text: 'this host needs a connection of its own', flags: 0 };

/** What holds for as long as the client and the configuration stay the same. */
interface Standing {
  readonly generation: number;
  /** For a request whose forwarded headers do not count. */
  readonly direct: Arrival;
  readonly caller: Caller;
  readonly checkpoint: Checkpoint;
}

export class HttpConnection implements RequestListener, OpenConnection {
  readonly trustedPeer = false;
  readonly limits: ListenerRules['httpLimits'];
  readonly #entrance: Entrance;
  readonly #visitor: Visitor;
  readonly #inFlight: Relay[] = [];
  #connection: ServerConnection | undefined;
  #standing: Standing;
  // Nearly every request of a connection is for the host that the last one was.
  #authority = '';
  #host = '';
  #policy: Checkpoint['policy'];

  constructor(entrance: Entrance, visitor: Visitor) {
    this.limits = entrance.rules.httpLimits;
    this.#entrance = entrance;
    this.#visitor = visitor;
    this.#standing = this.#standingOf(visitor.client.address);
    this.#policy = this.#standing.checkpoint.policy;
  }

  serve(wire: Wire, opening: Opening, bytes: Buffer): void {
    this.#entrance.connections.add(this);
    this.#connection = this.#entrance.downstreams.serve(wire, opening, bytes, this);
  }

  onRequest(head: RequestHead, downstream: Downstream): RequestHandler {
    const { context, rules } = this.#entrance;
    const arrival = this.#arrivalOf(head);
    const host = this.#hostOf(head.authority);
    const site = context.sites.find(rules.config.table, host);
    const sent = head.headers;
    // Before any policy, log or variable can look.
    const loginCookies = takeCookies(sent);
    if (site?.config.authenticator) dropClaimedIdentity(sent);
    head.scheme = arrival.client.scheme;
    head.headers = site?.config.ingress
      ? ingressHeaders(sent, head.authority, arrival, context.ingress)
      : meshHeaders(sent, arrival);
    const { caller, checkpoint } = this.#standing;
    const relay = new Relay(head, downstream, caller, this.#inFlight);
    const refusal = site && this.#tlsRefusal(site, host);
    if (!site || refusal) relay.exchange.refuse(refusal ?? NO_ROUTE);
    else new Passage(this.#entrance, checkpoint, relay, { site, host, arrival, sent, loginCookies }).start();
    return relay;
  }

  onConnectionClose(): void {
    this.#entrance.connections.delete(this);
  }

  review(): void {
    const entrance = this.#entrance;
    if (!entrance.rules.addresses.accepts(this.#visitor.peerAddress)) return this.destroy();
    const { policy } = entrance.context.membership.own;
    if (policy === this.#policy) return;
    this.#policy = policy;
    for (const { passage, exchange } of [...this.#inFlight]) {
      passage?.review(checkpointOf(entrance, this.#visitor, exchange.record.caller.address));
    }
  }

  checkDeadlines(now: number): void {
    if (this.#inFlight.length === 0) return;
    for (const relay of [...this.#inFlight]) relay.checkDeadline(now, this.#entrance.rules.bodyTimeoutMs);
  }

  destroy(): void {
    this.#connection?.destroy();
  }

  #standingOf(address: string): Standing {
    const { context, rules } = this.#entrance;
    const visitor = this.#visitor;
    return {
      generation: context.generation,
      direct: { visitor, client: visitor.client, believed: rules.addresses.believes(visitor.client.address) },
      caller: callerOf(context, address),
      checkpoint: checkpointOf(this.#entrance, visitor, address),
    };
  }

  #arrivalOf({ headers }: RequestHead): Arrival {
    const { context, rules } = this.#entrance;
    if (this.#standing.generation !== context.generation)
      this.#standing = this.#standingOf(this.#visitor.client.address);
    const { direct, caller } = this.#standing;
    if (!direct.believed) return direct;
    const client = rules.addresses.clientBehind(direct.client, headers);
    if (client.address !== caller.address) this.#standing = this.#standingOf(client.address);
    return { ...direct, client };
  }

  #hostOf(authority: string): string {
    if (authority === this.#authority) return this.#host;
    this.#authority = authority;
    return (this.#host = canonicalHost(splitHostPort(authority)?.host ?? authority.replace(/:\d*$/, '')));
  }

  /** SNI chose the handshake's rules, but `Host` chooses the site. No site is served under another's rules. */
  #tlsRefusal(site: Site, host: string): Refusal | undefined {
    const { tls, serverName } = this.#visitor;
    if (!tls) return undefined;
    const wanted = site.passesThrough ? undefined : (site.tls ?? this.#entrance.rules.defaultTls);
    const isOwn = host === serverName;
    if (wanted?.clientKey === tls.settings.clientKey && (isOwn || wanted.protocolKey === tls.settings.protocolKey)) {
      return tls.certificate?.refusal;
    }
    // The host's own rules have changed since the handshake, so the client needs a new one.
    if (isOwn) this.#connection?.drain();
    return MISDIRECTED;
  }
}
