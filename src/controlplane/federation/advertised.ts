// Where peers reach this cluster: at a Service's load balancer, or else at the node ports of its nodes.
import { EAST_WEST_GATEWAY, GATEWAY_LABEL } from '../../base/gateway-labels.ts';
import type { Logger } from '../../base/log.ts';
import type { KubeClient } from '../../kube/client.ts';
import { eastWestService, metadataService } from '../../kube/installation.ts';
import { API, type KubeObject, named } from '../../kube/objects.ts';
import { Watch } from '../../kube/watch.ts';
import type { Store } from '../store/store.ts';
import { compareText } from '../store/table.ts';
import { type GatewayAddress, MAX_GATEWAYS } from './documents.ts';

interface Service extends KubeObject {
  spec?: { type?: string; ports?: { port: number; nodePort?: number }[] };
  status?: { loadBalancer?: { ingress?: { ip?: string; hostname?: string }[] } };
}

interface Node extends KubeObject {
  spec?: { unschedulable?: boolean };
  status?: { addresses?: { type: string; address: string }[]; conditions?: { type: string; status: string }[] };
}

interface NodeAddress {
  address: string;
  usable: boolean;
}

interface Options {
  client: KubeClient;
  namespace: string;
  revision: string;
  store: Store;
  log: Logger;
}

function addressOfNode({ spec, status }: Node): NodeAddress | undefined {
  const of = (wanted: string): string | undefined => status?.addresses?.find(({ type }) => type === wanted)?.address;
  const address = of('ExternalIP') ?? of('InternalIP');
  const isReady = status?.conditions?.some((each) => each.type === 'Ready' && each.status === 'True') === true;
  return address === undefined ? undefined : { address, usable: isReady && !spec?.unschedulable };
}

export class Advertised {
  readonly whenSynced: Promise<unknown>;
  readonly #options: Options;
  readonly #listeners = new Set<() => void>();
  readonly #nodes: Watch<Node, NodeAddress>;
  readonly #gateway: Watch<Service, Service>;
  readonly #metadata: Watch<Service, Service>;

  constructor(options: Options) {
    const { client, namespace, revision, log } = options;
    const common = { client, log, onChange: () => this.#listeners.forEach((listener) => listener()) };
    const service = (name: string): Watch<Service, Service> =>
      new Watch({ ...common, type: API.Service, ...named(name, namespace), reduce: (object: Service) => object });
    this.#options = options;
    this.#nodes = new Watch({ ...common, type: API.Node, reduce: addressOfNode });
    this.#gateway = service(eastWestService(revision));
    this.#metadata = service(metadataService(revision));
    this.whenSynced = Promise.all([this.#nodes, this.#gateway, this.#metadata].map(({ whenSynced }) => whenSynced));
  }

  gateways(): GatewayAddress[] {
    const { store, namespace } = this.#options;
    const pods = store.workloads
      .inNamespace(namespace)
      .filter(({ labels, ready, terminating }) => labels[GATEWAY_LABEL] === EAST_WEST_GATEWAY && ready && !terminating);
    return this.#addressesOf(this.#gateway, (node) => pods.some((pod) => pod.node === node));
  }

  metadata(): GatewayAddress[] {
    return this.#addressesOf(this.#metadata, () => true);
  }

  onChange(listener: () => void): void {
    this.#listeners.add(listener);
  }

  close(): void {
    for (const watch of [this.#nodes, this.#gateway, this.#metadata]) watch.close();
  }

  #addressesOf({ values }: Watch<Service, Service>, serves: (node: string) => boolean): GatewayAddress[] {
    const [{ spec, status } = { spec: undefined, status: undefined }] = values.values();
    const [{ port = 0, nodePort = 0 } = {}] = spec?.ports ?? [];
    const addresses =
      spec?.type === 'NodePort'
        ? [...this.#nodes.values]
            .filter(([name, { usable }]) => usable && serves(name))
            .map(([, { address }]) => ({ address, port: nodePort }))
        : (status?.loadBalancer?.ingress ?? []).map(({ ip, hostname }) => ({ address: ip ?? hostname ?? '', port }));
    return addresses
      .filter(({ address }) => address !== '')
      .sort((a, b) => compareText(a.address, b.address))
      .slice(0, MAX_GATEWAYS);
  }
}
