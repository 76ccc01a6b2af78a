import { bytesOf, inReads } from '../../support/fuzz.ts';

/** A `Wire` without a socket, which would only slow the search down. */
export class MemoryWire {
  reader;
  output = Buffer.alloc(0);
  congested = false;
  closed = false;
  paused = false;
  readonly #written: Buffer[] = [];

  get sent() {
    return Buffer.concat(this.#written).toString('latin1');
  }

  /** Hands `text` to the reader as a socket would, in a buffer that holds stale bytes and is reused afterwards. */
  receive(text: string, sizes = [Infinity]) {
    for (const piece of inReads(text, sizes)) {
      if (this.closed) return;
      const buffer = bytesOf(`${piece}\r\n\r\n`);
      this.reader.onData(buffer, piece.length);
      buffer.fill(0xee);
    }
  }

  reserve(size: number) {
    this.output = Buffer.allocUnsafe(size);
    if (!this.closed) this.#written.push(this.output);
    return 0;
  }

  writeText(text: string) {
    this.reserve(text.length);
    this.output.write(text, 'latin1');
  }

  writeBytes(data: Buffer, start: number, end: number) {
    this.writeText(data.toString('latin1', start, end));
  }

  pause() {
    this.paused = true;
  }

  resume() {
    this.paused = false;
  }

  end() {}

  close() {
    this.closed = true;
  }

  destroy() {
    this.close();
  }

  reset() {
    this.close();
  }
}
