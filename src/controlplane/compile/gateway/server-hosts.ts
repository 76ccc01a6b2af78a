// The hosts and routes of Istio's servers on one port, by the route compiler that sidecars use.
import { Protocol } from '#proto/common';
import { ListenerKind, VirtualHost } from '#proto/gateway';
import { HttpRoute, type PortRoutes, Redirect, type TcpRoute } from '#proto/routing';
import { hostCovers } from '../../../base/host-names.ts';
import { resourceId, type ResourceOf } from '../../../resources/resource.ts';
import { qualifiedName } from '../../store/table.ts';
import type { Workload } from '../../store/workload.ts';
import { callerOf } from '../caller.ts';
import { targetsOf } from '../host-routes.ts';
import { groupBy, specificity, uniqueBy } from '../matching.ts';
import type { Mesh } from '../mesh.ts';
import { compilePortRoutes } from '../port-routes.ts';
import { admitsCaller, ruleSetOf, type SourceConditions } from '../virtual-services.ts';
import { boundServices, gatewayNamed, narrowed, passesThrough, type Server, tlsOfServer } from './servers.ts';

function routesOf(
  mesh: Mesh,
  workload: Workload,
  server: Server,
  resource: ResourceOf<'VirtualService'>,
  protocol: Protocol,
): PortRoutes {
  const caller = callerOf(mesh, workload);
  const rules = ruleSetOf(mesh, resource);
  const isOurs = (name: string): boolean =>
    gatewayNamed(name, resource.metadata.namespace) === qualifiedName(server.gateway);
  const admits = ({ gateways, ...source }: SourceConditions): boolean =>
    (!gateways?.length || gateways.some(isOurs)) && admitsCaller(source, caller);
  const barred = new Set(rules.selective.filter((match) => !admits(match)));
  const port = { number: server.spec.port.number, protocol, rules, barred, plainHost: undefined };
  return compilePortRoutes(
    mesh,
    { ports: [port], targets: targetsOf(mesh, caller, [port]), registryOnly: false },
    port,
  );
}

export function tcpRoutesOf(mesh: Mesh, workload: Workload, server: Server): TcpRoute[] {
  return boundServices(mesh, workload, server)
    .flatMap(({ resource }) => routesOf(mesh, workload, server, resource, Protocol.TCP).tcp)
    .filter(({ sniHosts }) => sniHosts.length === 0);
}

/** What one VirtualService, or a server by itself, adds to one name. */
interface Part {
  readonly name: string;
  readonly server: Server;
  readonly resource?: ResourceOf<'VirtualService'>;
  readonly http?: HttpRoute[];
  readonly passthrough?: TcpRoute[];
}

function partsOf(mesh: Mesh, workload: Workload, server: Server): Part[] {
  const bound = boundServices(mesh, workload, server);
  if (passesThrough(server)) {
    return bound.flatMap(({ resource, hosts }) =>
      routesOf(mesh, workload, server, resource, Protocol.TLS).tcp.flatMap((route) =>
        narrowed(hosts, route.sniHosts).map((name) => ({
          name,
          server,
          resource,
          passthrough: [{ ...route, sniHosts: [name] }],
        })),
      ),
    );
  }
  // A server that ends TLS or redirects does so for all its hosts, routed or not.
  const own = server.kind === ListenerKind.TLS || server.spec.tls?.httpsRedirect ? server.hosts : [];
  return [
    ...own.map(({ host }) => ({ name: host, server })),
    ...bound.flatMap(({ resource, hosts }) => {
      const { http } = routesOf(mesh, workload, server, resource, Protocol.HTTP1);
      return http.length > 0 ? hosts.map((name) => ({ name, server, resource, http })) : [];
    }),
  ];
}

const isCatchAll = ({ matches }: HttpRoute): boolean =>
  matches.length === 0 ||
  matches.some(({ path, headers, withoutHeaders, query, method, authority, scheme }) => {
    const isRoot = !path || (path.kind?.$case === 'prefix' && ['', '/'].includes(path.kind.value));
    return isRoot && !method && !authority && !scheme && headers.length + withoutHeaders.length + query.length === 0;
  });

/** Each VirtualService's catch-all goes last, so that it hides no other's routes. */
function merged(parts: readonly Part[]): HttpRoute[] {
  const reachable = uniqueBy(
    parts,
    ({ resource, server }) => `${resource && resourceId(resource)} ${qualifiedName(server.gateway)}`,
  ).flatMap(({ http = [] }) => {
    const last = http.findIndex(isCatchAll);
    return last < 0 ? http : http.slice(0, last + 1);
  });
  return [...reachable.filter((route) => !isCatchAll(route)), ...reachable.filter(isCatchAll)];
}

/** The server that names the host most closely, and of those the oldest. */
function ownerOf(servers: readonly Server[], name: string): Server | undefined {
  const closeness = ({ hosts }: Server): number =>
    Math.max(-1, ...hosts.filter(({ host }) => hostCovers(host, name)).map(({ host }) => specificity(host)));
  return servers.reduce<Server | undefined>(
    (best, each) => (best && closeness(best) >= closeness(each) ? best : each),
    undefined,
  );
}

/** By name, and without their table. `servers` are all of one kind. */
export function serverHosts(mesh: Mesh, workload: Workload, servers: readonly Server[]): Map<string, VirtualHost> {
  const parts = servers.flatMap((server) => partsOf(mesh, workload, server));
  const hosts = groupBy(parts, ({ name }) => name).flatMap((group): VirtualHost[] => {
    const { name } = group[0];
    const owner = ownerOf(servers, name);
    if (!owner) return [];
    const empty = VirtualHost.create({ name });
    if (owner.kind !== ListenerKind.TLS) {
      if (!owner.spec.tls?.httpsRedirect) return [{ ...empty, routes: merged(group) }];
      const action = { $case: 'redirect', value: Redirect.create({ status: 301, scheme: 'https' }) } as const;
      return [{ ...empty, routes: [HttpRoute.create({ source: resourceId(owner.gateway), action })] }];
    }
    // Routes that were bound to one server's TLS must not be reached through another's.
    const own = group.filter(({ server }) => server === owner);
    const passthrough = own.flatMap((part) => part.passthrough ?? []);
    return [{ ...empty, tls: tlsOfServer(mesh, workload, owner), routes: merged(own), passthrough }];
  });
  return new Map(hosts.map((host) => [host.name, host]));
}
