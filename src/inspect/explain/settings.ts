// Compiled routes and clusters in words.
import type { HeaderEdits } from '#proto/common';
import type { Forward, HttpRoute } from '#proto/routing';
import { Algorithm, type Balancer, type Cluster, type LocalityPolicy, type Session } from '#proto/upstream';
import { type InspectedMesh, type Place, placeOf } from '../mesh.ts';
import type { Setting } from './explanation.ts';

const duration = (ms: number): string => (ms % 1000 === 0 ? `${ms / 1000}s` : `${ms}ms`);

export const setting = (name: string, value: string | false | undefined, place?: Place): Setting[] =>
  value ? [{ name, value, place }] : [];

function describeEdits(edits: HeaderEdits | undefined): string {
  const { remove = [], set = [], add = [] } = edits ?? {};
  return [
    ...remove.map((name) => `remove ${name}`),
    ...set.map(({ name }) => `set ${name}`),
    ...add.map(({ name }) => `add ${name}`),
  ].join(', ');
}

function forwardSettings({ pathRewrite, authorityRewrite, timeoutMs, retry, mirrors }: Forward): Setting[] {
  const path = pathRewrite?.kind;
  const perTry = retry?.perTryTimeoutMs ? `, ${duration(retry.perTryTimeoutMs)} a try` : '';
  return [
    ...setting(
      'rewrite',
      path &&
        (path.$case === 'regex' ? `path ${path.value.pattern} to ${path.value.substitution}` : `path to ${path.value}`),
    ),
    ...setting('rewrite', authorityRewrite && `authority to ${authorityRewrite}`),
    ...setting('timeout', timeoutMs ? duration(timeoutMs) : 'none'),
    ...setting(
      'retries',
      retry ? `${retry.attempts} on ${[...retry.conditions, ...retry.statuses].join(', ')}${perTry}` : 'none',
    ),
    ...mirrors.flatMap(({ destination: to, percent }) =>
      setting('mirror', to && `${percent}% to ${to.host}${to.subset && ` subset ${to.subset}`}`),
    ),
  ];
}

export function routeSettings({ action, fault, requestHeaders }: HttpRoute): Setting[] {
  return [
    ...setting(
      'fault',
      fault && fault.delayMs > 0 && `${fault.delayPercent}% are delayed by ${duration(fault.delayMs)}`,
    ),
    ...setting('fault', fault?.abort && `${fault.abortPercent}% are aborted with status ${fault.abort.value}`),
    ...setting('headers', describeEdits(requestHeaders)),
    ...(action?.$case === 'forward' ? forwardSettings(action.value) : []),
  ];
}

function describeBalancer({ algorithm, hashKey }: Balancer): string {
  const name =
    algorithm === Algorithm.UNSPECIFIED
      ? 'least request'
      : algorithm.replace('ALGORITHM_', '').replace('_', ' ').toLowerCase();
  const key = hashKey?.source;
  if (!key) return name;
  if (key.$case === 'sourceIp') return `${name} on the caller's address`;
  return `${name} on ${key.$case} ${key.$case === 'cookie' ? key.value.name : key.value}`;
}

function describeSession({ carrier, applicationCookie, strict }: Session): string {
  const by =
    carrier?.$case === 'cookie'
      ? `cookie ${carrier.value.name}`
      : carrier?.$case === 'header'
        ? `header ${carrier.value}`
        : "the caller's address";
  return `pinned by ${by}${applicationCookie && `, while the application sets ${applicationCookie}`}${strict ? '; 502 while the endpoint is gone' : ''}`;
}

const describeLocality = ({ distribute, priorityLabels }: LocalityPolicy): string =>
  distribute.length > 0 ? 'fixed shares by locality' : `nearest first, by ${priorityLabels.join(', ') || 'locality'}`;

export function clusterSettings(
  mesh: InspectedMesh,
  { source, balancer, locality, outliers }: Cluster,
  session: Session | undefined,
): Setting[] {
  return [
    ...setting(
      'balancing',
      balancer && describeBalancer(balancer),
      source ? placeOf(mesh, `DestinationRule ${source}`) : undefined,
    ),
    ...setting('locality', locality && describeLocality(locality)),
    ...setting(
      'outliers',
      outliers && `failing endpoints are ejected for ${duration(outliers.baseEjectionMs)} or more`,
    ),
    ...setting('session', session && describeSession(session), session && placeOf(mesh, session.source)),
  ];
}
