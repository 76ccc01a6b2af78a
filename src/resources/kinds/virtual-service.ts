import { isIP } from 'node:net';
import { z } from 'zod';
import { hostCovers } from '../../base/host-names.ts';
import { destination } from '../schema/destination.ts';
import { count, fields, string, strings, text } from '../schema/fields.ts';
import { claimKeys } from '../schema/http-match.ts';
import { gatewayNames, httpRoute, someWeight, sourceConditions } from '../schema/http-route.ts';
import { ipOrCidr, wildcardDomain } from '../schema/names.ts';
import { type Report, ruled, unsupported } from '../schema/notes.ts';
import { atLeastOne, forbid, isSet, quote } from '../schema/rules.ts';
import { exportTo } from '../schema/selectors.ts';

const connectionConditions = { ...sourceConditions, destinationSubnets: z.array(text(ipOrCidr)) };
const route = ruled(z.array(fields({ weight: count }).extend({ destination })).min(1), someWeight);

const tcpRoute = fields({
  match: z.array(fields({ ...connectionConditions, sourceSubnet: unsupported(string, 'it is ignored, as in Istio') })),
}).extend({ route });

const tlsRoute = z.object({
  match: z.array(fields(connectionConditions).extend({ sniHosts: strings.min(1) })).min(1),
  route,
});

const spec = fields({
  hosts: strings,
  gateways: gatewayNames,
  exportTo,
  http: z.array(httpRoute),
  tls: z.array(tlsRoute),
  tcp: z.array(tcpRoute),
});

const appliesToMesh = ({ gateways = [] }: VirtualServiceSpec): boolean =>
  gateways.length === 0 || gateways.includes('mesh');

/** A gateway may also route by the SNI that sidecars send. */
function hostProblem(host: string, service: VirtualServiceSpec): string | undefined {
  const meshSni = !appliesToMesh(service) && isSet(service.tls) && host.startsWith('outbound_');
  return isIP(host) || meshSni ? undefined : wildcardDomain(host);
}

/** The wildcards among `hosts` that cover `host`, and `host` itself. Linear however many hosts there are. */
function coveringHosts(host: string, hosts: Set<string>): string[] {
  const wildcards = Array.from({ length: Math.min(host.length, 255) + 1 }, (_, i) => `*${host.slice(i)}`);
  return [host, ...wildcards].filter((pattern) => hosts.has(pattern) && hostCovers(pattern, host));
}

function checkHosts(service: VirtualServiceSpec, report: Report): void {
  const hosts = new Set(service.hosts);
  const seen = new Set<string>();
  service.hosts?.forEach((host, index) => {
    const other = seen.has(host) ? host : coveringHosts(host, hosts).find((pattern) => pattern !== host);
    const problem =
      hostProblem(host, service) ??
      (host === '*' && appliesToMesh(service) ? '"*" is allowed only for gateways, not for the mesh' : undefined) ??
      (other && `duplicate hosts: ${quote(other)} already covers ${quote(host)}`);
    if (problem) report.error(problem, 'hosts', index);
    seen.add(host);
  });
  service.tls?.forEach(({ match }, routeIndex) =>
    match.forEach(({ sniHosts }, matchIndex) =>
      sniHosts.forEach((host, index) => {
        const covered = isIP(host) || coveringHosts(host, hosts).length > 0;
        const problem = hostProblem(host, service) ?? (covered ? undefined : `${quote(host)} is not within spec.hosts`);
        if (problem) report.error(problem, 'tls', routeIndex, 'match', matchIndex, 'sniHosts', index);
      }),
    ),
  );
}

function checkDelegate(service: VirtualServiceSpec, report: Report): void {
  if (isSet(service.hosts)) return;
  const why = 'in a delegate (a VirtualService without hosts)';
  forbid(service, ['gateways', 'tls', 'tcp'], why, report);
  service.http?.forEach((rule, index) => forbid(rule, ['delegate'], why, report, 'http', index));
}

function checkClaims(service: VirtualServiceSpec, report: Report): void {
  if (!appliesToMesh(service)) return;
  service.http?.forEach(({ match }, routeIndex) =>
    match?.forEach((conditions, index) => {
      for (const at of claimKeys(conditions)) {
        report.error('only a gateway can route by JWT claims', 'http', routeIndex, 'match', index, ...at);
      }
    }),
  );
}

function warnOfUnreachable(service: VirtualServiceSpec, report: Report): void {
  for (const list of ['http', 'tcp'] as const) {
    const routes: { match?: unknown[]; delegate?: object }[] = service[list] ?? [];
    const catchAll = routes.findIndex((rule) => !isSet(rule.match) && !rule.delegate);
    if (catchAll >= 0 && catchAll < routes.length - 1) {
      report.warning(`is never used, as ${list}[${catchAll}] matches everything`, list, catchAll + 1);
    }
  }
}

export const virtualServiceSpec = ruled(
  spec,
  atLeastOne('http', 'tcp', 'tls'),
  checkHosts,
  checkDelegate,
  checkClaims,
  warnOfUnreachable,
);

export type VirtualServiceSpec = z.infer<typeof spec>;
export type TcpRoute = z.infer<typeof tcpRoute>;
export type TlsRoute = z.infer<typeof tlsRoute>;
