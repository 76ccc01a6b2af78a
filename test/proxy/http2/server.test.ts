// The server against hand-written frames.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { ErrorCode, Flag, Frame, MAX_STREAM_ID, PREFACE, Setting } from '../../../src/proxy/http2/frames.ts';
import { eventually } from '../../support/eventually.ts';
import { echo, responseHead, send, serve, slots } from './peers.ts';
import {
  block,
  data,
  frame,
  GET,
  headers,
  ping,
  POST,
  rawClient,
  reset,
  settings,
  times,
  windowUpdate,
} from './raw-peer.ts';

const MB = 1024 * 1024;
const ignore = () => {};
const sizeOf = (frames) => frames.reduce((sum, { payload }) => sum + payload.length, 0);
const creditOf = (peer, id) =>
  peer.all(Frame.WINDOW_UPDATE, id).reduce((sum, { payload }) => sum + payload.readUInt32BE(), 65_535);
const replaced = (name, value) => GET.map((field) => (field[0] === name ? [name, value] : field));

async function start(t, onRequest, serverSettings = {}) {
  const server = await serve(t, onRequest, serverSettings);
  return { ...server, peer: await rawClient(t, server.port) };
}

test('a request that HTTP/1.1 could misread fails alone, unseen by the handler', async (t) => {
  const extras = [
    ['x', 'a\r\nb: c'],
    ['x', 'a\n'],
    ['x', 'a\0'],
    ['x y', 'a'],
    ['x:', 'a'],
    ['X', 'a'],
    ['', 'a'],
    ['x\n', 'a'],
    ['transfer-encoding', 'chunked'],
    ['connection', 'close'],
    ['upgrade', 'h2c'],
    ['keep-alive', '1'],
    ['proxy-connection', 'x'],
    ['te', 'gzip'],
    ['content-length', '5'],
    ['content-length', '+0'],
    ['content-length', '0, 0'],
    ['host', 'other'],
    [':protocol', 'websocket'],
    [':status', '200'],
    [':path', '/again'],
  ];
  const malformed = [
    ...extras.map((field) => [...GET, field]),
    ...['GET / HTTP/1.1', '', 'CONNECT'].map((method) => replaced(':method', method)),
    ...['', 'a', 'http://other/', '/a b', '/a\t', '/a#b', '/a\x7f', '/\n', '*'].map((path) => replaced(':path', path)),
    ...['', 'user@shop', 'shop/a', 'shop x', 'shop:80x', ':80'].map((authority) => replaced(':authority', authority)),
    replaced(':scheme', 'http://other/?'),
    ...GET.map((missing) => GET.filter((field) => field !== missing)),
    [...GET, ['content-length', '0'], ['content-length', '0']],
    [...GET, ['host', 'shop'], ['host', 'shop']],
    [['x', 'a'], ...GET],
  ];
  const { peer, requests } = await start(t, echo);
  peer.send(
    times(malformed.length, (i) => headers(2 * i + 1, malformed[i])),
    headers(1001, GET),
  );
  assert.equal((await peer.get(Frame.HEADERS, 1001)).fields[':status'], '200');
  assert.deepEqual(
    peer.all(Frame.RST_STREAM).map(({ code }) => code),
    malformed.map(() => ErrorCode.PROTOCOL_ERROR),
  );
  assert.equal(requests.length, 1);
});

test('a bad field stays bad when it comes from the table', async (t) => {
  const { peer, requests } = await start(t, echo);
  peer.send(
    headers(1, Buffer.concat([block(GET), block([['x', 'a\r\n']], true)])),
    headers(3, Buffer.concat([block(GET), Buffer.of(0xbe)])),
  );
  assert.equal((await peer.get(Frame.RST_STREAM, 3)).code, ErrorCode.PROTOCOL_ERROR);
  assert.equal(requests.length, 0);
});

test('unusual but valid requests are handed over', async (t) => {
  const { peer, requests } = await start(t, ignore);
  peer.send(
    headers(
      1,
      [
        [':method', 'CONNECT'],
        [':authority', 'db:5432'],
      ],
      false,
    ),
    headers(3, [
      [':method', 'OPTIONS'],
      [':scheme', 'http'],
      [':path', '*'],
      ['host', '[::1]:80'],
    ]),
    headers(5, [...GET, ['host', 'SHOP'], ['x', ' padded\t'], ['te', 'trailers']]),
  );
  await peer.settle();
  assert.deepEqual(
    requests.map(({ head }) => [head.method, head.authority, head.path, head.headers]),
    [
      ['CONNECT', 'db:5432', '', []],
      ['OPTIONS', '[::1]:80', '*', []],
      [
        'GET',
        'shop',
        '/',
        slots([
          ['x', 'padded'],
          ['te', 'trailers'],
        ]),
      ],
    ],
  );
});

test('a body that departs from its length, or bad trailers, abort the request', async (t) => {
  const { peer, requests } = await start(t, ignore);
  const endings = [
    (id) => data(id, 'abcd'),
    (id) => data(id, 'ab', true),
    (id) => headers(id, [['x', 'y']]),
    (id) => Buffer.concat([data(id, 'abc'), headers(id, [['content-length', '9']])]),
    (id) => Buffer.concat([data(id, 'abc'), headers(id, [['x', 'y']], false)]),
  ];
  endings.forEach((ending, i) =>
    peer.send(headers(2 * i + 1, [...POST, ['content-length', '3']], false), ending(2 * i + 1)),
  );
  await peer.settle();
  assert.deepEqual(
    requests.map(({ failure }) => failure?.kind),
    Array(5).fill('abort'),
  );
  assert.deepEqual(
    requests.map(({ body }) => body.toString()),
    ['', '', '', 'abc', 'abc'],
  );
});

test('an oversized list gets 431, and what it put in the table can still be used', async (t) => {
  const { peer, requests } = await start(t, ignore);
  const bomb = [
    block(GET),
    block([['x-big', 'b'.repeat(3000)]], true),
    Buffer.alloc(50_000, 0xbe),
    block([['x-late', 'kept']], true),
  ];
  peer.send(
    headers(1, Buffer.concat(bomb), false),
    data(1, 'ignored'),
    headers(3, Buffer.concat([block(GET), Buffer.of(0xbe)])),
  );
  await peer.settle();
  assert.equal(peer.all(Frame.HEADERS, 1)[0].fields[':status'], '431');
  assert.deepEqual(
    requests.map(({ head }) => head.headers),
    [slots([['x-late', 'kept']])],
  );
});

const FLOODS = {
  'empty CONTINUATION frames': [frame(Frame.HEADERS, 0, 1), times(200, () => frame(Frame.CONTINUATION, 0, 1))],
  'header bytes': [headers(1, Buffer.alloc(300_000, 0x82))],
  PINGs: [times(5000, ping)],
  SETTINGS: [times(5000, () => settings())],
  'settings in one frame': [settings(...Array(100).fill([Setting.INITIAL_WINDOW_SIZE, 1]))],
  'empty DATA frames': [headers(1, POST, false), times(5000, () => data(1, ''))],
  'PRIORITY frames': [times(5000, () => frame(Frame.PRIORITY, 0, 1, Buffer.alloc(5)))],
  'unknown frames': [times(5000, () => frame(0x77, 0, 0))],
  'frames on a closed stream': [headers(1, GET), times(5000, () => reset(1, ErrorCode.CANCEL))],
  'cancelled requests': [
    times(5000, (i) => Buffer.concat([headers(2 * i + 1, GET), reset(2 * i + 1, ErrorCode.CANCEL)])),
  ],
  'provoked resets': [times(5000, (i) => Buffer.concat([headers(2 * i + 1, GET), windowUpdate(2 * i + 1, 0)]))],
  'refused requests': [times(5000, (i) => headers(2 * i + 1, GET))],
};
for (const [name, flood] of Object.entries(FLOODS)) {
  test(`a flood of ${name} ends the connection`, async (t) => {
    const { peer, requests } = await start(t, ignore);
    peer.send(...flood);
    assert.equal((await peer.get(Frame.GOAWAY)).code, ErrorCode.ENHANCE_YOUR_CALM);
    assert.ok(requests.every(({ failure }) => failure));
    await eventually(() => assert.ok(peer.ended));
  });
}

test('a trusted peer cancels 5,000 calls and harms no other', async (t) => {
  const { peer, requests } = await start(t, echo, { trustedPeer: true });
  const cancelled = (i) => Buffer.concat([headers(2 * i + 3, POST, false), reset(2 * i + 3, ErrorCode.CANCEL)]);
  peer.send(headers(1, POST, false), times(5000, cancelled), data(1, 'alive', true));
  assert.equal((await peer.get(Frame.DATA, 1)).payload.toString(), 'alive');
  assert.equal(requests.filter(({ failure }) => failure).length, 5000);
});

test('a PING for each frame of a long response is no flood', async (t) => {
  const { peer, requests } = await start(t, ({ stream }) => stream.respond(responseHead()));
  peer.send(headers(1, GET));
  await peer.settle();
  for (let round = 0; round < 10; round++) {
    for (let i = 0; i < 500; i++) send(requests[0].stream, 'x');
    peer.send(times(499, ping));
    await eventually(() => assert.equal(peer.all(Frame.PING).length, 1 + 499 * (round + 1)));
  }
});

test('a peer that does not read is not read either, until it does', async (t) => {
  const reply = responseHead({ headers: slots([['x', 'x'.repeat(8000)]]), ended: true });
  const { peer, requests, connections } = await start(t, ({ stream }) => stream.respond(reply));
  peer.socket.pause();
  peer.send(times(6000, (i) => headers(2 * i + 1, [...GET, ['padding', 'p'.repeat(200)]])));
  await eventually(() => assert.ok(connections[0].frames.backlog > MB));
  await new Promise((resolve) => setTimeout(resolve, 100));
  assert.ok(requests.length < 3000, `${requests.length} requests were read`);
  peer.socket.resume();
  await peer.get(Frame.HEADERS, 11_999);
});

test('an untrusted peer that leaves its responses waiting may open no more streams', async (t) => {
  const body = Buffer.alloc(4 * MB);
  const { peer, requests } = await start(t, ({ stream }) => {
    stream.respond(responseHead());
    stream.write(body, 0, body.length);
  });
  peer.send(times(10, (i) => headers(2 * i + 1, GET)));
  assert.equal((await peer.get(Frame.RST_STREAM, 19)).code, ErrorCode.REFUSED_STREAM);
  assert.equal(requests.length, 9);
});

test('pause withholds one stream’s window, and sending past it is an error', async (t) => {
  const { peer, requests } = await start(t, ({ stream }) => stream.pause());
  const fill = (id) => Buffer.concat([headers(id, POST, false), times(5, () => data(id, Buffer.alloc(13_107)))]);
  peer.send(fill(1), fill(3), data(3, 'x'));
  await peer.settle();
  assert.deepEqual([creditOf(peer, 1), requests[0].body.length], [65_535, 65_535]);
  assert.equal(peer.all(Frame.RST_STREAM, 3)[0].code, ErrorCode.FLOW_CONTROL_ERROR);
  requests[0].stream.resume();
  await peer.settle();
  assert.ok(creditOf(peer, 1) >= 2 * 65_535);
});

test('a busy stream’s window grows past what 30 MB/s at 20 ms needs, up to a bound', async (t) => {
  t.mock.method(performance, 'now', () => 1);
  const { peer } = await start(t, ignore);
  peer.send(headers(1, POST, false));
  let sent = 0;
  for (let trip = 0; trip < 8; trip++) {
    const frames = Math.floor((Math.min(creditOf(peer, 1), creditOf(peer, 0)) - sent) / 16_000);
    if (trip >= 3) assert.ok(frames * 16_000 > MB && frames * 16_000 <= 2 * MB, `${frames} frames in trip ${trip}`);
    peer.send(times(frames, () => data(1, Buffer.alloc(16_000))));
    sent += frames * 16_000;
    await peer.settle();
  }
});

test('write waits for the window, and an early response is whole before the reset', async (t) => {
  const { peer, requests } = await start(t, ({ stream }) => stream.respond(responseHead()));
  peer.send(settings([Setting.INITIAL_WINDOW_SIZE, 4]), headers(1, POST, false));
  await peer.settle();
  const [request] = requests;
  const accepted = [send(request.stream, 'abc'), send(request.stream, 'def')];
  request.onDrain = () => {
    accepted.push(send(request.stream, 'ghi'));
    request.stream.end();
  };
  peer.send(windowUpdate(1, 2), data(1, 'unheard'));
  await peer.settle();
  assert.deepEqual([accepted, sizeOf(peer.all(Frame.DATA)), peer.all(Frame.RST_STREAM)], [[true, false, false], 6, []]);
  peer.send(windowUpdate(1, 100));
  await peer.get(Frame.RST_STREAM, 1);
  peer.send(data(1, 'crosses the reset'), headers(1, [['so', 'does this']]));
  await peer.settle();
  assert.equal(
    peer
      .all(Frame.DATA)
      .map(({ payload }) => payload)
      .join(''),
    'abcdefghi',
  );
  assert.deepEqual(
    [peer.all(Frame.DATA).at(-1).flags, peer.all(Frame.RST_STREAM).map(({ code }) => code)],
    [Flag.END_STREAM, [0]],
  );
  assert.deepEqual([request.body.length, request.failure, peer.all(Frame.GOAWAY)], [0, undefined, []]);
});

test('a request that ends right after its early response is not reset, and may be cancelled freely', async (t) => {
  const { peer, connections } = await start(t, ({ stream }) => stream.respond(responseHead({ ended: true })));
  const cancelled = (i) => Buffer.concat([headers(2 * i + 3, POST, false), reset(2 * i + 3, ErrorCode.CANCEL)]);
  peer.send(headers(1, POST, false), data(1, 'late', true), times(2000, cancelled));
  await peer.settle();
  assert.deepEqual([peer.all(Frame.RST_STREAM, 1), peer.all(Frame.GOAWAY), connections[0].streams.size], [[], [], 0]);
});

test('the end of a response that its caller never takes is given up', async (t) => {
  const { peer, requests } = await start(t, ({ stream }) => stream.respond(responseHead()));
  peer.send(settings([Setting.INITIAL_WINDOW_SIZE, 0]), headers(1, GET), headers(3, GET));
  await peer.settle();
  let now = performance.now();
  t.mock.method(performance, 'now', () => now);
  t.mock.timers.enable({ apis: ['setTimeout'] });
  for (const { stream } of requests) {
    send(stream, 'a reply');
    stream.end();
  }
  for (let period = 0; period < 2; period++) {
    peer.send(windowUpdate(3, 1));
    await peer.settle();
    now += 300_001;
    t.mock.timers.tick(300_001);
  }
  await peer.settle();
  assert.deepEqual(
    peer.all(Frame.RST_STREAM).map(({ id, code }) => [id, code]),
    [[1, ErrorCode.CANCEL]],
  );
});

test('draining serves what crosses the first GOAWAY, and refuses what follows the second', async (t) => {
  const { peer, requests, connections } = await start(t, ignore);
  await peer.settle();
  connections[0].drain();
  const { payload } = await peer.get(Frame.PING, 0, 1);
  peer.send(headers(1, GET), frame(Frame.PING, Flag.ACK, 0, payload), headers(3, GET));
  await peer.settle();
  assert.deepEqual(
    peer.all(Frame.GOAWAY).map((found) => found.payload.readUInt32BE()),
    [MAX_STREAM_ID, 1],
  );
  assert.deepEqual(
    [requests.length, peer.all(Frame.RST_STREAM, 3)[0].code, peer.ended],
    [1, ErrorCode.REFUSED_STREAM, false],
  );
  await echo(requests[0]);
  await eventually(() => assert.ok(peer.ended));
  assert.equal(peer.all(Frame.HEADERS, 1).length, 1);
});

test('an idle connection is drained, even if its peer ignores the PING', async (t) => {
  const { peer } = await start(t, echo, { idleTimeoutMs: 20 });
  await eventually(() => assert.ok(peer.ended));
  assert.deepEqual(
    peer.all(Frame.GOAWAY).map(({ code }) => code),
    [0, 0],
  );
});

test('a preface or a head that stalls ends the connection', async (t) => {
  const { port } = await serve(t, ignore, { headTimeoutMs: 30 });
  const greeted = (rest) => Buffer.concat([Buffer.from(PREFACE), settings(), rest]);
  for (const opening of [
    Buffer.from('PRI'),
    greeted(headers(1, GET).subarray(0, 20)),
    greeted(frame(Frame.HEADERS, 0, 1)),
  ]) {
    const peer = await rawClient(t, port, opening);
    assert.match((await peer.get(Frame.GOAWAY)).payload.toString(), /took too long/);
  }
});

test('a caller that leaves aborts its requests', async (t) => {
  const { peer, requests } = await start(t, ignore);
  peer.send(headers(1, POST, false));
  await peer.settle();
  peer.socket.destroy();
  assert.equal(await requests[0].outcome, 'abort');
});
