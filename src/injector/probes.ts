// The kubelet has no identity in the mesh, so it asks the sidecar, which asks the application.
import { z } from 'zod';
import { APP_PROBES_VARIABLE, type AppProbe, type AppProbes, HOOK_KEY, HOOK_PREFIX } from '../base/app-probes.ts';
import { PORTS } from '../base/ports.ts';
import { isInjectedName } from './overrides.ts';
import {
  allContainers,
  checked,
  type Container,
  type Handler,
  parseJson,
  type Pod,
  variableOf,
  within,
} from './pod.ts';

const DEFAULT_GRACE_SECONDS = 30;
/** The kubelet would wait for ever. */
const POST_START_SECONDS = 600;

const AT_START = /\/(?:startupz|poststartz)$/;

interface Site {
  path: string;
  container: Container;
  handler: Handler;
  /** Set for a hook, which has no timeout of its own. */
  hookSeconds?: number;
}

function sitesOf(pod: Pod): Site[] {
  const graceSeconds = pod.spec.terminationGracePeriodSeconds ?? DEFAULT_GRACE_SECONDS;
  return allContainers(pod)
    .filter((container) => !isInjectedName(container))
    .flatMap((container) => {
      const site = (path: string, handler: Handler | null | undefined, hookSeconds?: number): Site[] =>
        handler ? [{ path, container, handler, hookSeconds }] : [];
      const { name, lifecycle } = container;
      return [
        ...site(`/app-health/${name}/readyz`, container.readinessProbe),
        ...site(`/app-health/${name}/livez`, container.livenessProbe),
        ...site(`/app-health/${name}/startupz`, container.startupProbe),
        ...site(`${HOOK_PREFIX}${name}/prestopz`, lifecycle?.preStop, graceSeconds),
        ...site(`${HOOK_PREFIX}${name}/poststartz`, lifecycle?.postStart, POST_START_SECONDS),
      ];
    });
}

/** Undefined for what stays with the kubelet: exec, another host, a port name that the container lacks. */
function appProbeOf({ container, handler, hookSeconds }: Site): AppProbe | undefined {
  const { httpGet, tcpSocket, grpc } = handler;
  const action = hookSeconds === undefined ? (httpGet ?? tcpSocket ?? grpc) : httpGet;
  if (!action || action.host) return undefined;
  const port =
    typeof action.port === 'number'
      ? action.port
      : container.ports?.find(({ name }) => name === action.port)?.containerPort;
  if (port === undefined || port === PORTS.status || port === PORTS.health) return undefined;
  const timeoutSeconds = hookSeconds ?? handler.timeoutSeconds ?? undefined;
  if (!httpGet) return { [tcpSocket ? 'tcpSocket' : 'grpc']: { ...action, port }, timeoutSeconds };
  const httpHeaders = httpGet.httpHeaders?.map(({ name, value }) => ({ name, value: value ?? '' }));
  return {
    httpGet: { path: httpGet.path ?? undefined, port, scheme: httpGet.scheme ?? undefined, httpHeaders },
    timeoutSeconds,
  };
}

/** Points the pod's probes and HTTP hooks at the sidecar, and returns the originals. */
export function rewriteProbes(pod: Pod, native: boolean): AppProbes {
  const originals: AppProbes = {};
  for (const site of sitesOf(pod)) {
    // An ordinary sidecar starts only after these have passed, and so do the packet rules.
    if (!native && pod.spec.initContainers?.includes(site.container) && AT_START.test(site.path)) continue;
    const original = appProbeOf(site);
    if (!original) continue;
    originals[site.path] = original;
    const { handler } = site;
    handler.httpGet = { ...handler.httpGet, path: site.path, port: PORTS.status, scheme: 'HTTP' };
    delete handler.tcpSocket;
    delete handler.grpc;
  }
  return originals;
}

/** Has the kubelet show `key` in each hook that it sends to the sidecar. */
export function signHooks(pod: Pod, key: string): void {
  for (const { lifecycle } of allContainers(pod)) {
    for (const action of [lifecycle?.preStop?.httpGet, lifecycle?.postStart?.httpGet]) {
      if (action?.port !== PORTS.status || action.host) continue;
      const others = action.httpHeaders?.filter(({ name }) => name !== HOOK_KEY.header) ?? [];
      action.httpHeaders = [...others, { name: HOOK_KEY.header, value: key }];
    }
  }
}

/** The kubelet runs such a hook before it starts the next container, so the proxy must be running by then. */
export const hasStartHook = (probes: AppProbes): boolean =>
  Object.keys(probes).some((path) => path.endsWith('/poststartz'));

/** Undoes `rewriteProbes`, from the originals that an earlier injection gave to `proxy`. */
export function restoreProbes(pod: Pod, proxy: Container): void {
  const text = variableOf(proxy, APP_PROBES_VARIABLE) ?? '{}';
  const originals = within(APP_PROBES_VARIABLE, () =>
    checked(z.record(z.string(), z.looseObject({})), parseJson(text)),
  );
  for (const { handler } of sitesOf(pod)) {
    // By the path that it has, since its container may have been renamed since.
    const original = handler.httpGet?.port === PORTS.status ? originals[handler.httpGet.path ?? ''] : undefined;
    if (!original) continue;
    const { timeoutSeconds, ...action } = original;
    delete handler.httpGet;
    Object.assign(handler, action);
  }
}
