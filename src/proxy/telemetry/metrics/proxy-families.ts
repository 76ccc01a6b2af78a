// Metrics about the proxy itself.
import type { Cluster } from '../../upstream/cluster.ts';
import { type Family, type Sample, single } from './exposition.ts';
import { formatLabels } from './labels.ts';

export interface ProxyState {
  readonly connected: boolean;
  /** In milliseconds since the epoch. */
  readonly certificateExpiresAt: number | undefined;
  readonly rootExpiresAt: number | undefined;
  readonly clusters: Iterable<Cluster>;
  readonly beyondCap: number;
  readonly droppedLines: number;
  readonly droppedSpans: number;
}

const seconds = (ms: number | undefined): number | undefined => ms && ms / 1000;

const ejectedIn = ({ endpoints }: Cluster): string[] =>
  endpoints.members.filter(({ ejected }) => ejected).map(({ address }) => address);

export function proxyFamilies(state: ProxyState): Family[] {
  // A gateway may have several clusters for one port and subset, and a series may appear only once.
  const watched = new Map<string, Cluster[]>();
  for (const cluster of state.clusters) {
    const { port, subset, outliers } = cluster.config;
    if (!outliers) continue;
    const labels = formatLabels({ destination_service: cluster.service.host, port, subset });
    watched.set(labels, [...(watched.get(labels) ?? []), cluster]);
  }
  const ofClusters = (read: (clusters: Cluster[]) => number): Sample[] =>
    [...watched].map(([labels, clusters]) => [labels, read(clusters)]);
  const { user, system } = process.cpuUsage();
  return [
    {
      name: 'weft_proxy_ejections_total',
      help: 'Ejections by outlier detection.',
      samples: ofClusters((clusters) => clusters.reduce((sum, { ejections }) => sum + ejections, 0)),
    },
    {
      name: 'weft_proxy_ejected_endpoints',
      help: 'Endpoints that are ejected now.',
      samples: ofClusters((clusters) => new Set(clusters.flatMap(ejectedIn)).size),
    },
    single('weft_proxy_control_plane_connected', '1 while connected to the control plane.', Number(state.connected)),
    single(
      'weft_proxy_certificate_expiry_timestamp_seconds',
      "When the proxy's certificate expires.",
      seconds(state.certificateExpiresAt),
    ),
    single(
      'weft_proxy_root_expiry_timestamp_seconds',
      "When the last root of the mesh's own trust domain expires.",
      seconds(state.rootExpiresAt),
    ),
    single('weft_proxy_series_overflow_total', 'Requests and connections beyond the cap on series.', state.beyondCap),
    single('weft_proxy_access_logs_dropped_total', 'Lines that could not be written.', state.droppedLines),
    single('weft_proxy_spans_dropped_total', 'Spans that did not reach the collector.', state.droppedSpans),
    // Not under `process_`, which the application's metrics may use.
    single('weft_proxy_cpu_seconds_total', "The proxy's processor time.", (user + system) / 1e6),
    single('weft_proxy_resident_memory_bytes', "The proxy's resident memory.", process.memoryUsage.rss()),
  ];
}
