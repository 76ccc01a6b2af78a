import type { ScrapeTarget } from '#proto/telemetry';
import { isPort } from './address.ts';
import { PORTS } from './ports.ts';

/** Tells the proxy of a pod what the annotations said before they were pointed at it, as JSON. */
export const PROMETHEUS_VARIABLE = 'ISTIO_PROMETHEUS_ANNOTATIONS';

/** Where an application serves metrics. `read` gives the value of `prometheus.io/<field>`. */
export function scrapeTargetOf(read: (field: string) => unknown): ScrapeTarget | undefined {
  const [scrape = '', path = '', port = '', scheme] = ['scrape', 'path', 'port', 'scheme']
    .map(read)
    .map((value) => (typeof value === 'string' ? value : ''));
  if (/^(0|f|false)$/i.test(scrape) || scheme === 'https' || !(scrape || path || port)) return undefined;
  const number = Number(port || 80);
  if (!isPort(number) || number === PORTS.status) return undefined;
  return { port: number, path: path.startsWith('/') ? path : `/${path || 'metrics'}` };
}
