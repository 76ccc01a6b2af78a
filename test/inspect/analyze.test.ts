import assert from 'node:assert/strict';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { meshOfFiles } from '../../src/cli/offline/mesh-of-files.ts';
import { analyze, formatFindings } from '../../src/inspect/analyze.ts';
import { readInputs } from '../../src/resources/files/inputs.ts';
import { ingress } from '../support/ingresses.ts';
import { resource } from '../support/mesh.ts';
import { cartRule, deployment, meshConfig, meshOf, mtls, policy, routes, SHOP, subset, to } from './support.ts';

const on = (app: string) => ({ selector: { matchLabels: { app } } });
const at = (...match: object[]) => ({ match, route: [to({})] });
const fromWeb = [{ from: [{ source: { principals: ['cluster.local/ns/default/sa/web'] } }] }];
const posts = (operation = {}) => [{ to: [{ operation: { methods: ['POST'], ...operation } }] }];
const locality = { loadBalancer: { localityLbSetting: { enabled: true } } };
const custom = (name: string) => policy(name, { ...on('cart'), action: 'CUSTOM', provider: { name }, rules: [{}] });
const providers = meshConfig({
  extensionProviders: ['a', 'b'].map((name) => ({
    name,
    envoyExtAuthzHttp: { service: 'cart.default.svc.cluster.local', port: 80 },
  })),
});
const telemetry = (section: string, name: string) => ({
  ...resource('Telemetry', 'all', { [section]: [{ providers: [{ name }] }] }),
  apiVersion: 'telemetry.istio.io/v1',
});
const second = (first: ReturnType<typeof resource>) => ({ ...first, metadata: { name: 'second' } });
const session = resource('SessionPolicy', 'cart', { host: 'cart', mode: 'SourceIP' });
const toV1 = routes({ route: [to({ subset: 'v1' })] });
const guardedGateway = (annotations: object) => [
  resource(
    'WorkloadEntry',
    'edge',
    {
      address: '10.9.0.1',
      serviceAccount: 'edge',
      ports: { https: 8443 },
      labels: { app: 'edge', 'weft.mesh/gateway': 'ingress' },
    },
    { namespace: 'istio-system' },
  ),
  ingress('shop', 'shop.test', [['/', 'cart']], annotations),
  policy('p', { ...on('edge'), action: 'DENY', rules: posts({ ports: ['8443'] }) }, { namespace: 'istio-system' }),
];

/** A code, resources that earn it, and their mended form. */
const CASES: [string, object[], object[]][] = [
  ['invalid-resource', [routes({ rout: [] })], []],
  ['unsupported-field', [cartRule({ trafficPolicy: { proxyProtocol: { version: 'V1' } } })], []],
  [
    'missing-host',
    [routes({ route: [to({ host: 'cart.default' })] })],
    [routes({ route: [to({ host: 'cart.default.svc.cluster.local' })] })],
  ],
  [
    'missing-host',
    [routes({ route: [to({ host: 'cart.default.svc.west.test' })] })],
    [
      routes({ route: [to({ host: 'cart.default.svc.west.test' })] }),
      {
        ...resource('IstioFederation', 'west', { trustDomain: 'west.test', metadataEndpoint: 'https://west.test/' }),
        apiVersion: 'deckhouse.io/v1alpha1',
      },
    ],
  ],
  [
    'missing-port',
    [routes({ route: [to({ port: { number: 8080 } })] })],
    [routes({ route: [to({ port: { number: 80 } })] })],
  ],
  ['missing-subset', [toV1], [toV1, cartRule({ subsets: [subset('v1'), subset('unused')] })]],
  [
    'missing-subset',
    [
      toV1,
      resource(
        'DestinationRule',
        'cart',
        { host: 'cart.default.svc.cluster.local', subsets: [subset('v1')] },
        { namespace: 'other' },
      ),
    ],
    [],
  ],
  [
    'empty-subset',
    [routes({ route: [to({ subset: 'v3' })] }), cartRule({ subsets: [subset('v3')] })],
    [routes({ route: [to({}, 100), to({ subset: 'v3' }, 0)] }), cartRule({ subsets: [subset('v3')] })],
  ],
  [
    'missing-delegate',
    [routes({ delegate: { name: 'part' } })],
    [routes({ delegate: { name: 'part' } }), resource('VirtualService', 'part', { http: [{ route: [to({})] }] })],
  ],
  [
    'missing-gateway',
    [resource('VirtualService', 'edge', { hosts: ['*'], gateways: ['edge'], http: [{ route: [to({})] }] })],
    [],
  ],
  ['missing-provider', [custom('a')], [custom('a'), providers]],
  ['missing-provider', [telemetry('accessLogging', 'envoi')], [telemetry('accessLogging', 'envoy')]],
  [
    'missing-provider',
    [telemetry('tracing', 'otel')],
    [
      telemetry('tracing', 'otel'),
      meshConfig({
        extensionProviders: [
          {
            name: 'otel',
            opentelemetry: { service: 'cart.default.svc.cluster.local', port: 80, http: { path: '/v1/traces' } },
          },
        ],
      }),
    ],
  ],
  ['competing-providers', [custom('a'), custom('b'), providers], []],
  ['unknown-host', [cartRule({ host: 'carts' })], [cartRule({ host: '*.local' })]],
  [
    'shadowed-route',
    [routes(at({ uri: { prefix: '/a' } }), at({ uri: { exact: '/ab' }, method: { exact: 'GET' } }))],
    [routes(at({ uri: { exact: '/ab' } }), at({ uri: { prefix: '/a' } }))],
  ],
  [
    'shadowed-route',
    [routes(at({ uri: { regex: '/a.*' } }), at({ uri: { exact: '/ab' } }))],
    [
      routes(
        at({ uri: { prefix: '/a' }, sourceLabels: { app: 'web' } }),
        at({ uri: { prefix: '/ab' } }),
        at({ uri: { prefix: '/abc' }, ignoreUriCase: true }),
      ),
    ],
  ],
  ['shadowed-virtual-service', [routes(at({ port: 80 })), second(routes(at({ port: 80 })))], []],
  ['selector-matches-nothing', [policy('p', on('carts'))], [policy('p', on('cart'), { namespace: 'istio-system' })]],
  [
    'policy-without-sidecar',
    [policy('p', on('old')), deployment('old', { app: 'old', 'sidecar.istio.io/inject': 'false' })],
    [],
  ],
  [
    'competing-policies',
    [mtls('STRICT'), second(mtls('PERMISSIVE'))],
    [mtls('STRICT'), resource('PeerAuthentication', 'db', on('db'))],
  ],
  ['competing-policies', [session, second(session)], [session]],
  [
    'locality-without-outlier-detection',
    [cartRule({ trafficPolicy: locality })],
    [cartRule({ trafficPolicy: { outlierDetection: {} }, subsets: [{ ...subset('v1'), trafficPolicy: locality }] })],
  ],
  ['principals-without-mtls', [mtls('DISABLE'), policy('p', { rules: fromWeb })], [policy('p', { rules: fromWeb })]],
  [
    'principals-without-mtls',
    [policy('p', { action: 'DENY', rules: fromWeb })],
    [mtls('STRICT'), policy('p', { action: 'DENY', rules: fromWeb })],
  ],
  [
    'http-rule-on-tcp-port',
    [policy('p', { action: 'DENY', rules: posts({ ports: ['5432'] }) })],
    [policy('p', { action: 'DENY', rules: posts({ ports: ['8080'] }) })],
  ],
  [
    'http-rule-on-tcp-port',
    [policy('p', { ...on('db'), rules: posts() })],
    [policy('p', { ...on('cart'), rules: posts() })],
  ],
  [
    'http-rule-on-tcp-port',
    [resource('VirtualService', 'db', { hosts: ['db'], http: [{ route: [to({ host: 'db' })] }] })],
    [],
  ],
  ['http-rule-on-tcp-port', guardedGateway({ 'ssl-passthrough': 'true' }), guardedGateway({})],
  [
    'mtls-mismatch',
    [mtls('STRICT'), cartRule({ trafficPolicy: { tls: { mode: 'DISABLE' } } })],
    [mtls('STRICT'), cartRule({ trafficPolicy: { tls: { mode: 'ISTIO_MUTUAL' } } })],
  ],
];

for (const [i, [code, faulty, mended]] of CASES.entries()) {
  test(`finds ${code}, and not once it is mended (${i})`, () => {
    const findings = analyze(meshOf(...SHOP, ...faulty));
    assert.deepEqual([...new Set(findings.map((each) => each.code))], [code], formatFindings(findings));
    assert.deepEqual(analyze(meshOf(...SHOP, ...mended)), []);
  });
}

test('names the line, and how to mend it', () => {
  assert.equal(
    formatFindings(
      analyze(meshOf(routes({ route: [to({ subset: 'v11' })] }), cartRule({ subsets: [subset('v1')] }), ...SHOP)),
    ),
    `mesh.yaml:12: error: VirtualService default/cart: spec.http[0].route[0].destination.subset: no DestinationRule defines subset v11 of cart.default.svc.cluster.local, so its traffic fails; did you mean "v1"? [missing-subset]
  Add the subset to DestinationRule default/cart first, or correct the name.
1 error, 0 warnings`,
  );
});

test('finds nothing in the examples', async () => {
  for (const folders of [
    ['canary'],
    ['circuit-breaker'],
    ['failover'],
    ['sticky-sessions'],
    ['shop/mesh', 'shop/local'],
  ]) {
    const paths = folders.map((folder) => fileURLToPath(new URL(`../../examples/${folder}`, import.meta.url)));
    assert.deepEqual(analyze(meshOfFiles(await readInputs(paths))), []);
  }
});
