import type { Socket } from 'node:net';

/** The part of Node's internal socket handle that Weft uses. Everything is optional, as Node promises none of it. */
interface Handle {
  fd?: number;
  getpeername?(into: object): number;
  useUserBuffer?(buffer: Buffer): void;
}

export const handleOf = (socket: Socket): Handle | undefined =>
  (socket as { _handle?: Handle | null })._handle ?? undefined;

/** Negative where there is none: on Windows, and once the socket is closed. */
export const descriptorOf = (socket: Socket): number => handleOf(socket)?.fd ?? -1;
