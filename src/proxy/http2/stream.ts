// What the streams of both roles share: their state (RFC 9113 §5.1), and a body in each direction.
import type { Headers } from '../../base/headers.ts';
import { UNKNOWN_LENGTH } from '../message.ts';
import type { ByteQueue } from './byte-queue.ts';
import type { DataSender, SendingStream } from './data-sender.ts';
import type { FieldList } from './field-list.ts';
import type { FrameWriter } from './frame-writer.ts';
import { ErrorCode } from './frames.ts';
import type { HeadWriter } from './head-writer.ts';
import { type GrowthBudget, ReceiveWindow } from './receive-window.ts';

/** A connection, as its streams see it. */
export interface StreamHost {
  readonly frames: FrameWriter;
  readonly heads: HeadWriter;
  readonly sender: DataSender;
  readonly growthBudget: GrowthBudget;
  /** Forgets the stream, after sending RST_STREAM if there is a code. */
  closeStream(stream: Http2Stream, resetCode?: number): void;
  /** The peer broke the protocol on this stream alone. */
  failStream(stream: Http2Stream, code: number, reason: string): void;
}

export abstract class Http2Stream implements SendingStream {
  readonly id: number;
  sendWindow: number;
  queue: ByteQueue | undefined = undefined;
  sentEnd = false;
  receivedEnd = false;
  closed = false;

  protected readonly host: StreamHost;
  /** Our head is out, and the end of our message has not been asked for. */
  protected writable = false;
  /** Body bytes that the peer has yet to send, or UNKNOWN_LENGTH. */
  protected expectedBytes = UNKNOWN_LENGTH;

  /** Made on first use: most messages have no body, or one that ends with its first frame. */
  #receiveWindow: ReceiveWindow | undefined = undefined;
  #paused = false;
  #trailers: Headers | undefined = undefined;

  constructor(host: StreamHost, id: number) {
    this.host = host;
    this.id = id;
    this.sendWindow = host.sender.initialWindow;
  }

  protected abstract onBody(data: Buffer, start: number, end: number): void;
  protected abstract onBodyEnd(trailers: Headers | undefined): void;
  protected abstract onDrain(): void;
  /** END_STREAM has been written. */
  protected abstract onEndSent(): void;

  write(data: Buffer, start: number, end: number): boolean {
    return !this.writable || this.host.sender.write(this, data, start, end);
  }

  end(trailers?: Headers): void {
    if (!this.writable) return;
    this.writable = false;
    this.#trailers = trailers;
    if (!this.queue) this.#sendEnd();
  }

  pause(): void {
    this.#paused = true;
  }

  resume(): void {
    if (!this.#paused) return;
    this.#paused = false;
    this.#refillWindow();
  }

  onQueueSent(): void {
    if (this.writable) this.onDrain();
    else this.#sendEnd();
  }

  receiveData(data: Buffer, start: number, end: number, flowBytes: number, endStream: boolean): void {
    // One frame always fits a fresh window.
    if (!endStream) this.#receiveWindow ??= new ReceiveWindow(this.host.growthBudget);
    if (this.#receiveWindow?.take(flowBytes) === false) {
      return this.host.failStream(this, ErrorCode.FLOW_CONTROL_ERROR, 'DATA exceeds the window');
    }
    if (!this.#countBody(end - start, endStream)) return;
    this.receivedEnd = endStream;
    if (end > start) this.onBody(data, start, end);
    if (!endStream) this.#refillWindow();
    else if (!this.closed) this.onBodyEnd(undefined);
  }

  /** A header block after the peer's head. */
  receiveFields(fields: FieldList, endStream: boolean): void {
    const trailers = fields.toTrailers(endStream);
    if (typeof trailers === 'string') return this.malformed(trailers);
    if (!this.#countBody(0, true)) return;
    this.receivedEnd = true;
    this.onBodyEnd(trailers.length > 0 ? trailers : undefined);
  }

  /** For the host alone. */
  release(): void {
    this.closed = true;
    this.writable = false;
    this.host.sender.discard(this);
    this.#receiveWindow?.release();
  }

  protected malformed(reason: string): void {
    this.host.failStream(this, ErrorCode.PROTOCOL_ERROR, reason);
  }

  /** Fails the stream, and returns false, if the body departs from its declared length. */
  #countBody(bytes: number, last: boolean): boolean {
    if (this.expectedBytes === UNKNOWN_LENGTH) return true;
    const right = last ? bytes === this.expectedBytes : bytes <= this.expectedBytes;
    if (right) this.expectedBytes -= bytes;
    else this.malformed('the body differs from its declared length');
    return right;
  }

  #refillWindow(): void {
    if (this.#paused || this.closed || this.receivedEnd) return;
    const increment = this.#receiveWindow?.refill();
    if (increment) this.host.frames.windowUpdate(this.id, increment);
  }

  #sendEnd(): void {
    if (this.#trailers?.length) this.host.heads.trailers(this.id, this.#trailers);
    else this.host.frames.endStream(this.id);
    this.onEndSent();
  }
}
