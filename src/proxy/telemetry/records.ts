// What the engine notes about each request and connection, for metrics, logs and traces to read.
import type { Peer, ServiceName } from '#proto/common';
import type { RequestHead } from '../message.ts';
import type { SessionOutcome } from '../upstream/sessions/choose.ts';
import { MessageCounter } from './grpc-messages.ts';
import type { TraceContext } from './tracing/trace-context.ts';

/** Envoy's response flags, as bits. */
export const Flag = {
  /** No route. */
  NR: 1 << 0,
  /** The route's host or subset is not defined. */
  NC: 1 << 1,
  /** No healthy endpoint. */
  UH: 1 << 2,
  /** No connection could be made. */
  UF: 1 << 3,
  /** The server closed the connection. */
  UC: 1 << 4,
  /** The server reset the stream. */
  UR: 1 << 5,
  /** A limit of the connection pool. */
  UO: 1 << 6,
  /** A timeout. */
  UT: 1 << 7,
  /** Retries were used up. */
  URX: 1 << 8,
  /** The server broke the protocol. */
  UPE: 1 << 9,
  /** An injected delay. */
  DI: 1 << 10,
  /** An injected abort. */
  FI: 1 << 11,
  /** The caller left. */
  DC: 1 << 12,
  /** A rate limit. */
  RL: 1 << 13,
  /** An external authorizer refused. */
  UAEX: 1 << 14,
} as const;

/** Such as `UF,URX`, or `-` for none. */
export function formatFlags(flags: number): string {
  const names = Object.entries(Flag).flatMap(([name, bit]) => (flags & bit ? [name] : []));
  return names.join(',') || '-';
}

/** What holds for a whole downstream connection. */
export interface Caller {
  /** `source` on the way out of a workload, `destination` on the way in. */
  readonly reporter: 'source' | 'destination';
  readonly address: string;
  /** Undefined for a caller from outside the mesh. */
  readonly peer: Peer | undefined;
  /** Whether the caller's own connection is mTLS. */
  readonly mtls: boolean;
  readonly observer: Observer;
}

export class TrafficRecord {
  readonly caller: Caller;
  /** By `performance.now()`. */
  readonly startedAt = performance.now();
  service: ServiceName | undefined = undefined;
  /** The workload that was tried last. */
  destination: Peer | undefined = undefined;
  /** Its address and port. */
  endpoint = '';
  endpointMtls = false;
  /** The rule that chose the route. */
  route = '';
  /** The policy that let it in or kept it out. */
  policy = '';
  /** Why the proxy itself answered or gave up. */
  detail = '';
  flags = 0;
  /** Bodies only. */
  requestBytes = 0;
  responseBytes = 0;

  constructor(caller: Caller) {
    this.caller = caller;
  }

  get inbound(): boolean {
    return this.caller.reporter === 'destination';
  }

  /** The workload at the far end of the hop between workloads. */
  get otherEnd(): Peer | undefined {
    return this.inbound ? this.caller.peer : this.destination;
  }

  /** Whether that hop is mTLS. */
  get mtls(): boolean {
    return this.inbound ? this.caller.mtls : this.endpointMtls;
  }
}

export class RequestRecord extends TrafficRecord {
  readonly head: RequestHead;
  /** As the caller wrote them. Routes may rewrite those of `head`. */
  readonly authority: string;
  readonly path: string;
  readonly grpc: boolean;
  readonly requestMessages: MessageCounter | undefined;
  readonly responseMessages: MessageCounter | undefined;
  /** 0 if the caller left first. */
  status = 0;
  grpcStatus: number | undefined = undefined;
  attempts = 0;
  /** The response is that of a far proxy which could not reach its application. */
  failedAfar = false;
  session: SessionOutcome | undefined = undefined;
  /** Present if the request is sampled. */
  span: TraceContext | undefined = undefined;

  constructor(caller: Caller, head: RequestHead, grpc: boolean) {
    super(caller);
    this.head = head;
    this.authority = head.authority;
    this.path = head.path;
    this.grpc = grpc;
    this.requestMessages = grpc ? new MessageCounter() : undefined;
    this.responseMessages = grpc ? new MessageCounter() : undefined;
  }

  countRequestData(data: Buffer, start: number, end: number): void {
    this.requestBytes += end - start;
    if (this.requestMessages?.read(data, start, end)) this.#onMessages();
  }

  countResponseData(data: Buffer, start: number, end: number): void {
    this.responseBytes += end - start;
    if (this.responseMessages?.read(data, start, end)) this.#onMessages();
  }

  /** Messages that come before there is an endpoint to count them under wait for later ones, or for the end. */
  #onMessages(): void {
    if (this.endpoint) this.caller.observer.onMessages(this);
  }
}

export interface Observer {
  /** May edit the request's headers. */
  onRequestStart(record: RequestRecord): void;
  /** A gRPC call has carried more. */
  onMessages(record: RequestRecord): void;
  onRequestEnd(record: RequestRecord): void;
  onConnectionOpen(record: TrafficRecord): void;
  onConnectionClose(record: TrafficRecord): void;
}
