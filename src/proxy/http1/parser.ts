// Cuts a byte stream into HTTP/1 messages, however it was split into reads. It knows framing, and nothing of what a
// head means.
import type { Headers } from '../../base/headers.ts';
import { MAX_HEAD_BYTES } from '../message.ts';
import { parseTrailers } from './fields.ts';
import { ProtocolError } from './protocol-error.ts';

export const CHUNKED = -2;
export const UNTIL_CLOSE = -3;

export interface MessageListener {
  /** The parser holds until the listener calls `expectBody` or `expectHead`. */
  onHead(text: string): void;
  onBody(data: Buffer, start: number, end: number): void;
  /** The parser holds until the listener calls `expectHead`. */
  onBodyEnd(trailers: Headers | undefined): void;
}

type State = 'hold' | 'head' | 'sized' | 'until-close' | 'chunk-size' | 'chunk' | 'chunk-end' | 'trailers';

const CRLF = '\r\n';
const BLANK_LINE = '\r\n\r\n';
const MAX_CHUNK_LINE = 4096;
/** How much is turned into text at a time while looking for a line's end: enough for most, without much body. */
const HEAD_WINDOW = 2048;
const LINE_WINDOW = 32;
const BARE_LF = /[^\r]\n/;

const TOKEN = "[!#$%&'*+.^_`|~0-9A-Za-z-]+";
const QUOTED = String.raw`"(?:[\t !\x23-\x5b\x5d-\x7e\x80-\xff]|\\[\t\x20-\x7e\x80-\xff])*"`;
const CHUNK_LINE = new RegExp(`^0*[0-9A-Fa-f]{1,12}(?:;${TOKEN}(?:=(?:${TOKEN}|${QUOTED}))?)*$`);

export class MessageParser {
  readonly #listener: MessageListener;
  #state: State = 'head';
  #remaining = 0;
  /** Text whose terminator has not come yet, and its last characters, in which the terminator may have begun. */
  #partial = '';
  #tail = '';
  #position = 0;

  constructor(listener: MessageListener) {
    this.#listener = listener;
  }

  get holding(): boolean {
    return this.#state === 'hold';
  }

  /** Whether part of a head has been read. */
  get inHead(): boolean {
    return this.#state === 'head' && this.#partial !== '';
  }

  /** Whether the end of the input is the end of the body. */
  get readsUntilClose(): boolean {
    return this.#state === 'until-close';
  }

  hold(): void {
    this.#state = 'hold';
  }

  expectHead(): void {
    this.#state = 'head';
  }

  /** `framing` is a number of bytes above 0, CHUNKED or UNTIL_CLOSE. */
  expectBody(framing: number): void {
    this.#remaining = framing;
    this.#state = framing === CHUNKED ? 'chunk-size' : framing === UNTIL_CLOSE ? 'until-close' : 'sized';
  }

  /** Returns how far it read, which is short of `end` only if it holds. Throws a ProtocolError. */
  parse(data: Buffer, end: number): number {
    this.#position = 0;
    while (this.#position < end) {
      switch (this.#state) {
        case 'hold':
          return this.#position;
        case 'head':
          this.#readHead(data, end);
          break;
        case 'sized':
        case 'chunk':
          this.#readCounted(data, end);
          break;
        case 'until-close':
          this.#listener.onBody(data, this.#position, end);
          return end;
        case 'chunk-size':
          this.#readChunkSize(data, end);
          break;
        case 'chunk-end':
          this.#readChunkEnd(data);
          break;
        case 'trailers':
          this.#readTrailers(data, end);
          break;
      }
    }
    return end;
  }

  #readHead(data: Buffer, end: number): void {
    let text = this.#readUntil(BLANK_LINE, data, end, HEAD_WINDOW, MAX_HEAD_BYTES);
    if (text === undefined) return;
    // RFC 9112 §2.2: some clients send an empty line after a body.
    if (text.charCodeAt(0) === 0x0d && text.startsWith(CRLF)) text = text.slice(CRLF.length);
    if (text === '') return;
    this.#state = 'hold';
    this.#listener.onHead(text);
  }

  #readCounted(data: Buffer, end: number): void {
    const start = this.#position;
    const size = Math.min(this.#remaining, end - start);
    const state = this.#state;
    this.#position += size;
    this.#remaining -= size;
    this.#listener.onBody(data, start, start + size);
    if (this.#remaining > 0 || this.#state !== state) return;
    if (state === 'sized') return this.#endBody(undefined);
    this.#state = 'chunk-end';
    this.#remaining = CRLF.length;
  }

  #readChunkSize(data: Buffer, end: number): void {
    const line = this.#readUntil(CRLF, data, end, LINE_WINDOW, MAX_CHUNK_LINE);
    if (line === undefined) return;
    if (!CHUNK_LINE.test(line)) throw new ProtocolError('a chunk size is malformed');
    this.#remaining = parseInt(line, 16);
    if (this.#remaining > 0) {
      this.#state = 'chunk';
    } else {
      // Keeping this line's CRLF makes trailers, or their absence, end in a blank line as a head does.
      this.#state = 'trailers';
      this.#partial = this.#tail = CRLF;
    }
  }

  #readChunkEnd(data: Buffer): void {
    const expected = CRLF.charCodeAt(CRLF.length - this.#remaining);
    if (data[this.#position++] !== expected) throw new ProtocolError('a chunk is longer than its size');
    if (--this.#remaining === 0) this.#state = 'chunk-size';
  }

  #readTrailers(data: Buffer, end: number): void {
    const text = this.#readUntil(BLANK_LINE, data, end, HEAD_WINDOW, MAX_HEAD_BYTES);
    if (text !== undefined) this.#endBody(text === '' ? undefined : parseTrailers(text));
  }

  #endBody(trailers: Headers | undefined): void {
    this.#state = 'hold';
    this.#listener.onBodyEnd(trailers);
  }

  /** Reads one window. Returns the text before `terminator` once that has come. */
  #readUntil(terminator: string, data: Buffer, end: number, window: number, limit: number): string | undefined {
    const fresh = data.toString('latin1', this.#position, Math.min(end, this.#position + window));
    const searched = this.#tail + fresh;
    const found = searched.indexOf(terminator);
    const taken = found < 0 ? fresh.length : found + terminator.length - this.#tail.length;
    const size = this.#partial.length + taken;
    if (size > limit) throw this.#tooLong(limit);
    this.#position += taken;
    if (found >= 0) {
      const text = (this.#partial + fresh).slice(0, size - terminator.length);
      this.#partial = this.#tail = '';
      return text;
    }
    // A peer that ends its lines in LF alone would otherwise wait for an answer until it timed out.
    if (BARE_LF.test(searched)) throw new ProtocolError('a line ends in LF alone');
    this.#partial += fresh;
    this.#tail = searched.slice(1 - terminator.length);
    return undefined;
  }

  #tooLong(limit: number): ProtocolError {
    return this.#state === 'chunk-size'
      ? new ProtocolError(`a chunk's size line is over ${limit} bytes`)
      : new ProtocolError(`the headers are over ${limit} bytes`, 431);
  }
}
