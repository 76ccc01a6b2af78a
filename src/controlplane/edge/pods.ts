// The pods of an IngressNginxController. How they serve is pushed to them, so only a change of this restarts them.
import {
  CONTROLLER_LABEL,
  FAILOVER_LABEL,
  type FailoverRole,
  GATEWAY_LABEL,
  INGRESS_CLASS_LABEL,
  INGRESS_GATEWAY,
} from '../../base/gateway-labels.ts';
import { FAILOVER_PORTS } from '../../base/ports.ts';
import { INJECT } from '../../kube/injection.ts';
import * as parts from '../../kube/pod-parts.ts';
import { proxyResources } from '../../kube/proxy-resources.ts';
import {
  classOfController,
  type ControllerSpec,
  type IngressController,
  inletOf,
} from '../../resources/kinds/ingress-nginx-controller.ts';
import { placementOf } from './placement.ts';
import type { Release } from './release.ts';

const LEAVING_SECONDS = { LoadBalancer: 120, HostPort: 60, HostWithFailover: 0 };
/** After that, for the drain. */
const GRACE_SECONDS = 30;
const HOSTNAME = 'kubernetes.io/hostname';
const IPTABLES_LOCK = '/run/xtables.lock';

/** Of its account, its budget and its workload. A standby's prefix differs, so that no two resources claim one name. */
export const objectName = ({ metadata: { name } }: IngressController, role?: FailoverRole): string =>
  `${role === 'standby' ? 'weft-standby' : 'weft-edge'}-${name}`;

export const selectorOf = ({ metadata: { name } }: IngressController): Record<string, string> => ({
  [CONTROLLER_LABEL]: name,
});

export const instanceOf = (controller: IngressController, role?: FailoverRole): Record<string, string> => ({
  ...selectorOf(controller),
  'app.kubernetes.io/instance': objectName(controller, role),
});

export const labelsOf = (controller: IngressController): Record<string, string> => ({
  'app.kubernetes.io/name': 'weft-gateway',
  'app.kubernetes.io/part-of': 'weft',
  ...selectorOf(controller),
  [GATEWAY_LABEL]: INGRESS_GATEWAY,
  [INGRESS_CLASS_LABEL]: classOfController(controller),
});

function resourcesOf({ resourcesRequests: { mode, static: fixed, vpa } = {} }: ControllerSpec): object {
  const { cpu, memory } = (mode === 'Static' ? fixed : { cpu: vpa?.cpu?.max, memory: vpa?.memory?.max }) ?? {};
  const { requests, limits } = proxyResources({ requests: { ...(cpu && { cpu }), ...(memory && { memory }) } });
  return { requests, limits: { memory: limits.memory } };
}

function portsOf(spec: ControllerSpec, role: FailoverRole | undefined) {
  const { way, httpPort, httpsPort } = inletOf(spec);
  const { http, https } = role ? FAILOVER_PORTS[role] : { http: 8080, https: 8443 };
  return [
    { name: 'http', containerPort: http, hostPort: role ? http : httpPort },
    { name: 'https', containerPort: https, hostPort: role ? https : httpsPort },
  ].filter(({ hostPort }) => way !== 'HostPort' || hostPort);
}

const asRootWith = (...add: string[]): object => ({
  ...parts.CONTAINER_SECURITY,
  runAsNonRoot: false,
  runAsUser: 0,
  capabilities: { drop: ['ALL'], add },
});

/** Kubernetes gives capabilities to root alone. So the container starts as root, and keeps just one as it steps down. */
const ON_LOW_PORTS = {
  command: [
    ...['setpriv', `--reuid=${parts.NOBODY}`, `--regid=${parts.NOBODY}`, '--clear-groups'],
    ...['--inh-caps=-all,+net_bind_service', '--ambient-caps=+net_bind_service', 'weft'],
  ],
  securityContext: asRootWith('NET_BIND_SERVICE', 'SETUID', 'SETGID'),
};

const SWITCH = {
  name: 'failover',
  command: ['weft'],
  args: ['failover'],
  resources: { requests: { cpu: '10m', memory: '64Mi' }, limits: { memory: '256Mi' } },
  securityContext: asRootWith('NET_ADMIN', 'NET_RAW'),
  volumeMounts: [{ name: 'iptables-lock', mountPath: IPTABLES_LOCK }],
  terminationMessagePolicy: 'FallbackToLogsOnError',
};
const SWITCH_VOLUME = { name: 'iptables-lock', hostPath: { path: IPTABLES_LOCK, type: 'FileOrCreate' } };

function onNodeNetwork({ metadata: { name } }: IngressController): object {
  const matchExpressions = [
    { key: FAILOVER_LABEL, operator: 'Exists' },
    { key: CONTROLLER_LABEL, operator: 'NotIn', values: [name] },
  ];
  return {
    hostNetwork: true,
    dnsPolicy: 'ClusterFirstWithHostNet',
    // The group lets the gateway read its token, which belongs to the user that the container starts as.
    securityContext: { ...parts.POD_SECURITY, fsGroup: parts.NOBODY },
    // One resource's standby must never get the traffic of another's primary.
    affinity: {
      podAntiAffinity: {
        requiredDuringSchedulingIgnoredDuringExecution: [
          { topologyKey: HOSTNAME, labelSelector: { matchExpressions } },
        ],
      },
    },
  };
}

function spreadOut(controller: IngressController): object {
  const matchLabels = instanceOf(controller);
  const podAffinityTerm = { topologyKey: HOSTNAME, labelSelector: { matchLabels } };
  return {
    topologySpreadConstraints: parts.spreadOf(matchLabels),
    affinity: {
      podAntiAffinity: { preferredDuringSchedulingIgnoredDuringExecution: [{ weight: 100, podAffinityTerm }] },
    },
  };
}

export function podTemplate(controller: IngressController, release: Release, role?: FailoverRole): object {
  const { spec } = controller;
  const { way } = inletOf(spec);
  const identity = parts.meshIdentity(release.revision, release.namespace);
  const leavingSeconds = spec.waitLoadBalancerOnTerminating ?? LEAVING_SECONDS[way];
  const portOffset = role && FAILOVER_PORTS[role].offset;
  const gateway = {
    ...parts.gatewayContainer({ identity, flags: [], ports: portsOf(spec, role), leavingSeconds, portOffset }),
    resources: resourcesOf(spec),
    ...(role && ON_LOW_PORTS),
  };
  const isStandby = role === 'standby';
  return {
    metadata: {
      labels: {
        ...labelsOf(controller),
        ...instanceOf(controller, role),
        ...(role && { [FAILOVER_LABEL]: role }),
        [INJECT]: 'false',
      },
      annotations: { ...parts.proxyScraping(portOffset), ...spec.controllerPodsAdditionalAnnotations },
    },
    spec: {
      serviceAccountName: objectName(controller),
      // It faces the internet, and has no business with the API server.
      automountServiceAccountToken: false,
      enableServiceLinks: false,
      terminationGracePeriodSeconds: leavingSeconds + GRACE_SECONDS,
      securityContext: parts.POD_SECURITY,
      ...release.pod,
      ...placementOf(spec),
      ...(way === 'LoadBalancer' && spreadOut(controller)),
      ...(role && onNodeNetwork(controller)),
      containers: [gateway, ...(isStandby ? [SWITCH] : [])].map((each) => ({ ...each, ...release.container })),
      volumes: [identity.volume, ...(isStandby ? [SWITCH_VOLUME] : [])],
    },
  };
}
