// Connections that are not HTTP, and ports that do not say what they are.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import { after, before, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { eventually } from '../support/eventually.ts';
import { TestMesh, request, resource } from '../support/mesh.ts';
import { RawClient } from '../support/raw.ts';

let onConnection: (socket: net.Socket) => void;
const server = () => net.createServer({ allowHalfOpen: true }, (socket) => onConnection(socket));
const greetAndEcho = (socket: net.Socket) => {
  socket.write('220 hello\n');
  socket.pipe(socket);
};

const mesh = new TestMesh();
const client = mesh.workload('client');
const [db] = mesh.service('db', [{ server }], { portName: 'tcp' });
const [mail] = mesh.service('mail', [{ server }], { portName: 'mail' });
const [site] = mesh.service('site', [{}], { portName: 'site' });
mesh.service('bare', [{ server }], { portName: 'tcp' });
mesh.service('single', [{ server, plain: true }], { portName: 'tcp' });
const policy = (name: string, app: string, spec) =>
  resource('AuthorizationPolicy', name, { selector: { matchLabels: { app } }, ...spec });
mesh.add(
  resource('ServiceEntry', 'loop', {
    hosts: ['loop.test'],
    ports: [{ name: 'http', number: 80, protocol: 'HTTP', targetPort: 15001 }],
    resolution: 'STATIC',
    endpoints: [{ address: client.address }],
  }),
  policy('site', 'site', { action: 'DENY', rules: [{ to: [{ operation: { paths: ['/admin'] } }] }] }),
  resource('PeerAuthentication', 'bare', { selector: { matchLabels: { app: 'bare' } }, mtls: { mode: 'DISABLE' } }),
  resource('DestinationRule', 'single', {
    host: 'single',
    trafficPolicy: { connectionPool: { tcp: { maxConnections: 1, idleTimeout: '1s' } } },
  }),
  resource('VirtualService', 'alias', { hosts: ['alias.test'], tcp: [{ route: [{ destination: { host: 'db' } }] }] }),
);
before(() => mesh.start());
after(() => mesh.dispose());

const open = async (target: string) => new RawClient(await client.connect(target));

test('a server speaks first and answers after a half-close: declared or not, by address, rerouted, without mTLS', async () => {
  onConnection = (socket) => {
    let received = '';
    socket.on('data', (data) => (received += String(data))).on('end', () => socket.end(`got ${received}`));
    socket.write('hello ');
  };
  for (const target of ['db:80', 'mail:80', `${mail!.address}:8080`, 'alias.test:1234', 'bare:80']) {
    const connection = await open(target);
    await connection.until(/hello /);
    connection.socket.end('query');
    assert.equal(await connection.rest(), 'hello got query', target);
  }
});

test('a client that speaks first on an undeclared port is carried as it is, early or late', async () => {
  onConnection = (socket) => socket.pipe(socket);
  for (const [delay, bytes] of [
    [0, '\x00\x01binary'],
    [0, 'ping'],
    [0, 'GET key\r\n'],
    [250, 'late\n'],
  ] as const) {
    const connection = await open('mail:80');
    await sleep(delay);
    connection.send(bytes);
    await eventually(() => assert.equal(connection.received, bytes));
    connection.socket.destroy();
  }
});

test('a slow client does not get round HTTP policy on an undeclared port', async () => {
  for (const [path, status] of [
    ['/admin', 403],
    ['/', 200],
  ]) {
    const connection = await open('site:80');
    for (const piece of ['', '\r\n', 'G', `ET ${path} `, 'HTTP/1.1\r\nHost: site\r\n\r\n']) {
      connection.send(piece);
      await sleep(150);
    }
    await connection.until(new RegExp(`^HTTP/1.1 ${status} `));
    connection.socket.destroy();
  }
  // What is not HTTP is judged as TCP, where a DENY with only paths denies everything.
  assert.equal(await (await open('site:80')).send('junk\r\nGET /admin HTTP/1.1\r\n\r\n').rest(), '');
  assert.equal(site!.requests, 1);
});

test('a reset is passed on as a reset, and a close leaks no socket', async () => {
  onConnection = (socket) => socket.on('data', () => socket.resetAndDestroy());
  const connection = (await open('db:80')).send('boom');
  await connection.rest();
  assert.equal(connection.error?.code, 'ECONNRESET');

  onConnection = greetAndEcho;
  const descriptors = () =>
    ['default/client', 'default/db-0'].map((name) => fs.readdirSync(`/proc/${mesh.pidOf(name)}/fd`).length);
  const before = descriptors();
  for (let i = 0; i < 30; i++) {
    const each = await open('db:80');
    if (i % 3 === 0) each.socket.resetAndDestroy();
    else each.socket.end();
  }
  await eventually(() =>
    assert.deepEqual(
      descriptors().map((count, i) => Math.max(0, count - before[i]!)),
      [0, 0],
    ),
  );
});

test('maxConnections and idleTimeout hold for TCP', async () => {
  onConnection = greetAndEcho;
  const first = await open('single:80');
  const busy = setInterval(() => first.send('.'), 50);
  await assert.rejects(client.connect('single:80'), /503/).finally(() => clearInterval(busy));
  await first.rest();
  (await eventually(() => open('single:80'))).socket.destroy();
});

test('the inbound port opens nothing but what the workload declares', async (t) => {
  const secret = net.createServer(() => assert.fail('an undeclared port was reached'));
  t.after(() => secret.close());
  await once(secret.listen(9999, db!.address), 'listening');
  assert.equal(await (await open(`${db!.address}:9999`)).send('\x00').rest(), '');
  const inbound = async (bytes: string) => (await RawClient.connect(db!.address, 15006)).send(bytes).rest();
  assert.equal(await inbound('WEFT /port/9999 HTTP/1.1\r\n\x00'), '');
  assert.equal(await inbound('not HTTP\r\n'), '');
  assert.match(await inbound(`CONNECT ${db!.address}:9999 HTTP/1.1\r\n\r\n`), /^HTTP\/1\.1 405 /);
});

test('plaintext HTTP to a TCP port is judged as TCP', async () => {
  onConnection = (socket) => socket.end('HTTP/1.1 200 OK\r\n\r\n');
  mesh.write('live', [policy('gets', 'db', { rules: [{ to: [{ operation: { methods: ['GET'] } }] }] })]);
  await eventually(() => assert.rejects(request(db!.address, 15006, '/', { headers: { host: 'db' } })));
  mesh.write('live', []);
  await eventually(async () =>
    assert.equal((await request(db!.address, 15006, '/', { headers: { host: 'db' } })).status, 200),
  );
});

test('a sidecar does not call itself', async () => {
  assert.equal((await client.call(`http://${client.address}:15001/`)).status, 404);
  assert.equal((await client.call('http://loop.test/')).status, 503);
});

test('1 GB sent to a reader that stalls raises no sidecar by 30 MB', async () => {
  const resident = () =>
    ['default/client', 'default/db-0'].map(
      (name) => Number(/VmRSS:\s+(\d+)/.exec(fs.readFileSync(`/proc/${mesh.pidOf(name)}/status`, 'utf8'))![1]) / 1024,
    );
  const piece = Buffer.alloc(1 << 20);
  let sent = 0;
  const send = async (socket: net.Socket) => {
    for (; sent < 1024; sent++) if (!socket.write(piece)) await once(socket, 'drain');
    socket.end();
  };
  onConnection = (socket) => void send(socket);
  const before = resident();
  const assertFlat = () =>
    resident().forEach((now, i) => assert.ok(now - before[i]! < 30, `grew by ${now - before[i]!} MB`));
  const socket = await client.connect('db:80');
  for (let last = -1; last !== sent; await sleep(300)) last = sent;
  assertFlat();
  let received = 0;
  for await (const data of socket) received += data.length;
  assert.equal(received, 1 << 30);
  assertFlat();
});
