import { formatPlace, type Place } from '../mesh.ts';
import type { Arrival, Branch, Explanation, Outcome, Setting } from './explanation.ts';

const LABEL_WIDTH = 16;
const MAX_ENDPOINTS = 5;

function row(depth: number, label: string, value: string, place?: Place): string[] {
  const lines = [`${'  '.repeat(depth)}${label}`.padEnd(LABEL_WIDTH) + value];
  if (place) lines.push(`${' '.repeat(LABEL_WIDTH)}  see ${formatPlace(place)}`);
  return lines;
}

const settingRows = (depth: number, settings: Setting[]): string[] =>
  settings.flatMap(({ name, value, place }) => row(depth, name, value, place));

const outcomeRows = (depth: number, outcome: Outcome | undefined): string[] =>
  outcome ? row(depth, 'outcome', [outcome.status, outcome.reason].filter(Boolean).join(' '), outcome.place) : [];

function arrivalRows({ workload, endpoints, port, mtls, settings, outcome, unmatched }: Arrival): string[] {
  const more = endpoints.length > MAX_ENDPOINTS ? ` and ${endpoints.length - MAX_ENDPOINTS} more` : '';
  return [
    ...row(1, 'workload', `${workload} at ${endpoints.slice(0, MAX_ENDPOINTS).join(', ') || `port ${port}`}${more}`),
    ...row(
      2,
      'mTLS',
      `caller: ${mtls.client}, server: ${mtls.server}${mtls.mismatch ? ' (MISMATCH)' : ''}`,
      mtls.place,
    ),
    ...settingRows(2, settings),
    ...outcomeRows(2, outcome),
    ...unmatched.flatMap(({ reason, place }) => row(2, 'no match', reason, place)),
  ];
}

function branchRows({ host, port, subset, percent, forwarded, settings, outcome, workloads }: Branch): string[] {
  return [
    '',
    ...row(0, 'Destination', `${percent}% to ${host}:${port}${subset ? `, subset ${subset}` : ''}`),
    ...(forwarded ? row(1, 'sent as', forwarded.authority + forwarded.path) : []),
    ...settingRows(1, settings),
    ...outcomeRows(1, outcome),
    ...workloads.flatMap(arrivalRows),
  ];
}

export function formatExplanation({
  verdict,
  summary,
  caller,
  request,
  host,
  port,
  route,
  outcome,
  destinations,
  notes,
}: Explanation): string {
  const name = route?.place
    ? [formatPlace(route.place), route.name].filter(Boolean).join(', named ')
    : "the service's own";
  return [
    ...row(0, 'Request', request),
    ...row(0, 'Caller', `${caller.name}, ${caller.identity ? `as ${caller.identity}` : 'without a sidecar'}`),
    ...row(0, 'Host', `${host}:${port}`),
    ...(route ? [...row(0, 'Route', name), ...settingRows(1, route.settings)] : []),
    ...outcomeRows(1, outcome),
    ...destinations.flatMap(branchRows),
    '',
    ...notes.flatMap((note) => row(0, 'Note', note)),
    ...row(0, verdict.toUpperCase(), summary),
  ]
    .map((line) => line.replace(/\p{Cc}/gu, ' '))
    .join('\n');
}
