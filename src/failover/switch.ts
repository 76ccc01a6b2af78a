// Watches the two gateways of a node, and keeps the packet rules as their health asks.
import http from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf } from '../base/errors.ts';
import type { FailoverRole } from '../base/gateway-labels.ts';
import type { Logger } from '../base/log.ts';
import { FAILOVER_PORTS, PORTS } from '../base/ports.ts';
import type { Mode } from './rules.ts';
import { NatTable } from './tables.ts';

const PROBE_EVERY_MS = 200;
/** A busy primary that is taken for hung loses nothing: its connections stay, and the standby serves the new ones. */
const PROBE_TIMEOUT_MS = 1000;
/** A firewall's reload may flush the rules. */
const REWRITE_MS = 30_000;
const RETRY_MS = 1000;

function isReady(role: FailoverRole): Promise<boolean> {
  const target = { host: '127.0.0.1', port: PORTS.health + FAILOVER_PORTS[role].offset, path: '/healthz/ready' };
  return new Promise((resolve) => {
    http
      .get({ ...target, signal: AbortSignal.timeout(PROBE_TIMEOUT_MS) }, (reply) => {
        resolve(reply.on('error', () => {}).resume().statusCode === 200);
      })
      .on('error', () => resolve(false));
  });
}

async function wantedMode(): Promise<Mode> {
  const [primary, standby] = await Promise.all([isReady('primary'), isReady('standby')]);
  return !standby ? 'off' : primary ? 'armed' : 'diverted';
}

/** Each table is left without rules of ours. Many nodes have no IPv6 NAT, and must still fail over for IPv4. */
export async function clearedTables(log: Logger): Promise<NatTable[]> {
  const cleared = async (family: 'iptables' | 'ip6tables'): Promise<NatTable> => {
    const table = await NatTable.open(family);
    await table.clear();
    return table;
  };
  const ipv4 = await cleared('iptables');
  const ipv6 = await cleared('ip6tables').catch((error: unknown) => {
    log.warn({ cause: messageOf(error) }, 'IPv6 connections do not fail over');
  });
  return ipv6 ? [ipv4, ipv6] : [ipv4];
}

/** Until `signal` aborts. Then it removes its rules. */
export async function runSwitch(signal: AbortSignal, log: Logger): Promise<void> {
  const tables = await clearedTables(log);
  let written: { mode: Mode; until: number } | undefined;
  while (!signal.aborted) {
    const mode = await wantedMode();
    if (mode !== written?.mode || performance.now() > written.until) {
      const results = await Promise.allSettled(tables.map((table) => table.set(mode)));
      const failure = results.find((result) => result.status === 'rejected');
      if (failure) log.error({ mode, cause: messageOf(failure.reason) }, 'cannot set the packet rules');
      else if (mode !== written?.mode) log.info({ mode }, 'set the packet rules');
      written = { mode, until: performance.now() + (failure ? RETRY_MS : REWRITE_MS) };
    }
    await sleep(PROBE_EVERY_MS);
  }
  await Promise.all(tables.map((table) => table.clear()));
}
