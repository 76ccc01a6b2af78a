// One caller at one port of the workload, under one push's policy: all that its requests have in common.
import type { Protocol, ServiceName } from '#proto/common';
import type { VerifiedPeer } from '../../pki/verified-peer.ts';
import { type ConnectionAuthorizer, type Decision, describeDecision } from '../../policy/authorization.ts';
import { isOpaque } from '../../policy/protocols.ts';
import type { RequestHead } from '../../proxy/message.ts';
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

export class Gate {
  readonly policy: InboundPolicy;
  readonly port: number;
  /** Whether the port takes this kind of connection at all. */
  readonly open: boolean;
  readonly reachable: boolean;
  readonly protocol: Protocol;
  readonly authorizer: ConnectionAuthorizer;
  readonly application: ApplicationPort;
  readonly #service: ServiceName | undefined;
  readonly #context: SidecarContext;
  readonly #visitor: Visitor;

  constructor({ context, policy, application }: InboundState, visitor: Visitor, port: number, authority = '') {
    const { peer, caller, serverName, address } = visitor;
    const declared = policy.declared(port);
    const trusted = (name: string): boolean =>
      context.mesh.trustDomains.some((domain) => domain.name === name || domain.aliases.includes(name));
    this.policy = policy;
    this.port = port;
    this.open = peer ? trusted(peer.trustDomain) : policy.allowsPlaintext(port);
    // Without capture the sidecar shares its machine with others, whose ports are not its to open.
    this.reachable = declared !== undefined || context.placement.originalDestination !== undefined;
    this.protocol = declared?.protocol ?? 'PROTOCOL_UNSPECIFIED';
    this.authorizer = policy.authorizer.forConnection({
      peer: peer && { ...peer, principal: peer.id.slice(SPIFFE_SCHEME.length) },
      sourceIp: caller.address,
      destinationIp: address,
      destinationPort: port,
      sni: serverName || undefined,
    });
    this.application = application.at(address, port, declared);
    this.#service = policy.serviceFor(port, serverName, authority);
    this.#context = context;
    this.#visitor = visitor;
  }

  describe(record: TrafficRecord): void {
    record.service = this.#service;
    record.destination = this.#context.self;
  }

  /** For a connection whose port is known only from a request's `Host`: what would have been checked before. */
  takesConnection(record: TrafficRecord): boolean {
    if (!this.open) this.log('refused a connection: the port needs mTLS', {});
    if (!this.open || !isOpaque(this.protocol)) return this.open;
    const decision = this.authorizer.decideTcp();
    this.report(decision, record);
    return decision.allowed;
  }

  /** Notes a decision in the record, and logs it if it denies or someone asked to hear of it. */
  report(decision: Decision, record: TrafficRecord, request?: RequestHead): void {
    record.policy = decision.policy ?? '';
    if (decision.allowed && !decision.audit && !decision.dryRun?.audit && decision.dryRun?.allowed !== false) return;
    const { policy, rule } = decision;
    this.log(describeDecision(decision), { policy, rule }, request);
  }

  log(message: string, fields: object, request?: RequestHead): void {
    const { peer, caller } = this.#visitor;
    const who = { caller: peer?.id ?? 'plaintext', address: caller.address, port: this.port };
    this.#context.trafficLog.write(
      'info',
      { ...who, method: request?.method, path: request?.path, ...fields },
      message,
    );
  }
}
