import assert from 'node:assert/strict';
import { test } from 'node:test';
import { watch } from '../../../src/base/tracking.ts';
import { problemsOfIngress } from '../../../src/controlplane/edge/admission.ts';
import { secretsOfGateways } from '../../../src/controlplane/edge/secrets.ts';
import { addressesOf } from '../../../src/controlplane/edge/statuses.ts';
import { readPod } from '../../../src/controlplane/sources/kubernetes/pods.ts';
import { analyze } from '../../../src/inspect/analyze.ts';
import { compileRegex } from '../../../src/policy/regex.ts';
import { certificateFor, ingress, secret } from '../../support/ingresses.ts';
import { needs } from '../../support/tools.ts';
import { defaults, edgeOf, GATEWAY, gatewayEntry, stored } from './gateway-support.ts';
import { assertShape, fqdn } from './support.ts';

const ROOT = [['/', 'web']];
const site = (name: string, paths: string[][], annotations = {}, spec = {}) =>
  ingress(name, 'a.test', paths, annotations, spec);
const ofClass = (name: string, spec = {}) =>
  ingress(name, `${name}.test`, ROOT, {}, { ingressClassName: name, ...spec });

function takes({ kind: { $case, value } }, path: string) {
  if ($case === 'regex') return compileRegex(value).matches(path);
  return $case === 'exact' ? path === value : path.startsWith(value);
}

/** The service that gets a path, or else the status. */
function outcome(host, path: string) {
  const route = host.routes.find(
    ({ matches }) => matches.length === 0 || matches.some((match) => takes(match.path, path)),
  );
  if (!route) return 404;
  if (host.locations[route.location]?.unavailable) return 503;
  return route.action.value.status ?? route.action.value.destinations[0].host.split('.')[0];
}

const SPECIFIC = 'ImplementationSpecific';
const MATCHING: Record<string, [object[], Record<string, string | number>]> = {
  'Exact wins, then the longest prefix': [
    [
      site('a', [
        ['/', 'web'],
        ['/foo', 'api'],
        ['/foo', 'next', 'Exact'],
        ['/bar', 'next', SPECIFIC],
      ]),
    ],
    { '/foo': 'next', '/foo/x': 'api', '/foobar': 'web', '/FOO': 'web', '/barn': 'next' },
  ],
  'a rule with a trailing slash redirects the path without': [
    [
      site('a', [
        ['/', 'web'],
        ['/foo/', 'api'],
      ]),
    ],
    { '/foo': 301, '/foo/': 'api' },
  ],
  'the oldest wins a duplicate': [
    [
      site('b', [
        ['/', 'api'],
        ['/b', 'api'],
      ]),
      site('a', ROOT),
    ],
    { '/': 'web', '/b': 'api' },
  ],
  'one regex turns every path of the host into one': [
    [site('a', [['/foo', 'api', 'Exact']]), site('b', [['/v[0-9]+', 'next', SPECIFIC]], { 'use-regex': 'true' })],
    { '/FOObar': 'api', '/v12/x': 'next', '/x/v1': 404 },
  ],
  'the default backend takes the rest': [
    [site('a', [['/foo', 'api']], {}, { defaultBackend: { service: { name: 'web', port: { name: 'http' } } } })],
    { '/foo': 'api', '/bar': 'web' },
  ],
  'an Ingress with a snippet keeps its paths closed': [
    [site('a', ROOT), site('b', [['/admin', 'api']], { 'configuration-snippet': 'deny all;' })],
    { '/admin/x': 503, '/': 'web' },
  ],
  'an invalid Ingress is left out, unless it guards something': [
    [
      site('a', ROOT),
      site('b', [['/b', 'api']], { 'proxy-body-size': 'big' }),
      site('c', [['/c', 'api']], { 'whitelist-source-range': 'office' }),
      site('d', [['/d/(?!open)', 'api', SPECIFIC]], { 'use-regex': 'true', 'auth-url': 'http://api/' }),
    ],
    { '/b': 'web', '/c': 503, '/d/x': 503 },
  ],
  'a missing auth Secret closes its paths': [
    [
      site('a', [['/a', 'api']], { 'auth-type': 'basic', 'auth-secret': 'gone' }),
      site('b', [['/b', 'api']], { 'auth-tls-secret': 'gone' }),
    ],
    { '/a': 503, '/b': 503 },
  ],
  "a snippet in the class's defaults closes all": [
    [defaults({ 'server-snippet': 'deny all;' }), site('a', ROOT)],
    { '/': 503 },
  ],
  'app-root and redirects': [
    [
      site('a', ROOT, { 'app-root': '/app' }),
      site('b', [['/old', 'api']], { 'permanent-redirect': 'https://b.test/' }),
    ],
    { '/': 302, '/app': 'web', '/old': 301 },
  ],
};

for (const [name, [objects, expected]] of Object.entries(MATCHING)) {
  test(name, () => {
    const host = edgeOf(objects).host('a.test');
    assert.deepEqual(Object.fromEntries(Object.keys(expected).map((path) => [path, outcome(host, path)])), expected);
  });
}

const backend = (shape: string) => `{routes: [{action: {value: {destinations: [{backend: ${shape}}]}}}]}`;
const SHAPES: Record<string, [object[], string]> = {
  "ingress-nginx's defaults": [
    [site('a', ROOT)],
    `{locations: [{maxBodyBytes: 1048576, readTimeoutMs: 60000, httpsRedirect: null}],
      routes: [{action: {value: {retry: {attempts: 2, conditions: [error, timeout], idempotentOnly: true},
        destinations: [{port: 80, backend: {connectTimeoutMs: 5000, balancer: {algorithm: ALGORITHM_ROUND_ROBIN}, session: null}}]}}}]}`,
  ],
  'an annotation wins over the ConfigMap': [
    [defaults({ 'proxy-body-size': '10m', 'proxy-read-timeout': '5' }), site('a', ROOT, { 'proxy-body-size': '0' })],
    '{locations: [{maxBodyBytes: 0, readTimeoutMs: 5000}]}',
  ],
  'cookie affinity is stable unless balanced is asked for, and beats a hash': [
    [
      site('a', [['/shop', 'web']], {
        affinity: 'cookie',
        'upstream-hash-by': '$uri',
        'session-cookie-samesite': 'lax',
      }),
    ],
    backend(`{balancer: {hashKey: null}, session: {rebalance: false, retryPinned: true,
      carrier: {value: {name: INGRESSCOOKIE, path: /shop, attributes: [HttpOnly, SameSite=Lax], secureOnTls: true}}}}`),
  ],
  'a hash with subsets': [
    [site('a', ROOT, { 'upstream-hash-by': '$arg_id', 'upstream-hash-by-subset': 'true' })],
    backend('{balancer: {algorithm: ALGORITHM_RING_HASH, hashKey: {subsetSize: 3, source: {value: $arg_id}}}}'),
  ],
  'service-upstream defeats pinning': [
    [site('a', ROOT, { affinity: 'cookie', 'service-upstream': 'true' })],
    backend('{session: null}'),
  ],
  'a canary goes by header, cookie, then weight': [
    [
      site('a', ROOT),
      site('b', [['/', 'next']], {
        canary: 'true',
        'canary-by-header': 'X-Try',
        'canary-by-cookie': 'try',
        'canary-weight': '5',
      }),
    ],
    `{routes: [${[
      [0, 1],
      [1, 0],
      [0, 1],
      [1, 0],
      [95, 5],
    ]
      .map(([a, b]) => `{action: {value: {destinations: [{weight: ${a}}, {weight: ${b}, onlyIfAvailable: true}]}}}`)
      .join()}]}`,
  ],
  'a canary with guards of its own gets nothing': [
    [
      site('a', ROOT),
      site('b', [['/', 'next']], { canary: 'true', 'canary-weight': '50', 'whitelist-source-range': '10.0.0.1' }),
    ],
    `{routes: [{action: {value: {destinations: [{host: ${fqdn('web')}}]}}}]}`,
  ],
  'a challenge is spared the redirect and the login, before the Secret exists': [
    [
      site(
        'a',
        [...ROOT, ['/.well-known/acme-challenge/t', 'api', 'Exact']],
        { 'auth-url': 'https://api.default.svc:80/' },
        { tls: [{ hosts: ['a.test'], secretName: 'soon' }] },
      ),
    ],
    `{tls: {certificates: []}, locations: [{httpsRedirect: null, externalAuth: null},
      {httpsRedirect: {status: 308}, externalAuth: {destination: {host: ${fqdn('api')}, port: 80}}}]}`,
  ],
  'basic auth and limits': [
    [
      secret('users', { auth: '# staff\nann:{PLAIN}a\n' }),
      site('a', ROOT, { 'auth-type': 'basic', 'auth-secret': 'users', 'limit-rps': '2' }),
    ],
    '{locations: [{basicAuth: {users: {ann: "{PLAIN}a"}}, limits: {rateStatus: 503, rates: [{requests: 2, periodMs: 1000, burst: 11}]}}]}',
  ],
};

for (const [name, [objects, want]] of Object.entries(SHAPES))
  test(name, () => assertShape(edgeOf(objects).host('a.test'), want));

test("a closed Ingress's check of client certificates still guards its host", () => {
  const roots = secret('roots', { 'ca.crt': '-----BEGIN X-----' });
  const trusted = (annotations: object) =>
    edgeOf([roots, site('a', ROOT), site('b', [['/b', 'api']], annotations)]).host('a.test', 8443).tls.client
      .caCertificates;
  assert.equal(trusted({ 'auth-tls-secret': 'roots', 'auth-snippet': 'x' }), '-----BEGIN X-----');
  assert.equal(trusted({ 'auth-tls-secret': 'other/roots' }), '');
  assert.equal(trusted({ 'auth-tls-secret': 'roots', 'auth-tls-match-cn': '(' }), '');
});

test('a real host wins over an alias, and www redirects', () => {
  const { host } = edgeOf([
    site('a', ROOT, { 'server-alias': 'b.test, c.test', 'from-to-www-redirect': 'true' }),
    ingress('c', 'c.test', [['/', 'api']]),
  ]);
  assert.deepEqual(
    ['b.test', 'c.test', 'www.a.test'].map((name) => outcome(host(name), '/')),
    ['web', 'api', 308],
  );
});

test("a gateway gets its own class's keys alone, and nobody else gets any", needs('openssl'), () => {
  const tls = (name: string) => [
    ofClass(name, { tls: [{ secretName: name }] }),
    secret(name, certificateFor(`${name}.test`)),
  ];
  const gateways = gatewayEntry('weft-system/inner', 'weft.mesh/ingress-class: inner') + gatewayEntry('default/poser');
  const mismatched = ofClass('weft', { tls: [{ secretName: 'nginx' }] });
  const { keysOf, get, compiler, host } = edgeOf(
    [...tls('nginx'), ...tls('inner'), ...tls('alb'), mismatched],
    gateways,
  );
  const keys = (id: string) => keysOf(id).filter((key) => /^certificate|^vhost\/8443/.test(key));
  assert.deepEqual(keys(GATEWAY), ['certificate/default/nginx', 'vhost/8443/nginx.test', 'vhost/8443/weft.test']);
  assert.deepEqual(host('weft.test', 8443).tls.certificates, []);
  assert.deepEqual(keys('weft-system/inner'), ['certificate/default/inner', 'vhost/8443/inner.test']);
  assert.deepEqual(keysOf('default/poser'), ['gateway', 'proxy']);
  for (const key of ['gateway', 'certificate/default/nginx', 'vhost/8080/nginx.test'])
    assert.equal(get(key), undefined);
  assert.deepEqual([...secretsOfGateways(compiler.mesh)].sort(), ['default/inner', 'default/nginx']);
});

test("a sidecar's pod is no gateway, whatever its labels", () => {
  const metadata = { name: 'a', labels: { 'weft.mesh/gateway': 'ingress' } };
  const spec = { containers: [{ name: 'istio-proxy' }] };
  assertShape(readPod({ metadata, spec }), '{meshed: true, labels: {weft.mesh/gateway: ingress}}');
  const annotations = { 'sidecar.istio.io/status': '{"weft":{}}' };
  assert.deepEqual(readPod({ metadata: { ...metadata, annotations }, spec }).labels, {});
});

test('a change to an Ingress recompiles only its hosts', () => {
  const { compiler, source, workload } = edgeOf([site('a', ROOT), ingress('b', 'b.test', ROOT)]);
  const outdated: string[] = [];
  const gateway = workload(GATEWAY);
  for (const name of ['a.test', 'b.test'])
    watch(
      () => compiler.resolve(gateway, `vhost/8080/${name}`),
      () => outdated.push(name),
    ).get();
  source.patch([ingress('b', 'b.test', [['/', 'api']]), ingress('c', 'c.test', ROOT)].map(stored));
  assert.deepEqual(outdated, ['b.test']);
});

test("the webhook refuses faults and duplicates of our classes, and leaves others' alone", () => {
  const { mesh } = edgeOf([site('a', ROOT)]).compiler;
  const errors = (object: object) =>
    problemsOfIngress(mesh, object).map(({ severity, message }) => `${severity}: ${message}`);
  assert.deepEqual(errors(site('b', ROOT)), ['error: Ingress default/a already has "/" of the host a.test']);
  assert.deepEqual(errors(site('a', ROOT, { affinity: 'ip' })), ['error: "ip" is not cookie']);
  assert.deepEqual(errors(site('b', [['/', 'next']], { canary: 'true' })), []);
  assert.deepEqual(errors(site('b', ROOT, { affinity: 'ip' }, { ingressClassName: 'alb' })), []);
});

test('analyze lists what would not be honoured', () => {
  const { compiler } = edgeOf([
    site('a', ROOT, { 'limit-rate': '1' }),
    site('b', [...ROOT, ['/b', 'gone']], { 'auth-type': 'basic', 'auth-secret': 'gone' }),
  ]);
  const found = analyze({ compiler }).filter(({ resource }) => resource?.startsWith('Ingress'));
  assert.deepEqual(found.map(({ code }) => code).sort(), [
    'closed-ingress',
    'shadowed-route',
    'unknown-host',
    'unsupported-field',
  ]);
});

test("the status has the balancer's address, and none while that is pending", () => {
  const of = (type: string, ingress = []) =>
    addressesOf({
      metadata: { name: 'a' },
      spec: { type, clusterIP: '10.0.0.1' },
      status: { loadBalancer: { ingress } },
    });
  assert.deepEqual(
    [of('LoadBalancer', [{ hostname: 'lb.test' }]), of('LoadBalancer'), of('ClusterIP')],
    [[{ hostname: 'lb.test' }], [], [{ ip: '10.0.0.1' }]],
  );
});
