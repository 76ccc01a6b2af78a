// Streams whose handler has given the whole response and gone, so that no timeout above the codec covers them.
import { Alarm } from '../../base/alarm.ts';
import { ErrorCode } from './frames.ts';
import type { Http2Stream, StreamHost } from './stream.ts';

/** The rest of a request is usually right behind its head. Letting it arrive spares the caller a reset. */
const LINGER_MS = 100;
/** A response that moves no byte for one such period, counted from the next check, is given up. */
const STALL_MS = 5 * 60_000;

export class Leftovers {
  readonly #host: StreamHost;
  readonly #uploading = new Set<Http2Stream>();
  /** With the bytes that each had queued at the last check. */
  readonly #queued = new Map<Http2Stream, number>();
  readonly #lingerAlarm = new Alarm(() => this.#stopUploads());
  readonly #stallAlarm = new Alarm(() => this.#dropStalled());

  constructor(host: StreamHost) {
    this.#host = host;
  }

  /** The response has been sent, and the request has not ended. */
  addUploading(stream: Http2Stream): void {
    if (this.#uploading.size === 0) this.#lingerAlarm.set(LINGER_MS);
    this.#uploading.add(stream);
  }

  /** The end of the response waits for the caller to take it. */
  addQueued(stream: Http2Stream): void {
    if (this.#queued.size === 0) this.#stallAlarm.set(STALL_MS);
    this.#queued.set(stream, Infinity);
  }

  remove(stream: Http2Stream): void {
    this.#uploading.delete(stream);
    this.#queued.delete(stream);
  }

  dispose(): void {
    this.#lingerAlarm.dispose();
    this.#stallAlarm.dispose();
  }

  #stopUploads(): void {
    // RFC 9113 §8.1: after a whole response, this asks the caller to stop sending, and is no failure.
    for (const stream of this.#uploading) this.#host.closeStream(stream, ErrorCode.NO_ERROR);
  }

  #dropStalled(): void {
    for (const [stream, before] of this.#queued) {
      const now = stream.queue?.length ?? 0;
      if (now === before) this.#host.closeStream(stream, ErrorCode.CANCEL);
      else this.#queued.set(stream, now);
    }
    if (this.#queued.size > 0) this.#stallAlarm.set(STALL_MS);
  }
}
