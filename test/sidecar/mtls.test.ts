// Who a sidecar believes, and how it behaves when its surroundings go away.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import fs from 'node:fs';
import http from 'node:http';
import https from 'node:https';
import path from 'node:path';
import { after, before, test } from 'node:test';
import tls from 'node:tls';
import { Peer } from '#proto/common';
import { PORTS } from '../../src/base/ports.ts';
import { Issuer, createRoot } from '../../src/pki/issuer.ts';
import { generateKey, privateKeyPem } from '../../src/pki/keys.ts';
import { eventually } from '../support/eventually.ts';
import { ProxyClient, VERSIONS } from '../support/http-clients.ts';
import { TestMesh, resource } from '../support/mesh.ts';
import { RawClient } from '../support/raw.ts';

const impostor = https.createServer((req, res) =>
  res.setHeader('connection', 'close').end(`resumed: ${(req.socket as tls.TLSSocket).isSessionReused()}`),
);
const socketFile = () => path.join(mesh.directory, 'app.sock');
const behindSocket = http.createServer();

const mesh = new TestMesh();
const client = mesh.workload('client');
const [web, leaving] = mesh.service('web', [{}, { labels: { leaving: 'yes' } }]);
const [unused] = mesh.service('unused', [{ plain: true }]);
mesh.service('bank', [{ plain: true, server: () => impostor }]);

const MODES = { auto: undefined, disable: { mode: 'DISABLE' }, mutual: { mode: 'ISTIO_MUTUAL' } };
mesh.add(
  resource('DestinationRule', 'bank', {
    host: 'bank',
    trafficPolicy: { tls: { mode: 'ISTIO_MUTUAL', subjectAltNames: ['spiffe://cluster.local/ns/default/sa/bank'] } },
  }),
  ...Object.entries(MODES).flatMap(([name, settings]) => [
    resource('Service', name, { selector: { app: 'web' }, ports: [{ name: 'http', port: 80, targetPort: 8080 }] }),
    resource('DestinationRule', name, { host: name, trafficPolicy: settings && { tls: settings } }),
  ]),
);
const setMode = (mode: string) => mesh.write('mode', [resource('PeerAuthentication', 'default', { mtls: { mode } })]);
// From the start, because a later DISABLE leaves open mTLS connections alone.
setMode('DISABLE');
before(() => mesh.start());
after(() => (behindSocket.close(), mesh.dispose()));

const ownIssuer = () => new Issuer(JSON.parse(fs.readFileSync(path.join(mesh.state, 'ca.json'), 'utf8')).issuer);
const foreignIssuer = new Issuer(createRoot('cluster.local'));

function credentials(issuer: Issuer, serviceAccount: string) {
  const key = generateKey();
  const id = { trustDomain: 'cluster.local', namespace: 'default', serviceAccount };
  return { key: privateKeyPem(key), cert: issuer.issueWorkload(key, id, Peer.create(), 600_000).chain };
}

test("a DestinationRule's TLS mode outranks the server's, and a mismatch gets 503", async () => {
  const outcomeOf = async (host: string) => {
    const { status, json } = await client.call(`http://${host}/`);
    if (status !== 200) return status;
    return json().headers['x-forwarded-client-cert'] ? 'mTLS' : 'plaintext';
  };
  for (const [mode, expected] of [
    ['DISABLE', ['plaintext', 'plaintext', 503]],
    ['STRICT', ['mTLS', 503, 'mTLS']],
    ['PERMISSIVE', ['mTLS', 'plaintext', 'mTLS']],
  ] as const) {
    setMode(mode);
    await eventually(async () => assert.deepEqual(await Promise.all(Object.keys(MODES).map(outcomeOf)), expected));
  }
});

test('a caller refuses a server with another identity or a foreign root, and resumes no session', async () => {
  const answerOf = async (issuer: Issuer, account: string) => {
    impostor.setSecureContext({ ...credentials(issuer, account), ticketKeys: Buffer.alloc(48) });
    const { status, text } = await client.call('http://bank/');
    return status === 200 ? text : status;
  };
  assert.equal(await answerOf(ownIssuer(), 'bank'), 'resumed: false');
  assert.equal(await answerOf(ownIssuer(), 'bank'), 'resumed: false');
  assert.equal(await answerOf(ownIssuer(), 'web'), 503);
  assert.equal(await answerOf(foreignIssuer, 'bank'), 503);
});

test('a server refuses a foreign root and a caller without a certificate, and resumes no session', async () => {
  const visit = async (options: tls.ConnectionOptions) => {
    const target = { host: web!.address, port: PORTS.inbound, ALPNProtocols: ['istio'], rejectUnauthorized: false };
    const socket = tls.connect({ ...target, ...options });
    let session: Buffer | undefined;
    socket.on('session', (ticket) => (session = ticket));
    const reply = await new RawClient(socket).send('GET / HTTP/1.1\r\nHost: web\r\nConnection: close\r\n\r\n').rest();
    return { reply, session };
  };
  for (const maxVersion of ['TLSv1.2', 'TLSv1.3'] as const) {
    const { reply, session } = await visit({ maxVersion, ...credentials(ownIssuer(), 'friend') });
    assert.match(reply, /^HTTP\/1.1 200 [^]*sa\/friend/);
    assert.equal((await visit({ maxVersion, session })).reply, '');
    assert.equal((await visit({ maxVersion, ...credentials(foreignIssuer, 'friend') })).reply, '');
  }
});

test("a Sidecar's ingress names where the application listens, and limits what reaches it", async () => {
  const held: http.ServerResponse[] = [];
  behindSocket.on('request', (req, res) => (req.url === '/hold' ? held.push(res) : res.end('by socket')));
  await once(behindSocket.listen(socketFile()), 'listening');
  const port = { number: 8080, name: 'http', protocol: 'HTTP' };
  const ingress = [
    { port, defaultEndpoint: `unix://${socketFile()}`, connectionPool: { http: { http2MaxRequests: 1 } } },
  ];
  const call = (target: string) => client.call(`http://${leaving!.address}:8080${target}`);
  mesh.write('ingress', [resource('Sidecar', 'web', { workloadSelector: { labels: { leaving: 'yes' } }, ingress })]);
  await eventually(async () => assert.equal((await call('/')).text, 'by socket'));
  const first = call('/hold');
  await eventually(() => assert.equal(held.length, 1));
  const { status, headers } = await call('/');
  assert.deepEqual([status, headers['x-envoy-overloaded']], [503, 'true']);
  held[0]!.end();
  assert.equal((await first).status, 200);
  mesh.write('ingress', []);
  await eventually(async () => assert.equal((await call('/')).workload, 'web-1'));
});

test('a sidecar that stops under load fails no request, and sends a late caller away too', async (t) => {
  const pid = mesh.pidOf('default/web-1');
  const late = await RawClient.connect(leaving!.address, PORTS.inbound);
  const statuses = new Set<number>();
  let loading = true;
  const load = VERSIONS.flatMap((version) => {
    const caller = new ProxyClient(client.address, version);
    t.after(() => caller.close());
    return Array.from({ length: 4 }, async () => {
      while (loading) statuses.add((await caller.fetch('web', '/', { method: 'POST', body: 'once' })).status);
    });
  });
  t.after(() => (loading = false));
  leaving!.requests = 0;
  await eventually(() => assert.ok(leaving!.requests > 50));
  process.kill(pid, 'SIGTERM');
  await eventually(() =>
    assert.rejects(async () => (await RawClient.connect(leaving!.address, PORTS.inbound)).socket.destroy()),
  );
  assert.match(await late.send('GET / HTTP/1.1\r\nHost: web\r\n\r\n').rest(), /^HTTP\/1.1 200 [^]*Connection: close/);
  await eventually(() => assert.notEqual(mesh.pidOf('default/web-1'), pid));
  loading = false;
  await Promise.all(load);
  assert.deepEqual(statuses, new Set([200]));
});

test('without the control plane, a loaded service works and one that was never loaded gets 503', async (t) => {
  const pid = mesh.pidOf('controlplane');
  process.kill(pid, 'SIGSTOP');
  t.after(() => process.kill(pid, 'SIGCONT'));
  const urls = ['http://web/', 'http://unused/', `http://${web!.address}:8080/`];
  const [statuses] = await Promise.all([
    Promise.all(urls.map(async (url) => (await client.call(url)).status)),
    assert.rejects(client.connect('unused:80'), /503/),
  ]);
  assert.deepEqual([statuses, unused!.requests], [[200, 503, 503], 0]);
});
