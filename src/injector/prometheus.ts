// Prometheus scrapes one port of a pod. It is sent to the sidecar, which is told where the application's metrics are.
import { z } from 'zod';
import { isPort } from '../base/address.ts';
import { PORTS } from '../base/ports.ts';
import { PROMETHEUS_VARIABLE } from '../base/scrape-target.ts';
import { checked, type Container, parseJson, type Strings, variableOf, within } from './pod.ts';

const SIDECAR = { scrape: 'true', port: String(PORTS.status), path: '/stats/prometheus' };
const FIELDS = ['scrape', 'path', 'port'] as const;
const annotation = (field: string): string => `prometheus.io/${field}`;

/** Returns what the annotations said, if the application has metrics of its own. A missing one is empty. */
export function redirectScraping(annotations: Strings, warnings: string[]): Record<string, string> | undefined {
  const [scrape = '', path = '', port = ''] = FIELDS.map((field) => annotations[annotation(field)] ?? '');
  if (/^(0|f|false)$/i.test(scrape)) return undefined;
  if (annotations[annotation('scheme')] === 'https' || (port !== '' && !isPort(Number(port)))) {
    warnings.push(
      "prometheus.io/* is left as it is, without the proxy's metrics: merging needs HTTP and a port number",
    );
    return undefined;
  }
  for (const field of FIELDS) annotations[annotation(field)] = SIDECAR[field];
  return (scrape || path || port) && port !== SIDECAR.port ? { scrape, path, port } : undefined;
}

/** Undoes `redirectScraping`, and keeps any value that the user has changed since. */
export function restoreScraping(annotations: Strings, proxy: Container): void {
  const text = variableOf(proxy, PROMETHEUS_VARIABLE) ?? '{}';
  const originals = within(PROMETHEUS_VARIABLE, () => checked(z.record(z.string(), z.string()), parseJson(text)));
  const redirected = FIELDS.filter((field) => annotations[annotation(field)] === SIDECAR[field]);
  if (redirected.every((field) => field === 'scrape')) return;
  for (const field of redirected) {
    const original = originals[field];
    if (original) annotations[annotation(field)] = original;
    else if (field !== 'scrape' || redirected.length === FIELDS.length) delete annotations[annotation(field)];
  }
}
