// The template of the gateways: for each, its account, its pods, and the Service in front of them.
import { GATEWAY_LABEL, INGRESS_CLASS_LABEL, INGRESS_GATEWAY } from '../base/gateway-labels.ts';
import { INJECT } from '../kube/injection.ts';
import { gatewayContainer, POD_SECURITY, proxyScraping, spreadOf } from '../kube/pod-parts.ts';
import { REVISION_LABELS } from './control-plane.ts';
import { INSTANCE, WEFT_LABELS } from './labels.ts';
import { MESH_IDENTITY } from './mesh-identity.ts';
import { each, ITEM, text, valueOf, when } from './template.ts';

const LEAVING_SECONDS = 10;
const GRACE_SECONDS = 60;

export const gatewayName = (ingressClass: string, suffix: string): string => `weft-gateway-${ingressClass}${suffix}`;

/** What tells one kind of gateway from another. Its values are under `gateway`. */
interface Role {
  readonly name: string;
  readonly labels: Record<string, string>;
  readonly ports: readonly { name: string; port: number; containerPort: number }[];
}

const namespace = text('namespace');
const selectorOf = ({ name }: Role): Record<string, string> => ({
  'app.kubernetes.io/name': 'weft-gateway',
  [INSTANCE]: name,
});

const containerOf = ({ ports }: Role): object => ({
  ...gatewayContainer({
    identity: MESH_IDENTITY,
    flags: [`--log-level=${text('proxy.logLevel')}`],
    ports: ports.map(({ name, containerPort }) => ({ name, containerPort })),
    leavingSeconds: LEAVING_SECONDS,
  }),
  image: text('image'),
  imagePullPolicy: text('imagePullPolicy'),
  resources: valueOf('gateway.resources'),
});

const podOf = (role: Role): object => ({
  metadata: {
    labels: {
      ...WEFT_LABELS,
      ...selectorOf(role),
      ...role.labels,
      [INJECT]: 'false',
      istio: when('gateway.istioLabel'),
    },
    annotations: proxyScraping(),
  },
  spec: {
    serviceAccountName: role.name,
    // It faces the internet, and has no business with the API server.
    automountServiceAccountToken: false,
    enableServiceLinks: false,
    terminationGracePeriodSeconds: GRACE_SECONDS,
    priorityClassName: when('priorityClassName'),
    imagePullSecrets: when('imagePullSecrets', [each('imagePullSecrets', 'name', { name: ITEM })]),
    nodeSelector: when('gateway.nodeSelector'),
    tolerations: when('gateway.tolerations'),
    topologySpreadConstraints: spreadOf(selectorOf(role)),
    securityContext: POD_SECURITY,
    containers: [containerOf(role)],
    volumes: [MESH_IDENTITY.volume],
  },
});

const serviceOf = (role: Role): object => ({
  type: text('gateway.serviceType'),
  externalTrafficPolicy: when('gateway.externalTrafficPolicy'),
  selector: selectorOf(role),
  ports: role.ports.map(({ name, port }) => ({ name, port, targetPort: name })),
});

export function gatewayTemplates(role: Role): object[] {
  const selector = selectorOf(role);
  const metadata = { name: role.name, namespace, labels: { ...REVISION_LABELS, ...selector, ...role.labels } };
  return [
    { apiVersion: 'v1', kind: 'ServiceAccount', metadata },
    {
      apiVersion: 'v1',
      kind: 'Service',
      metadata: { ...metadata, annotations: when('gateway.serviceAnnotations') },
      spec: serviceOf(role),
    },
    {
      apiVersion: 'apps/v1',
      kind: 'Deployment',
      metadata,
      spec: {
        replicas: valueOf('gateway.replicas'),
        selector: { matchLabels: selector },
        strategy: { type: 'RollingUpdate', rollingUpdate: { maxUnavailable: 0, maxSurge: '50%' } },
        template: podOf(role),
      },
    },
    {
      apiVersion: 'policy/v1',
      kind: 'PodDisruptionBudget',
      metadata,
      spec: { maxUnavailable: 1, unhealthyPodEvictionPolicy: 'AlwaysAllow', selector: { matchLabels: selector } },
    },
  ];
}

export const GATEWAYS = gatewayTemplates({
  name: gatewayName(text('gateway.class'), text('suffix')),
  labels: { [GATEWAY_LABEL]: INGRESS_GATEWAY, [INGRESS_CLASS_LABEL]: text('gateway.class') },
  ports: [
    { name: 'http', port: 80, containerPort: 8080 },
    { name: 'https', port: 443, containerPort: 8443 },
  ],
});
