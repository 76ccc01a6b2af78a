import assert from 'node:assert/strict';
import { test } from 'node:test';
import { secret } from '../../support/ingresses.ts';
import { edgeOf, GATEWAY, gatewayEntry } from './gateway-support.ts';
import { assertShape, fqdn } from './support.ts';

const PEM = '-----BEGIN X-----';
const gateway = (...servers: [number, string, string][]) => {
  const list = servers.map(
    ([number, protocol, rest], i) => `{port: {number: ${number}, name: p${i}, protocol: ${protocol}}, ${rest}}`,
  );
  return `Gateway edge: {selector: {istio: ingressgateway}, servers: [${list.join()}]}\n`;
};
const to = (name: string) => `route: [{destination: {host: ${fqdn(name)}}}]`;
const bound = (id: string, host: string, rules = `http: [{${to('web')}}]`) =>
  `VirtualService ${id}: {hosts: ["${host}"], gateways: [default/edge], ${rules}}\n`;
const hostsOf = (yaml: string) =>
  edgeOf([], yaml)
    .keysOf()
    .filter((key) => key.startsWith('vhost'));

test('a server takes the hosts that it shares with the namespaces that it names', () => {
  const servers = gateway([80, 'HTTP', 'hosts: ["./*.a.test", "other/b.test"]']);
  const services =
    bound('x', 'x.a.test') + bound('other/y', 'y.a.test') + bound('other/any', '*') + bound('z', 'z.test');
  assert.deepEqual(hostsOf(servers + services), ['vhost/8080/b.test', 'vhost/8080/x.a.test']);
});

test('VirtualServices of one host merge, with catch-alls last and matches for others left out', () => {
  const second = `http: [{match: [{gateways: [mesh]}], ${to('next')}}, {match: [{port: 443}], ${to('next')}}, {match: [{uri: {prefix: /api}, gateways: [edge], port: 80}], ${to('api')}}]`;
  const { host } = edgeOf(
    [],
    gateway([80, 'HTTP', 'hosts: ["*"]']) + bound('a', 'a.test') + bound('b', 'a.test', second),
  );
  assertShape(
    host('a.test'),
    '{ingress: false, routes: [{source: "VirtualService default/b http[2]"}, {source: "VirtualService default/a http[0]"}]}',
  );
});

test('httpsRedirect, and MUTUAL with its roots', () => {
  const servers = gateway(
    [80, 'HTTP', 'hosts: [a.test], tls: {httpsRedirect: true}'],
    [443, 'HTTPS', 'hosts: [a.test], tls: {mode: MUTUAL, credentialName: site, minProtocolVersion: TLSV1_3}'],
    [443, 'HTTPS', 'hosts: ["*"], tls: {mode: SIMPLE, credentialName: cacerts}'],
  );
  const keys = { 'tls.crt': PEM, 'tls.key': PEM, 'ca.crt': PEM };
  const secrets = [
    secret('site', keys, 'istio-system'),
    secret('cacerts', keys, 'istio-system'),
    secret('site', keys, 'mine'),
  ];
  const { host, keysOf } = edgeOf(
    secrets,
    servers + bound('a', 'a.test') + gatewayEntry('mine/own', 'istio: ingressgateway'),
  );
  assertShape(host('a.test'), '{routes: [{action: {value: {status: 301, scheme: https}}}]}');
  assertShape(
    host('a.test', 8443),
    `{tls: {minVersion: TLSv1.3, client: {mode: CLIENT_CERTIFICATE_MODE_UNSPECIFIED, caCertificates: "${PEM}"}}, routes: [{}]}`,
  );
  const certificates = (id: string) => keysOf(id).filter((key) => key.startsWith('certificate'));
  assert.deepEqual(
    [certificates(GATEWAY), certificates('mine/own')],
    [['certificate/istio-system/site'], ['certificate/mine/site']],
  );
});

test('passthrough goes by SNI, and TCP by port', () => {
  const servers = gateway([443, 'TLS', 'hosts: ["*.test"], tls: {mode: PASSTHROUGH}'], [5432, 'TCP', 'hosts: ["*"]']);
  const rules = `tls: [{match: [{sniHosts: [a.test]}], ${to('web')}}], tcp: [{match: [{port: 5432}], ${to('api')}}]`;
  const { host, get, keysOf } = edgeOf([], servers + bound('a', 'a.test', rules));
  assertShape(host('a.test', 8443), `{passthrough: [{destinations: [{host: ${fqdn('web')}}]}]}`);
  assertShape(
    get('gateway', GATEWAY).listeners,
    `[{port: 8080}, {port: 8443}, {port: 5432, kind: LISTENER_KIND_TCP, tcp: [{destinations: [{host: ${fqdn('api')}}]}]}]`,
  );
  assert.ok(keysOf().includes(`service/${fqdn('api')}`));
});

test('a server that cannot be honoured is not served', () => {
  const servers = gateway(
    [443, 'HTTPS', 'hosts: ["*"], tls: {mode: ISTIO_MUTUAL}'],
    [80, 'HTTP', 'hosts: ["*"], bind: 10.0.0.1'],
  );
  assert.deepEqual(hostsOf(servers + bound('a', 'a.test')), []);
});

test('policies that select the gateway reach it', () => {
  const selector = 'selector: {matchLabels: {istio: ingressgateway}}';
  const policies = `AuthorizationPolicy istio-system/a: {${selector}}\nRequestAuthentication istio-system/a: {${selector}, jwtRules: [{issuer: me, jwks: '{"keys":[]}'}]}`;
  assertShape(edgeOf([], policies).get('proxy', GATEWAY).inbound, '{authorization: [{}], jwtRules: [{issuer: me}]}');
});
