// What `explain --ingress` says, against what a real gateway does.
import assert from 'node:assert/strict';
import { after, before, test } from 'node:test';
import { explain, parseQuestion } from '../../src/inspect/explain.ts';
import { ingress, secret } from '../gateway/support.ts';
import { certificateFor } from '../support/ingresses.ts';
import { TestMesh, request, resource } from '../support/mesh.ts';
import { policy, validMeshOf } from './support.ts';

const PORT = 18080;
const GATEWAY = 'cluster.local/ns/istio-system/sa/istio-ingressgateway-service-account';
const paths = (...listed: string[]) => ({ to: [{ operation: { paths: listed } }] });
const server = (number: number, protocol: string, host: string, tls?: object) => ({
  port: { number, protocol, name: protocol.toLowerCase() },
  hosts: [host],
  tls,
});
const route = [{ destination: { host: 'web' } }];

const RESOURCES = [
  ingress('shop', {}, { '/cart': 'web', '/gone': 'missing', '/closed': 'web', '/private': 'web' }),
  ingress('api', { 'rewrite-target': '/$1', 'upstream-vhost': 'inner.$host' }, { '/v1/(.*)': 'web' }),
  ingress('secure', {}, { '/': 'web' }, { tls: [{ hosts: ['secure.test'], secretName: 'tls' }] }),
  ingress('moved', { 'permanent-redirect': 'https://shop.test/' }),
  ingress('office', { 'whitelist-source-range': '10.0.0.0/8' }),
  ingress('staff', { 'auth-type': 'basic', 'auth-secret': 'users' }),
  ingress('either', {
    'auth-type': 'basic',
    'auth-secret': 'users',
    satisfy: 'any',
    'whitelist-source-range': '127.0.0.0/8',
  }),
  ingress('broken', { 'auth-type': 'basic', 'auth-secret': 'missing' }),
  ingress('listed', { satisfy: 'any', 'whitelist-source-range': '10.0.0.0/8' }),
  ingress(
    'named',
    {
      'auth-tls-secret': 'default/ca',
      'auth-tls-verify-client': 'optional',
      'auth-tls-match-cn': 'CN=ann',
      'ssl-redirect': false,
    },
    { '/': 'web' },
    { tls: [{ hosts: ['named.test'], secretName: 'tls' }] },
  ),
  secret('ca', { 'ca.crt': certificateFor('ca.test')['tls.crt'] }),
  ingress('through', { 'ssl-passthrough': true }),
  secret('users', { auth: 'ann:{PLAIN}secret' }),
  secret('tls', certificateFor('secure.test')),
  resource('Gateway', 'edge', { selector: { istio: 'ingressgateway' }, servers: [server(80, 'HTTP', '*.istio.test')] }),
  resource('VirtualService', 'edge', {
    hosts: ['*.istio.test'],
    gateways: ['edge'],
    http: [{ match: [{ uri: { prefix: '/old' } }], rewrite: { uri: '/new' }, route }],
  }),
  policy(
    'private',
    { selector: { matchLabels: { istio: 'ingressgateway' } }, action: 'DENY', rules: [paths('/private')] },
    { namespace: 'istio-system' },
  ),
  policy('web', {
    rules: [{ from: [{ source: { principals: [GATEWAY] } }], to: [{ operation: { notPaths: ['/closed'] } }] }],
  }),
];

const mesh = new TestMesh();
const [web] = mesh.service('web');
mesh.add(...RESOURCES);
before(() => mesh.start(['--ingress', `${mesh.address}:${PORT}`]));
after(() => mesh.dispose());

const service = resource('Service', 'web', {
  selector: { app: 'web' },
  ports: [{ name: 'http', port: 80, targetPort: 8080 }],
});
const files = validMeshOf(...RESOURCES, service, web.entry);
const ask = (url: string, more = {}) => explain(files, parseQuestion({ ingress: true, url, ...more }));

for (const [host, path, verdict] of [
  ['shop.test', '/cart/1?a=b', 'allow'],
  ['shop.test', '//cart', 'allow'],
  ['shop.test', '/other', 'unreachable'],
  ['shop.test', '/gone', 'unreachable'],
  ['shop.test', '/closed', 'deny'],
  ['shop.test', '//private', 'deny'],
  ['api.test', '/v1/items', 'allow'],
  ['api.test', '/v1/closed', 'deny'],
  ['secure.test', '/', 'answered'],
  ['moved.test', '/', 'answered'],
  ['office.test', '/', 'deny'],
  ['staff.test', '/', 'deny'],
  ['either.test', '/', 'allow'],
  ['listed.test', '/', 'deny'],
  ['named.test', '/', 'deny'],
  ['broken.test', '/', 'unreachable'],
  ['a.b.istio.test', '/old/1', 'allow'],
  ['a.istio.test', '/other', 'unreachable'],
  ['istio.test', '/', 'unreachable'],
]) {
  test(`${host}${path} is ${verdict}, as the gateway finds`, async () => {
    const said = ask(`http://${host}${path}`, { sourceIp: '127.0.0.1' });
    const [branch] = said.destinations;
    const { status = 200 } = said.outcome ?? branch.outcome ?? branch.workloads[0].outcome;
    const real = await request(mesh.address, PORT, path, { headers: { host } });
    assert.deepEqual([said.verdict, status], [verdict, real.status], said.summary);
    if (status === 200)
      assert.deepEqual(branch.forwarded, { authority: real.json().headers.host, path: real.json().url });
  });
}

test('what only the real client could show is a condition', () => {
  assert.match(ask('http://office.test/').summary, /^if the client's address is allowed, /);
  assert.match(ask('https://named.test/').summary, /^if the client has a valid certificate, /);
  assert.equal(ask('http://staff.test/', { headers: ['Authorization: Basic YTpi'] }).verdict, 'conditional');
  assert.equal(ask('http://office.test/', { sourceIp: '10.1.1.1' }).verdict, 'allow');
});

test('https is a request, unless it is passed through', () => {
  assert.deepEqual([ask('https://secure.test/').verdict, ask('https://secure.test/closed').verdict], ['allow', 'deny']);
  assert.match(ask('https://through.test/').notes.join(), /passes this connection through/);
  assert.equal(ask('tcp://shop.test:9').summary, 'the gateway does not listen on port 9');
  assert.throws(() => ask('http://shop.test/', { from: 'web-0' }), /default\/web-0 is not an ingress gateway/);
});

test('the command asks a running mesh, and names the Ingress', async () => {
  const command = mesh.weft([
    'explain',
    '--state',
    mesh.state,
    '--ingress',
    '--expect',
    'allow',
    'http://shop.test/cart',
  ]);
  assert.equal(await command.finished, 0, command.stderr);
  assert.match(
    command.stdout,
    /through the gateway istio-system\/istio-ingressgateway[^]*Route +Ingress default\/shop/,
  );
});
