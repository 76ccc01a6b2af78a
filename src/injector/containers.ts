// The containers and volumes that injection adds.
import { DRAIN_PATH } from '../base/app-probes.ts';
import { PROXY_ID } from '../base/capture-settings.ts';
import { PORTS } from '../base/ports.ts';
import { LEAN_NODE_FLAGS } from '../base/runtime.ts';
import { proxyResources } from '../kube/proxy-resources.ts';
import type { PodOptions } from './annotations.ts';
import { INIT_CONTAINER, PROXY_CONTAINER } from './overrides.ts';
import type { Container, Named } from './pod.ts';
import { controlPlaneAddress, type InjectionSettings, ROOT_CERT, TOKEN_AUDIENCE } from './settings.ts';

const ROOT_MOUNT = { name: 'weft-root-cert', mountPath: '/var/run/secrets/weft/root', readOnly: true };
const TOKEN_MOUNT = { name: 'weft-token', mountPath: '/var/run/secrets/weft/token', readOnly: true };
const TOKEN_FILE = 'token';
const TOKEN_SECONDS = 12 * 3600;
const START_SECONDS = 600;
const READY = { path: '/healthz/ready', port: PORTS.health };

/** An HTTP hook is tried only once, so waiting for the proxy takes a program. */
const WAIT_UNTIL_READY = `setTimeout(() => process.exit(1), ${START_SECONDS * 1000});
setInterval(() => fetch('http://' + (process.env.POD_IP.includes(':') ? '[' + process.env.POD_IP + ']' : process.env.POD_IP)
  + ':${READY.port}${READY.path}').then((reply) => reply.ok && process.exit(0), () => {}), 200);`;

const HARDENED = {
  privileged: false,
  allowPrivilegeEscalation: false,
  readOnlyRootFilesystem: true,
  seccompProfile: { type: 'RuntimeDefault' },
};

function common(settings: InjectionSettings, options: PodOptions) {
  return {
    image: options.overrides.image ?? options.image ?? settings.image,
    imagePullPolicy: settings.imagePullPolicy,
    command: ['weft'],
    resources: proxyResources(settings.resources ?? {}, options.resources, options.overrides.resources ?? {}),
    terminationMessagePolicy: 'FallbackToLogsOnError',
  };
}

export const isNative = (settings: InjectionSettings, options: PodOptions): boolean =>
  options.nativeSidecar ?? settings.nativeSidecar ?? true;

export function initContainer(settings: InjectionSettings, options: PodOptions): Container | undefined {
  if (!options.captureFlags) return undefined;
  return {
    name: INIT_CONTAINER,
    ...common(settings, options),
    args: ['capture', ...options.captureFlags, ...(options.dns ? ['--dns'] : [])],
    // Legacy iptables wants a lock file, and the root file system is read-only.
    env: [{ name: 'XTABLES_LOCKFILE', value: '/dev/shm/weft-xtables.lock' }],
    securityContext: {
      ...HARDENED,
      runAsNonRoot: false,
      runAsUser: 0,
      runAsGroup: 0,
      capabilities: { drop: ['ALL'], add: ['NET_ADMIN', 'NET_RAW'] },
    },
  };
}

export function proxyContainer(settings: InjectionSettings, options: PodOptions): Container {
  const logLevel = options.logLevel ?? settings.logLevel;
  const native = isNative(settings, options);
  return {
    name: PROXY_CONTAINER,
    ...common(settings, options),
    args: [
      ...['sidecar', '--capture', '--address', '$(POD_IP)'],
      ...['--control-plane', controlPlaneAddress(settings)],
      ...['--root-cert', `${ROOT_MOUNT.mountPath}/${ROOT_CERT.key}`],
      ...['--token-file', `${TOKEN_MOUNT.mountPath}/${TOKEN_FILE}`],
      ...(logLevel ? ['--log-level', logLevel] : []),
      ...(options.dns ? ['--dns'] : []),
    ],
    restartPolicy: native ? 'Always' : undefined,
    env: [
      { name: 'POD_IP', valueFrom: { fieldRef: { fieldPath: 'status.podIP' } } },
      { name: 'NODE_OPTIONS', value: LEAN_NODE_FLAGS.join(' ') },
      ...(options.overrides.env ?? []),
    ],
    ports: [{ name: 'weft-metrics', containerPort: PORTS.status, protocol: 'TCP' }],
    // The application starts only once this passes, so its first call works.
    startupProbe: { httpGet: READY, periodSeconds: 1, timeoutSeconds: 3, failureThreshold: START_SECONDS },
    readinessProbe: { httpGet: READY, periodSeconds: 5, timeoutSeconds: 3, failureThreshold: 4 },
    lifecycle: {
      // A native sidecar gets SIGTERM only after the application has gone, too late to send its callers elsewhere.
      preStop: { httpGet: { path: DRAIN_PATH, port: PORTS.status } },
      postStart:
        !native && options.holdApplication ? { exec: { command: ['node', '-e', WAIT_UNTIL_READY] } } : undefined,
    },
    securityContext: {
      ...HARDENED,
      runAsNonRoot: true,
      runAsUser: PROXY_ID,
      runAsGroup: PROXY_ID,
      capabilities: { drop: ['ALL'] },
    },
    volumeMounts: [ROOT_MOUNT, TOKEN_MOUNT, ...options.volumeMounts, ...(options.overrides.volumeMounts ?? [])],
  };
}

export function proxyVolumes(options: PodOptions): Named[] {
  const serviceAccountToken = { audience: TOKEN_AUDIENCE, expirationSeconds: TOKEN_SECONDS, path: TOKEN_FILE };
  return [
    { name: ROOT_MOUNT.name, configMap: { name: ROOT_CERT.configMap } },
    { name: TOKEN_MOUNT.name, projected: { sources: [{ serviceAccountToken }] } },
    ...options.volumes,
  ];
}
