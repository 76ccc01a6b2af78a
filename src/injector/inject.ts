// Pod to JSON Patch. Whatever an earlier injection added is taken out first, so injecting twice changes nothing, and
// a pod that was injected offline ends up as its annotations and this installation say.
import { createHash } from 'node:crypto';
import { APP_PROBES_VARIABLE, HOOK_KEY } from '../base/app-probes.ts';
import { PROXY_ID } from '../base/capture-settings.ts';
import { InputError } from '../base/errors.ts';
import { PROMETHEUS_VARIABLE } from '../base/scrape-target.ts';
import { REVISION } from '../kube/injection.ts';
import { type PodOptions, readPodOptions } from './annotations.ts';
import { initContainer, isNative, proxyContainer, proxyVolumes } from './containers.ts';
import { reasonToSkip } from './decision.ts';
import { jsonPatch, type PatchOperation } from './json-patch.ts';
import { meshLabels } from './labels.ts';
import { isInjectedName, OVERRIDES, PROXY_CONTAINER, writeOverrides } from './overrides.ts';
import { allContainers, type Container, type Named, type Pod, readPod, type Strings, variableOf } from './pod.ts';
import { hasStartHook, restoreProbes, rewriteProbes, signHooks } from './probes.ts';
import { redirectScraping, restoreScraping } from './prometheus.ts';
import type { InjectionSettings } from './settings.ts';
import { readStatus, STATUS, type Status, STATUS_VERSION } from './status.ts';

export interface Injection {
  patch: PatchOperation[];
  /** The pod with the patch applied. */
  pod: Pod;
  warnings: string[];
  /** Why the pod gets no sidecar, if it gets none. */
  skipped?: string;
}

interface Earlier {
  status: Status;
  containers: Container[];
}

const namesOf = (items: Named[]): string[] => items.map(({ name }) => name);

/** Leaves the pod as its author wrote it, without any container of the mesh. */
function takeOutSidecar(pod: Pod, annotations: Strings): Earlier | undefined {
  const { spec } = pod;
  const containers = allContainers(pod).filter(isInjectedName);
  const proxy = containers.find(({ name }) => name === PROXY_CONTAINER);
  const status = proxy && readStatus(pod);
  spec.containers = spec.containers.filter((container) => !isInjectedName(container));
  spec.initContainers &&= spec.initContainers.filter((container) => !isInjectedName(container));
  if (!proxy || !status) {
    if (containers.length > 0) annotations[OVERRIDES] = writeOverrides(containers);
    return undefined;
  }
  restoreProbes(pod, proxy);
  restoreScraping(annotations, proxy);
  return { status, containers };
}

function setVariable(container: Container, name: string, text: string | undefined): void {
  const env = container.env ?? [];
  const index = env.findIndex((variable) => variable.name === name);
  container.env = env.toSpliced(index < 0 ? env.length : index, 1, ...(text ? [{ name, value: text }] : []));
}

/** The kubelet expands `$(NAME)` in a value, so `$` travels as a JSON escape. */
function setJsonVariable(container: Container, name: string, value: object | undefined): void {
  const text = value && Object.keys(value).length > 0 ? JSON.stringify(value).replaceAll('$', '\\u0024') : undefined;
  setVariable(container, name, text);
}

function guardHooks(pod: Pod, proxy: Container, settings: InjectionSettings, earlier: Earlier | undefined): void {
  const earlierProxy = earlier?.containers.find(({ name }) => name === PROXY_CONTAINER);
  const key = variableOf(earlierProxy, HOOK_KEY.variable) ?? settings.newHookKey?.();
  if (!key) return;
  setVariable(proxy, HOOK_KEY.variable, key);
  signHooks(pod, key);
}

function placeContainers({ spec }: Pod, init: Container[], proxy: Container, native: boolean, hold: boolean): void {
  const others = spec.initContainers ?? [];
  // Without a running proxy, the pod's own init containers must come before the rules.
  const initContainers = native ? [...init, proxy, ...others] : [...others, ...init];
  spec.initContainers = initContainers.length > 0 ? initContainers : undefined;
  if (!native) spec.containers = hold ? [proxy, ...spec.containers] : [...spec.containers, proxy];
}

function placeVolumes({ spec }: Pod, volumes: Named[], earlier: Status | undefined, unchanged: boolean): void {
  const present = namesOf(spec.volumes ?? []);
  if (unchanged && volumes.every(({ name }) => present.includes(name))) return;
  const own = (spec.volumes ?? []).filter(({ name }) => !earlier?.volumes?.includes(name));
  const taken = own.find(({ name }) => namesOf(volumes).includes(name));
  if (taken) throw new InputError(`the volume name ${taken.name} is also that of a volume for the sidecar`);
  spec.volumes = [...own, ...volumes];
}

function addSidecar(
  pod: Pod,
  annotations: Strings,
  settings: InjectionSettings,
  options: PodOptions,
  earlier: Earlier | undefined,
): Container {
  const { spec } = pod;
  const wantedInit = initContainer(settings, options);
  const wantedProxy = proxyContainer(settings, options);
  const volumes = proxyVolumes(options);
  const digest = createHash('sha256')
    .update(JSON.stringify([wantedInit, wantedProxy, volumes]))
    .digest('hex')
    .slice(0, 16);
  // What is still current keeps the API server's defaults, and whatever other webhooks did to it.
  const unchanged = earlier?.status.weft?.digest === digest;
  const current = (wanted: Container): Container =>
    (unchanged && earlier.containers.find(({ name }) => name === wanted.name)) || wanted;
  const init = wantedInit ? [current(wantedInit)] : [];
  const proxy = current(wantedProxy);
  placeContainers(pod, init, proxy, isNative(settings, options), options.holdApplication);
  placeVolumes(pod, volumes, earlier?.status, unchanged);
  const secrets = settings.imagePullSecrets ?? [];
  for (const name of secrets) {
    if (!spec.imagePullSecrets?.some((secret) => secret.name === name)) (spec.imagePullSecrets ??= []).push({ name });
  }
  const status: Status = {
    initContainers: namesOf(spec.initContainers?.filter(isInjectedName) ?? []),
    containers: namesOf(spec.containers.filter(isInjectedName)),
    volumes: namesOf(volumes),
    imagePullSecrets: secrets,
    revision: settings.revision,
    weft: { version: STATUS_VERSION, digest },
  };
  annotations[STATUS] = JSON.stringify(status);
  annotations[REVISION] = settings.revision;
  return proxy;
}

function warnOfProxyId(pod: Pod, warnings: string[]): void {
  for (const { name, securityContext } of allContainers(pod)) {
    const { runAsUser, runAsGroup } = { ...pod.spec.securityContext, ...securityContext };
    if (runAsUser === PROXY_ID || runAsGroup === PROXY_ID) {
      warnings.push(`container ${name} runs as ${PROXY_ID}, like the proxy, so its outbound traffic bypasses the mesh`);
    }
  }
}

/**
 * `original` is a pod or a pod template, and is not changed. Throws an InputError that names the cause if the pod cannot be
 * injected as it asks. `workloadName` is for a template, which does not know its owner.
 */
export function injectPod(
  original: unknown,
  namespace: string,
  settings: InjectionSettings,
  workloadName?: string,
): Injection {
  const pod = readPod(original);
  const warnings: string[] = [];
  const skipped = reasonToSkip(pod, namespace, settings, warnings);
  if (skipped) return { patch: [], pod, warnings, skipped };

  const annotations = { ...pod.metadata?.annotations };
  const earlier = takeOutSidecar(pod, annotations);
  const options = readPodOptions(annotations, warnings);
  const [firstContainer] = pod.spec.containers;
  if (!firstContainer)
    throw new InputError(`it has no container but ${PROXY_CONTAINER}; a gateway runs as weft gateway`);
  warnOfProxyId(pod, warnings);

  const probes = options.rewriteProbes ? rewriteProbes(pod, isNative(settings, options)) : undefined;
  const holdApplication = options.holdApplication || hasStartHook(probes ?? {});
  const scraping = options.mergeMetrics ? redirectScraping(annotations, warnings) : undefined;
  const proxy = addSidecar(pod, annotations, settings, { ...options, holdApplication }, earlier);
  setJsonVariable(proxy, APP_PROBES_VARIABLE, probes);
  setJsonVariable(proxy, PROMETHEUS_VARIABLE, scraping);
  guardHooks(pod, proxy, settings, earlier);
  annotations['kubectl.kubernetes.io/default-container'] ??= firstContainer.name;
  pod.metadata = { ...pod.metadata, labels: meshLabels(pod, workloadName), annotations };
  const injected = readPod(pod);
  return { patch: jsonPatch(original, injected), pod: injected, warnings };
}
