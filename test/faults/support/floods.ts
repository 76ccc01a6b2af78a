import fs from 'node:fs';
import net from 'node:net';

const BATCH = 100;

/** The most that a process has had resident, in MB. */
export const peakResident = (pid: number) =>
  Number(/VmHWM:\s+(\d+)/.exec(fs.readFileSync(`/proc/${pid}/status`, 'utf8'))?.[1]) / 1024;

/** One greedy client. Its connections do what they are told to, and nothing else. */
export class Flood {
  readonly sockets = new Set<net.Socket>();
  /** Of those that were closed since the last `stop`. */
  shortestLifeMs = Infinity;
  readonly #source: string;

  constructor(source: string) {
    this.#source = source;
  }

  /** They do not read unless `begin` resumes them. */
  async open(target: { host: string; port: number }, count: number, begin: (socket: net.Socket) => unknown) {
    const one = () =>
      new Promise((resolve) => {
        const socket = net.connect({ ...target, localAddress: this.#source }, () => resolve(begin(socket)));
        this.sockets.add(socket.pause());
        const openedAt = performance.now();
        socket
          .on('error', () => {})
          .on('close', () => {
            if (this.sockets.delete(socket))
              this.shortestLifeMs = Math.min(this.shortestLifeMs, performance.now() - openedAt);
            resolve(undefined);
          });
      });
    for (let left = count; left > 0; left -= BATCH)
      await Promise.all(Array.from({ length: Math.min(left, BATCH) }, one));
  }

  stop() {
    for (const socket of this.sockets) socket.destroy();
    this.sockets.clear();
    this.shortestLifeMs = Infinity;
  }
}
