// An entry of MeshConfig's `extensionProviders`.
import { z } from 'zod';
import {
  anything,
  duration,
  fields,
  filled,
  flag,
  port,
  string,
  strings,
  text,
  textOrEmpty,
  uint32,
} from '../schema/fields.ts';
import { editedHeader } from '../schema/header-names.ts';
import { dnsLabel, expecting, headerName, wildcardDomain } from '../schema/names.ts';
import { different, failsClosed, ruled, unsupported } from '../schema/notes.ts';
import { atMostOne } from '../schema/rules.ts';

/** `host` or `namespace/host`. */
const service = text((name) => {
  const slash = name.indexOf('/');
  return (slash < 0 ? undefined : dnsLabel(name.slice(0, slash))) ?? wildcardDomain(name.slice(slash + 1));
});

const envoyExtAuthzHttp = fields({
  timeout: duration,
  pathPrefix: textOrEmpty(expecting('a path that starts with "/"', (path) => /^\/[\x21-\x7e]*$/.test(path))),
  failOpen: flag,
  statusOnError: textOrEmpty(expecting('an HTTP status', (status) => /^[2-5]\d\d$/.test(status))),
  includeHeadersInCheck: strings,
  includeRequestHeadersInCheck: strings,
  includeAdditionalHeadersInCheck: z.record(editedHeader(text(headerName)), string),
  includeRequestBodyInCheck: failsClosed(
    fields({ maxRequestBytes: uint32, allowPartialMessage: flag, packAsBytes: flag }),
    'the provider would decide without the body, so requests that need it are denied',
  ),
  headersToUpstreamOnAllow: strings,
  headersToDownstreamOnDeny: strings,
  headersToDownstreamOnAllow: strings,
  clearRouteCache: unsupported(flag),
}).extend({ service, port });

const httpHeader = ruled(
  fields({ value: string, envName: string }).extend({ name: text(headerName) }),
  atMostOne('value', 'envName'),
);

const opentelemetry = ruled(
  fields({
    maxTagLength: uint32,
    http: fields({ path: string, timeout: duration, headers: z.array(httpHeader) }),
    grpc: unsupported(anything, 'spans are exported only over HTTP'),
    resourceDetectors: unsupported(anything),
    serviceAttributeEnrichment: unsupported(z.enum(['ISTIO_CANONICAL', 'OTEL_SEMANTIC_CONVENTIONS'])),
    dynatraceSampler: unsupported(anything),
  }).extend({ service, port }),
  atMostOne('http', 'grpc'),
  ({ http, grpc }, report) => {
    if (!http && !grpc) report.warning('sends no spans without http: Weft does not export over gRPC');
  },
);

export const FIXED_LOG_FORMAT = 'access logs are JSON lines with fixed fields';

const envoyFileAccessLog = fields({
  path: string,
  logFormat: unsupported(
    ruled(fields({ text: string, labels: z.record(string, anything) }), atMostOne('text', 'labels')),
    FIXED_LOG_FORMAT,
  ),
  omitEmptyValues: different(flag, 'empty values are always left out'),
});

const otherTracer = unsupported(anything, 'no spans are sent to it; use opentelemetry');
const otherLogger = unsupported(anything, 'no logs are sent to it; use envoyFileAccessLog');

const providers = {
  envoyExtAuthzHttp,
  envoyExtAuthzGrpc: failsClosed(anything, 'requests that need this provider are denied; use envoyExtAuthzHttp'),
  opentelemetry,
  envoyFileAccessLog,
  prometheus: fields({}),
  zipkin: otherTracer,
  lightstep: otherTracer,
  datadog: otherTracer,
  stackdriver: otherTracer,
  opencensus: otherTracer,
  skywalking: otherTracer,
  envoyHttpAls: otherLogger,
  envoyTcpAls: otherLogger,
  envoyOtelAls: otherLogger,
  sds: unsupported(anything),
};

export const extensionProvider = ruled(fields(providers).extend({ name: filled }), (provider, report) => {
  if (Object.keys(provider).length !== 2) report.error('must have a name and exactly one kind of provider');
});

export type ExtensionProvider = z.infer<typeof extensionProvider>;
