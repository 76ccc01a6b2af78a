// The control plane's metrics, other than the counters that discovery and the CA keep themselves.
import { Counter, Gauge, Histogram, Registry, collectDefaultMetrics } from 'prom-client';
import { lastExpiryOf } from '../../pki/x509.ts';
import type { CertificateAuthority } from '../ca/authority.ts';
import type { ReportServer } from '../reports/server.ts';

/** For each kind that is watched, the time since the API server last showed that the watch is alive. */
export type WatchAges = () => Iterable<readonly [kind: string, ageMs: number]>;

/** Gauges that are named like counters, which `promtool` refuses. Each has a twin that is named properly. */
const MISNAMED = ['nodejs_active_handles_total', 'nodejs_active_requests_total', 'nodejs_active_resources_total'];

export function createMetrics(authority: CertificateAuthority, watchAges: WatchAges | undefined): Registry {
  const metrics = new Registry();
  collectDefaultMetrics({ register: metrics });
  for (const name of MISNAMED) metrics.removeSingleMetric(name);
  new Gauge({
    name: 'weft_ca_root_expiry_timestamp_seconds',
    help: "When the last of the mesh's roots expires.",
    registers: [metrics],
    collect() {
      this.set(lastExpiryOf(authority.issuer.roots) / 1000);
    },
  });
  new Gauge({
    name: 'weft_watch_age_seconds',
    help: 'Time since a watch of the Kubernetes API was last known to be alive.',
    labelNames: ['kind'],
    registers: [metrics],
    collect() {
      this.reset();
      for (const [kind, ageMs] of watchAges?.() ?? []) this.set({ kind }, ageMs / 1000);
    },
  });
  return metrics;
}

/** Returns the way to note one change that reached one proxy. */
export function registerConvergence(metrics: Registry): (elapsedMs: number) => void {
  const convergence = new Histogram({
    name: 'weft_discovery_convergence_seconds',
    help: "Time from a change in the control plane to a proxy's acknowledgement of it.",
    buckets: [0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30],
    registers: [metrics],
  });
  return (elapsedMs) => convergence.observe(elapsedMs / 1000);
}

export function registerReportMetrics({ counters }: ReportServer, metrics: Registry): void {
  for (const [counter, name, help] of [
    ['reports', 'weft_reports_total', 'Reports of traffic from proxies.'],
    ['ignored', 'weft_reports_ignored_total', "Entries that were beyond a limit, or not the proxy's to report."],
  ] as const) {
    new Counter({
      name,
      help,
      registers: [metrics],
      collect() {
        this.reset();
        this.inc(counters[counter]);
      },
    });
  }
}
