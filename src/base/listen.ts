import { once } from 'node:events';
import type { Server } from 'node:net';
import { isLoopback4, joinHostPort } from './address.ts';
import { codeOf, InputError, messageOf } from './errors.ts';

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

/** Fails with an `InputError` that says what to do, and has the system's error as its cause. */
export async function listen(server: Server, host: string, port: number): Promise<void> {
  try {
    await once(server.listen(port, host), 'listening');
  } catch (error) {
    throw new InputError(`cannot listen on ${joinHostPort(host, port)}: ${explain(error, host)}`, { cause: error });
  }
}
