// What a sidecar does only in a pod. It is loaded only there.
import { PORTS } from '../base/ports.ts';
import type { Logger } from '../base/log.ts';
import { parseJsonObject } from '../base/json.ts';
import { PROMETHEUS_VARIABLE, scrapeTargetOf } from '../base/scrape-target.ts';
import { PENDING } from '../proxy/control/catalog.ts';
import type { TelemetryOptions } from '../proxy/telemetry/telemetry.ts';
import { DnsProxy } from './dns/dns-proxy.ts';
import { readResolvConf } from './dns/resolv-conf.ts';
import type { Engine } from './engine.ts';
import { AppProber } from './probes/app-prober.ts';
import type { StatusRoute } from '../proxy/daemon/status-server.ts';

export { originalDestination } from './capture/original-destination.ts';

export function probeRoute(probers: string | undefined, podAddress: string): StatusRoute {
  const prober = new AppProber(probers, podAddress);
  return (path, request) => prober.probe(path, request.headers)?.then((status) => ({ status }));
}

/** Packet rules leave loopback alone, so the proxy's own scrape is not captured. */
export function applicationMetrics(): TelemetryOptions['application'] {
  const annotations = parseJsonObject(process.env[PROMETHEUS_VARIABLE] ?? '{}');
  return { host: 'localhost', target: scrapeTargetOf((field) => annotations?.[field]) };
}

/** A name that the control plane does not vouch for in time is left to the pod's nameservers. */
export async function serveDns({ outbound, context }: Engine, log: Logger): Promise<void> {
  const lookup = (name: string): string[] | undefined | Promise<string[] | undefined> => {
    const known = outbound.ways.addressesOf(name);
    if (known !== PENDING) return known;
    return new Promise((resolve) => {
      context.catalog.hold(
        () => outbound.ways.addressesOf(name),
        (addresses) => resolve(addresses === PENDING ? undefined : addresses),
      );
    });
  };
  const resolvConf = readResolvConf();
  const addresses = new Set(
    resolvConf.nameservers.map((server) => (server.address.includes(':') ? '::1' : '127.0.0.1')),
  );
  for (const address of addresses) await new DnsProxy({ address, port: PORTS.dns, resolvConf, lookup, log }).listen();
}
