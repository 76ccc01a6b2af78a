// Sends DATA as the peer's windows and the wire allow (RFC 9113 §5.2). Streams that must wait take turns, a frame each.
import type { Wire } from '../transport/wire.ts';
import { ByteQueue } from './byte-queue.ts';
import type { FrameWriter } from './frame-writer.ts';
import { DEFAULT_WINDOW, MAX_FRAME_BYTES, MAX_WINDOW } from './frames.ts';

export interface SendingStream {
  readonly id: number;
  sendWindow: number;
  /** Never empty. */
  queue: ByteQueue | undefined;
  onQueueSent(): void;
}

export class DataSender {
  /** The send window of a new stream. */
  initialWindow = DEFAULT_WINDOW;
  queuedBytes = 0;
  /** Counts up for ever. */
  framesSent = 0;

  readonly #wire: Wire;
  readonly #frames: FrameWriter;
  #window = DEFAULT_WINDOW;
  /** Streams that wait for the connection. One that waits for its own window is not here, and so holds up no other. */
  readonly #waiting = new Set<SendingStream>();

  constructor(wire: Wire, frames: FrameWriter) {
    this.#wire = wire;
    this.#frames = frames;
  }

  /** Returns false if some of the bytes were queued. */
  write(stream: SendingStream, data: Buffer, start: number, end: number): boolean {
    if (!stream.queue) {
      while (start < end && this.#waiting.size === 0 && stream.sendWindow > 0 && this.#open) {
        const size = this.#debit(stream, end - start);
        this.#frames.data(stream.id, data, start, size);
        start += size;
      }
      if (start === end) return true;
    }
    (stream.queue ??= new ByteQueue()).push(data, start, end);
    this.queuedBytes += end - start;
    if (stream.sendWindow > 0) this.#waiting.add(stream);
    return false;
  }

  /** Returns false if the window would overflow. */
  widenConnection(increment: number): boolean {
    return (this.#window += increment) <= MAX_WINDOW;
  }

  /** The same, for a stream. SETTINGS may make `change` negative. */
  widenStream(stream: SendingStream, change: number): boolean {
    stream.sendWindow += change;
    if (stream.queue && stream.sendWindow > 0) this.#waiting.add(stream);
    else this.#waiting.delete(stream);
    return stream.sendWindow <= MAX_WINDOW;
  }

  /** Call it whenever a window or the wire has opened. It calls back into streams, so never from a call on one. */
  sendQueued(): void {
    // Iteration reaches what is added meanwhile, which makes the set a queue.
    for (const stream of this.#waiting) {
      if (!this.#open) return;
      this.#waiting.delete(stream);
      const queue = stream.queue as ByteQueue;
      const size = this.#debit(stream, queue.length);
      this.#frames.queuedData(stream.id, queue, size);
      this.queuedBytes -= size;
      if (queue.length === 0) {
        stream.queue = undefined;
        stream.onQueueSent();
      } else if (stream.sendWindow > 0) {
        this.#waiting.add(stream);
      }
    }
  }

  discard(stream: SendingStream): void {
    if (!stream.queue) return;
    this.queuedBytes -= stream.queue.length;
    stream.queue = undefined;
    this.#waiting.delete(stream);
  }

  get #open(): boolean {
    return this.#window > 0 && !this.#wire.congested;
  }

  /** Takes one frame's worth from both windows, and returns its size. */
  #debit(stream: SendingStream, wanted: number): number {
    const size = Math.min(wanted, MAX_FRAME_BYTES, stream.sendWindow, this.#window);
    stream.sendWindow -= size;
    this.#window -= size;
    this.framesSent++;
    return size;
  }
}
