import type { Command } from 'commander';
import { canonicalAddress } from '../base/address.ts';
import { APP_PROBES_VARIABLE, HOOK_KEY } from '../base/app-probes.ts';
import { favourSmallHeap } from '../base/runtime.ts';
import { Sidecar } from '../sidecar/sidecar.ts';
import { type ProxyFlags, addProxyOptions, identityOptions, runUntilStopped } from './proxy-options.ts';

interface Flags extends ProxyFlags {
  capture?: boolean;
  dns?: boolean;
}

async function run(flags: Flags): Promise<void> {
  favourSmallHeap();
  const address = canonicalAddress(flags.address);
  const options = identityOptions(flags, flags.capture ? 'sidecar' : `sidecar ${address}`);
  const pod = flags.capture ? await import('../sidecar/pod.ts') : undefined;
  const sidecar = new Sidecar({
    ...options,
    placement: { address, portOffset: flags.portOffset, originalDestination: pod?.originalDestination },
    application: pod?.applicationMetrics() ?? { host: address, target: undefined },
    statusRoutes: pod ? [pod.probeRoute(process.env[APP_PROBES_VARIABLE], address)] : [],
    hookKey: process.env[HOOK_KEY.variable],
    beforeReady: pod && flags.dns ? (engine) => pod.serveDns(engine, options.log) : undefined,
  });
  await runUntilStopped(sidecar);
}

export function define(command: Command): void {
  addProxyOptions(command)
    .option('--capture', 'take the traffic that `weft capture` redirects, rather than act as an HTTP proxy')
    .option('--dns', 'with --capture, answer the DNS queries that it redirects')
    .action(run);
}
