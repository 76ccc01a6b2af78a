// Stands between a client's stream and its exchange. It holds both ends to their limits, and lets an Ingress edit,
// compress or replace the response.
import type { Headers } from '../../base/headers.ts';
import { Exchange } from '../../proxy/http/exchange.ts';
import { type Refusal, TIMEOUT } from '../../proxy/http/refusals.ts';
import type { Downstream, RequestHandler, RequestHead, ResponseHead } from '../../proxy/message.ts';
import type { Caller } from '../../proxy/telemetry/records.ts';
import type { BodySink, Compressor } from './compression.ts';
import type { Passage } from './passage.ts';

interface RelayLimits {
  readonly maxBodyBytes: number;
  readonly readTimeoutMs: number;
  readonly sendTimeoutMs: number;
}

export interface ResponseEditor {
  /** True if it takes the response's place, and will call `substitute` after it has returned. */
  replaces(head: ResponseHead): boolean;
  /** Returns what the body is to go through, if anything. */
  edit(head: ResponseHead, sink: BodySink): Compressor | undefined;
  /** Called once, however the request ends. */
  onFinish(): void;
}

export const BODY_TOO_LARGE: Refusal = { status: 413, text: 'the request body is too large', flags: 0 };
const BODY_TOO_SLOW: Refusal = { status: 408, text: 'the request body took too long', flags: 0 };
const NO_LIMITS: RelayLimits = { maxBodyBytes: 0, readTimeoutMs: 0, sendTimeoutMs: 0 };

export class Relay implements Downstream, RequestHandler, BodySink {
  readonly exchange: Exchange;
  passage: Passage | undefined = undefined;
  editor: ResponseEditor | undefined = undefined;
  limits = NO_LIMITS;
  /** Of the body, as the client gets it. */
  sentBytes = 0;

  readonly #client: Downstream;
  /** The connection's. Not a Set, for the reason that `StreamTable` is not a Map. */
  readonly #inFlight: Relay[];
  #compressor: Compressor | undefined;
  #phase: 'waiting' | 'responding' | 'over' = 'waiting';
  /** The exchange's own response is dropped. */
  #replaced = false;
  #uploadPaused = false;
  #congested = false;
  /** The first check since anything last moved. Traffic only clears it, and so reads no clock. */
  #quietSince = 0;

  constructor(head: RequestHead, client: Downstream, caller: Caller, inFlight: Relay[]) {
    this.#client = client;
    this.#inFlight = inFlight;
    inFlight.push(this);
    this.exchange = new Exchange(head, this, caller);
  }

  get bodyTooLarge(): boolean {
    const { head, record } = this.exchange;
    const { maxBodyBytes } = this.limits;
    return maxBodyBytes > 0 && !head.upgrade && Math.max(head.length, record.requestBytes) > maxBodyBytes;
  }

  checkDeadline(now: number, bodyTimeoutMs: number): void {
    const quietMs = now - (this.#quietSince ||= now);
    const exceeds = (limitMs: number): boolean => limitMs > 0 && quietMs >= limitMs;
    const { exchange, limits } = this;
    if (this.#congested) {
      if (exceeds(bodyTimeoutMs)) this.abortBody();
    } else if (this.#phase === 'responding') {
      if (exceeds(limits.readTimeoutMs)) exchange.refuse(TIMEOUT);
    } else if (this.#uploadPaused) {
      if (exceeds(limits.sendTimeoutMs)) exchange.refuse(TIMEOUT);
    } else if (exchange.body?.ended === false && !exchange.head.upgrade) {
      // A call may stream at its own pace, but no longer in silence than it could once it has been answered.
      const { grpc } = exchange.record;
      if (exceeds(grpc ? limits.readTimeoutMs : bodyTimeoutMs)) exchange.refuse(grpc ? TIMEOUT : BODY_TOO_SLOW);
    }
  }

  /** Sends a whole response in place of the exchange's. */
  substitute(head: ResponseHead, body: Buffer): void {
    if (this.#phase !== 'waiting') return;
    const ended = body.length === 0 || this.exchange.head.method === 'HEAD';
    this.#sendHead({ ...head, length: body.length, ended });
    if (ended) return;
    this.#sendData(body, 0, body.length);
    this.#sendEnd(undefined);
  }

  // What the exchange asks of the client.

  inform(head: ResponseHead): void {
    this.#client.inform(head);
  }

  respond(head: ResponseHead): void {
    this.#replaced = this.editor?.replaces(head) ?? false;
    if (!this.#replaced) this.#sendHead(head);
  }

  write(data: Buffer, start: number, end: number): boolean {
    return this.#replaced || this.#sendData(data, start, end);
  }

  end(trailers?: Headers): void {
    if (!this.#replaced) this.#sendEnd(trailers);
  }

  abort(): void {
    if (this.#replaced) return;
    this.#client.abort();
    this.#finish();
  }

  pause(): void {
    this.#uploadPaused = true;
    this.#client.pause();
  }

  resume(): void {
    this.#uploadPaused = false;
    this.#quietSince = 0;
    this.#client.resume();
  }

  // What the client's stream tells the exchange.

  onRequestData(data: Buffer, start: number, end: number): void {
    const { exchange } = this;
    const { maxBodyBytes } = this.limits;
    this.#quietSince = 0;
    if (exchange.over) return;
    const isTooMuch = maxBodyBytes > 0 && exchange.record.requestBytes + end - start > maxBodyBytes;
    if (isTooMuch && !exchange.head.upgrade) exchange.refuse(BODY_TOO_LARGE);
    else exchange.onRequestData(data, start, end);
  }

  onRequestEnd(trailers: Headers | undefined): void {
    this.#uploadPaused = false;
    if (trailers) this.passage?.screenTrailers(trailers);
    if (!this.exchange.over) this.exchange.onRequestEnd(trailers?.length ? trailers : undefined);
  }

  onDownstreamDrain(): void {
    this.#congested = false;
    this.#quietSince = 0;
    if (this.#compressor) this.#compressor.resume();
    else this.exchange.onDownstreamDrain();
  }

  onDownstreamAbort(): void {
    this.#finish();
    this.exchange.onDownstreamAbort();
  }

  // The body as it leaves, compressed or not.

  writeBody(data: Buffer, start: number, end: number): boolean {
    this.sentBytes += end - start;
    this.#congested = !this.#client.write(data, start, end);
    return !this.#congested;
  }

  endBody(trailers: Headers | undefined): void {
    this.#client.end(trailers);
    this.#complete();
  }

  abortBody(): void {
    this.#client.abort();
    this.onDownstreamAbort();
  }

  wantBody(): void {
    this.exchange.onDownstreamDrain();
  }

  #sendHead(head: ResponseHead): void {
    this.#phase = 'responding';
    this.#quietSince = 0;
    this.passage?.editResponseHeaders(head.headers);
    this.#compressor = this.editor?.edit(head, this);
    this.#client.respond(head);
    if (head.ended) this.#complete();
  }

  #sendData(data: Buffer, start: number, end: number): boolean {
    this.#quietSince = 0;
    return this.#compressor ? this.#compressor.write(data, start, end) : this.writeBody(data, start, end);
  }

  #sendEnd(trailers: Headers | undefined): void {
    if (this.#compressor) this.#compressor.end(trailers);
    else this.endBody(trailers);
  }

  #complete(): void {
    this.#finish();
    // An exchange that was replaced may still be reading a body that nobody wants.
    if (this.#replaced) this.exchange.onDownstreamAbort();
  }

  #finish(): void {
    if (this.#phase === 'over') return;
    this.#phase = 'over';
    const last = this.#inFlight.pop() as Relay;
    if (last !== this) this.#inFlight[this.#inFlight.indexOf(this)] = last;
    this.#compressor?.dispose();
    this.editor?.onFinish();
  }
}
