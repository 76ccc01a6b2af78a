// Tells from a connection's first bytes what it speaks. In doubt it waits, so that sending a request slowly is no way
// to have it taken for opaque TCP.
import { METHODS } from 'node:http';
import { MAX_HEAD_BYTES } from '../message.ts';
import { type ClientHello, TLS_HANDSHAKE, readClientHello } from './client-hello.ts';

export type Opening = { kind: 'http1' | 'http2' | 'opaque' } | ({ kind: 'tls' } & ClientHello);

export const HTTP1: Opening = { kind: 'http1' };
export const HTTP2: Opening = { kind: 'http2' };
export const OPAQUE: Opening = { kind: 'opaque' };

const HTTP2_PREFACE_LINE = 'PRI * HTTP/2.0\r';
const ENDS_IN_HTTP1 = /HTTP\/1\.\d[\t ]*\r?$/;
const FIRST_WORD = /^[!#$%&'*+.^_`|~0-9A-Za-z-]+(?=[\t ]|$)/;
const KNOWN_METHODS = [...METHODS, 'PRI', 'WEFT'];

/** Whether a line that has not ended yet may turn out to be a request line. */
function mayBecomeRequestLine(line: string): boolean {
  if (line === '') return true;
  const word = FIRST_WORD.exec(line)?.[0];
  if (word === undefined) return false;
  if (word === line) return KNOWN_METHODS.some((method) => method.startsWith(word));
  // Other protocols' first words may be followed by a wait for the server, but hardly by a path.
  return KNOWN_METHODS.includes(word) || line[word.length + 1] === '/';
}

/** Undefined means that more bytes are needed. */
export function classify(bytes: Buffer): Opening | undefined {
  if (bytes[0] === TLS_HANDSHAKE) {
    const hello = readClientHello(bytes);
    if (hello === 'incomplete') return bytes.length > MAX_HEAD_BYTES ? OPAQUE : undefined;
    return hello === 'malformed' ? OPAQUE : { kind: 'tls', ...hello };
  }
  // Servers skip empty lines before a request, so they prove nothing.
  let start = 0;
  while (bytes[start] === 0x0d || bytes[start] === 0x0a) start++;
  const lineEnd = bytes.indexOf(0x0a, start);
  const line = bytes.toString('latin1', start, lineEnd < 0 ? bytes.length : lineEnd);
  if (lineEnd >= 0) return line === HTTP2_PREFACE_LINE ? HTTP2 : ENDS_IN_HTTP1.test(line) ? HTTP1 : OPAQUE;
  if (!mayBecomeRequestLine(line)) return OPAQUE;
  // The HTTP/1 codec has the answer for a line this long.
  return bytes.length > MAX_HEAD_BYTES ? HTTP1 : undefined;
}
