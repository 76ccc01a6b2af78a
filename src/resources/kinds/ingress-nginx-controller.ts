// Deckhouse's IngressNginxController: a gateway of one class, and the way that traffic gets to it.
import { z } from 'zod';
import { isEditableHeader } from '../../base/headers.ts';
import { unknownVariableIn } from '../../base/nginx-variables.ts';
import { readControllerConfig } from '../ingress/controller-config.ts';
import type { ResourceOf } from '../resource.ts';
import {
  anything,
  atMostEntries,
  count,
  fields,
  flag,
  labels,
  mapOf,
  port,
  string,
  strings,
} from '../schema/fields.ts';
import { stringMap, text, textOrEmpty } from '../schema/fields.ts';
import { expecting, headerName, ipOrCidr, labelKey, labelValue, objectName, shortName } from '../schema/names.ts';
import { different, type Report, ruled, unsupported, unsupportedValues } from '../schema/notes.ts';
import { atLeastOne, quote } from '../schema/rules.ts';

const API_SERVER_PORT = 6443;
const MAX_RANGES = 1000;
const MAX_REPLICAS = 1000;
const MAX_WAIT_SECONDS = 3600;

/** Each has its settings in the block of its own name. */
const INLETS = {
  LoadBalancer: 'loadBalancer',
  LoadBalancerWithProxyProtocol: 'loadBalancerWithProxyProtocol',
  LoadBalancerWithSSLPassthrough: 'loadBalancerWithSSLPassthrough',
  HostPort: 'hostPort',
  HostPortWithProxyProtocol: 'hostPortWithProxyProtocol',
  HostPortWithSSLPassthrough: 'hostPortWithSSLPassthrough',
  HostWithFailover: 'hostWithFailover',
} as const;

/** The longest that leaves room for `-load-balancer` in the name of a Service. */
export const controllerName = expecting(
  "a valid name (a letter, then at most 48 lower-case letters, digits and '-')",
  (name) => /^[a-z].{0,48}$/.test(name) && !shortName(name),
);

const annotations = mapOf(labelKey, string);
/** Annotations of these domains can lift a pod's confinement, or change how the mesh sees it. */
const RESERVED_DOMAIN = /(?:^|\.)(kubernetes\.io|istio\.io|weft\.mesh)\//;
function podAnnotation(key: string): string | undefined {
  const reserved = RESERVED_DOMAIN.exec(key)?.[1];
  return labelKey(key) ?? (reserved && `cannot be set on a gateway's pods, as ${reserved} is reserved`);
}
const cidr = expecting('a CIDR range, such as 192.0.2.0/24', (range) => /^[^%]+\/\d+$/.test(range) && !ipOrCidr(range));
const quantity = text(
  expecting('a quantity, such as 350m or 500Mi', (each) => /^\d{1,12}(?:\.\d+)?(?:[mkMGT]|[KMGT]i)?$/.test(each)),
);

const wholeNumber = (least: number, most: number) =>
  ruled(z.union([z.int(), string]), (value, report) => {
    if (!/^\d+$/.test(String(value)) || Number(value) < least || Number(value) > most)
      report.error(`${quote(String(value))} is not a number from ${least} to ${most}`);
  });

const behindProxy = { behindL7Proxy: flag, realIPHeader: textOrEmpty(headerName) };
const balancer = {
  annotations,
  sourceRanges: z.array(text(cidr)).max(MAX_RANGES),
  loadBalancerClass: textOrEmpty(labelKey),
};
const hostPorts = { httpPort: port, httpsPort: port };

function checkPorts(ports: { httpPort?: number; httpsPort?: number }, report: Report): void {
  atLeastOne('httpPort', 'httpsPort')(ports, report);
  for (const field of ['httpPort', 'httpsPort'] as const)
    if (ports[field] === API_SERVER_PORT)
      report.error(`cannot be ${API_SERVER_PORT}, which is the API server's`, field);
  if (ports.httpPort && ports.httpPort === ports.httpsPort) report.error('must differ from httpPort', 'httpsPort');
}

const toleration = ruled(
  fields({
    key: textOrEmpty(labelKey),
    operator: z.enum(['Equal', 'Exists']),
    value: text(labelValue),
    effect: z.enum(['NoSchedule', 'PreferNoSchedule', 'NoExecute']),
    tolerationSeconds: z.int(),
  }),
  ({ key, operator, value }, report) => {
    if (operator === 'Exists' && value) report.error('cannot be set with the operator Exists', 'value');
    if (operator !== 'Exists' && !key) report.error('is required, unless the operator is Exists', 'key');
  },
);

const config = ruled(z.record(string, anything), (entries, report) => {
  for (const { key, level, message } of readControllerConfig(entries).remarks)
    report[level === 'invalid' ? 'error' : 'warning'](message, key);
});

const headerTemplate = ruled(string.max(4096), (value, report) => {
  const unknown = unknownVariableIn(value);
  if (!/^[ -~]*$/.test(value)) report.error('must be printable ASCII');
  else if (unknown) report.warning(`the variable ${quote(`$${unknown}`)} is not supported, so the header is removed`);
});
const addedHeader = (name: string): string | undefined =>
  headerName(name) ?? (isEditableHeader(name) ? undefined : 'is written by the gateway itself');

const bounds = fields({ min: quantity, max: quantity });
const resourcesRequests = fields({
  mode: unsupportedValues(z.enum(['VPA', 'Static']), ['VPA'], 'requests stay at the `max` values under `vpa`'),
  static: fields({ cpu: quantity, memory: quantity }),
  vpa: fields({ mode: z.enum(['Initial', 'Auto']), cpu: bounds, memory: bounds }),
});

const geoIP2 = fields({
  maxmindAccountID: z.int(),
  maxmindLicenseKey: string,
  maxmindEditionIDs: strings,
  maxmindMirror: fields({ url: string, ca: string, insecureSkipVerify: flag }),
});

const NOT_NGINX = 'the gateway is not nginx';

const spec = fields({
  ingressClass: text((name) => objectName(name) ?? labelValue(name)),
  loadBalancer: fields({ ...balancer, ...behindProxy }),
  loadBalancerWithProxyProtocol: fields(balancer),
  loadBalancerWithSSLPassthrough: fields(balancer),
  hostPort: ruled(fields({ ...hostPorts, ...behindProxy }), checkPorts),
  hostPortWithProxyProtocol: ruled(fields(hostPorts), checkPorts),
  hostPortWithSSLPassthrough: ruled(fields(hostPorts), checkPorts),
  hostWithFailover: different(fields({}), "the standby is on the node's network too, so no proxy stands before it"),
  acceptRequestsFrom: z.array(text(ipOrCidr)).max(MAX_RANGES),
  hsts: flag,
  hstsOptions: fields({ maxAge: wholeNumber(0, 2 ** 31 - 1), includeSubDomains: flag, preload: flag }),
  legacySSL: flag,
  disableHTTP2: flag,
  underscoresInHeaders: flag,
  config,
  additionalHeaders: atMostEntries(64, mapOf(addedHeader, headerTemplate)),
  customErrors: z.object({
    namespace: text(shortName),
    serviceName: text(shortName),
    codes: z.array(wholeNumber(300, 599)).max(300),
  }),
  defaultSSLCertificate: fields({
    secretRef: fields({ namespace: different(text(shortName), "the default is the control plane's") }).extend({
      name: text(objectName),
    }),
  }),
  validationEnabled: flag,
  annotationValidationEnabled: different(flag, 'annotations are always checked'),
  enableIstioSidecar: different(flag, 'the gateway is always in the mesh, without a sidecar or any annotation'),
  waitLoadBalancerOnTerminating: count.max(MAX_WAIT_SECONDS),
  minReplicas: count.min(1).max(MAX_REPLICAS),
  maxReplicas: count.min(1).max(MAX_REPLICAS),
  nodeSelector: different(labels, 'without it, every Linux node will do'),
  tolerations: z.array(toleration).max(64),
  resourcesRequests,
  controllerPodsAdditionalAnnotations: mapOf(podAnnotation, string),
  controllerVersion: unsupported(string, "the gateway has the control plane's version"),
  controllerLogLevel: unsupported(string, NOT_NGINX),
  nginxProfilingEnabled: unsupportedValues(flag, [true], NOT_NGINX),
  additionalLogFields: unsupported(stringMap, 'a Telemetry resource sets up logs'),
  geoIP2: unsupported(geoIP2, 'no database is fetched'),
  enableHTTP3: unsupportedValues(flag, [true], 'clients get HTTP/1.1 and HTTP/2'),
  chaosMonkey: unsupportedValues(flag, [true], 'no pod is ended at random'),
}).extend({ inlet: z.enum(Object.keys(INLETS) as (keyof typeof INLETS)[]) });

export type ControllerSpec = z.infer<typeof spec>;
export type Toleration = z.infer<typeof toleration>;
export type IngressController = ResourceOf<'IngressNginxController'>;

export type Inlet = NonNullable<ControllerSpec['loadBalancer']> &
  NonNullable<ControllerSpec['hostPort']> & {
    readonly way: 'LoadBalancer' | 'HostPort' | 'HostWithFailover';
    readonly proxyProtocol: boolean;
    readonly passthrough: boolean;
  };

/** With the settings of its own block, and of no other. */
export function inletOf(controller: ControllerSpec): Inlet {
  const { inlet } = controller;
  return {
    ...controller[INLETS[inlet]],
    way: inlet === 'HostWithFailover' ? inlet : inlet.startsWith('HostPort') ? 'HostPort' : 'LoadBalancer',
    proxyProtocol: inlet.endsWith('WithProxyProtocol'),
    passthrough: inlet.endsWith('WithSSLPassthrough'),
  };
}

export const classOfController = ({ spec: { ingressClass = 'nginx' } }: IngressController): string => ingressClass;

function checkBlocks(value: ControllerSpec, report: Report): void {
  const own = INLETS[value.inlet];
  if (inletOf(value).way === 'HostPort' && !value[own]) report.error(`is required for the inlet ${value.inlet}`, own);
  for (const block of Object.values(INLETS)) {
    const settings = block === own ? undefined : value[block];
    if (!settings) continue;
    const message = `the inlet ${value.inlet} reads only ${own}`;
    if ('sourceRanges' in settings) report.error(`would restrict nothing: ${message}`, block, 'sourceRanges');
    else report.warning(`has no effect: ${message}`, block);
  }
}

function checkWorkload(value: ControllerSpec, report: Report): void {
  const { way } = inletOf(value);
  const { minReplicas = 1, maxReplicas = minReplicas } = value;
  if (way === 'HostWithFailover' && value.enableIstioSidecar)
    report.error('cannot be set for the inlet HostWithFailover', 'enableIstioSidecar');
  if (way !== 'LoadBalancer' && Math.max(minReplicas, maxReplicas) > 1)
    report.warning('has no effect: this inlet runs on each node', minReplicas > 1 ? 'minReplicas' : 'maxReplicas');
  else if (maxReplicas < minReplicas) report.warning('has no effect: it is below minReplicas', 'maxReplicas');
}

export const ingressNginxControllerSpec = ruled(spec, checkBlocks, checkWorkload);
