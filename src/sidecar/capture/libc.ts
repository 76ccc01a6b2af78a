import { createRequire } from 'node:module';
import type Koffi from 'koffi';

interface Libc {
  errno: () => number;
  socket: (domain: number, type: number, protocol: number) => number;
  ioctl: (fd: number, request: number, argument: Buffer) => number;
  getsockopt: (fd: number, level: number, option: number, value: Buffer, length: Uint32Array) => number;
}

let loaded: Libc | undefined;

/** The system calls that Node lacks. koffi is loaded at the first call, so only a process under capture pays for it. */
export function libc(): Libc {
  if (loaded) return loaded;
  const koffi = createRequire(import.meta.url)('koffi') as typeof Koffi;
  const library = koffi.load(null);
  return (loaded = {
    errno: () => koffi.errno(),
    socket: library.func('int socket(int, int, int)') as Libc['socket'],
    ioctl: library.func('int ioctl(int, unsigned long, void *)') as Libc['ioctl'],
    getsockopt: library.func('int getsockopt(int, int, int, void *, void *)') as Libc['getsockopt'],
  });
}
