import { type Server, type Socket, createServer } from 'node:net';
import type { ConnectionShares } from '../../base/connection-shares.ts';

/** A connection must find room in each of `limits`. */
export function createProxyServer(limits: readonly ConnectionShares[], accept: (socket: Socket) => void): Server {
  return createServer({ allowHalfOpen: true, noDelay: true, pauseOnConnect: true }, (socket) => {
    if (limits.every((shares) => shares.admit(socket))) accept(socket);
  });
}

/** Stops accepting. Resolves once every connection has closed. */
export async function closeAll(servers: Server[]): Promise<void> {
  await Promise.all(servers.map((server) => new Promise((resolve) => server.close(resolve))));
}
