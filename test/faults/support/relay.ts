// A stretch of network that a test can break. It also stands in for a Service, and for a pod's packet rules.
import { once } from 'node:events';
import net from 'node:net';

interface Place {
  host: string;
  port: number;
}

export class Relay {
  /** Where new connections go. */
  target: Place;
  readonly #server = net.createServer({ allowHalfOpen: true, noDelay: true }, (socket) => this.#accept(socket));
  readonly #sockets = new Set<net.Socket>();
  /** What waits for the partition to heal. Unset while there is none. */
  #held: (() => void)[] | undefined;

  constructor(target: Place) {
    this.target = target;
  }

  async listen({ host, port }: Place) {
    await once(this.#server.listen(port, host), 'listening');
    return this;
  }

  /** Nothing passes, and neither end is told. As with TCP, what was sent meanwhile arrives after `heal`. */
  partition() {
    this.#held ??= [];
  }

  heal() {
    const held = this.#held ?? [];
    this.#held = undefined;
    for (const deliver of held) deliver();
  }

  /** Resets the open connections, as a balancer does that has lost its state. */
  cut() {
    for (const socket of this.#sockets) socket.resetAndDestroy();
  }

  close() {
    this.#server.close();
    for (const socket of this.#sockets) socket.destroy();
  }

  #pass(deliver: () => void) {
    if (this.#held) this.#held.push(deliver);
    else deliver();
  }

  #accept(near: net.Socket) {
    const far = net.connect({ ...this.target, allowHalfOpen: true, noDelay: true });
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      this.#sockets.add(from);
      from
        .on('data', (bytes) => this.#pass(() => to.write(bytes)))
        .on('end', () => this.#pass(() => to.end()))
        .on('error', () => this.#pass(() => to.destroy()))
        .on('close', () => this.#sockets.delete(from));
    }
  }
}
