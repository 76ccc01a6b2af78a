// The template of the ingress gateways: for each, its account, its pods, and the Service in front of them.
import { GATEWAY_LABEL, INGRESS_CLASS_LABEL, INGRESS_GATEWAY } from '../base/gateway-labels.ts';
import { PORTS } from '../base/ports.ts';
import { INJECT } from '../kube/injection.ts';
import { CONTAINER_SECURITY, POD_SECURITY, REVISION_LABELS, spreadOf } from './control-plane.ts';
import { INSTANCE, WEFT_LABELS } from './labels.ts';
import { MESH_IDENTITY } from './mesh-identity.ts';
import { each, ITEM, text, valueOf, when } from './template.ts';

/** It goes on accepting connections for this long, while nodes and balancers learn that it is leaving. */
const LEAVING_MS = 10_000;
const GRACE_SECONDS = 60;

export const gatewayName = (ingressClass: string, suffix: string): string => `weft-gateway-${ingressClass}${suffix}`;

const name = gatewayName(text('gateway.class'), text('suffix'));
const namespace = text('namespace');
const selector = { 'app.kubernetes.io/name': 'weft-gateway', [INSTANCE]: name };
const labels = { ...selector, [GATEWAY_LABEL]: INGRESS_GATEWAY, [INGRESS_CLASS_LABEL]: text('gateway.class') };
const metadata = { name, namespace, labels: { ...REVISION_LABELS, ...labels } };
const ready = { httpGet: { path: '/healthz/ready', port: PORTS.health }, timeoutSeconds: 3 };

const container = {
  name: 'gateway',
  image: text('image'),
  imagePullPolicy: text('imagePullPolicy'),
  command: ['weft'],
  args: ['gateway', '--address=$(POD_IP)', ...MESH_IDENTITY.args, `--log-level=${text('proxy.logLevel')}`],
  env: [{ name: 'POD_IP', valueFrom: { fieldRef: { fieldPath: 'status.podIP' } } }],
  ports: [
    { name: 'http', containerPort: 8080 },
    { name: 'https', containerPort: 8443 },
    { name: 'weft-metrics', containerPort: PORTS.status },
  ],
  readinessProbe: { ...ready, periodSeconds: 2, failureThreshold: 4 },
  lifecycle: { preStop: { exec: { command: ['node', '-e', `setTimeout(() => {}, ${LEAVING_MS})`] } } },
  resources: valueOf('gateway.resources'),
  securityContext: CONTAINER_SECURITY,
  volumeMounts: [MESH_IDENTITY.mount],
  terminationMessagePolicy: 'FallbackToLogsOnError',
};

const pod = {
  metadata: {
    labels: { ...WEFT_LABELS, ...labels, [INJECT]: 'false', istio: when('gateway.istioLabel') },
    annotations: {
      'prometheus.io/scrape': 'true',
      'prometheus.io/port': String(PORTS.status),
      'prometheus.io/path': '/stats/prometheus',
    },
  },
  spec: {
    serviceAccountName: name,
    // It faces the internet, and has no business with the API server.
    automountServiceAccountToken: false,
    enableServiceLinks: false,
    terminationGracePeriodSeconds: GRACE_SECONDS,
    priorityClassName: when('priorityClassName'),
    imagePullSecrets: when('imagePullSecrets', [each('imagePullSecrets', 'name', { name: ITEM })]),
    nodeSelector: when('gateway.nodeSelector'),
    tolerations: when('gateway.tolerations'),
    topologySpreadConstraints: spreadOf(selector),
    securityContext: POD_SECURITY,
    containers: [container],
    volumes: [MESH_IDENTITY.volume],
  },
};

const service = {
  type: text('gateway.serviceType'),
  externalTrafficPolicy: when('gateway.externalTrafficPolicy'),
  selector,
  ports: [
    { name: 'http', port: 80, targetPort: 'http' },
    { name: 'https', port: 443, targetPort: 'https' },
  ],
};

export const GATEWAYS: object[] = [
  { apiVersion: 'v1', kind: 'ServiceAccount', metadata },
  {
    apiVersion: 'v1',
    kind: 'Service',
    metadata: { ...metadata, annotations: when('gateway.serviceAnnotations') },
    spec: service,
  },
  {
    apiVersion: 'apps/v1',
    kind: 'Deployment',
    metadata,
    spec: {
      replicas: valueOf('gateway.replicas'),
      selector: { matchLabels: selector },
      strategy: { type: 'RollingUpdate', rollingUpdate: { maxUnavailable: 0, maxSurge: '50%' } },
      template: pod,
    },
  },
  {
    apiVersion: 'policy/v1',
    kind: 'PodDisruptionBudget',
    metadata,
    spec: { maxUnavailable: 1, unhealthyPodEvictionPolicy: 'AlwaysAllow', selector: { matchLabels: selector } },
  },
];
