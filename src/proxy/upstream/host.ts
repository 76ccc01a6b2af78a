import type { Endpoint } from '#proto/upstream';
import { canonicalHost } from '../../base/host-names.ts';
import { joinHostPort, splitHostPort } from '../../base/address.ts';
import { SweptMap } from '../../base/swept-map.ts';
import type { RequestHead } from '../message.ts';
import { type Dialled, type Handshake, dial } from '../transport/dial.ts';
import type { Traffic } from '../transport/mesh-tls.ts';
import { portPreamble } from '../transport/port-preamble.ts';
import { Member } from './balancing/member.ts';
import type { Cluster } from './cluster.ts';
import { Pool } from './pool.ts';

/** One endpoint of a cluster, with its connections. It lives for as long as the endpoint is listed. */
export class Host extends Member {
  /** As logs show it. */
  readonly address: string;
  readonly #cluster: Cluster;
  #http1: Pool | undefined;
  #http2: Pool | undefined;
  /** With TLS origination, by traffic and server name, which callers choose. */
  #named: SweptMap<Pool> | undefined;

  constructor(endpoint: Endpoint, cluster: Cluster) {
    super(endpoint);
    this.address = joinHostPort(endpoint.address, endpoint.port);
    this.#cluster = cluster;
  }

  get unused(): boolean {
    return this.active === 0 && this.pools().every((pool) => pool.empty);
  }

  pools(): Pool[] {
    return [this.#http1, this.#http2, ...(this.#named?.values() ?? [])].filter((pool) => pool !== undefined);
  }

  poolFor(head: RequestHead): Pool {
    const traffic = this.#usesHttp2(head) ? 'http2' : 'http1';
    const { originTls } = this.#cluster;
    if (originTls && (!this.endpoint.mtls || this.#cluster.config.tls?.insideMtls)) {
      return this.#namedPool(traffic, originTls.serverName(canonicalHost(splitHostPort(head.authority)?.host ?? '')));
    }
    return traffic === 'http2'
      ? (this.#http2 ??= this.#newPool(traffic, ''))
      : (this.#http1 ??= this.#newPool(traffic, ''));
  }

  /** Opens a connection that belongs to no pool. */
  dialTcp(done: (result: Dialled | Error) => void): () => void {
    const cluster = this.#cluster;
    const name = cluster.service.host.startsWith('*') ? this.endpoint.address : cluster.service.host;
    return this.#dial('tcp', cluster.originTls?.serverName(name) ?? '', done);
  }

  /** Lets go of every connection, without harm to what they carry. Later requests open new ones. */
  retirePools(servesWaiters = false): void {
    const pools = this.pools();
    this.#http1 = this.#http2 = this.#named = undefined;
    for (const pool of pools) {
      if (servesWaiters) pool.retireOnceServed();
      else pool.retire();
    }
  }

  #usesHttp2(head: RequestHead): boolean {
    if (head.upgrade) return false;
    const { protocol } = this.#cluster.config;
    const { httpVersion } = this.#cluster.breaker.limits;
    if (httpVersion === 'HTTP_VERSION_HTTP2') return true;
    if (httpVersion === 'HTTP_VERSION_HTTP1') return false;
    // Between proxies a request keeps its version, and the far proxy speaks the port's to the application.
    if (!this.endpoint.mtls && httpVersion !== 'HTTP_VERSION_CALLERS') {
      if (protocol === 'PROTOCOL_HTTP1') return false;
      if (protocol === 'PROTOCOL_HTTP2' || protocol === 'PROTOCOL_GRPC') return true;
    }
    return head.version === 'HTTP/2';
  }

  #namedPool(traffic: Traffic, serverName: string): Pool {
    const pools = (this.#named ??= new SweptMap<Pool>(({ empty }) => empty));
    const key = `${traffic} ${serverName}`;
    let pool = pools.get(key);
    if (!pool) pools.set(key, (pool = this.#newPool(traffic, serverName)));
    return pool;
  }

  #newPool(traffic: Traffic, serverName: string): Pool {
    return new Pool(traffic === 'http2', this.#cluster.breaker, (done) => this.#dial(traffic, serverName, done));
  }

  #dial(traffic: Traffic, originName: string, done: (result: Dialled | Error) => void): () => void {
    const { network, breaker } = this.#cluster;
    const { address, port, sidecarPort, mtls, barredRanges } = this.endpoint;
    return dial(
      {
        address,
        port: sidecarPort || port,
        barredRanges,
        localAddress: network.sourceAddress(address),
        timeoutMs: breaker.limits.connectTimeoutMs,
        keepAliveMs: breaker.limits.tcpKeepaliveMs,
        preamble: sidecarPort && !mtls ? portPreamble(port) : '',
        handshake: this.#handshake(traffic, originName),
        isLoop: (reached, reachedPort) => network.isLoop(reached, reachedPort),
      },
      done,
    );
  }

  #handshake(traffic: Traffic, originName: string): Handshake | undefined {
    const cluster = this.#cluster;
    if (!this.endpoint.mtls) return cluster.originTls?.handshake(originName, traffic);
    const inner = cluster.config.tls?.insideMtls ? cluster.originTls?.handshake(originName, traffic) : undefined;
    const allowed = (): string[] => cluster.config.identities;
    return { ...cluster.network.meshTls.handshake(cluster.serverName, inner ? 'tcp' : traffic, allowed), inner };
  }
}
