// One caller's request, from its head to its record. Policies decide on it; this holds its body meanwhile, and sees to
// it that it is answered once and reported once.
import { Alarm } from '../../base/alarm.ts';
import { type Headers, headersOf } from '../../base/headers.ts';
import { keepShape } from '../../base/shapes.ts';
import {
  type Downstream,
  type RequestHandler,
  type RequestHead,
  type ResponseHead,
  UNKNOWN_LENGTH,
} from '../message.ts';
import { type Caller, Flag, RequestRecord } from '../telemetry/records.ts';
import type { Host } from '../upstream/host.ts';
import { addFailureHeader } from './failure-header.ts';
import type { Forwarding, Requester } from './forwarding.ts';
import { grpcStatusFromHttp, grpcTrailers, isGrpc, readGrpcStatus, readGrpcTimeoutMs } from './grpc.ts';
import type { Mirror } from './mirror.ts';
import { type Refusal, TIMEOUT } from './refusals.ts';
import { RequestBody } from './request-body.ts';

export interface ExchangeHooks {
  /** May edit the head of any response, the proxy's own too. `host` is the endpoint that answered, if one did. */
  beforeResponse(head: ResponseHead, host: Host | undefined): void;
  afterEnd?(): void;
}

export class Exchange implements RequestHandler, Requester {
  readonly head: RequestHead;
  readonly body: RequestBody | undefined;
  readonly record: RequestRecord;
  hooks: ExchangeHooks | undefined = undefined;
  /** What it waits for before it can be forwarded. That is cancelled if it ends first. */
  pending: { cancel(): void } | undefined = undefined;
  mirrors: Mirror[] | undefined = undefined;
  over = false;

  readonly #downstream: Downstream;
  #forwarding: Forwarding | undefined;
  #response: ResponseHead | undefined;
  #grpcDeadline: Alarm | undefined;

  constructor(head: RequestHead, downstream: Downstream, caller: Caller) {
    this.head = head;
    this.body = head.ended ? undefined : keepShape(new RequestBody(downstream));
    this.record = new RequestRecord(caller, head, isGrpc(head));
    this.#downstream = downstream;
    caller.observer.onRequestStart(this.record);
    if (this.record.grpc) this.#enforceGrpcDeadline();
  }

  forward(forwarding: Forwarding): void {
    this.#forwarding = keepShape(forwarding);
    forwarding.start();
  }

  /** Answers in the proxy's own name. */
  reply(status: number, headers: Headers, body?: Buffer): void {
    this.#forwarding?.cancel();
    const length = status === 204 || status === 304 ? UNKNOWN_LENGTH : (body?.length ?? 0);
    const ended = length <= 0 || this.head.method === 'HEAD';
    this.respond({ status, reason: '', headers, length, ended }, undefined);
    if (!body || ended) return;
    this.write(body, 0, body.length);
    this.end(undefined);
  }

  /** Turns a failure into what this caller can read: a status, a gRPC status, or a stream that is cut short. */
  refuse(refusal: Refusal): void {
    if (this.over) return;
    const { record } = this;
    record.flags |= refusal.flags;
    record.service ??= refusal.service;
    record.detail = refusal.detail ?? refusal.text;
    this.#forwarding?.cancel();
    const trailers = record.grpc
      ? grpcTrailers(refusal.grpcStatus ?? grpcStatusFromHttp(refusal.status), refusal.text)
      : undefined;
    if (this.#response) {
      if (trailers && this.#response.length === UNKNOWN_LENGTH) return this.end(trailers);
      this.#downstream.abort();
      return this.#finish();
    }
    const headers = [...(refusal.headers ?? [])];
    if (refusal.failure && record.caller.mtls) addFailureHeader(headers, refusal.failure);
    if (trailers) {
      headers.push(...headersOf({ 'content-type': 'application/grpc' }), ...trailers);
      return this.respond({ status: 200, reason: '', headers, length: UNKNOWN_LENGTH, ended: true }, undefined);
    }
    if (refusal.text) headers.push(...headersOf({ 'content-type': 'text/plain' }));
    this.reply(refusal.status, headers, Buffer.from(refusal.text));
  }

  inform(head: ResponseHead): void {
    this.#downstream.inform(head);
  }

  respond(head: ResponseHead, host: Host | undefined): void {
    if (this.over) return;
    this.#response = head;
    this.record.status = head.status;
    this.hooks?.beforeResponse(head, host);
    if (head.ended && this.record.grpc) this.record.grpcStatus = readGrpcStatus(head.headers);
    this.#downstream.respond(head);
    if (head.ended) this.#finish();
  }

  write(data: Buffer, start: number, end: number): boolean {
    this.record.countResponseData(data, start, end);
    return this.#downstream.write(data, start, end);
  }

  end(trailers: Headers | undefined): void {
    if (trailers && this.record.grpc) this.record.grpcStatus = readGrpcStatus(trailers);
    this.#downstream.end(trailers);
    this.#finish();
  }

  onRequestData(data: Buffer, start: number, end: number): void {
    this.record.countRequestData(data, start, end);
    this.body?.write(data, start, end);
    if (this.mirrors) for (const mirror of this.mirrors) mirror.onRequestData(data, start, end);
  }

  onRequestEnd(trailers: Headers | undefined): void {
    this.body?.end(trailers);
    if (!this.head.upgrade) this.#forwarding?.onRequestEnd();
    if (this.mirrors) for (const mirror of this.mirrors) mirror.onRequestEnd(trailers);
  }

  onDownstreamDrain(): void {
    this.#forwarding?.resume();
  }

  onDownstreamAbort(): void {
    if (this.over) return;
    this.record.flags |= Flag.DC;
    this.#forwarding?.cancel();
    this.#finish();
  }

  #enforceGrpcDeadline(): void {
    const timeoutMs = readGrpcTimeoutMs(this.head.headers);
    if (timeoutMs === 0) return;
    this.#grpcDeadline = new Alarm(() => this.refuse(TIMEOUT));
    this.#grpcDeadline.set(timeoutMs);
  }

  #finish(): void {
    if (this.over) return;
    this.over = true;
    this.pending?.cancel();
    this.body?.forget();
    this.#grpcDeadline?.dispose();
    if (this.mirrors) for (const mirror of this.mirrors) mirror.onOriginalEnd();
    this.hooks?.afterEnd?.();
    this.record.caller.observer.onRequestEnd(this.record);
  }
}
