// Compiled routes in words. The values that a route writes into headers are left out, since they may be credentials.
import type { StringMatch } from '#proto/common';
import type {
  Destination,
  Fault,
  Forward,
  HostRoutes,
  HttpMatch,
  HttpRoute,
  NamedMatch,
  TcpRoute,
} from '#proto/routing';
import { MASK, namesCredential } from '../../base/credentials.ts';
import type { RouteView } from '../../base/mesh-view.ts';
import { groupBy } from '../compile/matching.ts';

type Rule = Omit<RouteView, 'ports'>;

const VERBS = { exact: 'is', prefix: 'starts with', suffix: 'ends with', regex: 'matches' };

export const present = (...lines: (string | number | false | undefined)[]): string[] =>
  lines.filter((line) => typeof line === 'string').filter(Boolean);

export const duration = (ms: number): string => (ms < 1000 ? `${ms}ms` : `${ms / 1000}s`);

function test(subject: string, match: StringMatch | undefined, secret = false): string | undefined {
  if (!match?.kind) return undefined;
  const { $case, value } = match.kind;
  return $case === 'present' ? `${subject} is present` : `${subject} ${VERBS[$case]} ${secret ? MASK : value}`;
}

export function describeMatch({ path, method, authority, scheme, headers, withoutHeaders, query }: HttpMatch): string {
  const named = (label: string, matches: NamedMatch[]): (string | undefined)[] =>
    matches.map(({ name, value }) => test(`${label} ${name}`, value, namesCredential(name.toLowerCase())));
  const tests = present(
    test('method', method),
    test('scheme', scheme),
    test('host', authority),
    test('path', path),
    ...named('header', headers),
    ...named('not: header', withoutHeaders),
    ...named('parameter', query),
  );
  return tests.join(', and ') || 'any request';
}

const nameOf = ({ host, subset }: Destination, own: string): string =>
  present(host !== own && host, subset && `subset ${subset}`).join(', ') || 'any endpoint';

function shares(destinations: Destination[], own: string): string[] {
  const total = destinations.reduce((sum, { weight }) => sum + weight, 0);
  return destinations.map((each) => `${Number(((100 * each.weight) / total).toFixed(1))}% to ${nameOf(each, own)}`);
}

const forwardOptions = ({ timeoutMs, retry, mirrors, pathRewrite, authorityRewrite }: Forward, own: string): string[] =>
  present(
    timeoutMs && `timeout ${duration(timeoutMs)}`,
    retry?.attempts && `up to ${retry.attempts} ${retry.attempts === 1 ? 'retry' : 'retries'}`,
    pathRewrite && 'rewrites the path',
    authorityRewrite && `rewrites the host to ${authorityRewrite}`,
    ...mirrors.map(({ destination, percent }) => destination && `mirrors ${percent}% to ${nameOf(destination, own)}`),
  );

const faultOptions = ({ delayMs, delayPercent, abort, abortPercent }: Fault): string[] =>
  present(
    delayMs && `delays ${delayPercent}% by ${duration(delayMs)}`,
    abort && `aborts ${abortPercent}% with ${abort.$case === 'grpcStatus' ? 'gRPC ' : ''}${abort.value}`,
  );

function actionsOf({ action }: HttpRoute, own: string): string[] {
  if (!action) return [];
  if (action.$case === 'forward') return shares(action.value.destinations, own);
  return [`${action.$case === 'redirect' ? 'redirects with' : 'answers'} ${action.value.status}`];
}

const httpRule = (route: HttpRoute, own: string): Rule => ({
  source: route.source,
  matches: route.matches.map(describeMatch),
  actions: actionsOf(route, own),
  options: present(
    ...(route.action?.$case === 'forward' ? forwardOptions(route.action.value, own) : []),
    ...(route.fault ? faultOptions(route.fault) : []),
    route.cors && 'CORS',
  ),
});

const tcpRule = ({ source, sniHosts, destinationSubnets, destinations }: TcpRoute, own: string): Rule => ({
  source,
  matches: present(
    present(
      sniHosts.length && `SNI is ${sniHosts.join(' or ')}`,
      destinationSubnets.length && `address is in ${destinationSubnets.join(' or ')}`,
    ).join(', and '),
  ),
  actions: shares(destinations, own),
  options: ['TCP'],
});

/** In the order that they are tried. Ports that have the same rules are shown together. */
export function describeRoutes({ host, ports }: HostRoutes): RouteView[] {
  const described = ports.map(({ number, http, tcp }) => ({
    number,
    rules: [...http.map((route) => httpRule(route, host)), ...tcp.map((route) => tcpRule(route, host))],
  }));
  return groupBy(described, ({ rules }) => JSON.stringify(rules)).flatMap((group) =>
    group[0].rules.map((rule) => ({ ports: group.map(({ number }) => number), ...rule })),
  );
}
