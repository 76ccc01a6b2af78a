// Writes heads and trailers anew, whichever version of HTTP they came in.
import { FIELD_SLOTS, type Headers } from '../../base/headers.ts';
import { type RequestHead, type ResponseHead, UNKNOWN_LENGTH } from '../message.ts';
import { CONNECTION_FIELDS } from './field.ts';
import type { FrameWriter } from './frame-writer.ts';
import { HpackEncoder } from './hpack-encoder.ts';

const NOT_COPIED = new Set([...CONNECTION_FIELDS, 'http2-settings', 'host', 'content-length', 'te']);

export class HeadWriter {
  readonly encoder = new HpackEncoder();
  readonly #frames: FrameWriter;

  constructor(frames: FrameWriter) {
    this.#frames = frames;
  }

  request(id: number, head: RequestHead, ended: boolean): void {
    const { encoder } = this;
    encoder.begin();
    encoder.add(':method', head.method);
    if (head.authority !== '') encoder.add(':authority', head.authority);
    if (head.method !== 'CONNECT') {
      encoder.add(':scheme', head.scheme);
      encoder.add(':path', head.path + head.query);
    }
    this.#finish(id, head.headers, head.length, true, ended);
  }

  response(id: number, head: ResponseHead, length: number, ended: boolean): void {
    this.encoder.begin();
    this.encoder.add(':status', `${head.status}`);
    this.#finish(id, head.headers, length, false, ended);
  }

  trailers(id: number, trailers: Headers): void {
    this.encoder.begin();
    this.#finish(id, trailers, UNKNOWN_LENGTH, false, true);
  }

  #finish(id: number, headers: Headers, length: number, isRequest: boolean, ended: boolean): void {
    const { encoder } = this;
    for (let i = 0; i < headers.length; i += FIELD_SLOTS) {
      const name = headers[i] as string;
      const value = headers[i + 2] as string;
      if (!NOT_COPIED.has(name) || (isRequest && name === 'te' && value === 'trailers')) encoder.add(name, value);
    }
    if (length !== UNKNOWN_LENGTH) encoder.add('content-length', `${length}`);
    this.#frames.headerBlock(id, encoder.block, encoder.length, ended);
  }
}
