import assert from 'node:assert/strict';
import { test } from 'node:test';
import { workloadOfSpec } from '../../../src/controlplane/store/workload.ts';
import { assertShape, fqdn, meshConfig, meshOf, table } from './support.ts';

const WEB = fqdn('web');
const KEY = `service/${WEB}`;
const rule = (policy: string, extra = '', id = 'web', host = WEB) =>
  `DestinationRule ${id}: {host: '${host}', trafficPolicy: {${policy}}, ${extra}}`;
const limit = (id: string, connections: number, extra = '', host = WEB) =>
  rule(`connectionPool: {tcp: {maxConnections: ${connections}}}`, extra, id, host);
const web = (extra: string) =>
  `Service web: {selector: {app: web}, ports: [{name: http, port: 80, targetPort: 8080}], ${extra}}`;
const annotated = (annotations: Record<string, string>) =>
  web(`$metadata: {annotations: ${JSON.stringify(annotations)}}`);
const PLAIN =
  "WorkloadEntry web-2: {address: 127.2.0.2, serviceAccount: web, labels: {app: web, sidecar.istio.io/inject: 'false'}}";

table(
  { key: KEY, at: 'clusters.0' },
  {
    'without a rule, every default is filled in': {
      want: `{port: 80, subset: '', identities: ['spiffe://cluster.local/ns/default/sa/web'], outliers: null, locality: null, tls: null,
        balancer: {algorithm: ALGORITHM_UNSPECIFIED}, pool: {connectTimeoutMs: 10000, httpIdleTimeoutMs: 3600000, maxConnections: 0},
        endpoints: [{address: 127.2.0.1, port: 8080, sidecarPort: 15006, mtls: true, weight: 1, draining: false, locality: {zone: eu-1},
          peer: {name: web-1, canonicalService: web, canonicalRevision: v1}}, {address: 127.2.0.2}]}`,
    },
    'an entry that opts out is a plain endpoint': {
      given: PLAIN,
      want: '{endpoints: [{mtls: true}, {mtls: false, sidecarPort: 0}]}',
    },
    'an offset moves the sidecar, and the account defaults': {
      given:
        "WorkloadEntry web-2: {address: 127.2.0.2, labels: {app: web}, $metadata: {annotations: {weft.mesh/port-offset: '100'}}}",
      want: "{endpoints: [{}, {sidecarPort: 15106, peer: {identity: 'spiffe://cluster.local/ns/default/sa/default'}}]}",
    },
    'elsewhere an account or the label makes an entry take mTLS': {
      given: `WorkloadEntry web-1: {address: 10.0.0.1, labels: {app: web}, serviceAccount: web}
WorkloadEntry web-2: {address: 10.0.0.2, labels: {app: web, security.istio.io/tlsMode: disabled}, serviceAccount: web}`,
      want: '{endpoints: [{mtls: true, sidecarPort: 0}, {mtls: false}]}',
    },
    "an entry's own port beats the target port": {
      given: 'WorkloadEntry web-2: {address: 127.2.0.2, labels: {app: web}, ports: {http: 9}}',
      want: '{endpoints: [{port: 8080}, {port: 9}]}',
    },
    'a named target port leaves out who lacks it': {
      given: `Service web: {selector: {app: web}, ports: [{port: 80, targetPort: main}]}
WorkloadEntry web-2: {address: 127.2.0.2, labels: {app: web}, ports: {main: 9}}`,
      want: '{endpoints: [{port: 9}]}',
    },
    'the draining label drains': {
      given: "WorkloadEntry web-2: {address: 127.2.0.2, labels: {app: web, istio.io/draining: 'true'}}",
      want: '{endpoints: [{draining: false}, {draining: true}]}',
    },
    'DISABLE on a port turns auto mTLS off for that workload': {
      given: "PeerAuthentication a: {selector: {matchLabels: {version: v2}}, portLevelMtls: {'8080': {mode: DISABLE}}}",
      want: '{endpoints: [{mtls: true}, {mtls: false}]}',
    },
    'ISTIO_MUTUAL holds for every endpoint': {
      given: `${PLAIN}\n${rule('tls: {mode: ISTIO_MUTUAL}')}`,
      want: '{endpoints: [{mtls: true}, {mtls: true}]}',
    },
    'DISABLE overrides auto mTLS': {
      given: rule('tls: {mode: DISABLE}'),
      want: '{endpoints: [{mtls: false}, {mtls: false}]}',
    },
    'a headless service uses mTLS only if all its endpoints can': {
      given: `${PLAIN}\n${web('clusterIP: None')}`,
      want: '{resolution: RESOLUTION_PASSTHROUGH, endpoints: [{mtls: false}, {mtls: false}]}',
    },
    'trust domain aliases are accepted': {
      given: meshConfig('trustDomainAliases: [old.test]'),
      want: "{identities: ['spiffe://cluster.local/ns/default/sa/web', 'spiffe://old.test/ns/default/sa/web']}",
    },
    'outlier defaults, which also turn failover on': {
      given: rule('outlierDetection: {consecutiveGatewayErrors: 2}'),
      want: `{locality: {priorityLabels: []}, outliers: {consecutive5xx: 5, consecutiveGatewayErrors: 2, intervalMs: 10000,
        baseEjectionMs: 30000, maxEjectionPercent: 10, alwaysEjectOne: true}}`,
    },
    'a stated ejection percentage is strict': {
      given: rule('outlierDetection: {consecutive5xxErrors: 0, maxEjectionPercent: 10}'),
      want: '{outliers: {consecutive5xx: 0, alwaysEjectOne: false}}',
    },
    'failover needs outlier detection': {
      given: rule('loadBalancer: {localityLbSetting: {failover: [{from: a, to: b}]}}'),
      want: '{locality: null}',
    },
    'distribute does not': {
      given: rule("loadBalancer: {localityLbSetting: {distribute: [{from: 'eu/*', to: {'us/*': 100}}]}}"),
      want: "{locality: {distribute: [{to: {'us/*': 100}}]}}",
    },
    'nor does trafficDistribution': {
      given: web('trafficDistribution: PreferClose'),
      want: `{locality: {priorityLabels: [topology.kubernetes.io/region, topology.kubernetes.io/zone]},
        endpoints: [{labels: {topology.kubernetes.io/zone: eu-1, app: null}}, {}]}`,
    },
    'a hash cookie is issued only with a ttl': {
      given: rule('loadBalancer: {consistentHash: {httpCookie: {name: c, ttl: 0s}}}'),
      want: '{balancer: {algorithm: ALGORITHM_RING_HASH, tableSize: 1024, hashKey: {issueCookie: true, source: {value: {maxAgeSeconds: 0}}}}}',
    },
    'warm-up has defaults': {
      given: rule('loadBalancer: {simple: ROUND_ROBIN, warmup: {duration: 1m}}'),
      want: '{balancer: {algorithm: ALGORITHM_ROUND_ROBIN, warmup: {durationMs: 60000, minimumPercent: 10, aggression: 1}}}',
    },
    'an annotation chooses EWMA': {
      given: 'DestinationRule web: {host: web, $metadata: {annotations: {weft.mesh/load-balancer: ewma}}}',
      want: '{balancer: {algorithm: ALGORITHM_EWMA}}',
    },
    'the elb algorithm SOURCE_IP hashes': {
      given: annotated({ 'kubernetes.io/elb.lb-algorithm': 'SOURCE_IP' }),
      want: '{balancer: {hashKey: {source: {$case: sourceIp}}}}',
    },
    'a port entry replaces the policy, and a subset whole blocks': {
      given: rule(
        'outlierDetection: {}, portLevelSettings: [{port: {number: 80}, connectionPool: {tcp: {maxConnections: 1}}, loadBalancer: {simple: RANDOM}}]',
        `subsets: [{name: a, labels: {version: v1}, trafficPolicy: {connectionPool: {http: {maxRetries: 2}}}},
          {name: b, trafficPolicy: {portLevelSettings: [{port: {number: 80}, outlierDetection: {}}]}}]`,
      ),
      at: 'clusters',
      want: `[{outliers: null, pool: {maxConnections: 1}},
        {subset: a, endpoints: [{address: 127.2.0.1}], pool: {maxConnections: 0, maxRetries: 2}, balancer: {algorithm: ALGORITHM_RANDOM}},
        {subset: b, outliers: {}, pool: {maxConnections: 0}, balancer: {algorithm: ALGORITHM_UNSPECIFIED}}]`,
    },
    'rules of one host merge': {
      given: `${limit('a', 1, 'subsets: [{name: x, labels: {version: v1}}]')}\n${limit('b', 2, 'subsets: [{name: x}, {name: z}]')}`,
      at: 'clusters',
      want: '[{source: default/a, pool: {maxConnections: 1}}, {subset: x, endpoints: [{}]}, {subset: z}]',
    },
  },
);

table(
  { key: KEY, at: 'clusters.0.pool.maxConnections', caller: 'other/client' },
  {
    "the caller's namespace comes first, even with a wildcard": {
      given: `${limit('other/a', 1, '', '*.local')}\n${limit('b', 2)}`,
      want: '1',
    },
    "then the service's": { given: `${limit('istio-system/a', 1)}\n${limit('b', 2, '', '*.local')}`, want: '2' },
    'then the root namespace': { given: `${limit('istio-system/a', 1)}\n${limit('b', 2, 'exportTo: [.]')}`, want: '1' },
    'and no other': { given: limit('third/a', 1), want: '0' },
    'the most specific host wins': {
      given: `${limit('a', 1, '', '*.local')}\n${limit('b', 2, '', '*.cluster.local')}`,
      want: '2',
    },
    'a matching selector wins': {
      given: `${limit('other/a', 1)}\n${limit('other/b', 2, 'workloadSelector: {matchLabels: {app: visitor}}')}`,
      want: '2',
    },
    'but only in its own namespace': {
      given: limit('a', 1, 'workloadSelector: {matchLabels: {app: visitor}}'),
      want: '0',
    },
  },
);

const entry = (extra: string) =>
  `ServiceEntry db: {hosts: [db.test], ports: [{name: p, number: 80, targetPort: 443}], ${extra}}`;
const DNS = entry('resolution: DNS');
const PEM = '-----BEGIN X-----';
const secret = (id: string) =>
  `Secret ${id}: {$body: {stringData: {tls.crt: '${PEM}c', tls.key: '${PEM}k', ca.crt: '${PEM}a'}}}`;
const mutual = (extra: string, name = 'creds') =>
  `${DNS}\n${rule(`tls: {mode: MUTUAL, credentialName: ${name}}`, extra, 'db', 'db.test')}`;
const FOR_CLIENT = 'workloadSelector: {matchLabels: {app: client}}';

table(
  { key: 'service/db.test', at: 'clusters.0' },
  {
    'NONE passes through': { given: entry(''), want: '{resolution: RESOLUTION_PASSTHROUGH, endpoints: []}' },
    'DNS without endpoints resolves the host': {
      given: DNS,
      want: '{resolution: RESOLUTION_DNS, endpoints: [{address: db.test, port: 443, peer: null}]}',
    },
    'DNS_ROUND_ROBIN takes the first answer': {
      given: entry('resolution: DNS_ROUND_ROBIN'),
      want: '{resolution: RESOLUTION_DNS_FIRST}',
    },
    'an external endpoint gets no auto mTLS': {
      given: entry('resolution: STATIC, endpoints: [{address: 10.0.0.1, ports: {p: 1}, serviceAccount: a, weight: 3}]'),
      want: '{endpoints: [{port: 1, weight: 3, mtls: false}]}',
    },
    'an internal entry selects workloads': {
      given: entry('resolution: STATIC, location: MESH_INTERNAL, workloadSelector: {labels: {version: v2}}'),
      want: '{endpoints: [{address: 127.2.0.2, mtls: true}]}',
    },
    'an ExternalName outside the mesh is resolved': {
      given: 'Service alias: {type: ExternalName, externalName: db.test}',
      key: `service/${fqdn('alias')}`,
      want: '{resolution: RESOLUTION_DNS, endpoints: [{address: db.test, port: 80}]}',
    },
    'SIMPLE with files': {
      given: `${DNS}\n${rule('tls: {mode: SIMPLE, caCertificates: /ca.pem, sni: x.test}', '', 'db', 'db.test')}`,
      want: "{tls: {caCertificates: /ca.pem, sni: x.test, unavailable: ''}}",
    },
    'a selected workload gets the Secret': {
      given: `${mutual(FOR_CLIENT)}\n${secret('creds')}`,
      want: `{tls: {clientCertificate: '${PEM}c', privateKey: '${PEM}k', caCertificates: '${PEM}a', unavailable: ''}}`,
    },
    'another does not': {
      given: `${mutual(FOR_CLIENT)}\n${secret('creds')}`,
      caller: 'default/web-1',
      want: '{tls: null}',
    },
    'without a selector nobody does': {
      given: `${mutual('')}\n${secret('creds')}`,
      want: "{tls: {privateKey: '', unavailable: DestinationRule default/db needs a workloadSelector to use credentialName}}",
    },
    "another namespace's Secret is out of reach": {
      given: `${mutual(FOR_CLIENT, 'other/creds')}\n${secret('other/creds')}`,
      want: "{tls: {privateKey: '', unavailable: there is no Secret default/other/creds with PEM in tls.crt and tls.key}}",
    },
  },
);

const AFFINITY = 'kubernetes.io/elb.session-affinity-mode';
const OPTION = 'kubernetes.io/elb.session-affinity-option';

table(
  { key: KEY, at: 'session' },
  {
    'no session unless asked': { want: 'null' },
    'a SessionPolicy beats the Service': {
      given: `${web('sessionAffinity: ClientIP')}
SessionPolicy a: {host: web, mode: BalancerCookie, fallback: false, cookie: {maxAge: 60, secure: true, sameSite: Lax}}`,
      want: `{strict: true, source: SessionPolicy default/a, carrier: {value: {name: weft-session, path: /, maxAgeSeconds: 60,
        attributes: [Secure, HttpOnly, SameSite=Lax]}}}`,
    },
    'an application cookie': {
      given: 'SessionPolicy a: {host: web, mode: ApplicationCookie, applicationCookie: SID}',
      want: '{applicationCookie: SID, strict: false}',
    },
    'ClientIP lasts three hours': {
      given: web('sessionAffinity: ClientIP'),
      want: '{carrier: {$case: sourceIpIdleMs, value: 10800000}}',
    },
    "elb's timeout is in minutes": {
      given: annotated({ [AFFINITY]: 'HTTP_COOKIE', [OPTION]: '{"persistence_timeout":"2"}' }),
      want: '{carrier: {value: {maxAgeSeconds: 120}}}',
    },
    "Istio's cookie label beats its header label": {
      given: web('$metadata: {labels: {istio.io/persistent-session: pin, istio.io/persistent-session-header: x-pin}}'),
      want: '{carrier: {$case: cookie, value: {name: pin, maxAgeSeconds: 0}}}',
    },
    "Istio's header label": {
      given: web('$metadata: {labels: {istio.io/persistent-session-header: X-Pin}}'),
      want: '{carrier: {$case: header, value: x-pin}}',
    },
  },
);

test('session digests are a stored format, the same on every port and subset', () => {
  const { session, clusters } = meshOf(`
Service web: {selector: {app: web}, sessionAffinity: ClientIP, ports: [{name: a, port: 1}, {name: b, port: 2}]}
DestinationRule web: {host: web, subsets: [{name: v1, labels: {version: v1}}]}`).get(KEY);
  assert.equal(session.scope, '6bd8acbe');
  assert.deepEqual(
    clusters.map(({ endpoints }) => endpoints[0].sessionToken),
    Array(4).fill('b4b4a0a7710f0081'),
  );
  const listed = meshOf(entry('resolution: STATIC, endpoints: [{address: 10.0.0.1, ports: {p: 1}}]')).get(
    'service/db.test',
  );
  assert.equal(listed.clusters[0].endpoints[0].sessionToken, 'a24f51104272b317');
});

const pod = (name: string, address: string, state = {}) => ({
  ...workloadOfSpec(
    { name, namespace: 'default' },
    { address, labels: { app: 'web' }, serviceAccount: 'web', ports: { http: 1 } },
  ),
  kind: 'Pod' as const,
  ...state,
});

test('pods serve while ready, and drain while they terminate', () => {
  const { source, get } = meshOf();
  const pods = [
    pod('a', '10.0.0.1'),
    pod('b', '10.0.0.2', { ready: false }),
    pod('c', '10.0.0.3', { terminating: true }),
  ];
  source.patch(pods, ['WorkloadEntry default/web-1', 'WorkloadEntry default/web-2']);
  assertShape(
    get(KEY).clusters[0].endpoints,
    '[{address: 10.0.0.1, port: 8080, draining: false}, {address: 10.0.0.3, draining: true}]',
  );
});

test('a Service without a selector takes its slices, and knows the pods in them', () => {
  const { source, get } = meshOf('Service web: {ports: [{name: http, port: 80}]}');
  const endpoints = ['10.0.0.1', '10.0.0.9'].map((address) => ({ address, ready: true, terminating: false }));
  const metadata = { name: 'web-x', namespace: 'default' };
  source.patch([
    pod('a', '10.0.0.1'),
    { kind: 'EndpointSlice', metadata, service: 'web', ports: { http: 81 }, endpoints },
  ]);
  assertShape(get(KEY).clusters[0].endpoints, '[{port: 81, mtls: true}, {address: 10.0.0.9, mtls: false}]');
  assertShape(get('proxy', 'default/a').inbound.ports, '[{number: 81, protocol: PROTOCOL_HTTP1}]');
});
