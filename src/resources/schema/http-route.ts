// One entry of a VirtualService's `http`.
import { STATUS_CODES } from 'node:http';
import { z } from 'zod';
import { destination } from './destination.ts';
import {
  count,
  duration,
  fields,
  filled,
  flag,
  labels,
  milliseconds,
  percent,
  portOrZero,
  string,
  strings,
  text,
  textOrEmpty,
  wholePercent,
} from './fields.ts';
import { editedHeader } from './header-names.ts';
import { regexProblem, requestConditions, stringMatch } from './http-match.ts';
import { base64, dnsLabel, domain, expecting, headerName, type TextCheck } from './names.ts';
import { different, marked, type Report, ruled, unsupported } from './notes.ts';
import { atLeastOne, atMostOne, either, forbid, isSet, quote } from './rules.ts';

const MAX_BODY_BYTES = 1024 * 1024;
const REDIRECT_CODES = [301, 302, 303, 307, 308];
const CORS_METHODS = ['GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE', 'CONNECT', 'OPTIONS', 'TRACE', '*'];
const UNSUPPORTED_RETRIES = ['retriable-headers', 'envoy-ratelimited', 'http3-post-connect-failure'];
const RETRY_CONDITIONS = [
  ...['5xx', 'gateway-error', 'reset', 'reset-before-request', 'connect-failure', 'retriable-4xx', 'refused-stream'],
  ...['retriable-status-codes', 'cancelled', 'deadline-exceeded', 'internal', 'resource-exhausted', 'unavailable'],
];

/** In the order of their numbers. */
export const GRPC_STATUSES = [
  ...['OK', 'CANCELLED', 'UNKNOWN', 'INVALID_ARGUMENT', 'DEADLINE_EXCEEDED', 'NOT_FOUND', 'ALREADY_EXISTS'],
  ...['PERMISSION_DENIED', 'RESOURCE_EXHAUSTED', 'FAILED_PRECONDITION', 'ABORTED', 'OUT_OF_RANGE', 'UNIMPLEMENTED'],
  ...['INTERNAL', 'UNAVAILABLE', 'DATA_LOSS', 'UNAUTHENTICATED'],
];

export const gatewayNames = z.array(
  text((name) => {
    const slash = name.indexOf('/');
    return slash < 0 ? domain(name) : (dnsLabel(name.slice(0, slash)) ?? dnsLabel(name.slice(slash + 1)));
  }),
);

/** Conditions on the caller and the dialled port, which every kind of route has. */
export const sourceConditions = {
  port: portOrZero,
  sourceLabels: labels,
  sourceNamespace: textOrEmpty(dnsLabel),
  gateways: gatewayNames,
};

export function someWeight(route: { weight?: number }[], report: Report): void {
  if (route.length > 1 && !route.some(({ weight }) => weight)) report.error('the weights must not add up to 0');
}

const noControls: TextCheck = (value) =>
  /[^\t\x20-\x7e\x80-\uffff]/.test(value) ? 'must not contain control characters' : undefined;
/** Text that ends up in a request line or a header. */
const wireText = text(noControls);
const authority = text(
  expecting('a host, with or without a port', (value) => /^[\x21-\x7e]*$/.test(value) && !/[/?#@\\]/.test(value)),
);

/** The escapes, variables and lone signs among a value's `%`. */
const percentParts = (value: string): string[] => value.match(/%%|%[^%(]+(?:\([^)]{0,256}\)[^%]{0,256})?%|%/g) ?? [];

const headerValue = marked(
  text((value) => noControls(value) ?? (percentParts(value).includes('%') ? "has a lone '%'; write '%%'" : undefined)),
  {
    level: 'unsupported',
    note: "Envoy's variables are not expanded",
    only: { label: '%VARIABLE%', test: (value) => percentParts(String(value)).some((part) => part.length > 2) },
  },
);

const isAuthority = (name: string): boolean => /^(?:host|:authority)$/i.test(name);
const editableName: TextCheck = (name) =>
  isAuthority(name) ? `${quote(name)} cannot be changed here` : headerName(name);

function headerOperations(settableName: TextCheck) {
  const values = z.record(editedHeader(text(settableName), isAuthority), headerValue);
  return fields({ set: values, add: values, remove: z.array(editedHeader(text(editableName), isAuthority)) });
}

const responseOperations = headerOperations(editableName);
const headers = fields({
  request: headerOperations((name) => (isAuthority(name) ? undefined : headerName(name))),
  response: responseOperations,
});

const httpStatus = z.int32().min(200).max(599);
const percentage = fields({ value: percent });
const faultPercentage = ruled(percentage, ({ value = 0 }, report) => {
  if (value > 0 && value < 0.0001) report.error('must be 0 or at least 0.0001', 'value');
});

const redirect = ruled(
  fields({
    uri: wireText,
    prefixRewrite: wireText,
    authority,
    scheme: textOrEmpty(expecting('"http" or "https"', (scheme) => /^https?$/.test(scheme))),
    port: portOrZero,
    derivePort: z.enum(['FROM_PROTOCOL_DEFAULT', 'FROM_REQUEST_PORT']),
    redirectCode: ruled(count, (code, report) => {
      if (code === 0 || REDIRECT_CODES.includes(code)) return;
      const usual = either(REDIRECT_CODES.map(String));
      if (code < 300 || code > 399) report.error(`${code} is not ${usual}`);
      else report.warning(`clients follow only ${usual}`);
    }),
  }),
  atMostOne('uri', 'prefixRewrite'),
  atMostOne('port', 'derivePort'),
  atLeastOne('uri', 'prefixRewrite', 'authority', 'scheme', 'port', 'derivePort'),
);

const directResponse = fields({
  body: ruled(fields({ string, bytes: text(base64) }), atMostOne('string', 'bytes'), (body, report) => {
    const size = Buffer.byteLength(body.string ?? '') + Buffer.byteLength(body.bytes ?? '', 'base64');
    if (size > MAX_BODY_BYTES) report.error('must be at most 1 MiB');
  }),
}).extend({ status: httpStatus });

const rewrite = ruled(
  fields({
    uri: wireText,
    authority,
    uriRegexRewrite: z.object({ match: text(regexProblem), rewrite: text(noControls, filled) }),
  }),
  atMostOne('uri', 'uriRegexRewrite'),
  atLeastOne('uri', 'uriRegexRewrite', 'authority'),
);

const retryOn = marked(
  textOrEmpty((list) => {
    const known = [...RETRY_CONDITIONS, ...UNSUPPORTED_RETRIES];
    const bad = list.split(',').find((item) => !known.includes(item) && !Object.hasOwn(STATUS_CODES, item));
    return bad === undefined ? undefined : `${quote(bad)} is not an HTTP status, ${either(RETRY_CONDITIONS)}`;
  }),
  {
    level: 'unsupported',
    note: 'these conditions never cause a retry',
    only: {
      label: UNSUPPORTED_RETRIES.join(', '),
      test: (list) => UNSUPPORTED_RETRIES.some((condition) => String(list).includes(condition)),
    },
  },
);

export const httpRetry = ruled(
  fields({
    attempts: count,
    perTryTimeout: duration,
    retryOn,
    retryRemoteLocalities: flag,
    retryIgnorePreviousHosts: flag,
    backoff: duration,
  }),
  (retry, report) => {
    if (retry.attempts) return;
    forbid(retry, ['perTryTimeout', 'retryOn', 'retryRemoteLocalities'], 'while attempts is 0 or unset', report);
  },
);

const notInIstio = text(() => 'is not implemented, in Istio or in Weft');

const fault = ruled(
  fields({
    delay: fields({
      fixedDelay: duration,
      exponentialDelay: notInIstio,
      percentage: faultPercentage,
      percent: wholePercent,
    }),
    abort: ruled(
      fields({
        httpStatus,
        grpcStatus: text(expecting('a gRPC status, such as UNAVAILABLE', (name) => GRPC_STATUSES.includes(name))),
        http2Error: notInIstio,
        percentage: faultPercentage,
      }),
      atMostOne('httpStatus', 'grpcStatus', 'http2Error'),
      (abort, report) => {
        if (!abort.httpStatus && !abort.grpcStatus) report.warning('has no status, so nothing is aborted');
      },
    ),
  }),
  atLeastOne('delay', 'abort'),
);

const corsHeaders = z.array(text(headerName));
const corsPolicy = fields({
  allowOrigin: strings,
  allowOrigins: z.array(ruled(stringMatch, atLeastOne('exact', 'prefix', 'regex'))),
  allowMethods: z.array(text(expecting('an HTTP method', (method) => CORS_METHODS.includes(method)))),
  allowHeaders: corsHeaders,
  exposeHeaders: corsHeaders,
  maxAge: ruled(duration, (age, report) => {
    if (milliseconds(age) % 1000 !== 0) report.error('must be a whole number of seconds');
  }),
  allowCredentials: flag,
  unmatchedPreflights: z.enum(['UNSPECIFIED', 'FORWARD', 'IGNORE']),
});

const httpMatchRequest = fields({
  ...requestConditions,
  ...sourceConditions,
  statPrefix: unsupported(string, 'there are no metrics by route'),
});

const httpRouteDestination = fields({ weight: count, headers }).extend({ destination });

const routeFields = fields({
  name: string,
  match: z.array(httpMatchRequest),
  route: different(
    ruled(z.array(httpRouteDestination), someWeight),
    'a sticky key holds its subset as well as its endpoint, where Istio draws the weight first',
  ),
  redirect,
  directResponse,
  delegate: fields({ name: string, namespace: string }),
  rewrite,
  timeout: duration,
  retries: httpRetry,
  fault,
  mirror: destination,
  mirrors: z.array(fields({ percentage }).extend({ destination })),
  mirrorPercentage: percentage,
  mirrorPercent: wholePercent,
  mirror_percent: wholePercent,
  corsPolicy,
  headers,
});

function oneAction(route: HttpRoute, report: Report): void {
  if (route.delegate) forbid(route, ['route', 'redirect'], 'together with delegate', report);
  else if (route.redirect)
    forbid(route, ['route', 'fault', 'rewrite', 'directResponse'], 'together with redirect', report);
  else if (route.directResponse) forbid(route, ['route', 'fault', 'rewrite'], 'together with directResponse', report);
  else if (!isSet(route.route)) report.error('must set route, redirect, directResponse or delegate');
}

function consistentRewrites({ match = [], redirect, rewrite, headers }: HttpRoute, report: Report): void {
  if (redirect?.prefixRewrite && match.some(({ uri }) => uri && uri.prefix === undefined)) {
    report.error('needs every uri match to be a prefix', 'redirect', 'prefixRewrite');
  }
  const names = [headers?.request?.set, headers?.request?.add].flatMap((values) => Object.keys(values ?? {}));
  if (names.filter(isAuthority).length + (rewrite?.authority ? 1 : 0) > 1) {
    report.error('the authority is set more than once', 'headers', 'request');
  }
}

export const httpRoute = ruled(routeFields, oneAction, consistentRewrites, atMostOne('mirror', 'mirrors'));

export type HttpRoute = z.infer<typeof routeFields>;
export type HttpMatchRequest = z.infer<typeof httpMatchRequest>;
export type HttpRetry = z.infer<typeof httpRetry>;
export type HeaderOperations = z.infer<typeof responseOperations>;
