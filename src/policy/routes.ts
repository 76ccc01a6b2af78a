import type { HttpMatch, HttpRoute, TcpRoute } from '#proto/routing';
import { type Cidr, cidrContains, parseCidr, parseIp } from '../base/address.ts';
import { canonicalHost, hostCovers } from '../base/host-names.ts';
import type { HttpRequest } from '../base/request.ts';
import type { FirstMatch } from './first-match.ts';
import { alternativesOf, indexByMatch } from './request-match.ts';
import { prepareRewrite } from './rewrite.ts';

export interface RouteMatch {
  readonly route: HttpRoute;
  /** The route's place in its table. */
  readonly index: number;
  /** The alternative that hit. It is empty for a route that matches everything. */
  readonly match: HttpMatch;
}

/** A host's HTTP routes. The first match wins. */
export class RouteTable {
  readonly #index: FirstMatch<HttpRequest, RouteMatch>;

  /** Throws on a match or rewrite that cannot be enforced. */
  constructor(routes: readonly HttpRoute[]) {
    for (const { action } of routes) {
      if (action?.$case === 'forward') prepareRewrite(action.value.pathRewrite);
      if (action?.$case === 'redirect') prepareRewrite(action.value.path);
    }
    this.#index = indexByMatch(
      routes.flatMap((route, index) => alternativesOf(route.matches).map((match) => ({ route, index, match }))),
    );
  }

  match(request: HttpRequest): RouteMatch | undefined {
    return this.#index.find(request);
  }
}

export interface TcpTarget {
  readonly sni?: string | undefined;
  readonly destinationIp?: string | undefined;
}

const subnetsByRoute = new WeakMap<TcpRoute, Cidr[]>();

function coversAddress(route: TcpRoute, address: string | undefined): boolean {
  if (route.destinationSubnets.length === 0) return true;
  const subnets = subnetsByRoute.get(route) ?? route.destinationSubnets.flatMap((text) => parseCidr(text) ?? []);
  subnetsByRoute.set(route, subnets);
  const ip = parseIp(address ?? '');
  return ip !== undefined && subnets.some((subnet) => cidrContains(subnet, ip));
}

/** The first route that matches a connection. */
export function matchTcpRoute(routes: readonly TcpRoute[], { sni, destinationIp }: TcpTarget): TcpRoute | undefined {
  const name = canonicalHost(sni ?? '');
  const coversName = ({ sniHosts }: TcpRoute): boolean =>
    sniHosts.length === 0 || sniHosts.some((pattern) => hostCovers(canonicalHost(pattern), name));
  return routes.find((route) => coversName(route) && coversAddress(route, destinationIp));
}
