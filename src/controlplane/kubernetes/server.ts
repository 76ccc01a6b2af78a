// The control plane of a cluster. Every replica serves every proxy and both webhooks; the leader also writes.
import { setTimeout as sleep } from 'node:timers/promises';
import { parseIp } from '../../base/address.ts';
import type { Logger } from '../../base/log.ts';
import type { KubeClient } from '../../kube/client.ts';
import { controlPlaneService, SHARED, SHUTDOWN_DELAY_MS } from '../../kube/installation.ts';
import { Leader } from '../../kube/leader.ts';
import { API, type KubeObject, named } from '../../kube/objects.ts';
import type { AnyWatch } from '../../kube/watch.ts';
import type { SecretContent } from '../../resources/kinds/secret.ts';
import type { Problem } from '../../resources/problem.ts';
import type { Dashboard } from '../admin/server.ts';
import { ClusterCa } from '../ca/cluster-ca.ts';
import { podAuthenticator } from '../ca/pod-tokens.ts';
import { keepServingCertificate } from '../ca/serving-certificate.ts';
import type { Mesh } from '../compile/mesh.ts';
import { problemsOfIngress } from '../edge/admission.ts';
import { EdgeController } from '../edge/controller.ts';
import { followGatewaySecrets } from '../edge/secrets.ts';
import { keepIngressStatuses } from '../edge/statuses.ts';
import { ClusterHosting, type PeeringOptions } from '../federation/kubernetes.ts';
import { startControlPlane } from '../server.ts';
import { KubernetesSource } from '../sources/kubernetes/source.ts';
import { Store } from '../store/store.ts';
import { keepCaBundles } from './ca-bundles.ts';
import { keepRootConfigMaps } from './root-config-maps.ts';
import { keepStatuses } from './statuses.ts';

interface Closable {
  close(): Promise<void>;
}

export interface ClusterControlPlaneOptions extends PeeringOptions {
  client: KubeClient;
  address: string;
  namespace: string;
  revision: string;
  trustDomain: string;
  /** What the names of Services end in. */
  dnsDomain: string;
  certTtlMs: number;
  dashboard: Dashboard;
  /** Whether to run the gateways of IngressNginxControllers. */
  ingressControllers?: boolean;
  /** `certificate` gives the current one. */
  serveWebhooks: (
    certificate: () => { cert: string; key: string },
    checkIngress: (object: unknown) => Problem[],
  ) => Promise<Closable>;
  /** The controller of ServiceWithHealthchecks. */
  keepCheckedServices: (
    leader: Leader,
    pods: KubernetesSource['endpoints']['pods'],
  ) => { watches: AnyWatch[]; close(): void };
  log: Logger;
}

/** The stalest watch of each kind. */
function agesOf(watches: AnyWatch[]): Map<string, number> {
  const ages = new Map<string, number>();
  for (const { type, ageMs } of watches) ages.set(type.kind, Math.max(ages.get(type.kind) ?? 0, ageMs));
  return ages;
}

function webhookHosts({ revision, namespace, dnsDomain, address }: ClusterControlPlaneOptions): string[] {
  const service = `${controlPlaneService(revision)}.${namespace}.svc`;
  return [service, `${service}.${dnsDomain}`, ...(parseIp(address)?.value ? [address] : [])];
}

export async function startClusterControlPlane(options: ClusterControlPlaneOptions): Promise<Closable> {
  const { client, address, namespace, revision, trustDomain, dnsDomain, dashboard, log } = options;
  const store = new Store({ local: false, systemNamespace: namespace });
  const source = new KubernetesSource(client, store.addSource(), namespace, log);
  const gatewaySource = store.addSource();
  const ca = await ClusterCa.open(options);
  const { authority, sessionKey } = ca;

  let certificate = { cert: '', key: '' };
  const stopRenewing = keepServingCertificate(authority, webhookHosts(options), log, (next) => (certificate = next));
  const compiled: { mesh?: Mesh } = {};
  const webhooks = await options.serveWebhooks(
    () => certificate,
    (object) => (compiled.mesh ? problemsOfIngress(compiled.mesh, object) : []),
  );
  const bundles = keepCaBundles(client, revision, authority, log);

  const watching: { watches: AnyWatch[] }[] = [source, ca, bundles];
  const leader = new Leader(client, { name: SHARED.lease, namespace }, log);
  const hosting = await ClusterHosting.open({ ...options, store, source, leader });
  const roots = keepRootConfigMaps({ client, authority, leader, log });
  let stopping = false;
  const server = await startControlPlane({
    ...{ address, store, authority, sessionKey, dnsDomain, hosting, log },
    dashboard: { ...dashboard, inspector: (compiler) => dashboard.inspector(compiler, () => source.refusals()) },
    caStore: ca,
    unpublished: () => bundles.lag() ?? roots.lag(),
    systemNamespace: namespace,
    resourcesRead: source.whenReleased,
    authenticator: podAuthenticator(client, source.endpoints.pods, trustDomain),
    readSecret: async ({ name, namespace }) =>
      (await client.list<KubeObject & Partial<SecretContent>>(API.Secret, named(name, namespace)))[0],
    watchAges: () => agesOf(watching.flatMap(({ watches }) => watches)),
    isReady: () => !stopping && bundles.published,
  });
  const { mesh } = Object.assign(compiled, { mesh: server.mesh });
  const secrets = followGatewaySecrets({ client, mesh, source: gatewaySource, othersSynced: source.whenReleased, log });
  const statuses = keepStatuses({ client, source, mesh, leader, log });
  const edge = options.ingressControllers ? new EdgeController({ client, source, mesh, leader, log }) : undefined;
  const addresses = keepIngressStatuses({ client, source, mesh, leader, log }, edge);
  const checked = options.keepCheckedServices(leader, source.endpoints.pods);
  watching.push(checked, roots, secrets, addresses, ...(edge ? [edge] : []));

  return {
    async close() {
      stopping = true;
      for (const writer of [checked, bundles, roots, statuses, addresses, edge, hosting]) writer?.close();
      // Until every node has heard that this replica is leaving, new connections still arrive.
      await Promise.all([leader.close(), sleep(SHUTDOWN_DELAY_MS)]);
      server.close();
      await webhooks.close();
      stopRenewing();
      for (const part of [secrets, source, ca, client]) part.close();
    },
  };
}
