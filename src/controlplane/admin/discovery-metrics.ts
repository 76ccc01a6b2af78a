import { Counter, Gauge, type Registry } from 'prom-client';
import type { DiscoveryServer } from '../discovery/server.ts';
import type { DiscoveryCounters } from '../discovery/status.ts';

const COUNTERS: [keyof DiscoveryCounters, name: string, help: string][] = [
  ['streamsOpened', 'streams', 'Discovery streams opened.'],
  ['streamsDenied', 'streams_denied', 'Streams without a certificate, or whose workload does not exist.'],
  ['responses', 'pushes', 'Changes sent to proxies.'],
  ['acks', 'acks', 'Changes that a proxy applied.'],
  ['nacks', 'nacks', 'Changes that a proxy refused.'],
  ['encodings', 'encodings', 'Distinct configurations encoded.'],
  ['compileErrors', 'compile_errors', 'Configurations that could not be compiled.'],
  ['subscriptionsIgnored', 'subscriptions_ignored', "Subscriptions beyond a stream's limits."],
];

/** Discovery keeps plain numbers, which are read at each scrape. */
export function registerDiscoveryMetrics(discovery: DiscoveryServer, metrics: Registry): void {
  new Gauge({
    name: 'weft_discovery_proxies',
    help: 'Open discovery streams.',
    registers: [metrics],
    collect() {
      this.set(discovery.proxies().length);
    },
  });
  for (const [counter, name, help] of COUNTERS) {
    new Counter({
      name: `weft_discovery_${name}_total`,
      help,
      registers: [metrics],
      collect() {
        this.reset();
        this.inc(discovery.counters[counter]);
      },
    });
  }
}
