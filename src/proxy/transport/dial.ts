import { type Socket, connect } from 'node:net';
import type { TLSSocket } from 'node:tls';
import { canonicalAddress } from '../../base/address.ts';
import { lookupOutside } from '../../base/barred-addresses.ts';
import { messageOf } from '../../base/errors.ts';
import { Wire } from './wire.ts';

const UNIX_SCHEME = 'unix://';

/** Runs a TLS handshake as the client, and checks who answered. */
export interface Handshake {
  start(tcp: Socket): TLSSocket;
  /** The server's name, or why it is not the one that was wanted. */
  verify(socket: TLSSocket): string | Error;
  /** The connection that `start` began is ready for use. */
  onOpen?(wire: Wire): void;
  /** A second one, run inside the first. */
  inner?: Handshake | undefined;
}

export interface DialPlan {
  /** An IP address, a name, or `unix://<path>`. */
  address: string;
  port: number;
  /** CIDRs that a name must not resolve to. */
  barredRanges: readonly string[];
  localAddress: string | undefined;
  /** Covers the handshake too. 0 means none. */
  timeoutMs: number;
  keepAliveMs: number;
  /** Sent before anything else. */
  preamble: string;
  handshake: Handshake | undefined;
  /** Whether what was reached is the proxy itself. A name is known to lead there only once it is resolved. */
  isLoop(address: string, port: number): boolean;
}

export interface Dialled {
  wire: Wire;
  /** What the handshake verified, or empty. */
  identity: string;
}

/** How many of the sockets that were dialled are open or opening, and who hears of each new one. */
export const dialledSockets: { count: number; onRise?: () => void } = { count: 0 };

function open({ address, port, barredRanges, localAddress, keepAliveMs }: DialPlan): Socket {
  if (address.startsWith(UNIX_SCHEME)) {
    return connect({ path: address.slice(UNIX_SCHEME.length).replace(/^@/, '\0'), allowHalfOpen: true });
  }
  const keepAlive = { keepAlive: keepAliveMs > 0, keepAliveInitialDelay: keepAliveMs };
  const lookup = barredRanges.length > 0 ? lookupOutside(barredRanges) : undefined;
  return connect({ host: address, port, localAddress, lookup, allowHalfOpen: true, noDelay: true, ...keepAlive });
}

/**
 * Calls `done` once, and never before it has returned. `done` must give the wire its reader at once.
 * Returns a function that gives up without calling `done`.
 */
export function dial(plan: DialPlan, done: (result: Dialled | Error) => void): () => void {
  const tcp = open(plan);
  tcp.on('close', () => dialledSockets.count--);
  dialledSockets.count++;
  dialledSockets.onRise?.();
  let socket = tcp;
  let settled = false;
  const timeout = (): void => fail(new Error(`no connection within ${plan.timeoutMs} ms`));
  const timer = plan.timeoutMs > 0 ? setTimeout(timeout, plan.timeoutMs) : undefined;

  function settle(): boolean {
    clearTimeout(timer);
    return !settled && (settled = true);
  }
  function cancel(): boolean {
    if (!settle()) return false;
    socket.destroy();
    return true;
  }
  function fail(error: Error): void {
    // Dialling a name with several addresses fails with all their errors and no message of its own.
    if (cancel()) done(error instanceof AggregateError ? new Error(error.errors.map(messageOf).join('; ')) : error);
  }
  function succeed(identity: string): void {
    if (!settle()) return;
    const wire = new Wire(socket, tcp);
    plan.handshake?.onOpen?.(wire);
    done({ wire, identity });
  }
  function secure(handshake: Handshake, outerIdentity?: string): void {
    let secured: TLSSocket;
    try {
      socket = secured = handshake.start(socket);
    } catch (error) {
      return fail(new Error(messageOf(error)));
    }
    secured.on('error', fail).once('secureConnect', () => {
      const identity = handshake.verify(secured);
      if (identity instanceof Error) fail(identity);
      else if (handshake.inner) secure(handshake.inner, identity);
      else succeed(outerIdentity ?? identity);
    });
  }

  tcp.on('error', fail).once('connect', () => {
    if (plan.isLoop(canonicalAddress(tcp.remoteAddress ?? ''), plan.port)) {
      return fail(new Error('the destination is this proxy itself'));
    }
    if (plan.preamble) tcp.write(plan.preamble);
    if (plan.handshake) secure(plan.handshake);
    else succeed('');
  });
  return () => void cancel();
}
