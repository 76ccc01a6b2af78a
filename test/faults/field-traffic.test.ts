// Failures that other meshes, and Node's own modules, are known for. Certificates here last a few seconds.
import assert from 'node:assert/strict';
import { randomBytes, X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import fs from 'node:fs';
import http from 'node:http';
import http2 from 'node:http2';
import net from 'node:net';
import { after, before, test } from 'node:test';
import tls from 'node:tls';
import { Peer } from '#proto/common';
import { PORTS } from '../../src/base/ports.ts';
import { openState } from '../../src/controlplane/ca/state.ts';
import { createRoot, Issuer } from '../../src/pki/issuer.ts';
import { generateKey, privateKeyPem } from '../../src/pki/keys.ts';
import { eventually } from '../support/eventually.ts';
import { ProxyClient } from '../support/http-clients.ts';
import { TestMesh, resource } from '../support/mesh.ts';
import { RawClient } from '../support/raw.ts';
import { meshSettings } from '../telemetry/support.ts';

const BIG_REPLY = randomBytes(2 << 20).toString('hex');
const BIG_TRAILER = randomBytes(16 << 10).toString('hex');
const REPEATED =
  'ETag: "a"\r\nETag: "b"\r\nContent-Type: a/b\r\nContent-Type: c/d\r\nSet-Cookie: a=1\r\nSet-Cookie: b=2';
const HOP_BY_HOP = 'Connection: keep-alive, X-Hop\r\nX-Hop: 1\r\nKeep-Alive: timeout=5\r\nProxy-Connection: close';

const greeter = () =>
  net.createServer((socket) => socket.on('data', (data) => socket.write(data)).write('220 hello\n'));
const answersAtEnd = () =>
  net.createServer({ allowHalfOpen: true }, (socket) => socket.resume().on('end', () => socket.end(BIG_REPLY)));
const untidy = () =>
  net.createServer((socket) =>
    socket.on('data', () =>
      socket.write(
        `HTTP/1.1 200 OK\r\n${REPEATED}\r\n${HOP_BY_HOP}\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nok\r\n0\r\n\r\n`,
      ),
    ),
  );
const rpcServer = () =>
  http2.createServer((req, res) => {
    res.addTrailers({ 'grpc-status': '0', big: BIG_TRAILER });
    req.resume().on('end', () => res.end(JSON.stringify(req.rawHeaders)));
  });

const mesh = new TestMesh();
const [client, frozen] = [mesh.workload('client'), mesh.workload('frozen')];
const [web] = mesh.service('web');
mesh.service('mail', [{ server: greeter }], { portName: 'mail' });
mesh.service('dump', [{ server: answersAtEnd }], { portName: 'tcp' });
mesh.service('untidy', [{ server: untidy, plain: true }]);
mesh.service('rpc', [{ server: rpcServer }], { portName: 'grpc' });
const [, spare] = mesh.service('pool', [{ plain: true }, { plain: true }]);
mesh.add(
  meshSettings({ meshMTLS: { minProtocolVersion: 'TLSV1_3' } }),
  resource('PeerAuthentication', 'default', { mtls: { mode: 'STRICT' } }),
  resource('DestinationRule', 'pool', { host: 'pool', trafficPolicy: { loadBalancer: { simple: 'ROUND_ROBIN' } } }),
);
const describeRequest = web.handler;
web.handler = (req, res) => (req.url === '/big' ? res.end(BIG_REPLY) : describeRequest(req, res));
before(() => mesh.start(['--cert-ttl', '10s']));
after(() => mesh.dispose());

/** A busy machine can only slow a try down, so one that is in time shows that no wait of ours stands in the way. */
const someTryWithin = (limitMs: number, timed: () => Promise<number>) =>
  eventually(async () => {
    const ms = await timed();
    assert.ok(ms < limitMs, `it took ${ms} ms`);
  }, 30_000);

function credentials(issuer: Issuer) {
  const key = generateKey();
  const id = { trustDomain: 'cluster.local', namespace: 'default', serviceAccount: 'friend' };
  return { key: privateKeyPem(key), cert: issuer.issueWorkload(key, id, Peer.create(), 600_000).chain };
}

/** To the inbound port of `web`, without SNI. */
function dialWeb(options: tls.ConnectionOptions = {}) {
  const own = credentials(openState(mesh.state, 'cluster.local').issuer);
  const verified = { ca: mesh.root, checkServerIdentity: () => undefined };
  return tls.connect({
    host: web.address,
    port: PORTS.inbound,
    ALPNProtocols: ['istio'],
    ...verified,
    ...own,
    ...options,
  });
}

test('a greeting on an undeclared port arrives within 250 ms', () =>
  someTryWithin(250, async () => {
    const startedAt = performance.now();
    const socket = await client.connect('mail:80');
    assert.equal(String(await once(socket, 'data')), '220 hello\n');
    socket.destroy();
    return performance.now() - startedAt;
  }));

test('a removal applies within 1 s, though another subscriber is frozen', async (t) => {
  const answering = async () => {
    const replies = await Promise.all(Array.from({ length: 4 }, () => client.call('http://pool/')));
    return new Set(replies.map(({ workload }) => workload)).size;
  };
  assert.equal((await frozen.call('http://pool/')).status, 200);
  const pid = mesh.pidOf('default/frozen');
  process.kill(pid, 'SIGSTOP');
  t.after(() => process.kill(pid, 'SIGCONT'));
  // The application keeps listening, so that only discovery can stop its traffic.
  const label = async (app: string, endpoints: number) => {
    spare.entry.spec.labels.app = app;
    await mesh.publish();
    await eventually(async () => assert.equal(await answering(), endpoints));
  };
  await someTryWithin(1000, async () => {
    await label('pool', 2);
    const startedAt = performance.now();
    await label('retired', 1);
    return performance.now() - startedAt;
  });
});

test('32 KB of trailers after a body arrive intact', async (t) => {
  const caller = new ProxyClient(client.address, 'HTTP/2');
  t.after(() => caller.close());
  const call = { method: 'POST', headers: { 'content-type': 'application/grpc', te: 'trailers' }, body: '\0\0\0\0\0' };
  assert.deepEqual((await caller.fetch('rpc', '/a.B/C', call)).trailers, { 'grpc-status': '0', big: BIG_TRAILER });
});

test('hop-by-hop and repeated single-value headers are translated to HTTP/2, either way', async (t) => {
  const session = http2.connect(`http://${client.address}:${PORTS.outbound}`);
  t.after(() => session.destroy());
  const [headers, , raw] = await once(session.request({ ':authority': 'untidy' }).resume(), 'response');
  assert.deepEqual([headers[':status'], headers['set-cookie'], headers['x-hop']], [200, ['a=1', 'b=2'], undefined]);
  const sent = REPEATED.toLowerCase().split(/: |\r\n/);
  assert.deepEqual(raw.slice(2, 2 + sent.length), sent);

  const caller = await RawClient.connect(client.address, PORTS.outbound);
  t.after(() => caller.socket.destroy());
  const reply = await caller.send(`GET / HTTP/1.1\r\nHost: rpc\r\n${REPEATED}\r\n${HOP_BY_HOP}\r\n\r\n`).until(/"\]/);
  assert.ok(reply.includes(JSON.stringify(sent).slice(1, -1)), reply.slice(0, 1000));
  assert.doesNotMatch(reply, /"(x-hop|keep-alive|(proxy-)?connection)"/);
});

test('a client that sends FIN gets the whole reply through mTLS, and no socket leaks', async () => {
  const ask = async (socket: net.Socket, question: string) => {
    const caller = new RawClient(socket);
    socket.end(question);
    assert.ok((await caller.rest()).endsWith(BIG_REPLY), 'the reply is incomplete');
  };
  const askBoth = async () => {
    await ask(await client.connect('dump:80'), 'all');
    const toProxy = net.connect({ host: client.address, port: PORTS.outbound, allowHalfOpen: true });
    await ask(toProxy, 'GET /big HTTP/1.1\r\nHost: web\r\n\r\n');
  };
  const descriptors = () =>
    ['client', 'dump-0', 'web-0'].map((name) => fs.readdirSync(`/proc/${mesh.pidOf(`default/${name}`)}/fd`).length);
  await askBoth();
  const atStart = descriptors();
  for (let i = 0; i < 5; i++) await askBoth();
  await eventually(() =>
    assert.deepEqual(
      descriptors().filter((count, i) => count > atStart[i]),
      [],
    ),
  );
});

test('request 1,000 on a connection has the identity of request 1', async (t) => {
  const createConnection = t.mock.fn(() => dialWeb());
  const agent = Object.assign(new http.Agent({ keepAlive: true, maxSockets: 1 }), { createConnection });
  t.after(() => agent.destroy());
  const identities = new Set();
  for (let i = 0; i < 1000; i++) {
    const { json } = await client.call('http://web/', { agent });
    identities.add(/URI=([^;]+)$/.exec(json().headers['x-forwarded-client-cert'])?.[1]);
  }
  assert.deepEqual([...identities], ['spiffe://cluster.local/ns/default/sa/friend']);
  assert.equal(createConnection.mock.callCount(), 1);
});

test('after a swap, a client without SNI gets the new leaf, foreign roots and TLS 1.2 still fail, and streams live', async (t) => {
  const leaf = async () => {
    const socket = dialWeb();
    await once(socket, 'secureConnect');
    const { serialNumber } = new X509Certificate(socket.getPeerCertificate().raw);
    socket.destroy();
    return serialNumber;
  };
  const stream = new RawClient(await client.connect('mail:80'));
  t.after(() => stream.socket.destroy());
  await stream.until(/hello/);
  const first = await leaf();
  await eventually(async () => assert.notEqual(await leaf(), first));

  const visit = (options = {}) =>
    new RawClient(dialWeb(options)).send('GET / HTTP/1.1\r\nHost: web\r\nConnection: close\r\n\r\n').rest();
  assert.match(await visit(), /^HTTP\/1\.1 200 /);
  assert.equal(await visit(credentials(new Issuer(createRoot('cluster.local')))), '');
  assert.equal(await visit({ maxVersion: 'TLSv1.2' }), '');
  await stream.send('still here').until(/still here/);
});
