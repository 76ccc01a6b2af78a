// HTTP/1 on the wire, through a pair of sidecars, with hand-written bytes on both sides.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import http from 'node:http';
import net from 'node:net';
import { text as readText } from 'node:stream/consumers';
import { after, before, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { eventually } from '../support/eventually.ts';
import { TestMesh } from '../support/mesh.ts';
import { RawClient } from '../support/raw.ts';

let script: (socket: net.Socket) => void;
const scripted = () => net.createServer((socket) => socket.on('data', () => script(socket)));

const mesh = new TestMesh();
const client = mesh.workload('client');
const [echo] = mesh.service('echo');
mesh.service('raw', [{ server: scripted }]);
const describeRequest = echo!.handler;
before(() => mesh.start());
after(() => mesh.dispose());

const proxy = () => RawClient.connect(client.address, 15001);
const exchange = async (text: string) => (await proxy()).send(text).rest();
const statusesOf = (text: string) => [...text.matchAll(/HTTP\/1\.1 (\d{3}) /g)].map(([, status]) => Number(status));
const POST = 'POST / HTTP/1.1\r\nHost: echo\r\n';

const REFUSED = {
  'both framings': `${POST}Content-Length: 5\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n`,
  'two lengths': `${POST}Content-Length: 1\r\nContent-Length: 2\r\n\r\nab`,
  'a list of lengths': `${POST}Content-Length: 1, 1\r\n\r\na`,
  'a signed length': `${POST}Content-Length: +1\r\n\r\na`,
  'a tab after a length': `${POST}Content-Length: 1\t\r\n\r\na`,
  'an unknown coding': `${POST}Transfer-Encoding: xchunked\r\n\r\n0\r\n\r\n`,
  'chunked twice': `${POST}Transfer-Encoding: chunked\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n`,
  'chunked in HTTP/1.0': 'POST / HTTP/1.0\r\nHost: echo\r\nTransfer-Encoding: chunked\r\n\r\n0\r\n\r\n',
  'space before a colon': `${POST}Content-Length : 1\r\n\r\na`,
  'a folded line': `${POST}X-A: 1\r\n 2\r\n\r\n`,
  'lines that end in LF': 'GET / HTTP/1.1\nHost: echo\n\n',
  'a bare CR': `${POST}X-A: 1\r2\r\n\r\n`,
  'a NUL': `${POST}X-A: 1\x002\r\n\r\n`,
  'no host': 'GET / HTTP/1.1\r\n\r\n',
  'two hosts': `${POST}Host: raw\r\n\r\n`,
  'a user in the URL': 'GET http://raw@echo/ HTTP/1.1\r\nHost: echo\r\n\r\n',
  'an https URL, which would go out in plaintext': 'GET https://echo/ HTTP/1.1\r\nHost: echo\r\n\r\n',
  'a fragment': 'GET /a#b HTTP/1.1\r\nHost: echo\r\n\r\n',
  'a lower-case method': 'get / HTTP/1.1\r\nHost: echo\r\nConnection: close\r\n\r\n',
  'an encoded NUL': 'GET /%00 HTTP/1.1\r\nHost: echo\r\nConnection: close\r\n\r\n',
  'no HTTP at all': 'hello\r\n\r\n',
};

for (const [name, text] of Object.entries(REFUSED)) {
  test(`${name} gets 400 and reaches no application`, async () => {
    const before = echo!.requests;
    assert.deepEqual(statusesOf(await exchange(`${text}GET /smuggled HTTP/1.1\r\nHost: echo\r\n\r\n`)), [400]);
    assert.equal(echo!.requests, before);
  });
}

test('a malformed chunk gets 400', async () => {
  for (const body of [
    'zz\r\n',
    '0x1\r\na\r\n',
    '1\r\nabc\r\n',
    '1;a\nb\r\n',
    'fffffffffffffffff\r\n',
    '0\r\nHost: x\r\n\r\n',
  ]) {
    assert.deepEqual(statusesOf(await exchange(`${POST}Transfer-Encoding: chunked\r\n\r\n${body}`)), [400], body);
  }
});

test('a head over 64 KB gets 431, ended or not', async () => {
  for (const tail of ['', '\r\n\r\n']) {
    assert.deepEqual(statusesOf(await exchange(`${POST}X-Big: ${'a'.repeat(66_000)}${tail}`)), [431]);
  }
});

test('case, order and repeats of headers survive, and hop-by-hop ones do not', async () => {
  const sent = 'x-b: 1\r\nhOst: echo\r\nX-A: 2\r\nX-B: 3\r\nX-Hop: 4\r\nKeep-Alive: 5\r\nConnection: close, X-Hop';
  const text = await exchange(`GET / HTTP/1.1\r\n${sent}\r\n\r\n`);
  const { rawHeaders, headers } = JSON.parse(text.slice(text.indexOf('{')));
  assert.deepEqual(rawHeaders.slice(0, 8), ['x-b', '1', 'hOst', 'echo', 'X-A', '2', 'X-B', '3']);
  assert.deepEqual([headers['x-hop'], headers['keep-alive']], [undefined, undefined]);

  script = (socket) =>
    socket.write('HTTP/1.1 299 Fine By Me\r\nServer: mine\r\nb: 1\r\nCONTENT-length: 0\r\nB: 2\r\n\r\n');
  const reply = await exchange('GET / HTTP/1.1\r\nHost: raw\r\nConnection: close\r\n\r\n');
  assert.ok(
    reply.startsWith('HTTP/1.1 299 Fine By Me\r\nServer: mine\r\nb: 1\r\nCONTENT-length: 0\r\nB: 2\r\n'),
    reply,
  );
});

test('an upgrade to h2c is served as a plain request', async () => {
  const upgrade = 'Connection: Upgrade, HTTP2-Settings, close\r\nUpgrade: h2c\r\nHTTP2-Settings: AA';
  const text = await exchange(`GET / HTTP/1.1\r\nHost: echo\r\n${upgrade}\r\n\r\n`);
  assert.deepEqual(statusesOf(text), [200]);
  assert.doesNotMatch(text, /h2c|http2-settings/i);
});

test('pipelined requests are answered in order, also after a half-close', async (t) => {
  t.after(() => (echo!.handler = describeRequest));
  echo!.handler = (req, res) => setTimeout(() => res.end(`[${req.url}]`), req.url === '/0' ? 50 : 0);
  const connection = await proxy();
  const paths = Array.from({ length: 50 }, (_, i) => `/${i}`);
  const hostOf = (i) => (i % 7 === 3 ? 'nowhere.default.svc.cluster.local' : 'echo');
  connection.socket.end(
    paths.map((path, i) => `POST ${path} HTTP/1.1\r\nHost: ${hostOf(i)}\r\nContent-Length: 1\r\n\r\nx`).join(''),
  );
  const text = await connection.rest();
  assert.deepEqual(
    statusesOf(text),
    paths.map((_, i) => (hostOf(i) === 'echo' ? 200 : 502)),
  );
  assert.deepEqual(
    text.match(/(?<=\[)\/\d+/g),
    paths.filter((_, i) => hostOf(i) === 'echo'),
  );
});

test('100 Continue comes from the application, and a refusal without it closes the connection', async () => {
  const expect = 'Expect: 100-continue\r\nContent-Length: 2\r\n\r\n';
  const connection = (await proxy()).send(POST + expect);
  await connection.until(/^HTTP\/1\.1 100 Continue\r\n/);
  await connection.send('hi').until(/"body":"hi"/);
  connection.send(`POST / HTTP/1.1\r\nHost: nowhere.default.svc.cluster.local\r\n${expect}`);
  assert.deepEqual(statusesOf(await connection.rest()), [100, 200, 502]);
});

test('HEAD, 204 and 304 have no body, whatever their headers say', async () => {
  const connection = await proxy();
  for (const [method, status] of [
    ['HEAD', 200],
    ['GET', 204],
    ['GET', 304],
  ]) {
    script = (socket) => socket.write(`HTTP/1.1 ${status} X\r\nContent-Length: 10\r\n\r\n`);
    connection.received = '';
    const text = await connection.send(`${method} / HTTP/1.1\r\nHost: raw\r\n\r\n`).until(/\r\n\r\n$/);
    assert.deepEqual(statusesOf(text), [status]);
    assert.equal(text.includes('Content-Length: 10'), status !== 204);
  }
  connection.received = '';
  await connection.send('HEAD / HTTP/1.1\r\nHost: x.y.svc.cluster.local\r\n\r\n').until(/^HTTP\/1\.1 502[^]*\r\n\r\n$/);
  connection.socket.destroy();
});

test('an HTTP/1.0 caller gets no chunks, and keep-alive only if it asks', async () => {
  script = (socket) => socket.write('HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n2\r\nhi\r\n0\r\n\r\n');
  assert.match(await exchange('GET http://raw/ HTTP/1.0\r\n\r\n'), /Connection: close\r\n\r\nhi$/);
  const kept = 'GET / HTTP/1.0\r\nHost: echo\r\nConnection: keep-alive\r\n\r\n';
  assert.deepEqual(statusesOf(await exchange(`${kept}GET / HTTP/1.0\r\nHost: echo\r\n\r\n`)), [200, 200]);
});

test('a reply that ends with its connection arrives whole', async () => {
  script = (socket) => socket.end('HTTP/1.0 200 OK\r\n\r\nall of it');
  assert.equal((await client.call('http://raw/')).text, 'all of it');
});

test('a reply that is cut short is never passed off as whole', async () => {
  const starts = ['Content-Length: 9\r\n\r\nhalf', 'Transfer-Encoding: chunked\r\n\r\n4\r\nhalf\r\n', '\r\nhalf'];
  for (const start of starts) {
    script = (socket) => socket.write(`HTTP/1.1 200 OK\r\n${start}`, () => socket.resetAndDestroy());
    const outcome = await client.call('http://raw/', { method: 'POST' }).catch(() => ({ status: 'aborted' }));
    assert.match(`${outcome.status}`, /^(aborted|503)$/, start);
  }
  let server;
  script = (socket) => (server = socket).write(`HTTP/1.1 200 OK\r\n${starts[1]}`);
  const old = (await proxy()).send('POST http://raw/ HTTP/1.0\r\n\r\n');
  await old.until(/half$/);
  server.end();
  await old.rest();
  assert.equal(old.error?.code, 'ECONNRESET');
});

test('a malformed or ambiguous reply gets 502', async () => {
  for (const reply of [
    'nonsense',
    'HTTP/1.1 200 OK\r\nContent-Length: 1\r\nTransfer-Encoding: chunked',
    'HTTP/1.1 101 Go',
  ]) {
    script = (socket) => socket.write(`${reply}\r\n\r\n`);
    assert.equal((await client.call('http://raw/')).status, 502, reply);
  }
});

test("bytes beyond a reply never become the next caller's", async () => {
  const reply = (body) => `HTTP/1.1 200 OK\r\nContent-Length: ${body.length}\r\n\r\n${body}`;
  script = (socket) => socket.write(reply('first') + reply('forged'));
  assert.equal((await client.call('http://raw/')).text, 'first');
  script = (socket) => socket.write(reply('second'));
  assert.equal((await client.call('http://raw/')).text, 'second');
});

test('a caller that leaves is noticed by the application', async (t) => {
  t.after(() => (echo!.handler = describeRequest));
  for (const request of [`${POST}Content-Length: 9\r\n\r\nhalf`, `${POST}\r\n`]) {
    const seen: string[] = [];
    echo!.handler = (_req, res) => seen.push('request') && res.on('close', () => seen.push('close'));
    const connection = (await proxy()).send(request);
    await eventually(() => assert.deepEqual(seen, ['request']));
    connection.socket.destroy();
    await eventually(() => assert.deepEqual(seen, ['request', 'close']));
  }
});

test('a caller that half-closes gets the whole reply, however slow; one that closes in its middle is noticed', async (t) => {
  t.after(() => (echo!.handler = describeRequest));
  const closed: unknown[] = [];
  echo!.handler = (req, res) => {
    res.on('close', () => closed.push(req.url));
    if (req.url !== '/late') res.write('first ');
    if (req.url !== '/left') setTimeout(() => res.end('last'), 1700);
  };
  const bodyOf = async (path: string) => {
    const sent = http.get({ host: client.address, port: 15001, path, headers: { host: 'echo' }, agent: false });
    sent.on('finish', () => sent.socket?.end());
    const [response] = await once(sent, 'response');
    return readText(response);
  };
  const leaving = (await proxy()).send('GET /left HTTP/1.1\r\nHost: echo\r\n\r\n');
  await leaving.until(/first \r\n/);
  leaving.socket.destroy();
  assert.deepEqual(await Promise.all([bodyOf('/late'), bodyOf('/paused')]), ['last', 'first last']);
  await eventually(() => assert.ok(closed.includes('/left')));
});

test('an idempotent request whose new connection is closed unanswered is sent once more, and a POST is not', async () => {
  let arrivals = 0;
  const outcome = async (method: string, drops: number) => {
    arrivals = 0;
    script = (socket) => socket.end(++arrivals > drops ? 'HTTP/1.1 204 X\r\nConnection: close\r\n\r\n' : '');
    const { status } = await client.call('http://raw/', { method });
    return [status, arrivals];
  };
  // Uses up any idle connection.
  await outcome('GET', 0);
  assert.deepEqual(await outcome('GET', 1), [204, 2]);
  assert.deepEqual(await outcome('GET', 9), [503, 2]);
  assert.deepEqual(await outcome('POST', 1), [503, 1]);
});

test('a request sent one byte at a time arrives', async () => {
  const connection = await proxy();
  for (const byte of `${POST}Transfer-Encoding: chunked\r\nConnection: close\r\n\r\n2\r\nhi\r\n0\r\n\r\n`) {
    connection.send(byte);
    await sleep(1);
  }
  assert.match(await connection.rest(), /"body":"hi"/);
});
