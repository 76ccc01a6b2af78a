// The way to a cluster's mesh: a port-forward to each ready replica of each revision, which follows them as they change.
import { InputError } from '../../base/errors.ts';
import { PORTS } from '../../base/ports.ts';
import { KubeClient } from '../../kube/client.ts';
import type { Connection } from '../../kube/connection.ts';
import {
  controlPlaneService,
  DEFAULT_REVISION,
  MESH_NAMESPACE,
  ROTATION_REQUEST,
  SHARED,
  validatingWebhookConfiguration,
} from '../../kube/installation.ts';
import { API, type KubeObject } from '../../kube/objects.ts';
import { forwardPort } from '../../kube/port-forward.ts';
import { hasStatus } from '../../kube/transport.ts';
import { AdminClient } from './admin-client.ts';
import type { Access, Replicas } from './live-mesh.ts';

const RELIST_MS = 5000;

interface Service extends KubeObject {
  spec?: { selector?: Record<string, string> };
}

interface Pod extends KubeObject {
  status?: { phase?: string; conditions?: { type: string; status: string }[] };
}

interface WebhookConfiguration extends KubeObject {
  webhooks?: { clientConfig?: { service?: { namespace: string } } }[];
}

interface Tunnel {
  readonly client: AdminClient;
  close(): void;
}

const isReady = ({ status }: Pod): boolean =>
  status?.conditions?.some((condition) => condition.type === 'Ready' && condition.status === 'True') ?? false;

async function controlPlanePods(kube: KubeClient, namespace: string): Promise<Pod[]> {
  const [services, pods] = await Promise.all([
    kube.list<Service>(API.Service, { namespace }),
    kube.list<Pod>(API.Pod, { namespace }),
  ]);
  const selectors = services
    .filter(({ metadata }) => metadata.name.startsWith(controlPlaneService(DEFAULT_REVISION)))
    .flatMap(({ spec }) => (spec?.selector ? [spec.selector] : []));
  const selected = ({ metadata }: Pod): boolean =>
    selectors.some((selector) => Object.entries(selector).every(([key, value]) => metadata.labels?.[key] === value));
  return pods.filter((pod) => selected(pod) && !pod.metadata.deletionTimestamp && pod.status?.phase !== 'Failed');
}

/** Where `weft install -n` put it. The webhooks are asked because any tenant could name a Service like ours. */
async function installedNamespace(kube: KubeClient): Promise<string | undefined> {
  try {
    const configurations = await kube.list<WebhookConfiguration>(API.ValidatingWebhookConfiguration);
    const prefix = validatingWebhookConfiguration(DEFAULT_REVISION);
    const ours = configurations.find(({ metadata }) => metadata.name.startsWith(prefix));
    return ours?.webhooks?.[0]?.clientConfig?.service?.namespace;
  } catch (error) {
    if (hasStatus(error, 403)) return undefined;
    throw error;
  }
}

async function openTunnel(kube: KubeClient, namespace: string, pod: string): Promise<Tunnel> {
  const onError = ({ message }: Error): void => void (client.tunnelFailure = message);
  const forward = await forwardPort(kube, { namespace, pod, port: PORTS.admin, onError });
  const client = new AdminClient(`pod ${namespace}/${pod}`, `http://127.0.0.1:${forward.port}/`);
  return { client, close: () => [client, forward].forEach((part) => part.close()) };
}

export function clusterAccess(connection: Connection): Access {
  const kube = new KubeClient(connection);
  const description = `the cluster at ${connection.server}`;
  const tunnels = new Map<string, Tunnel>();
  let listing: Promise<Replicas> | undefined;
  let home: string | undefined;
  const findHome = async (): Promise<string> => (home ??= (await installedNamespace(kube)) ?? MESH_NAMESPACE);

  async function list(): Promise<Replicas> {
    const namespace = await findHome();
    const pods = await controlPlanePods(kube, namespace);
    const ready = pods.filter(isReady).map(({ metadata }) => metadata.name);
    for (const [name, tunnel] of tunnels) if (!ready.includes(name) && tunnels.delete(name)) tunnel.close();
    for (const name of ready) if (!tunnels.has(name)) tunnels.set(name, await openTunnel(kube, namespace, name));
    if (pods.length === 0)
      throw new InputError(`${description} has no control plane in ${namespace}. Run weft install.`);
    return {
      clients: [...tunnels.values()].map(({ client }) => client),
      missing: pods
        .filter((pod) => !isReady(pod))
        .map(({ metadata }) => `pod ${namespace}/${metadata.name} of the control plane is not ready`),
    };
  }

  return {
    description,
    namespace: connection.namespace,
    replicas: () => (listing ??= list().finally(() => setTimeout(() => (listing = undefined), RELIST_MS).unref())),
    async requestRotation(request) {
      const metadata = { annotations: { [ROTATION_REQUEST]: JSON.stringify(request) } };
      await kube.patch(API.Secret, { name: SHARED.caSecret, namespace: await findHome() }, { metadata });
    },
    close() {
      for (const tunnel of tunnels.values()) tunnel.close();
      kube.close();
    },
  };
}
