// From what an application dialled or named, to the routes that apply.
import { isIP } from 'node:net';
import type { Protocol } from '#proto/common';
import type { AddressOwner, PortClaim } from '#proto/discovery';
import type { MeshSettings } from '#proto/proxy';
import { type HostRoutes, HttpRoute, type PortRoutes } from '#proto/routing';
import type { Endpoint } from '#proto/upstream';
import { canonicalAddress, type Ip, parseIp, splitHostPort } from '../base/address.ts';
import { candidateHosts, canonicalHost } from '../base/host-names.ts';
import { PORTS } from '../base/ports.ts';
import { isOpaque } from './protocols.ts';

const DEFAULT_HTTP_PORT = 80;
/** A sidecar's own ports are not captured, and so speak no mTLS. */
const UNCAPTURED_PORTS: number[] = [PORTS.status, PORTS.health];

/** The control plane has been asked, and has not answered yet. */
export const PENDING = Symbol('pending');
export type Lookup<T> = T | undefined | typeof PENDING;

export interface DialledAddress {
  address: string;
  port: number;
  /** `address` is a name, as a caller of an explicit HTTP proxy gives it. */
  byName: boolean;
}

interface Host<Table> {
  readonly config: HostRoutes;
  readonly ports: ReadonlyMap<number, Table>;
}

/** What a caller knows of itself and of the mesh. */
interface Surroundings<Table> {
  readonly self: { readonly namespace: string };
  readonly mesh: MeshSettings;
  readonly catalog: {
    host(name: string): Lookup<Host<Table>>;
    address(ip: Ip): Lookup<AddressOwner>;
    port(number: number): Lookup<PortClaim>;
  };
}

/**
 * What may lead the traffic elsewhere. The `Host` of a request outranks a service's address, as in Istio. Where the
 * address is nobody's, so does the SNI. Nothing outranks the address of a workload.
 */
type YieldsTo = 'nothing' | 'host' | 'host-or-sni';

export type RefusalCause = 'malformed' | 'unknown' | 'registry-only';

export interface Way<To> {
  readonly to: To;
  readonly dialled: DialledAddress;
  readonly protocol: Protocol;
  readonly yieldsTo: YieldsTo;
  /** Present if it leads through a host. */
  readonly routes?: PortRoutes;
}

export type WayLookup<To> = Way<To> | typeof PENDING;

/** Reads what a caller of the explicit proxy asked for. */
export function dialledFrom(authority: string, defaultPort?: number): DialledAddress | undefined {
  const { host, port = defaultPort } = splitHostPort(authority) ?? {};
  if (!host || port === undefined) return undefined;
  const byName = isIP(host) === 0;
  return { address: byName ? canonicalHost(host) : canonicalAddress(host), port, byName };
}

/** An explicit proxy can be sent HTTP for a port that is declared opaque. It then follows the port's TCP route. */
export function withPlainHttp(config: PortRoutes): PortRoutes {
  const route = config.tcp.find(({ sniHosts }) => sniHosts.length === 0);
  if (!route) return config;
  const action = { $case: 'forward', value: { destinations: route.destinations } } as const;
  return { ...config, http: [HttpRoute.create({ source: route.source, action })] };
}

/** Makes the decision. A subclass says what each outcome is to it: a sidecar carries it out, `explain` describes it. */
export abstract class WayFinder<Table extends { readonly config: PortRoutes }, To> {
  readonly #context: Surroundings<Table>;

  constructor(context: Surroundings<Table>) {
    this.#context = context;
  }

  protected abstract toHost(host: string, table: Table, port: number): To;
  protected abstract toWorkload(endpoint: Endpoint, protocol: Protocol): To;
  protected abstract toOutside(): To;
  protected abstract refusal(cause: RefusalCause, text: string): To;

  ofConnection(dialled: DialledAddress): WayLookup<To> {
    const way = dialled.byName ? this.#byName(dialled.address, dialled) : this.#byAddress(dialled);
    return way ?? this.#unknown(dialled);
  }

  /** `dialled` is undefined on a connection to the explicit proxy, where each request says where it goes. */
  ofRequest(authority: string, dialled: DialledAddress | undefined): WayLookup<To> {
    if (!dialled) {
      const named = dialledFrom(authority, DEFAULT_HTTP_PORT);
      if (named) return this.ofConnection(named);
      const to = this.refusal('malformed', 'the request names no host, or no valid port');
      return { to, dialled: { address: '', port: 0, byName: true }, protocol: 'PROTOCOL_TCP', yieldsTo: 'nothing' };
    }
    const way = this.ofConnection(dialled);
    if (way === PENDING || way.yieldsTo === 'nothing') return way;
    const named = this.#byName(canonicalHost(splitHostPort(authority)?.host ?? ''), dialled);
    return named === PENDING || (named && !isOpaque(named.protocol)) ? named : way;
  }

  /** For a connection that has turned out not to be HTTP. `serverName` is empty unless it is TLS. */
  ofOpaque(dialled: DialledAddress, serverName: string): WayLookup<To> {
    const way = this.ofConnection(dialled);
    if (way === PENDING) return way;
    const bySni = way.yieldsTo === 'host-or-sni' && serverName !== '';
    const chosen = (bySni ? this.#byName(canonicalHost(serverName), dialled) : undefined) ?? way;
    // A host with HTTP routes alone says nothing about other traffic.
    const routed = chosen === PENDING || chosen.routes?.tcp.length !== 0;
    return routed ? chosen : this.#unknown(dialled);
  }

  /** What DNS should answer for a name, if it is the mesh's. */
  addressesOf(name: string): Lookup<string[]> {
    return this.#firstHost(name, ({ config }) => (config.addresses.length > 0 ? config.addresses : undefined));
  }

  #firstHost<T>(name: string, use: (host: Host<Table>) => T | undefined): Lookup<T> {
    const { catalog, self, mesh } = this.#context;
    for (const candidate of candidateHosts(name, self.namespace, mesh.dnsDomain)) {
      const host = catalog.host(candidate);
      const result = host === PENDING ? host : host && use(host);
      if (result !== undefined) return result;
    }
    return undefined;
  }

  #byName(name: string, dialled: DialledAddress): Lookup<Way<To>> {
    let lacksPort: string | undefined;
    const way = this.#firstHost(name, (host) => {
      if (this.#isServiceName(host.config.host)) lacksPort ??= host.config.host;
      return this.#through(host, dialled, 'host');
    });
    // Outside the mesh such a name means nothing, and a service must not be reached in plaintext by another port.
    if (way || !lacksPort || name !== dialled.address) return way;
    return this.#refused(dialled, `${lacksPort} has no port ${dialled.port}`);
  }

  #byHost(name: string, dialled: DialledAddress, yieldsTo: YieldsTo): Lookup<Way<To>> {
    const host = this.#context.catalog.host(name);
    return host === PENDING ? host : host && this.#through(host, dialled, yieldsTo);
  }

  #byAddress(dialled: DialledAddress): Lookup<Way<To>> {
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

  #toWorkload({ workload, workloadPorts }: AddressOwner, dialled: DialledAddress): Lookup<Way<To>> {
    if (!workload || UNCAPTURED_PORTS.includes(dialled.port)) return undefined;
    const port = workloadPorts.find(({ number }) => number === dialled.port);
    const headless = port?.headlessHost ? this.#byHost(port.headlessHost, dialled, 'nothing') : undefined;
    if (headless) return headless;
    const protocol = port?.protocol ?? 'PROTOCOL_UNSPECIFIED';
    const endpoint = { ...workload, address: dialled.address, port: dialled.port, mtls: port?.mtls ?? workload.mtls };
    const to = this.toWorkload(endpoint, protocol);
    return { to, dialled, protocol, yieldsTo: 'nothing' };
  }

  #through({ config, ports }: Host<Table>, dialled: DialledAddress, yieldsTo: YieldsTo): Way<To> | undefined {
    const table = ports.get(dialled.port) ?? ports.get(0);
    if (!table) return undefined;
    const routes = table.config;
    return { to: this.toHost(config.host, table, dialled.port), dialled, protocol: routes.protocol, yieldsTo, routes };
  }

  #unknown(dialled: DialledAddress): Way<To> {
    if (this.#isServiceName(dialled.address)) return this.#refused(dialled, `there is no service ${dialled.address}`);
    if (this.#context.mesh.registryOnly) {
      const reason = `${dialled.address} is not in the mesh, and outboundTrafficPolicy is REGISTRY_ONLY`;
      return this.#refused(dialled, reason, 'registry-only');
    }
    return { to: this.toOutside(), dialled, protocol: 'PROTOCOL_TCP', yieldsTo: 'nothing' };
  }

  #refused(dialled: DialledAddress, reason: string, cause: RefusalCause = 'unknown'): Way<To> {
    return { to: this.refusal(cause, reason), dialled, protocol: 'PROTOCOL_TCP', yieldsTo: 'nothing' };
  }

  #isServiceName(name: string): boolean {
    const { dnsDomain, trustDomains } = this.#context.mesh;
    return name.endsWith(`.svc.${dnsDomain}`) || trustDomains.some((domain) => name.endsWith(`.svc.${domain.name}`));
  }
}
