// Both roles against node:http2, which is nghttp2.
import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import http2 from 'node:http2';
import { test } from 'node:test';
import fc from 'fast-check';
import { getAllHeaders, getHeader } from '../../../src/base/headers.ts';
import { eventually } from '../../support/eventually.ts';
import { collect, connect, echo, nodeClient, nodeServer, relay, responseHead, send, serve, slots } from './peers.ts';

const MB = 1024 * 1024;
const NOISE = randomBytes(MB);

const visible = fc.oneof(fc.integer({ min: 0x21, max: 0x7e }), fc.integer({ min: 0x80, max: 0xff }));
const value = fc.oneof(
  fc.constantFrom('a', 'gzip', 'one two', 'z'.repeat(900), 'y'.repeat(9000)),
  fc.array(visible, { minLength: 1, maxLength: 80 }).map((codes) => String.fromCharCode(...codes)),
);
const name = fc.oneof(
  fc.constantFrom('accept', 'authorization', 'x-a', 'x-b'),
  fc.stringMatching(/^x-[a-z0-9-]{1,20}$/),
);
const fields = fc.dictionary(name, value, { maxKeys: 6, noNullPrototype: true });
const body = fc.oneof(fc.nat(40), fc.nat(150_000)).map((size) => NOISE.subarray(size, size * 2));
const scenario = fc.record({
  messages: fc.array(fc.record({ fields, body, trailers: fields }), { minLength: 1, maxLength: 10 }),
  cuts: fc
    .array(fc.oneof(fc.integer({ min: 1, max: 12 }), fc.integer({ min: 1, max: 20_000 })), { maxLength: 8 })
    .map((cuts) => [...cuts, 997]),
  options: fc.record({
    paddingStrategy: fc.constantFrom(http2.constants.PADDING_STRATEGY_NONE, http2.constants.PADDING_STRATEGY_ALIGNED),
    maxSendHeaderBlockLength: fc.constant(MB),
    settings: fc.record({
      headerTableSize: fc.constantFrom(0, 256, 4096, 65_536),
      initialWindowSize: fc.constantFrom(65_535, MB),
    }),
  }),
});
const own = (headers = {}) =>
  Object.fromEntries(Object.entries(headers).filter(([key]) => key[0] !== ':' && key !== 'date'));

test('the server carries any messages intact, however its input is cut', async (t) => {
  const property = fc.asyncProperty(scenario, async ({ messages, cuts, options }) => {
    const session = nodeClient(t, (await serve(t, echo, { cuts })).port, options);
    const exchange = async (message) => {
      const stream = session.request({ ':method': 'POST', ...message.fields }, { waitForTrailers: true });
      stream.on('wantTrailers', () => stream.sendTrailers(message.trailers)).end(message.body);
      const reply = await collect(stream);
      assert.deepEqual({ fields: own(reply.headers), body: reply.body, trailers: own(reply.trailers) }, { ...message });
    };
    for (let round = 0; round < 2; round++) await Promise.all(messages.map(exchange));
  });
  await fc.assert(property, { seed: 9113, numRuns: 30, endOnFailure: true });
});

test('the client carries any messages intact, however its input is cut', async (t) => {
  const nodeEcho = async (stream, headers) => {
    const { body, trailers } = await collect(stream);
    stream.respond(own(headers), { waitForTrailers: true, sendDate: false });
    stream.on('wantTrailers', () => stream.sendTrailers(own(trailers))).end(body);
  };
  const property = fc.asyncProperty(scenario, async ({ messages, cuts, options }) => {
    const { call } = await connect(t, await nodeServer(t, nodeEcho, options), { cuts });
    const exchange = async (message) => {
      const [headers, trailers] = [message.fields, message.trailers].map((each) => slots(Object.entries(each)));
      const reply = call({ method: 'POST', headers, ended: false });
      send(reply.stream, message.body);
      reply.stream.end(trailers);
      assert.equal(await reply.outcome, 'end', reply.failure?.detail);
      assert.deepEqual([reply.head.headers, reply.body, reply.trailers ?? []], [headers, message.body, trailers]);
    };
    for (let round = 0; round < 2; round++) await Promise.all(messages.map(exchange));
  });
  await fc.assert(property, { seed: 7541, numRuns: 30, endOnFailure: true });
});

test('input may come one byte at a time', async (t) => {
  const { port, requests } = await serve(t, echo, { cuts: [1] });
  const stream = nodeClient(t, port).request({ ':method': 'PUT', ':path': '/a?b=c', cookie: ['x=1', 'y=2'] });
  assert.equal((await collect(stream.end('hello'))).body.toString(), 'hello');
  const { method, path, query, authority, headers } = requests[0].head;
  assert.deepEqual([method, path, query, authority], ['PUT', '/a', '?b=c', `127.0.0.1:${port}`]);
  assert.deepEqual(getAllHeaders(headers, 'cookie'), ['x=1; y=2']);
});

test('every byte that a value may hold survives Huffman coding', async (t) => {
  const { port, requests } = await serve(t, echo);
  const bytes = [9, ...Array.from({ length: 224 }, (_, i) => 32 + i).filter((byte) => byte !== 127)];
  // The filler has short codes, which makes nghttp2 choose Huffman.
  const text = bytes.map((byte) => `aaaaaaaa${String.fromCharCode(byte)}aaaaaaaa`).join('');
  await collect(nodeClient(t, port).request({ text }));
  assert.equal(getHeader(requests[0].head.headers, 'text'), text);
});

test('1xx, trailers-only replies and 60 KB trailers pass through both roles', async (t) => {
  const details = 'd'.repeat(60_000);
  const onStream = (stream, headers) => {
    if (headers[':path'] === '/only') return stream.respond({ 'grpc-status': '5' }, { endStream: true });
    stream.additionalHeaders({ ':status': 103 });
    stream.respond({}, { waitForTrailers: true });
    stream.on('wantTrailers', () => stream.sendTrailers({ details })).end('body');
  };
  const session = nodeClient(t, (await relay(t, await nodeServer(t, onStream, { maxSendHeaderBlockLength: MB }))).port);
  const [headers, flags] = await once(session.request({ ':path': '/only' }), 'response');
  assert.deepEqual([headers['grpc-status'], flags & http2.constants.NGHTTP2_FLAG_END_STREAM], ['5', 1]);
  const reply = await collect(session.request());
  assert.deepEqual([reply.informational, reply.body.toString(), reply.trailers.details], [[103], 'body', details]);
});

test('heads from HTTP/1.1 lose what belongs to their connection, and keep every set-cookie', async (t) => {
  const headers = slots([
    ['Host', 'stale'],
    ['Connection', 'close'],
    ['Keep-Alive', 'timeout=5'],
    ['Transfer-Encoding', 'chunked'],
    ['Upgrade', 'h2c'],
    ['Content-Length', '99'],
    ['TE', 'trailers'],
    ['Set-Cookie', 'a=1'],
    ['Set-Cookie', 'b=2'],
    ['X-Mixed', 'Case'],
  ]);
  const kept = { 'set-cookie': ['a=1', 'b=2'], 'x-mixed': 'Case', 'content-length': '0' };
  const { port } = await serve(t, ({ stream }) => stream.respond(responseHead({ headers, length: 0, ended: true })));
  assert.deepEqual(own((await collect(nodeClient(t, port).request())).headers), kept);

  let seen;
  const origin = await nodeServer(t, (stream, received) => {
    seen = received;
    stream.respond({ 'set-cookie': ['c=3', 'd=4'] }, { endStream: true });
  });
  const reply = (await connect(t, origin)).call({ headers, length: 0, version: 'HTTP/1.1' });
  assert.equal(await reply.outcome, 'end');
  assert.deepEqual([seen[':authority'], own(seen)], ['shop', { ...kept, te: 'trailers' }]);
  assert.deepEqual(getAllHeaders(reply.head.headers, 'set-cookie'), ['c=3', 'd=4']);
});

test('a reply to HEAD keeps its length and has no body', async (t) => {
  const { port } = await serve(t, ({ stream }) => {
    stream.respond(responseHead({ length: 4 }));
    send(stream, 'body');
    stream.end();
  });
  const reply = (await connect(t, port)).call({ method: 'HEAD' });
  assert.deepEqual([await reply.outcome, reply.head.length, reply.body.length], ['end', 4, 0]);
  assert.equal(getHeader(reply.head.headers, 'content-length'), '4');
});

test('an early response arrives whole through both roles, and the upload is stopped', async (t) => {
  const origin = await nodeServer(t, (stream) => {
    stream.respond({ ':status': 413 });
    stream.end(NOISE);
  });
  const stream = nodeClient(t, (await relay(t, origin)).port).request({ ':method': 'POST' });
  stream.write('the start of an endless upload');
  const reply = await collect(stream);
  assert.equal(reply.headers[':status'], 413);
  assert.ok(reply.body.equals(NOISE));
  await eventually(() => assert.deepEqual([stream.closed, stream.rstCode], [true, 0]));
});

test('200 slow 1 MB streams finish in bounded memory, and a stalled one blocks none', async (t) => {
  const origin = await serve(
    t,
    ({ stream }) => {
      stream.respond(responseHead({ length: MB }));
      stream.write(NOISE, 0, MB);
      stream.end();
    },
    { trustedPeer: true },
  );
  const { port, connections } = await relay(t, origin.port);
  const session = nodeClient(t, port, { maxSessionMemory: 1000 });
  await once(session, 'connect');
  session.setLocalWindowSize(64 * MB);
  const stalled = session.request().on('error', () => {});
  let peak = 0;
  const readSlowly = async () => {
    let received = 0;
    for await (const chunk of session.request()) {
      assert.ok(chunk.equals(NOISE.subarray(received, (received += chunk.length))));
      peak = Math.max(peak, connections[0].sender.queuedBytes);
      await new Promise(setImmediate);
    }
    return received;
  };
  assert.deepEqual(await Promise.all(Array.from({ length: 200 }, readSlowly)), Array(200).fill(MB));
  assert.ok(peak <= 201 * 65_535 + 16 * MB, `${peak} bytes were queued`);
  assert.ok((await collect(stalled)).body.equals(NOISE));
});

test('draining finishes the requests in flight, then closes', async (t) => {
  const { port, requests, connections } = await serve(t, () => {});
  const session = nodeClient(t, port);
  const reply = collect(session.request());
  await eventually(() => assert.equal(requests.length, 1));
  connections[0].drain();
  await once(session, 'goaway');
  const closed = once(session, 'close');
  await echo(requests[0]);
  assert.equal((await reply).headers[':status'], 200);
  await closed;
});

test('thousands of cancelled calls to a Node server harm no other call', async (t) => {
  const held = [];
  const port = await nodeServer(t, (stream, headers) => headers[':path'] === '/long' && held.push(stream));
  let connection = await connect(t, port);
  const long = connection.call({ path: '/long' });
  for (let i = 0; i < 2000; i++) {
    if (!connection.client.usable) connection = await connect(t, port);
    connection.call().stream.abort();
  }
  (await eventually(() => held[0] ?? assert.fail())).end('done');
  assert.deepEqual([await long.outcome, long.body.toString()], ['end', 'done']);
});
