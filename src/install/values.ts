// What a user may choose about an installation. The Helm chart takes the same values.
import { parse } from 'yaml';
import { z } from 'zod';
import { splitHostPort } from '../base/address.ts';
import { InputError, messageOf } from '../base/errors.ts';
import { isRecord } from '../base/json.ts';
import { LOG_LEVELS } from '../base/log.ts';
import { DEFAULT_IMAGE, IMAGE_REFERENCE, PULL_POLICIES } from '../kube/image.ts';
import { labelSelector } from '../kube/injection.ts';
import { DEFAULT_REVISION, REVISION_NAME } from '../kube/installation.ts';
import { proxyResources, QUANTITY, readQuantity } from '../kube/proxy-resources.ts';
import { decode } from '../resources/files/decode.ts';
import type { Input } from '../resources/files/inputs.ts';
import { parseYaml, YamlError } from '../resources/files/yaml.ts';
import { didYouMean } from '../resources/spelling.ts';

const DNS_NAME = /^[a-z0-9]([a-z0-9-]*[a-z0-9])?(\.[a-z0-9]([a-z0-9-]*[a-z0-9])?)*$/;
const NOT_A_QUANTITY = 'must be a quantity such as 500m or 256Mi';

function fields<Shape extends z.ZodRawShape>(shape: Shape) {
  const unknown = (key: string): string => `there is no value "${key}"${didYouMean(key, Object.keys(shape))}`;
  return z.strictObject(shape, {
    error: (issue) => (issue.code === 'unrecognized_keys' ? issue.keys.map(unknown).join(', and ') : undefined),
  });
}

const dnsName = z.string().max(253).regex(DNS_NAME, 'must be a lower-case DNS name');
const strings = z.record(z.string(), z.string());
const automatic = z.union([z.boolean(), z.literal('auto')], 'must be true, false or auto');
const quantity = z.union([z.string().regex(QUANTITY, NOT_A_QUANTITY), z.number().min(0)], NOT_A_QUANTITY);
const quantities = z.record(z.string(), quantity).optional();
const resources = fields({ requests: quantities, limits: quantities });

const toleration = fields({
  key: z.string().optional(),
  operator: z.enum(['Equal', 'Exists']).optional(),
  value: z.string().optional(),
  effect: z.enum(['NoSchedule', 'PreferNoSchedule', 'NoExecute']).optional(),
  tolerationSeconds: z.int().optional(),
});

const gateway = fields({
  class: z
    .string()
    .regex(/^[a-z0-9]([a-z0-9-]{0,28}[a-z0-9])?$/, "must be at most 30 lower-case letters, digits and '-'"),
  replicas: z.int().min(1).max(1000).optional(),
  serviceType: z.enum(['LoadBalancer', 'NodePort', 'ClusterIP']).optional(),
  serviceAnnotations: strings.optional(),
  externalTrafficPolicy: z.enum(['Cluster', 'Local']).optional(),
  istioLabel: dnsName.max(63).optional(),
  resources: resources.optional(),
  nodeSelector: strings.optional(),
  tolerations: z.array(toleration).optional(),
});

/** Each gateway's values are laid over these. */
export const GATEWAY_DEFAULTS = {
  replicas: 2,
  serviceType: 'LoadBalancer' as const,
  resources: { requests: { cpu: '100m', memory: '128Mi' }, limits: { memory: '1Gi' } },
  nodeSelector: { 'kubernetes.io/os': 'linux' },
};

const hostPort = z.string().refine((text) => {
  const { host, port } = splitHostPort(text) ?? {};
  return Boolean(host && port);
}, 'must be HOST:PORT');

const eastWest = gateway
  .pick({ replicas: true, serviceType: true, resources: true, nodeSelector: true })
  .required()
  .extend({
    serviceAnnotations: strings,
    tolerations: z.array(toleration),
    advertiseGateway: z.array(hostPort).max(32),
    advertiseMetadata: z.array(hostPort).max(32),
  });

export const valuesSchema = fields({
  image: z.string().regex(IMAGE_REFERENCE, 'must be an image reference'),
  imagePullPolicy: z.enum(PULL_POLICIES),
  imagePullSecrets: z.array(dnsName),
  revision: z.string().regex(REVISION_NAME, "must be at most 45 lower-case letters, digits and '-'"),
  trustDomain: dnsName,
  clusterDomain: dnsName,
  besideIstio: automatic,
  replicas: z.int().min(1).max(100),
  resources,
  nodeSelector: strings,
  tolerations: z.array(toleration),
  priorityClassName: z.string(),
  logLevel: z.enum(LOG_LEVELS),
  proxy: fields({ resources, logLevel: z.enum(LOG_LEVELS), nativeSidecar: z.boolean() }),
  injection: fields({
    unrevisioned: automatic,
    policy: z.enum(['enabled', 'disabled']),
    neverInjectSelector: z.array(labelSelector),
    alwaysInjectSelector: z.array(labelSelector),
  }),
  gateways: z
    .array(gateway)
    .refine((all) => new Set(all.map((each) => each.class)).size === all.length, 'each class may have one gateway'),
  ingressControllers: fields({ enabled: z.boolean() }),
  federation: fields({ enabled: z.boolean() }),
  multicluster: fields({ enabled: z.boolean() }),
  eastWest: fields(eastWest.shape),
});

export type Values = z.infer<typeof valuesSchema>;

export const DEFAULT_VALUES: Values = {
  image: DEFAULT_IMAGE,
  imagePullPolicy: 'IfNotPresent',
  imagePullSecrets: [],
  revision: DEFAULT_REVISION,
  trustDomain: 'cluster.local',
  clusterDomain: 'cluster.local',
  besideIstio: 'auto',
  replicas: 2,
  resources: { requests: { cpu: '100m', memory: '256Mi' }, limits: { memory: '2Gi' } },
  nodeSelector: { 'kubernetes.io/os': 'linux' },
  tolerations: [],
  priorityClassName: '',
  logLevel: 'info',
  proxy: { resources: {}, logLevel: 'info', nativeSidecar: true },
  injection: { unrevisioned: 'auto', policy: 'enabled', neverInjectSelector: [], alwaysInjectSelector: [] },
  gateways: [],
  ingressControllers: { enabled: true },
  federation: { enabled: false },
  multicluster: { enabled: false },
  eastWest: {
    ...structuredClone(GATEWAY_DEFAULTS),
    serviceAnnotations: {},
    tolerations: [],
    advertiseGateway: [],
    advertiseMetadata: [],
  },
};

/** As Helm does it: maps are merged, anything else is replaced, and null removes a key. */
export function merge(base: unknown, layer: unknown): unknown {
  if (!isRecord(base) || !isRecord(layer)) return layer;
  const merged = new Map(Object.entries(base));
  for (const [key, value] of Object.entries(layer)) {
    if (value === null) merged.delete(key);
    else if (value !== undefined) merged.set(key, merge(merged.get(key), value));
  }
  return Object.fromEntries(merged);
}

function layerOf({ name, bytes }: Input): unknown {
  try {
    const { text } = decode(bytes);
    // The reader of resources knows what pasting does to a file, and says so.
    Array.from(parseYaml(text));
    const layer: unknown = parse(text, { merge: true, logLevel: 'error' }) ?? {};
    if (!isRecord(layer)) throw new Error('values are a mapping, such as "replicas: 3"');
    return layer;
  } catch (error) {
    if (error instanceof YamlError) throw new InputError(`${name}:${error.line}: ${error.message}`);
    throw new InputError(`${name}: ${messageOf(error).replace(/:?\n.*/s, '')}`);
  }
}

function checked(source: string, candidate: unknown): Values {
  const { data, error } = valuesSchema.safeParse(candidate);
  if (data) return data;
  const lines = error.issues.map(({ path, message }) => [source, z.core.toDotPath(path), message].filter(Boolean));
  throw new InputError(lines.map((parts) => parts.join(': ')).join('\n'));
}

function checkResources({ resources: { requests = {}, limits = {} }, proxy }: Values): void {
  for (const [name, request] of Object.entries(requests)) {
    const limit = limits[name];
    if (limit !== undefined && readQuantity(String(request)) > readQuantity(String(limit)))
      throw new InputError(`resources: the ${name} request ${request} is above its limit ${limit}`);
  }
  const asText = (given = {}) => Object.fromEntries(Object.entries(given).map(([key, value]) => [key, String(value)]));
  proxyResources({ requests: asText(proxy.resources.requests), limits: asText(proxy.resources.limits) });
}

/** Each file is laid over the defaults and the files before it, and the flags over all. */
export function readValues(files: Input[], flags: Partial<Values> = {}): Values {
  const fromFiles = files.reduce((values, file) => checked(file.name, merge(values, layerOf(file))), DEFAULT_VALUES);
  const values = checked('', merge(fromFiles, flags));
  checkResources(values);
  return values;
}
