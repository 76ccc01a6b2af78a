import assert from 'node:assert/strict';
import { once } from 'node:events';
import net from 'node:net';
import { after, before, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import tls from 'node:tls';
import { Peer } from '#proto/common';
import { PORTS } from '../../src/base/ports.ts';
import { CertificateAuthority } from '../../src/controlplane/ca/authority.ts';
import { openState } from '../../src/controlplane/ca/state.ts';
import { generateKey, privateKeyPem } from '../../src/pki/keys.ts';
import { eventually } from '../support/eventually.ts';
import { request, resource, TestMesh } from '../support/mesh.ts';

const mesh = new TestMesh();
const client = mesh.workload('client');
const [echo] = mesh.service('echo');
const policy = (name, path) =>
  resource('AuthorizationPolicy', name, { action: 'DENY', rules: [{ to: [{ operation: { paths: [path] } }] }] });

before(() => mesh.start(['-f', '-'], JSON.stringify(policy('piped', '/piped'))));
after(() => mesh.dispose());

const status = async (url: string, caller = client) => (await caller.call(url)).status;
const becomes = (url: string, expected: number) => eventually(async () => assert.equal(await status(url), expected));
const callerSeen = async (caller) => (await caller.call('http://echo/')).json().headers['x-forwarded-client-cert'];
const refuses = (address: string, port: number) =>
  eventually(() => assert.rejects(request(address, port, '/'), { code: 'ECONNREFUSED' }));
const admin = (path: string) => request(mesh.address, PORTS.admin, path);

test('once it says so, the mesh works', async () => {
  assert.equal(mesh.up.stdout, 'weft: ready\n');
  assert.match(await callerSeen(client), /URI=spiffe:\/\/cluster.local\/ns\/default\/sa\/client$/);
  assert.equal(await status('http://echo/piped'), 403);
  assert.equal((await admin('/ready')).status, 200);
  assert.equal((await admin('/other')).status, 404);
  assert.match((await admin('/metrics')).text, /^weft_discovery_proxies 2$/m);
});

test('the settings can turn TLS 1.2 off between proxies', async () => {
  const issuer = openState(mesh.state, 'cluster.local').issuer;
  const key = generateKey();
  const { chain } = new CertificateAuthority({ issuer, trustDomain: 'cluster.local', certTtlMs: 600_000 }).signWorkload(
    key,
    { namespace: 'default', serviceAccount: 'old', peer: Peer.create({ name: 'old' }) },
  );
  const handshake = async (maxVersion) => {
    const socket = tls.connect(PORTS.inbound, echo.address, {
      key: privateKeyPem(key),
      cert: chain,
      ca: mesh.root,
      maxVersion,
      servername: 'outbound_.80_._.echo.default.svc.cluster.local',
      ALPNProtocols: ['istio-http/1.1'],
      checkServerIdentity: () => undefined,
    });
    await once(socket, 'secureConnect').finally(() => socket.destroy());
  };
  await handshake('TLSv1.2');
  const settings = resource('ConfigMap', 'istio', undefined, { namespace: 'istio-system' });
  mesh.write('settings', [{ ...settings, data: { mesh: 'meshMTLS: {minProtocolVersion: TLSV1_3}' } }]);
  await eventually(() => assert.rejects(handshake('TLSv1.2')));
  await handshake('TLSv1.3');
  assert.equal(await status('http://echo/'), 200);
});

test('a second mesh on the same state is refused', async () => {
  const second = mesh.launch();
  assert.equal(await second.finished, 1);
  assert.match(second.stderr, /^weft: a mesh is already running on /m);
  assert.equal(await status('http://echo/'), 200);
});

test('an entry is added, given another account, moved and removed', async () => {
  const late = mesh.workload('late');
  await mesh.publish();
  await eventually(async () => assert.match(await callerSeen(late), /sa\/late$/));

  late.entry.spec.serviceAccount = 'renamed';
  await mesh.publish();
  await eventually(async () => assert.match(await callerSeen(late), /sa\/renamed$/));

  const moved = `${mesh.subnet}.200`;
  late.entry.spec.address = moved;
  await mesh.publish();
  await eventually(async () => assert.equal((await request(moved, PORTS.health, '/healthz/ready')).status, 200));
  await refuses(late.address, PORTS.outbound);

  mesh.remove(late);
  await mesh.publish();
  await refuses(moved, PORTS.outbound);
});

test('a new entry that cannot run is reported, and disturbs no other', async (t) => {
  const occupant = net.createServer().listen(PORTS.inbound, `${mesh.subnet}.201`);
  t.after(() => occupant.close());
  await once(occupant, 'listening');
  const pid = mesh.pidOf('default/client');
  mesh.write('clashes', [
    resource('WorkloadEntry', 'twin', { address: client.address }),
    resource('WorkloadEntry', 'blocked', { address: `${mesh.subnet}.201` }),
  ]);
  await eventually(() => {
    assert.match(mesh.up.stderr, /WorkloadEntry default\/twin and WorkloadEntry default\/client both need/);
    assert.match(mesh.up.stderr, /cannot listen on [\d.]+201:15006: another process/);
  });
  assert.equal(mesh.pidOf('default/client'), pid);
  mesh.write('clashes', []);
});

test('a sidecar that dies is restarted', async () => {
  const pid = mesh.pidOf('default/echo-0');
  process.kill(pid, 'SIGKILL');
  await eventually(() => assert.notEqual(mesh.pidOf('default/echo-0'), pid));
  await becomes('http://echo/', 200);
});

test('traffic flows while the control plane is frozen, and its successor knows all that it did', async () => {
  mesh.write('live', [policy('live', '/live')]);
  await becomes('http://echo/live', 403);
  mesh.write('live', 'kind: [unclosed');
  await eventually(() => assert.match(mesh.up.stderr, /live\.yaml was not applied/));

  const pid = mesh.pidOf('controlplane');
  process.kill(pid, 'SIGSTOP');
  mesh.write('meanwhile', [policy('meanwhile', '/meanwhile')]);
  assert.deepEqual([await status('http://echo/'), await status('http://echo/live')], [200, 403]);
  process.kill(pid, 'SIGKILL');
  assert.equal(await status('http://echo/'), 200);

  await becomes('http://echo/meanwhile', 403);
  assert.deepEqual([await status('http://echo/live'), await status('http://echo/piped')], [403, 403]);
  assert.equal(mesh.up.stderr.match(/live\.yaml was not applied/g)?.length, 1);

  const problems = async () => (await admin('/api/overview')).json().problems;
  assert.match((await problems()).join(), /live\.yaml was not applied: \S+live\.yaml:1/);
  mesh.write('live', []);
  await eventually(async () => assert.deepEqual(await problems(), []));
});

test('SIGTERM lets a request finish, and stops everything', async () => {
  const describe = echo.handler;
  const arrived = new Promise<() => void>((resolve) => {
    echo.handler = (_req, res) => resolve(() => res.end('late'));
  });
  const reply = client.call('http://echo/');
  const finish = await arrived;
  const stopped = mesh.up.stop();
  await sleep(300);
  finish();
  assert.equal((await reply).text, 'late');
  assert.equal(await stopped, 0);
  await refuses(mesh.address, PORTS.admin);
  echo.handler = describe;
});

test('a restart keeps the root, and short certificates renew under load without a failure', async () => {
  const { root } = mesh;
  await mesh.start(['--cert-ttl', '4s']);
  assert.equal(mesh.root, root);

  const issued = async () => Number(/\{result="issued"\} (\d+)/.exec((await admin('/metrics')).text)?.[1]);
  const statuses = new Set();
  let loading = true;
  const load = Array.from({ length: 4 }, async () => {
    for (; loading; await sleep(5)) statuses.add(await status('http://echo/').catch(String));
  });
  // Three renewals each, so the first two certificates have expired.
  await eventually(async () => assert.ok((await issued()) >= 8, 'too few renewals'), 30_000).finally(
    () => (loading = false),
  );
  await Promise.all(load);
  assert.deepEqual([...statuses], [200]);
});

test('no process outlives a killed supervisor', async () => {
  assert.equal(await mesh.up.stop('SIGKILL'), 'SIGKILL');
  await refuses(client.address, PORTS.outbound);
  await refuses(mesh.address, PORTS.admin);
});
