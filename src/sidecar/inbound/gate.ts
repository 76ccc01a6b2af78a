// One caller at one port of the workload, under one push's policy: all that its requests have in common.
import type { Protocol, ServiceName } from '#proto/common';
import type { VerifiedPeer } from '../../pki/verified-peer.ts';
import { isOpaque } from '../../policy/protocols.ts';
import { Checkpoint } from '../../proxy/security/checkpoint.ts';
import type { RateLimiter } from '../../proxy/security/rate-limit.ts';
import type { Caller, TrafficRecord } from '../../proxy/telemetry/records.ts';
import type { SidecarContext } from '../context.ts';
import type { Application, ApplicationPort } from './application.ts';
import type { InboundPolicy } from '../../policy/inbound.ts';

/** What the inbound connections of a sidecar share. */
export interface InboundState {
  readonly context: SidecarContext;
  readonly application: Application;
  readonly rateLimiter: RateLimiter;
  readonly policy: InboundPolicy;
}

/** What is known of a connection once any TLS of the mesh's is undone. */
export interface Visitor {
  readonly caller: Caller;
  readonly peer: VerifiedPeer | undefined;
  readonly serverName: string;
  /** The workload's address that it dialled. */
  readonly address: string;
}

const SPIFFE_SCHEME = 'spiffe://';

export class Gate extends Checkpoint {
  readonly port: number;
  /** Whether the port takes this kind of connection at all. */
  readonly open: boolean;
  readonly reachable: boolean;
  readonly protocol: Protocol;
  readonly application: ApplicationPort;
  readonly #service: ServiceName | undefined;
  readonly #context: SidecarContext;
  readonly #mtls: boolean;

  constructor({ context, policy, application }: InboundState, visitor: Visitor, port: number, authority = '') {
    const { peer, caller, serverName, address } = visitor;
    const facts = {
      peer: peer && { ...peer, principal: peer.id.slice(SPIFFE_SCHEME.length) },
      sourceIp: caller.address,
      destinationIp: address,
      destinationPort: port,
      sni: serverName || undefined,
    };
    super(policy, facts, context.trafficLog);
    const declared = policy.declared(port);
    const trusted = (name: string): boolean =>
      context.mesh.trustDomains.some((domain) => domain.name === name || domain.aliases.includes(name));
    this.port = port;
    this.open = peer ? trusted(peer.trustDomain) && policy.allowsMtls(port) : policy.allowsPlaintext(port);
    // Without capture the sidecar shares its machine with others, whose ports are not its to open.
    this.reachable = declared !== undefined || context.placement.originalDestination !== undefined;
    this.protocol = declared?.protocol ?? 'PROTOCOL_UNSPECIFIED';
    this.application = application.at(address, port, declared);
    this.#service = policy.serviceFor(port, serverName, authority);
    this.#context = context;
    this.#mtls = peer !== undefined;
  }

  describe(record: TrafficRecord): void {
    record.service = this.#service;
    record.destination = this.#context.self;
  }

  /** For a connection whose port is known only from a request's `Host`: what would have been checked before. */
  takesConnection(record: TrafficRecord): boolean {
    if (!this.open) this.log(`refused a connection: the port ${this.#mtls ? 'takes no' : 'needs'} mTLS`, {});
    if (!this.open || !isOpaque(this.protocol)) return this.open;
    const decision = this.authorizer.decideTcp();
    this.report(decision, record);
    return decision.allowed;
  }
}
