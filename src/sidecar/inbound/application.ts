// The workload's own ports, as clusters, so that the way in has the same pools and limits as the way out.
import { ServiceName } from '#proto/common';
import type { InboundPort } from '#proto/proxy';
import type { Cluster as ClusterConfig } from '#proto/upstream';
import { splitHostPort } from '../../base/address.ts';
import { Cluster } from '../../proxy/upstream/cluster.ts';
import type { DialledAddress, Network } from '../../proxy/upstream/network.ts';
import { defaultPool, passthroughCluster } from '../../proxy/upstream/passthrough.ts';
import type { SidecarContext } from '../context.ts';
import { sourceTowardsApplication } from '../placement.ts';

export interface ApplicationPort {
  cluster: Cluster;
  dialled: DialledAddress;
}

const UNDECLARED = 0;

function listenAddress(defaultEndpoint: string, address: string, port: number): DialledAddress {
  if (defaultEndpoint.startsWith('unix://')) return { address: defaultEndpoint, port, byName: false };
  const endpoint = splitHostPort(defaultEndpoint);
  return { address: endpoint?.host || address, port: endpoint?.port ?? port, byName: false };
}

export class Application {
  readonly #context: SidecarContext;
  readonly #network: Network;
  #clusters = new Map<number, Cluster>();

  constructor(context: SidecarContext) {
    this.#context = context;
    this.#network = {
      ...context.network,
      sourceAddress: (address) => sourceTowardsApplication(context.placement, address),
    };
  }

  update(ports: InboundPort[]): void {
    const before = this.#clusters;
    this.#clusters = new Map();
    for (const port of [undefined, ...ports]) {
      const number = port?.number ?? UNDECLARED;
      const config = this.#configFor(port);
      const kept = before.get(number);
      before.delete(number);
      kept?.update(config);
      this.#clusters.set(number, kept ?? new Cluster(this.#network, ServiceName.create(), config));
    }
    for (const gone of before.values()) gone.dispose();
  }

  /** `address` is the one that the caller dialled: a pod may have several. */
  at(address: string, port: number, declared: InboundPort | undefined): ApplicationPort {
    const cluster = this.#clusters.get(declared?.number ?? UNDECLARED) as Cluster;
    return { cluster, dialled: listenAddress(declared?.defaultEndpoint ?? '', address, port) };
  }

  #configFor(port: InboundPort | undefined): ClusterConfig {
    if (!port?.pool) return passthroughCluster(defaultPool(this.#context.mesh.connectTimeoutMs), port?.protocol);
    // An upgrade to HTTP/2 is for the hop between proxies. The application speaks what its port declares.
    const upgrades = port.pool.httpVersion === 'HTTP_VERSION_HTTP2';
    return passthroughCluster(
      upgrades ? { ...port.pool, httpVersion: 'HTTP_VERSION_UNSPECIFIED' } : port.pool,
      port.protocol,
    );
  }
}
