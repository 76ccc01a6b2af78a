// The client side of an HTTP/2 connection.
import { Alarm } from '../../base/alarm.ts';
import { keepShape } from '../../base/shapes.ts';
import type {
  ClientConnection,
  ClientSettings,
  ConnectionOwner,
  RequestHead,
  ResponseHandler,
  Upstream,
} from '../message.ts';
import type { Wire } from '../transport/wire.ts';
import { Allowance } from './allowance.ts';
import { ClientStream } from './client-stream.ts';
import { Http2Connection } from './connection.ts';
import { ConnectionError, ErrorCode, errorName, MAX_STREAM_ID, PREFACE, Setting } from './frames.ts';

/** Until the server names its limit. RFC 9113 §6.5.2 advises servers to allow no fewer. */
const ASSUMED_STREAM_LIMIT = 100;
/**
 * Servers built on nghttp2 end a connection, and every call on it, past 1,000 resets and 33 a second. We move to a new
 * connection well before that, with room for the calls in flight to be cancelled too.
 */
const RESET_BURST = 400;
const RESETS_PER_SECOND = 30;
/** With this much of heads and acknowledgements unread, the server counts as dead. */
const MAX_BACKLOG_BYTES = 8 * 1024 * 1024;
const KEEPALIVE_PING = Buffer.alloc(8);

export class Http2Client extends Http2Connection<ClientStream> implements ClientConnection {
  usable = true;

  readonly #owner: ConnectionOwner;
  readonly #settings: ClientSettings;
  readonly #resets = new Allowance(RESET_BURST, RESETS_PER_SECOND);
  readonly #idleAlarm = new Alarm(() => this.drain());
  readonly #pingAlarm = new Alarm(() => this.#onSilence());
  #awaitsPong = false;
  #settled = false;
  #streamLimit = 0;
  #requests = 0;
  #goAwayCode: number = ErrorCode.NO_ERROR;

  constructor(wire: Wire, owner: ConnectionOwner, settings: ClientSettings) {
    super(wire, '');
    this.#owner = owner;
    this.#settings = settings;
    this.#limitStreams(ASSUMED_STREAM_LIMIT);
    wire.writeText(PREFACE);
    this.greet([[Setting.ENABLE_PUSH, 0]]);
    this.#idleAlarm.set(settings.idleTimeoutMs);
    this.#pingAlarm.set(settings.pingIntervalMs);
  }

  get available(): boolean {
    return this.usable && this.streams.size < this.#streamLimit;
  }

  request(head: RequestHead, handler: ResponseHandler): Upstream {
    const id = (this.lastId += 2);
    const stream = keepShape(new ClientStream(this, id, head, handler, this.reader.greeted));
    this.streams.add(stream);
    this.#idleAlarm.clear();
    const spent = ++this.#requests === this.#settings.maxRequests || id === MAX_STREAM_ID;
    if (spent || this.frames.backlog > MAX_BACKLOG_BYTES) this.#retire();
    return stream;
  }

  drain(): void {
    if (this.streams.size === 0) this.#close(ErrorCode.NO_ERROR, '');
    this.#retire();
  }

  destroy(): void {
    this.stop();
    this.wire.destroy();
    this.#retire();
  }

  override onData(data: Buffer, length: number): void {
    // Any byte proves the server alive as well as a PING would.
    this.#awaitsPong = false;
    this.#pingAlarm.set(this.#settings.pingIntervalMs);
    super.onData(data, length);
    if (this.frames.backlog > MAX_BACKLOG_BYTES) this.#giveUp('the server does not read');
  }

  onEnd(): void {
    this.destroy();
    this.#failAfterClose('closed', 'the server closed the connection');
  }

  onClose(error: Error | undefined): void {
    this.stop();
    this.#idleAlarm.dispose();
    this.#pingAlarm.dispose();
    this.usable = false;
    this.#owner.onConnectionClose(this);
    this.#failAfterClose(error ? 'reset' : 'closed', error?.message ?? 'the connection was closed');
  }

  override onSettings(settings: [id: number, value: number][]): void {
    const wasAvailable = this.available;
    if (!this.#settled) this.#limitStreams(Infinity);
    this.#settled = true;
    for (const [id, value] of settings) {
      if (id === Setting.MAX_CONCURRENT_STREAMS) this.#limitStreams(value);
      else if (id === Setting.ENABLE_PUSH && value === 1) throw new ConnectionError('a server cannot enable push');
    }
    super.onSettings(settings);
    if (this.available && !wasAvailable) this.#owner.onAvailabilityChange(this);
  }

  onGoAway(lastId: number, code: number): void {
    this.onIgnoredFrame();
    this.#goAwayCode = code;
    this.drain();
    for (const stream of this.streams.values()) {
      if (stream.id <= lastId) continue;
      stream.fail(stream.answered ? 'reset' : 'refused', `the server is going away (${errorName(code)})`);
    }
  }

  failStream(stream: ClientStream, code: number, reason: string): void {
    stream.fail('protocol', reason, code);
  }

  protected onNewStream(): void {
    throw new ConnectionError('the server answered a request that was never sent');
  }

  protected onStreamReset(stream: ClientStream, code: number): void {
    const refused = code === ErrorCode.REFUSED_STREAM && !stream.answered;
    stream.fail(refused ? 'refused' : 'reset', `the server reset the stream (${errorName(code)})`);
  }

  protected onStreamClosed(): void {
    const { size } = this.streams;
    if (size === 0) {
      if (this.usable) this.#idleAlarm.set(this.#settings.idleTimeoutMs);
      else this.#close(ErrorCode.NO_ERROR, '');
    }
    if (this.usable && size === this.#streamLimit - 1) this.#owner.onAvailabilityChange(this);
  }

  protected onConnectionError(error: ConnectionError): void {
    this.#close(error.code, error.message);
    this.#retire();
    for (const stream of this.streams.values()) stream.fail('protocol', error.message);
  }

  protected override sendReset(id: number, code: number): void {
    super.sendReset(id, code);
    if (!this.#resets.spend()) this.drain();
  }

  #limitStreams(serverLimit: number): void {
    this.#streamLimit = Math.min(serverLimit, this.#settings.maxConcurrentStreams || MAX_STREAM_ID);
  }

  #onSilence(): void {
    if (this.closing) return;
    if (this.#awaitsPong) return this.#giveUp('the server did not answer a keepalive ping');
    const { pingIntervalMs, pingTimeoutMs } = this.#settings;
    this.frames.ping(KEEPALIVE_PING, false);
    this.#awaitsPong = pingTimeoutMs > 0;
    this.#pingAlarm.set(pingTimeoutMs || pingIntervalMs);
  }

  #giveUp(reason: string): void {
    this.destroy();
    for (const stream of this.streams.values()) stream.fail('closed', reason);
  }

  #failAfterClose(kind: 'closed' | 'reset', detail: string): void {
    const orderly = this.#goAwayCode === ErrorCode.NO_ERROR;
    if (!orderly) detail = `the server ended the connection (${errorName(this.#goAwayCode)})`;
    for (const stream of this.streams.values()) {
      if (!orderly || stream.answered) stream.fail(kind, detail);
      else if (stream.reused) stream.fail('stale', detail);
      else stream.turnAway(kind, detail);
    }
  }

  #close(code: number, reason: string): void {
    if (this.closing) return;
    this.stop();
    this.frames.goAway(0, code, reason);
    this.wire.close();
  }

  #retire(): void {
    if (!this.usable) return;
    this.usable = false;
    this.#owner.onAvailabilityChange(this);
  }
}
