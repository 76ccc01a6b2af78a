import type { Transform } from 'node:stream';
import zlib from 'node:zlib';
import type { Compression, IngressSettings } from '#proto/gateway';
import { type Headers, addHeader, getHeader, getJoinedHeader, removeHeader, setHeader } from '../../base/headers.ts';
import { type ResponseHead, UNKNOWN_LENGTH } from '../../proxy/message.ts';

/** Where a body goes, and where it comes from. */
export interface BodySink {
  /** False asks for a pause until `Compressor.resume`. */
  writeBody(data: Buffer, start: number, end: number): boolean;
  endBody(trailers: Headers | undefined): void;
  abortBody(): void;
  /** The compressor can take more. */
  wantBody(): void;
}

/** nginx's. */
const COMPRESSED_STATUSES = [200, 403, 404];
/** A window of 256 KB, where the default would hold 4 MB for each response. */
const BROTLI_WINDOW_BITS = 18;
/** Each holds a few hundred KB. Further responses go out as they are. */
const MAX_COMPRESSORS = 512;

let compressors = 0;

/** The work is done off the main thread. Each piece is flushed, so that a stream of events is not held back. */
export class Compressor {
  readonly #stream: Transform;
  #trailers: Headers | undefined;

  constructor(stream: Transform, sink: BodySink) {
    compressors++;
    this.#stream = stream
      .on('data', (data: Buffer) => sink.writeBody(data, 0, data.length) || stream.pause())
      .on('drain', () => sink.wantBody())
      .on('end', () => sink.endBody(this.#trailers))
      .on('error', () => sink.abortBody())
      .on('close', () => compressors--);
  }

  write(data: Buffer, start: number, end: number): boolean {
    return this.#stream.write(Buffer.from(data.subarray(start, end)));
  }

  end(trailers: Headers | undefined): void {
    this.#trailers = trailers;
    this.#stream.end();
  }

  resume(): void {
    this.#stream.resume();
  }

  dispose(): void {
    this.#stream.destroy();
  }
}

function accepts(acceptEncoding: string, coding: string): boolean {
  return acceptEncoding.split(',').some((offer) => {
    const [name, weight = ''] = offer.split(';').map((part) => part.trim().toLowerCase());
    return name === coding && !/^q=0(?:\.0*)?$/.test(weight);
  });
}

function covers(rule: Compression | undefined, { headers, length }: ResponseHead): rule is Compression {
  if (!rule || (length !== UNKNOWN_LENGTH && length < rule.minLength)) return false;
  const type = getHeader(headers, 'content-type')?.split(';')[0]?.trim().toLowerCase() ?? '';
  if (type.startsWith('application/grpc')) return false;
  return type === 'text/html' || rule.contentTypes.includes(type) || rule.contentTypes.includes('*');
}

function encoder(coding: 'br' | 'gzip', { level }: Compression): Transform {
  const { constants } = zlib;
  if (coding === 'gzip') return zlib.createGzip({ level: Math.min(level || 1, 9), flush: constants.Z_SYNC_FLUSH });
  const params = {
    [constants.BROTLI_PARAM_QUALITY]: Math.min(level, constants.BROTLI_MAX_QUALITY),
    [constants.BROTLI_PARAM_LGWIN]: BROTLI_WINDOW_BITS,
  };
  return zlib.createBrotliCompress({ params, flush: constants.BROTLI_OPERATION_FLUSH });
}

/** If the response is to be compressed, makes its head say so, and returns what its body must go through. */
export function compress(
  settings: IngressSettings,
  request: Headers,
  head: ResponseHead,
  sink: BodySink,
): Compressor | undefined {
  const { gzip, brotli } = settings;
  const { headers } = head;
  if (head.ended || !(covers(gzip, head) || covers(brotli, head)) || !COMPRESSED_STATUSES.includes(head.status))
    return undefined;
  if (getHeader(headers, 'content-encoding') || /no-transform/i.test(getJoinedHeader(headers, 'cache-control') ?? ''))
    return undefined;
  if (!/accept-encoding/i.test(getJoinedHeader(headers, 'vary') ?? '')) addHeader(headers, 'Vary', 'Accept-Encoding');

  const offered = getJoinedHeader(request, 'accept-encoding') ?? '';
  const coding = covers(brotli, head) && accepts(offered, 'br') ? 'br' : 'gzip';
  const rule = coding === 'br' ? brotli : gzip;
  if (!covers(rule, head) || !accepts(offered, coding) || compressors >= MAX_COMPRESSORS) return undefined;
  const etag = getHeader(headers, 'etag');
  if (etag?.startsWith('"')) setHeader(headers, 'ETag', `W/${etag}`);
  removeHeader(headers, 'accept-ranges');
  addHeader(headers, 'Content-Encoding', coding);
  head.length = UNKNOWN_LENGTH;
  return new Compressor(encoder(coding, rule), sink);
}
