// What an IngressNginxController may say, and what its gateways are then told.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { checkResource } from '../../../src/resources/check.ts';
import { controller, ingress } from '../../support/ingresses.ts';
import { defaults, edgeOf, GATEWAY, gatewayEntry } from '../compile/gateway-support.ts';
import { assertShape } from '../compile/support.ts';

const OWN = 'weft-system/own';
const BALANCED = { inlet: 'LoadBalancer' };
const site = (annotations = {}) => ingress('site', 'a.test', [['/', 'api']], annotations);

function edge(spec: object, objects: object[] = [site()], labels = '', yaml = '') {
  const entry = gatewayEntry(OWN, `weft.mesh/ingress-controller: main, istio: own, ${labels}`);
  const mesh = edgeOf([controller('main', spec), ...objects], entry + yaml);
  return { ...mesh, config: mesh.get('gateway', OWN), site: (port = 8080) => mesh.get(`vhost/${port}/a.test`, OWN) };
}

test('a resource that cannot be honoured says why', () => {
  const cases: [object, string, string?][] = [
    [{ inlet: 'HostPort' }, 'error spec.hostPort'],
    [{ inlet: 'HostPort', hostPort: {} }, 'error spec.hostPort'],
    [{ inlet: 'HostPort', hostPort: { httpsPort: 6443 } }, 'error spec.hostPort.httpsPort'],
    [{ inlet: 'HostWithFailover', enableIstioSidecar: true }, 'error spec.enableIstioSidecar'],
    [
      { inlet: 'HostWithFailover', loadBalancer: { sourceRanges: ['10.0.0.0/8'] } },
      'error spec.loadBalancer.sourceRanges',
    ],
    [{ inlet: 'HostWithFailover', minReplicas: 2 }, 'warning spec.minReplicas'],
    [{ acceptRequestsFrom: ['10.0.0.0/8 -j ACCEPT'] }, 'error spec.acceptRequestsFrom[0]'],
    [{ loadBalancer: { realIPHeader: 'a b' } }, 'error spec.loadBalancer.realIPHeader'],
    [{ hstsOptions: { maxAge: '1; preload' } }, 'error spec.hstsOptions.maxAge'],
    [{ additionalHeaders: { a: 'b\r\nc: d' } }, 'error spec.additionalHeaders.a'],
    [{ additionalHeaders: { Host: 'b' } }, 'error spec.additionalHeaders.Host'],
    [{ additionalHeaders: { a: '$geoip2_city' } }, 'warning spec.additionalHeaders.a'],
    [
      { controllerPodsAdditionalAnnotations: { 'a.example/b': 'c', 'apparmor.kubernetes.io/gateway': 'unconfined' } },
      'error spec.controllerPodsAdditionalAnnotations["apparmor.kubernetes.io/gateway"]',
    ],
    [{ config: { hsts: ['true'] } }, 'error spec.config.hsts'],
    [{ config: { hsts: 'maybe' } }, 'error spec.config.hsts'],
    [{ geoIP2: { maxmindLicenseKey: 'k' }, chaosMonkey: false }, 'warning spec.geoIP2'],
    [{}, 'error metadata.name', 'a'.repeat(50)],
  ];
  for (const [spec, expected, name = 'main'] of cases) {
    const { problems } = checkResource(controller(name, { ...BALANCED, ...spec }));
    assert.deepEqual(
      problems.map(({ severity, field }) => `${severity} ${field}`),
      [expected],
    );
  }
});

test("its gateways have Deckhouse's defaults, and those of the values keep ingress-nginx's", () => {
  const mesh = edge(
    BALANCED,
    [site({ 'force-ssl-redirect': 'true' })],
    '',
    gatewayEntry('weft-system/plain', 'weft.mesh/ingress-class: nginx'),
  );
  assertShape(mesh.config.ingress, "{hsts: '', gzip: {level: 1}}");
  assertShape(
    mesh.site().locations,
    '[{maxBodyBytes: 67108864, readTimeoutMs: 3600000, httpsRedirect: {status: 301}}]',
  );
  assertShape(
    mesh.get('gateway', 'weft-system/plain').ingress,
    '{hsts: max-age=31536000; includeSubDomains, gzip: null}',
  );
});

test("`config` wins over the fields, and those over the class's ConfigMap", () => {
  const spec = {
    ...BALANCED,
    hsts: true,
    hstsOptions: { maxAge: '60', preload: true },
    config: { 'hsts-max-age': 90, 'body-size': '1k' },
  };
  const mesh = edge(spec, [site(), defaults({ hsts: 'false', 'use-gzip': 'false', 'use-proxy-protocol': 'true' })]);
  assertShape(mesh.config.ingress, '{hsts: max-age=90; preload, gzip: null}');
  assert.equal(mesh.config.listeners[0].clientAddress.proxyProtocol, false);
  assert.equal(mesh.site().locations[0].maxBodyBytes, 1024);
});

test('the other fields reach the gateway', () => {
  const mesh = edge({
    ...BALANCED,
    ...{ legacySSL: true, disableHTTP2: true, underscoresInHeaders: true },
    defaultSSLCertificate: { secretRef: { name: 'wild', namespace: 'certs' } },
    customErrors: { namespace: 'default', serviceName: 'next', codes: ['404'] },
    additionalHeaders: { 'X-A': '$host', 'X-City': 'in $geoip2_city' },
  });
  assertShape(
    mesh.config.listeners[1].defaultTls,
    '{minVersion: TLSv1, disableHttp2: true, certificates: [certs/wild]}',
  );
  assert.equal(mesh.config.ingress.underscoresInHeaders, true);
  assertShape(
    mesh.site().locations[0],
    "{customErrors: {statuses: [404], backend: {host: next.default.svc.cluster.local}}, requestHeaders: [{value: $host}, {value: ''}]}",
  );
});

test('only a passthrough inlet passes TLS through', () => {
  const routes = (inlet: string) =>
    edge({ inlet }, [site({ 'ssl-passthrough': 'true' })]).site(8443).passthrough.length;
  assert.deepEqual([routes('LoadBalancer'), routes('LoadBalancerWithSSLPassthrough')], [0, 1]);
});

test('what restricts access fails closed', () => {
  const closed = edge({ ...BALANCED, config: { 'server-snippet': 'deny all;' } });
  assert.match(closed.site().locations[0].unavailable, /^IngressNginxController main: server-snippet/);
  closed.source.patch([], ['IngressNginxController main']);
  assert.deepEqual(closed.get('gateway', OWN).listeners, []);
});

test("an Istio Gateway's ports take only accepted peers, and are never a node's", () => {
  const server =
    "Gateway db: {selector: {istio: own}, servers: [{port: {number: 5432, name: db, protocol: TCP}, hosts: ['*']}]}";
  const spec = { ...BALANCED, acceptRequestsFrom: ['192.0.2.0/24'] };
  const accepted = edge(spec, [], '', server).config.listeners.map(
    ({ port, clientAddress }) => `${port} ${clientAddress.acceptFrom}`,
  );
  assert.deepEqual(accepted, ['8080 192.0.2.0/24', '8443 192.0.2.0/24', '5432 192.0.2.0/24']);
  assertShape(
    edge(spec, [], 'weft.mesh/failover: standby', server).config.listeners,
    '[{standsIn: true}, {standsIn: true}]',
  );
});

test('a gateway without a class takes the resource of a class that it serves, and no other', () => {
  const hsts = (ingressClass: string) => edge({ ...BALANCED, ingressClass }).get('gateway', GATEWAY).ingress.hsts;
  assert.deepEqual(['nginx', 'weft', 'internal'].map(hsts), ['', '', 'max-age=31536000; includeSubDomains']);
});
