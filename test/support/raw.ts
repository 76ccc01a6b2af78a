import { once } from 'node:events';
import net from 'node:net';
import { eventually } from './eventually.ts';

/** A TCP client that sends bytes as they are given, and keeps all that it receives as latin1 text. */
export class RawClient {
  readonly socket: net.Socket;
  received = '';
  /** The peer has closed, in order or not. */
  ended = false;
  error: NodeJS.ErrnoException | undefined;

  static async connect(host: string, port: number) {
    const socket = net.connect({ host, port, allowHalfOpen: true, noDelay: true });
    await once(socket, 'connect');
    return new RawClient(socket);
  }

  constructor(socket: net.Socket) {
    this.socket = socket;
    socket.on('data', (data) => (this.received += data.toString('latin1')));
    socket.on('error', (error) => (this.error = error));
    socket.on('end', () => (this.ended = true)).on('close', () => (this.ended = true));
  }

  send(text: string) {
    this.socket.write(text, 'latin1');
    return this;
  }

  /** Waits until what was received matches. */
  async until(pattern: RegExp) {
    await eventually(() => {
      if (!pattern.test(this.received))
        throw new Error(`${JSON.stringify(this.received.slice(-500))} lacks ${pattern}`);
    });
    return this.received;
  }

  /** Waits until the peer closes, and returns all that it sent. */
  async rest() {
    await eventually(() => {
      if (!this.ended) throw new Error(`still open after ${JSON.stringify(this.received.slice(-500))}`);
    });
    this.socket.destroy();
    return this.received;
  }
}
