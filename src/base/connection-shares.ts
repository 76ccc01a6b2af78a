// A limit on connections that no source can use up. While there is room, any source may take all of it, as a load
// balancer must. Once it is full, a newcomer takes the place of a connection of the source that holds the most.
import type { Socket } from 'node:net';
import { canonicalAddress, parseIp } from './address.ts';

interface Source {
  readonly name: string;
  count: number;
  newest: Place | undefined;
}

interface Place {
  readonly socket: Socket;
  readonly source: Source;
  older: Place | undefined;
  newer: Place | undefined;
}

/** One IPv6 host can speak from a whole /64. */
function sourceOf(address: string): string {
  const ip = address.includes(':') ? parseIp(address) : undefined;
  return ip?.bits === 128 ? (ip.value >> 64n).toString(16) : canonicalAddress(address);
}

/** With an error, so that whatever the connection carries is not taken for finished. */
export function evict(socket: Socket): void {
  socket.on('error', () => {}).destroy(new Error('the connection was closed to make room for others'));
}

export class ConnectionShares {
  capacity: number;

  readonly #onFull: (address: string) => void;
  readonly #places = new Map<Socket, Place>();
  readonly #sources = new Map<string, Source>();
  /** The sources that hold each number of connections, so that a flood cannot make us search for the greediest. */
  readonly #holding = new Map<number, Set<Source>>();
  #most = 0;

  /** `onFull` is told the address of each connection that is refused or evicted. */
  constructor(capacity: number, onFull: (address: string) => void) {
    this.capacity = capacity;
    this.#onFull = onFull;
  }

  get size(): number {
    return this.#places.size;
  }

  /** Destroys the socket if it returns false. */
  admit(socket: Socket): boolean {
    const address = socket.remoteAddress ?? '';
    const name = sourceOf(address);
    if (this.size >= this.capacity && !this.#makeRoomFor(name)) {
      this.#onFull(address);
      socket.destroy();
      return false;
    }
    this.#add(socket, name);
    socket.on('close', () => this.#remove(socket));
    return true;
  }

  /** Counts a connection against the client that a trusted proxy made it for. */
  attribute(socket: Socket, address: string): void {
    if (this.#remove(socket)) this.#add(socket, sourceOf(address));
  }

  /** The connections of each source, the newest first. */
  bySource(): Socket[][] {
    return [...this.#sources.values()].map(({ newest }) => {
      const sockets: Socket[] = [];
      for (let place = newest; place; place = place.older) sockets.push(place.socket);
      return sockets;
    });
  }

  #makeRoomFor(name: string): boolean {
    // Two sources that hold about as many would only take turns at cutting each other off.
    if ((this.#sources.get(name)?.count ?? 0) + 1 >= this.#most) return false;
    const [greediest] = this.#holding.get(this.#most) ?? [];
    // Its newest is the one that would have been refused, had the newcomer been first.
    const socket = greediest?.newest?.socket;
    if (!socket) return false;
    this.#onFull(socket.remoteAddress ?? '');
    this.#remove(socket);
    evict(socket);
    return true;
  }

  #add(socket: Socket, name: string): void {
    const source = this.#sources.get(name) ?? { name, count: 0, newest: undefined };
    const place: Place = { socket, source, older: source.newest, newer: undefined };
    if (source.newest) source.newest.newer = place;
    source.newest = place;
    this.#sources.set(name, source);
    this.#places.set(socket, place);
    this.#recount(source, 1);
  }

  #remove(socket: Socket): boolean {
    const place = this.#places.get(socket);
    if (!place) return false;
    const { source, older, newer } = place;
    if (older) older.newer = newer;
    if (newer) newer.older = older;
    else source.newest = older;
    this.#places.delete(socket);
    this.#recount(source, -1);
    return true;
  }

  #recount(source: Source, change: 1 | -1): void {
    const left = this.#holding.get(source.count);
    left?.delete(source);
    if (left?.size === 0) this.#holding.delete(source.count);
    source.count += change;
    if (source.count === 0) this.#sources.delete(source.name);
    else this.#holding.set(source.count, (this.#holding.get(source.count) ?? new Set<Source>()).add(source));
    if (source.count > this.#most || !this.#holding.has(this.#most)) this.#most = source.count;
  }
}
