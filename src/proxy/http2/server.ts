// The server side of an HTTP/2 connection.
import type { RequestAcceptor, ServerConnection, ServerSettings } from '../message.ts';
import type { Wire, WireReader } from '../transport/wire.ts';

export class Http2Server implements ServerConnection, WireReader {
  readonly #wire: Wire;
  readonly #acceptor: RequestAcceptor;

  constructor(wire: Wire, acceptor: RequestAcceptor, _settings: ServerSettings) {
    this.#wire = wire;
    this.#acceptor = acceptor;
    wire.reader = this;
  }

  drain(): void {
    this.#wire.close();
  }

  destroy(): void {
    this.#wire.destroy();
  }

  onData(_data: Buffer, _length: number): void {
    this.#wire.close();
  }

  onEnd(): void {
    this.#wire.close();
  }

  onDrain(): void {}

  onClose(): void {
    this.#acceptor.onConnectionClose();
  }
}
