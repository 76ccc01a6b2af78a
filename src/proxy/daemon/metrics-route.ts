import { MERGING_HEADER } from '../telemetry/metrics/application-metrics.ts';
import { METRICS_CONTENT_TYPE } from '../telemetry/metrics/exposition.ts';
import type { Telemetry } from '../telemetry/telemetry.ts';
import type { StatusRoute } from './status-server.ts';

const LOOP_DETECTED = 508;

export function metricsRoute(telemetry: Pick<Telemetry, 'scrape'>): StatusRoute {
  return (path, { headers }) => {
    if (path !== '/stats/prometheus') return undefined;
    if (headers[MERGING_HEADER]) return { status: LOOP_DETECTED };
    const seconds = Number(headers['x-prometheus-scrape-timeout-seconds']);
    return {
      status: 200,
      contentType: METRICS_CONTENT_TYPE,
      stream: telemetry.scrape(seconds > 0 ? seconds * 1000 : undefined),
    };
  };
}
