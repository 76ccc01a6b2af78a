import { readSync } from 'node:fs';
import type { Socket } from 'node:net';
import { codeOf } from '../../base/errors.ts';

const scratch = Buffer.alloc(1);

/**
 * When a peer's last bytes and its reset arrive together, libuv reports an orderly end without reading again. That
 * would pass a broken stream off as whole, so at each end this makes the read that it skipped.
 */
export function resetBehindEnd(tcp: Socket): Error | undefined {
  const fd = (tcp as Socket & { _handle?: { fd?: number } | null })._handle?.fd ?? -1;
  try {
    if (fd >= 0) readSync(fd, scratch);
  } catch (error) {
    if (codeOf(error) === 'ECONNRESET') return error as Error;
  }
  return undefined;
}
