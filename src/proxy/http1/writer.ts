// Writes messages anew from what was parsed. Framing comes from the head's own fields and never from its headers, so
// no edit to a header can make the next hop see a different end.
import { STATUS_CODES } from 'node:http';
import { FIELD_SLOTS, type Headers } from '../../base/headers.ts';
import { type RequestHead, type ResponseHead, UNKNOWN_LENGTH } from '../message.ts';
import type { Wire } from '../transport/wire.ts';

/** How a body is put on the wire. `raw` is ended by closing the connection. */
export type BodyCoding = 'none' | 'sized' | 'chunked' | 'raw';

export const UPGRADE_LINES = 'Connection: Upgrade\r\nUpgrade: websocket\r\n';
export const CLOSE_LINE = 'Connection: close\r\n';
export const KEEP_ALIVE_LINE = 'Connection: keep-alive\r\n';
export const STATUS_LINE_START = 'HTTP/1.1 ';
const CHUNKED_LINE = 'Transfer-Encoding: chunked\r\n';

/** `host` and `length` take the places that their fields had, so that order and case survive. */
function fieldLines(headers: Headers, host: string | undefined, length: number): string {
  let lines = '';
  for (let i = 0; i < headers.length; i += FIELD_SLOTS) {
    let value = headers[i + 2];
    switch (headers[i] as string) {
      case 'host':
        value = host;
        host = undefined;
        break;
      case 'content-length':
        value = length === UNKNOWN_LENGTH ? undefined : `${length}`;
        length = UNKNOWN_LENGTH;
        break;
      case 'connection':
      case 'transfer-encoding':
      case 'upgrade':
        continue;
    }
    if (value !== undefined) lines += `${headers[i + 1]}: ${value}\r\n`;
  }
  if (host !== undefined) lines = `Host: ${host}\r\n${lines}`;
  return length === UNKNOWN_LENGTH ? lines : `${lines}Content-Length: ${length}\r\n`;
}

export function writeRequestHead(wire: Wire, head: RequestHead, coding: BodyCoding): void {
  const { method } = head;
  // Some servers answer 411 to these methods without a length.
  const length = head.ended && (method === 'POST' || method === 'PUT' || method === 'PATCH') ? 0 : head.length;
  const fields = fieldLines(head.headers, head.authority, length);
  const framing = coding === 'chunked' ? CHUNKED_LINE : head.upgrade ? UPGRADE_LINES : '';
  wire.writeText(`${method} ${head.path}${head.query} HTTP/1.1\r\n${fields}${framing}\r\n`);
}

/** `start` is what has yet to be sent of STATUS_LINE_START. */
export function writeResponseHead(
  wire: Wire,
  head: ResponseHead,
  coding: BodyCoding,
  connectionLines: string,
  start = STATUS_LINE_START,
): void {
  const reason = head.reason || (STATUS_CODES[head.status] ?? '');
  const fields = fieldLines(head.headers, undefined, head.ended && coding === 'sized' ? 0 : head.length);
  const framing = coding === 'chunked' ? CHUNKED_LINE : '';
  wire.writeText(`${start}${head.status} ${reason}\r\n${fields}${framing}${connectionLines}\r\n`);
}

export function writeBody(wire: Wire, coding: BodyCoding, data: Buffer, start: number, end: number): void {
  // An empty chunk would end the body.
  if (coding === 'none' || start === end) return;
  if (coding === 'chunked') wire.writeText(`${(end - start).toString(16)}\r\n`);
  wire.writeBytes(data, start, end);
  if (coding === 'chunked') wire.writeText('\r\n');
}

/** Only a chunked body can carry trailers. */
export function writeBodyEnd(wire: Wire, coding: BodyCoding, trailers: Headers | undefined): void {
  if (coding === 'chunked')
    wire.writeText(`0\r\n${trailers ? fieldLines(trailers, undefined, UNKNOWN_LENGTH) : ''}\r\n`);
}

/** A whole plain-text response, for a connection that is closed after it. */
export function refuseAndClose(wire: Wire, status: number, text: string): void {
  const headers = ['content-type', 'Content-Type', 'text/plain'];
  writeResponseHead(wire, { status, reason: '', headers, length: text.length, ended: false }, 'sized', CLOSE_LINE);
  wire.writeText(text);
  wire.close();
}
