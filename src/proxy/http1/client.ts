// The client side of an HTTP/1.1 connection: one request at a time, and reuse only after a clean end on both sides.
import { Alarm } from '../../base/alarm.ts';
import type { Headers } from '../../base/headers.ts';
import { keepShape } from '../../base/shapes.ts';
import {
  type ClientConnection,
  type ClientSettings,
  type ConnectionOwner,
  type RequestHead,
  type ResponseHandler,
  type ResponseHead,
  UNKNOWN_LENGTH,
  type Upstream,
  type UpstreamFailure,
} from '../message.ts';
import type { Wire, WireReader } from '../transport/wire.ts';
import { parseResponseHead } from './heads.ts';
import { type MessageListener, MessageParser } from './parser.ts';
import { ProtocolError } from './protocol-error.ts';
import { type BodyCoding, writeBody, writeBodyEnd, writeRequestHead } from './writer.ts';

/** Of the idle time that a server announces, the share we use, so that reuse does not race with its close. */
const KEEP_ALIVE_SHARE = 0.8;
const MAX_INFORMATIONAL_RESPONSES = 100;

function codingFor(head: RequestHead): BodyCoding {
  if (head.ended) return 'none';
  if (head.upgrade) return 'raw';
  return head.length === UNKNOWN_LENGTH ? 'chunked' : 'sized';
}

class ClientStream implements Upstream {
  /** Undefined once the stream is over. */
  handler: ResponseHandler | undefined;
  readonly method: string;
  readonly coding: BodyCoding;
  /** Body bytes still to be written, or UNKNOWN_LENGTH. The connection can be reused only at 0. */
  unsent: number;
  informationalResponses = 0;
  answered = false;

  readonly #wire: Wire;
  readonly #connection: Http1Client;

  constructor(wire: Wire, connection: Http1Client, head: RequestHead, handler: ResponseHandler) {
    this.#wire = wire;
    this.#connection = connection;
    this.handler = handler;
    this.method = head.method;
    this.coding = codingFor(head);
    this.unsent = head.ended ? 0 : head.upgrade ? UNKNOWN_LENGTH : head.length;
  }

  write(data: Buffer, start: number, end: number): boolean {
    if (!this.handler) return true;
    if (this.coding === 'sized') this.unsent -= end - start;
    writeBody(this.#wire, this.coding, data, start, end);
    return !this.#wire.congested;
  }

  end(trailers?: Headers): void {
    if (!this.handler) return;
    if (this.coding === 'raw') return this.#wire.end();
    writeBodyEnd(this.#wire, this.coding, trailers);
    this.unsent = 0;
  }

  abort(): void {
    if (!this.handler) return;
    this.handler = undefined;
    this.#connection.destroy();
  }

  pause(): void {
    if (this.handler) this.#wire.pause();
  }

  resume(): void {
    if (this.handler) this.#wire.resume();
  }
}

export class Http1Client implements ClientConnection, WireReader, MessageListener {
  readonly #wire: Wire;
  readonly #owner: ConnectionOwner;
  readonly #settings: ClientSettings;
  readonly #parser = new MessageParser(this);
  readonly #idleAlarm = new Alarm(() => this.drain());
  #stream: ClientStream | undefined;
  #usable = true;
  #requests = 0;
  /** It has waited for a request, even if for its first, so the server may have been closing it as idle. */
  #hasIdled = false;
  #idleMs: number;
  /** A response has ended in the read under way. Its handler hears of it once the rest of the read is known. */
  #finished = false;
  #trailers: Headers | undefined;
  #bodilessResponse: ResponseHead | undefined;

  constructor(wire: Wire, owner: ConnectionOwner, settings: ClientSettings) {
    this.#wire = wire;
    this.#owner = owner;
    this.#settings = settings;
    this.#idleMs = settings.idleTimeoutMs;
    this.#parser.hold();
    this.#idleAlarm.set(this.#idleMs);
    wire.reader = this;
    process.nextTick(() => (this.#hasIdled ||= this.#requests === 0));
  }

  get available(): boolean {
    return this.#usable && !this.#stream;
  }

  request(head: RequestHead, handler: ResponseHandler): Upstream {
    const stream = (this.#stream = keepShape(new ClientStream(this.#wire, this, head, handler)));
    if (this.#requests++ > 0) this.#hasIdled = true;
    this.#idleAlarm.clear();
    this.#parser.expectHead();
    writeRequestHead(this.#wire, head, stream.coding);
    return stream;
  }

  drain(): void {
    if (!this.#stream) this.#wire.destroy();
    this.#usable = false;
  }

  /** A reset, because the next proxy would take a FIN for a caller that still waits for its response. */
  destroy(): void {
    this.#parser.hold();
    this.#wire.reset();
    this.#usable = false;
  }

  onData(data: Buffer, length: number): void {
    if (this.#stream) this.#stream.answered = true;
    let position: number;
    try {
      position = this.#parser.parse(data, length);
    } catch (error) {
      if (!(error instanceof ProtocolError)) throw error;
      return this.#fail('protocol', error.message);
    }
    // Bytes beyond the response would be taken for the next caller's.
    const surplus = position < length;
    if (this.#finished) this.#finish(surplus);
    else if (surplus) this.destroy();
  }

  onEnd(): void {
    if (!this.#parser.readsUntilClose) return this.#fail('closed', 'the server closed the connection');
    this.#parser.hold();
    this.#finish(true);
  }

  onDrain(): void {
    this.#stream?.handler?.onUpstreamDrain();
  }

  onClose(error: Error | undefined): void {
    this.#idleAlarm.dispose();
    this.#usable = false;
    this.#owner.onConnectionClose(this);
    this.#fail(error ? 'reset' : 'closed', error?.message ?? 'the connection was closed');
  }

  onHead(text: string): void {
    const stream = this.#stream;
    if (!stream) return;
    const { head, framing, keepAlive, keepAliveMs } = parseResponseHead(text, stream.method);
    if (head.status === 101) {
      if (stream.coding !== 'raw') throw new ProtocolError('the server switched protocols unasked');
    } else if (head.status < 200) {
      if (++stream.informationalResponses > MAX_INFORMATIONAL_RESPONSES)
        throw new ProtocolError('too many 1xx responses');
      this.#parser.expectHead();
      return stream.handler?.onInformational(head);
    }
    if (!keepAlive) this.#usable = false;
    if (keepAliveMs > 0)
      this.#idleMs = Math.min(keepAliveMs * KEEP_ALIVE_SHARE, this.#settings.idleTimeoutMs || Infinity);
    if (head.ended) {
      this.#finished = true;
      this.#bodilessResponse = head;
    } else {
      this.#parser.expectBody(framing);
      stream.handler?.onResponse(head);
    }
  }

  onBody(data: Buffer, start: number, end: number): void {
    this.#stream?.handler?.onResponseData(data, start, end);
  }

  onBodyEnd(trailers: Headers | undefined): void {
    this.#finished = true;
    this.#trailers = trailers;
  }

  #finish(spoiled: boolean): void {
    const stream = this.#stream;
    const head = this.#bodilessResponse;
    const trailers = this.#trailers;
    const handler = this.#detach();
    this.#finished = false;
    this.#bodilessResponse = this.#trailers = undefined;
    if (spoiled || !this.#usable || stream?.unsent !== 0 || this.#requests === this.#settings.maxRequests) {
      this.drain();
    } else {
      this.#wire.resume();
      this.#idleAlarm.set(this.#idleMs);
      this.#owner.onAvailabilityChange(this);
    }
    if (head) handler?.onResponse(head);
    else handler?.onResponseEnd(trailers);
  }

  #fail(kind: UpstreamFailure['kind'], detail: string): void {
    const unanswered = this.#stream?.answered === false;
    const handler = this.#detach();
    this.#parser.hold();
    this.drain();
    handler?.onUpstreamFailure(
      unanswered && this.#hasIdled ? { kind: 'stale', detail } : { kind, detail, turnedAway: unanswered },
    );
  }

  #detach(): ResponseHandler | undefined {
    const handler = this.#stream?.handler;
    if (this.#stream) this.#stream.handler = undefined;
    this.#stream = undefined;
    return handler;
  }
}
