// The client side of an HTTP/2 connection.
import type {
  ClientConnection,
  ClientSettings,
  ConnectionOwner,
  RequestHead,
  ResponseHandler,
  Upstream,
} from '../message.ts';
import type { Wire } from '../transport/wire.ts';

export class Http2Client implements ClientConnection {
  readonly available: boolean = false;
  readonly usable: boolean = false;
  readonly #wire: Wire;

  constructor(wire: Wire, _owner: ConnectionOwner, _settings: ClientSettings) {
    this.#wire = wire;
  }

  request(_head: RequestHead, _handler: ResponseHandler): Upstream {
    throw new Error('the connection is not available');
  }

  drain(): void {
    this.#wire.close();
  }

  destroy(): void {
    this.#wire.destroy();
  }
}
