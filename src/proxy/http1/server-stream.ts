import type { Headers } from '../../base/headers.ts';
import { type Downstream, type RequestHandler, type ResponseHead, UNKNOWN_LENGTH, isBodiless } from '../message.ts';
import type { Wire } from '../transport/wire.ts';
import type { ParsedRequest } from './heads.ts';
import {
  type BodyCoding,
  CLOSE_LINE,
  KEEP_ALIVE_LINE,
  STATUS_LINE_START,
  UPGRADE_LINES,
  writeBody,
  writeBodyEnd,
  writeResponseHead,
} from './writer.ts';

/** What a stream asks of its connection. */
export interface StreamHost {
  readonly draining: boolean;
  onUpgrade(): void;
  onResponseProgress(): void;
  onResponseEnd(stream: ServerStream): void;
}

/** The response side of one request on an HTTP/1 connection. */
export class ServerStream implements Downstream {
  /** Undefined before the acceptor returns, and once the stream is over. */
  handler: RequestHandler | undefined = undefined;
  keepAlive: boolean;
  requestEnded: boolean;
  responseStarted = false;
  over = false;

  readonly #wire: Wire;
  readonly #host: StreamHost;
  readonly #method: string;
  readonly #http10: boolean;
  #awaitsContinue: boolean;
  #coding: BodyCoding = 'none';
  #unsentStart = STATUS_LINE_START;

  constructor(wire: Wire, host: StreamHost, request: ParsedRequest) {
    this.#wire = wire;
    this.#host = host;
    this.#method = request.head.method;
    this.#http10 = request.head.version === 'HTTP/1.0';
    this.#awaitsContinue = request.expectsContinue;
    this.keepAlive = request.keepAlive;
    this.requestEnded = request.framing === 0;
  }

  inform(head: ResponseHead): void {
    if (this.over || this.responseStarted || this.#http10) return;
    if (head.status === 100) this.#awaitsContinue = false;
    writeResponseHead(this.#wire, head, 'none', '', this.#unsentStart);
    this.#unsentStart = STATUS_LINE_START;
  }

  respond(head: ResponseHead): void {
    if (this.over || this.responseStarted) return;
    this.responseStarted = true;
    this.#coding = this.#codingFor(head);
    // A client that was never told to continue may or may not send its body, so the next request has no known start.
    const bodyInDoubt = this.#awaitsContinue && !this.requestEnded;
    if (this.#coding === 'raw' || bodyInDoubt || this.#host.draining) this.keepAlive = false;
    const upgraded = head.status === 101;
    const lines = upgraded ? UPGRADE_LINES : !this.keepAlive ? CLOSE_LINE : this.#http10 ? KEEP_ALIVE_LINE : '';
    writeResponseHead(this.#wire, head, this.#coding, lines, this.#unsentStart);
    if (head.ended) return this.#finish();
    if (upgraded) this.#host.onUpgrade();
    this.#host.onResponseProgress();
  }

  write(data: Buffer, start: number, end: number): boolean {
    if (this.over) return true;
    writeBody(this.#wire, this.#coding, data, start, end);
    this.#host.onResponseProgress();
    return !this.#wire.congested;
  }

  end(trailers?: Headers): void {
    if (this.over) return;
    writeBodyEnd(this.#wire, this.#coding, trailers);
    this.#finish();
  }

  abort(): void {
    if (this.over) return;
    this.detach();
    // An orderly close shows a sized or chunked body to be short, but would pass any other off as whole.
    if (this.#coding === 'raw') this.#wire.reset();
    else this.#wire.close();
  }

  pause(): void {
    if (!this.over) this.#wire.pause();
  }

  resume(): void {
    if (!this.over && !this.requestEnded) this.#wire.resume();
  }

  /** Sends a byte that is right whatever follows, if there is one: the status line's next, or a chunk size's leading zero. */
  sendAhead(): void {
    if (!this.responseStarted) {
      this.#wire.writeText(this.#unsentStart.charAt(0));
      this.#unsentStart = this.#unsentStart.slice(1);
    } else if (this.#coding === 'chunked') {
      this.#wire.writeText('0');
    }
  }

  /** Ends the stream without a word to its handler, which it returns. */
  detach(): RequestHandler | undefined {
    const { handler } = this;
    this.over = true;
    this.handler = undefined;
    return handler;
  }

  #codingFor(head: ResponseHead): BodyCoding {
    if (head.status === 101) return 'raw';
    if (isBodiless(head.status, this.#method)) return 'none';
    if (head.ended || head.length !== UNKNOWN_LENGTH) return 'sized';
    return this.#http10 ? 'raw' : 'chunked';
  }

  #finish(): void {
    this.detach();
    this.#host.onResponseEnd(this);
  }
}
