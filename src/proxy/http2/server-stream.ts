// One request, as the server sees it.
import type { Headers } from '../../base/headers.ts';
import { type Downstream, type RequestHandler, type ResponseHead, UNKNOWN_LENGTH, isBodiless } from '../message.ts';
import { ErrorCode } from './frames.ts';
import type { Leftovers } from './leftovers.ts';
import { Http2Stream, type StreamHost } from './stream.ts';

export class ServerStream extends Http2Stream implements Downstream {
  #handler: RequestHandler | undefined = undefined;
  readonly #leftovers: Leftovers;
  readonly #method: string;
  #responded = false;
  /** The handler has given the whole response, though some of it may still be queued. */
  #answered = false;
  #leftOver = false;

  constructor(host: StreamHost, leftovers: Leftovers, id: number, method: string, length: number, ended: boolean) {
    super(host, id);
    this.#leftovers = leftovers;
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
    if (!this.writable) return;
    this.#letHandlerGo();
    super.end(trailers);
    if (!this.queue) return;
    this.#leftOver = true;
    this.#leftovers.addQueued(this);
    // The rest of the request is dropped, so that a caller who reads only once it has sent everything gets that far.
    this.resume();
  }

  override pause(): void {
    if (!this.#answered) super.pause();
  }

  override resume(): void {
    if (!this.sentEnd) super.resume();
  }

  abort(): void {
    if (this.#answered) return;
    this.#letHandlerGo();
    this.host.closeStream(this, ErrorCode.INTERNAL_ERROR);
  }

  override release(): void {
    super.release();
    if (this.#leftOver) this.#leftovers.remove(this);
  }

  protected onBody(data: Buffer, start: number, end: number): void {
    this.#handler?.onRequestData(data, start, end);
  }

  protected onBodyEnd(trailers: Headers | undefined): void {
    if (this.sentEnd) this.host.closeStream(this);
    else this.#handler?.onRequestEnd(trailers);
  }

  protected onDrain(): void {
    this.#handler?.onDownstreamDrain();
  }

  protected onEndSent(): void {
    this.#letHandlerGo();
    this.sentEnd = true;
    if (this.receivedEnd) return this.host.closeStream(this);
    // No more window, for a body that nobody wants.
    super.pause();
    this.#leftOver = true;
    this.#leftovers.addUploading(this);
  }

  #letHandlerGo(): void {
    this.#answered = true;
    this.#handler = undefined;
  }
}
