// A request for a host of an Ingress: what its location does before the route, in the order of the gateway.
import { type Authenticator, Location, type VirtualHost } from '#proto/gateway';
import { getHeader } from '../../base/headers.ts';
import type { HttpRequest } from '../../base/request.ts';
import { CorsPolicy } from '../../policy/cors.ts';
import { AddressRules, demandsCertificate, waivesCertificate } from '../../policy/ingress-access.ts';
import { type LoginPage, loginPageAt } from '../../policy/login-pages.ts';
import { SourceRules } from '../../policy/ranges.ts';
import { type RouteMatch, RouteTable } from '../../policy/routes.ts';
import { compileTemplate, groupsOfPath, type VariableSource } from '../../policy/variables.ts';
import { matchDecoded } from '../../policy/virtual-hosts.ts';
import { placeOf, placeOfRoute } from '../mesh.ts';
import type { Outcome } from './explanation.ts';
import { ending, failure, followRoute, type Routed } from './outbound.ts';
import { setting } from './settings.ts';
import type { Trip } from './trip.ts';

interface Addressee {
  readonly site: VirtualHost;
  /** Canonical. */
  readonly name: string;
  /** As the client spelt it. */
  readonly target: string;
  readonly backendPath: string;
}

const ADDRESS_CONDITION = "the client's address is allowed";
const LOGIN_CONDITION = 'a user whom the DexAuthenticator allows has logged in';

/** Without the client's address it passes, on a condition. */
export function checkAddress({ clientIp }: Trip, sources: SourceRules, conditions: string[]): boolean {
  if (clientIp) return sources.admits(clientIp);
  if (!sources.allow.empty || !sources.deny.empty) conditions.push(ADDRESS_CONDITION);
  return true;
}

function checkAccess(trip: Trip, location: Location, preflight: boolean, conditions: string[]): Outcome | undefined {
  const { basicAuth, externalAuth, satisfyAny } = location;
  const addresses = new AddressRules(location);
  const forbidden: Outcome = {
    verdict: 'deny',
    status: 403,
    reason: "the Ingress's source ranges refuse this address",
  };
  if (!checkAddress(trip, addresses.barrier, conditions)) return forbidden;
  // An unknown address is in no range.
  const decision = addresses.decide(trip.clientIp ?? '');
  if (preflight || decision === 'admit') return undefined;
  const hasPassword = /^basic /i.test(getHeader(trip.request?.headers ?? [], 'authorization') ?? '');
  const unauthorized: Outcome = { verdict: 'deny', status: 401, reason: 'the Ingress asks for a password' };
  const ways = [
    ...(basicAuth && hasPassword ? ['the password is right'] : []),
    ...(externalAuth ? [externalAuth.byAuthenticator ? LOGIN_CONDITION : 'the authentication service agrees'] : []),
  ];
  if (!satisfyAny) {
    conditions.push(...ways);
    return basicAuth && !hasPassword ? unauthorized : undefined;
  }
  if (addresses.waiver && !trip.clientIp) ways.push(ADDRESS_CONDITION);
  if (ways.length > 0) return void conditions.push(ways.join(' or '));
  return decision === 'refuse' ? forbidden : unauthorized;
}

function outcomeOfPage(trip: Trip, page: LoginPage, login: Authenticator, conditions: string[]): Outcome {
  if (login.unavailable) return failure(trip, 503, login.unavailable);
  if (trip.request?.scheme === 'http') return { verdict: 'answered', status: 302, reason: 'redirected to https' };
  if (page !== 'sign-out' && !checkAddress(trip, new SourceRules(login.sources), conditions))
    return { verdict: 'deny', status: 403, reason: 'nobody may log in from this address' };
  if (page === 'unknown') return failure(trip, 404, 'the login has no such page');
  return { verdict: 'answered', reason: `the gateway serves the login's ${page} page` };
}

function variablesOf(
  trip: Trip,
  request: HttpRequest,
  to: Addressee,
  hit: RouteMatch,
  location: Location,
): VariableSource {
  return {
    ...request,
    version: 'HTTP/1.1',
    forwardedAuthority: request.authority,
    host: to.name,
    port: trip.dialled.port,
    target: to.target,
    clientAddress: trip.clientIp ?? '',
    requestId: '',
    user: '',
    serverName: to.site.name,
    location,
    capture: (number) => groupsOfPath(hit.match.path, request.path)?.[number] ?? '',
  };
}

export function routeByIngress(trip: Trip, request: HttpRequest, to: Addressee, conditions: string[]): Routed {
  const { routes, locations, tls, authenticator } = to.site;
  const page = authenticator && loginPageAt(authenticator, request.path);
  if (page) {
    const outcome = outcomeOfPage(trip, page, authenticator, conditions);
    return ending({ ...outcome, place: placeOf(trip.mesh, authenticator.source) });
  }
  const hit = matchDecoded(new RouteTable(routes), request);
  if (!hit) return ending(failure(trip, 404, `no path of an Ingress for ${to.name} matches`));
  const { source, action, cors } = hit.route;
  const place = placeOfRoute(trip.mesh, source);
  const stopped = (outcome: Outcome): Routed => ({ route: { place, settings: [] }, ...ending({ ...outcome, place }) });
  const own = locations[hit.route.location ?? -1];
  const location = own ?? Location.create();
  const { httpsRedirect, unavailable, limits } = location;
  if (request.scheme === 'http') {
    if (httpsRedirect)
      return stopped({ verdict: 'answered', status: httpsRedirect.status || 308, reason: 'redirected to https' });
    if (demandsCertificate(tls?.client) && !waivesCertificate(hit.route, own))
      return stopped({ verdict: 'deny', status: 403, reason: 'the host needs a client certificate, and so https' });
  }
  if (unavailable) return stopped(failure(trip, 503, unavailable));
  const refusal = checkAccess(trip, location, Boolean(cors && new CorsPolicy(cors).preflight(request)), conditions);
  if (refusal) return stopped(refusal);
  if (action?.$case === 'respond' && action.value.status >= 400)
    return stopped(failure(trip, action.value.status, `no backend of an Ingress for ${to.name} takes this path`));

  const variables = variablesOf(trip, request, to, hit, location);
  const expand = (template: string): string => compileTemplate(template)(variables);
  const host = location.requestHeaders.find(({ name }) => name.toLowerCase() === 'host');
  const rewrites = action?.$case === 'forward' && action.value.pathRewrite;
  const path = rewrites ? request.path : to.backendPath;
  const routed = followRoute(
    trip,
    hit,
    { ...request, path, authority: expand(host?.value ?? '') || request.authority },
    expand,
  );
  routed.route?.settings.push(...setting('rate limit', limits && 'for each client address'));
  return routed;
}
