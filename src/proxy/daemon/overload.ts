// Each connection and each request is bounded, but their product is more than any machine has. So a proxy takes only
// the connections that it can afford, and when it runs short all the same, it cuts off its heaviest callers.
import type { Socket } from 'node:net';
import { descriptorLimit, memoryLimit } from '../../base/allotment.ts';
import { type ConnectionShares, evict } from '../../base/connection-shares.ts';
import { loggedShares } from '../../base/listen.ts';
import type { Logger } from '../../base/log.ts';
import { dialledSockets } from '../transport/dial.ts';
import { MemoryBudget } from './memory-budget.ts';

/** Each may need another towards its server, and the rest are for everything else. */
const DESCRIPTORS_PERCENT = 40;
/** One HTTP/2 connection can have a proxy dial an HTTP/1 server for each of its streams. */
const DESCRIPTORS_SHORT_PERCENT = 90;
/** What a quiet TLS connection takes, with room to spare. V8 sees little of it. */
const BYTES_PER_CONNECTION = 64 * 1024;
const CHECK_MS = 200;
/** Of all connections and streams, at each check that finds a shortage. */
const SHED_PERCENT = 25;

interface Multiplexed {
  readonly openStreams: number;
}

const multiplexed = new WeakMap<Socket, Multiplexed>();

/** Makes a connection count once more for each of its streams. */
export function weigh(socket: Socket, connection: Multiplexed): void {
  multiplexed.set(socket, connection);
}

const percentOf = (whole: number, percent: number): number => Math.ceil((whole * percent) / 100);
const weightOf = (socket: Socket): number => 1 + (multiplexed.get(socket)?.openStreams ?? 0);
const totalWeight = (sockets: Socket[]): number => sockets.reduce((sum, socket) => sum + weightOf(socket), 0);

/** The heaviest source first, and of its connections the heaviest, then the newest. */
function shed(shares: ConnectionShares, shortOf: 'memory' | 'descriptors', log: Logger): void {
  const sources = shares.bySource().map((sockets) => ({ sockets, weight: totalWeight(sockets) }));
  sources.sort((a, b) => b.weight - a.weight);
  const total = sources.reduce((sum, { weight }) => sum + weight, 0);
  const inTurn = sources.flatMap(({ sockets }) => sockets.sort((a, b) => weightOf(b) - weightOf(a)));
  const address = inTurn[0]?.remoteAddress;
  let due = percentOf(total, SHED_PERCENT);
  let closed = 0;
  for (const socket of inTurn) {
    if (due <= 0) break;
    due -= weightOf(socket);
    evict(socket);
    closed++;
  }
  log.warn({ closed, address }, `closed connections: short of ${shortOf}`);
}

/** The limit on all the connections that a proxy carries traffic on. */
export function guardedShares(log: Logger): ConnectionShares {
  const descriptors = descriptorLimit();
  const affordable = percentOf(descriptors, DESCRIPTORS_PERCENT);
  const shares = loggedShares(Math.min(affordable, memoryLimit() / BYTES_PER_CONNECTION), 'proxy', log);
  const budget = new MemoryBudget();
  let isCheckDue = false;
  const isCrowded = (): boolean =>
    shares.size + dialledSockets.count > percentOf(descriptors, DESCRIPTORS_SHORT_PERCENT);
  const checkDescriptors = (): void => {
    isCheckDue = false;
    // Nobody is cut off for the sake of idle connections to servers.
    if (isCrowded() && totalWeight(shares.bySource().flat()) > affordable) shed(shares, 'descriptors', log);
  };
  // One read can start hundreds of dials, which cannot wait for the timer.
  dialledSockets.onRise = () => {
    if (isCheckDue || !isCrowded()) return;
    isCheckDue = true;
    setImmediate(checkDescriptors);
  };
  setInterval(() => {
    checkDescriptors();
    if (shares.size === 0) budget.measureOwn();
    else if (budget.isSpent()) shed(shares, 'memory', log);
  }, CHECK_MS).unref();
  return shares;
}
