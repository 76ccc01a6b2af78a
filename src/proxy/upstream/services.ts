// The services that a proxy has loaded, and the look-up from a route's destination to a cluster.
import { ServiceName } from '#proto/common';
import type { Destination } from '#proto/routing';
import type { Service as ServiceConfig } from '#proto/upstream';
import type { EndpointSet } from './balancing/endpoint-set.ts';
import { Cluster } from './cluster.ts';
import type { Host } from './host.ts';
import type { Network } from './network.ts';
import { Sessions } from './sessions/sessions.ts';

/** A route's destination, resolved. Without a `cluster`, its host or subset is not defined. */
export interface Target {
  destination: Destination;
  weight: number;
  service: ServiceName;
  cluster: Cluster | undefined;
  endpoints: EndpointSet<Host> | undefined;
  sessions: Sessions | undefined;
}

export function targetOf(destination: Destination, cluster: Cluster | undefined, sessions?: Sessions): Target {
  const service = cluster?.service ?? ServiceName.create({ host: destination.host });
  return { destination, weight: destination.weight, service, cluster, endpoints: cluster?.endpoints, sessions };
}

interface LoadedService {
  name: ServiceName;
  clusters: Map<string, Cluster>;
  sessions: Sessions;
}

const clusterKey = (port: number, subset: string): string => `${port}|${subset}`;

export class Services {
  /** Clusters that a gateway has made from these, with settings of its own. */
  variants: () => Iterable<Cluster> = () => [];
  readonly #network: Network;
  readonly #loaded = new Map<string, LoadedService>();

  constructor(network: Network) {
    this.#network = network;
  }

  update(host: string, config: ServiceConfig): void {
    const before = this.#loaded.get(host);
    const name = config.name ?? ServiceName.create({ host });
    const clusters = new Map<string, Cluster>();
    for (const clusterConfig of config.clusters) {
      const key = clusterKey(clusterConfig.port, clusterConfig.subset);
      const kept = before?.clusters.get(key);
      before?.clusters.delete(key);
      kept?.update(clusterConfig);
      clusters.set(key, kept ?? new Cluster(this.#network, name, clusterConfig));
    }
    for (const gone of before?.clusters.values() ?? []) gone.dispose();
    const sessions = before?.sessions ?? new Sessions();
    sessions.update(
      config.session,
      [...clusters.values()].map(({ endpoints }) => endpoints),
    );
    this.#loaded.set(host, { name, clusters, sessions });
  }

  remove(host: string): void {
    for (const cluster of this.#loaded.get(host)?.clusters.values() ?? []) cluster.dispose();
    this.#loaded.delete(host);
  }

  nameOf(host: string): ServiceName | undefined {
    return this.#loaded.get(host)?.name;
  }

  /** The answer holds until the next push. */
  resolve(destination: Destination, dialledPort: number): Target {
    const service = this.#loaded.get(destination.host);
    const cluster = service?.clusters.get(clusterKey(destination.port || dialledPort, destination.subset));
    return targetOf(destination, cluster, cluster && service?.sessions);
  }

  *clusters(): Iterable<Cluster> {
    for (const { clusters } of this.#loaded.values()) yield* clusters.values();
    yield* this.variants();
  }
}
