// What one HTTP rule of a VirtualService does, once a request has matched it.
import type { HeaderEdits } from '#proto/common';
import {
  Cors,
  type Destination,
  Fault,
  type Forward,
  type HttpRoute,
  type PathRewrite,
  Redirect,
  RetryPolicy,
} from '#proto/routing';
import { toFieldValue } from '../../base/headers.ts';
import type { MeshConfig } from '../../resources/kinds/mesh-config.ts';
import type * as target from '../../resources/schema/destination.ts';
import type { StringMatch } from '../../resources/schema/http-match.ts';
import type * as spec from '../../resources/schema/http-route.ts';
import { GRPC_STATUSES } from '../../resources/schema/http-route.ts';
import { durationMs, durationSeconds } from './durations.ts';
import { stringMatch } from './security/request-match.ts';

const DEFAULT_RETRIES: spec.HttpRetry = { attempts: 2 };
const DEFAULT_RETRY_ON = 'connect-failure,refused-stream,unavailable,cancelled';
const DEFAULT_BACKOFF_MS = 25;
/** The first is implied by a status in the list, and the others are reported as unsupported. */
const IDLE_CONDITIONS = [
  'retriable-status-codes',
  'retriable-headers',
  'envoy-ratelimited',
  'http3-post-connect-failure',
];

/** What depends on the caller, and on the port that it dialled. */
export interface RouteContext {
  readonly config: MeshConfig;
  /** With weight 1 and no edits. */
  resolve(destination: target.Destination): Destination;
  isHashed(destination: Destination): boolean;
}

const isAuthority = (name: string): boolean => /^(?:host|:authority)$/i.test(name);

/** Values stay text: the proxy turns them into field values. */
function editsOf(operations: spec.HeaderOperations | undefined): HeaderEdits | undefined {
  if (!operations) return undefined;
  const headersOf = (values: Record<string, string> = {}): HeaderEdits['set'] =>
    Object.entries(values)
      .filter(([name]) => !isAuthority(name))
      .map(([name, value]) => ({ name, value: value.replaceAll('%%', '%') }));
  const remove = (operations.remove ?? []).map((name) => name.toLowerCase());
  return { remove, set: headersOf(operations.set), add: headersOf(operations.add) };
}

function authorityIn(operations: spec.HeaderOperations | undefined): string {
  return Object.entries({ ...operations?.add, ...operations?.set }).find(([name]) => isAuthority(name))?.[1] ?? '';
}

/** A lone destination gets everything; among several, one without a weight gets nothing. */
export function weighted<T extends { weight?: number }>(entries: readonly T[]): (T & { weight: number })[] {
  const fallback = entries.length === 1 ? 1 : 0;
  return entries.map((entry) => ({ ...entry, weight: entry.weight || fallback })).filter(({ weight }) => weight > 0);
}

function retryOf(own: spec.HttpRetry | undefined, config: MeshConfig, hashed: boolean): RetryPolicy | undefined {
  const settings = own ?? config.defaultHttpRetryPolicy ?? DEFAULT_RETRIES;
  if (!settings.attempts) return undefined;
  const items = (settings.retryOn || DEFAULT_RETRY_ON).split(',').map((item) => item.trim());
  const isStatus = (item: string): boolean => /^\d+$/.test(item);
  return RetryPolicy.create({
    attempts: settings.attempts,
    perTryTimeoutMs: durationMs(settings.perTryTimeout),
    conditions: items.filter((item) => !isStatus(item) && !IDLE_CONDITIONS.includes(item)),
    statuses: items.filter(isStatus).map(Number),
    backoffMs: durationMs(settings.backoff, DEFAULT_BACKOFF_MS),
    avoidTriedEndpoints: settings.retryIgnorePreviousHosts ?? !hashed,
    otherLocalities: settings.retryRemoteLocalities,
  });
}

function mirrorsOf(rule: spec.HttpRoute, context: RouteContext): Forward['mirrors'] {
  const percentOf = (percentage: { value?: number } | undefined, fallback = 100): number =>
    percentage ? (percentage.value ?? 0) : fallback;
  const mirrors = rule.mirror
    ? [{ to: rule.mirror, percent: percentOf(rule.mirrorPercentage, rule.mirrorPercent ?? rule.mirror_percent) }]
    : (rule.mirrors ?? []).map(({ destination, percentage }) => ({ to: destination, percent: percentOf(percentage) }));
  return mirrors
    .filter(({ percent }) => percent > 0)
    .map(({ to, percent }) => ({ destination: context.resolve(to), percent }));
}

function rewriteOf({ uri, uriRegexRewrite: regex }: NonNullable<spec.HttpRoute['rewrite']> = {}):
  PathRewrite | undefined {
  if (regex) return { kind: { $case: 'regex', value: { pattern: regex.match, substitution: regex.rewrite } } };
  return uri ? { kind: { $case: 'prefix', value: uri } } : undefined;
}

function forwardOf(rule: spec.HttpRoute, context: RouteContext): Forward {
  const destinations = weighted(rule.route ?? []).map(({ destination, weight, headers }) => ({
    ...context.resolve(destination),
    weight,
    requestHeaders: editsOf(headers?.request),
    responseHeaders: editsOf(headers?.response),
    authorityRewrite: rule.rewrite?.authority ? '' : toFieldValue(authorityIn(headers?.request)),
  }));
  return {
    fallback: undefined,
    destinations,
    pathRewrite: rewriteOf(rule.rewrite),
    authorityRewrite: toFieldValue(rule.rewrite?.authority || authorityIn(rule.headers?.request)),
    timeoutMs: durationMs(rule.timeout),
    retry: retryOf(
      rule.retries,
      context.config,
      destinations.some((each) => context.isHashed(each)),
    ),
    mirrors: mirrorsOf(rule, context),
  };
}

function redirectOf(redirect: NonNullable<spec.HttpRoute['redirect']>): Redirect {
  const { uri, prefixRewrite, authority, scheme, port, derivePort, redirectCode } = redirect;
  const result = Redirect.create({ status: redirectCode || 301, scheme, authority });
  if (uri) result.path = { kind: { $case: 'whole', value: uri } };
  else if (prefixRewrite) result.path = { kind: { $case: 'prefix', value: prefixRewrite } };
  if (port) result.port = { $case: 'portNumber', value: port };
  else if (derivePort)
    result.port = { $case: derivePort === 'FROM_REQUEST_PORT' ? 'portOfRequest' : 'portOfScheme', value: true };
  return result;
}

function actionOf(rule: spec.HttpRoute, context: RouteContext): HttpRoute['action'] {
  if (rule.redirect) return { $case: 'redirect', value: redirectOf(rule.redirect) };
  if (!rule.directResponse) return { $case: 'forward', value: forwardOf(rule, context) };
  const { status, body } = rule.directResponse;
  return {
    $case: 'respond',
    value: { status, body: body?.bytes ? Buffer.from(body.bytes, 'base64') : Buffer.from(body?.string ?? '') },
  };
}

function faultOf({ delay, abort }: NonNullable<spec.HttpRoute['fault']>): Fault {
  const fault = Fault.create({
    delayMs: durationMs(delay?.fixedDelay),
    delayPercent: delay?.percentage ? delay.percentage.value : delay?.percent,
  });
  if (abort?.httpStatus) fault.abort = { $case: 'httpStatus', value: abort.httpStatus };
  else if (abort?.grpcStatus) fault.abort = { $case: 'grpcStatus', value: GRPC_STATUSES.indexOf(abort.grpcStatus) };
  return { ...fault, abortPercent: fault.abort ? (abort?.percentage?.value ?? 0) : 0 };
}

function corsOf(policy: NonNullable<spec.HttpRoute['corsPolicy']>): Cors {
  const { allowOrigin = [], maxAge } = policy;
  const allowOrigins: StringMatch[] = policy.allowOrigins ?? allowOrigin.map((exact) => ({ exact }));
  return Cors.create({
    allowOrigins: allowOrigins.map((origin) => stringMatch(origin)),
    allowMethods: policy.allowMethods,
    allowHeaders: policy.allowHeaders,
    exposeHeaders: policy.exposeHeaders,
    maxAgeSeconds: maxAge === undefined ? undefined : durationSeconds(maxAge),
    allowCredentials: policy.allowCredentials,
    answerUnmatchedPreflights: policy.unmatchedPreflights === 'IGNORE',
  });
}

export function compileHttpRoute(rule: spec.HttpRoute, context: RouteContext): Omit<HttpRoute, 'source' | 'matches'> {
  return {
    name: rule.name ?? '',
    action: actionOf(rule, context),
    requestHeaders: editsOf(rule.headers?.request),
    responseHeaders: editsOf(rule.headers?.response),
    fault: rule.fault && faultOf(rule.fault),
    cors: rule.corsPolicy && corsOf(rule.corsPolicy),
  };
}
