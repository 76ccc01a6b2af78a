// The routes of one host and port, bound to the clusters that they name. It holds until the next push.
import type { ServiceName } from '#proto/common';
import type { Destination, Forward } from '#proto/routing';
import { keepShape } from '../../base/shapes.ts';
import type { Expand } from '../../policy/rewrite.ts';
import { type RouteMatch, matchTcpRoute } from '../../policy/routes.ts';
import type { Exchange } from '../http/exchange.ts';
import { NO_ROUTE, PINNED_ENDPOINT_GONE, type Refusal, noCluster } from '../http/refusals.ts';
import { RetryRules } from '../http/retry-rules.ts';
import type { TunnelRoute } from '../tcp/tunnel.ts';
import type { TrafficRecord } from '../telemetry/records.ts';
import type { DialledAddress } from '../upstream/network.ts';
import type { Target } from '../upstream/services.ts';
import { choose } from '../upstream/sessions/choose.ts';
import type { PortTable } from './port-table.ts';
import { type RoutePlan, RoutedRequest } from './routed-request.ts';

const hasEndpoint = ({ cluster }: Target): boolean => cluster !== undefined && cluster.config.endpoints.length > 0;

export class Router {
  readonly table: PortTable;
  readonly #service: ServiceName;
  readonly #resolve: (destination: Destination) => Target;
  /** By the route's place, made on first use. */
  readonly #plans = new Map<number, RoutePlan>();

  /** `service` names the traffic that reaches no destination. */
  constructor(table: PortTable, service: ServiceName, resolve: (destination: Destination) => Target) {
    this.table = table;
    this.#service = service;
    this.#resolve = resolve;
  }

  serve(exchange: Exchange, dialled: DialledAddress): void {
    exchange.record.service = this.#service;
    const hit = this.table.http.match(exchange.head);
    if (hit) this.follow(exchange, hit, dialled);
    else exchange.refuse(NO_ROUTE);
  }

  /** Carries out a route of this table. */
  follow(exchange: Exchange, hit: RouteMatch, dialled: DialledAddress, expand?: Expand): void {
    keepShape(new RoutedRequest(exchange, hit, this.#plans.get(hit.index) ?? this.#plan(hit), dialled, expand)).start();
  }

  routeConnection(record: TrafficRecord, dialled: DialledAddress, sni: string): TunnelRoute | Refusal {
    record.service = this.#service;
    const route = matchTcpRoute(this.table.config.tcp, { sni, destinationIp: dialled.address });
    if (!route || route.destinations.length === 0) return NO_ROUTE;
    record.route = route.source;
    const choice = choose(route.destinations.map(this.#resolve), undefined, record.caller.address);
    const { cluster, destination, service } = choice.target;
    record.service = service;
    if (!cluster) return noCluster(destination.host, destination.subset);
    if (choice.gone) return PINNED_ENDPOINT_GONE;
    return { cluster, aim: choice, dialled, onConnected: (host) => choice.settle(host, undefined) };
  }

  #targetsOf({ destinations, fallback }: Forward): Target[] {
    const all = destinations.map(this.#resolve);
    const targets = all.filter((target) => !target.destination.onlyIfAvailable || hasEndpoint(target));
    if (fallback && !targets.some(hasEndpoint)) return [this.#resolve(fallback)];
    if (targets.length === 0) return all;
    return targets.some(({ weight }) => weight > 0) ? targets : targets.map((target) => ({ ...target, weight: 1 }));
  }

  #plan({ route, index }: RouteMatch): RoutePlan {
    const forward = route.action?.$case === 'forward' ? route.action.value : undefined;
    const plan: RoutePlan = {
      route,
      cors: this.table.cors[index],
      targets: forward ? this.#targetsOf(forward) : [],
      mirrors: (forward?.mirrors ?? []).flatMap(({ destination, percent }) =>
        destination ? [{ target: this.#resolve(destination), percent }] : [],
      ),
      timeoutMs: forward?.timeoutMs ?? 0,
      retry: new RetryRules(forward?.retry),
    };
    this.#plans.set(index, plan);
    return plan;
  }
}
