import assert from 'node:assert/strict';
import { X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import fs from 'node:fs';
import http from 'node:http';
import path from 'node:path';
import { after, before, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import tls from 'node:tls';
import { Peer } from '#proto/common';
import { PORTS } from '../../src/base/ports.ts';
import { Issuer } from '../../src/pki/issuer.ts';
import { generateKey, privateKeyPem } from '../../src/pki/keys.ts';
import { openEcho, PUBLIC, serviceOf, echoServer as tcpEcho, weft } from '../federation/support.ts';
import { ageState } from '../support/aged-ca.ts';
import { eventually } from '../support/eventually.ts';
import { request, resource, TestMesh } from '../support/mesh.ts';
import { RawClient } from '../support/raw.ts';
import { type Caller, callerFor, type Route } from './support/callers.ts';
import { echoServer, PROTOCOLS } from './support/echo.ts';
import { assertFlawless, type Lane, Load } from './support/load.ts';

const [east, west] = [new TestMesh(), new TestMesh()];
const STRICT = resource('PeerAuthentication', 'default', { mtls: { mode: 'STRICT' } });
const client = east.workload('client');
const [bystander] = PROTOCOLS.map((protocol) => {
  east.add(serviceOf(`echo-${protocol}`, protocol, protocol, PUBLIC));
  return east.workload(protocol, { server: () => echoServer(protocol, protocol) });
});
east.add(STRICT, serviceOf('feed', 'client', 'http', PUBLIC));
east.add(resource('SessionPolicy', 'feed', { host: 'feed', mode: 'BalancerCookie', fallback: false }));
const remote = west.workload('remote', { server: () => echoServer('http', 'remote') });
const mirror = west.workload('mirror', { server: tcpEcho });
west.add(STRICT, serviceOf('remote', 'remote', 'http', PUBLIC), serviceOf('mirror', 'mirror', 'tcp', PUBLIC));

/** A rotation waits for TCP connections, and a pool of them would hold it up for as long as they last. */
const unpooled = (route: Route) => (): Caller => ({
  send(message, signal) {
    const caller = callerFor(route);
    return caller.send(message, signal).finally(() => caller.close());
  },
  close() {},
});

const TCP: Route = { protocol: 'tcp', from: client.address, host: 'echo-tcp' };
const lanes: Lane[] = [
  { protocol: 'http', from: client.address, host: 'echo-http' },
  { protocol: 'http2', from: client.address, host: 'echo-http2' },
  { ...TCP, caller: unpooled(TCP) },
  { protocol: 'http', from: remote.address, host: 'echo-http.default.svc.east.test' },
  { protocol: 'http2', from: remote.address, host: 'echo-http2.default.svc.east.test' },
  { protocol: 'http', from: client.address, host: 'remote.default.svc.west.test' },
];
const MIRROR = 'mirror.default.svc.west.test:80';

const fingerprintOf = (pem: string) => new X509Certificate(pem).fingerprint256;
const standing = async (mesh: TestMesh) =>
  (await request(mesh.address, PORTS.admin, '/api/rotation')).json() as {
    roots: { fingerprint: string }[];
    rotation?: { stage: string; holders: { name: string; reason: string }[] };
  };
const rotate = (...flags: string[]) => ['rotate', '--state', east.state, '--timeout', '60s', ...flags];
const starts = (mesh: TestMesh) => mesh.up.logs.filter(({ msg }) => msg === 'started').map(({ child }) => child);

const pin = async () => (await client.call('http://feed/')).headers['set-cookie'][0].split(';')[0];

let agedWestRoot = '';
let load: Load;

before(async () => {
  agedWestRoot = ageState(west.state, 'west.test', 9);
  await Promise.all([
    east.start(['--federation', '--trust-domain', 'east.test']),
    west.start(['--federation', '--trust-domain', 'west.test', '--cert-ttl', '6s']),
  ]);
});
after(async () => {
  await load?.stop();
  await Promise.all([east.dispose(), west.dispose()]);
});

test('a root near its end is replaced unasked', async () => {
  await eventually(async () => assert.equal((await standing(west)).rotation, undefined));
  assert.ok(!west.root.includes(agedWestRoot));
  assert.equal(west.root.match(/BEGIN/g)?.length, 1);
});

const issuerOf = ({ state }: TestMesh) =>
  new Issuer(JSON.parse(fs.readFileSync(path.join(state, 'ca.json'), 'utf8')).issuer);

/** Sends a request to the sidecar of `client`, as a caller whose certificate this issuer has signed. */
function visit(issuer: Issuer, connection: string) {
  const key = generateKey();
  const id = { trustDomain: 'east.test', namespace: 'default', serviceAccount: 'visitor' };
  const { chain: cert } = issuer.issueWorkload(key, id, Peer.create(), 60_000);
  const options = { cert, key: privateKeyPem(key), ALPNProtocols: ['istio'], rejectUnauthorized: false };
  const socket = tls.connect({ host: client.address, port: PORTS.inbound, ...options });
  return new RawClient(socket).send(`GET / HTTP/1.1\r\nhost: feed\r\nconnection: ${connection}\r\n\r\n`);
}

const accepts = async (issuer: Issuer) => (await visit(issuer, 'close').rest()).startsWith('HTTP/1.1 200');

test('the root is replaced under load, across an interrupt and a restart, and long streams are waited for', async (t) => {
  await weft(east, ['federate', '--state', east.state, '--state', west.state]);
  load = await Load.start(lanes, { perSecond: 5 });
  const oldIssuer = issuerOf(east);
  assert.equal(await accepts(oldIssuer), true);
  const startedBefore = starts(east);
  const pinBefore = await pin();

  // One stream leaves the mesh, and one comes in from the peer.
  const tunnel = await client.connect(MIRROR);
  const describe = client.handler;
  client.handler = (req, res) => void req.pipe(res);
  const headers = { host: 'feed.default.svc.east.test' };
  const feed = http.request({ host: mirror.address, port: PORTS.outbound, method: 'POST', headers, agent: false });
  t.after(() => [tunnel, feed.on('error', () => {})].forEach((each) => each.destroy()));
  feed.write('first');
  const [fed] = await once(feed, 'response');
  await once(fed, 'data');
  client.handler = describe;

  const interrupted = east.weft(rotate());
  await interrupted.printed(/^Stage 1 of 4, trust/m);
  await interrupted.stop('SIGINT');
  await eventually(async () => assert.notEqual((await standing(east)).rotation?.stage, 'trust'), 30_000);
  process.kill(east.pidOf('controlplane'), 'SIGKILL');
  const holders = [{ name: 'workload default/client', reason: '2 of its open connections still rest on the old root' }];
  await eventually(async () => assert.deepEqual((await standing(east)).rotation?.holders, holders), 30_000);
  const report = await weft(east, rotate('--timeout', '1ms'), 1);
  assert.match(report, /^Stage 3 of 4, drain.*\n {2}waiting for workload default\/client: 2 of its open connections/m);

  const resumed = east.weft(rotate());
  await resumed.printed(/under way/);
  tunnel.end('last');
  feed.end('last');
  assert.deepEqual((await Promise.all([once(tunnel, 'data'), once(fed, 'data')])).map(String), ['last', 'last']);
  assert.equal(await resumed.finished, 0, resumed.stderr);
  await load.settled();
  assertFlawless(load.take());

  assert.deepEqual(starts(east), [...startedBefore, 'controlplane']);
  assert.equal(east.root.match(/BEGIN/g)?.length, 1);
  assert.notEqual(east.root, oldIssuer.roots);
  assert.ok(resumed.stdout.includes(fingerprintOf(east.root)));
  assert.equal(await accepts(oldIssuer), false);
  const pinned = await client.call('http://feed/', { headers: { cookie: pinBefore } });
  assert.deepEqual([pinned.status, pinned.headers['set-cookie']], [200, undefined]);
  const [peer] = (await request(west.address, PORTS.admin, '/api/snapshot')).json().federation.peers;
  assert.deepEqual(peer.rootFingerprints, [fingerprintOf(east.root)]);
});

test('the issuer is replaced under the same root, and federating again disturbs nothing', async () => {
  const root = east.root;
  const { roots, issuer, rotation } = JSON.parse(await weft(east, rotate('--issuer', '-o', 'json')));
  assert.deepEqual([east.root, roots.length, rotation], [root, 1, null]);
  assert.notEqual(issuer.fingerprint, roots[0].fingerprint);
  await weft(east, ['federate', '--state', east.state, '--state', west.state]);
  await load.settled();
  assertFlawless(load.take());
});

test('--force cuts the stream that would hold it up for ever, and nothing else', async () => {
  const { ended } = await openEcho(client, MIRROR);
  await weft(east, rotate('--force'));
  await ended;
  await load.settled();
  assertFlawless(await load.stop());
});

test("a workload's new labels reach its certificate at once, and a POST that crosses the drain is served once", async (t) => {
  const agent = new http.Agent({ keepAlive: true });
  t.after(() => agent.destroy());
  const post = () => bystander.call('http://feed/', { method: 'POST', body: 'x', agent });
  await post();
  const witness = visit(issuerOf(east), 'keep-alive');
  await witness.until(/^HTTP\/1\.1 200/);

  // On waking, the caller's sidecar finds the request before it finds its pooled connection closed.
  const [sidecar, requestsBefore] = [east.pidOf(`default/${bystander.name}`), client.requests];
  process.kill(sidecar, 'SIGSTOP');
  const crossing = post();
  client.entry.spec.labels.version = 'v2';
  await east.publish();
  await witness.rest().finally(() => process.kill(sidecar, 'SIGCONT'));
  assert.deepEqual([(await crossing).status, client.requests], [200, requestsBefore + 1]);

  await eventually(async () => {
    await client.call('http://feed/');
    assert.match(await client.metrics(), /^istio_requests_total\{(?=.*reporter="destination").*source_version="v2"/m);
  });
});

test('a mesh whose certificates have all expired recovers by itself', async () => {
  const startedBefore = starts(west);
  const controlPlane = west.pidOf('controlplane');
  process.kill(controlPlane, 'SIGSTOP');
  const expiredRoot = ageState(west.state, 'west.test', 11);
  await sleep(7000);
  await assert.rejects(openEcho(remote, 'mirror:80'));
  process.kill(controlPlane, 'SIGKILL');
  await eventually(() => openEcho(remote, 'mirror:80'), 30_000);
  await eventually(() => assert.ok(!west.root.includes(expiredRoot)), 30_000);
  assert.deepEqual(starts(west), [...startedBefore, 'controlplane']);
});
