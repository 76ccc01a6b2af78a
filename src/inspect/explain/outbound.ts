// The caller's sidecar: host, route, destinations and their endpoints.
import type { Destination, PortRoutes } from '#proto/routing';
import { type Cluster, Resolution } from '#proto/upstream';
import { serviceKey } from '../../base/discovery-keys.ts';
import { removeHeader } from '../../base/headers.ts';
import type { HttpRequest } from '../../base/request.ts';
import { CorsPolicy } from '../../policy/cors.ts';
import { applyHeaderEdits } from '../../policy/header-edits.ts';
import { isHttp, isOpaque } from '../../policy/protocols.ts';
import { addRequestContext, CLIENT_CERT_HEADER } from '../../policy/request-context.ts';
import { type Expand, redirectLocation, rewritePath } from '../../policy/rewrite.ts';
import { matchTcpRoute, type RouteMatch, RouteTable } from '../../policy/routes.ts';
import { screen } from '../../policy/screening.ts';
import { meshServerName } from '../../policy/server-name.ts';
import { didYouMean } from '../../resources/spelling.ts';
import { compiledFor, placeOfRoute } from '../mesh.ts';
import { arrivalsAt } from './arrival.ts';
import type { Branch, Journey, Outcome } from './explanation.ts';
import { clusterSettings, routeSettings } from './settings.ts';
import type { Trip } from './trip.ts';
import { outletOf, proxyConfigOf } from './ways.ts';

export type Routed = Omit<Journey, 'host' | 'port'>;

export const ending = (outcome: Outcome): Routed => ({ outcome, destinations: [] });
export const failure = ({ request }: Trip, status: number, reason: string): Outcome => ({
  verdict: 'unreachable',
  status: request && status,
  reason,
});

/** For a name that is no service's. */
export function similarHost({ mesh, dialled }: Trip): string {
  const hosts = mesh.compiler.mesh.definitions.all().map(({ host }) => host);
  const labels = dialled.address.split('.').length;
  const spellings = hosts.map((host) => (labels < 3 && host.includes('.svc.') ? host.split('.', 2).join('.') : host));
  if (spellings.includes(dialled.address)) return '; a Sidecar resource or exportTo hides it from this caller';
  return (
    didYouMean(dialled.address, spellings) ||
    didYouMean(
      dialled.address,
      spellings.map((host) => host.replace(/\..*/, '')),
    )
  );
}

function endpointsFor({ dialled, viaGateway }: Trip, { resolution, endpoints }: Cluster): Cluster['endpoints'] {
  const toAddress = resolution === Resolution.PASSTHROUGH && !dialled.byName && !viaGateway;
  return toAddress ? endpoints.filter(({ address }) => address === dialled.address) : endpoints;
}

function branchTo(trip: Trip, destination: Destination, all: Destination[], request: HttpRequest | undefined): Branch {
  const { host, subset, weight, backend } = destination;
  const port = destination.port || trip.dialled.port;
  const service = compiledFor(trip.mesh, trip.caller, 'service', serviceKey(host));
  const cluster = service?.clusters.find((each) => each.port === port && each.subset === subset);
  const branch: Branch = {
    host,
    port,
    subset: subset || undefined,
    percent: Math.round((weight / all.reduce((sum, each) => sum + each.weight, 0)) * 10_000) / 100,
    forwarded: request && { authority: request.authority, path: request.path + request.query },
    settings: cluster
      ? clusterSettings(
          trip.mesh,
          { ...cluster, balancer: backend?.balancer ?? cluster.balancer },
          backend?.session ?? service?.session,
        )
      : [],
    workloads: [],
  };
  const failed = (reason: string): Branch => ({ ...branch, outcome: failure(trip, 503, reason) });
  if (!service) return failed(`no Service or ServiceEntry defines ${host} for this caller`);
  if (!service.clusters.some((each) => each.port === port)) return failed(`${host} has no port ${port}`);
  if (!cluster) return failed(`no DestinationRule defines subset ${subset} of ${host}`);
  if (cluster.tls?.unavailable) return failed(cluster.tls.unavailable);
  const endpoints = endpointsFor(trip, cluster);
  if (endpoints.length === 0) {
    if (cluster.resolution !== Resolution.PASSTHROUGH)
      return failed(`${subset ? `subset ${subset} of ` : ''}${host} has no ready endpoint`);
    return { ...branch, outcome: { verdict: 'allow', reason: 'passed on to the address that was dialled' } };
  }
  // An Ingress's own TLS to its backend hides the request from the sidecar there.
  const hop = {
    request: backend?.tls ? undefined : request,
    serverName: meshServerName(port, subset, host),
    originatesTls: (backend?.tls ?? cluster.tls) !== undefined,
  };
  return { ...branch, workloads: arrivalsAt(trip, endpoints, hop) };
}

export function routeRequest(trip: Trip, routes: Pick<PortRoutes, 'http'>, request: HttpRequest): Routed {
  const hit = new RouteTable(routes.http).match(request);
  if (!hit) {
    const place = placeOfRoute(trip.mesh, routes.http.at(-1)?.source ?? '');
    return ending({
      ...failure(trip, 404, place ? `no route of ${place.resource} matches` : 'no route matches'),
      place,
    });
  }
  return followRoute(trip, hit, request);
}

export function followRoute(trip: Trip, hit: RouteMatch, request: HttpRequest, expand?: Expand): Routed {
  const { action, fault, cors, source, name, requestHeaders } = hit.route;
  const place = placeOfRoute(trip.mesh, source);
  const route = { name: name || undefined, place, settings: routeSettings(hit.route) };
  const answer = (status: number | undefined, reason: string): Routed => ({
    route,
    ...ending({ verdict: 'answered', status, reason, place }),
  });
  if (fault?.abort && fault.abortPercent >= 100)
    return answer(fault.abort.$case === 'httpStatus' ? fault.abort.value : undefined, 'aborted by an injected fault');
  if (cors && new CorsPolicy(cors).preflight(request)) return answer(200, 'answered as a CORS preflight');
  if (action?.$case === 'respond') return answer(action.value.status, 'answered with a direct response');
  if (action?.$case === 'redirect')
    return answer(
      action.value.status,
      `redirected to ${redirectLocation(action.value, hit.match, request, trip.dialled.port, expand)}`,
    );
  if (!action?.value.destinations.length)
    return { route, ...ending(failure(trip, 404, 'the route has no destination')) };
  const { destinations, pathRewrite, authorityRewrite } = action.value;
  const branches = destinations.map((destination) => {
    const headers = [...request.headers];
    applyHeaderEdits(headers, destination.requestHeaders);
    applyHeaderEdits(headers, requestHeaders);
    const path = rewritePath(pathRewrite, hit.match, request.path, expand);
    const authority = authorityRewrite || destination.authorityRewrite || request.authority;
    return branchTo(trip, destination, destinations, { ...request, headers, path, authority });
  });
  return { route, destinations: branches };
}

export function routeConnection(trip: Trip, routes: Pick<PortRoutes, 'tcp'>): Routed {
  const route = matchTcpRoute(routes.tcp, { sni: trip.serverName, destinationIp: trip.dialled.address });
  if (!route?.destinations.length) return ending(failure(trip, 404, 'no route matches'));
  return {
    route: { place: placeOfRoute(trip.mesh, route.source), settings: [] },
    destinations: route.destinations.map((each, _, all) => branchTo(trip, each, all, undefined)),
  };
}

export function followRoutes(trip: Trip): Journey {
  const { mesh, caller, dialled, request } = trip;
  const at = { host: dialled.address, port: dialled.port };
  if (request) {
    const refusal = screen(request, proxyConfigOf(mesh, caller).mesh.pathNormalization);
    if (refusal) return { ...at, ...ending(failure(trip, refusal.status, refusal.text)) };
    removeHeader(request.headers, CLIENT_CERT_HEADER);
    addRequestContext(request);
  }
  const outlet = outletOf(trip);
  switch (outlet.kind) {
    case 'refusal': {
      const outcome = failure(trip, outlet.cause === 'malformed' ? 400 : 502, outlet.text);
      return { ...at, ...ending(outlet.cause === 'registry-only' ? { ...outcome, verdict: 'deny' } : outcome) };
    }
    case 'outside': {
      const reason = `${at.host} is no service of the mesh`;
      // A name of one label, or one that ends in a namespace, is a slip, and must not pass for an allowed call.
      const [, namespace, suffix = 'svc'] = at.host.split('.');
      const isLocal =
        namespace === undefined ||
        (suffix === 'svc' && mesh.compiler.mesh.definitions.inNamespace(namespace).length > 0);
      if (dialled.byName && isLocal) return { ...at, ...ending(failure(trip, 503, reason + similarHost(trip))) };
      return { ...at, ...ending({ verdict: 'allow', reason: `${reason}, and is passed through unchanged` }) };
    }
    case 'workload': {
      const hop = { request, serverName: meshServerName(at.port, '', ''), originatesTls: false };
      return {
        ...at,
        destinations: [{ ...at, percent: 100, settings: [], workloads: arrivalsAt(trip, [outlet.endpoint], hop) }],
      };
    }
    case 'host': {
      const { host, routes } = outlet;
      if (!request && isHttp(routes.protocol))
        return {
          ...at,
          host,
          ...ending(failure(trip, 400, `port ${at.port} of ${host} takes only HTTP; ask with an http:// URL`)),
        };
      if (request && isOpaque(routes.protocol))
        trip.notes.add(`Port ${at.port} of ${host} is not declared as HTTP, so HTTP routes do not apply.`);
      return { ...at, host, ...(request ? routeRequest(trip, routes, request) : routeConnection(trip, routes)) };
    }
  }
}
