// The client against hand-written frames.
import assert from 'node:assert/strict';
import { test } from 'node:test';
import { ErrorCode, Flag, Frame, MAX_STREAM_ID, Setting } from '../../../src/proxy/http2/frames.ts';
import { eventually } from '../../support/eventually.ts';
import { connect, echo, send, serve, slots } from './peers.ts';
import { data, frame, goAway, headers, OK, ping, rawServer, reset, settings, times, words } from './raw-peer.ts';

const outcomes = (calls) => Promise.all(calls.map(({ outcome }) => outcome));

test('the stream limit is 100 until the server names its own', async (t) => {
  const { peer, client, call, events } = await rawServer(t);
  let opened = 0;
  for (; client.available; opened++) call();
  assert.equal(opened, 100);
  peer.send(settings([Setting.MAX_CONCURRENT_STREAMS, 101]));
  await peer.settle();
  assert.deepEqual([client.available, events], [true, ['available']]);
  call();
  assert.equal(client.available, false);
  peer.send(headers(1, OK));
  await peer.settle();
  assert.deepEqual([client.available, events], [true, ['available', 'available']]);
});

test('only what the server provably did not take fails as refused', async (t) => {
  const { peer, call, events } = await rawServer(t);
  const calls = Array.from({ length: 5 }, () => call());
  peer.send(settings(), reset(1, ErrorCode.REFUSED_STREAM), reset(3, ErrorCode.INTERNAL_ERROR));
  peer.send(
    headers(5, OK, false),
    reset(5, ErrorCode.REFUSED_STREAM),
    goAway(MAX_STREAM_ID),
    goAway(7),
    headers(7, OK),
  );
  assert.deepEqual(await outcomes(calls), ['refused', 'reset', 'reset', 'end', 'refused']);
  await eventually(() => assert.deepEqual(events, ['retired', 'closed']));
});

test('a close is stale only for an unanswered request on a connection that had worked', async (t) => {
  const { peer, call } = await rawServer(t);
  const first = call();
  peer.send(settings());
  await peer.settle();
  const calls = [first, call(), call()];
  await peer.get(Frame.HEADERS, 5);
  peer.socket.end(headers(5, OK, false));
  assert.deepEqual(await outcomes(calls), ['closed', 'stale', 'closed']);
});

test('a malformed response fails alone', async (t) => {
  const { peer, call } = await rawServer(t);
  const sized = (id) => headers(id, [...OK, ['content-length', '3']], false);
  const replies = [
    (id) => [headers(id, [])],
    (id) => [headers(id, [[':status', '20']])],
    (id) => [headers(id, [[':status', '101']], false)],
    (id) => [headers(id, [[':status', '100']])],
    (id) => [times(101, () => headers(id, [[':status', '103']], false))],
    (id) => [headers(id, [...OK, [':path', '/']])],
    (id) => [headers(id, [...OK, ['x', 'a\r\nset-cookie: b']])],
    (id) => [headers(id, [...OK, ['transfer-encoding', 'chunked']])],
    (id) => [headers(id, [...OK, ['x', 'x'.repeat(70_000)]])],
    (id) => [headers(id, [...OK, ['content-length', '3']])],
    (id) => [data(id, 'early')],
    (id) => [sized(id), data(id, 'abcd')],
    (id) => [sized(id), data(id, 'ab', true)],
    (id) => [headers(id, [[':status', '204']], false), data(id, 'body', true)],
    (id) => [headers(id, OK, false), headers(id, OK)],
    (id) => [sized(id), data(id, 'abc', true)],
  ];
  const calls = replies.map(() => call());
  peer.send(settings(), ...replies.flatMap((reply, i) => reply(2 * i + 1)));
  assert.deepEqual(await outcomes(calls), [...Array(replies.length - 1).fill('protocol'), 'end']);
});

const BREACHES = {
  'HTTP/1.1': [Buffer.from('HTTP/1.1 400 Bad Request\r\n\r\n')],
  'a push': [settings(), frame(Frame.PUSH_PROMISE, Flag.END_HEADERS, 1, words(2))],
  'a response to nothing': [settings(), headers(3, OK)],
  'a flood of PINGs': [settings(), times(5000, ping)],
};
for (const [name, frames] of Object.entries(BREACHES)) {
  test(`a server that sends ${name} loses the connection`, async (t) => {
    const { peer, call, client } = await rawServer(t);
    const reply = call();
    peer.send(...frames);
    assert.deepEqual([await reply.outcome, client.usable], ['protocol', false]);
    assert.notEqual((await peer.get(Frame.GOAWAY)).code, ErrorCode.NO_ERROR);
  });
}

test('an early response stands, and the rest of the request is cancelled', async (t) => {
  const { peer, call } = await rawServer(t);
  const [whole, cut] = [call({ method: 'POST', ended: false }), call()];
  assert.equal(send(whole.stream, Buffer.alloc(100_000)), false);
  peer.send(settings(), headers(1, OK, false), data(1, 'early', true), reset(1, ErrorCode.NO_ERROR));
  peer.send(headers(3, OK, false), data(3, 'half'), reset(3, ErrorCode.NO_ERROR));
  assert.deepEqual(
    [await outcomes([whole, cut]), whole.failure, whole.body.toString()],
    [['end', 'reset'], undefined, 'early'],
  );
  assert.equal((await peer.get(Frame.RST_STREAM, 1)).code, ErrorCode.CANCEL);
});

test('responses that cross 300 cancellations are dropped quietly', async (t) => {
  const { peer, call, client } = await rawServer(t);
  const calls = Array.from({ length: 300 }, () => {
    const reply = call();
    reply.stream.abort();
    return reply;
  });
  const crossing = (id) =>
    Buffer.concat([headers(id, OK, false), data(id, 'x'), headers(id, [['a', 'b']]), reset(id, 0)]);
  peer.send(
    settings(),
    times(300, (i) => crossing(2 * i + 1)),
  );
  await peer.settle();
  assert.ok(client.available && calls.every(({ head, failure }) => !head && !failure));
});

test('a connection retires after maxRequests, or at the last stream id, and finishes its calls', async (t) => {
  const { port } = await serve(t, echo);
  const limited = await connect(t, port, { maxRequests: 2 });
  const old = await connect(t, port);
  old.client['lastId'] = MAX_STREAM_ID - 4;
  for (const { call, events } of [limited, old]) {
    const first = call();
    assert.deepEqual(events, []);
    assert.deepEqual(await outcomes([first, call()]), ['end', 'end']);
    await eventually(() => assert.deepEqual(events, ['retired', 'closed']));
  }
});

test('the idle timeout runs only while no call is open', async (t) => {
  const { peer, call, events } = await rawServer(t, { idleTimeoutMs: 300 });
  const reply = call();
  await new Promise((resolve) => setTimeout(resolve, 400));
  assert.deepEqual(events, []);
  peer.send(settings(), headers(1, OK));
  assert.equal(await reply.outcome, 'end');
  await eventually(() => assert.deepEqual(events, ['retired', 'closed']));
});

test('keepalive pings go on while answered, and drop a frozen server', async (t) => {
  const alive = await rawServer(t, { pingIntervalMs: 5, pingTimeoutMs: 60_000 });
  alive.peer.send(settings());
  for (let i = 0; i < 3; i++)
    alive.peer.send(frame(Frame.PING, Flag.ACK, 0, (await alive.peer.get(Frame.PING, 0, i)).payload));
  assert.ok(alive.client.usable);

  const reply = (await rawServer(t, { pingIntervalMs: 200, pingTimeoutMs: 100 })).call();
  assert.equal(await reply.outcome, 'closed');
  assert.match(reply.failure.detail, /keepalive/);
});

test('a server that does not read gets no more requests', async (t) => {
  const { peer, call, client } = await rawServer(t);
  peer.send(settings());
  await peer.settle();
  peer.socket.pause();
  const large = { headers: slots([['x', 'x'.repeat(60_000)]]) };
  let sent = 0;
  for (; client.usable && sent < 1000; sent++) call(large);
  // The 8 MB limit is 140 of these, and Linux's socket buffers take up to 10 MB more.
  assert.ok(sent < 350, `${sent} requests were taken`);
});
