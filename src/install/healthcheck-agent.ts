// The template of the agent that probes each node's pods for ServiceWithHealthchecks.
import { INJECT } from '../kube/injection.ts';
import { agentAccount, agentRules } from '../kube/installation.ts';
import { CONTAINER_SECURITY, POD_SECURITY } from '../kube/pod-parts.ts';
import { KINDS } from '../resources/registry.ts';
import { grant, REVISION_LABELS } from './control-plane.ts';
import { INSTANCE, WEFT_LABELS } from './labels.ts';
import { MESH_IDENTITY } from './mesh-identity.ts';
import { each, ITEM, NAMING_REVISION, text, when } from './template.ts';

const name = agentAccount(NAMING_REVISION);
const selector = { 'app.kubernetes.io/name': 'weft-healthcheck', [INSTANCE]: name };
const clusterWide = { name, labels: { ...REVISION_LABELS, ...selector } };
const metadata = { ...clusterWide, namespace: text('namespace') };

const container = {
  name: 'healthcheck',
  image: text('image'),
  imagePullPolicy: text('imagePullPolicy'),
  command: ['weft'],
  args: [
    'healthcheck',
    '--node=$(NODE_NAME)',
    '--pod=$(POD_NAME)',
    `--namespace=${metadata.namespace}`,
    ...MESH_IDENTITY.args,
    `--log-level=${text('logLevel')}`,
  ],
  env: [
    { name: 'NODE_NAME', valueFrom: { fieldRef: { fieldPath: 'spec.nodeName' } } },
    { name: 'POD_NAME', valueFrom: { fieldRef: { fieldPath: 'metadata.name' } } },
  ],
  resources: { requests: { cpu: '10m', memory: '128Mi' }, limits: { memory: '512Mi' } },
  securityContext: CONTAINER_SECURITY,
  volumeMounts: [MESH_IDENTITY.mount],
  terminationMessagePolicy: 'FallbackToLogsOnError',
};

const pod = {
  metadata: { labels: { ...WEFT_LABELS, ...selector, [INJECT]: 'false' } },
  spec: {
    serviceAccountName: name,
    enableServiceLinks: false,
    priorityClassName: when('priorityClassName'),
    imagePullSecrets: when('imagePullSecrets', [each('imagePullSecrets', 'name', { name: ITEM })]),
    nodeSelector: { 'kubernetes.io/os': 'linux' },
    // A pod on a node without an agent would never be listed.
    tolerations: [{ operator: 'Exists' }],
    securityContext: POD_SECURITY,
    containers: [container],
    volumes: [MESH_IDENTITY.volume],
  },
};

export const HEALTHCHECK_AGENT: object[] = [
  { apiVersion: 'v1', kind: 'ServiceAccount', metadata },
  ...grant('ClusterRole', clusterWide, agentRules(KINDS.ServiceWithHealthchecks)),
  {
    apiVersion: 'apps/v1',
    kind: 'DaemonSet',
    metadata,
    spec: {
      selector: { matchLabels: selector },
      updateStrategy: { type: 'RollingUpdate', rollingUpdate: { maxUnavailable: 0, maxSurge: '25%' } },
      template: pod,
    },
  },
];
