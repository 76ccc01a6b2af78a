import { once } from 'node:events';
import type { IncomingMessage, ServerOptions, ServerResponse } from 'node:http';
import type { Server, Socket } from 'node:net';
import { isLoopback4, joinHostPort } from './address.ts';
import { ConnectionShares } from './connection-shares.ts';
import { codeOf, InputError, messageOf } from './errors.ts';
import { BudgetedLog } from './log-budget.ts';
import type { Logger } from './log.ts';

/** The system lowers it to its own limit. Node's default of 511 drops connections in a burst. */
const BACKLOG = 4096;
/** Node starts on every request that a client has pipelined, which can be thousands in one read. */
const MAX_PIPELINED = 8;
/** Node looks only every 30 s by default. */
const TIMEOUT_CHECK_MS = 2000;

function explain(error: unknown, host: string): string {
  const code = codeOf(error);
  if (code === 'EADDRINUSE') return 'another process is listening there';
  if (code !== 'EADDRNOTAVAIL') return messageOf(error);
  if (!isLoopback4(host)) return 'this machine does not have that address';
  return (
    `this machine does not have that address. Add it (on macOS: sudo ifconfig lo0 alias ${host}), or put the ` +
    'workloads on 127.0.0.1, each with its own weft.mesh/port-offset annotation (100, 200, ...)'
  );
}

/**
 * Without a `host`, on every address. Fails with an `InputError` that says what to do, and has the system's error as
 * its cause. With a `log`, the server outlives a failure to accept, such as running out of descriptors.
 */
export async function listen<S extends Server>(
  server: S,
  host: string | undefined,
  port: number,
  log?: Logger,
): Promise<S> {
  try {
    await once(server.listen({ host, port, backlog: BACKLOG }), 'listening');
  } catch (error) {
    const at = host ?? '*';
    throw new InputError(`cannot listen on ${joinHostPort(at, port)}: ${explain(error, at)}`, { cause: error });
  }
  if (!log) return server;
  const budgeted = new BudgetedLog(log);
  return server.on('error', (error) => budgeted.write('warn', { cause: error.message }, 'cannot accept a connection'));
}

/** Shares that log whom they turn away. `limit` names them there. */
export function loggedShares(capacity: number, limit: string, log: Logger): ConnectionShares {
  const budgeted = new BudgetedLog(log);
  return new ConnectionShares(capacity, (address) =>
    budgeted.write('warn', { address, limit }, 'refused a connection: too many'),
  );
}

/** The server's present listeners hear only of the events that `admits` lets through. */
function screen<A extends unknown[]>(server: Server, event: string, admits: (...args: A) => boolean): void {
  const listeners = server.listeners(event);
  server.removeAllListeners(event).on(event, (...args: unknown[]) => {
    if (admits(...(args as A))) for (const listener of listeners) listener.apply(server, args);
  });
}

/** Options for one of Node's HTTP servers, by which a request must have arrived whole. */
export const requestDeadlines = (timeoutMs: number): ServerOptions => ({
  headersTimeout: timeoutMs,
  requestTimeout: timeoutMs,
  connectionsCheckingInterval: TIMEOUT_CHECK_MS,
});

/** Bounds the connections of one of Node's HTTP servers, which has its listeners already, and the requests on each. */
export function boundHttpServer<S extends Server>(server: S, shares: ConnectionShares): S {
  const unanswered = new WeakMap<Socket, number>();
  const count = (socket: Socket, change: number): number => {
    const total = (unanswered.get(socket) ?? 0) + change;
    unanswered.set(socket, total);
    return total;
  };
  screen(server, 'connection', (socket: Socket) => shares.admit(socket));
  screen(server, 'request', ({ socket }: IncomingMessage, response: ServerResponse) => {
    response.once('close', () => count(socket, -1));
    if (count(socket, 1) > MAX_PIPELINED) socket.destroy();
    return !socket.destroyed;
  });
  return server;
}
