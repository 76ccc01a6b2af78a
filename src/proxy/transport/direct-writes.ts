import { writeSync } from 'node:fs';
import type { Socket } from 'node:net';
import { descriptorOf } from './handle.ts';

/**
 * Writes what the system takes at once, straight to a plain socket's descriptor, and returns how much that was. It
 * saves the request object, the callback and the stream's bookkeeping, which cost more than the system call.
 * The caller gives the rest to the stream, which waits for room and reports any error.
 */
export function writeDirectly(socket: Socket, data: Buffer, size: number): number {
  const fd = descriptorOf(socket);
  if (fd < 0 || socket.writableLength > 0) return 0;
  try {
    return writeSync(fd, data, 0, size);
  } catch {
    return 0;
  }
}
