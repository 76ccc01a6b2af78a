// The fields of one header block, and the head or trailers that they make (RFC 9113 §8.1 to §8.3, §8.5).
import type { Headers } from '../../base/headers.ts';
import { MAX_HEAD_BYTES, type RequestHead, type ResponseHead, UNKNOWN_LENGTH } from '../message.ts';
import { type Field, Kind } from './field.ts';

const REQUEST_PSEUDO_HEADERS = Kind.METHOD | Kind.SCHEME | Kind.PATH;
const CONNECT_PSEUDO_HEADERS = Kind.METHOD | Kind.AUTHORITY;
/** Enough to recognise a name in an error, which may end up in a log. */
const SHOWN_NAME_LENGTH = 64;

/** Each `to…` method gives a string, which says what is wrong, for a malformed message. */
export class FieldList {
  readonly #headers: Headers = [];
  #size = 0;
  #fault: string | undefined = undefined;
  #pseudoHeaders = 0;
  #pastPseudoHeaders = false;
  #method = '';
  #scheme = 'http';
  #authority = '';
  #path = '';
  #status = '';
  #host = '';
  #length = UNKNOWN_LENGTH;
  #cookieSlot = 0;

  get oversized(): boolean {
    return this.#size > MAX_HEAD_BYTES;
  }

  /** Never throws, because the rest of the block must be decoded to keep HPACK's table right. */
  add(field: Field): void {
    const { kind, name, value } = field;
    this.#size += field.size;
    if (this.oversized) this.#fault = `the fields exceed ${MAX_HEAD_BYTES} bytes`;
    else if (!field.valid) this.#refuse(name, 'is malformed or not allowed');
    else if (kind < Kind.REGULAR) this.#addPseudoHeader(field);
    else {
      this.#pastPseudoHeaders = true;
      if (kind === Kind.REGULAR) this.#headers.push(name, name, value);
      else this.#addSpecial(field);
    }
  }

  toRequest(ended: boolean): RequestHead | string {
    if (this.#fault !== undefined) return this.#fault;
    const method = this.#method;
    const target = this.#path;
    const complete =
      method === 'CONNECT'
        ? this.#pseudoHeaders === CONNECT_PSEUDO_HEADERS
        : (this.#pseudoHeaders & ~Kind.AUTHORITY) === REQUEST_PSEUDO_HEADERS;
    if (!complete) return 'the pseudo-headers are not those of a request';
    if (target === '*' && method !== 'OPTIONS') return 'only OPTIONS may have the path *';
    const authority = this.#authority || this.#host;
    if (authority === '') return 'there is neither :authority nor host';
    if (this.#host !== '' && this.#host.toLowerCase() !== authority.toLowerCase()) return 'host is not :authority';
    if (ended && this.#length > 0) return 'the body that content-length declares is missing';
    const queryStart = target.indexOf('?');
    // The same order as in the HTTP/1.1 codec, so that both make objects of one shape.
    return {
      method,
      scheme: this.#scheme,
      authority,
      path: queryStart < 0 ? target : target.slice(0, queryStart),
      query: queryStart < 0 ? '' : target.slice(queryStart),
      headers: this.#headers,
      length: this.#length,
      ended,
      version: 'HTTP/2',
      upgrade: false,
    };
  }

  toResponse(ended: boolean): ResponseHead | string {
    if (this.#fault !== undefined) return this.#fault;
    if (this.#pseudoHeaders !== Kind.STATUS) return 'the pseudo-headers are not those of a response';
    const status = Number(this.#status);
    if (status === 101) return 'HTTP/2 has no status 101';
    if (status < 200 && ended) return 'an informational response ends the stream';
    const length = status < 200 || status === 204 ? UNKNOWN_LENGTH : this.#length;
    return { status, reason: '', headers: this.#headers, length, ended };
  }

  toTrailers(ended: boolean): Headers | string {
    if (this.#fault !== undefined) return this.#fault;
    if (!ended) return 'trailers do not end the stream';
    const frames = this.#pseudoHeaders !== 0 || this.#host !== '' || this.#length !== UNKNOWN_LENGTH;
    return frames ? 'a trailer tries to frame or route the message' : this.#headers;
  }

  #addPseudoHeader({ kind, name, value }: Field): void {
    if (this.#pastPseudoHeaders || this.#pseudoHeaders & kind) return this.#refuse(name, 'is late or repeated');
    this.#pseudoHeaders |= kind;
    if (kind === Kind.METHOD) this.#method = value;
    else if (kind === Kind.SCHEME) this.#scheme = value;
    else if (kind === Kind.AUTHORITY) this.#authority = value;
    else if (kind === Kind.PATH) this.#path = value;
    else this.#status = value;
  }

  #addSpecial({ kind, name, value }: Field): void {
    const headers = this.#headers;
    if (kind === Kind.HOST) {
      if (this.#host !== '') this.#refuse(name, 'is repeated');
      this.#host = value;
    } else if (kind === Kind.CONTENT_LENGTH) {
      if (this.#length !== UNKNOWN_LENGTH) this.#refuse(name, 'is repeated');
      this.#length = Number(value);
      headers.push(name, name, value);
    } else if (kind === Kind.TE) {
      headers.push(name, name, 'trailers');
    } else if (this.#cookieSlot === 0) {
      this.#cookieSlot = headers.push(name, name, value) - 1;
    } else if (value !== '') {
      // §8.2.3: cookies may be split for compression, and are one field to everyone else.
      headers[this.#cookieSlot] += `; ${value}`;
    }
  }

  #refuse(name: string, reason: string): void {
    this.#fault ??= `the field ${JSON.stringify(name.slice(0, SHOWN_NAME_LENGTH))} ${reason}`;
  }
}
