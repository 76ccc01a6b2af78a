/**
 * Header fields in one flat array, three slots each: the lower-case name, the name as it was written, and the value.
 * That keeps case, order and repeats, and costs one allocation. Values are latin1, one character a byte.
 * Every lookup takes a lower-case name.
 */
export type Headers = string[];

export const FIELD_SLOTS = 3;

const TOKEN = /^[!#$%&'*+.^_`|~0-9A-Za-z-]+$/;
const FIELD_VALUE = /^[\t\x20-\x7e\x80-\xff]*$/;

/** Whether this may be a header name or a method (RFC 9110 §5.6.2). */
export const isToken = (text: string): boolean => TOKEN.test(text);

/** The codecs write these themselves. A rule that changed one could make two messages of one. */
const FRAMING = new Set([
  'host',
  'content-length',
  'transfer-encoding',
  'connection',
  'keep-alive',
  'proxy-connection',
  'upgrade',
]);

/** Whether configuration may write or remove a header of this name. */
export function isEditableHeader(name: string): boolean {
  return isToken(name) && !FRAMING.has(name.toLowerCase());
}

/** Whether this may be written as a header value as it is. */
export const isFieldValue = (text: string): boolean => FIELD_VALUE.test(text);

const OUTER_BLANKS = /^[\t ]+|(?<![\t ])[\t ]+$/g;

/** For text from the wire. `trim` would also take the byte 0xA0, in which `à` and many other characters end. */
export function trimBlanks(text: string): string {
  const bare = text === '' || (text.charCodeAt(0) > 0x20 && text.charCodeAt(text.length - 1) > 0x20);
  return bare ? text : text.replace(OUTER_BLANKS, '');
}

/** Turns text from a resource or a token into a header value: UTF-8 bytes, with control characters as spaces. */
export function toFieldValue(text: string): string {
  const bytes = Buffer.from(text).toString('latin1');
  return trimBlanks(bytes.replace(/[^\t\x20-\x7e\x80-\xff]/g, ' '));
}

export function headersOf(fields: Record<string, string>): Headers {
  return Object.entries(fields).flatMap(([name, value]) => [name.toLowerCase(), name, value]);
}

/** The first value. */
export function getHeader(headers: Headers, name: string): string | undefined {
  for (let i = 0; i < headers.length; i += FIELD_SLOTS) if (headers[i] === name) return headers[i + 2];
  return undefined;
}

export function getAllHeaders(headers: Headers, name: string): string[] {
  const values: string[] = [];
  for (let i = 0; i < headers.length; i += FIELD_SLOTS) if (headers[i] === name) values.push(headers[i + 2] as string);
  return values;
}

/** All values joined with commas, as rules see them. */
export function getJoinedHeader(headers: Headers, name: string): string | undefined {
  let joined: string | undefined;
  for (let i = 0; i < headers.length; i += FIELD_SLOTS) {
    if (headers[i] === name) joined = joined === undefined ? headers[i + 2] : `${joined},${headers[i + 2]}`;
  }
  return joined;
}

export function addHeader(headers: Headers, name: string, value: string): void {
  headers.push(name.toLowerCase(), name, value);
}

export function removeHeader(headers: Headers, name: string): void {
  for (let i = headers.length - FIELD_SLOTS; i >= 0; i -= FIELD_SLOTS) {
    if (headers[i] === name) headers.splice(i, FIELD_SLOTS);
  }
}

export function setHeader(headers: Headers, name: string, value: string): void {
  const lowerName = name.toLowerCase();
  removeHeader(headers, lowerName);
  headers.push(lowerName, name, value);
}

/** Calls `visit` with each field. Not for the hot path. */
export function forEachHeader(headers: Headers, visit: (lowerName: string, value: string, name: string) => void): void {
  for (let i = 0; i < headers.length; i += FIELD_SLOTS) {
    visit(headers[i] as string, headers[i + 2] as string, headers[i + 1] as string);
  }
}
