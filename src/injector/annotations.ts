// What a pod's annotations ask of its sidecar. One of Istio's that is not read here is reported, never just ignored.
import { z } from 'zod';
import { CAPTURE_SETTING_NAMES, CAPTURE_SETTINGS } from '../base/capture-settings.ts';
import { InputError } from '../base/errors.ts';
import type { LogLevel } from '../base/log.ts';
import { PORTS } from '../base/ports.ts';
import { parseYaml, YamlError } from '../resources/files/yaml.ts';
import { IMAGE_REFERENCE } from '../kube/image.ts';
import { INJECT } from '../kube/injection.ts';
import { type ProxyResources, readQuantity } from '../kube/proxy-resources.ts';
import { OVERRIDES, type Overrides, readOverrides } from './overrides.ts';
import { checked, type Named, parseJson, type Strings, within } from './pod.ts';
import { STATUS } from './status.ts';

export interface PodOptions {
  image: string | undefined;
  logLevel: LogLevel | undefined;
  resources: ProxyResources;
  overrides: Overrides;
  /** The flags of `weft capture`, or undefined if the pod wants no rules. */
  captureFlags: string[] | undefined;
  dns: boolean;
  nativeSidecar: boolean | undefined;
  holdApplication: boolean;
  rewriteProbes: boolean;
  mergeMetrics: boolean;
  volumes: Named[];
  volumeMounts: Named[];
}

const INJECTION_ANNOTATION = /^(?:[a-z.]+\.)?(?:sidecar|proxy|inject|prometheus)\.istio\.io\//;
const PROXY_CONFIG = 'proxy.istio.io/config';

/** Without these, traffic that their author meant the mesh to control would pass it by. */
const RESTRICTING = ['traffic.sidecar.istio.io/kubevirtInterfaces', 'istio.io/reroute-virtual-interfaces'];

const LOG_LEVELS: Record<string, LogLevel> = {
  trace: 'debug',
  debug: 'debug',
  info: 'info',
  warning: 'warn',
  warn: 'warn',
  error: 'error',
  critical: 'error',
  off: 'silent',
};

const proxyConfigSchema = z.looseObject({
  holdApplicationUntilProxyStarts: z.boolean().nullish(),
  proxyMetadata: z.record(z.string(), z.union([z.string(), z.boolean(), z.number()])).nullish(),
});

function oneOf<T>(choices: Record<string, T>): (text: string) => T {
  return (text) => {
    if (Object.hasOwn(choices, text)) return choices[text] as T;
    throw new InputError(`${JSON.stringify(text)} is not one of ${Object.keys(choices).join(', ')}`);
  };
}

function boolean(text: string): boolean {
  if (/^(1|t|true)$/i.test(text)) return true;
  if (/^(0|f|false)$/i.test(text)) return false;
  throw new InputError(`${JSON.stringify(text)} is neither "true" nor "false"`);
}

export function imageReference(text: string): string {
  if (!IMAGE_REFERENCE.test(text)) throw new InputError(`${JSON.stringify(text)} is not an image reference`);
  return text;
}

/** A JSON object by name, or a list whose items carry their names. */
function namedItems(text: string): Named[] {
  const value = parseJson(text);
  if (Array.isArray(value)) return checked(z.array(z.looseObject({ name: z.string() })), value);
  return Object.entries(checked(z.record(z.string(), z.looseObject({})), value)).map(([name, item]) => ({
    name,
    ...item,
  }));
}

function yamlValue(text: string): unknown {
  try {
    return [...parseYaml(text)][0]?.value;
  } catch (error) {
    throw error instanceof YamlError ? new InputError(error.message) : error;
  }
}

function readProxyConfig(text: string, warnings: string[]): { dns: boolean; holdApplication: boolean } {
  const { holdApplicationUntilProxyStarts, proxyMetadata, ...others } = checked(
    proxyConfigSchema,
    yamlValue(text) ?? {},
  );
  const { ISTIO_META_DNS_CAPTURE: dns = true, ...otherMetadata } = proxyMetadata ?? {};
  if ('meshMTLS' in others) throw new InputError('meshMTLS is not supported, and ignoring it could weaken TLS');
  for (const field of [...Object.keys(others), ...Object.keys(otherMetadata).map((key) => `proxyMetadata.${key}`)]) {
    warnings.push(`annotation ${PROXY_CONFIG}: ${field} is not supported, and has no effect`);
  }
  return {
    dns: within('proxyMetadata.ISTIO_META_DNS_CAPTURE', () => boolean(String(dns))),
    holdApplication: holdApplicationUntilProxyStarts ?? false,
  };
}

/** Remembers which annotations were read, so that the rest can be reported. */
class Annotations {
  readonly #unread: Map<string, string | null>;

  constructor(annotations: Strings) {
    this.#unread = new Map(Object.entries(annotations));
    for (const name of [INJECT, STATUS]) this.#unread.delete(name);
  }

  read<T>(name: string, parse: (text: string) => T): T | undefined {
    const text = this.#unread.get(name);
    this.#unread.delete(name);
    return text === undefined ? undefined : within(`annotation ${name}`, () => parse(text ?? ''));
  }

  reportRest(warnings: string[]): void {
    for (const [name, value] of this.#unread) {
      if (RESTRICTING.includes(name) && value) {
        throw new InputError(`annotation ${name} is not supported, and that traffic would bypass the mesh`);
      }
      const isDefault = name === 'status.sidecar.istio.io/port' && value === String(PORTS.status);
      if (INJECTION_ANNOTATION.test(name) && !isDefault)
        warnings.push(`annotation ${name} is not supported, and has no effect`);
    }
  }
}

function readCaptureFlags(annotations: Annotations, warnings: string[]): string[] | undefined {
  const flags = CAPTURE_SETTING_NAMES.flatMap((name) => {
    const { flag, read } = CAPTURE_SETTINGS[name];
    const argument = annotations.read(`traffic.sidecar.istio.io/${name}`, (text) => {
      read(text);
      return `${flag}=${text.replace(/\s/g, '')}`;
    });
    return argument ?? [];
  });
  const name = 'sidecar.istio.io/interceptionMode';
  const mode = annotations.read(name, oneOf({ REDIRECT: 'REDIRECT', TPROXY: 'TPROXY', NONE: 'NONE' }));
  if (mode === 'TPROXY') {
    warnings.push(
      `annotation ${name}: TPROXY is not supported; with REDIRECT the application does not see callers' addresses`,
    );
  }
  if (mode !== 'NONE') return flags;
  warnings.push(`annotation ${name}: with NONE nothing is captured, so no policy applies to this pod's traffic`);
  return undefined;
}

function readResources(annotations: Annotations): ProxyResources {
  const amounts = (suffix: string): Record<string, string> => {
    const found: Record<string, string> = {};
    for (const resource of ['CPU', 'Memory']) {
      annotations.read(`sidecar.istio.io/proxy${resource}${suffix}`, (text) => {
        readQuantity(text);
        found[resource.toLowerCase()] = text;
      });
    }
    return found;
  };
  return { requests: amounts(''), limits: amounts('Limit') };
}

export function readPodOptions(podAnnotations: Strings, warnings: string[]): PodOptions {
  const annotations = new Annotations(podAnnotations);
  // Another template is a gateway or a custom proxy, for which a plain sidecar is no substitute.
  annotations.read('inject.istio.io/templates', oneOf({ sidecar: true }));
  const config = annotations.read(PROXY_CONFIG, (text) => readProxyConfig(text, warnings));
  const captureFlags = readCaptureFlags(annotations, warnings);
  const options: PodOptions = {
    image: annotations.read('sidecar.istio.io/proxyImage', imageReference),
    logLevel: annotations.read('sidecar.istio.io/logLevel', oneOf(LOG_LEVELS)),
    resources: readResources(annotations),
    overrides: annotations.read(OVERRIDES, (text) => readOverrides(text, warnings)) ?? {},
    captureFlags,
    dns: captureFlags !== undefined && (config?.dns ?? true),
    nativeSidecar: annotations.read('sidecar.istio.io/nativeSidecar', boolean),
    holdApplication: config?.holdApplication ?? false,
    rewriteProbes: annotations.read('sidecar.istio.io/rewriteAppHTTPProbers', boolean) ?? true,
    mergeMetrics: annotations.read('prometheus.istio.io/merge-metrics', boolean) ?? true,
    volumes: annotations.read('sidecar.istio.io/userVolume', namedItems) ?? [],
    volumeMounts: annotations.read('sidecar.istio.io/userVolumeMount', namedItems) ?? [],
  };
  annotations.reportRest(warnings);
  return options;
}
