// One request, as the client sees it.
import type { Headers } from '../../base/headers.ts';
import { type RequestHead, type ResponseHandler, type Upstream, type UpstreamFailure, isBodiless } from '../message.ts';
import type { FieldList } from './field-list.ts';
import { ErrorCode } from './frames.ts';
import { Http2Stream, type StreamHost } from './stream.ts';

const MAX_INFORMATIONAL_RESPONSES = 100;

export class ClientStream extends Http2Stream implements Upstream {
  /** The server had spoken on the connection before this request was sent. */
  readonly reused: boolean;

  #handler: ResponseHandler | undefined;
  readonly #method: string;
  #informationalResponses = 0;
  #responded = false;

  /** Sends the head. */
  constructor(host: StreamHost, id: number, head: RequestHead, handler: ResponseHandler, reused: boolean) {
    super(host, id);
    this.reused = reused;
    this.#handler = handler;
    this.#method = head.method;
    // HTTP/2 has no upgrades, so a handshake goes as the plain request without a body that it also is.
    this.sentEnd = head.ended || head.upgrade;
    this.writable = !this.sentEnd;
    host.heads.request(id, head, this.sentEnd);
  }

  /** Whether any reply has come, which proves that the server took the request. */
  get answered(): boolean {
    return this.#responded || this.#informationalResponses > 0;
  }

  abort(): void {
    this.#close(ErrorCode.CANCEL);
  }

  fail(kind: UpstreamFailure['kind'], detail: string, resetCode?: number): void {
    this.#close(resetCode)?.onUpstreamFailure({ kind, detail });
  }

  turnAway(kind: 'closed' | 'reset', detail: string): void {
    this.#close(undefined)?.onUpstreamFailure({ kind, detail, turnedAway: true });
  }

  override receiveData(data: Buffer, start: number, end: number, flowBytes: number, endStream: boolean): void {
    if (this.#responded) super.receiveData(data, start, end, flowBytes, endStream);
    else this.malformed('DATA came before the response head');
  }

  override receiveFields(fields: FieldList, endStream: boolean): void {
    if (this.#responded) return super.receiveFields(fields, endStream);
    const head = fields.toResponse(endStream);
    if (typeof head === 'string') return this.malformed(head);
    if (head.status < 200) {
      if (++this.#informationalResponses > MAX_INFORMATIONAL_RESPONSES) return this.malformed('too many 1xx responses');
      return this.#handler?.onInformational(head);
    }
    this.#responded = true;
    this.expectedBytes = isBodiless(head.status, this.#method) ? 0 : head.length;
    if (!endStream) this.#handler?.onResponse(head);
    else if (this.expectedBytes > 0) this.malformed('the body that content-length declares is missing');
    else this.#finish()?.onResponse(head);
  }

  protected onBody(data: Buffer, start: number, end: number): void {
    this.#handler?.onResponseData(data, start, end);
  }

  protected onBodyEnd(trailers: Headers | undefined): void {
    this.#finish()?.onResponseEnd(trailers);
  }

  protected onDrain(): void {
    this.#handler?.onUpstreamDrain();
  }

  protected onEndSent(): void {
    this.sentEnd = true;
  }

  /** The response is whole. A request that is not gets cancelled, so that the server cannot take it for whole. */
  #finish(): ResponseHandler | undefined {
    return this.#close(this.sentEnd ? undefined : ErrorCode.CANCEL);
  }

  /** Returns the handler, for its last call. */
  #close(resetCode: number | undefined): ResponseHandler | undefined {
    const handler = this.#handler;
    this.#handler = undefined;
    this.host.closeStream(this, resetCode);
    return handler;
  }
}
