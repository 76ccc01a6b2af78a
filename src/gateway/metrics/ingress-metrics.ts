// The three levels of `ingress_nginx_*`: by host, by location, and by endpoint. No label is a client's to choose.
import type { Location } from '#proto/gateway';
import { splitHostPort } from '../../base/address.ts';
import type { Family, Sample } from '../../proxy/telemetry/metrics/exposition.ts';
import { formatLabels } from '../../proxy/telemetry/metrics/labels.ts';
import type { RequestRecord } from '../../proxy/telemetry/records.ts';
import type { ContentKind } from './content-kind.ts';
import type { Locate } from './geo.ts';
import { BackendTally, type Measurement, Tallies, Tally } from './tallies.ts';

export interface LocationLabels {
  readonly overall: string;
  readonly detail: string;
}

/** For each level. */
const MAX_TALLIES = 20_000;
const IDLE_MS = 3_600_000;
/** nginx's status for a client that left first. */
const CLIENT_LEFT = 499;
const METHODS = ['GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE', 'OPTIONS'];

function requestLabeller(scheme: string): (method: string) => string {
  const known = new Map(METHODS.map((method) => [method, formatLabels({ scheme, method })]));
  const other = formatLabels({ scheme, method: 'OTHER' });
  return (method) => known.get(method) ?? other;
}

const httpLabels = requestLabeller('http');
const httpsLabels = requestLabeller('https');

export function labelsOf(
  siteName: string,
  { namespace, ingress, service, servicePort, path }: Location,
): LocationLabels {
  const overall = formatLabels({ namespace, vhost: siteName === '*' ? '_' : siteName });
  return {
    overall,
    detail: `${overall},${formatLabels({ ingress, service, service_port: servicePort, location: path })}`,
  };
}

function* samplesOf<T extends { usedAt: number }>(
  tallies: Tallies<T>,
  label: (key: string) => string,
  read: (tally: T) => Iterable<Sample>,
): Iterable<Sample> {
  for (const [labels, key, tally] of tallies) {
    for (const [more, value] of read(tally)) yield [`${labels},${label(key)}${more && `,${more}`}`, value];
  }
}

const only = (value: Sample[1]): Sample[] => [['', value]];
const byKind = (kind: string): string => `content_kind="${kind}"`;

function trafficFamilies(level: string, tallies: Tallies<Tally>): Family[] {
  const family = (name: string, help: string, read: (tally: Tally) => Iterable<Sample>): Family => ({
    name: `ingress_nginx_${level}_${name}`,
    help,
    samples: samplesOf(tallies, byKind, read),
  });
  return [
    family('requests_total', 'Requests.', ({ requests }) => requests),
    family('responses_total', 'Responses.', ({ responses }) =>
      Array.from(responses, ([status, count]) => [`status="${status}"`, count]),
    ),
    family('request_seconds', 'Time to the end of the response.', (t) => only(t.seconds)),
    family('bytes_received', 'Sizes of request bodies.', (t) => only(t.bytesReceived)),
    family('bytes_sent', 'Sizes of response bodies, as sent.', (t) => only(t.bytesSent)),
    family('upstream_response_seconds', 'Time that backends took, over all tries.', (t) => only(t.upstreamSeconds)),
    family('lowres_upstream_response_seconds', 'The same, coarsely.', (t) => only(t.coarseUpstreamSeconds)),
    family('upstream_retries_count', 'Requests that were tried again.', (t) => only(t.retried)),
    family('upstream_retries_sum', 'Tries of requests after their first.', (t) => only(t.retries)),
  ];
}

function backendFamilies(tallies: Tallies<BackendTally>): Family[] {
  const family = (name: string, help: string, read: (tally: BackendTally) => Iterable<Sample>): Family => ({
    name: `ingress_nginx_detail_backend_${name}`,
    help,
    samples: samplesOf(tallies, (address) => formatLabels({ pod_ip: address }), read),
  });
  return [
    family('responses_total', 'Responses.', ({ responses }) =>
      Array.from(responses, ([digit, count]) => [`status_class="${digit}xx"`, count]),
    ),
    family('lowres_upstream_response_seconds', 'Time that it took, coarsely.', (t) => only(t.coarseUpstreamSeconds)),
    family('upstream_bytes_received_sum', 'Bytes of its response bodies.', (t) => only(t.bytes)),
  ];
}

export class IngressMetrics {
  locate: Locate | undefined;
  readonly #overall = new Tallies(MAX_TALLIES, () => new Tally());
  readonly #detail = new Tallies(MAX_TALLIES, () => new Tally());
  readonly #backends = new Tallies(MAX_TALLIES, () => new BackendTally());
  readonly #places = new Tallies(MAX_TALLIES, () => ({ usedAt: 0, count: 0 }));
  /** The address of each endpoint, without its port. */
  readonly #podIps = new Map<string, string>();

  /** `forwardedAt` is by `performance.now()`. */
  count(
    labels: LocationLabels,
    kind: ContentKind,
    record: RequestRecord,
    bytesSent: number,
    forwardedAt: number,
  ): void {
    const now = performance.now();
    const { head, attempts } = record;
    const measurement: Measurement = {
      request: (head.scheme === 'https' ? httpsLabels : httpLabels)(head.method),
      status: record.status || CLIENT_LEFT,
      seconds: (now - record.startedAt) / 1000,
      bytesReceived: record.requestBytes,
      bytesSent,
      attempts,
      upstreamSeconds: (now - forwardedAt) / 1000,
      upstreamBytes: record.responseBytes,
    };
    this.#overall.of(labels.overall, kind, now)?.add(measurement);
    this.#detail.of(labels.detail, kind, now)?.add(measurement);
    if (attempts > 0) this.#backends.of(labels.detail, this.#podIpOf(record.endpoint), now)?.add(measurement);
    const place = this.locate?.(record.caller.address);
    const visits = place === undefined ? undefined : this.#places.of(labels.overall, `${byKind(kind)},${place}`, now);
    if (visits) visits.count++;
  }

  families(): Family[] {
    const levels = [this.#overall, this.#detail, this.#backends, this.#places];
    for (const level of levels) level.forgetUnusedSince(performance.now() - IDLE_MS);
    const beyondCap = levels.reduce((sum, level) => sum + level.beyondCap, 0);
    return [
      ...trafficFamilies('overall', this.#overall),
      ...trafficFamilies('detail', this.#detail),
      ...backendFamilies(this.#backends),
      {
        name: 'ingress_nginx_overall_geohash_total',
        help: 'Requests, by where their client is.',
        samples: samplesOf(
          this.#places,
          (key) => key,
          ({ count }) => only(count),
        ),
      },
      {
        name: 'weft_gateway_uncounted_total',
        help: 'Times that a request was left out of a level of ingress_nginx_*, which had too many series.',
        samples: only(beyondCap),
      },
    ];
  }

  #podIpOf(endpoint: string): string {
    let address = this.#podIps.get(endpoint);
    if (address !== undefined) return address;
    if (this.#podIps.size >= MAX_TALLIES) this.#podIps.clear();
    this.#podIps.set(endpoint, (address = splitHostPort(endpoint)?.host ?? endpoint));
    return address;
  }
}
