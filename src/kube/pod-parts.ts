// What Weft's own pods have in common, whether the installer or the control plane makes them.
import { PORTS } from '../base/ports.ts';
import { controlPlaneService, ROOT_CERT, TOKEN_AUDIENCE } from './installation.ts';

export const NOBODY = 65532;
export const CONTROL_PLANE_LABELS = { 'app.kubernetes.io/name': 'weft-controlplane' };
/** On all that the installer makes for one revision, with its name. Pruning and uninstalling go by it. */
export const INSTALLATION = 'weft.mesh/installation';

const SECRETS = '/var/run/secrets/weft';
const TOKEN_SECONDS = 12 * 3600;

export const CONTAINER_SECURITY = {
  allowPrivilegeEscalation: false,
  readOnlyRootFilesystem: true,
  capabilities: { drop: ['ALL'] },
};
export const POD_SECURITY = {
  runAsNonRoot: true,
  runAsUser: NOBODY,
  runAsGroup: NOBODY,
  seccompProfile: { type: 'RuntimeDefault' },
};

export const spreadOf = (matchLabels: object): object[] =>
  ['kubernetes.io/hostname', 'topology.kubernetes.io/zone'].map((topologyKey) => ({
    topologyKey,
    maxSkew: 1,
    whenUnsatisfiable: 'ScheduleAnyway',
    labelSelector: { matchLabels },
  }));

/** What a pod needs in order to get a certificate from its control plane. */
export function meshIdentity(revision: string, namespace: string): { args: string[]; mount: object; volume: object } {
  const sources = [
    { configMap: { name: ROOT_CERT.configMap } },
    { serviceAccountToken: { audience: TOKEN_AUDIENCE, expirationSeconds: TOKEN_SECONDS, path: 'token' } },
  ];
  return {
    args: [
      `--control-plane=${controlPlaneService(revision)}.${namespace}.svc:${PORTS.controlPlane}`,
      `--root-cert=${SECRETS}/${ROOT_CERT.key}`,
      `--token-file=${SECRETS}/token`,
    ],
    mount: { name: 'weft', mountPath: SECRETS, readOnly: true },
    volume: { name: 'weft', projected: { sources } },
  };
}

export const proxyScraping = (portOffset = 0): Record<string, string> => ({
  'prometheus.io/scrape': 'true',
  'prometheus.io/port': String(PORTS.status + portOffset),
  'prometheus.io/path': '/stats/prometheus',
});

interface GatewayContainer {
  readonly identity: ReturnType<typeof meshIdentity>;
  readonly flags: readonly string[];
  readonly ports: readonly { name: string; containerPort: number; hostPort?: number }[];
  /** It goes on accepting connections for this long, while nodes and balancers learn that it is leaving. */
  readonly leavingSeconds: number;
  readonly portOffset?: number;
}

/** Without its image and resources. */
export function gatewayContainer({ identity, flags, ports, leavingSeconds, portOffset = 0 }: GatewayContainer): object {
  const ready = { httpGet: { path: '/healthz/ready', port: PORTS.health + portOffset }, timeoutSeconds: 3 };
  const wait = ['node', '-e', `setTimeout(() => {}, ${leavingSeconds * 1000})`];
  const moved = portOffset > 0 ? [`--port-offset=${portOffset}`] : [];
  return {
    name: 'gateway',
    command: ['weft'],
    args: ['gateway', '--address=$(POD_IP)', ...identity.args, ...moved, ...flags],
    env: [{ name: 'POD_IP', valueFrom: { fieldRef: { fieldPath: 'status.podIP' } } }],
    ports: [...ports, { name: 'weft-metrics', containerPort: PORTS.status + portOffset }],
    readinessProbe: { ...ready, periodSeconds: 2, failureThreshold: 4 },
    ...(leavingSeconds > 0 && { lifecycle: { preStop: { exec: { command: wait } } } }),
    securityContext: CONTAINER_SECURITY,
    volumeMounts: [identity.mount],
    terminationMessagePolicy: 'FallbackToLogsOnError',
  };
}
