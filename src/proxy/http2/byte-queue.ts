import { returnChunk, takeChunk } from '../transport/chunk-pool.ts';

/** Bytes that wait to be sent, packed into pooled chunks so that a million tiny writes cost what one large one does. */
export class ByteQueue {
  length = 0;

  readonly #chunks: Buffer[] = [];
  #readAt = 0;
  #writeAt = 0;

  push(data: Buffer, start: number, end: number): void {
    this.length += end - start;
    while (start < end) {
      let chunk = this.#chunks.at(-1);
      if (!chunk || this.#writeAt === chunk.length) {
        chunk = takeChunk(1);
        this.#chunks.push(chunk);
        this.#writeAt = 0;
      }
      const copied = data.copy(chunk, this.#writeAt, start, end);
      this.#writeAt += copied;
      start += copied;
    }
  }

  /** `size` is at most `length`. */
  moveTo(target: Buffer, at: number, size: number): void {
    const end = at + size;
    while (at < end) {
      const chunk = this.#chunks[0] as Buffer;
      const copied = chunk.copy(target, at, this.#readAt, Math.min(this.#readAt + end - at, chunk.length));
      at += copied;
      this.#readAt += copied;
      this.length -= copied;
      if (this.#readAt < chunk.length && this.length > 0) return;
      this.#chunks.shift();
      this.#readAt = 0;
      returnChunk(chunk);
    }
  }
}
