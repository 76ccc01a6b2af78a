import { once } from 'node:events';
import { type Server, type Socket, createServer } from 'node:net';
import { joinHostPort } from '../../base/address.ts';
import { InputError, codeOf, messageOf } from '../../base/errors.ts';
import type { Logger } from '../../base/log.ts';

/** The system lowers it to its own limit. Node's default of 511 drops connections in a burst. */
const BACKLOG = 4096;

/** Without a `host`, on every address. */
export async function listen<S extends Server>(
  server: S,
  host: string | undefined,
  port: number,
  log: Logger,
): Promise<S> {
  try {
    await once(server.listen({ host, port, backlog: BACKLOG }), 'listening');
  } catch (error) {
    const cause = codeOf(error) === 'EADDRINUSE' ? 'another program is using it' : messageOf(error);
    throw new InputError(`cannot listen on ${joinHostPort(host ?? '*', port)}: ${cause}`, { cause: error });
  }
  // Such as running out of descriptors. That passes, and open connections must not suffer for it.
  return server.on('error', (error) => log.warn({ cause: error.message }, 'cannot accept a connection'));
}

export function createProxyServer(accept: (socket: Socket) => void): Server {
  return createServer({ allowHalfOpen: true, noDelay: true, pauseOnConnect: true }, accept);
}

/** Stops accepting. Resolves once every connection has closed. */
export async function closeAll(servers: Server[]): Promise<void> {
  await Promise.all(servers.map((server) => new Promise((resolve) => server.close(resolve))));
}
