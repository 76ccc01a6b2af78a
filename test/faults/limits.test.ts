// One greedy client against a real sidecar, gateway and control plane, each with a small heap and few descriptors.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import http from 'node:http';
import http2 from 'node:http2';
import https from 'node:https';
import type net from 'node:net';
import { Readable } from 'node:stream';
import { text } from 'node:stream/consumers';
import { after, afterEach, before, test } from 'node:test';
import { CONTROL_PLANE_NAME } from '../../src/base/control-channel.ts';
import { PORTS } from '../../src/base/ports.ts';
import { ErrorCode, Frame, PREFACE } from '../../src/proxy/http2/frames.ts';
import { data, frame, headers, ping, RawPeer, reset, settings, times } from '../proxy/http2/raw-peer.ts';
import { eventually } from '../support/eventually.ts';
import { certificateFor, ingress, secret } from '../support/ingresses.ts';
import { request, TestMesh } from '../support/mesh.ts';
import { RawClient } from '../support/raw.ts';
import { Flood, peakResident } from './support/floods.ts';

const HEAP_MB = 96;
const RESIDENT_MB = 400;
const DESCRIPTORS = 1000;
/** For a proxy to work through a flood, each connection of which may cost it a handshake. */
const BUSY_MS = 90_000;
const SHORTEST_DEADLINE_MS = 10_000;
const MEBIBYTE = Buffer.alloc(1 << 20, 'x');

const mesh = new TestMesh();
mesh.processOptions = {
  env: { NODE_OPTIONS: `--max-old-space-size=${HEAP_MB}` },
  through: ['prlimit', `--nofile=${DESCRIPTORS}`],
};
const client = mesh.workload('client');
const [web] = mesh.service('web', [{ server: application }]);
mesh.service('plain', [{ server: application, plain: true }]);
const certificate = certificateFor('web');
const tls = [{ hosts: ['web'], secretName: 'web' }];
mesh.add(
  secret('web', certificate),
  ingress(
    'web',
    'web',
    [
      ['/', 'web'],
      ['/endless', 'plain'],
      ['/upload', 'plain'],
    ],
    { 'ssl-redirect': 'false' },
    { tls },
  ),
);

const INBOUND = { host: web.address, port: PORTS.inbound };
const OUTBOUND = { host: client.address, port: PORTS.outbound };
const GATEWAY = { host: mesh.address, port: 18080 };
const GATEWAY_TLS = { host: mesh.address, port: 18443 };
const STATUS = { host: web.address, port: PORTS.health };
const ADMIN = { host: mesh.address, port: PORTS.admin };
const CONTROL = { host: mesh.address, port: PORTS.controlPlane };
/** With so few descriptors. */
const capacityOf = (target) => (target === CONTROL ? 500 : target === STATUS || target === ADMIN ? 256 : 400);
const PROXIES = { 'a sidecar': INBOUND, 'a gateway': GATEWAY };
const CHILDREN = ['controlplane', 'default/client', 'default/web-0', 'istio-system/istio-ingressgateway'];

const START_OF_HEAD = 'GET / HTTP/1.1\r\nHost: web\r\n';
const START_OF_HELLO = Buffer.from('1603010200010001fc0303', 'hex');

let produced = 0;

function* mebibytes(count: number) {
  for (let i = 0; i < count; i++, produced++) yield MEBIBYTE;
}

/** `/endless` sends for ever, and any other path answers with the size of the request's body. */
function application() {
  return http.createServer({ maxHeaderSize: 1 << 17 }, (req, res) => {
    if (req.url === '/endless') return void Readable.from(mebibytes(Infinity)).pipe(res);
    let size = 0;
    req.on('data', (chunk) => (size += chunk.length)).on('end', () => res.end(`${size}`));
  });
}

const flood = new Flood(`${mesh.subnet}.200`);
const stalled = new Flood(`${mesh.subnet}.201`);
let pids: number[];

before(async () => {
  await mesh.start([
    '--ingress',
    `${mesh.address}:${GATEWAY.port}`,
    '--ingress-tls',
    `${mesh.address}:${GATEWAY_TLS.port}`,
  ]);
  pids = CHILDREN.map((child) => mesh.pidOf(child));
  // These wait out their deadlines while the other tests run.
  for (const target of [INBOUND, GATEWAY_TLS, CONTROL])
    await stalled.open(target, 1, (socket) => socket.resume().write(START_OF_HELLO));
  for (const target of [STATUS, ADMIN]) {
    await stalled.open(target, 1, (socket) => socket.resume().write(START_OF_HEAD));
    await stalled.open(target, 1, (socket) => socket.resume());
  }
});
afterEach(() => flood.stop());
after(() => {
  stalled.stop();
  return mesh.dispose();
});

const timesLogged = (message: string) => mesh.up.logs.filter(({ msg }) => msg === message).length;

const statusAt = async ({ host, port }, path = '/') =>
  (await request(host, port, path, { headers: { host: 'web' } })).status;

async function statusOverTls() {
  const options = { ...GATEWAY_TLS, servername: 'web', headers: { host: 'web' }, ca: certificate['tls.crt'] };
  const [response] = await once(https.get({ ...options, agent: false }), 'response');
  return response.resume().statusCode;
}

/** Resolves once the control plane has spoken HTTP/2 on a new connection. */
async function greetControlPlane() {
  const options = { ca: mesh.root, servername: CONTROL_PLANE_NAME };
  const session = http2.connect(`https://${CONTROL.host}:${CONTROL.port}`, options);
  await once(session, 'remoteSettings');
  session.destroy();
}

/** Each on a new connection, and none is tried twice. */
async function assertOthersServed() {
  const plain = [statusAt(INBOUND), statusAt(OUTBOUND), statusAt(GATEWAY), statusAt(STATUS, '/healthz/ready')];
  const all = await Promise.all([...plain, statusOverTls(), statusAt(ADMIN, '/ready'), greetControlPlane()]);
  assert.deepEqual(all, [200, 200, 200, 200, 200, 200, undefined]);
}

const replyTo = async ({ host, port }, bytes: string) => (await RawClient.connect(host, port)).send(bytes).rest();

const greeted = (frames: Buffer) => Buffer.concat([Buffer.from(PREFACE), settings(), frames]);

/** The code of the GOAWAY that `frames` earn. */
async function verdictOn(target, frames: Buffer) {
  let peer: RawPeer;
  await flood.open(target, 1, (socket) => {
    peer = new RawPeer(socket.resume(), 0);
    socket.write(greeted(frames));
  });
  return eventually(() => peer.frames.find(({ type }) => type === Frame.GOAWAY).payload.readUInt32BE(4));
}

const fieldsOf = (method: string, path: string) => [
  [':method', method],
  [':scheme', 'http'],
  [':authority', 'web'],
  [':path', path],
];

for (const [name, target] of Object.entries(PROXIES)) {
  test(`${name} refuses a huge head, too many fields and an endless chunk line`, async () => {
    const huge = 'x'.repeat(8 << 20);
    assert.match(await replyTo(target, `${START_OF_HEAD}X-Big: ${huge}`), /^HTTP\/1\.1 431 /);
    assert.match(await replyTo(target, `${START_OF_HEAD}${'a: b\r\n'.repeat(1001)}\r\n`), /^HTTP\/1\.1 431 /);
    assert.match(await replyTo(target, `GET /${huge}`), /^HTTP\/1\.1 4(14|31) /);
    const chunked = `${START_OF_HEAD}Transfer-Encoding: chunked\r\n\r\n1;${huge}`;
    assert.match(await replyTo(target, chunked), /^HTTP\/1\.1 4\d\d /);
  });

  test(`${name} ends an HTTP/2 connection for a huge frame, an endless head, or a flood of resets or pings`, async () => {
    assert.equal(await verdictOn(target, frame(Frame.DATA, 0, 1, MEBIBYTE)), ErrorCode.FRAME_SIZE_ERROR);
    const endless = times(1000, (i) => frame(i ? Frame.CONTINUATION : Frame.HEADERS, 0, 1, Buffer.alloc(1000)));
    const cancelled = (id: number) => Buffer.concat([headers(id, fieldsOf('GET', '/')), reset(id, ErrorCode.CANCEL)]);
    for (const frames of [endless, times(5000, (i) => cancelled(2 * i + 1)), times(5000, ping)])
      assert.equal(await verdictOn(target, frames), ErrorCode.ENHANCE_YOUR_CALM);
    await assertOthersServed();
  });
}

test('a huge body streams through sidecars, and gets 413 from an Ingress', async () => {
  const upload = http.request({ ...OUTBOUND, method: 'PUT', headers: { host: 'web' }, agent: false });
  Readable.from(mebibytes(RESIDENT_MB)).pipe(upload);
  const [response] = await once(upload, 'response');
  assert.equal(Number(await text(response)), RESIDENT_MB * MEBIBYTE.length);
  const declared = `${START_OF_HEAD}Connection: close\r\nContent-Length: 9999999999\r\n\r\n`;
  assert.match(await replyTo(GATEWAY, declared), /^HTTP\/1\.1 413 /);
});

test('the status and admin ports refuse a huge head, and hang up on deep pipelining', async () => {
  for (const target of [STATUS, ADMIN]) {
    assert.match(await replyTo(target, `${START_OF_HEAD}X-Big: ${'x'.repeat(17_000)}`), /^HTTP\/1\.1 431 /);
    assert.equal(await replyTo(target, `${START_OF_HEAD}\r\n`.repeat(1000)), '');
  }
});

/** A gateway sends it to `plain`. It is one source to a sidecar, whose room it could use up on behalf of a flood. */
const SLOW_BODY = 'POST /upload HTTP/1.1\r\nHost: web\r\nContent-Length: 1000\r\n\r\nx';
const HOGS: [what: string, opening: string | Buffer, targets: (typeof INBOUND)[]][] = [
  ['idle connections', '', [INBOUND, OUTBOUND, GATEWAY, STATUS, ADMIN, CONTROL]],
  ['slow heads', `${START_OF_HEAD}X-Slow: ${'x'.repeat(10_000)}`, [INBOUND, GATEWAY, STATUS, ADMIN]],
  ['slow bodies', SLOW_BODY, [INBOUND, GATEWAY]],
  ['slow handshakes', START_OF_HELLO, [INBOUND, GATEWAY_TLS, CONTROL]],
];

for (const [what, opening, targets] of HOGS) {
  test(`more ${what} than a process has descriptors leave others served`, async () => {
    for (const target of targets) {
      await flood.open(target, DESCRIPTORS + 100, (socket) => void socket.resume().write(opening));
      await eventually(
        () => assert.ok(flood.sockets.size <= capacityOf(target), `${flood.sockets.size} are open`),
        BUSY_MS,
      );
      await assertOthersServed();
      // So room was made by the limit, and not by a deadline.
      assert.ok(flood.shortestLifeMs < SHORTEST_DEADLINE_MS, `the first went after ${flood.shortestLifeMs} ms`);
      flood.stop();
    }
    assert.ok(timesLogged('refused a connection: too many') > 0);
  });
}

test('a flood of TCP resets, at each stage of a request, leaves others served', async () => {
  const openings = ['', START_OF_HEAD, SLOW_BODY, `${START_OF_HEAD}\r\n`, START_OF_HELLO, PREFACE];
  let sent = 0;
  const sendAndReset = (socket: net.Socket) =>
    new Promise((resolve) => socket.write(openings[sent++ % openings.length], () => resolve(socket.resetAndDestroy())));
  const floods = [INBOUND, GATEWAY, GATEWAY_TLS, STATUS, ADMIN, CONTROL].map((at) => flood.open(at, 600, sendAndReset));
  await Promise.all([...floods, assertOthersServed(), Promise.race(floods).then(assertOthersServed)]);
});

const padded = (id: number) => [
  headers(id, [...fieldsOf('POST', '/endless'), ['x-pad', 'x'.repeat(40_000)]], false),
  times(4, () => data(id, 'x'.repeat(16_000))),
];
const HOARDS = [
  ['a sidecar', 'memory', 6, 100, padded],
  ['a gateway', 'memory', 7, 100, padded],
  ['a sidecar', 'descriptors', 40, 30, (id: number) => [headers(id, fieldsOf('POST', '/'), false)]],
] as const;

for (const [name, shortOf, connections, count, framesOf] of HOARDS) {
  test(`${name} that stalled streams leave short of ${shortOf} cuts their client off, and no other`, async () => {
    const target = PROXIES[name];
    const timesShed = () => timesLogged(`closed connections: short of ${shortOf}`);
    const shedBefore = timesShed();
    const other = (await RawClient.connect(target.host, target.port)).send(`${START_OF_HEAD}\r\n`);
    await other.until(/\r\n\r\n0$/);
    const streams = greeted(times(count, (i) => Buffer.concat(framesOf(2 * i + 1))));
    // In turn, since a proxy with so few descriptors has few to spare for a burst.
    for (let i = 0; i < connections; i++) {
      await flood.open(target, 1, (socket) => void socket.write(streams));
      if (shortOf === 'descriptors') assert.equal(await statusAt(target), 200);
    }
    await eventually(() => assert.ok(timesShed() > shedBefore), BUSY_MS);
    await assertOthersServed();
    await other.send(`${START_OF_HEAD}\r\n`).until(/(HTTP\/1\.1 200 [^]*){2}/);
    other.socket.destroy();
  });
}

test('readers that take nothing of an endless response leave others served', async () => {
  for (const target of [INBOUND, OUTBOUND, GATEWAY])
    await flood.open(target, 10, (socket) => void socket.write('GET /endless HTTP/1.1\r\nHost: web\r\n\r\n'));
  await eventually(async () => {
    const before = produced;
    await assertOthersServed();
    assert.equal(produced, before, 'the application is still being read');
  });
});

test('handshakes and heads that stall are closed at their deadline', async () => {
  await eventually(() =>
    assert.deepEqual(
      [...stalled.sockets].map(({ remotePort }) => remotePort),
      [],
    ),
  );
});

test('no process has died, or outgrown its memory', (t) => {
  assert.deepEqual(
    CHILDREN.map((child) => mesh.pidOf(child)),
    pids,
  );
  for (const [i, peak] of pids.map(peakResident).entries()) {
    t.diagnostic(`${CHILDREN[i]} peaked at ${Math.round(peak)} MB`);
    assert.ok(peak < RESIDENT_MB, CHILDREN[i]);
  }
});
