import assert from 'node:assert/strict';
import { generateKeyPairSync } from 'node:crypto';
import { test } from 'node:test';
import { parse } from 'yaml';
import { checkResource } from '../../src/resources/check.ts';
import { readElbAnnotations } from '../../src/resources/elb-annotations.ts';
import { object, problemsOf } from './fixtures.ts';

const TO = 'route: [{destination: {host: a}}]';
const http = (rule) => ['VirtualService', `{hosts: [a], http: [{${rule}}]}`];
const match = (condition) => http(`match: [{${condition}}], ${TO}`);
const traffic = (policy) => ['DestinationRule', `{host: a, trafficPolicy: {${policy}}}`];
const hash = (settings) => traffic(`loadBalancer: {consistentHash: {${settings}}}`);
const locality = (settings) => traffic(`loadBalancer: {localityLbSetting: {${settings}}}`);
const rule = (text, rest = '') => ['AuthorizationPolicy', `{rules: [{${text}}], ${rest}}`];
const paths = (path) => rule(`to: [{operation: {paths: ["${path}"]}}]`);
const jwt = (text) => ['RequestAuthentication', `{jwtRules: [{issuer: i, ${text}}]}`];
const server = (protocol, rest) => [
  'Gateway',
  `{servers: [{port: {name: p, number: 1, protocol: ${protocol}}, ${rest}}]}`,
];
const jwk = generateKeyPairSync('ec', { namedCurve: 'P-256' }).publicKey.export({ format: 'jwk' });

const ACCEPTED = [
  match('uri: {regex: "(?i)/a/(?P<id>\\\\d+)"}, headers: {x-a: {}, x-b: {regex: "*"}, ":method": {exact: ""}}'),
  http(
    'route: [{destination: {host: a}, weight: 3}, {destination: {host: b}}], retries: {attempts: 1, retryOn: "5xx,503"}',
  ),
  http(`${TO}, timeout: 0.3s, headers: {request: {set: {host: b, x-a: 100%%}}}`),
  http('delegate: {name: child}'),
  [
    'VirtualService',
    '{hosts: ["*.a.com"], tls: [{match: [{sniHosts: [b.a.com]}], route: [{destination: {host: a}}]}]}',
  ],
  traffic('loadBalancer: {simple: EWMA}, connectionPool: {tcp: {idleTimeout: 0s}}'),
  hash('httpCookie: {name: s, ttl: 0s, attributes: [{name: SameSite, value: Lax}]}, maglev: {tableSize: 65537}'),
  locality('distribute: [{from: eu/*, to: {eu/a/*: 80, us/*: 20}}]'),
  paths('/a/{*}/b/{**}/c'),
  rule('when: [{key: "request.auth.claims[a][b]", notValues: [x]}]'),
  rule('from: [{source: {remoteIpBlocks: [10.0.0.0/8]}}]', 'action: CUSTOM, provider: {name: p}'),
  ['AuthorizationPolicy', '{}'],
  jwt(`jwks: '${JSON.stringify({ keys: [jwk] })}'`),
  [
    'Sidecar',
    '{egress: [{hosts: ["./*", "~/*", "~b/a.b.c"]}], ingress: [{port: {number: 1}, defaultEndpoint: "[::1]:2"}]}',
  ],
  ['Service', '{clusterIP: None}'],
  ['Service', '{ports: [{name: a, port: 53, targetPort: dns}, {name: b, port: 53, protocol: UDP}]}'],
  ['SessionPolicy', '{host: a, mode: ApplicationCookie, applicationCookie: "*", cookie: {domain: .a.com}}'],
  ['RateLimit', '{limits: [{match: [{uri: {prefix: /}}], requests: 5, per: 1m, key: {header: x-key}}]}'],
];

for (const [kind, spec] of ACCEPTED) {
  test(`accepts ${kind} ${spec.slice(0, 90)}`, () => {
    const { resource, problems } = checkResource(object(kind, parse(spec)));
    assert.deepEqual(problems, []);
    assert.deepEqual(resource, object(kind, parse(spec), { namespace: 'default', labels: {}, annotations: {} }));
  });
}

const REFUSED: [string[], string][] = [
  [http(`${TO}, timout: 1s`), 'http[0].timout: unknown field; did you mean "timeout"?'],
  [http(`${TO}, rewrite: {authority: a b}`), 'rewrite.authority: "a b" is not a host'],
  [http(`${TO}, timout: null`), 'timout: unknown field'],
  [http(`${TO}, constructor: 1`), 'constructor: unknown field'],
  [http(`${TO}, timeout: 5`), 'timeout: must be a string, not the number 5'],
  [http(`${TO}, timeout: 0s`), 'at least 1ms'],
  [http(`${TO}, timeout: 1500us`), 'whole number of milliseconds'],
  [http('name: x'), 'must set route, redirect'],
  [http(`${TO}, redirect: {uri: /}`), 'route: cannot be set together with redirect'],
  [http('redirect: {uri: /, redirectCode: 200}'), 'redirectCode: 200 is not 301'],
  [http('route: [{destination: {host: a}}, {destination: {host: b}}]'), 'must not add up to 0'],
  [http('route: [{destination: {host: a}, weight: -1}]'), 'weight: must be at least 0'],
  [http('route: [{destination: {host: a, port: {number: 65536}}}]'), 'between 1-65535'],
  [http(`${TO}, retries: {attempts: 1, retryOn: 5XX}`), '"5XX" is not an HTTP status'],
  [http(`${TO}, retries: {perTryTimeout: 1s}`), 'while attempts is 0'],
  [http(`${TO}, headers: {request: {set: {x-a: "a\\r\\nb: c"}}}`), 'control characters'],
  [http(`${TO}, headers: {request: {set: {x-a: 100%}}}`), "lone '%'"],
  [http(`${TO}, headers: {response: {set: {"a b": c}}}`), 'not a valid header name'],
  [http(`${TO}, rewrite: {authority: a}, headers: {request: {set: {Host: b}}}`), 'more than once'],
  [http(`${TO}, fault: {abort: {grpcStatus: Nope}}`), 'not a gRPC status'],
  [match('uri: {regex: "(?=a)"}'), 'uri.regex: is not a valid RE2 regex'],
  [match('uri: {exact: /, prefix: /}'), 'only one of exact, prefix or regex'],
  [match('headers: {"@request.auth.claims.a": {exact: b}}'), 'only a gateway'],
  [['VirtualService', `{hosts: ["*"], http: [{${TO}}]}`], 'only for gateways'],
  [['VirtualService', `{hosts: ["*.b.c", a.b.c], http: [{${TO}}]}`], 'hosts[1]: duplicate hosts'],
  [['VirtualService', '{http: [{delegate: {name: x}}]}'], 'cannot be set in a delegate'],
  [['VirtualService', `{hosts: [a], exportTo: [., default], http: [{${TO}}]}`], 'exportTo[1]: duplicate'],
  [['VirtualService', `{hosts: [a.b], tls: [{match: [{sniHosts: [c.d]}], ${TO}}]}`], 'not within spec.hosts'],
  [traffic(''), 'at least one field'],
  [traffic('loadBalancer: {simple: round_robin}'), 'did you mean "ROUND_ROBIN"?'],
  [traffic('tls: {mode: MUTUAL}'), 'needs clientCertificate'],
  [traffic('outlierDetection: {maxEjectionPercent: 101}'), 'at most 100'],
  [hash('maglev: {tableSize: 100}'), 'prime'],
  [hash('httpCookie: {name: "a;b"}'), 'not a valid cookie name'],
  [hash('httpCookie: {name: a, path: "/; Secure"}'), 'not fit for a cookie'],
  [locality('distribute: [{from: eu, to: {us: 90}}]'), 'add up to 100, not 90'],
  [locality('distribute: [{from: eu, to: {us: 100}}, {from: eu/a, to: {us: 100}}]'), 'overlaps'],
  [['DestinationRule', '{host: a, subsets: [{name: v}, {name: v}]}'], 'duplicate subset name "v"'],
  [paths('/a/{**}/{*}'), 'must be the last operator'],
  [paths('/a/{*}/*'), 'not a literal'],
  [paths('/a/{id}'), 'whole segment'],
  [rule('from: []'), 'from: must not be empty'],
  [rule('from: [{source: {principals: null}}]'), 'source: must set at least one field'],
  [rule('from: [{source: {ipBlocks: [10.0.0.0/33]}}]'), 'not an IP address or CIDR'],
  [rule('when: [{key: source.namespaces, values: [a]}]'), 'did you mean "source.namespace"?'],
  [rule('when: [{key: destination.port, values: [http]}]'), 'values[0]: "http" is not a port'],
  [rule('from: [{source: {principals: [a]}}]', 'action: CUSTOM, provider: {name: p}'), 'with action CUSTOM'],
  [rule('', 'provider: {name: p}'), 'only with action CUSTOM'],
  [['AuthorizationPolicy', '{action: DENY}'], 'never applies'],
  [['PeerAuthentication', '{portLevelMtls: {80: {mode: STRICT}}}'], 'requires a selector'],
  [jwt('jwks: nonsense'), 'not a JSON Web Key Set'],
  [jwt(`jwks: '{"keys": [{"kty": "RSA"}]}'`), 'key 0 is not a valid'],
  [jwt('jwksUri: "file:///keys"'), 'scheme http'],
  [['ServiceEntry', '{hosts: [a.b], resolution: STATIC, endpoints: [{address: c.d}]}'], 'not an IP address'],
  [['ServiceEntry', '{hosts: ["*.b"], resolution: DNS}'], 'needs endpoints'],
  [['WorkloadEntry', '{address: "unix://relative"}'], 'not a Unix socket'],
  [server('HTTPS', 'hosts: ["*"]'), 'tls: is required'],
  [server('HTTPS', 'hosts: ["*"], tls: {mode: SIMPLE}'), 'needs serverCertificate'],
  [['Sidecar', '{egress: [{hosts: [a.b]}]}'], 'namespace/host'],
  [['Sidecar', '{ingress: [{port: {number: 1}, defaultEndpoint: "10.0.0.1:2"}]}'], 'is not 127.0.0.1:PORT'],
  [['Telemetry', '{tracing: [{randomSamplingPercentage: 101}]}'], 'at most 100'],
  [['Service', '{ports: [{port: 1, targetPort: 70000}]}'], 'targetPort: port must be between'],
  [['Service', '{ports: [{port: 1, targetPort: "80"}]}'], 'is not a port number, or a port name'],
  [['Service', '{ports: [{port: 1, name: a}, {port: 2}]}'], 'ports[1].name: is required'],
  [['SessionPolicy', '{host: a, mode: ApplicationCookie}'], 'applicationCookie: is required'],
  [['RateLimit', '{limits: [{requests: 1, per: 1s, key: {identity: true, address: true}}]}'], 'only one of'],
];

for (const [[kind, spec = ''], expected] of REFUSED) {
  test(`refuses ${kind}: ${expected}`, () => {
    const errors = problemsOf(object(kind, parse(spec)));
    assert.equal(errors.length, 1, errors.join('\n'));
    assert.ok(errors[0]?.includes(expected), errors[0]);
  });
}

const WARNED: [string[], string][] = [
  [server('HTTP', 'bind: 10.0.0.1, hosts: ["*"]'), 'this server is not served'],
  [traffic('proxyProtocol: {version: V2}'), 'proxyProtocol: not supported'],
  [rule('when: [{key: "experimental.envoy.filters.a[b]", values: [c]}]'), 'fails closed'],
  [rule('to: [{operation: {paths: [/a]}}]', 'action: DENY'), 'denies all traffic to TCP ports'],
  [traffic('tls: {mode: MUTUAL, credentialName: a}'), 'workloadSelector: is needed for credentialName'],
  [http(`${TO}, headers: {response: {set: {Connection: close}}}`), 'set.Connection: a framing header'],
  [http(`${TO}, headers: {request: {remove: [upgrade]}}`), 'remove[0]: a framing header'],
  [traffic('tls: {mode: ISTIO_MUTUAL, sni: a.test}'), 'sni: not supported in mode ISTIO_MUTUAL'],
  [rule('from: null'), 'from: has no value'],
  [locality('failover: [{from: a, to: b}]'), 'only with outlierDetection'],
  [['VirtualService', `{hosts: [a], http: [{${TO}}, {${TO}}]}`], 'http[1]: is never used'],
];

for (const [[kind, spec = ''], expected] of WARNED) {
  test(`loads ${kind} with a warning: ${expected}`, () => {
    const value = object(kind, parse(spec));
    assert.ok(checkResource(value).resource);
    assert.ok(problemsOf(value, 'warning').join().includes(expected), problemsOf(value, 'warning').join());
  });
}

test("the session label's path must be fit for a cookie", () => {
  const service = object('Service', { ports: [{ port: 80 }] });
  const errorsOf = (value) =>
    problemsOf({ ...service, metadata: { name: 'a', labels: { 'istio.io/persistent-session': value } } }).length;
  assert.deepEqual(['id:/shop', 'id:/\r\nx', 'id:/; Secure', 'a b:/'].map(errorsOf), [0, 1, 1, 1]);
});

test('a wrong type does not hide the errors beside it', () => {
  assert.deepEqual(problemsOf(object('WorkloadEntry', { address: 'a b', weight: 'x' })), [
    'spec.weight: must be a number, not the string "x"',
    'spec.address: "a b" is not an IP address or a domain name',
  ]);
});

test('a slip in kind or apiVersion is an error, and other kinds pass', () => {
  const header = (apiVersion, kind) => ({ apiVersion, kind, metadata: { name: 'a' } });
  assert.match(problemsOf(header('security.istio.io/v1', 'AuthorisationPolicy')).join(), /mean "AuthorizationPolicy"/);
  assert.match(problemsOf(header('v1', 'service')).join(), /mean "Service"/);
  for (const apiVersion of ['networking.istio.io/v1', 'security.istio.io/v2', 'security.istio.io']) {
    assert.match(problemsOf(header(apiVersion, 'PeerAuthentication')).join(), /is served as security.istio.io\/v1 or/);
  }
  for (const other of [
    'apps/v1 Deployment',
    'serving.knative.dev/v1 Service',
    'gateway.networking.k8s.io/v1 Gateway',
    'policy.linkerd.io/v1 AuthorizationPolicy',
    'v1 ConfigMap',
  ]) {
    const [apiVersion, kind] = other.split(' ');
    assert.deepEqual(checkResource(header(apiVersion, kind)).problems, [], other);
  }
  assert.match(problemsOf(header('networking.istio.io/v1alpha3', 'EnvoyFilter'), 'warning').join(), /not supported/);
});

test("the Gateway API gets a warning where it is addressed to the mesh, and none where it is another controller's", () => {
  const warnings = (kind, spec) =>
    problemsOf({ apiVersion: 'gateway.networking.k8s.io/v1', kind, metadata: { name: 'a' }, spec }, 'warning').join();
  assert.match(warnings('Gateway', { gatewayClassName: 'istio' }), /not supported, so it is ignored: write Istio's/);
  assert.match(warnings('HTTPRoute', { parentRefs: [{ group: '', kind: 'Service', name: 'web' }] }), /not supported/);
  assert.equal(warnings('Gateway', { gatewayClassName: 'cilium' }), '');
  assert.equal(warnings('HTTPRoute', { parentRefs: [null, { name: 'edge' }, { kind: { toString: 1 } }] }), '');
});

test('names, labels and annotations are checked', () => {
  const policy = (metadata) => problemsOf(object('AuthorizationPolicy', {}, metadata)).join();
  assert.match(policy({ name: 'My_Policy' }), /metadata.name: .* not a valid name/);
  assert.match(policy({ labels: { version: 1 } }), /put it in quotes/);
  assert.match(policy({ annotations: { 'istio.io/dry-run': 'yes' } }), /not "true" or "false"/);
});

test('a stored Service survives a newer API server and a bad annotation', () => {
  const annotations = { 'kubernetes.io/elb.lb-algorithm': 'FASTEST' };
  const service = object(
    'Service',
    { clusterIP: 'None', type: '', future: 1, trafficDistribution: 'PreferSameRack' },
    { annotations },
  );
  assert.equal(checkResource(service).resource, undefined);
  const { resource, problems } = checkResource(service, { stored: true });
  assert.deepEqual(resource?.kind === 'Service' && resource.spec, { clusterIP: 'None' });
  assert.deepEqual(
    problems.map(({ severity }) => severity),
    ['warning'],
  );
  assert.equal(checkResource(object('AuthorizationPolicy', { future: 1 }), { stored: true }).resource, undefined);
});

test('elb annotations give their timeout in minutes, within the range of the mode', () => {
  const affinity = (mode, option?) =>
    readElbAnnotations({
      'kubernetes.io/elb.session-affinity-mode': mode,
      'kubernetes.io/elb.session-affinity-option': option,
    });
  assert.deepEqual(affinity('SOURCE_IP').affinity, { mode: 'SOURCE_IP', timeoutMs: 1_200_000 });
  assert.equal(affinity('HTTP_COOKIE', '{"persistence_timeout":"1440"}').affinity?.timeoutMs, 86_400_000);
  assert.equal(affinity('APP_COOKIE', '{"app_cookie_name":"sid"}').affinity?.applicationCookie, 'sid');
  assert.match(affinity('SOURCE_IP', '{"persistence_timeout":"61"}').problems[0]?.message ?? '', /1 to 60 minutes/);
  assert.match(affinity('APP_COOKIE').problems[0]?.message ?? '', /app_cookie_name/);
});

test('a port offset must keep every port in range', () => {
  const errorsWith = (offset) => {
    const entry = object('WorkloadEntry', { address: '127.0.0.1' });
    return problemsOf({ ...entry, metadata: { name: 'a', annotations: { 'weft.mesh/port-offset': offset } } });
  };
  assert.deepEqual(errorsWith('100'), []);
  for (const offset of ['-1', '1.5', 'ten', '60000'])
    assert.match(errorsWith(offset).join(), /must be a number from 0 to/);
});

test('a policy may have more rules than Istio allows', () => {
  const rules = Array.from({ length: 1000 }, (_, i) => ({ to: [{ operation: { paths: [`/${i}`] } }] }));
  const { resource, problems } = checkResource(object('AuthorizationPolicy', { rules }));
  assert.equal(resource?.kind, 'AuthorizationPolicy');
  assert.match(problems.map(({ message }) => message).join(), /^Weft enforces all 1000/);
});
