// Connections to the workload: whether they are the mesh's TLS, which port they are for, and what they speak.
import type { Socket } from 'node:net';
import { canonicalAddress } from '../../base/address.ts';
import { Downstreams, IDLE_TIMEOUT_MS } from '../../proxy/http/downstreams.ts';
import { ANY_ENDPOINT } from '../../proxy/http/forwarding.ts';
import { ACCESS_DENIED } from '../../proxy/http/refusals.ts';
import { RateLimiter } from '../../proxy/security/rate-limit.ts';
import type { Opening } from '../../proxy/tcp/opening.ts';
import { NO_BYTES, type SniffPlan, sniff } from '../../proxy/tcp/sniffer.ts';
import { Tunnel, recordRefusal } from '../../proxy/tcp/tunnel.ts';
import { TrafficRecord } from '../../proxy/telemetry/records.ts';
import { type Accepted, offersMeshAlpn } from '../../proxy/transport/mesh-tls.ts';
import { readPortPreamble } from '../../proxy/transport/port-preamble.ts';
import { Wire } from '../../proxy/transport/wire.ts';
import { isHttp, isOpaque } from '../../policy/protocols.ts';
import { readMeshServerName } from '../../policy/server-name.ts';
import type { SidecarContext } from '../context.ts';
import { ownAddresses } from '../placement.ts';
import { Application } from './application.ts';
import { Gate, type InboundState, type Visitor } from './gate.ts';
import type { InboundPolicy } from '../../policy/inbound.ts';
import { acceptProbe } from './probe-tunnel.ts';
import { InboundRequests, type Reviewable } from './requests.ts';

export class Inbound implements InboundState {
  readonly context: SidecarContext;
  readonly application: Application;
  readonly rateLimiter = new RateLimiter();
  readonly downstreams = new Downstreams();
  policy: InboundPolicy;
  readonly #isOwnAddress: (address: string) => boolean;
  readonly #watched = new Set<Reviewable>();

  constructor(context: SidecarContext, policy: InboundPolicy) {
    this.context = context;
    this.application = new Application(context);
    this.policy = policy;
    this.#isOwnAddress = ownAddresses(context.placement);
    this.update(policy);
  }

  /** Of what is open, only that which the new policy denies is closed. */
  update(policy: InboundPolicy): void {
    this.policy = policy;
    this.application.update(policy.config.ports);
    this.rateLimiter.update(policy.config.rateLimits);
    for (const watched of this.#watched) watched.review();
  }

  accept(socket: Socket): void {
    const { placement, network, observer } = this.context;
    const original = placement.originalDestination?.(socket);
    // In a pod, only a health check has a reason to dial the sidecar's own port.
    if (placement.originalDestination && !original) return acceptProbe(this, socket);
    const caller = {
      reporter: 'destination',
      address: canonicalAddress(socket.remoteAddress ?? ''),
      peer: undefined,
      mtls: false,
      observer,
    } as const;
    const visitor: Visitor = {
      caller,
      peer: undefined,
      serverName: '',
      address: original?.address ?? placement.address,
    };
    const wire = new Wire(socket);
    // A captured connection to any other address would make the sidecar a relay.
    const ours = original && this.#isOwnAddress(original.address) && !network.isLoop(original.address, original.port);
    if (placement.originalDestination && !ours) return wire.destroy();
    this.#receive(wire, visitor, original?.port, NO_BYTES);
  }

  /** `port` is undefined where no packet rule has told it. */
  #receive(wire: Wire, visitor: Visitor, port: number | undefined, early: Buffer): void {
    if (port !== undefined && !this.policy.allowsMtls(port)) return this.#serve(wire, visitor, port, early);
    const plain = this.#planFor(wire, visitor, port);
    sniff(wire, early, {
      ...plain,
      onOpening: (opening, bytes) => {
        const preamble = port === undefined ? readPortPreamble(bytes) : undefined;
        if (preamble) return this.#serve(wire, visitor, preamble.port, preamble.rest);
        if (opening.kind !== 'tls') return plain.onOpening(opening, bytes);
        const wanted = port ?? this.policy.portForServerName(opening.serverName);
        // The east-west gateway lets anyone through who has such a name, so it never leads to the application unchecked.
        const claimsMesh = offersMeshAlpn(opening.alpn) || readMeshServerName(opening.serverName) !== undefined;
        const ours = claimsMesh || !this.policy.allowsPlaintext(wanted);
        if (ours && this.policy.allowsMtls(wanted)) this.#terminateTls(wire.release(bytes), visitor, wanted);
        else plain.onOpening(opening, bytes);
      },
    });
  }

  #terminateTls(socket: Socket, visitor: Visitor, port: number | undefined): void {
    this.context.network.meshTls.accept(socket, (result) => {
      if (!(result instanceof Error)) return this.#onSecured(result, visitor, port);
      const fields = { address: visitor.caller.address, cause: result.message };
      this.context.trafficLog.write('info', fields, 'refused a connection: its mTLS handshake failed');
    });
  }

  #onSecured({ wire, peer, serverName }: Accepted, { caller, address }: Visitor, port: number | undefined): void {
    const visitor = { caller: { ...caller, peer: peer.peer, mtls: true }, peer, serverName, address };
    this.#serve(wire, visitor, port ?? this.policy.onlyPort(), NO_BYTES);
  }

  /** Serves a connection from which no more TLS of the mesh's is to come. */
  #serve(wire: Wire, visitor: Visitor, port: number | undefined, early: Buffer): void {
    const protocol = port === undefined ? undefined : this.policy.declared(port)?.protocol;
    if (port !== undefined && protocol && isOpaque(protocol)) this.#openTunnel(wire, visitor, port, early);
    else sniff(wire, early, this.#planFor(wire, visitor, port));
  }

  #planFor(wire: Wire, visitor: Visitor, port: number | undefined): SniffPlan {
    const protocol = (port === undefined ? undefined : this.policy.declared(port)?.protocol) ?? 'PROTOCOL_UNSPECIFIED';
    const admitted = visitor.peer !== undefined || this.policy.allowsPlaintext(port);
    const onOpening = (opening: Opening, bytes: Buffer): void => {
      const looksLikeHttp = opening.kind === 'http1' || opening.kind === 'http2';
      if (!visitor.peer && !this.policy.allowsPlaintext(port)) {
        this.#refusePlaintext(wire, visitor, port, bytes);
      } else if (isHttp(protocol) || (looksLikeHttp && !isOpaque(protocol))) {
        this.#serveHttp(wire, visitor, port, opening, bytes);
      } else if (port === undefined) {
        wire.destroy();
      } else {
        this.#openTunnel(wire, visitor, port, bytes);
      }
    };
    if (!admitted) return { onOpening };
    if (port === undefined || isHttp(protocol)) return { onOpening, idleTimeoutMs: IDLE_TIMEOUT_MS };
    return { onOpening, trial: () => this.#trialTunnel(wire, visitor, port) };
  }

  #refusePlaintext(wire: Wire, { caller }: Visitor, port: number | undefined, bytes: Buffer): void {
    wire.destroy();
    // A connection that sent nothing is a port check.
    if (bytes.length === 0) return;
    this.context.trafficLog.write(
      'info',
      { address: caller.address, port },
      'refused a connection: the port needs mTLS',
    );
  }

  #serveHttp(wire: Wire, visitor: Visitor, port: number | undefined, opening: Opening, bytes: Buffer): void {
    new InboundRequests(this, visitor, port, this.#watched).serve(this.downstreams, wire, opening, bytes);
  }

  #openTunnel(wire: Wire, visitor: Visitor, port: number, early: Buffer): void {
    const gate = new Gate(this, visitor, port);
    if (!gate.open) return this.#refusePlaintext(wire, visitor, port, early);
    const record = new TrafficRecord(visitor.caller);
    const decision = gate.authorizer.decideTcp();
    gate.describe(record);
    gate.report(decision, record);
    if (gate.reachable && decision.allowed) return this.#tunnel(wire, visitor, gate, record).open(early);
    wire.close();
    recordRefusal(record, ACCESS_DENIED);
  }

  /** A silent caller that may not use the port as TCP may still turn out to send HTTP, so it is not refused yet. */
  #trialTunnel(wire: Wire, visitor: Visitor, port: number): Tunnel | undefined {
    const gate = new Gate(this, visitor, port);
    if (!gate.open || !gate.reachable || !gate.authorizer.decideTcp().allowed) return undefined;
    const record = new TrafficRecord(visitor.caller);
    gate.describe(record);
    return this.#tunnel(wire, visitor, gate, record);
  }

  #tunnel(wire: Wire, visitor: Visitor, { application, port }: Gate, record: TrafficRecord): Tunnel {
    const tunnel = new Tunnel(wire, record, { ...application, aim: ANY_ENDPOINT });
    const watched: Reviewable = {
      review: () => {
        const gate = new Gate(this, visitor, port);
        const decision = gate.authorizer.decideTcp();
        if (gate.open && decision.allowed) return;
        gate.report(decision, record);
        tunnel.destroy('a new policy denies the connection');
      },
    };
    this.#watched.add(watched);
    tunnel.onClose = () => this.#watched.delete(watched);
    return tunnel;
  }
}
