// `weft controlplane --kubernetes`.
import os from 'node:os';
import { Option } from 'commander';
import { createLogger } from '../base/log.ts';
import { PORTS } from '../base/ports.ts';
import type { GatewayAddress } from '../controlplane/federation/documents.ts';
import { startClusterControlPlane } from '../controlplane/kubernetes/server.ts';
import { Controller } from '../healthcheck/kubernetes/controller.ts';
import { WebhookServer } from '../injector/webhook-server.ts';
import { KubeClient } from '../kube/client.ts';
import { MESH_NAMESPACE } from '../kube/installation.ts';
import { injectionSettings, type InjectorFlags, injectorOptions } from './injector-options.ts';
import { type KubeFlags, kubeOptions, namespaceOption, revisionOption } from './kube-options.ts';
import { DEFAULT_TRUST_DOMAIN, type MeshFlags, trustDomainArgument } from './mesh-options.ts';
import { hostPortArgument } from './options.ts';
import { DASHBOARD } from './served-dashboard.ts';
import { shutdownRequested } from './shutdown.ts';

export interface ClusterFlags extends MeshFlags, KubeFlags, InjectorFlags {
  namespace: string;
  revision: string;
  clusterDomain: string;
  ingressControllers?: boolean;
  multicluster?: boolean;
  advertiseGateway?: GatewayAddress[];
  advertiseMetadata?: GatewayAddress[];
}

const advertised = (name: string, what: string): Option =>
  new Option(
    `--advertise-${name} <host:port>`,
    `where peers reach ${what}, in place of its Service (repeatable)`,
  ).argParser((text, earlier: GatewayAddress[] = []) => {
    const { host: address, port } = hostPortArgument(text);
    return [...earlier, { address, port }];
  });

export const clusterOptions = (): Option[] => [
  ...kubeOptions(namespaceOption("the control plane's namespace").default(MESH_NAMESPACE)),
  revisionOption(),
  new Option('--cluster-domain <name>', "the cluster's DNS domain")
    .argParser(trustDomainArgument)
    .default(DEFAULT_TRUST_DOMAIN),
  new Option('--ingress-controllers', 'run the gateways that IngressNginxControllers ask for'),
  new Option('--multicluster', 'join the clusters that IstioMulticlusters name'),
  advertised('gateway', 'the east-west gateway'),
  advertised('metadata', 'the metadata'),
  ...injectorOptions(),
];

/** `::` takes IPv4 too, but a node may have IPv6 turned off. */
export function everyAddress(): string {
  const addresses = Object.values(os.networkInterfaces()).flat();
  return addresses.some((each) => each?.family === 'IPv6') ? '::' : '0.0.0.0';
}

export async function runInCluster(flags: ClusterFlags): Promise<void> {
  const { address, namespace, revision, trustDomain, clusterDomain: dnsDomain, certTtl: certTtlMs } = flags;
  const log = createLogger('controlplane', flags.logLevel);
  const settings = injectionSettings(flags);
  const { federation, multicluster, advertiseGateway, advertiseMetadata } = flags;
  const stopping = shutdownRequested();
  const client = await KubeClient.connect(flags);
  const starting = startClusterControlPlane({
    ...{ address, namespace, revision, trustDomain, dnsDomain, certTtlMs, log },
    ...{ federation, multicluster, advertiseGateway, advertiseMetadata },
    client,
    ingressControllers: flags.ingressControllers,
    keepCheckedServices: (leader, pods) => new Controller({ client, leader, pods, log }),
    dashboard: DASHBOARD,
    async serveWebhooks(certificate, checkIngress) {
      const server = new WebhookServer({
        address,
        port: PORTS.webhooks,
        certificate,
        checkIngress,
        settings: () => settings,
        log,
      });
      await server.listen();
      return server;
    },
  });
  const controlPlane = await Promise.race([starting, stopping]);
  if (controlPlane) log.info({ revision, trustDomain }, 'serving');
  await stopping;
  await controlPlane?.close();
  process.exit(0);
}
