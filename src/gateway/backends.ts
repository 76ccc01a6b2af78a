// The clusters that a gateway's routes lead to. Where an Ingress has its own settings for a service, it gets a cluster
// of its own, which follows the service's endpoints.
import { ServiceName } from '#proto/common';
import { BackendSettings, type Destination } from '#proto/routing';
import { type Cluster as ClusterConfig, ConnectionPool, type Service, type TlsOrigination } from '#proto/upstream';
import { isHttp } from '../policy/protocols.ts';
import { Cluster } from '../proxy/upstream/cluster.ts';
import type { Network } from '../proxy/upstream/network.ts';
import { defaultPool, passthroughCluster } from '../proxy/upstream/passthrough.ts';
import { type Services, type Target, targetOf } from '../proxy/upstream/services.ts';
import { Sessions } from '../proxy/upstream/sessions/sessions.ts';

/** Beyond this many for one service, those that edits have left behind are looked for. */
const SWEEP_VARIANTS_AT = 32;
const OUTSIDE_CONNECT_TIMEOUT_MS = 5000;
/** Also ends a circle, such as an `auth-url` that leads back to its own location. */
const OUTSIDE_MAX_REQUESTS = 2048;

interface Variant {
  readonly cluster: Cluster;
  readonly settings: BackendSettings;
}

function varied(base: ClusterConfig, { balancer, connectTimeoutMs, protocol, tls }: BackendSettings): ClusterConfig {
  const pool = ConnectionPool.create(base.pool);
  pool.connectTimeoutMs = connectTimeoutMs || pool.connectTimeoutMs;
  if (protocol === 'PROTOCOL_HTTP2' || protocol === 'PROTOCOL_GRPC') pool.httpVersion = 'HTTP_VERSION_HTTP2';
  // A sidecar translates to the version that its port declares, but not where it declares none, nor inside TLS.
  if (protocol === 'PROTOCOL_HTTP1' && (tls || !isHttp(base.protocol))) pool.httpVersion = 'HTTP_VERSION_HTTP1';
  return {
    ...base,
    pool,
    balancer: balancer ?? base.balancer,
    protocol: protocol === 'PROTOCOL_UNSPECIFIED' || (!tls && isHttp(base.protocol)) ? base.protocol : protocol,
    tls: tls ? { ...tls, insideMtls: true } : base.tls,
  };
}

/** A client of a gateway has dialled the gateway, so there is no address to pass it through to. */
function balanced(cluster: ClusterConfig): ClusterConfig {
  return cluster.resolution === 'RESOLUTION_PASSTHROUGH'
    ? { ...cluster, resolution: 'RESOLUTION_UNSPECIFIED' }
    : cluster;
}

export class Backends {
  readonly #network: Network;
  readonly #services: Services;
  /** By service, then by port, subset and settings. */
  readonly #variants = new Map<string, Map<string, Variant>>();
  readonly #outside = new Map<string, Cluster>();

  constructor(network: Network, services: Services) {
    this.#network = network;
    this.#services = services;
    services.variants = () =>
      [...this.#variants.values()].flatMap((all) => [...all.values()].map(({ cluster }) => cluster));
  }

  /** Without a `config`, the service is gone. */
  update(host: string, config: Service | undefined): void {
    const clusters = config?.clusters.map(balanced) ?? [];
    if (config) this.#services.update(host, { ...config, clusters });
    else this.#services.remove(host);
    const variants = this.#variants.get(host) ?? new Map<string, Variant>();
    for (const [key, { cluster, settings }] of variants) {
      const base = clusters.find(
        ({ port, subset }) => port === cluster.config.port && subset === cluster.config.subset,
      );
      if (base && (variants.size <= SWEEP_VARIANTS_AT || !cluster.unused)) {
        cluster.update(varied(base, settings));
      } else {
        cluster.dispose();
        variants.delete(key);
      }
    }
    if (variants.size === 0) this.#variants.delete(host);
  }

  /** The answer holds until the next push. */
  resolve(destination: Destination, publicPort: number): Target {
    const target = this.#services.resolve(destination, publicPort);
    const { backend } = destination;
    if (!backend || !target.cluster) return target;
    const cluster = this.#variantOf(destination.host, target.cluster, { ...backend, session: undefined });
    if (!backend.session) return targetOf(destination, cluster, target.sessions);
    const sessions = new Sessions();
    sessions.update(backend.session, [cluster.endpoints]);
    return targetOf(destination, cluster, sessions);
  }

  /** For servers that the configuration names by URL. It goes to the name that it is given. */
  outside(tls: TlsOrigination | undefined): Cluster {
    const key = JSON.stringify(tls ?? null);
    let cluster = this.#outside.get(key);
    if (cluster) return cluster;
    const pool = { ...defaultPool(OUTSIDE_CONNECT_TIMEOUT_MS), maxRequests: OUTSIDE_MAX_REQUESTS };
    cluster = new Cluster(this.#network, ServiceName.create(), { ...passthroughCluster(pool, 'PROTOCOL_HTTP1'), tls });
    this.#outside.set(key, cluster);
    return cluster;
  }

  #variantOf(host: string, base: Cluster, settings: BackendSettings): Cluster {
    const variants = this.#variants.get(host) ?? new Map<string, Variant>();
    this.#variants.set(host, variants);
    const digest = Buffer.from(BackendSettings.encode(settings).finish()).toString('latin1');
    const key = `${base.config.port}|${base.config.subset}|${digest}`;
    const cluster =
      variants.get(key)?.cluster ?? new Cluster(this.#network, base.service, varied(base.config, settings));
    variants.set(key, { cluster, settings });
    return cluster;
  }
}
