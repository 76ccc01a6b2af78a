// The server side of an HTTP/2 connection.
import { Alarm } from '../../base/alarm.ts';
import { keepShape } from '../../base/shapes.ts';
import { type RequestAcceptor, type ServerConnection, type ServerSettings, UNKNOWN_LENGTH } from '../message.ts';
import type { Wire, WireReader } from '../transport/wire.ts';
import { Allowance } from './allowance.ts';
import { Http2Connection } from './connection.ts';
import type { FieldList } from './field-list.ts';
import { ConnectionError, ErrorCode, MAX_STREAM_ID, PREFACE, Setting } from './frames.ts';
import { Leftovers } from './leftovers.ts';
import { ServerStream } from './server-stream.ts';

/** Streams that an untrusted peer may cancel, or make us reset. Each starts work that no limit on streams counts. */
const RESET_BURST = 1000;
const RESETS_PER_SECOND = 33;
/** With this much written to a peer that does not read, we stop reading too. */
const MAX_BACKLOG_BYTES = 1024 * 1024;
/** With this much of its responses waiting for a window, an untrusted peer may open no more streams. */
const MAX_QUEUED_BYTES = 32 * 1024 * 1024;
/** How long requests may still arrive after the first GOAWAY, if the peer does not answer the PING behind it. */
const DRAIN_NOTICE_MS = 2000;
const DRAIN_PING = Buffer.from('draining');

export class Http2Server extends Http2Connection<ServerStream> implements ServerConnection, WireReader {
  readonly #acceptor: RequestAcceptor;
  readonly #settings: ServerSettings;
  readonly #leftovers = new Leftovers(this);
  readonly #resets = new Allowance(RESET_BURST, RESETS_PER_SECOND);
  /** The idle timeout while serving, and then the end of the notice. */
  readonly #alarm = new Alarm(() => (this.#phase === 'serving' ? this.drain() : this.#stopAccepting()));
  readonly #headAlarm = new Alarm(() => this.#shutDown(ErrorCode.ENHANCE_YOUR_CALM, 'a head took too long'));
  #headDeadlineSet = false;
  #phase: 'serving' | 'notified' | 'finishing' = 'serving';
  #lastAcceptedId = 0;
  /** The latest ids that the client passed over lie between these two. */
  #skippedAfter = 0;
  #skippedBefore = 0;

  constructor(wire: Wire, acceptor: RequestAcceptor, settings: ServerSettings) {
    super(wire, PREFACE);
    this.#acceptor = acceptor;
    this.#settings = settings;
    this.greet([[Setting.MAX_CONCURRENT_STREAMS, settings.maxConcurrentStreams]]);
    this.#alarm.set(settings.idleTimeoutMs);
    this.#watchHead();
  }

  get openStreams(): number {
    return this.streams.size;
  }

  /** In two steps (RFC 9113 §6.8), so that a request already on its way is still served. */
  drain(): void {
    if (this.#phase !== 'serving' || this.closing) return;
    this.#phase = 'notified';
    this.frames.goAway(MAX_STREAM_ID, ErrorCode.NO_ERROR, '');
    this.frames.ping(DRAIN_PING, false);
    this.#alarm.set(DRAIN_NOTICE_MS);
  }

  destroy(): void {
    this.stop();
    this.wire.destroy();
  }

  override onData(data: Buffer, length: number): void {
    super.onData(data, length);
    if (this.closing) return;
    this.#watchHead();
    if (this.frames.backlog > MAX_BACKLOG_BYTES) this.wire.pause();
  }

  override onDrain(): void {
    this.wire.resume();
    super.onDrain();
  }

  onEnd(): void {
    this.#shutDown(ErrorCode.NO_ERROR, '');
  }

  onClose(): void {
    this.stop();
    this.#alarm.dispose();
    this.#headAlarm.dispose();
    this.#leftovers.dispose();
    this.#cancelStreams();
    this.#acceptor.onConnectionClose();
  }

  override onHeaderBlock(id: number, data: Buffer, start: number, end: number, endStream: boolean): void {
    this.#clearHeadDeadline();
    super.onHeaderBlock(id, data, start, end, endStream);
  }

  override onPing(payload: Buffer, ack: boolean): void {
    super.onPing(payload, ack);
    if (ack && this.#phase === 'notified' && payload.equals(DRAIN_PING)) this.#stopAccepting();
  }

  /** It speaks only of streams that we never open, and the client closes when it is done. */
  onGoAway(): void {
    this.onIgnoredFrame();
  }

  failStream(stream: ServerStream, code: number): void {
    stream.cancel(code);
    this.#countReset();
  }

  protected onNewStream(id: number, fields: FieldList, endStream: boolean): void {
    if (id > this.lastId + 2) [this.#skippedAfter, this.#skippedBefore] = [this.lastId, id];
    this.lastId = id;
    if (!this.#hasRoom()) return this.#refuse(id, ErrorCode.REFUSED_STREAM);
    this.#lastAcceptedId = id;
    if (fields.oversized) {
      const stream = this.#open(id, '', UNKNOWN_LENGTH, endStream);
      stream.respond({ status: 431, reason: '', headers: [], length: 0, ended: true });
      return this.#countReset();
    }
    const head = fields.toRequest(endStream);
    if (typeof head === 'string') return this.#refuse(id, ErrorCode.PROTOCOL_ERROR);
    const stream = this.#open(id, head.method, head.length, endStream);
    stream.attach(this.#acceptor.onRequest(head, stream));
  }

  protected onStreamReset(stream: ServerStream): void {
    stream.cancel();
    if (!stream.sentEnd) this.#countReset();
  }

  protected onStreamClosed(): void {
    if (this.streams.size > 0) return;
    if (this.#phase === 'serving') this.#alarm.set(this.#settings.idleTimeoutMs);
    else if (this.#phase === 'finishing') this.#close();
  }

  protected onConnectionError(error: ConnectionError): void {
    this.#shutDown(error.code, error.message);
  }

  protected override closedStreamError(id: number): ConnectionError {
    const skipped = id > this.#skippedAfter && id < this.#skippedBefore;
    return skipped ? new ConnectionError('stream ids must rise') : super.closedStreamError(id);
  }

  #hasRoom(): boolean {
    const { maxConcurrentStreams, trustedPeer } = this.#settings;
    if (this.#phase === 'finishing' || this.streams.size >= maxConcurrentStreams) return false;
    return trustedPeer || this.sender.queuedBytes < MAX_QUEUED_BYTES;
  }

  #open(id: number, method: string, length: number, ended: boolean): ServerStream {
    const stream = keepShape(new ServerStream(this, this.#leftovers, id, method, length, ended));
    this.streams.add(stream);
    if (this.#phase === 'serving') this.#alarm.clear();
    return stream;
  }

  #refuse(id: number, code: number): void {
    this.sendReset(id, code);
    this.#countReset();
  }

  #countReset(): void {
    if (this.#settings.trustedPeer || this.#resets.spend()) return;
    throw new ConnectionError('too many streams were reset', ErrorCode.ENHANCE_YOUR_CALM);
  }

  /** The preface and each header block must arrive in good time. While one is unfinished, nothing else can. */
  #watchHead(): void {
    if (this.reader.greeted && !this.reader.inHeaderBlock) return this.#clearHeadDeadline();
    if (!this.#headDeadlineSet) this.#headAlarm.set(this.#settings.headTimeoutMs);
    this.#headDeadlineSet = true;
  }

  #clearHeadDeadline(): void {
    this.#headDeadlineSet = false;
    this.#headAlarm.clear();
  }

  #stopAccepting(): void {
    if (this.closing) return;
    this.#phase = 'finishing';
    this.#alarm.clear();
    this.frames.goAway(this.#lastAcceptedId, ErrorCode.NO_ERROR, '');
    if (this.streams.size === 0) this.#close();
  }

  #shutDown(code: number, reason: string): void {
    if (this.closing) return;
    this.frames.goAway(this.#lastAcceptedId, code, reason);
    this.#close();
    this.#cancelStreams();
  }

  #close(): void {
    this.stop();
    this.wire.close();
  }

  #cancelStreams(): void {
    for (const stream of this.streams.values()) stream.cancel();
  }
}
