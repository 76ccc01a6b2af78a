// Node can report a connection that was reset as one that ended in order. That would pass a broken stream off as
// whole, so each end is checked.
import { readSync } from 'node:fs';
import type { Socket } from 'node:net';
import { codeOf } from '../../base/errors.ts';
import { descriptorOf, handleOf } from './handle.ts';

const scratch = Buffer.alloc(1);

/** Whether the system knows that the peer has reset the connection. Nothing else says so once reading has ended. */
export const isDisconnected = (tcp: Socket): boolean => Boolean(handleOf(tcp)?.getpeername?.({}));

/** `tcp` is `socket` itself, or the one under its TLS. */
export function resetBehindEnd(socket: Socket, tcp: Socket): Error | undefined {
  const fd = descriptorOf(tcp);
  try {
    // When a peer's last bytes and its reset arrive together, libuv does not read again. This is that read.
    if (fd >= 0) readSync(fd, scratch);
  } catch (error) {
    if (codeOf(error) === 'ECONNRESET') return error as Error;
  }
  // TLS swallows the error of a write of its own, such as a session ticket, and then never finishes another write.
  const disconnected = socket !== tcp && !socket.writableEnded && isDisconnected(tcp);
  return disconnected ? new Error('the peer reset the connection') : undefined;
}
