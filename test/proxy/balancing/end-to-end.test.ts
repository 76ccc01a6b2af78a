// Balancing, sessions, ejection and locality through real sidecars, for each protocol.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import http from 'node:http';
import http2 from 'node:http2';
import net from 'node:net';
import { text } from 'node:stream/consumers';
import { after, before, describe, test } from 'node:test';
import { PORTS } from '../../../src/base/ports.ts';
import { eventually } from '../../support/eventually.ts';
import { resource, TestMesh } from '../../support/mesh.ts';

const mesh = new TestMesh();
const [client, second] = [mesh.workload('client'), mesh.workload('second')];
client.entry.spec.locality = 'eu/eu-1';
const PORT_NAMES = { 'HTTP/1.1': 'http', 'HTTP/2': 'http2', TCP: 'tcp' };
const outlierDetection = {
  consecutive5xxErrors: 2,
  interval: '0.1s',
  baseEjectionTime: '600s',
  maxEjectionPercent: 100,
};
/** The names of the workloads that answer 500. */
const failing = new Set();

function application(protocol, name) {
  if (protocol === 'TCP') return net.createServer((socket) => socket.end(name));
  return (protocol === 'HTTP/2' ? http2 : http).createServer((req, res) => {
    const cookie = { '/login': 'SID=7', '/logout': 'SID=; Max-Age=0' }[req.url];
    res.writeHead(failing.has(name) ? 500 : 200, cookie ? { 'set-cookie': cookie } : {}).end(name);
  });
}

/** A service of plain endpoints, each with these fields in its WorkloadEntry. */
function service(protocol, prefix, specs, trafficPolicy?) {
  const portName = PORT_NAMES[protocol];
  const host = `${prefix}-${portName}`;
  const replicas = specs.map(({ labels }, i) => ({
    plain: true,
    labels,
    server: () => application(protocol, `${host}-${i}`),
  }));
  const workloads = mesh.service(host, replicas, { portName });
  specs.forEach(({ labels, ...spec }, i) => Object.assign(workloads[i].entry.spec, spec));
  const subsets = ['v1', 'v2'].map((version) => ({ name: version, labels: { version } }));
  const rule = resource('DestinationRule', host, { host, trafficPolicy, subsets });
  mesh.add(rule);
  const call = (options = {}) => CALLS[protocol]({ from: client, host, path: '/', headers: {}, ...options });
  return { host, workloads, rule, call };
}

const sessions = new Map();
const answer = (status, body, cookies = []) => ({
  by: status === 200 ? body : status,
  cookies,
  cookie: cookies.map((field) => field.split(';')[0]).join('; '),
});
const CALLS = {
  'HTTP/1.1': async ({ from, host, path, headers }) => {
    const reply = await from.call(`http://${host}${path}`, { headers });
    return answer(reply.status, reply.text, reply.headers['set-cookie']);
  },
  // All on one connection, so that balancing is seen to be by request.
  'HTTP/2': async ({ from, host, path, headers }) => {
    if (!sessions.has(from)) sessions.set(from, http2.connect(`http://${from.address}:${PORTS.outbound}`));
    const stream = sessions.get(from).request({ ':authority': host, ':path': path, ...headers });
    const [head] = await once(stream, 'response');
    return answer(head[':status'], await text(stream), head['set-cookie']);
  },
  TCP: async ({ from, host }) => {
    const name = await from
      .connect(`${host}:80`)
      .then(text)
      .catch(() => '');
    return answer(name ? 200 : 'failed', name);
  },
};

/** Counts the answers by the index of the workload, and failures by their status. */
async function tally(count, call) {
  const counts = {};
  for (let i = 0; i < count; i++) {
    const key = String((await call()).by).replace(/.*-/, '');
    counts[key] = (counts[key] ?? 0) + 1;
  }
  return counts;
}

const indexOf = ({ by }) => Number(by.split('-').at(-1));
const versions = ['v1', 'v1', 'v2', 'v2'].map((version) => ({ labels: { version } }));

function halfAndHalf({ host }, protocol) {
  const route = ['v1', 'v2'].map((subset) => ({ destination: { host, subset }, weight: 50 }));
  mesh.add(resource('VirtualService', host, { hosts: [host], [protocol === 'TCP' ? 'tcp' : 'http']: [{ route }] }));
}

function everyProtocol(protocol) {
  const roundRobin = { simple: 'ROUND_ROBIN' };
  const weighted = service(protocol, 'weighted', [{ weight: 1 }, { weight: 3 }], { loadBalancer: roundRobin });
  test('round robin follows the weights of endpoints', async () => {
    assert.deepEqual(await tally(20, weighted.call), { 0: 5, 1: 15 });
  });

  const flaky = service(protocol, 'flaky', [{}, {}, { labels: { app: 'later' } }], {
    loadBalancer: roundRobin,
    outlierDetection,
  });
  test('a failing endpoint is ejected, and stays so through a push', async () => {
    const [bad, , late] = flaky.workloads;
    if (protocol === 'TCP') bad.close();
    failing.add(bad.name);
    await tally(10, flaky.call);
    failing.delete(bad.name);
    await bad.listen();
    assert.deepEqual(await tally(10, flaky.call), { 1: 10 });
    late.entry.spec.labels.app = flaky.host;
    await mesh.publish();
    await eventually(async () => assert.deepEqual(await tally(10, flaky.call), { 1: 5, 2: 5 }));
    assert.ok((await tally(30, () => flaky.call({ from: second })))[0] > 0, 'each client ejects for itself');
  });

  const zoned = service(
    protocol,
    'zoned',
    ['eu/eu-1', 'eu/eu-2', 'us/us-1', 'ap/ap-1'].map((locality) => ({ locality })),
    {
      loadBalancer: { localityLbSetting: { failover: [{ from: 'eu', to: 'us' }] } },
      outlierDetection: { ...outlierDetection, baseEjectionTime: '0.3s' },
    },
  );
  test('traffic fails over by locality, and returns', async () => {
    for (const [i, workload] of zoned.workloads.entries()) {
      await eventually(async () => assert.deepEqual(await tally(5, zoned.call), { [i]: 5 }));
      workload.close();
    }
    await Promise.all(zoned.workloads.map((workload) => workload.listen()));
    await eventually(async () => assert.deepEqual(await tally(10, zoned.call), { 0: 10 }));
  });

  const byAddress = service(protocol, 'address', versions);
  halfAndHalf(byAddress, protocol);
  mesh.add(resource('SessionPolicy', byAddress.host, { host: byAddress.host, mode: 'SourceIP' }));
  test('a source address holds subset and endpoint', async () => {
    assert.equal(Object.keys(await tally(20, byAddress.call)).join(), String(indexOf(await byAddress.call())));
  });
}

function httpOnly(protocol) {
  const hashed = service(protocol, 'hashed', versions, {
    loadBalancer: { consistentHash: { httpHeaderName: 'x-user' } },
  });
  halfAndHalf(hashed, protocol);
  test('a hash key holds subset and endpoint on every proxy', async () => {
    const view = (from) =>
      Promise.all(
        Array.from({ length: 80 }, (_, i) => hashed.call({ from, headers: { 'x-user': `u${i}` } }).then(indexOf)),
      );
    const first = await view(client);
    assert.equal(new Set(first).size, 4);
    assert.deepEqual(await view(second), first);
  });

  const cart = service(protocol, 'cart', versions);
  halfAndHalf(cart, protocol);
  mesh.add(resource('SessionPolicy', cart.host, { host: cart.host, mode: 'BalancerCookie', fallback: false }));
  test('a cookie holds on every proxy and through a drain, and without fallback ends in 502', async () => {
    const first = await cart.call();
    const index = indexOf(first);
    const { entry, address } = cart.workloads[index];
    assert.ok(!first.cookie.includes(address));
    const pinned = () => cart.call({ from: second, headers: { cookie: first.cookie } });
    assert.deepEqual(await pinned(), answer(200, first.by));
    entry.spec.labels['istio.io/draining'] = 'true';
    await mesh.publish();
    await eventually(async () => assert.equal((await tally(40, () => cart.call({ from: second })))[index], undefined));
    assert.deepEqual(await tally(10, pinned), { [index]: 10 });
    mesh.remove(cart.workloads[index]);
    await mesh.publish();
    await eventually(async () => assert.equal((await pinned()).by, 502));
    const madeUp = await cart.call({ from: second, headers: { cookie: `${first.cookie}0` } });
    assert.equal(madeUp.cookies.length, 1);
  });

  const shop = service(protocol, 'shop', [{}, {}], { loadBalancer: { simple: 'ROUND_ROBIN' } });
  mesh.add(
    resource('SessionPolicy', shop.host, { host: shop.host, mode: 'ApplicationCookie', applicationCookie: 'SID' }),
  );
  test("a session lasts as long as the application's cookie", async () => {
    assert.deepEqual((await shop.call()).cookies, []);
    const login = await shop.call({ path: '/login' });
    const headers = { cookie: login.cookie };
    assert.deepEqual(await tally(10, () => shop.call({ headers })), { [indexOf(login)]: 10 });
    const { cookie } = await shop.call({ path: '/logout', headers });
    assert.equal(cookie, 'SID=; weft-session=');
    assert.deepEqual(await tally(10, () => shop.call({ headers: { cookie } })), { 0: 5, 1: 5 });
  });
}

describe('traffic policy in a local mesh', () => {
  before(() => mesh.start());
  after(() => {
    for (const session of sessions.values()) session.destroy();
    return mesh.dispose();
  });
  for (const protocol of Object.keys(PORT_NAMES)) {
    describe(protocol, () => {
      everyProtocol(protocol);
      if (protocol !== 'TCP') httpOnly(protocol);
    });
  }
});
