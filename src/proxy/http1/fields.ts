// The field lines of a head or of trailers (RFC 9112 §5), and what they say about the connection and the framing.
import { type Headers, removeHeader, trimBlanks } from '../../base/headers.ts';
import { UNKNOWN_LENGTH } from '../message.ts';
import { ProtocolError } from './protocol-error.ts';

/** Far above real use. It keeps edits, which scan the list, cheap. */
const MAX_FIELDS = 1000;

// One native pass checks every byte, so the loop below only has to cut. Folded lines, bare CR or LF, and space
// before a colon all fail here.
const FIELD_LINES = /(?:\r\n[!#$%&'*+.^_`|~0-9A-Za-z-]+:[\t\x20-\x7e\x80-\xff]*)*$/y;
const DIGITS = /^\d{1,15}$/;

const isBlank = (code: number): boolean => code === 0x20 || code === 0x09;
const frames = (name: string): boolean => name === 'content-length' || name === 'transfer-encoding';
const joined = (earlier: string | undefined, value: string): string =>
  earlier === undefined ? value : `${earlier},${value}`;
const tokensOf = (list: string): string[] => list.toLowerCase().split(',').map(trimBlanks);

export class Fields {
  /** Without the hop-by-hop fields. */
  readonly headers: Headers = [];
  length = UNKNOWN_LENGTH;
  transferEncoding: string | undefined = undefined;
  host: string | undefined = undefined;
  upgrade: string | undefined = undefined;
  keepAliveParameters: string | undefined = undefined;
  expectsContinue = false;
  wantsClose = false;
  wantsKeepAlive = false;
  wantsUpgrade = false;

  /** From `start`, `text` holds each field with a CRLF before it. */
  constructor(text: string, start: number) {
    FIELD_LINES.lastIndex = start;
    if (!FIELD_LINES.test(text)) throw new ProtocolError('a header line is malformed');
    let connection: string | undefined;
    for (let lineEnd = start, count = 0; lineEnd < text.length; count++) {
      if (count === MAX_FIELDS) throw new ProtocolError(`there are more than ${MAX_FIELDS} headers`, 431);
      const nameStart = lineEnd + 2;
      const colon = text.indexOf(':', nameStart);
      lineEnd = text.indexOf('\r', colon);
      if (lineEnd < 0) lineEnd = text.length;
      let valueStart = colon + 1;
      let valueEnd = lineEnd;
      while (valueStart < valueEnd && isBlank(text.charCodeAt(valueStart))) valueStart++;
      while (valueEnd > valueStart && isBlank(text.charCodeAt(valueEnd - 1))) valueEnd--;
      const name = text.slice(nameStart, colon);
      const lowerName = name.toLowerCase();
      const value = text.slice(valueStart, valueEnd);
      // The grammar allows a tab here, but parsers disagree on whether it is part of the value.
      if (valueEnd < lineEnd && frames(lowerName) && text.slice(valueEnd, lineEnd).includes('\t')) {
        throw new ProtocolError(`${name} ends in a tab`);
      }
      if (lowerName === 'connection') connection = joined(connection, value);
      else this.#take(lowerName, name, value);
    }
    if (connection !== undefined) this.#takeConnectionOptions(connection);
  }

  /** Whether the body is chunked. Refuses any framing that two parsers could read differently (RFC 9112 §6.3). */
  isChunked(http10: boolean): boolean {
    if (this.transferEncoding === undefined) return false;
    if (http10) throw new ProtocolError('HTTP/1.0 has no Transfer-Encoding');
    if (this.length !== UNKNOWN_LENGTH) throw new ProtocolError('there is both Content-Length and Transfer-Encoding');
    if (this.transferEncoding.toLowerCase() === 'chunked') return true;
    throw new ProtocolError('Transfer-Encoding must be "chunked" alone');
  }

  #take(lowerName: string, name: string, value: string): void {
    switch (lowerName) {
      case 'host':
        if (this.host !== undefined) throw new ProtocolError('Host is repeated');
        this.host = value;
        break;
      case 'content-length':
        if (this.length !== UNKNOWN_LENGTH) throw new ProtocolError('Content-Length is repeated');
        if (!DIGITS.test(value)) throw new ProtocolError('Content-Length is not a number');
        this.length = Number(value);
        break;
      case 'expect':
        this.expectsContinue = value.toLowerCase() === '100-continue';
        break;
      case 'transfer-encoding':
        this.transferEncoding = joined(this.transferEncoding, value);
        return;
      case 'upgrade':
        this.upgrade = joined(this.upgrade, value);
        return;
      case 'keep-alive':
        this.keepAliveParameters = value;
        return;
      case 'proxy-connection':
        return;
      case 'te':
        if (tokensOf(value).includes('trailers')) this.headers.push(lowerName, name, 'trailers');
        return;
    }
    this.headers.push(lowerName, name, value);
  }

  #takeConnectionOptions(list: string): void {
    if (list === 'keep-alive') {
      this.wantsKeepAlive = true;
      return;
    }
    const options = new Set(tokensOf(list));
    if (options.size > MAX_FIELDS) throw new ProtocolError(`Connection has more than ${MAX_FIELDS} options`, 431);
    for (const option of options) {
      if (option === 'close') this.wantsClose = true;
      else if (option === 'keep-alive') this.wantsKeepAlive = true;
      else if (option === 'upgrade') this.wantsUpgrade = true;
      else if (option !== 'te') removeHeader(this.headers, option);
    }
  }
}

export function parseTrailers(text: string): Headers {
  const fields = new Fields(text, 0);
  if (fields.length !== UNKNOWN_LENGTH || fields.transferEncoding !== undefined || fields.host !== undefined) {
    throw new ProtocolError('a trailer tries to frame or route the message');
  }
  return fields.headers;
}
