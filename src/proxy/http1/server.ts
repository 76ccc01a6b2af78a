// The server side of an HTTP/1 connection. It serves one request at a time; pipelined ones wait in the backlog.
import { Alarm } from '../../base/alarm.ts';
import type { Headers } from '../../base/headers.ts';
import { keepShape } from '../../base/shapes.ts';
import type { RequestAcceptor, ServerConnection, ServerSettings } from '../message.ts';
import { isDisconnected } from '../transport/resets.ts';
import type { Wire, WireReader } from '../transport/wire.ts';
import { parseRequestHead } from './heads.ts';
import { type MessageListener, MessageParser, UNTIL_CLOSE } from './parser.ts';
import { ProtocolError } from './protocol-error.ts';
import { ServerStream, type StreamHost } from './server-stream.ts';
import { CLOSE_LINE, refuseAndClose, writeResponseHead } from './writer.ts';

/** Takes over a connection after its CONNECT request, and answers that. `early` is what followed the request. */
export type ConnectHandler = (authority: string, wire: Wire, early: Buffer) => void;

// A FIN after a request means either "that is all" or "I gave up". Only a write tells them apart, by drawing a reset
// from a caller that has gone. So while the response is silent, a few of its bytes are sent ahead.
const HALF_CLOSE_CHECK_MS = 500;
/** A proxy in between may need more than one to pass the reset on. */
const HALF_CLOSE_PROBES = 3;
/** For a caller that leaves after the probes, or where none could be sent. */
const HALF_CLOSE_SILENCE_MS = 5 * 60_000;
/** While draining, a busy caller is told to close with its next response, which races with nothing. */
const DRAINING_IDLE_MS = 500;

const EMPTY = Buffer.alloc(0);

export class Http1Server implements ServerConnection, WireReader, MessageListener, StreamHost {
  draining = false;

  readonly #wire: Wire;
  readonly #acceptor: RequestAcceptor;
  readonly #settings: ServerSettings;
  readonly #onConnect: ConnectHandler | undefined;
  readonly #parser = new MessageParser(this);
  readonly #alarm = new Alarm(() => this.#onDeadline());
  #stream: ServerStream | undefined;
  #backlog: Buffer | undefined;
  #connectAuthority: string | undefined;
  #parsing = false;
  #headDeadlineSet = false;
  #peerEnded = false;
  /** Since the response to a caller that has sent its FIN last moved. */
  #silentChecks = 0;

  constructor(wire: Wire, acceptor: RequestAcceptor, settings: ServerSettings, onConnect?: ConnectHandler) {
    this.#wire = wire;
    this.#acceptor = acceptor;
    this.#settings = settings;
    this.#onConnect = onConnect;
    wire.reader = this;
    this.#alarm.set(settings.idleTimeoutMs);
  }

  drain(): void {
    this.draining = true;
    if (!this.#stream && !this.#parser.inHead) this.#alarm.set(DRAINING_IDLE_MS);
  }

  destroy(): void {
    this.#parser.hold();
    this.#wire.reset();
  }

  onData(data: Buffer, length: number): void {
    if (this.#backlog) this.#backlog = Buffer.concat([this.#backlog, data.subarray(0, length)]);
    else this.#parse(data, length);
  }

  onEnd(): void {
    this.#peerEnded = true;
    if (!this.#backlog) this.#onInputEnd();
  }

  onDrain(): void {
    if (this.#stream) this.#stream.handler?.onDownstreamDrain();
    else this.#awaitRequest();
  }

  onClose(): void {
    this.#alarm.dispose();
    this.#parser.hold();
    this.#backlog = undefined;
    this.#stream?.detach()?.onDownstreamAbort();
    this.#acceptor.onConnectionClose();
  }

  onHead(text: string): void {
    const request = parseRequestHead(text);
    this.#headDeadlineSet = false;
    this.#alarm.clear();
    if (request.head.method === 'CONNECT') {
      if (!this.#onConnect) throw new ProtocolError('CONNECT is not served here', 405);
      this.#connectAuthority = request.head.authority;
      return;
    }
    const stream = (this.#stream = keepShape(new ServerStream(this.#wire, this, request)));
    if (!stream.requestEnded) this.#parser.expectBody(request.framing);
    const handler = this.#acceptor.onRequest(request.head, stream);
    if (!stream.over) stream.handler = handler;
  }

  onBody(data: Buffer, start: number, end: number): void {
    this.#stream?.handler?.onRequestData(data, start, end);
  }

  onBodyEnd(trailers: Headers | undefined): void {
    const stream = this.#stream;
    if (!stream) return;
    stream.requestEnded = true;
    if (stream.over) return this.onResponseEnd(stream);
    // Reading on is how a caller that leaves is noticed.
    this.#wire.resume();
    stream.handler?.onRequestEnd(trailers);
  }

  onUpgrade(): void {
    if (this.#stream) this.#stream.requestEnded = false;
    this.#parser.expectBody(UNTIL_CLOSE);
    this.#readOn();
  }

  onResponseProgress(): void {
    if (this.#peerEnded && !this.#backlog) this.#watchHalfClosed();
  }

  onResponseEnd(stream: ServerStream): void {
    if (!stream.keepAlive) return this.#close();
    if (stream.requestEnded) {
      this.#stream = undefined;
      return this.#awaitRequest();
    }
    // The rest of the body is read and dropped, so that a caller who is still sending gets to see the response.
    this.#alarm.set(this.#settings.headTimeoutMs);
    this.#wire.resume();
  }

  #awaitRequest(): void {
    this.#alarm.set(this.draining ? DRAINING_IDLE_MS : this.#settings.idleTimeoutMs);
    // A caller that pipelines without reading gets no more responses until it has taken these.
    if (this.#wire.congested) return;
    this.#parser.expectHead();
    this.#readOn();
  }

  #readOn(): void {
    if (this.#parsing) return;
    // Later, because this runs inside a call from the upstream connection that the next request may want.
    if (this.#backlog || this.#peerEnded) process.nextTick(() => this.#parseBacklog());
    else this.#wire.resume();
  }

  #parseBacklog(): void {
    const backlog = this.#backlog ?? EMPTY;
    this.#backlog = undefined;
    this.#wire.resume();
    if (this.#parse(backlog, backlog.length) && this.#peerEnded) this.#onInputEnd();
  }

  /** Returns whether all was taken, and the connection is still ours. */
  #parse(data: Buffer, length: number): boolean {
    let position: number;
    this.#parsing = true;
    try {
      position = this.#parser.parse(data, length);
    } catch (error) {
      if (!(error instanceof ProtocolError)) throw error;
      this.#refuse(error.status, error.message);
      return false;
    } finally {
      this.#parsing = false;
    }
    if (this.#connectAuthority !== undefined) {
      this.#alarm.dispose();
      this.#acceptor.onConnectionClose();
      this.#onConnect?.(this.#connectAuthority, this.#wire, Buffer.from(data.subarray(position, length)));
      return false;
    }
    if (position < length) {
      this.#backlog = Buffer.from(data.subarray(position, length));
      this.#wire.pause();
    } else if (this.#parser.inHead && !this.#headDeadlineSet) {
      this.#headDeadlineSet = true;
      this.#alarm.set(this.#settings.headTimeoutMs);
    }
    return position === length;
  }

  #onInputEnd(): void {
    const stream = this.#stream;
    if (!stream || stream.over) this.#close();
    else if (stream.requestEnded) this.#watchHalfClosed();
    else if (this.#parser.readsUntilClose) this.onBodyEnd(undefined);
    else this.#refuse(400, 'the request ended before its body did');
  }

  #onDeadline(): void {
    const stream = this.#stream;
    if (!stream && this.#parser.inHead) this.#refuse(408, 'the request head took too long');
    else if (!stream) this.#closeIdle();
    else if (stream.over) this.#close();
    else this.#checkHalfClosed(stream);
  }

  #closeIdle(): void {
    const { farewell } = this.#settings;
    if (farewell) writeResponseHead(this.#wire, farewell, 'sized', CLOSE_LINE);
    this.#close();
  }

  #watchHalfClosed(): void {
    this.#silentChecks = 0;
    this.#alarm.set(HALF_CLOSE_CHECK_MS);
  }

  #checkHalfClosed(stream: ServerStream): void {
    const checks = ++this.#silentChecks;
    if (isDisconnected(this.#wire.tcp) || checks * HALF_CLOSE_CHECK_MS >= HALF_CLOSE_SILENCE_MS) return this.destroy();
    if (checks <= HALF_CLOSE_PROBES) stream.sendAhead();
    this.#alarm.set(HALF_CLOSE_CHECK_MS);
  }

  #refuse(status: number, reason: string): void {
    const stream = this.#stream;
    const handler = stream?.handler;
    this.#parser.hold();
    if (stream?.responseStarted) stream.abort();
    else refuseAndClose(this.#wire, status, reason);
    this.#close();
    stream?.detach();
    handler?.onDownstreamAbort();
  }

  #close(): void {
    this.#alarm.clear();
    this.#parser.hold();
    this.#wire.close();
  }
}
