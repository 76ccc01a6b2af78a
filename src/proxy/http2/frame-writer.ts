// Puts frames straight into the wire's output.
import type { Wire } from '../transport/wire.ts';
import type { ByteQueue } from './byte-queue.ts';
import { Flag, Frame, FRAME_HEADER_BYTES, MAX_FRAME_BYTES } from './frames.ts';

/** Up to here a loop beats `Buffer.copy`, which allocates a view. Most header blocks are this short. */
const SHORT_COPY = 96;
const FLAGS_OFFSET = 4;

function copy(source: Buffer, start: number, size: number, target: Buffer, at: number): void {
  if (size > SHORT_COPY) source.copy(target, at, start, start + size);
  else for (let i = 0; i < size; i++) target[at + i] = source[start + i] as number;
}

export class FrameWriter {
  /** Bytes written, since the wire last drained, to a peer that was not reading. DATA waits instead, and adds none. */
  backlog = 0;

  readonly #wire: Wire;
  /** The stream of the last frame written if that was DATA, else 0. */
  #lastDataId = 0;
  #lastFlagsAt = 0;

  constructor(wire: Wire) {
    this.#wire = wire;
  }

  data(id: number, data: Buffer, start: number, size: number): void {
    const at = this.#begin(Frame.DATA, 0, id, size);
    copy(data, start, size, this.#wire.output, at);
  }

  queuedData(id: number, queue: ByteQueue, size: number): void {
    const at = this.#begin(Frame.DATA, 0, id, size);
    queue.moveTo(this.#wire.output, at, size);
  }

  endStream(id: number): void {
    // A body's end usually follows its last bytes at once. While those are unsent, a flag on them saves a frame. They
    // are unsent if the wire has any output, since it has no other writer and a flush leaves it none.
    const { output } = this.#wire;
    if (this.#lastDataId === id && output.length > 0) output[this.#lastFlagsAt] = Flag.END_STREAM;
    else this.#begin(Frame.DATA, Flag.END_STREAM, id, 0);
  }

  headerBlock(id: number, block: Buffer, length: number, endStream: boolean): void {
    let type: number = Frame.HEADERS;
    let flags = endStream ? Flag.END_STREAM : 0;
    let start = 0;
    do {
      const size = Math.min(length - start, MAX_FRAME_BYTES);
      const at = this.#begin(type, start + size === length ? flags | Flag.END_HEADERS : flags, id, size);
      copy(block, start, size, this.#wire.output, at);
      start += size;
      type = Frame.CONTINUATION;
      flags = 0;
    } while (start < length);
  }

  reset(id: number, code: number): void {
    const at = this.#begin(Frame.RST_STREAM, 0, id, 4);
    this.#wire.output.writeUInt32BE(code, at);
  }

  windowUpdate(id: number, increment: number): void {
    const at = this.#begin(Frame.WINDOW_UPDATE, 0, id, 4);
    this.#wire.output.writeUInt32BE(increment, at);
  }

  settings(settings: [id: number, value: number][]): void {
    let at = this.#begin(Frame.SETTINGS, 0, 0, settings.length * 6);
    const { output } = this.#wire;
    for (const [id, value] of settings) at = output.writeUInt32BE(value, output.writeUInt16BE(id, at));
  }

  settingsAck(): void {
    this.#begin(Frame.SETTINGS, Flag.ACK, 0, 0);
  }

  ping(payload: Buffer, ack: boolean): void {
    const at = this.#begin(Frame.PING, ack ? Flag.ACK : 0, 0, payload.length);
    payload.copy(this.#wire.output, at);
  }

  goAway(lastId: number, code: number, reason: string): void {
    const at = this.#begin(Frame.GOAWAY, 0, 0, 8 + reason.length);
    const { output } = this.#wire;
    output.writeUInt32BE(lastId, at);
    output.writeUInt32BE(code, at + 4);
    output.write(reason, at + 8, 'latin1');
  }

  /** Returns where the payload goes in the wire's output. */
  #begin(type: number, flags: number, id: number, size: number): number {
    const wire = this.#wire;
    if (type !== Frame.DATA && wire.congested) this.backlog += FRAME_HEADER_BYTES + size;
    const at = wire.reserve(FRAME_HEADER_BYTES + size);
    const { output } = wire;
    // By hand, because Buffer's methods check the range of every argument.
    output[at] = 0;
    output[at + 1] = size >>> 8;
    output[at + 2] = size;
    output[at + 3] = type;
    output[at + FLAGS_OFFSET] = flags;
    output[at + 5] = id >>> 24;
    output[at + 6] = id >>> 16;
    output[at + 7] = id >>> 8;
    output[at + 8] = id;
    this.#lastDataId = type === Frame.DATA ? id : 0;
    this.#lastFlagsAt = at + FLAGS_OFFSET;
    return at + FRAME_HEADER_BYTES;
  }
}
