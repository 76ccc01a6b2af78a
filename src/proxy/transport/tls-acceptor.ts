// Runs the server's side of TLS on sockets that were accepted elsewhere.
import type { Socket } from 'node:net';
import { Server, type TLSSocket, type TlsOptions } from 'node:tls';

const HANDSHAKE_TIMEOUT_MS = 10_000;

const connectionId = (socket: Socket): string =>
  `${socket.remoteAddress} ${socket.remotePort} ${socket.localAddress} ${socket.localPort}`;

export class TlsAcceptor {
  /** It listens on nothing. It is handed sockets, as the only public way to have client certificates checked. */
  readonly server: Server;
  readonly #handshakes = new Map<string, (result: TLSSocket | Error) => void>();

  constructor(options: TlsOptions) {
    this.server = new Server({ ...options, handshakeTimeout: HANDSHAKE_TIMEOUT_MS })
      .on('secureConnection', (socket: TLSSocket) => {
        const onHandshake = this.#handshakes.get(connectionId(socket));
        // A caller that has already reset the connection has no address any more.
        if (onHandshake) onHandshake(socket);
        else socket.destroy();
      })
      .on('tlsClientError', (error, socket) => {
        this.#handshakes.get(connectionId(socket))?.(error);
        socket.destroy();
      });
  }

  /** Calls `done` once. */
  accept(tcp: Socket, done: (result: TLSSocket | Error) => void): void {
    const id = connectionId(tcp);
    const onHandshake = (socket: TLSSocket | Error): void => {
      if (this.#handshakes.get(id) !== onHandshake) return;
      this.#handshakes.delete(id);
      if (!(socket instanceof Error)) socket.disableRenegotiation();
      done(socket);
    };
    this.#handshakes.set(id, onHandshake);
    tcp.once('close', () => onHandshake(new Error('the caller showed no valid certificate, or left')));
    this.server.emit('connection', tcp);
  }
}
