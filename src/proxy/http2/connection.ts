// What the connections of both roles share: which frame goes to which stream, settings, and the bounds on a peer.
// Without push, only the client opens streams, and their ids are odd.
import { keepShape } from '../../base/shapes.ts';
import { MAX_HEAD_BYTES } from '../message.ts';
import type { Wire, WireReader } from '../transport/wire.ts';
import { Allowance } from './allowance.ts';
import { DataSender } from './data-sender.ts';
import { FieldList } from './field-list.ts';
import { type FrameListener, FrameReader } from './frame-reader.ts';
import { FrameWriter } from './frame-writer.ts';
import { ConnectionError, DEFAULT_WINDOW, ErrorCode, Setting } from './frames.ts';
import { HeadWriter } from './head-writer.ts';
import { HpackDecoder } from './hpack-decoder.ts';
import { GrowthBudget } from './receive-window.ts';
import type { Http2Stream, StreamHost } from './stream.ts';
import { StreamTable } from './stream-table.ts';

/** Reopened as data arrives, read or not, so that no stalled stream uses it up. The streams' windows bound memory. */
const CONNECTION_WINDOW = 32 * 1024 * 1024;
/** PING, SETTINGS, PRIORITY, empty and unknown frames. Each frame of a message, either way, earns one more. */
const OVERHEAD_BURST = 1000;
const OVERHEAD_PER_SECOND = 100;
/** What may be on its way when a stream closes: a head, trailers and a reset. */
const STRAYS_PER_STREAM = 3;

export abstract class Http2Connection<S extends Http2Stream> implements WireReader, FrameListener, StreamHost {
  readonly frames: FrameWriter;
  readonly heads: HeadWriter;
  readonly sender: DataSender;
  readonly growthBudget = new GrowthBudget();

  protected readonly wire: Wire;
  protected readonly reader: FrameReader;
  protected readonly streams = new StreamTable<S>();
  /** The highest id that has been opened. */
  protected lastId = -1;
  protected closing = false;

  readonly #decoder = new HpackDecoder();
  readonly #overhead = new Allowance(OVERHEAD_BURST, OVERHEAD_PER_SECOND);
  #sentFramesCredited = 0;
  #straysDue = 0;
  #receivedSinceUpdate = 0;
  /** Frames may cross our RST_STREAM. Ignoring them on every closed stream up to this one needs no list. */
  #highestResetId = 0;

  /** `preface` is what the peer must send before its first frame. */
  constructor(wire: Wire, preface: string) {
    this.wire = wire;
    this.reader = new FrameReader(this, preface);
    this.frames = new FrameWriter(wire);
    this.heads = new HeadWriter(this.frames);
    this.sender = new DataSender(wire, this.frames);
    wire.reader = this;
  }

  abstract onEnd(): void;
  abstract onClose(error: Error | undefined): void;
  abstract onGoAway(lastId: number, code: number): void;
  abstract failStream(stream: S, code: number, reason: string): void;
  /** A header block on an id that has not been opened. */
  protected abstract onNewStream(id: number, fields: FieldList, endStream: boolean): void;
  protected abstract onStreamReset(stream: S, code: number): void;
  protected abstract onStreamClosed(): void;
  protected abstract onConnectionError(error: ConnectionError): void;

  onData(data: Buffer, length: number): void {
    try {
      this.reader.read(data, length);
    } catch (error) {
      if (!(error instanceof ConnectionError)) throw error;
      this.onConnectionError(error);
    }
  }

  onDrain(): void {
    this.frames.backlog = 0;
    this.sender.sendQueued();
  }

  onBody(id: number, data: Buffer, start: number, end: number, flowBytes: number, endStream: boolean): void {
    this.#receivedSinceUpdate += flowBytes;
    if (this.#receivedSinceUpdate >= CONNECTION_WINDOW / 4) {
      this.frames.windowUpdate(0, this.#receivedSinceUpdate);
      this.#receivedSinceUpdate = 0;
    }
    if (end > start) this.#overhead.earn();
    else if (!endStream) this.onIgnoredFrame();

    const stream = this.#find(id);
    if (!stream) {
      if (id > this.#highestResetId) this.sendReset(id, ErrorCode.STREAM_CLOSED);
      else if (end === start && endStream) this.#spendOnStray();
    } else if (stream.receivedEnd) {
      this.failStream(stream, ErrorCode.STREAM_CLOSED, 'DATA came after the end of the stream');
    } else {
      stream.receiveData(data, start, end, flowBytes, endStream);
    }
  }

  onHeaderBlock(id: number, data: Buffer, start: number, end: number, endStream: boolean): void {
    const fields = keepShape(new FieldList());
    this.#decoder.decode(data, start, end, fields);
    if (id > this.lastId && id % 2 === 1) {
      this.#overhead.earn();
      return this.onNewStream(id, fields, endStream);
    }
    const stream = this.#find(id);
    if (!stream) {
      if (id > this.#highestResetId) throw this.closedStreamError(id);
      this.#spendOnStray();
    } else if (stream.receivedEnd) {
      this.failStream(stream, ErrorCode.STREAM_CLOSED, 'HEADERS came after the end of the stream');
    } else {
      this.#overhead.earn();
      stream.receiveFields(fields, endStream);
    }
  }

  onReset(id: number, code: number): void {
    const stream = this.#find(id);
    if (stream) this.onStreamReset(stream, code);
    else this.#spendOnStray();
  }

  onWindowUpdate(id: number, increment: number): void {
    if (id === 0) {
      if (increment === 0) throw new ConnectionError('WINDOW_UPDATE adds nothing');
      if (!this.sender.widenConnection(increment)) throw windowOverflow();
    } else {
      const stream = this.#find(id);
      if (!stream) return;
      if (increment === 0) return this.failStream(stream, ErrorCode.PROTOCOL_ERROR, 'WINDOW_UPDATE adds nothing');
      if (!this.sender.widenStream(stream, increment)) {
        return this.failStream(stream, ErrorCode.FLOW_CONTROL_ERROR, 'the window overflows');
      }
    }
    this.sender.sendQueued();
  }

  onSettings(settings: [id: number, value: number][]): void {
    this.onIgnoredFrame();
    const { sender } = this;
    const windowBefore = sender.initialWindow;
    for (const [id, value] of settings) {
      if (id === Setting.HEADER_TABLE_SIZE) this.heads.encoder.limitTable(value);
      else if (id === Setting.INITIAL_WINDOW_SIZE) sender.initialWindow = value;
    }
    this.frames.settingsAck();
    const change = sender.initialWindow - windowBefore;
    if (change === 0) return;
    for (const stream of this.streams.values()) if (!sender.widenStream(stream, change)) throw windowOverflow();
    sender.sendQueued();
  }

  onPing(payload: Buffer, ack: boolean): void {
    this.onIgnoredFrame();
    if (!ack) this.frames.ping(payload, true);
  }

  onIgnoredFrame(): void {
    // gRPC peers measure bandwidth with a PING for each burst of data that they get.
    const sent = this.sender.framesSent;
    this.#overhead.earn(sent - this.#sentFramesCredited);
    this.#sentFramesCredited = sent;
    if (this.#overhead.spend()) return;
    throw new ConnectionError('too many frames carry no part of a message', ErrorCode.ENHANCE_YOUR_CALM);
  }

  closeStream(stream: S, resetCode?: number): void {
    if (stream.closed) return;
    stream.release();
    this.streams.delete(stream.id);
    this.#straysDue += STRAYS_PER_STREAM;
    if (this.closing) return;
    if (resetCode !== undefined) this.sendReset(stream.id, resetCode);
    this.onStreamClosed();
  }

  protected greet(settings: [id: number, value: number][]): void {
    this.frames.settings([...settings, [Setting.MAX_HEADER_LIST_SIZE, MAX_HEAD_BYTES]]);
    this.frames.windowUpdate(0, CONNECTION_WINDOW - DEFAULT_WINDOW);
  }

  protected sendReset(id: number, code: number): void {
    this.frames.reset(id, code);
    this.#highestResetId = Math.max(this.#highestResetId, id);
    this.#straysDue += STRAYS_PER_STREAM;
  }

  protected closedStreamError(id: number): ConnectionError {
    return new ConnectionError(`HEADERS came on stream ${id}, which is closed`, ErrorCode.STREAM_CLOSED);
  }

  /** After this no frame is read, and streams close without a word to the peer. */
  protected stop(): void {
    this.closing = true;
    this.reader.stop();
  }

  /** A frame for a closed stream is overhead only beyond what can have crossed the close. */
  #spendOnStray(): void {
    if (this.#straysDue > 0) this.#straysDue--;
    else this.onIgnoredFrame();
  }

  /** Undefined for a closed stream. */
  #find(id: number): S | undefined {
    const stream = this.streams.get(id);
    if (stream || (id <= this.lastId && id % 2 === 1)) return stream;
    throw new ConnectionError(`a frame came on stream ${id}, which was never opened`);
  }
}

const windowOverflow = (): ConnectionError => new ConnectionError('a window overflows', ErrorCode.FLOW_CONTROL_ERROR);
