// Spans in OTLP's JSON. Attributes have the names that Istio's spans have, so saved searches keep working.
import type { Peer } from '#proto/common';
import type { SpanTag, Tracing } from '#proto/telemetry';
import { type Headers, addHeader, forEachHeader, getHeader } from '../../../base/headers.ts';
import { httpStatusFromGrpc } from '../../http/grpc.ts';
import type { Masking } from '../masking.ts';
import { type RequestRecord, formatFlags } from '../records.ts';
import { wallClock } from '../wall-clock.ts';
import type { TraceContext } from './trace-context.ts';

const SPAN_KIND = { server: 2, client: 3 } as const;
const STATUS_ERROR = 2;

type Attributes = Record<string, string | number | undefined>;

const nanoseconds = (monotonicMs: number): string => `${Math.round(wallClock(monotonicMs) * 1000)}000`;

/** Protobuf's strings are valid UTF-8, so a cut must not leave half a character. */
const cut = (text: string, maxLength: number): string =>
  text.length > maxLength ? text.slice(0, maxLength).replace(/[\ud800-\udbff]$/, '') : text;

function encodeAttributes(attributes: Attributes, maxLength = Infinity): object[] {
  return Object.entries(attributes)
    .filter(([, value]) => value !== undefined && value !== '')
    .map(([key, value]) => ({ key, value: { stringValue: cut(String(value), maxLength) } }));
}

export function valueOfTag({ header, environment, value }: SpanTag, headers: Headers = []): string {
  return (header && getHeader(headers, header)) || (environment && process.env[environment]) || value;
}

export function encodeSpan(
  record: RequestRecord,
  span: TraceContext,
  config: Tracing,
  self: Peer,
  masking: Masking,
): string {
  const { head, inbound, service, grpcStatus } = record;
  const status = grpcStatus === undefined ? record.status : httpStatusFromGrpc(grpcStatus);
  const headers: Headers = [];
  forEachHeader(head.headers, (name, value) => addHeader(headers, name, masking.header(name, value)));
  const attributes: Attributes = {
    component: 'proxy',
    'http.method': head.method,
    'http.url': masking.text(`${head.scheme}://${record.authority}${record.path}${head.query}`),
    'http.protocol': head.version,
    'http.status_code': record.status,
    'grpc.status_code': grpcStatus,
    response_flags: formatFlags(record.flags),
    'guid:x-request-id': getHeader(headers, 'x-request-id'),
    user_agent: getHeader(headers, 'user-agent'),
    request_size: record.requestBytes,
    response_size: record.responseBytes,
    'peer.address': inbound ? record.caller.address : record.endpoint,
    'weft.route': record.route,
    'weft.policy': record.policy,
    'weft.attempts': record.attempts,
    ...(config.istioTags && {
      'istio.namespace': self.namespace,
      'istio.canonical_service': self.canonicalService,
      'istio.canonical_revision': self.canonicalRevision,
      'istio.cluster_id': self.cluster,
    }),
    ...Object.fromEntries(config.tags.map((tag) => [tag.name, valueOfTag(tag, headers)])),
  };
  const failed = status >= 500 || status === 0;
  return JSON.stringify({
    traceId: span.traceId.padStart(32, '0'),
    spanId: span.spanId,
    parentSpanId: span.parentId,
    name: `${head.method} ${service?.host || service?.name || 'unknown'}`.slice(0, config.maxTagLength),
    kind: inbound ? SPAN_KIND.server : SPAN_KIND.client,
    startTimeUnixNano: nanoseconds(record.startedAt),
    endTimeUnixNano: nanoseconds(performance.now()),
    attributes: encodeAttributes(attributes, config.maxTagLength),
    status: failed ? { code: STATUS_ERROR, message: masking.text(record.detail) } : {},
  });
}

/** `spans` come from `encodeSpan`. */
export function encodeBatch(self: Peer, spans: readonly string[]): Buffer {
  const resource = JSON.stringify({
    attributes: encodeAttributes({
      'service.name': `${self.canonicalService || self.workload}.${self.namespace}`,
      'service.version': self.canonicalRevision,
      'service.instance.id': self.name,
    }),
  });
  const scopeSpans = `[{"scope":{"name":"weft"},"spans":[${spans.join(',')}]}]`;
  return Buffer.from(`{"resourceSpans":[{"resource":${resource},"scopeSpans":${scopeSpans}}]}`);
}
