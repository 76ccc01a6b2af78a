// From what an application dialled or named, to the routes that apply.
import { isIP } from 'node:net';
import { type Protocol, ServiceName } from '#proto/common';
import type { AddressOwner } from '#proto/discovery';
import { HttpRoute, type PortRoutes } from '#proto/routing';
import { canonicalAddress, parseIp, splitHostPort } from '../../base/address.ts';
import { candidateHosts, canonicalHost } from '../../base/host-names.ts';
import { PORTS } from '../../base/ports.ts';
import { isOpaque } from '../../policy/protocols.ts';
import { type KnownHost, type Lookup, PENDING } from '../../proxy/control/catalog.ts';
import { type Refusal, badRequest } from '../../proxy/http/refusals.ts';
import { PortTable } from '../../proxy/routing/port-table.ts';
import { Router } from '../../proxy/routing/router.ts';
import { Flag } from '../../proxy/telemetry/records.ts';
import type { DialledAddress } from '../../proxy/upstream/network.ts';
import type { SidecarContext } from '../context.ts';
import { DirectRoutes } from './direct.ts';

/** Istio's name in metrics for what REGISTRY_ONLY refuses. */
const BLACK_HOLE = ServiceName.create({ name: 'BlackHoleCluster' });

const DEFAULT_HTTP_PORT = 80;
/** They are cheap to make again, and a port scan would otherwise leave one for each port. */
const MAX_ROUTERS = 4096;
/** A sidecar's own ports are not captured, and so speak no mTLS. */
const UNCAPTURED_PORTS: number[] = [PORTS.status, PORTS.health];

export interface Way {
  readonly to: Router | Refusal;
  readonly dialled: DialledAddress;
  readonly protocol: Protocol;
  /**
   * What may lead the traffic elsewhere. The `Host` of a request outranks a service's address, as in Istio. Where the
   * address is nobody's, so does the SNI. Nothing outranks the address of a workload.
   */
  readonly yieldsTo: 'nothing' | 'host' | 'host-or-sni';
}

export type WayLookup = Way | typeof PENDING;

export const NOT_LOADED: Refusal = {
  status: 503,
  text: 'this destination is in the mesh, but the control plane has not sent its configuration',
  flags: Flag.NC,
};

const unreachable = (text: string): Refusal => ({ status: 502, text, flags: Flag.NR });

/** Reads what a caller of the explicit proxy asked for. */
export function dialledFrom(authority: string, defaultPort?: number): DialledAddress | undefined {
  const { host, port = defaultPort } = splitHostPort(authority) ?? {};
  if (!host || port === undefined) return undefined;
  const byName = isIP(host) === 0;
  return { address: byName ? canonicalHost(host) : canonicalAddress(host), port, byName };
}

/** An explicit proxy can be sent HTTP for a port that is declared opaque. It then follows the port's TCP route. */
function withPlainHttp(config: PortRoutes): PortRoutes {
  const route = config.tcp.find(({ sniHosts }) => sniHosts.length === 0);
  if (!route) return config;
  const action = { $case: 'forward', value: { destinations: route.destinations } } as const;
  return { ...config, http: [HttpRoute.create({ source: route.source, action })] };
}

export class Ways {
  readonly direct: DirectRoutes;
  readonly #context: SidecarContext;
  readonly #routers = new Map<string, Router>();
  #generation = 0;

  constructor(context: SidecarContext) {
    this.#context = context;
    this.direct = new DirectRoutes(context);
  }

  ofConnection(dialled: DialledAddress): WayLookup {
    const way = dialled.byName ? this.#byName(dialled.address, dialled) : this.#byAddress(dialled);
    return way ?? this.#unknown(dialled);
  }

  /** `dialled` is undefined on a connection to the explicit proxy, where each request says where it goes. */
  ofRequest(authority: string, dialled: DialledAddress | undefined): WayLookup {
    if (!dialled) {
      const named = dialledFrom(authority, DEFAULT_HTTP_PORT);
      if (named) return this.ofConnection(named);
      const to = badRequest('the request names no host, or no valid port');
      return { to, dialled: { address: '', port: 0, byName: true }, protocol: 'PROTOCOL_TCP', yieldsTo: 'nothing' };
    }
    const way = this.ofConnection(dialled);
    if (way === PENDING || way.yieldsTo === 'nothing') return way;
    const named = this.#byName(canonicalHost(splitHostPort(authority)?.host ?? ''), dialled);
    return named === PENDING || (named && !isOpaque(named.protocol)) ? named : way;
  }

  /** For a connection that has turned out not to be HTTP. `serverName` is empty unless it is TLS. */
  ofOpaque(dialled: DialledAddress, serverName: string): WayLookup {
    const way = this.ofConnection(dialled);
    if (way === PENDING) return way;
    const bySni = way.yieldsTo === 'host-or-sni' && serverName !== '';
    const chosen = (bySni ? this.#byName(canonicalHost(serverName), dialled) : undefined) ?? way;
    // A host with HTTP routes alone says nothing about other traffic.
    const routed = chosen === PENDING || !(chosen.to instanceof Router) || chosen.to.table.config.tcp.length > 0;
    return routed ? chosen : this.#unknown(dialled);
  }

  /** What DNS should answer for a name, if it is the mesh's. */
  addressesOf(name: string): Lookup<string[]> {
    return this.#firstHost(name, ({ config }) => (config.addresses.length > 0 ? config.addresses : undefined));
  }

  #firstHost<T>(name: string, use: (host: KnownHost) => T | undefined): Lookup<T> {
    const { catalog, self, mesh } = this.#context;
    for (const candidate of candidateHosts(name, self.namespace, mesh.dnsDomain)) {
      const host = catalog.host(candidate);
      const result = host === PENDING ? host : host && use(host);
      if (result !== undefined) return result;
    }
    return undefined;
  }

  #byName(name: string, dialled: DialledAddress): Lookup<Way> {
    let lacksPort: string | undefined;
    const way = this.#firstHost(name, (host) => {
      if (this.#isServiceName(host.config.host)) lacksPort ??= host.config.host;
      return this.#through(host, dialled, 'host');
    });
    // Outside the mesh such a name means nothing, and a service must not be reached in plaintext by another port.
    if (way || !lacksPort || name !== dialled.address) return way;
    return this.#refused(dialled, `${lacksPort} has no port ${dialled.port}`);
  }

  #byHost(name: string, dialled: DialledAddress, yieldsTo: Way['yieldsTo']): Lookup<Way> {
    const host = this.#context.catalog.host(name);
    return host === PENDING ? host : host && this.#through(host, dialled, yieldsTo);
  }

  #byAddress(dialled: DialledAddress): Lookup<Way> {
    const { catalog } = this.#context;
    const ip = parseIp(dialled.address);
    const owner = ip && catalog.address(ip);
    if (owner === PENDING) return owner;
    const service = owner?.hosts.find(({ ports }) => ports.includes(dialled.port));
    const way = (service && this.#byHost(service.host, dialled, 'host')) ?? (owner && this.#toWorkload(owner, dialled));
    if (way) return way;
    const claim = catalog.port(dialled.port);
    if (claim === PENDING) return claim;
    const claimed = claim?.tcpHost ? this.#byHost(claim.tcpHost, dialled, 'host') : undefined;
    if (claimed || !claim?.namedByTraffic) return claimed;
    return { ...this.#unknown(dialled), protocol: 'PROTOCOL_UNSPECIFIED', yieldsTo: 'host-or-sni' };
  }

  #toWorkload({ workload, workloadPorts }: AddressOwner, dialled: DialledAddress): Lookup<Way> {
    if (!workload || UNCAPTURED_PORTS.includes(dialled.port)) return undefined;
    const port = workloadPorts.find(({ number }) => number === dialled.port);
    const headless = port?.headlessHost ? this.#byHost(port.headlessHost, dialled, 'nothing') : undefined;
    if (headless) return headless;
    const protocol = port?.protocol ?? 'PROTOCOL_UNSPECIFIED';
    const endpoint = { ...workload, address: dialled.address, port: dialled.port, mtls: port?.mtls ?? workload.mtls };
    const to = this.#router(`${dialled.address} ${dialled.port}`, () => this.direct.toWorkload(endpoint, protocol));
    return { to, dialled, protocol, yieldsTo: 'nothing' };
  }

  #through({ config, ports }: KnownHost, dialled: DialledAddress, yieldsTo: Way['yieldsTo']): Way | undefined {
    const table = ports.get(dialled.port) ?? ports.get(0);
    if (!table) return undefined;
    const { services } = this.#context;
    const to = this.#router(`${config.host}:${dialled.port}`, () => {
      const usable = isOpaque(table.config.protocol) ? new PortTable(withPlainHttp(table.config)) : table;
      const name = services.nameOf(config.host) ?? ServiceName.create({ host: config.host });
      return new Router(usable, name, (destination) => services.resolve(destination, dialled.port));
    });
    return { to, dialled, protocol: table.config.protocol, yieldsTo };
  }

  #unknown(dialled: DialledAddress): Way {
    if (this.#isServiceName(dialled.address)) return this.#refused(dialled, `there is no service ${dialled.address}`);
    if (this.#context.mesh.registryOnly) {
      return this.#refused(
        dialled,
        `${dialled.address} is not in the mesh, and outboundTrafficPolicy is REGISTRY_ONLY`,
        BLACK_HOLE,
      );
    }
    return { to: this.direct.passthrough, dialled, protocol: 'PROTOCOL_TCP', yieldsTo: 'nothing' };
  }

  #refused(dialled: DialledAddress, reason: string, service?: ServiceName): Way {
    return { to: { ...unreachable(reason), service }, dialled, protocol: 'PROTOCOL_TCP', yieldsTo: 'nothing' };
  }

  #isServiceName(name: string): boolean {
    const { dnsDomain, trustDomains } = this.#context.mesh;
    return name.endsWith(`.svc.${dnsDomain}`) || trustDomains.some((domain) => name.endsWith(`.svc.${domain.name}`));
  }

  #router(key: string, make: () => Router): Router {
    const { generation } = this.#context.catalog;
    if (generation !== this.#generation || this.#routers.size >= MAX_ROUTERS) this.#routers.clear();
    this.#generation = generation;
    let router = this.#routers.get(key);
    if (!router) this.#routers.set(key, (router = make()));
    return router;
  }
}
