// The HTTP requests of one inbound connection.
import type { Downstreams, RequestListener } from '../../proxy/http/downstreams.ts';
import { Exchange } from '../../proxy/http/exchange.ts';
import { FAREWELL } from '../../proxy/http/failure-header.ts';
import type { Refusal } from '../../proxy/http/refusals.ts';
import { screen } from '../../policy/screening.ts';
import type { Downstream, RequestHead, ServerConnection } from '../../proxy/message.ts';
import type { Opening } from '../../proxy/tcp/opening.ts';
import { Flag } from '../../proxy/telemetry/records.ts';
import type { Wire } from '../../proxy/transport/wire.ts';
import { addRequestContext, describeClientCert, forwardClientCert } from '../../policy/request-context.ts';
import { Delivery } from './delivery.ts';
import { Gate, type InboundState, type Visitor } from './gate.ts';

/** What stays open across pushes, and must be judged again by each. */
export interface Reviewable {
  review(): void;
}

const NO_SUCH_PORT: Refusal = { status: 404, text: 'the workload does not declare this port', flags: Flag.NR };

export class InboundRequests implements RequestListener, Reviewable {
  readonly trustedPeer: boolean;
  readonly farewell: RequestListener['farewell'];
  readonly #state: InboundState;
  readonly #visitor: Visitor;
  /** Undefined where each request's `Host` names it. */
  readonly #port: number | undefined;
  readonly #watched: Set<Reviewable>;
  readonly #clientCert: string | undefined;
  readonly #inFlight: Delivery[] = [];
  #wire: Wire | undefined;
  #connection: ServerConnection | undefined;
  #gate: Gate | undefined;
  #gateAuthority = '';

  constructor(state: InboundState, visitor: Visitor, port: number | undefined, watched: Set<Reviewable>) {
    this.trustedPeer = visitor.peer !== undefined;
    this.farewell = visitor.peer && FAREWELL;
    this.#state = state;
    this.#visitor = visitor;
    this.#port = port;
    this.#watched = watched;
    this.#clientCert = visitor.peer && describeClientCert(state.context.self.identity, visitor.peer);
  }

  serve(downstreams: Downstreams, wire: Wire, opening: Opening, bytes: Buffer): void {
    this.#wire = wire;
    this.#watched.add(this);
    this.#connection = downstreams.serve(wire, opening, bytes, this);
  }

  onRequest(head: RequestHead, downstream: Downstream): Exchange {
    const exchange = new Exchange(head, downstream, this.#visitor.caller);
    const gate = this.#gateFor(head.authority);
    if (gate && !gate.takesConnection(exchange.record)) {
      this.#wire?.destroy();
      return exchange;
    }
    const refusal = screen(head, this.#state.context.mesh.pathNormalization);
    if (refusal || !gate?.reachable) {
      gate?.describe(exchange.record);
      exchange.refuse(refusal ?? NO_SUCH_PORT);
      return exchange;
    }
    if (!this.#clientCert) addRequestContext(head);
    forwardClientCert(head.headers, this.#clientCert);
    new Delivery(this.#state, gate, exchange, this.#inFlight).start();
    return exchange;
  }

  onConnectionClose(): void {
    this.#watched.delete(this);
  }

  review(): void {
    const gates = new Map<number, Gate>();
    const gateAt = (port: number): Gate => {
      const gate = gates.get(port) ?? new Gate(this.#state, this.#visitor, port);
      gates.set(port, gate);
      return gate;
    };
    for (const delivery of [...this.#inFlight]) delivery.review(gateAt(delivery.port));
    const port = this.#port ?? this.#gate?.port;
    if (port !== undefined && !gateAt(port).open) this.#connection?.destroy();
  }

  #gateFor(authority: string): Gate | undefined {
    const { policy } = this.#state;
    // A meshed caller's SNI has said all that `Host` could.
    const same = this.#visitor.serverName !== '' && this.#port !== undefined ? true : authority === this.#gateAuthority;
    if (this.#gate?.policy === policy && same) return this.#gate;
    const port = this.#port ?? policy.portForAuthority(authority);
    this.#gateAuthority = authority;
    return (this.#gate = port === undefined ? undefined : new Gate(this.#state, this.#visitor, port, authority));
  }
}
