// What every kind of probe shares: a connection that ends with the attempt, and the words for a failure.
import { once } from 'node:events';
import net from 'node:net';
import tls from 'node:tls';
import { codeOf, messageOf } from '../../base/errors.ts';

const MAX_REASON_LENGTH = 160;
const REASONS: Record<string, string> = {
  ECONNREFUSED: 'the connection was refused',
  ECONNRESET: 'the connection was closed',
  EPIPE: 'the connection was closed',
  EHOSTUNREACH: 'the address is unreachable',
  ENETUNREACH: 'the address is unreachable',
};

/** The probe could not be made, which says nothing about the application. */
export class Inconclusive extends Error {}

const outermost = new WeakMap<AbortSignal, net.Socket>();

/**
 * Ties an attempt's socket, or a layer of TLS over it, to the attempt's end. Its errors reach whoever waits on it.
 * Node crashes if a socket is destroyed under its TLS or during a read, so the top layer is, and a moment later.
 */
function within<S extends net.Socket>(signal: AbortSignal, socket: S): S {
  const destroy = (): void => void setImmediate(() => outermost.get(signal)?.destroy());
  if (signal.aborted) destroy();
  else if (!outermost.has(signal)) signal.addEventListener('abort', destroy, { once: true });
  outermost.set(signal, socket);
  return socket.on('error', () => {});
}

export async function connectDirectly(host: string, port: number, signal: AbortSignal): Promise<net.Socket> {
  signal.throwIfAborted();
  const socket = within(signal, net.connect({ host, port, noDelay: true }));
  await once(socket, 'connect', { signal });
  return socket;
}

/** `options.socket` is the attempt's. */
export async function startTls(options: tls.ConnectionOptions, signal: AbortSignal): Promise<tls.TLSSocket> {
  signal.throwIfAborted();
  const secured = within(signal, tls.connect(options));
  await once(secured, 'secureConnect', { signal });
  return secured;
}

/** Leaves whatever follows it unread. */
export async function readByte(socket: net.Socket, signal: AbortSignal): Promise<number> {
  await once(socket, 'readable', { signal });
  const byte = (socket.read(1) as Buffer | null)?.[0];
  if (byte === undefined) throw new Error(REASONS.ECONNRESET);
  return byte;
}

/** The same for the same fault, so that a status is not rewritten at each attempt. */
export function reasonOf(error: unknown): string {
  const code = codeOf(error) ?? '';
  const isTls = code.startsWith('ERR_SSL') || code === 'EPROTO';
  const reason = REASONS[code] ?? (isTls ? `TLS failed (${code})` : messageOf(error));
  return reason.replace(/\p{Cc}/gu, ' ').slice(0, MAX_REASON_LENGTH);
}
