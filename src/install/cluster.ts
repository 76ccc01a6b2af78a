// What the installer finds in a cluster.
import { InputError } from '../base/errors.ts';
import type { KubeClient } from '../kube/client.ts';
import { type LabelSelector, NAMESPACE_INJECTION, REVISION, selects } from '../kube/injection.ts';
import { API, type ApiType, keyOf, type KubeObject } from '../kube/objects.ts';
import { INSTALLATION } from './labels.ts';
import { isIstios, type Manifest } from './shared.ts';

export interface Progress {
  say(message: string): void;
  warn(message: string): void;
}

export interface WebhookConfiguration extends KubeObject {
  webhooks?: {
    name: string;
    clientConfig: { caBundle?: string };
    namespaceSelector?: LabelSelector;
    objectSelector?: LabelSelector;
  }[];
}

/** Every kind that a revision of any release may have, so the list only grows. In the order in which they are removed. */
export const REVISION_TYPES: ApiType[] = [
  API.MutatingWebhookConfiguration,
  API.ValidatingWebhookConfiguration,
  API.PodDisruptionBudget,
  API.DaemonSet,
  API.Deployment,
  API.Service,
  API.RoleBinding,
  API.Role,
  API.ClusterRoleBinding,
  API.ClusterRole,
  API.ServiceAccount,
];

export const typeOf = ({ kind }: Manifest): ApiType => API[kind as keyof typeof API];
export const describe = ({ kind, metadata }: Manifest): string => `${kind} ${keyOf(metadata)}`;
export const revisionOf = ({ metadata }: KubeObject): string | undefined => metadata.labels?.[INSTALLATION];

/** The objects of every revision. */
export async function installedObjects(client: KubeClient): Promise<Manifest[]> {
  const lists = REVISION_TYPES.map((type) => client.list<Manifest>(type, { labelSelector: INSTALLATION }));
  return (await Promise.all(lists)).flat();
}

export function refuseHelmRelease(objects: Manifest[], command: string): void {
  const release = objects.map(({ metadata }) => metadata.annotations?.['meta.helm.sh/release-name']).find(Boolean);
  if (release) throw new InputError(`this revision belongs to the Helm release ${release}; use helm ${command}`);
}

export interface Injector {
  name: string;
  istio: boolean;
  /** Whether it injects the pods of a namespace with these labels. */
  takes(labels: Record<string, string>): boolean;
}

export const UNREVISIONED = { [NAMESPACE_INJECTION]: 'enabled' };
export const labelsFor = (revision: string): Record<string, string> => ({ [REVISION]: revision });

/** Istio's injectors, and those of Weft's other revisions. */
export async function otherInjectors(client: KubeClient, revision: string): Promise<Injector[]> {
  const configurations = await client.list<WebhookConfiguration>(API.MutatingWebhookConfiguration);
  return configurations.flatMap((configuration) => {
    const { metadata, webhooks = [] } = configuration;
    const istio = webhooks.some(({ name }) => isIstios(name));
    if (!istio && [undefined, revision].includes(revisionOf(configuration))) return [];
    const takes = (labels: Record<string, string>): boolean =>
      webhooks.some(
        ({ namespaceSelector, objectSelector }) => admits(namespaceSelector, labels) && admits(objectSelector, {}),
      );
    return [{ name: metadata.name, istio, takes }];
  });
}

/** To the API server, an empty selector selects everything. */
const admits = (selector: LabelSelector = {}, labels: Record<string, string>): boolean =>
  Object.keys(selector).length === 0 || selects(selector, labels);
