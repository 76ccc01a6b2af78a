// Cuts bytes into frames, and checks all that can be checked without knowing the state of a stream (RFC 9113 §4, §6).
//
// A frame that lies within one read is handed over in place, and so is each piece of a DATA frame that does not. Only
// other split frames are copied.
import { MAX_HEAD_BYTES } from '../message.ts';
import {
  ConnectionError,
  ErrorCode,
  Flag,
  Frame,
  FRAME_HEADER_BYTES,
  MAX_FRAME_BYTES,
  MAX_STREAM_ID,
  MAX_WINDOW,
  Setting,
} from './frames.ts';

/** Well above the largest head, so that one which is merely too large fails alone. */
const MAX_BLOCK_BYTES = 4 * MAX_HEAD_BYTES;
const MAX_BLOCK_FRAMES = 128;
const MAX_SETTINGS_PER_FRAME = 32;
const SETTING_BYTES = 6;
const PRIORITY_BYTES = 5;
const BETWEEN_FRAMES = -1;

export interface FrameListener {
  /** A DATA frame or a piece of one. `flowBytes` includes the padding. */
  onBody(id: number, data: Buffer, start: number, end: number, flowBytes: number, endStream: boolean): void;
  onHeaderBlock(id: number, data: Buffer, start: number, end: number, endStream: boolean): void;
  onReset(id: number, code: number): void;
  onWindowUpdate(id: number, increment: number): void;
  /** In the order of the frame. */
  onSettings(settings: [id: number, value: number][]): void;
  onPing(payload: Buffer, ack: boolean): void;
  onGoAway(lastId: number, code: number): void;
  /** A valid frame that asks for nothing. */
  onIgnoredFrame(): void;
}

function checkSetting(id: number, value: number): void {
  if (id === Setting.ENABLE_PUSH && value > 1) throw new ConnectionError('ENABLE_PUSH is neither 0 nor 1');
  if (id === Setting.INITIAL_WINDOW_SIZE && value > MAX_WINDOW) {
    throw new ConnectionError('INITIAL_WINDOW_SIZE is too large', ErrorCode.FLOW_CONTROL_ERROR);
  }
  if (id === Setting.MAX_FRAME_SIZE && (value < MAX_FRAME_BYTES || value >= 2 ** 24)) {
    throw new ConnectionError('MAX_FRAME_SIZE is out of range');
  }
}

export class FrameReader {
  /** Whether the SETTINGS frame that opens a connection has come. */
  greeted = false;

  readonly #listener: FrameListener;
  /** What is still expected before the first frame. */
  #preface: string;
  #stopped = false;

  #type = 0;
  #flags = 0;
  #id = 0;
  #size = 0;
  #remaining = BETWEEN_FRAMES;
  #splitHeader: Buffer | undefined;
  #splitHeaderBytes = 0;
  #splitPayload: Buffer | undefined;

  /** The header block that awaits a CONTINUATION. */
  #block: { id: number; endStream: boolean; fragments: Buffer[]; bytes: number } | undefined;

  constructor(listener: FrameListener, preface: string) {
    this.#listener = listener;
    this.#preface = preface;
  }

  /** Whether part of a header block has come, and the rest has not. */
  get inHeaderBlock(): boolean {
    return this.#block !== undefined || (this.#remaining !== BETWEEN_FRAMES && this.#type === Frame.HEADERS);
  }

  /** Ignores all further input, even the rest of the read under way. */
  stop(): void {
    this.#stopped = true;
  }

  /** Throws a ConnectionError. */
  read(data: Buffer, length: number): void {
    let position = this.#preface === '' ? 0 : this.#readPreface(data, length);
    while (position < length && !this.#stopped) {
      if (this.#remaining === BETWEEN_FRAMES) {
        position = this.#readHeader(data, position, length);
        if (this.#remaining === BETWEEN_FRAMES) return;
      }
      const start = position;
      const offset = this.#size - this.#remaining;
      position = Math.min(start + this.#remaining, length);
      const whole = position - start === this.#remaining;
      this.#remaining = whole ? BETWEEN_FRAMES : this.#remaining - (position - start);

      if (this.#type === Frame.DATA && (this.#flags & Flag.PADDED) === 0) {
        const endStream = whole && (this.#flags & Flag.END_STREAM) !== 0;
        if (whole || position > start)
          this.#listener.onBody(this.#id, data, start, position, position - start, endStream);
      } else if (whole && offset === 0) {
        this.#dispatch(data, start, position);
      } else if (position > start) {
        const payload = this.#splitPayload ?? Buffer.allocUnsafe(this.#size);
        data.copy(payload, offset, start, position);
        this.#splitPayload = whole ? undefined : payload;
        if (whole) this.#dispatch(payload, 0, payload.length);
      }
    }
  }

  #readPreface(data: Buffer, length: number): number {
    const text = data.toString('latin1', 0, Math.min(length, this.#preface.length));
    if (!this.#preface.startsWith(text)) throw new ConnectionError('the connection preface is wrong');
    this.#preface = this.#preface.slice(text.length);
    return text.length;
  }

  #readHeader(data: Buffer, position: number, length: number): number {
    if (this.#splitHeaderBytes === 0 && length - position >= FRAME_HEADER_BYTES) {
      this.#beginFrame(data, position);
      return position + FRAME_HEADER_BYTES;
    }
    const header = (this.#splitHeader ??= Buffer.alloc(FRAME_HEADER_BYTES));
    const copied = data.copy(header, this.#splitHeaderBytes, position, length);
    this.#splitHeaderBytes = (this.#splitHeaderBytes + copied) % FRAME_HEADER_BYTES;
    if (this.#splitHeaderBytes === 0) this.#beginFrame(header, 0);
    return position + copied;
  }

  #beginFrame(data: Buffer, at: number): void {
    const sizeAndType = data.readInt32BE(at);
    const type = (this.#type = sizeAndType & 0xff);
    const id = (this.#id = data.readInt32BE(at + 5) & MAX_STREAM_ID);
    this.#flags = data[at + 4] as number;
    this.#size = this.#remaining = sizeAndType >>> 8;

    if (!this.greeted && (type !== Frame.SETTINGS || this.#flags & Flag.ACK)) {
      throw new ConnectionError('the peer does not speak HTTP/2: its first frame is not SETTINGS');
    }
    if (this.#size > MAX_FRAME_BYTES) throw new ConnectionError('a frame is too large', ErrorCode.FRAME_SIZE_ERROR);
    if (this.#block ? type !== Frame.CONTINUATION || id !== this.#block.id : type === Frame.CONTINUATION) {
      throw new ConnectionError('the frames of a header block are not contiguous');
    }
    const forConnection = type === Frame.SETTINGS || type === Frame.PING || type === Frame.GOAWAY;
    if (id === 0 ? type <= Frame.RST_STREAM : forConnection) {
      throw new ConnectionError(`a frame of type ${type} came on stream ${id}`);
    }
  }

  #dispatch(data: Buffer, start: number, end: number): void {
    const listener = this.#listener;
    const size = end - start;
    switch (this.#type) {
      case Frame.HEADERS:
        return this.#onHeaders(data, start, end);
      case Frame.CONTINUATION:
        return this.#onFragment(data, start, end);
      case Frame.DATA: {
        const endStream = (this.#flags & Flag.END_STREAM) !== 0;
        return listener.onBody(this.#id, data, start + 1, this.#endBeforePadding(data, start, end, 1), size, endStream);
      }
      case Frame.WINDOW_UPDATE:
        this.#checkSize(size === 4);
        return listener.onWindowUpdate(this.#id, data.readInt32BE(start) & MAX_WINDOW);
      case Frame.RST_STREAM:
        this.#checkSize(size === 4);
        return listener.onReset(this.#id, data.readUInt32BE(start));
      case Frame.SETTINGS:
        return this.#onSettings(data, start, end);
      case Frame.PING:
        this.#checkSize(size === 8);
        return listener.onPing(data.subarray(start, end), (this.#flags & Flag.ACK) !== 0);
      case Frame.GOAWAY:
        this.#checkSize(size >= 8);
        return listener.onGoAway(data.readInt32BE(start) & MAX_STREAM_ID, data.readUInt32BE(start + 4));
      case Frame.PRIORITY:
        this.#checkSize(size === PRIORITY_BYTES);
        this.#checkPriority(data, start);
        return listener.onIgnoredFrame();
      case Frame.PUSH_PROMISE:
        throw new ConnectionError('push is not enabled');
      default:
        return listener.onIgnoredFrame();
    }
  }

  #onHeaders(data: Buffer, start: number, end: number): void {
    const flags = this.#flags;
    const prefix = (flags & Flag.PADDED ? 1 : 0) + (flags & Flag.PRIORITY ? PRIORITY_BYTES : 0);
    if (flags & Flag.PADDED) end = this.#endBeforePadding(data, start, end, prefix);
    this.#checkSize(end - start >= prefix);
    start += prefix;
    if (flags & Flag.PRIORITY) this.#checkPriority(data, start - PRIORITY_BYTES);
    const endStream = (flags & Flag.END_STREAM) !== 0;
    if (flags & Flag.END_HEADERS) return this.#listener.onHeaderBlock(this.#id, data, start, end, endStream);
    this.#block = { id: this.#id, endStream, fragments: [], bytes: 0 };
    this.#onFragment(data, start, end);
  }

  #onFragment(data: Buffer, start: number, end: number): void {
    const block = this.#block;
    if (!block) return;
    block.bytes += end - start;
    if (block.bytes > MAX_BLOCK_BYTES || block.fragments.length === MAX_BLOCK_FRAMES) {
      throw new ConnectionError('a header block goes on too long', ErrorCode.ENHANCE_YOUR_CALM);
    }
    block.fragments.push(Buffer.from(data.subarray(start, end)));
    if ((this.#flags & Flag.END_HEADERS) === 0) return;
    this.#block = undefined;
    this.#listener.onHeaderBlock(block.id, Buffer.concat(block.fragments), 0, block.bytes, block.endStream);
  }

  #onSettings(data: Buffer, start: number, end: number): void {
    const ack = (this.#flags & Flag.ACK) !== 0;
    this.#checkSize(ack ? end === start : (end - start) % SETTING_BYTES === 0);
    if (ack) return this.#listener.onIgnoredFrame();
    if (end - start > MAX_SETTINGS_PER_FRAME * SETTING_BYTES) {
      throw new ConnectionError('a frame has too many settings', ErrorCode.ENHANCE_YOUR_CALM);
    }
    const settings: [number, number][] = [];
    for (let at = start; at < end; at += SETTING_BYTES)
      settings.push([data.readUInt16BE(at), data.readUInt32BE(at + 2)]);
    for (const [id, value] of settings) checkSetting(id, value);
    this.greeted = true;
    this.#listener.onSettings(settings);
  }

  /** `prefix` is what the frame has before its content, the padding's length included. */
  #endBeforePadding(data: Buffer, start: number, end: number, prefix: number): number {
    this.#checkSize(end - start >= prefix);
    const contentEnd = end - (data[start] as number);
    if (contentEnd < start + prefix) throw new ConnectionError('a frame has more padding than room');
    return contentEnd;
  }

  #checkPriority(data: Buffer, at: number): void {
    if ((data.readInt32BE(at) & MAX_STREAM_ID) === this.#id) throw new ConnectionError('a stream depends on itself');
  }

  #checkSize(right: boolean): void {
    if (!right)
      throw new ConnectionError(`a frame of type ${this.#type} has the wrong size`, ErrorCode.FRAME_SIZE_ERROR);
  }
}
