// Request and response heads, from latin1 text without the final blank line.
import { keepShape } from '../../base/shapes.ts';
import { type RequestHead, type ResponseHead, UNKNOWN_LENGTH, isAuthority, isBodiless } from '../message.ts';
import { Fields } from './fields.ts';
import { CHUNKED, UNTIL_CLOSE } from './parser.ts';
import { ProtocolError } from './protocol-error.ts';

const REQUEST_LINE = /^[!#$%&'*+.^_`|~0-9A-Za-z-]+ [\x21\x22\x24-\x7e]+ HTTP\/1\.[01](?:\r\n|$)/;
const STATUS_LINE = /^HTTP\/1\.[01] [1-9]\d\d(?: [\t\x20-\x7e\x80-\xff]*)?(?:\r\n|$)/;
const ABSOLUTE_TARGET = /^http:\/\/([^/?]+)(.*)$/i;
const KEEP_ALIVE_SECONDS = /timeout=(\d{1,6})/;

export interface ParsedRequest {
  head: RequestHead;
  /** A number of bytes, or CHUNKED. */
  framing: number;
  keepAlive: boolean;
  expectsContinue: boolean;
}

export interface ParsedResponse {
  head: ResponseHead;
  /** A number of bytes, CHUNKED or UNTIL_CLOSE. */
  framing: number;
  keepAlive: boolean;
  /** How long the server says it keeps an idle connection, or 0. */
  keepAliveMs: number;
}

function firstLineEnd(text: string): number {
  const end = text.indexOf('\r');
  return end < 0 ? text.length : end;
}

const persists = (fields: Fields, http10: boolean): boolean => !fields.wantsClose && (!http10 || fields.wantsKeepAlive);

export function parseRequestHead(text: string): ParsedRequest {
  if (!REQUEST_LINE.test(text)) throw new ProtocolError('the request line is malformed');
  const lineEnd = firstLineEnd(text);
  const methodEnd = text.indexOf(' ');
  const method = text.slice(0, methodEnd);
  const http10 = text.charCodeAt(lineEnd - 1) === 0x30;
  const fields = keepShape(new Fields(text, lineEnd));
  const framing = fields.isChunked(http10) ? CHUNKED : Math.max(fields.length, 0);

  let target = text.slice(methodEnd + 1, lineEnd - ' HTTP/1.1'.length);
  let authority = fields.host ?? '';
  if (method === 'CONNECT') {
    if (framing !== 0) throw new ProtocolError('CONNECT takes no body');
    [authority, target] = [target, ''];
  } else if (fields.host === undefined && !http10) {
    throw new ProtocolError('Host is missing');
  } else if (target.charCodeAt(0) !== 0x2f && !(target === '*' && method === 'OPTIONS')) {
    // RFC 9112 §3.2.2: the URL's authority takes the place of Host.
    const [, host, rest = ''] = ABSOLUTE_TARGET.exec(target) ?? [];
    if (host === undefined) throw new ProtocolError('the target is neither a path nor an http:// URL');
    [authority, target] = [host, rest.startsWith('/') ? rest : `/${rest}`];
  }
  if (authority !== '' && !isAuthority(authority)) throw new ProtocolError('the host is malformed');

  // Any other upgrade, h2c above all, would carry requests past the proxy's rules. It is served as a plain request.
  const upgrade = fields.wantsUpgrade && fields.upgrade?.toLowerCase() === 'websocket' && framing === 0 && !http10;
  const queryStart = target.indexOf('?');
  const head: RequestHead = {
    method,
    scheme: 'http',
    authority,
    path: queryStart < 0 ? target : target.slice(0, queryStart),
    query: queryStart < 0 ? '' : target.slice(queryStart),
    headers: fields.headers,
    length: fields.length,
    ended: framing === 0 && !upgrade,
    version: http10 ? 'HTTP/1.0' : 'HTTP/1.1',
    upgrade,
  };
  return { head, framing, keepAlive: persists(fields, http10), expectsContinue: fields.expectsContinue };
}

export function parseResponseHead(text: string, method: string): ParsedResponse {
  if (!STATUS_LINE.test(text)) throw new ProtocolError('the status line is malformed');
  const lineEnd = firstLineEnd(text);
  const http10 = text.charCodeAt(7) === 0x30;
  const status = Number(text.slice(9, 12));
  const fields = new Fields(text, lineEnd);
  const chunked = fields.isChunked(http10);

  let framing = fields.length;
  if (status === 101) framing = UNTIL_CLOSE;
  else if (isBodiless(status, method)) framing = 0;
  else if (chunked) framing = CHUNKED;
  else if (fields.length === UNKNOWN_LENGTH) framing = UNTIL_CLOSE;

  const head: ResponseHead = {
    status,
    reason: text.slice(13, lineEnd),
    headers: fields.headers,
    length: status < 200 || status === 204 ? UNKNOWN_LENGTH : fields.length,
    ended: framing === 0,
  };
  const seconds = fields.keepAliveParameters && KEEP_ALIVE_SECONDS.exec(fields.keepAliveParameters)?.[1];
  const keepAliveMs = seconds ? Number(seconds) * 1000 : 0;
  return { head, framing, keepAlive: framing !== UNTIL_CLOSE && persists(fields, http10), keepAliveMs };
}
