// Istio's MeshConfig: the YAML under the key `mesh` of the ConfigMap istio-system/istio.
import { z } from 'zod';
import { tcpKeepalive } from '../schema/connection-pool.ts';
import {
  anything,
  duration,
  fields,
  flag,
  percent,
  string,
  stringMap,
  strings,
  text,
  textOrEmpty,
  uint32,
} from '../schema/fields.ts';
import { httpRetry } from '../schema/http-route.ts';
import { localityLbSetting, zoneAwareLbSetting } from '../schema/locality.ts';
import { dnsLabel, expecting, shortName } from '../schema/names.ts';
import { different, failsClosed, marked, ruled, unsupported, unsupportedValues } from '../schema/notes.ts';
import { unique } from '../schema/rules.ts';
import { exportTo, labelSelector, serviceExportTo } from '../schema/selectors.ts';
import { FIXED_LOG_FORMAT, extensionProvider } from './extension-provider.ts';
import { oidcProvider } from './oidc-provider.ts';
import { customTag } from './telemetry.ts';

export const MESH_CONFIG_MAP = { namespace: 'istio-system', name: 'istio', key: 'mesh' } as const;

export const configMapBody = fields({ data: stringMap, binaryData: stringMap, immutable: flag });

const ignoredField = unsupported(anything);

function ignored<const K extends string>(...names: K[]): Record<K, typeof ignoredField> {
  return Object.fromEntries(names.map((name) => [name, ignoredField])) as Record<K, typeof ignoredField>;
}

const trustDomain = expecting('a valid trust domain', (name) => !name.replace(/\.$/, '').split('.').some(dnsLabel));

const proxyConfig = fields({
  tracing: fields({
    sampling: percent,
    customTags: z.record(string, customTag),
    ...ignored('zipkin', 'lightstep', 'datadog', 'stackdriver', 'openCensusAgent', 'maxPathTagLength'),
    ...ignored('tlsSettings', 'enableIstioTags'),
  }),
  holdApplicationUntilProxyStarts: unsupported(flag, 'as a native sidecar, the proxy starts first anyway'),
  terminationDrainDuration: unsupported(duration),
  proxyMetadata: unsupported(stringMap),
  gatewayTopology: unsupported(
    fields({ numTrustedProxies: uint32, forwardClientCertDetails: string, proxyProtocol: anything }),
  ),
  ...ignored('configPath', 'binaryPath', 'serviceCluster', 'tracingServiceName', 'drainDuration', 'discoveryAddress'),
  ...ignored('discoveryRefreshDelay', 'zipkinAddress', 'statsdUdpAddress', 'envoyMetricsServiceAddress', 'sds'),
  ...ignored('proxyAdminPort', 'availabilityZone', 'controlPlaneAuthPolicy', 'customConfigFile', 'statNameLength'),
  ...ignored('concurrency', 'proxyBootstrapTemplatePath', 'interceptionMode', 'envoyAccessLogService', 'meshId'),
  ...ignored('envoyMetricsService', 'runtimeValues', 'statusPort', 'extraStatTags', 'readinessProbe', 'image'),
  ...ignored('proxyStatsMatcher', 'caCertificatesPem', 'privateKeyProvider', 'proxyHeaders', 'fileFlushInterval'),
  ...ignored('fileFlushMinSizeKb', 'statsCompression', 'connectionSettings'),
});

const tlsConfig = fields({
  minProtocolVersion: z.enum(['TLS_AUTO', 'TLSV1_2', 'TLSV1_3']),
  ecdhCurves: strings,
  cipherSuites: strings,
});

const visibility = z.enum(['VISIBILITY_UNSPECIFIED', 'NONE', 'NAMESPACE', 'PUBLIC']);
const serviceEntryVisibility = fields({
  defaultVisibility: visibility,
  applyToSidecars: flag,
  policies: z.array(fields({ visibility, matchingRules: z.array(fields({ namespaceSelector: labelSelector })) })),
});

export const meshConfig = fields({
  rootNamespace: textOrEmpty(shortName),
  trustDomain: marked(text(trustDomain), {
    level: 'unsupported',
    note: 'the CA needs it before any setting is read, so give it to `weft up --trust-domain` or `weft install`. In policies it stands for the domain in use',
    only: { label: 'a value other than cluster.local', test: (name) => name !== 'cluster.local' },
  }),
  trustDomainAliases: z.array(text(trustDomain)),
  enableAutoMtls: flag,
  connectTimeout: duration,
  tcpKeepalive,
  h2UpgradePolicy: z.enum(['DO_NOT_UPGRADE', 'UPGRADE']),
  outboundTrafficPolicy: fields({
    mode: unsupportedValues(
      z.enum(['REGISTRY_ONLY', 'ALLOW_ANY', 'ALLOW_ANY_DYNAMIC_DNS']),
      ['ALLOW_ANY_DYNAMIC_DNS'],
      'it acts as ALLOW_ANY',
    ),
    tls: ignoredField,
  }),
  defaultServiceExportTo: serviceExportTo,
  defaultVirtualServiceExportTo: exportTo,
  defaultDestinationRuleExportTo: exportTo,
  localityLbSetting,
  zoneAwareLbSetting,
  defaultHttpRetryPolicy: httpRetry,
  pathNormalization: fields({
    normalization: z.enum(['DEFAULT', 'NONE', 'BASE', 'MERGE_SLASHES', 'DECODE_AND_MERGE_SLASHES']),
  }),
  extensionProviders: ruled(
    z.array(extensionProvider),
    unique('provider name', ({ name }) => name),
  ),
  defaultProviders: fields({
    tracing: strings,
    metrics: different(strings, "Istio's standard metrics are always served"),
    accessLogging: strings,
  }),
  enableTracing: different(flag, '`false` also turns off `defaultProviders.tracing`'),
  accessLogFile: string,
  accessLogFormat: unsupported(string, FIXED_LOG_FORMAT),
  accessLogEncoding: unsupportedValues(z.enum(['TEXT', 'JSON']), ['TEXT'], FIXED_LOG_FORMAT),
  defaultConfig: proxyConfig,
  discoverySelectors: different(
    z.array(labelSelector),
    "other namespaces' services, routes and Ingresses are left out, but their sidecars keep their identities and security policies",
  ),
  serviceEntryVisibility: different(serviceEntryVisibility, 'it needs `applyToSidecars`, as there is no ambient mode'),
  meshMTLS: tlsConfig.extend(
    fields({
      ecdhCurves: unsupported(strings, 'Istio does not support it between proxies either'),
      cipherSuites: failsClosed(strings, 'it limits only TLS 1.2, so proxies accept nothing older than TLS 1.3'),
    }).shape,
  ),
  oidcProvider: different(oidcProvider, "it is Weft's own, for [single sign-on](single-sign-on.md)"),
  tlsDefaults: different(tlsConfig, 'it also holds for Ingresses, but not for requests to an `auth-url`'),
  ...ignored('proxyListenPort', 'proxyInboundListenPort', 'proxyHttpPort', 'hboneIdleTimeout', 'dnsRefreshRate'),
  ...ignored('protocolDetectionTimeout', 'ingressClass', 'ingressService', 'ingressControllerMode', 'ingressSelector'),
  ...ignored('enableEnvoyAccessLogService', 'disableEnvoyListenerLog', 'inboundTrafficPolicy', 'configSources', 'ca'),
  ...ignored('caCertificates', 'inboundClusterStatName', 'outboundClusterStatName', 'certificates', 'serviceSettings'),
  ...ignored('serviceScopeConfigs', 'enablePrometheusMerge', 'verifyCertificateAtClient', 'defaultTrafficPolicy'),
  ...ignored('defaultInboundHttpRetryPolicy'),
});

export type MeshConfig = z.infer<typeof meshConfig>;
