// Faults in a local mesh under load: processes die, freeze and run out of descriptors, and the files churn.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import http from 'node:http';
import { after, before, test, type TestContext } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { PORTS } from '../../src/base/ports.ts';
import { request, resource, TestMesh, TestWorkload } from '../support/mesh.ts';
import { needs } from '../support/tools.ts';
import { echoServer, PROTOCOLS } from './support/echo.ts';
import { assertFlawless, assertSafe, declareEchoes, type Incident, type Lane, type Load } from './support/load.ts';
import { answers, assertHeldUp, loadFor, marker, measure, patiently } from './support/recovery.ts';

const GATEWAY = 'istio-system/istio-ingressgateway';
const INGRESS_PORT = 18080;
const OUTAGE_MS = 1500;

const mesh = new TestMesh();
const { allowed, backends, lanes: sidecarLanes } = declareEchoes(mesh, { replicas: 2 });
const viaGateway = { from: mesh.address, port: INGRESS_PORT, protocol: 'http' } as const;
const lanes: Lane[] = [
  ...sidecarLanes,
  { ...viaGateway, host: 'echo-http.test' },
  { ...viaGateway, host: 'echo-http2.test', denied: true },
];
const lasting: Lane = { protocol: 'tcp', from: allowed.address, host: 'echo-tcp', lasting: true };

before(() => {
  const rules = ['echo-http', 'echo-http2'].map((name) => ({
    host: `${name}.test`,
    http: { paths: [{ path: '/', pathType: 'Prefix', backend: { service: { name, port: { number: 80 } } } }] },
  }));
  mesh.add(
    { ...resource('Ingress', 'edge', { rules }), apiVersion: 'networking.k8s.io/v1' },
    resource('AuthorizationPolicy', 'edge', {
      selector: { matchLabels: { app: 'echo-http' } },
      rules: [{ from: [{ source: { namespaces: ['istio-system'] } }] }],
    }),
  );
  return mesh.start(['--ingress', `${mesh.address}:${INGRESS_PORT}`]);
});
after(() => mesh.dispose());

const mark = (name: string) => mesh.write(name, [marker(name)]);
const enforced = (name: string) => answers(allowed, name, 403);
const answerAgain = (load: Load, names: string[]) => {
  const since = Date.now();
  return () =>
    assert.deepEqual(
      names.filter((name) => (load.lastAnswer.get(name) ?? 0) <= since),
      [],
    );
};
const causes = (incidents: Incident[]) => incidents.map(({ lane, cause }) => `${lane.host}: ${cause}`);
const firstReplicas = PROTOCOLS.map((protocol) => backends[protocol][0]);
const firstNames = firstReplicas.map(({ name }) => name);

function freeze(t: TestContext, child: string) {
  const pid = mesh.pidOf(child);
  const thaw = () => process.kill(pid, 'SIGCONT');
  process.kill(pid, 'SIGSTOP');
  t.after(thaw);
  return thaw;
}

/** Lowers the limit to the first free descriptor, so that the process can open nothing more. */
function starve(t: TestContext, pid: number, { utterly = false } = {}) {
  const prlimit = (...args: string[]) => execFileSync('prlimit', [`--pid=${pid}`, ...args], { encoding: 'utf8' });
  const limit = prlimit('--nofile', '--output=SOFT', '--noheadings').trim();
  // What it opens and closes again would otherwise leave room under the limit.
  const looks = Array.from({ length: 5 }, () => new Set(fs.readdirSync(`/proc/${pid}/fd`).map(Number)));
  let free = 0;
  while (looks.every((open) => open.has(free))) free++;
  prlimit(`--nofile=${utterly ? 0 : free}:`);
  const feed = () => void prlimit(`--nofile=${limit}:`);
  t.after(feed);
  return feed;
}

const turnsAway = (address: string, port: number) => patiently(() => assert.rejects(request(address, port, '/ready')));

test('the control plane is killed, twice', async (t) => {
  const load = await loadFor(t, [...lanes, lasting]);
  for (const name of ['killed', 'killed-again']) {
    process.kill(mesh.pidOf('controlplane'), 'SIGKILL');
    mark(name);
    await measure(t, 'from the kill until a change applies', enforced(name));
  }
  assertFlawless(await load.finish());
});

test('the control plane freezes', async (t) => {
  const load = await loadFor(t, [...lanes, lasting]);
  const thaw = freeze(t, 'controlplane');
  mark('frozen');
  await sleep(OUTAGE_MS);
  await load.settled();
  await answers(allowed, 'frozen', 200)();
  thaw();
  await measure(t, 'from the thaw until a change applies', enforced('frozen'));
  assertFlawless(await load.finish());
});

test('the sidecars of backends are killed', async (t) => {
  const load = await loadFor(t, lanes);
  const pids = firstNames.map((name) => mesh.pidOf(`default/${name}`));
  const killedAt = Date.now();
  for (const pid of pids) process.kill(pid, 'SIGKILL');
  await patiently(() => firstNames.forEach((name, i) => assert.notEqual(mesh.pidOf(`default/${name}`), pids[i])));
  const goneAt = Date.now();
  await measure(t, 'from the kill until they serve', answerAgain(load, firstNames), killedAt);
  const report = await load.finish();
  assertSafe(report);
  assert.deepEqual(causes(report.failures.filter(({ from }) => from > goneAt)), []);
});

test('the sidecar of a caller and the gateway are killed', async (t) => {
  for (const [child, address] of [
    ['default/allowed', allowed.address],
    [GATEWAY, mesh.address],
  ]) {
    const load = await loadFor(t, lanes);
    process.kill(mesh.pidOf(child), 'SIGKILL');
    await measure(t, `from the kill until ${child} serves`, load.serves);
    const report = await load.finish();
    assertSafe(report);
    assert.deepEqual(causes(report.failures.filter(({ lane }) => lane.from !== address)), []);
  }
});

test('backends die while their sidecars live', async (t) => {
  const load = await loadFor(t, lanes);
  for (const backend of firstReplicas) backend.close();
  await load.settled();
  const noticedAt = Date.now();
  await sleep(OUTAGE_MS);
  await Promise.all(firstReplicas.map((backend) => backend.listen()));
  await measure(t, 'from their start until they serve', answerAgain(load, firstNames));
  const report = await load.finish();
  assertSafe(report);
  // A sidecar has accepted a TCP connection by the time that it finds its application gone.
  const late = report.failures.filter(({ from, lane }) => from > noticedAt && lane.protocol !== 'tcp');
  assert.deepEqual(causes(late), []);
});

test('the sidecars of backends freeze, and what waited gets its own reply', async (t) => {
  const load = await loadFor(t, [...lanes, lasting]);
  const thaws = firstNames.map((name) => freeze(t, `default/${name}`));
  await sleep(OUTAGE_MS);
  for (const thaw of thaws) thaw();
  await measure(t, 'from the thaw until they serve', answerAgain(load, firstNames));
  assertFlawless(await load.finish());
  assertHeldUp(load.report, OUTAGE_MS);
});

test('routes, pools and policies churn', async (t) => {
  const load = await loadFor(t, [...lanes, lasting]);
  const balancers = ['ROUND_ROBIN', 'RANDOM', 'LEAST_REQUEST'];
  const rulesFor = (protocol: string, round: number) => {
    const host = `echo-${protocol}`;
    // A subset that is renamed along with its route must never be missed by it.
    const subset = `round-${round}`;
    const route = [{ route: [{ destination: { host, subset } }] }];
    const trafficPolicy = {
      loadBalancer: { simple: balancers[round % balancers.length] },
      connectionPool: { tcp: { maxConnections: 500 + round }, http: { maxRequestsPerConnection: (round % 3) * 5 } },
    };
    return [
      resource('DestinationRule', host, { host, trafficPolicy, subsets: [{ name: subset, labels: { app: host } }] }),
      resource('VirtualService', host, { hosts: [host], [protocol === 'tcp' ? 'tcp' : 'http']: route }),
    ];
  };
  for (let round = 0; round < 12; round++) {
    const mtls = resource('PeerAuthentication', 'default', { mtls: { mode: round % 2 ? 'STRICT' : 'PERMISSIVE' } });
    const content = [mtls, marker(`round-${round}`), ...PROTOCOLS.flatMap((protocol) => rulesFor(protocol, round))];
    mesh.write('churn', content);
    await patiently(enforced(`round-${round}`));
  }
  mesh.write('churn', [marker('churned')]);
  await measure(t, 'from a write until it applies', enforced('churned'));
  assertFlawless(await load.finish());
});

test('a file breaks: its policy holds, and weft status says so until it is mended', async (t) => {
  const load = await loadFor(t, lanes);
  const problems = async () => {
    const status = mesh.weft(['status', '--state', mesh.state, '-o', 'json']);
    return { code: await status.finished, text: JSON.parse(status.stdout).problems.join() };
  };
  mark('fragile');
  await patiently(enforced('fragile'));
  mesh.write('fragile', 'kind: [unclosed');
  await patiently(async () => {
    const { code, text } = await problems();
    assert.match(text, /fragile\.yaml was not applied: \S+fragile\.yaml:1/);
    assert.equal(code, 1);
  });
  await enforced('fragile')();
  mark('fragile');
  await patiently(async () => assert.deepEqual(await problems(), { code: 0, text: '' }));
  assertFlawless(await load.finish());
});

test('endpoints come and go', async (t) => {
  const load = await loadFor(t, lanes);
  const logged = mesh.up.logs.length;
  for (const round of [0, 1]) {
    const extras = PROTOCOLS.map((protocol, i) => {
      const [app, name] = [`echo-${protocol}`, `extra-${protocol}-${round}`];
      const server = () => echoServer(protocol, name);
      return new TestWorkload(name, `${mesh.subnet}.${100 + 10 * round + i}`, { app, server });
    });
    t.after(() => extras.forEach((extra) => extra.close()));
    await Promise.all(extras.map((extra) => extra.listen()));
    const names = extras.map(({ name }) => name);
    const entries = extras.map(({ entry }) => entry);
    mesh.write('extras', entries);
    await measure(t, 'from a write until new endpoints serve', answerAgain(load, names));
    // However late the control plane tells their callers, they serve until it has.
    const thaw = round === 1 ? freeze(t, 'controlplane') : undefined;
    mesh.write('extras', []);
    if (thaw) {
      await sleep(OUTAGE_MS);
      for (const { address } of extras)
        assert.equal((await request(address, PORTS.health, '/healthz/ready')).status, 200);
      thaw();
    }
    for (const { address } of extras) await turnsAway(address, PORTS.health);
  }
  assertFlawless(await load.finish());
  const complaints = mesh.up.logs
    .slice(logged)
    .filter((line) => /PERMISSION_DENIED|no connection to the control plane/.test(JSON.stringify(line)));
  assert.deepEqual(complaints, []);
});

test('a sidecar and the gateway run out of descriptors', needs('prlimit'), async (t) => {
  const cases = [
    { child: 'default/allowed', address: allowed.address, hurts: ({ from }: Lane) => from === allowed.address },
    { child: GATEWAY, address: mesh.address, hurts: ({ from }: Lane) => from === mesh.address },
    {
      child: 'default/echo-http-0',
      address: backends.http[0].address,
      hurts: ({ protocol }: Lane) => protocol === 'http',
    },
  ];
  for (const { child, address, hurts } of cases) {
    const load = await loadFor(t, lanes);
    const pid = mesh.pidOf(child);
    const feed = starve(t, pid);
    await turnsAway(address, PORTS.health);
    await sleep(OUTAGE_MS);
    feed();
    const fedAt = Date.now();
    await measure(t, `from their return until ${child} serves`, load.serves);
    const report = await load.finish();
    assertSafe(report);
    assert.deepEqual(causes(report.failures.filter(({ from, lane }) => from > fedAt || !hurts(lane))), []);
    assert.equal((await request(address, PORTS.health, '/healthz/ready')).status, 200);
    assert.equal(mesh.pidOf(child), pid);
  }
});

test('the first regex, pushed while descriptors are out, applies afterwards', needs('prlimit'), async (t) => {
  await patiently(answers(allowed, 'first-regex', 200));
  // Those calls' connections are still closing, and one freed descriptor is enough to load the engine.
  const feed = starve(t, mesh.pidOf('default/allowed'), { utterly: true });
  const http = [
    { match: [{ uri: { regex: '/first-.*' } }], directResponse: { status: 418 } },
    { route: [{ destination: { host: 'echo-http' } }] },
  ];
  mesh.write('regex', [resource('VirtualService', 'regex', { hosts: ['echo-http'], http })]);
  t.after(() => mesh.write('regex', []));
  await patiently(() => assert.match(mesh.up.stderr, /re2js/));
  feed();
  await patiently(answers(allowed, 'first-regex', 418));
});

test('the control plane runs out of descriptors, and then catches up', needs('prlimit'), async (t) => {
  let fetched = false;
  const issuer = http.createServer((_req, res) => ((fetched = true), res.end('{"keys":[]}')));
  await once(issuer.listen(0, mesh.address), 'listening');
  t.after(() => issuer.close());
  const load = await loadFor(t, [...lanes, lasting]);
  const pid = mesh.pidOf('controlplane');
  const feed = starve(t, pid);
  await turnsAway(mesh.address, PORTS.admin);

  // Each of these needs a descriptor: the newcomer's token and connection, and the first fetch of any keys.
  const newcomer = new TestWorkload('newcomer', `${mesh.subnet}.150`, { account: 'allowed' });
  const jwtRules = [{ issuer: 'test', jwksUri: `http://${mesh.address}:${issuer.address().port}/` }];
  const tokens = resource('RequestAuthentication', 'tokens', { selector: { matchLabels: { app: 'none' } }, jwtRules });
  mesh.write('starved', [marker('starved'), newcomer.entry, tokens]);
  await patiently(enforced('starved'));
  await sleep(OUTAGE_MS);
  feed();
  await measure(t, 'from their return until a new workload is served', answers(newcomer, 'other', 200));
  await patiently(() => assert.equal(fetched, true));
  assertFlawless(await load.finish());
  assert.equal(mesh.pidOf('controlplane'), pid);
});

test('a file that changes while descriptors are out is read afterwards', needs('prlimit'), async (t) => {
  const load = await loadFor(t, lanes);
  // It may be listing the directory just now, and that descriptor, once freed, is enough to read the file.
  const feed = starve(t, Number(mesh.up.child.pid), { utterly: true });
  mesh.write('starved', [marker('unread')]);
  await patiently(() => assert.match(mesh.up.stderr, /starved\.yaml was not applied/));
  await enforced('starved')();
  feed();
  await measure(t, 'from their return until the change applies', enforced('unread'));
  assertFlawless(await load.finish());
});
