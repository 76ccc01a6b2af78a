import type { Wire, WireReader } from '../transport/wire.ts';

/** Minds a wire while it is not yet known who will read it. */
export class Intermission implements WireReader {
  /** All that the next reader must be handed. */
  bytes: Buffer;
  readonly onClose: () => void;
  readonly #wire: Wire;

  constructor(wire: Wire, early: Buffer, onClose: () => void) {
    this.bytes = early;
    this.onClose = onClose;
    this.#wire = wire;
    wire.reader = this;
  }

  onData(data: Buffer, length: number): void {
    this.bytes = Buffer.concat([this.bytes, data.subarray(0, length)]);
    this.#wire.pause();
  }

  onEnd(): void {}

  onDrain(): void {}
}
