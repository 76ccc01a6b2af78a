import assert from 'node:assert/strict';
import { X509Certificate } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { after, before, test } from 'node:test';
import tls from 'node:tls';
import { PORTS } from '../../src/base/ports.ts';
import { eventually } from '../support/eventually.ts';
import { request, resource, TestMesh } from '../support/mesh.ts';
import { echoServer, openEcho, PUBLIC, serviceOf, weft } from './support.ts';

const [east, west] = [new TestMesh(), new TestMesh()];
const client = east.workload('client');
const catalog = west.workload('catalog');
let echoConnections = 0;
west.workload('echo', { server: () => echoServer().on('connection', () => echoConnections++) });
west.add(serviceOf('catalog', 'catalog', 'http', PUBLIC), serviceOf('ledger', 'catalog', 'http'));
const exportEcho = (metadata: object) => west.write('echo', [serviceOf('echo', 'echo', 'tcp', metadata)]);
exportEcho(PUBLIC);

const CATALOG = 'http://catalog.default.svc.west.test/';
const ECHO = 'echo.default.svc.west.test:80';
let federated = '';

before(async () => {
  await Promise.all([
    east.start(['--federation', '--trust-domain', 'east.test']),
    west.start(['--federation', '--trust-domain', 'west.test']),
  ]);
  federated = await weft(east, ['federate', '--state', east.state, '--state', west.state]);
});
after(() => Promise.all([east.dispose(), west.dispose()]));

/** How a stranger's handshake with the gateway ends. */
async function knock(servername: string) {
  const socket = tls.connect({ host: west.address, port: PORTS.eastWest, servername, rejectUnauthorized: false });
  let reached = false;
  socket.on('secureConnect', () => (reached = true)).on('error', () => {});
  await new Promise((resolve) => socket.resume().on('close', resolve));
  return reached ? 'a sidecar refused it' : 'the gateway closed it';
}

test('weft federate shows both roots, and weft status the peer', async () => {
  for (const { root } of [east, west]) assert.ok(federated.includes(new X509Certificate(root).fingerprint256));
  const { peers } = JSON.parse(await weft(east, ['status', '--state', east.state, '-o', 'json']));
  assert.deepEqual(
    peers.map(({ name, state, services }) => [name, state, services]),
    [['west-test', 'established', 2]],
  );
});

test('a public service sees the real caller, and its policy decides', async () => {
  await eventually(async () => assert.equal((await client.call(CATALOG)).workload, 'catalog'));
  const { headers } = (await client.call(CATALOG)).json();
  assert.match(headers['x-forwarded-client-cert'], /URI=spiffe:\/\/east\.test\/ns\/default\/sa\/client/);
  const rules = [{ from: [{ source: { principals: ['west.test/ns/default/sa/client'] } }] }];
  west.write('policy', [
    resource('AuthorizationPolicy', 'own', { selector: { matchLabels: { app: 'catalog' } }, rules }),
  ]);
  await eventually(async () => assert.equal((await client.call(CATALOG)).status, 403));

  // One for the whole mesh is not the gateway's to enforce, since it sees no caller.
  const partners = [{ from: [{ source: { trustDomains: ['east.test'] } }] }];
  west.write('policy', [resource('AuthorizationPolicy', 'all', { rules: partners }, { namespace: 'istio-system' })]);
  await eventually(async () => assert.equal((await client.call(CATALOG)).status, 200));
  await eventually(() => openEcho(client, ECHO));
});

test('the gateway leads to exported services and ports only, and there only to mTLS', async () => {
  const before = [catalog.requests, echoConnections];
  assert.equal((await client.call('http://ledger.default.svc.west.test/')).status, 502);
  assert.equal(await knock('outbound_.80_._.ledger.default.svc.west.test'), 'the gateway closed it');
  assert.equal(await knock('outbound_.8080_._.catalog.default.svc.west.test'), 'the gateway closed it');
  assert.equal(await knock('outbound_.80_._.echo.default.svc.west.test'), 'a sidecar refused it');
  assert.deepEqual([catalog.requests, echoConnections], before);
});

test('removing the label ends open connections', async () => {
  const { ended } = await eventually(() => openEcho(client, ECHO));
  exportEcho({});
  await ended;
  await assert.rejects(openEcho(client, ECHO));
  exportEcho(PUBLIC);
});

test("the peer's last good metadata outlives our restart while the peer is away", async () => {
  const away = west.pidOf('controlplane');
  process.kill(away, 'SIGSTOP');
  try {
    const first = east.pidOf('controlplane');
    process.kill(first, 'SIGKILL');
    await eventually(async () => {
      assert.notEqual(east.pidOf('controlplane'), first);
      const { federation, proxies } = (await request(east.address, PORTS.admin, '/api/overview')).json();
      assert.equal(federation.peers[0].services, 2);
      assert.ok(proxies.every(({ state }) => state === 'synced'));
    }, 60_000);
    assert.equal((await client.call(CATALOG)).workload, 'catalog');
  } finally {
    process.kill(away, 'SIGCONT');
  }
});

test('removing the peer, on either side, ends open connections', async () => {
  const [ours, theirs] = [path.join(east.state, 'peers/west-test.yaml'), path.join(west.state, 'peers/east-test.yaml')];
  for (const file of [ours, theirs]) {
    const content = fs.readFileSync(file);
    const { ended } = await eventually(() => openEcho(client, ECHO), 60_000);
    fs.rmSync(file);
    await ended;
    await eventually(async () => assert.ok(Number((await client.call(CATALOG)).status) >= 500));
    fs.writeFileSync(file, content);
  }
});
