// The guards of the threat model that take a running mesh to show.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import https from 'node:https';
import net from 'node:net';
import { after, before, test } from 'node:test';
import tls from 'node:tls';
import { PORTS } from '../../src/base/ports.ts';
import { certify, ingress, secret } from '../gateway/support.ts';
import { eventually } from '../support/eventually.ts';
import { APP_PORT, request, resource, TestMesh } from '../support/mesh.ts';
import { RawClient } from '../support/raw.ts';

const [HTTP_PORT, TLS_PORT] = [18080, 18443];
const PLAIN = { plain: true };
const INJECTION = 'a\r\nx-injected: 1';

const mesh = new TestMesh();
// Were a debugger to open after all, it would be on this mesh's own address.
process.env.NODE_OPTIONS = `--inspect-port=${mesh.address}:0`;
process.env.WEFT_HOOK_KEY = 'kubelet';
const site = certify(mesh.directory, 'site', { hosts: ['staff.test', 'open.test'] });
const client = mesh.workload('client');
const [web] = mesh.service('web');
const [bystander, auth] = [mesh.workload('bystander', PLAIN), mesh.workload('auth', PLAIN)];
mesh.service('db', [{ server: () => net.createServer((socket) => socket.pipe(socket)) }], { portName: 'tcp' });
const oldTls = { ...site, maxVersion: 'TLSv1.2', ciphers: 'ECDHE-ECDSA-AES128-GCM-SHA256' } as const;
mesh.service('old', [{ plain: true, server: () => https.createServer(oldTls, (_, res) => res.end()) }]);

// As a service that exempts some paths does, it believes the gateway on which one is asked for.
auth.handler = ({ headers }, res) => {
  const mayPass = headers.authorization === 'right' || headers['x-forwarded-uri'] === '/health';
  res.writeHead(mayPass ? 200 : 401).end();
};
const authUrl = { 'auth-url': `http://${auth.address}:${APP_PORT}/` };
const cached = (key: string) => ({ ...authUrl, 'auth-cache-key': key, 'auth-cache-duration': '200 10m' });
const staff = { 'auth-tls-secret': 'default/tls', 'auth-tls-verify-client': 'optional', 'auth-tls-match-cn': 'CN=ann' };
const settings = (text: string) => ({
  apiVersion: 'v1',
  kind: 'ConfigMap',
  metadata: { name: 'istio', namespace: 'istio-system' },
  data: { mesh: `outboundTrafficPolicy: {mode: REGISTRY_ONLY}\npathNormalization: {normalization: NONE}\n${text}` },
});

mesh.add(
  secret('tls', { 'tls.crt': site.cert, 'tls.key': site.key, 'ca.crt': site.cert }),
  ingress('site'),
  ingress('site.admin', { 'whitelist-source-range': '192.0.2.0/24' }, { '/admin': 'web' }),
  ingress('staff', staff),
  ingress('login', authUrl),
  ingress('user', cached('$remote_user')),
  ingress('session', cached('$cookie_session')),
  ingress('pair', cached('$http_x_a$http_x_b')),
  ingress('echo', { 'x-forwarded-prefix': `/$arg_q$1${INJECTION}`, 'use-regex': true }, { '/(.*)': 'web' }),
  resource('Gateway', 'edge', {
    selector: { istio: 'ingressgateway' },
    servers: [
      {
        port: { number: 443, protocol: 'HTTPS', name: 'https' },
        hosts: ['open.test'],
        tls: { mode: 'SIMPLE', credentialName: 'tls' },
      },
    ],
  }),
  resource('DestinationRule', 'old', {
    host: 'old',
    trafficPolicy: { tls: { mode: 'SIMPLE', insecureSkipVerify: true } },
  }),
);
mesh.write('settings', [settings('')]);

before(() => mesh.start(['--ingress', `${mesh.address}:${HTTP_PORT}`, '--ingress-tls', `${mesh.address}:${TLS_PORT}`]));
after(() => mesh.dispose());

const visit = (name: string, target = '/', headers = {}) =>
  request(mesh.address, HTTP_PORT, target, { headers: { host: `${name}.test`, ...headers } });
const statusOf = async (...args: Parameters<typeof visit>) => (await visit(...args)).status;

test('neither a sidecar nor a gateway relays to an address or a port that the caller names', async () => {
  const targets = [
    `${bystander.address}:${APP_PORT}`,
    `${mesh.address}:${PORTS.admin}`,
    ...[PORTS.outbound, PORTS.status].map((port) => `${web.address}:${port}`),
  ];
  const doors = [
    ...[PORTS.inbound, PORTS.status, PORTS.health].map((port) => [web.address, port] as const),
    [mesh.address, HTTP_PORT] as const,
  ];
  for (const [address, port] of doors) {
    for (const target of targets) {
      for (const line of [`GET http://${target}/metrics`, 'GET /metrics', `CONNECT ${target}`]) {
        const caller = await RawClient.connect(address, port);
        const reply = await caller.send(`${line} HTTP/1.1\r\nHost: ${target}\r\nConnection: close\r\n\r\n`).rest();
        // It is refused, or it ends at the workload's own application.
        assert.match(reply, /^$|^HTTP\/1\.1 [45]|\r\nx-workload: web-0\r\n/, `${line} at ${port}`);
      }
    }
  }
  assert.equal(bystander.requests, 0);
});

test('an application is told no identity that its caller only claims', async () => {
  const headers = { host: 'web', 'x-forwarded-client-cert': 'URI=spiffe://cluster.local/ns/default/sa/admin' };
  const told = (reply) => reply.json().headers['x-forwarded-client-cert'];
  assert.equal(told(await request(web.address, PORTS.inbound, '/', { headers })), undefined);
  assert.match(told(await client.call('http://web/', { headers })), /^By=[^,]+;URI=[^,]+\/sa\/client$/);
});

test('the status port drains only for the hook key', async () => {
  const drain = async (headers = {}) => (await request(web.address, PORTS.status, '/drain', { headers })).status;
  assert.deepEqual([await drain(), await drain({ 'x-weft-hook-key': 'kubelet' })], [403, 200]);
});

test('SIGUSR1 opens no debugger, and stops nothing', async () => {
  const started = () => mesh.up.logs.filter(({ msg }) => msg === 'started').map(({ pid }) => pid);
  const pids = started();
  assert.ok(pids.length >= 5);
  for (const pid of [mesh.up.child.pid, ...pids]) process.kill(pid, 'SIGUSR1');
  mesh.write('live', [ingress('later')]);
  await eventually(async () => assert.equal(await statusOf('later'), 200));
  assert.equal((await client.call('http://web/')).status, 200);
  assert.doesNotMatch(mesh.up.stderr, /Debugger|inspector/);
  assert.deepEqual(started(), pids);
});

test('no text of an annotation or a request starts a header of its own', async () => {
  const escaped = encodeURIComponent(INJECTION);
  const { headers } = (await visit('echo', `/${escaped}?q=${escaped}`)).json();
  assert.match(headers['x-forwarded-prefix'], /%0D%0A.*%0D%0A.*a +x-injected: 1$/);
  assert.equal(headers['x-injected'], undefined);
});

test("without normalization, a backend still gets the path that its Ingress's rules saw", async () => {
  assert.equal(await statusOf('site', '/admin/x'), 403);
  for (const path of ['/admin/%2e%2e/x', '/admin/.%2E/x', '/admin\\..\\x', '/admin/../x'])
    assert.equal((await visit('site', path)).json().url, '/x', path);
});

test('a demand on the subject of an optional client certificate holds over plain HTTP', async () => {
  assert.equal(await statusOf('staff'), 403);
});

test('a client cannot tell the authentication service that it asks for another path', async () => {
  assert.equal(await statusOf('login', '/', { 'x-forwarded-uri': '/health' }), 401);
});

test("one client's cached login is not another's", async () => {
  const right = { authorization: 'right' };
  for (const name of ['user', 'session'])
    assert.deepEqual([await statusOf(name, '/', right), await statusOf(name)], [200, 401], name);
  assert.equal(await statusOf('pair', '/', { ...right, 'x-a': '1', 'x-b': '23' }), 200);
  assert.equal(await statusOf('pair', '/', { 'x-a': '12', 'x-b': '3' }), 401);
  const asked = auth.requests;
  assert.deepEqual([await statusOf('user', '/', right), auth.requests], [200, asked]);
});

test('tlsDefaults hold at the gateway, and towards servers outside the mesh', async () => {
  async function shakesHands(servername: string) {
    const offer = { ...oldTls, ecdhCurve: 'P-256', servername, rejectUnauthorized: false };
    const socket = tls.connect(TLS_PORT, mesh.address, offer);
    const shaken = await once(socket, 'secureConnect').then(Boolean, () => false);
    socket.destroy();
    return shaken;
  }
  const outcomes = async () => [
    await shakesHands('open.test'),
    await shakesHands('site.test'),
    (await client.call('http://old/')).status === 200,
  ];
  const lenient = '{ecdhCurves: [X25519Kyber768Draft00, P-256], cipherSuites: [ECDHE-ECDSA-AES128-GCM-SHA256]}';
  for (const strict of [
    '{minProtocolVersion: TLSV1_3}',
    '{cipherSuites: [ECDHE-ECDSA-AES256-GCM-SHA384]}',
    '{ecdhCurves: [P-384]}',
    '{ecdhCurves: [unknown]}',
  ]) {
    mesh.write('settings', [settings(`tlsDefaults: ${strict}`)]);
    await eventually(async () => assert.deepEqual(await outcomes(), [false, false, false], strict));
    mesh.write('settings', [settings(`tlsDefaults: ${lenient}`)]);
    await eventually(async () => assert.deepEqual(await outcomes(), [true, true, true]));
  }
});

test('a change to DISABLE closes the mTLS connections of that workload', async () => {
  const stream = new RawClient(await client.connect('db:80'));
  await stream.send('ping').until(/ping/);
  const spec = { selector: { matchLabels: { app: 'db' } }, mtls: { mode: 'DISABLE' } };
  mesh.write('live', [resource('PeerAuthentication', 'off', spec)]);
  await stream.rest();
  await eventually(async () => {
    const again = new RawClient(await client.connect('db:80'));
    again.send('pong').socket.end();
    assert.equal(await again.rest(), 'pong');
  });
});
