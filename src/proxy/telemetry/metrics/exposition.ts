// Prometheus's text format, a series at a time, so that a scrape of any size is never held in memory.
import { setImmediate as nextTurn } from 'node:timers/promises';
import type { Histogram, Pair, Series } from './series.ts';

export const METRICS_CONTENT_TYPE = 'text/plain; version=0.0.4; charset=utf-8';

/** Traffic gets the event loop back after each chunk. */
const CHUNK_LENGTH = 32 * 1024;

export type Sample = readonly [labels: string, value: number | Histogram];

export interface Family {
  readonly name: string;
  readonly help: string;
  readonly samples: Iterable<Sample>;
}

function formatHistogram(name: string, labels: string, { bounds, buckets, sum }: Histogram): string {
  let text = '';
  let count = 0;
  for (const [index, inBucket] of buckets.entries()) {
    text += `${name}_bucket{${labels},le="${bounds[index] ?? '+Inf'}"} ${(count += inBucket)}\n`;
  }
  return `${text}${name}_sum{${labels}} ${sum}\n${name}_count{${labels}} ${count}\n`;
}

/** A family whose name ends in `_total`, `_sum` or `_count` is a counter. One without samples is left out. */
export async function* expose(families: Iterable<Family>): AsyncGenerator<string> {
  let chunk = '';
  for (const { name, help, samples } of families) {
    let introduced = false;
    for (const [labels, value] of samples) {
      const plain = typeof value === 'number';
      const type = plain ? (/_(?:total|sum|count)$/.test(name) ? 'counter' : 'gauge') : 'histogram';
      if (!introduced) chunk += `# HELP ${name} ${help}\n# TYPE ${name} ${type}\n`;
      introduced = true;
      chunk += plain ? `${name}${labels && `{${labels}}`} ${value}\n` : formatHistogram(name, labels, value);
      if (chunk.length < CHUNK_LENGTH) continue;
      yield chunk;
      chunk = '';
      await nextTurn();
    }
  }
  yield chunk;
}

export const single = (name: string, help: string, value: number | undefined): Family => ({
  name,
  help,
  samples: value === undefined ? [] : [['', value]],
});

export function trafficFamilies(pairs: readonly Pair[]): Family[] {
  function* seriesSamples(tcp: boolean, read: (series: Series) => Sample[1]): Iterable<Sample> {
    for (const pair of pairs) {
      for (const series of pair.series.values()) {
        if ((series.outcome.protocol === 'tcp') === tcp) yield [`${pair.labels},${series.labels}`, read(series)];
      }
    }
  }
  const ofRequests = (name: string, help: string, read: (series: Series) => Sample[1]): Family => ({
    name,
    help,
    samples: seriesSamples(false, read),
  });
  const ofConnections = (name: string, help: string, read: (series: Series) => number): Family => ({
    name,
    help,
    samples: seriesSamples(true, read),
  });
  const ofPairs = (some: readonly Pair[], name: string, help: string, read: (pair: Pair) => number): Family => ({
    name,
    help,
    samples: some.map((pair) => [pair.labels, read(pair)]),
  });
  const grpc = pairs.filter((pair) => pair.requestMessages + pair.responseMessages > 0);
  return [
    ofRequests('istio_requests_total', 'HTTP and gRPC requests.', (s) => s.count),
    ofRequests('istio_request_duration_milliseconds', 'Time to the end of the response.', (s) => s.duration),
    ofRequests('istio_request_bytes', 'Sizes of request bodies.', (s) => s.requestBytes),
    ofRequests('istio_response_bytes', 'Sizes of response bodies.', (s) => s.responseBytes),
    ofPairs(grpc, 'istio_request_messages_total', 'gRPC messages from clients.', (p) => p.requestMessages),
    ofPairs(grpc, 'istio_response_messages_total', 'gRPC messages from servers.', (p) => p.responseMessages),
    ofConnections('istio_tcp_connections_opened_total', 'TCP connections opened.', (s) => s.count),
    ofConnections('istio_tcp_connections_closed_total', 'TCP connections closed.', (s) => s.closed),
    ofConnections('istio_tcp_received_bytes_total', 'TCP bytes from clients.', (s) => s.requestBytes.sum),
    ofConnections('istio_tcp_sent_bytes_total', 'TCP bytes from servers.', (s) => s.responseBytes.sum),
    ofPairs(pairs, 'weft_proxy_retries_total', 'Tries of requests after their first.', (p) => p.retries),
    ofPairs(pairs, 'weft_proxy_overflows_total', 'Times that a connectionPool limit was hit.', (p) => p.overflows),
    {
      name: 'weft_proxy_sessions_total',
      help: 'Requests under a session policy, by result: new, kept, moved or refused.',
      samples: pairs.flatMap(({ labels, sessions }) =>
        Object.entries(sessions ?? {}).map(([result, count]): Sample => [`${labels},result="${result}"`, count]),
      ),
    },
  ];
}
