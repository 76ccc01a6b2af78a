// Routes for what no service stands in front of: a workload dialled by its address, and the world outside the mesh.
import { type Protocol, ServiceName } from '#proto/common';
import { Destination, PortRoutes } from '#proto/routing';
import { Cluster as ClusterConfig, type Endpoint } from '#proto/upstream';
import { joinHostPort } from '../../base/address.ts';
import { SweptMap } from '../../base/swept-map.ts';
import { PortTable } from '../../proxy/routing/port-table.ts';
import { Router } from '../../proxy/routing/router.ts';
import { Cluster } from '../../proxy/upstream/cluster.ts';
import { defaultPool, passthroughCluster } from '../../proxy/upstream/passthrough.ts';
import { targetOf } from '../../proxy/upstream/services.ts';
import type { SidecarContext } from '../context.ts';

/** Istio's name for it in metrics. */
const PASSTHROUGH = ServiceName.create({ name: 'PassthroughCluster' });

const destinations = [Destination.create({ weight: 1 })];
const EVERYTHING = new PortTable(
  PortRoutes.create({ http: [{ action: { $case: 'forward', value: { destinations } } }], tcp: [{ destinations }] }),
);

const routerTo = (cluster: Cluster): Router =>
  new Router(EVERYTHING, cluster.service, (destination) => targetOf(destination, cluster));

export class DirectRoutes {
  readonly passthrough: Router;

  readonly #context: SidecarContext;
  readonly #outside: Cluster;
  readonly #workloads = new SweptMap<Cluster>(({ unused }) => unused);

  constructor(context: SidecarContext) {
    this.#context = context;
    this.#outside = new Cluster(context.network, PASSTHROUGH, passthroughCluster(this.#pool()));
    this.passthrough = routerTo(this.#outside);
  }

  onSettingsChange(): void {
    this.#outside.update(passthroughCluster(this.#pool()));
  }

  /** Over mTLS, only the identity that the control plane gave for this address is accepted. */
  toWorkload(endpoint: Endpoint, protocol: Protocol): Router {
    const identities = endpoint.peer?.identity ? [endpoint.peer.identity] : [];
    const config = ClusterConfig.create({
      port: endpoint.port,
      protocol,
      endpoints: [endpoint],
      identities,
      pool: this.#pool(),
    });
    const key = joinHostPort(endpoint.address, endpoint.port);
    let cluster = this.#workloads.get(key);
    if (cluster) cluster.update(config);
    else this.#workloads.set(key, (cluster = new Cluster(this.#context.network, ServiceName.create(), config)));
    return routerTo(cluster);
  }

  #pool(): ReturnType<typeof defaultPool> {
    return defaultPool(this.#context.mesh.connectTimeoutMs);
  }
}
