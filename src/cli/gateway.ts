import { isIP } from 'node:net';
import type { Command } from 'commander';
import { canonicalAddress } from '../base/address.ts';
import { favourSmallHeap } from '../base/runtime.ts';
import { Gateway } from '../gateway/gateway.ts';
import type { Binding } from '../gateway/listeners.ts';
import { ipPortArgument } from './options.ts';
import { type ProxyFlags, addProxyOptions, identityOptions, runUntilStopped } from './proxy-options.ts';

interface Flags extends ProxyFlags {
  bind?: Binding[];
  geoipFile?: string;
}

function bindArgument(text: string, earlier: Binding[] = []): Binding[] {
  return [...earlier, isIP(text) ? { host: text, port: undefined } : ipPortArgument(text)];
}

function run(flags: Flags): Promise<void> {
  favourSmallHeap();
  const { portOffset, geoipFile, bind: bindings = [] } = flags;
  const address = canonicalAddress(flags.address);
  return runUntilStopped(
    new Gateway({ ...identityOptions(flags, 'gateway'), address, portOffset, bindings, geoipFile }),
  );
}

export function define(command: Command): void {
  addProxyOptions(command)
    .option('--bind <ip[:port]>', 'listen on this address, for that port or for all others (repeatable)', bindArgument)
    .option('--geoip-file <file>', 'a MaxMind city database, for the metrics on where clients are')
    .action(run);
}
