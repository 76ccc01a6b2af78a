// One port and subset of a service, at run time. It outlives pushes, and so do its pools, counts and ejections.
import type { ServiceName } from '#proto/common';
import { type Cluster as ClusterConfig, ConnectionPool, Endpoint } from '#proto/upstream';
import { joinHostPort } from '../../base/address.ts';
import { SweptMap } from '../../base/swept-map.ts';
import { OriginTls } from '../transport/origin-tls.ts';
import { meshServerName } from '../../policy/server-name.ts';
import { EndpointSet } from './balancing/endpoint-set.ts';
import { CircuitBreaker } from './circuit-breaker.ts';
import { DnsEndpoints } from './dns-endpoints.ts';
import { Host } from './host.ts';
import type { DialledAddress, Network } from './network.ts';

const sameTransport = (a: Endpoint, b: Endpoint): boolean =>
  a.mtls === b.mtls && a.sidecarPort === b.sidecarPort && a.peer?.identity === b.peer?.identity;

export class Cluster {
  readonly network: Network;
  readonly service: ServiceName;
  readonly serverName: string;
  readonly breaker = new CircuitBreaker();
  readonly endpoints: EndpointSet<Host>;
  config: ClusterConfig;
  originTls: OriginTls | undefined;
  /** Since it was made. */
  ejections = 0;

  #listed = new Map<string, Host>();
  /** Addresses that callers dialled, and that no endpoint has. */
  readonly #unlisted = new SweptMap<Host>(({ unused }) => unused);
  /** What was dialled last. Every inbound request asks for it, and should not build a key to find it. */
  #last: Host | undefined;
  #dns: DnsEndpoints | undefined;

  constructor(network: Network, service: ServiceName, config: ClusterConfig) {
    this.network = network;
    this.service = service;
    this.serverName = meshServerName(config.port, config.subset, service.host);
    this.config = config;
    this.originTls = config.tls && new OriginTls(config.tls);
    this.endpoints = new EndpointSet<Host>(network.origin, (host) => {
      if (host.ejected) this.ejections++;
      const message = host.ejected ? 'ejected an endpoint' : 'an ejected endpoint is back';
      network.log.info({ service: service.host, subset: config.subset, endpoint: host.address }, message);
    });
    this.update(config);
  }

  update(config: ClusterConfig): void {
    const tlsChanged = JSON.stringify(config.tls) !== JSON.stringify(this.config.tls);
    // Connections take their limits when they open, so new limits need new connections.
    const poolChanged = JSON.stringify(config.pool) !== JSON.stringify(this.config.pool);
    this.config = config;
    this.breaker.limits = config.pool ?? ConnectionPool.create();
    if (tlsChanged) this.originTls = config.tls && new OriginTls(config.tls);
    const byName = config.resolution === 'RESOLUTION_DNS' || config.resolution === 'RESOLUTION_DNS_FIRST';
    this.#dns = byName ? (this.#dns ?? new DnsEndpoints(this.network, () => this.#listEndpoints())) : undefined;
    this.#listEndpoints();
    for (const host of this.#hosts()) {
      if (tlsChanged || poolChanged) host.retirePools();
      else for (const pool of host.pools()) pool.keepIdentities(config.identities);
    }
  }

  /** `dialled` matters only to a passthrough cluster. */
  pick(
    hash: number | undefined,
    dialled: DialledAddress | undefined,
    tried?: Host[],
    otherLocalities?: boolean,
  ): Host | undefined {
    this.#dns?.refreshIfStale(this.config.endpoints);
    if (dialled && this.config.resolution === 'RESOLUTION_PASSTHROUGH') {
      if (dialled.address !== this.#last?.endpoint.address || dialled.port !== this.#last.endpoint.port) {
        this.#last = this.#dialledHost(dialled);
      }
      if (this.#last) return this.#last;
    }
    return this.endpoints.pick(hash, tried, otherLocalities);
  }

  lists(host: Host): boolean {
    return this.#listed.get(host.address) === host;
  }

  dispose(): void {
    // A request that was routed here, and waits for its connection, has nowhere else to go.
    for (const host of this.#hosts()) host.retirePools(true);
    this.update({ ...this.config, endpoints: [], resolution: 'RESOLUTION_UNSPECIFIED' });
    this.#unlisted.clear();
    this.endpoints.dispose();
  }

  get unused(): boolean {
    return this.#hosts().every((host) => host.unused);
  }

  #hosts(): Host[] {
    return [...this.#listed.values(), ...this.#unlisted.values()];
  }

  #listEndpoints(): void {
    const { endpoints, resolution } = this.config;
    const before = this.#listed;
    const outdated: Host[] = [];
    this.#listed = new Map();
    this.#last = undefined;
    for (const endpoint of this.#dns?.expand(endpoints, resolution === 'RESOLUTION_DNS_FIRST') ?? endpoints) {
      const key = joinHostPort(endpoint.address, endpoint.port);
      if (this.#listed.has(key)) continue;
      const host = before.get(key) ?? new Host(endpoint, this);
      if (!sameTransport(host.endpoint, endpoint)) outdated.push(host);
      host.endpoint = endpoint;
      before.delete(key);
      this.#listed.set(key, host);
    }
    this.endpoints.update(this.config, [...this.#listed.values()]);
    for (const host of [...outdated, ...before.values()]) host.retirePools();
  }

  #dialledHost({ address, port, byName }: DialledAddress): Host | undefined {
    if (byName && this.#listed.size > 0) return undefined;
    const key = joinHostPort(address, port);
    let host = this.#listed.get(key) ?? this.#unlisted.get(key);
    if (host) return host;
    // Where the service's servers have identities, an address that is not listed must still prove one.
    const mtls = this.#listed.size > 0 && this.config.endpoints.every((endpoint) => endpoint.mtls);
    this.#unlisted.set(key, (host = new Host(Endpoint.create({ address, port, weight: 1, mtls }), this)));
    return host;
  }
}
