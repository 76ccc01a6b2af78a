// A connection as the codecs see it: borrowed reads, gathered writes, and callbacks in place of streams.
//
// Writes are copied into a pooled chunk, and sent at the end of the event loop's turn: one system call for each
// connection, however many reads fed it. Sending after each read would wake the peer in the middle of our batch.
import type { Socket } from 'node:net';
import { keepShape } from '../../base/shapes.ts';
import { LARGE_CHUNK, returnChunk, takeChunk } from './chunk-pool.ts';
import { writeDirectly } from './direct-writes.ts';
import { resetBehindEnd } from './resets.ts';
import { startReading } from './shared-reads.ts';

export interface WireReader {
  /** The first `length` bytes of `data`, which are valid only during the call. */
  onData(data: Buffer, length: number): void;
  /** The peer has finished writing. It may still read. */
  onEnd(): void;
  /** The wire is no longer congested. */
  onDrain(): void;
  /** Called once, last, and never from inside a call on the wire. */
  onClose(error: Error | undefined): void;
  /** Closes once what is under way has ended. Only a protocol with requests can. */
  drain?(): void;
}

/** Unsent bytes at which writers should wait: a few reads' worth, so that bulk transfers rarely pause. */
const HIGH_WATER = 256 * 1024;
/** How long a closing wire waits for the peer's FIN. Closing with unread input would reset the last reply away. */
const LINGER_MS = 2000;
/** How long a closing wire waits for a peer that takes none of its last bytes. */
const CLOSING_STALL_MS = 60_000;

const NO_CHUNK = Buffer.alloc(0);
const DISCARD: WireReader = { onData() {}, onEnd() {}, onDrain() {}, onClose() {} };

const unflushed: Wire[] = [];

function flushAll(): void {
  for (const wire of unflushed) wire.flush();
  unflushed.length = 0;
}

export class Wire {
  reader: WireReader = DISCARD;
  /** The chunk that `reserve` gave room in. */
  output: Buffer = NO_CHUNK;
  /** The peer has finished writing. */
  peerEnded = false;
  readonly tcp: Socket;

  readonly #socket: Socket;
  #used = 0;
  #unconfirmed = 0;
  #owesDrain = false;
  #paused = false;
  #writable = true;
  #closing = false;
  #error: Error | undefined;

  /** `socket` is connected and allows half-open use. If it is a TLS socket, `tcp` is the one underneath. */
  constructor(socket: Socket, tcp: Socket = socket) {
    this.#socket = socket;
    this.tcp = tcp;
    socket.on('error', (error) => (this.#error ??= error));
    socket.on('end', () => {
      if (this.#closing) return;
      const reset = resetBehindEnd(socket, tcp);
      if (reset) return void socket.destroy(reset);
      this.peerEnded = true;
      this.reader.onEnd();
    });
    socket.on('close', () => {
      this.#writable = false;
      this.reader.onClose(this.#error);
    });
    startReading(socket, (length, data) => {
      if (!this.#closing) this.reader.onData(data, length);
    });
  }

  /** Whether writers should wait. Once this has said so, `onDrain` follows. */
  get congested(): boolean {
    if (this.#unconfirmed + this.#used < HIGH_WATER) return false;
    return (this.#owesDrain = true);
  }

  /** Gives the wire to a new reader, along with what the last one read and left. */
  handOver(reader: WireReader, unread: Buffer): void {
    this.reader = reader;
    this.resume();
    if (unread.length > 0) reader.onData(unread, unread.length);
    if (this.peerEnded && this.reader === reader && !this.#closing) reader.onEnd();
  }

  /** Makes room for `size` bytes, at most 64 KB, in `output`. Returns where they start. Fill them at once. */
  reserve(size: number): number {
    if (this.#used + size > this.output.length) this.#makeRoom(size);
    const offset = this.#used;
    this.#used += size;
    return offset;
  }

  /** Writes one byte for each character. */
  writeText(text: string): void {
    if (text.length > LARGE_CHUNK) return this.writeBytes(Buffer.from(text, 'latin1'), 0, text.length);
    const offset = this.reserve(text.length);
    this.output.write(text, offset, 'latin1');
  }

  writeBytes(data: Buffer, start: number, end: number): void {
    for (let from = start; from < end; from += LARGE_CHUNK) {
      const size = Math.min(end - from, LARGE_CHUNK);
      const offset = this.reserve(size);
      data.copy(this.output, offset, from, from + size);
    }
  }

  /** Sends what has been written now, rather than at the end of the turn. */
  flush(): void {
    const chunk = this.output;
    const size = this.#used;
    if (chunk === NO_CHUNK) return;
    this.output = NO_CHUNK;
    this.#used = 0;
    if (!this.#writable) return returnChunk(chunk);
    const sent = this.#socket === this.tcp ? writeDirectly(this.#socket, chunk, size) : 0;
    if (sent === size) return returnChunk(chunk);
    this.#unconfirmed += size;
    if (this.#unconfirmed > size && size < chunk.length / 2) {
      // Behind a reader that has stalled, a trickle of small writes would otherwise hold a whole chunk each.
      this.#socket.write(chunk.toString('latin1', sent, size), 'latin1', () => this.#onConfirmed(size));
      return returnChunk(chunk);
    }
    this.#socket.write(chunk.subarray(sent, size), (error) => {
      // After an error the system may still hold the chunk.
      if (!error) returnChunk(chunk);
      this.#onConfirmed(size);
    });
  }

  pause(): void {
    if (this.#paused || this.#closing) return;
    this.#paused = true;
    this.#socket.pause();
  }

  resume(): void {
    if (!this.#paused) return;
    this.#paused = false;
    this.#socket.resume();
  }

  /** Finishes writing, and goes on reading. */
  end(): void {
    if (!this.#writable) return;
    this.flush();
    this.#writable = false;
    this.#socket.end();
  }

  /** Delivers what has been written, then closes. Of the reader's callbacks only `onClose` is still called. */
  close(): void {
    if (this.#closing) return;
    this.#closing = true;
    this.resume();
    this.end();
    const socket = this.#socket;
    const linger = (): void => {
      const timer = setTimeout(() => socket.destroy(), LINGER_MS).unref();
      socket.once('close', () => clearTimeout(timer));
    };
    if (socket.writableFinished) linger();
    else socket.once('finish', linger).setTimeout(CLOSING_STALL_MS, () => socket.destroy());
  }

  /** Closes now, and drops what has not been sent. */
  destroy(): void {
    this.#closing = true;
    this.#writable = false;
    this.#socket.destroy();
  }

  /** Closes now with a TCP reset, which a peer cannot take for an orderly end. */
  reset(): void {
    this.flush();
    // A socket that is shutting down cannot be reset, and a Unix socket has no address and no reset.
    const shuttingDown = this.#socket.writableEnded && !this.#socket.writableFinished;
    if (!this.#socket.destroyed && !shuttingDown && this.tcp.localPort !== undefined) this.tcp.resetAndDestroy();
    this.destroy();
  }

  /** Gives up the socket, with `unread` put back, so that TLS can be layered on it. */
  release(unread: Buffer): Socket {
    this.reader = DISCARD;
    this.flush();
    this.#writable = false;
    this.#socket.removeAllListeners('data').pause().unshift(unread);
    return this.#socket;
  }

  #makeRoom(size: number): void {
    const small = this.output;
    if (small !== NO_CHUNK && this.#used + size <= LARGE_CHUNK) {
      this.output = takeChunk(LARGE_CHUNK);
      small.copy(this.output, 0, 0, this.#used);
      return returnChunk(small);
    }
    this.flush();
    this.output = takeChunk(size);
    if (unflushed.push(this) === 1) keepShape(setImmediate(flushAll));
  }

  #onConfirmed(size: number): void {
    this.#unconfirmed -= size;
    if (!this.#owesDrain || !this.#writable || this.#unconfirmed > HIGH_WATER / 2) return;
    this.#owesDrain = false;
    this.reader.onDrain();
  }
}
