// A Unix socket in the state directory. Listening on it is the lock that keeps a second mesh out, and `weft run` joins
// through it. The directory's mode keeps other users away.
import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import os from 'node:os';
import path from 'node:path';
import { codeOf, InputError, messageOf } from '../base/errors.ts';

const SOCKET_NAME = 'control.sock';
/** The system takes about this much of a socket's path, and Node silently cuts off the rest. */
const MAX_PATH_BYTES = 100;
const MAX_CONNECTIONS = 256;

async function withSocketPath<T>(state: string, use: (socketPath: string) => Promise<T>): Promise<T> {
  const direct = path.resolve(state, SOCKET_NAME);
  if (Buffer.byteLength(direct) <= MAX_PATH_BYTES) return use(direct);
  const shortcut = fs.mkdtempSync(path.join(os.tmpdir(), 'weft-'));
  try {
    fs.symlinkSync(path.resolve(state), path.join(shortcut, 's'));
    return await use(path.join(shortcut, 's', SOCKET_NAME));
  } finally {
    fs.rmSync(shortcut, { recursive: true });
  }
}

/** A connection to the mesh that runs on this state directory, if one does. */
export function dialMesh(state: string): Promise<net.Socket | undefined> {
  return withSocketPath(state, async (socketPath) => {
    const socket = net.connect(socketPath);
    try {
      await once(socket, 'connect');
      return socket.on('error', () => {});
    } catch (error) {
      if (['ENOENT', 'ENOTDIR', 'ECONNREFUSED'].includes(codeOf(error) ?? '')) return undefined;
      throw new InputError(`cannot reach the mesh of ${state}: ${messageOf(error)}`);
    }
  });
}

/** Fails if a mesh runs on this state directory. Returns the way to let go. */
export async function claimState(state: string, onConnection: (socket: net.Socket) => void): Promise<() => void> {
  const file = path.resolve(state, SOCKET_NAME);
  const sockets = new Set<net.Socket>();
  const server = net.createServer({ allowHalfOpen: true }, (socket) => {
    sockets.add(socket);
    onConnection(socket.on('error', () => {}).on('close', () => sockets.delete(socket)));
  });
  server.maxConnections = MAX_CONNECTIONS;
  const tryListen = (): Promise<boolean> =>
    withSocketPath(state, (socketPath) => once(server.listen(socketPath), 'listening')).then(
      () => true,
      (error: unknown) => {
        if (codeOf(error) === 'EADDRINUSE') return false;
        throw new InputError(`cannot make the socket ${file}: ${messageOf(error)}`);
      },
    );

  if (!(await tryListen())) {
    const owner = await dialMesh(state);
    owner?.destroy();
    // Without an owner, it is what a killed mesh left behind.
    if (!owner) fs.rmSync(file, { force: true });
    if (owner || !(await tryListen())) {
      throw new InputError(`a mesh is already running on ${state}. Stop it, or use another --state directory.`);
    }
  }
  return () => {
    fs.rmSync(file, { force: true });
    server.close();
    for (const socket of sockets) socket.destroy();
  };
}
