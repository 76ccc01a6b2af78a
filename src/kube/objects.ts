export interface ObjectMeta {
  name: string;
  namespace?: string;
  uid?: string;
  resourceVersion?: string;
  generation?: number;
  creationTimestamp?: string;
  deletionTimestamp?: string;
  labels?: Record<string, string>;
  annotations?: Record<string, string>;
  ownerReferences?: { apiVersion: string; kind: string; name: string; uid: string; controller?: boolean }[];
}

export interface KubeObject {
  apiVersion?: string;
  kind?: string;
  metadata: ObjectMeta;
}

/** Where a kind is served. */
export interface ApiType {
  readonly apiVersion: string;
  readonly kind: string;
  readonly plural: string;
  readonly namespaced: boolean;
}

export type ObjectName = Pick<ObjectMeta, 'name' | 'namespace'>;

export interface Selection {
  /** Every namespace, if unset. */
  namespace?: string;
  labelSelector?: string;
  fieldSelector?: string;
}

const type = (apiVersion: string, kind: string, namespaced = true): ApiType => ({
  apiVersion,
  kind,
  plural: `${kind.toLowerCase()}s`,
  namespaced,
});

/** The built-in kinds that Weft names. `KubeClient.typeOf` finds any other. */
export const API = {
  ConfigMap: type('v1', 'ConfigMap'),
  Namespace: type('v1', 'Namespace', false),
  Node: type('v1', 'Node', false),
  Pod: type('v1', 'Pod'),
  Secret: type('v1', 'Secret'),
  Service: type('v1', 'Service'),
  EndpointSlice: type('discovery.k8s.io/v1', 'EndpointSlice'),
  Event: type('v1', 'Event'),
  Ingress: { ...type('networking.k8s.io/v1', 'Ingress'), plural: 'ingresses' },
  IngressClass: { ...type('networking.k8s.io/v1', 'IngressClass', false), plural: 'ingressclasses' },
  HorizontalPodAutoscaler: type('autoscaling/v2', 'HorizontalPodAutoscaler'),
  Lease: type('coordination.k8s.io/v1', 'Lease'),
  TokenReview: type('authentication.k8s.io/v1', 'TokenReview', false),
  MutatingWebhookConfiguration: type('admissionregistration.k8s.io/v1', 'MutatingWebhookConfiguration', false),
  ValidatingWebhookConfiguration: type('admissionregistration.k8s.io/v1', 'ValidatingWebhookConfiguration', false),
  ServiceAccount: type('v1', 'ServiceAccount'),
  Deployment: type('apps/v1', 'Deployment'),
  DaemonSet: type('apps/v1', 'DaemonSet'),
  ReplicaSet: type('apps/v1', 'ReplicaSet'),
  PodDisruptionBudget: type('policy/v1', 'PodDisruptionBudget'),
  Role: type('rbac.authorization.k8s.io/v1', 'Role'),
  RoleBinding: type('rbac.authorization.k8s.io/v1', 'RoleBinding'),
  ClusterRole: type('rbac.authorization.k8s.io/v1', 'ClusterRole', false),
  ClusterRoleBinding: type('rbac.authorization.k8s.io/v1', 'ClusterRoleBinding', false),
  SelfSubjectAccessReview: type('authorization.k8s.io/v1', 'SelfSubjectAccessReview', false),
  CustomResourceDefinition: type('apiextensions.k8s.io/v1', 'CustomResourceDefinition', false),
} as const;

export const keyOf = ({ namespace, name }: ObjectName): string => (namespace ? `${namespace}/${name}` : name);

/** Selects the objects of one name, in one namespace or in all. */
export const named = (name: string, namespace?: string): Selection => ({
  namespace,
  fieldSelector: `metadata.name=${name.replace(/[\\,=]/g, '\\$&')}`,
});

export const groupPath = (apiVersion: string): string => `/${apiVersion.includes('/') ? 'apis' : 'api'}/${apiVersion}`;

export function pathOf({ apiVersion, plural, namespaced }: ApiType, { namespace, name }: Partial<ObjectName>): string {
  const steps = [...(namespaced && namespace ? ['namespaces', namespace] : []), plural, ...(name ? [name] : [])];
  return [groupPath(apiVersion), ...steps.map(encodeURIComponent)].join('/');
}
