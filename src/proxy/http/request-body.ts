// A request's body on its way upstream. It is held while there is nowhere to write it, and remembered, up to a limit,
// so that the request can be sent again.
import type { Headers } from '../../base/headers.ts';
import type { Upstream } from '../message.ts';

/** A request that has sent more is not retried. */
export const MAX_REPLAY_BYTES = 1024 * 1024;
/** With nowhere to write, the caller is paused beyond this. */
const HOLD_BYTES = 64 * 1024;
/** Charged for each piece, so that a million one-byte pieces do not cost a hundred times the limit. */
const PIECE_OVERHEAD = 64;

/** For all requests together. Beyond it, only those that have sent no more than HOLD_BYTES can be retried. */
const MAX_TOTAL_BYTES = 32 * 1024 * 1024;

let totalBytes = 0;

export interface BodySource {
  pause(): void;
  resume(): void;
}

export class RequestBody {
  ended = false;

  readonly #source: BodySource;
  #sink: Upstream | undefined;
  #pieces: Buffer[] | undefined = [];
  #size = 0;
  #trailers: Headers | undefined;

  constructor(source: BodySource) {
    this.#source = source;
  }

  get replayable(): boolean {
    return this.#pieces !== undefined;
  }

  write(data: Buffer, start: number, end: number): void {
    if (this.#pieces) {
      const cost = end - start + PIECE_OVERHEAD;
      this.#size += cost;
      totalBytes += cost;
      if (this.#sink && this.#size > (totalBytes > MAX_TOTAL_BYTES ? HOLD_BYTES : MAX_REPLAY_BYTES)) this.forget();
      else this.#pieces.push(Buffer.from(data.subarray(start, end)));
    }
    const wantsMore = this.#sink ? this.#sink.write(data, start, end) : this.#size < HOLD_BYTES;
    if (!wantsMore) this.#source.pause();
  }

  end(trailers: Headers | undefined): void {
    this.ended = true;
    this.#trailers = trailers;
    this.#sink?.end(trailers);
  }

  /** A body that starts as this one stands, and is fed apart from here on. */
  fork(source: BodySource): RequestBody {
    const fork = new RequestBody(source);
    fork.#pieces = this.#pieces?.slice();
    fork.#size = this.#size;
    if (fork.#pieces) totalBytes += fork.#size;
    if (this.ended) fork.end(this.#trailers);
    return fork;
  }

  /** Sends all that has come so far to `sink`, and the rest as it comes. */
  attach(sink: Upstream): void {
    this.#sink = sink;
    let wantsMore = true;
    for (const piece of this.#pieces ?? []) wantsMore = sink.write(piece, 0, piece.length);
    if (this.ended) sink.end(this.#trailers);
    else if (wantsMore) this.#source.resume();
  }

  detach(): void {
    this.#sink = undefined;
  }

  onSinkDrain(): void {
    this.#source.resume();
  }

  /** The request will not be sent again. Its owner calls this at the latest when it is over. */
  forget(): void {
    if (this.#pieces) totalBytes -= this.#size;
    this.#pieces = undefined;
  }
}
