// The template of the control plane: its account and rights, its pods, and the Service in front of them.
import { PORTS } from '../base/ports.ts';
import { CONTROL_PLANE_ENV, LEAN_NODE_FLAGS } from '../base/runtime.ts';
import { INJECT } from '../kube/injection.ts';
import { clusterRules, controlPlaneService, edgeRules, namespaceRules, SERVICE_PORTS } from '../kube/installation.ts';
import { CONTAINER_SECURITY, CONTROL_PLANE_LABELS, POD_SECURITY, spreadOf } from '../kube/pod-parts.ts';
import { KINDS } from '../resources/registry.ts';
import { INSTALLATION, WEFT_LABELS } from './labels.ts';
import { each, ITEM, NAMING_REVISION, text, unless, valueOf, when } from './template.ts';

const RBAC = 'rbac.authorization.k8s.io';
export const TRUST_DOMAIN_FLAG = '--trust-domain=';

const name = controlPlaneService(NAMING_REVISION);
const namespace = text('namespace');
export const REVISION_LABELS = { ...WEFT_LABELS, [INSTALLATION]: text('revision') };
const selector = { ...CONTROL_PLANE_LABELS, [INSTALLATION]: text('revision') };
const clusterWide = { name, labels: { ...REVISION_LABELS, ...selector } };
const metadata = { ...clusterWide, namespace };

/** To the account of the same name. */
export const grant = (kind: 'Role' | 'ClusterRole', where: { name: string }, rules: object[]): object[] => [
  { apiVersion: `${RBAC}/v1`, kind, metadata: where, rules },
  {
    apiVersion: `${RBAC}/v1`,
    kind: `${kind}Binding`,
    metadata: where,
    roleRef: { apiGroup: RBAC, kind, name: where.name },
    subjects: [{ kind: 'ServiceAccount', name: where.name, namespace }],
  },
];

const args = [
  'controlplane',
  '--kubernetes',
  `--namespace=${namespace}`,
  `--revision=${text('revision')}`,
  `${TRUST_DOMAIN_FLAG}${text('trustDomain')}`,
  `--cluster-domain=${text('clusterDomain')}`,
  `--log-level=${text('logLevel')}`,
  `--image=${text('image')}`,
  `--image-pull-policy=${text('imagePullPolicy')}`,
  each('imagePullSecrets', 'name', `--image-pull-secret=${ITEM}`),
  each('proxy.resources.requests', 'pair', `--proxy-request=${ITEM}`),
  each('proxy.resources.limits', 'pair', `--proxy-limit=${ITEM}`),
  `--proxy-log-level=${text('proxy.logLevel')}`,
  unless('proxy.nativeSidecar', '--no-native-sidecar'),
  `--injection-policy=${text('injection.policy')}`,
  each('injection.neverInjectSelector', 'json', `--never-inject-selector=${ITEM}`),
  each('injection.alwaysInjectSelector', 'json', `--always-inject-selector=${ITEM}`),
  when('ingressControllers.enabled', '--ingress-controllers'),
  when('federation.enabled', '--federation'),
  when('multicluster.enabled', '--multicluster'),
  each('eastWest.advertiseGateway', 'name', `--advertise-gateway=${ITEM}`),
  each('eastWest.advertiseMetadata', 'name', `--advertise-metadata=${ITEM}`),
];

const environment = { ...CONTROL_PLANE_ENV, NODE_OPTIONS: LEAN_NODE_FLAGS.join(' ') };
const ready = { httpGet: { path: '/ready', port: PORTS.admin }, timeoutSeconds: 5 };

const container = {
  name: 'controlplane',
  image: text('image'),
  imagePullPolicy: text('imagePullPolicy'),
  command: ['weft'],
  args,
  env: Object.entries(environment).map(([name, value]) => ({ name, value })),
  ports: Object.values(SERVICE_PORTS).map((port) => ({ name: port.name, containerPort: port.targetPort })),
  // No liveness probe: restarting a replica that is slow or cut off from the API server would lose what it still serves.
  readinessProbe: { ...ready, periodSeconds: 2, failureThreshold: 5 },
  resources: valueOf('resources'),
  securityContext: CONTAINER_SECURITY,
  terminationMessagePolicy: 'FallbackToLogsOnError',
};

const pod = {
  metadata: {
    // Whatever labels its namespace has, it must start while no injector is running.
    labels: { ...clusterWide.labels, [INJECT]: 'false' },
    annotations: { 'prometheus.io/scrape': 'true', 'prometheus.io/port': String(PORTS.admin) },
  },
  spec: {
    serviceAccountName: name,
    enableServiceLinks: false,
    priorityClassName: when('priorityClassName'),
    imagePullSecrets: when('imagePullSecrets', [each('imagePullSecrets', 'name', { name: ITEM })]),
    nodeSelector: when('nodeSelector'),
    tolerations: when('tolerations'),
    topologySpreadConstraints: spreadOf(selector),
    securityContext: POD_SECURITY,
    containers: [container],
  },
};

export const CONTROL_PLANE_SELECTOR = selector;

const forEdge = (scope: 'namespace' | 'cluster'): object[] =>
  edgeRules(scope).map((rule) => when('ingressControllers.enabled', rule));

export const CONTROL_PLANE: object[] = [
  { apiVersion: 'v1', kind: 'ServiceAccount', metadata },
  ...grant('ClusterRole', clusterWide, [...clusterRules(NAMING_REVISION, Object.values(KINDS)), ...forEdge('cluster')]),
  ...grant('Role', metadata, [...namespaceRules(), ...forEdge('namespace')]),
  { apiVersion: 'v1', kind: 'Service', metadata, spec: { selector, ports: Object.values(SERVICE_PORTS) } },
  {
    apiVersion: 'apps/v1',
    kind: 'Deployment',
    metadata,
    spec: {
      replicas: valueOf('replicas'),
      selector: { matchLabels: selector },
      strategy: { type: 'RollingUpdate', rollingUpdate: { maxUnavailable: 0, maxSurge: '100%' } },
      template: pod,
    },
  },
  {
    apiVersion: 'policy/v1',
    kind: 'PodDisruptionBudget',
    metadata,
    // Unlike minAvailable, this never blocks the drain of a node that has the only replica.
    spec: { maxUnavailable: 1, unhealthyPodEvictionPolicy: 'AlwaysAllow', selector: { matchLabels: selector } },
  },
];
