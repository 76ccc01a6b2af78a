// One request, as the server sees it.
import type { Headers } from '../../base/headers.ts';
import { isBodiless } from '../http1/heads.ts';
import { type Downstream, type RequestHandler, type ResponseHead, UNKNOWN_LENGTH } from '../message.ts';
import { ErrorCode } from './frames.ts';
import { Http2Stream, type StreamHost } from './stream.ts';

export class ServerStream extends Http2Stream implements Downstream {
  #handler: RequestHandler | undefined = undefined;
  readonly #method: string;
  #responded = false;
  /** The handler has given the whole response, though some of it may still be queued. */
  #answered = false;

  constructor(host: StreamHost, id: number, method: string, length: number, ended: boolean) {
    super(host, id);
    this.#method = method;
    this.expectedBytes = length;
    this.receivedEnd = ended;
  }

  attach(handler: RequestHandler): void {
    if (!this.#answered && !this.closed) this.#handler = handler;
  }

  /** Closes the stream for a reason that is not the handler's, and tells the handler. */
  cancel(resetCode?: number): void {
    const handler = this.#handler;
    this.#handler = undefined;
    this.host.closeStream(this, resetCode);
    handler?.onDownstreamAbort();
  }

  inform(head: ResponseHead): void {
    if (!this.#responded && !this.closed) this.host.heads.response(this.id, head, UNKNOWN_LENGTH, false);
  }

  respond(head: ResponseHead): void {
    if (this.#responded || this.closed) return;
    this.#responded = true;
    const bodiless = isBodiless(head.status, this.#method);
    const ended = head.ended || bodiless;
    const declares = head.status !== 204 && (bodiless || !ended || head.length === 0);
    this.host.heads.response(this.id, head, declares ? head.length : UNKNOWN_LENGTH, ended);
    if (ended) this.onEndSent();
    else this.writable = true;
  }

  override end(trailers?: Headers): void {
    if (!this.#responded) return this.abort();
    this.#letHandlerGo();
    super.end(trailers);
    // The rest of the request is dropped, so that a caller who reads only once it has sent everything gets that far.
    this.resume();
  }

  override pause(): void {
    if (!this.#answered) super.pause();
  }

  abort(): void {
    if (this.#answered) return;
    this.#letHandlerGo();
    this.host.closeStream(this, ErrorCode.INTERNAL_ERROR);
  }

  protected onBody(data: Buffer, start: number, end: number): void {
    this.#handler?.onRequestData(data, start, end);
  }

  protected onBodyEnd(trailers: Headers | undefined): void {
    this.#handler?.onRequestEnd(trailers);
  }

  protected onDrain(): void {
    this.#handler?.onDownstreamDrain();
  }

  protected onEndSent(): void {
    this.#letHandlerGo();
    // RFC 9113 §8.1: after a whole response, this asks the caller to stop sending, and is no failure.
    this.host.closeStream(this, this.receivedEnd ? undefined : ErrorCode.NO_ERROR);
  }

  #letHandlerGo(): void {
    this.#answered = true;
    this.#handler = undefined;
  }
}
