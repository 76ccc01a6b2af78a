// The template of the ingress gateways: for each, its account, its pods, and the Service in front of them.
import { GATEWAY_LABEL, INGRESS_CLASS_LABEL, INGRESS_GATEWAY } from '../base/gateway-labels.ts';
import { PORTS } from '../base/ports.ts';
import { INJECT } from '../kube/injection.ts';
import { controlPlaneService, ROOT_CERT, TOKEN_AUDIENCE } from '../kube/installation.ts';
import { CONTAINER_SECURITY, POD_SECURITY, REVISION_LABELS, spreadOf } from './control-plane.ts';
import { INSTANCE, WEFT_LABELS } from './labels.ts';
import { each, ITEM, NAMING_REVISION, text, valueOf, when } from './template.ts';

const SECRETS = '/var/run/secrets/weft';
const TOKEN_SECONDS = 12 * 3600;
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
  args: [
    'gateway',
    '--address=$(POD_IP)',
    `--control-plane=${controlPlaneService(NAMING_REVISION)}.${namespace}.svc:${PORTS.controlPlane}`,
    `--root-cert=${SECRETS}/${ROOT_CERT.key}`,
    `--token-file=${SECRETS}/token`,
    `--log-level=${text('proxy.logLevel')}`,
  ],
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
  volumeMounts: [{ name: 'weft', mountPath: SECRETS, readOnly: true }],
  terminationMessagePolicy: 'FallbackToLogsOnError',
};

const credentials = [
  { configMap: { name: ROOT_CERT.configMap } },
  { serviceAccountToken: { audience: TOKEN_AUDIENCE, expirationSeconds: TOKEN_SECONDS, path: 'token' } },
];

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
    volumes: [{ name: 'weft', projected: { sources: credentials } }],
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
