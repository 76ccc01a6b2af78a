// The routes of one port of a host, from what has been settled about its caller.
import { Protocol } from '#proto/common';
import { Destination, type HttpRoute, type PortRoutes, TcpRoute } from '#proto/routing';
import { canonicalHost } from '../../base/host-names.ts';
import type * as spec from '../../resources/kinds/virtual-service.ts';
import type * as http from '../../resources/schema/http-route.ts';
import type { MeshService } from './catalog.ts';
import { policyFor, type TrafficRule } from './host-rules.ts';
import { compileHttpRoute, type RouteContext, weighted } from './http-route.ts';
import { qualifyHost } from './matching.ts';
import type { Mesh } from './mesh.ts';
import { mayBeHttp, mayBeTcp, mayBeTls } from './protocols.ts';
import { compileRequestMatch } from './security/request-match.ts';
import { balancerOf } from './traffic-policy.ts';
import type { Rule, RuleSet, SourceConditions } from './virtual-services.ts';

/** What a destination's host means to the caller. */
export interface Target {
  readonly service: MeshService | undefined;
  readonly rule: TrafficRule | undefined;
}

export interface PortPlan {
  /** 0 for every other port. */
  readonly number: number;
  readonly protocol: Protocol;
  readonly rules: RuleSet | undefined;
  /** The matches of `rules` that are for other callers. */
  readonly barred: ReadonlySet<SourceConditions>;
  /** The service that takes the traffic when no rule is left. */
  readonly plainHost: string | undefined;
}

export interface HostPlan {
  readonly ports: readonly PortPlan[];
  readonly targets: ReadonlyMap<string, Target>;
  readonly registryOnly: boolean;
}

function contextOf(mesh: Mesh, { targets }: HostPlan, dialled: number, namespace: string | undefined): RouteContext {
  const resolved = new Map([...targets.values()].map((target) => [target.service?.host, target]));
  return {
    config: mesh.config,
    resolve({ host, port, subset }) {
      const name = namespace === undefined ? host : qualifyHost(host, namespace, mesh.dnsDomain);
      const service = targets.get(name)?.service;
      const onlyPort = service?.ports.length === 1 ? service.ports[0] : undefined;
      return Destination.create({
        host: service?.host ?? name,
        port: (port ?? onlyPort)?.number ?? dialled,
        subset,
        weight: 1,
      });
    },
    isHashed({ host, port, subset }) {
      const { service, rule } = resolved.get(host) ?? {};
      return (
        service !== undefined && balancerOf(policyFor(rule, port, subset), rule, service.parts[0]).hashKey !== undefined
      );
    },
  };
}

class PortCompiler {
  readonly #port: PortPlan;
  readonly #registryOnly: boolean;
  readonly #contextFor: (namespace?: string) => RouteContext;
  readonly #dnsDomain: string;

  constructor(mesh: Mesh, plan: HostPlan, port: PortPlan) {
    const contexts = new Map<string | undefined, RouteContext>();
    this.#port = port;
    this.#registryOnly = plan.registryOnly;
    this.#dnsDomain = mesh.dnsDomain;
    this.#contextFor = (namespace) => {
      const context = contexts.get(namespace) ?? contextOf(mesh, plan, port.number, namespace);
      contexts.set(namespace, context);
      return context;
    };
  }

  http(): HttpRoute[] {
    const { protocol, rules, plainHost } = this.#port;
    if (!mayBeHttp(protocol)) return [];
    const routes = rules?.http.flatMap((rule) => this.#httpRoute(rule)) ?? [];
    if (routes.length > 0 || plainHost === undefined) return routes;
    const plain = compileHttpRoute({ route: [{ destination: { host: plainHost } }] }, this.#contextFor());
    return [{ ...plain, source: '', matches: [] }];
  }

  tcp(): TcpRoute[] {
    const { protocol, rules, plainHost } = this.#port;
    const bySni = mayBeTls(protocol) ? (rules?.tls.flatMap((rule) => this.#tcpRoutes(rule)) ?? []) : [];
    const others = mayBeTcp(protocol) ? (rules?.tcp.flatMap((rule) => this.#tcpRoutes(rule)) ?? []) : [];
    const routes = [...bySni, ...others];
    const isCovered = others.some(({ destinationSubnets }) => destinationSubnets.length === 0);
    // A name that the rules for a TLS port do not have is an unknown destination.
    const isUnknown = protocol === Protocol.TLS && bySni.length > 0 && this.#registryOnly;
    if (isCovered || isUnknown || plainHost === undefined || !(mayBeTls(protocol) || mayBeTcp(protocol))) return routes;
    return [...routes, TcpRoute.create({ destinations: [this.#contextFor().resolve({ host: plainHost })] })];
  }

  #applies(match: SourceConditions): boolean {
    return !this.#port.barred.has(match) && (!match.port || match.port === this.#port.number);
  }

  #httpRoute({ source, namespace, spec }: Rule<http.HttpRoute>): HttpRoute[] {
    const matches = (spec.match ?? []).filter((match) => this.#applies(match));
    if (spec.match?.length && matches.length === 0) return [];
    return [
      { ...compileHttpRoute(spec, this.#contextFor(namespace)), source, matches: matches.map(compileRequestMatch) },
    ];
  }

  #tcpRoutes({ source, namespace, spec }: Rule<spec.TcpRoute | spec.TlsRoute>): TcpRoute[] {
    const context = this.#contextFor(namespace);
    const destinations = weighted(spec.route).map(({ destination, weight }) => ({
      ...context.resolve(destination),
      weight,
    }));
    const matches: Partial<spec.TlsRoute['match'][number]>[] = spec.match?.length ? spec.match : [{}];
    return matches
      .filter((match) => this.#applies(match))
      .map(({ sniHosts = [], destinationSubnets = [] }) => ({
        source,
        sniHosts: [
          ...new Set(sniHosts.flatMap((host) => [canonicalHost(host), qualifyHost(host, namespace, this.#dnsDomain)])),
        ],
        destinationSubnets,
        destinations,
      }));
  }
}

export function compilePortRoutes(mesh: Mesh, plan: HostPlan, port: PortPlan): PortRoutes {
  const compiler = new PortCompiler(mesh, plan, port);
  return { number: port.number, protocol: port.protocol, http: compiler.http(), tcp: compiler.tcp() };
}
