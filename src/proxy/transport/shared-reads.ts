// Makes a socket read into one buffer that the whole process shares, with no allocation and no stream machinery.
//
// That is Node's `onread` option. Node offers it only to sockets that dial out themselves, so for accepted and
// TLS-wrapped ones this sets the same fields by hand. Where a Node version lacks them, `data` events serve instead.
import { Socket } from 'node:net';
import { handleOf } from './handle.ts';

export type ReadCallback = (length: number, data: Buffer) => void;

const readBuffer = Buffer.allocUnsafeSlow(64 * 1024);

const socketSymbols = Object.getOwnPropertySymbols(new Socket());
const bufferField = socketSymbols.find(({ description }) => description === 'kBuffer');
const callbackField = socketSymbols.find(({ description }) => description === 'kBufferCb');

/** Starts reading from a connected socket. Returns whether its reads use the shared buffer. */
export function startReading(socket: Socket, onRead: ReadCallback): boolean {
  const internals = socket as unknown as Record<symbol, unknown>;
  const handle = handleOf(socket);
  const shared = bufferField !== undefined && callbackField !== undefined && handle?.useUserBuffer !== undefined;
  if (shared) {
    internals[bufferField] = readBuffer;
    internals[callbackField] = onRead;
    handle.useUserBuffer?.(readBuffer);
  } else {
    socket.on('data', (data: Buffer) => onRead(data.length, data));
  }
  socket.resume();
  return shared;
}
