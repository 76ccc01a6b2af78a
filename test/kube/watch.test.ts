import assert from 'node:assert/strict';
import { once } from 'node:events';
import http from 'node:http';
import { test, type TestContext } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import pino from 'pino';
import { KubeClient } from '../../src/kube/client.ts';
import { API } from '../../src/kube/objects.ts';
import { Watch } from '../../src/kube/watch.ts';
import { eventually } from '../support/eventually.ts';

const object = (name: string, value = name, resourceVersion = '1') => ({ metadata: { name, resourceVersion }, value });

/** Lists come one object to a page. `refuse` may answer a request with a status instead. */
async function standIn(t: TestContext, items: object[], options = {}, refuse = (_url: URL): number | false => false) {
  const state = {
    items,
    refuse,
    retryAfter: '',
    hangs: 0,
    lists: 0,
    streams: [] as { from: string | null; response: http.ServerResponse }[],
  };
  const server = http.createServer((request, response) => {
    const url = new URL(request.url, 'http://api');
    const status = state.refuse(url);
    if (status && state.retryAfter) response.setHeader('retry-after', state.retryAfter);
    if (status) return void response.writeHead(status).end('{"message":"no"}');
    if (url.searchParams.has('watch')) {
      if (state.hangs-- > 0) return;
      response.flushHeaders();
      return void state.streams.push({ from: url.searchParams.get('resourceVersion'), response });
    }
    const at = Number(url.searchParams.get('continue'));
    if (at === 0) state.lists++;
    const metadata = { resourceVersion: '1', continue: at + 1 < state.items.length ? String(at + 1) : '' };
    response.end(JSON.stringify({ metadata, items: state.items.slice(at, at + 1) }));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const client = new KubeClient({
    server: `http://127.0.0.1:${server.address().port}`,
    credentials: () => Promise.resolve({}),
  });
  const batches: string[][] = [];
  const watch = new Watch({
    ...{ client, type: API.Node, log: pino({ level: 'silent' }), reduce: ({ value }) => value, ...options },
    onChange: (changes) => batches.push(changes.map(({ key, after }) => `${key}=${after}`)),
  });
  t.after(() => (watch.close(), client.close(), server.close().closeAllConnections()));
  const stream = (index: number) => eventually(() => state.streams[index] ?? assert.fail('no such watch yet'));
  const send = async (index: number, type: string, object: object) =>
    (await stream(index)).response.write(`${JSON.stringify({ type, object })}\n`);
  return { state, client, watch, batches, stream, send };
}

/** Returns a way to move the clock on, once. Sockets need real timers, so only the long ones are caught. */
function skippable(t: TestContext) {
  const [setTimer, now] = [setTimeout, performance.now.bind(performance)];
  const timers: { run: () => void; ms: number }[] = [];
  t.mock.method(globalThis, 'setTimeout', (run, ms, ...rest) => {
    if (ms > 20_000) timers.push({ run, ms });
    return setTimer(run, ms, ...rest);
  });
  return (skippedMs: number) => {
    t.mock.method(performance, 'now', () => now() + skippedMs);
    for (const { run, ms } of timers.splice(0)) if (ms <= skippedMs) run();
  };
}

test('a list counts only when it is whole, and events that change nothing are not heard', async (t) => {
  let failures = 1;
  const refuse = (url: URL) => url.searchParams.has('continue') && failures-- > 0 && 410;
  const { batches, send, stream } = await standIn(t, [object('a'), object('b')], {}, refuse);
  await send(0, 'MODIFIED', object('a', 'a', '2'));
  const event = Buffer.from(`${JSON.stringify({ type: 'MODIFIED', object: object('b', 'é') })}\n`);
  const { response } = await stream(0);
  response.write(event.subarray(0, -5));
  await sleep(20);
  response.write(event.subarray(-5));
  await eventually(() => assert.deepEqual(batches, [['a=a', 'b=b'], ['b=é']]));
});

for (const form of ['an event', 'a status']) {
  test(`410 as ${form} brings a new list, with the deletes that were missed`, async (t) => {
    const { state, batches, send, stream } = await standIn(t, [object('a'), object('b')]);
    const { response } = await stream(0);
    state.items = [object('b'), object('c')];
    if (form === 'an event') await send(0, 'ERROR', { code: 410, message: 'too old' });
    else state.refuse = (url) => url.searchParams.has('watch') && state.lists === 1 && 410;
    response.end();
    await stream(1);
    assert.deepEqual(batches.slice(1), [['a=undefined', 'c=c']]);
  });
}

test('a watch that could not be opened lists again, as the server may be back from a backup', async (t) => {
  const { state, batches, stream } = await standIn(t, [object('a'), object('b')]);
  const { response } = await stream(0);
  let failures = 1;
  state.items = [object('a')];
  state.refuse = () => failures-- > 0 && 503;
  response.end();
  await stream(1);
  assert.deepEqual(batches.slice(1), [['b=undefined']]);
});

test('so does one that is never answered', async (t) => {
  const skip = skippable(t);
  const { state, batches, stream } = await standIn(t, [object('a'), object('b')]);
  const { response } = await stream(0);
  Object.assign(state, { items: [object('a')], hangs: 1 });
  response.end();
  await eventually(() => assert.equal(state.hangs, 0));
  skip(31_000);
  await eventually(() => assert.deepEqual(batches.slice(1), [['b=undefined']]));
});

test('an outage between two passing 404s does not empty a kind', async (t) => {
  const { state, batches, stream } = await standIn(t, [object('a')], { servedAs: ['x/v1'] });
  const { response } = await stream(0);
  const skip = skippable(t);
  const answers = [404, 503, 404];
  state.refuse = (url) => {
    if (url.searchParams.has('watch')) return state.lists === 1 && 404;
    if (answers[0] === 503) skip(120_000);
    return answers.shift() ?? false;
  };
  t.mock.method(Math, 'random', () => -0.9); // Shortens the pauses between tries.
  response.end();
  await stream(1);
  assert.deepEqual(batches, [['a=a']]);
});

test('a busy server is spared a new list', async (t) => {
  const { state, send, stream } = await standIn(t, [object('a')]);
  await send(0, 'ERROR', { code: 429, message: 'busy' });
  assert.deepEqual([(await stream(1)).from, state.lists], ['1', 1]);
});

test('a call comes back when a starting server says to, but not past its own deadline', async (t) => {
  const { client, state, stream } = await standIn(t, []);
  await stream(0);
  let failures = 1;
  state.retryAfter = '0.01';
  state.refuse = () => failures-- > 0 && 503;
  assert.deepEqual(await client.list(API.Pod), []);

  const deadline = new AbortController();
  let calls = 0;
  state.retryAfter = '5';
  state.refuse = () => (calls++, setTimeout(() => deadline.abort(), 200), 429);
  await assert.rejects(client.get(API.Pod, { name: 'a' }, deadline.signal), { message: /^cannot read Pod a/ });
  assert.equal(calls, 1);
});

test('endless 410s do not flood the API server', async (t) => {
  const { state } = await standIn(t, [], {}, (url) => url.searchParams.has('watch') && 410);
  await sleep(700);
  assert.ok(state.lists <= 4, `${state.lists} lists`);
});

test('a cut or silent watch is reopened from its last bookmark, with no new list', async (t) => {
  const cut = await standIn(t, [object('a')]);
  await cut.send(0, 'BOOKMARK', { metadata: { resourceVersion: '7' } });
  (await cut.stream(0)).response.socket.end();
  assert.deepEqual([(await cut.stream(1)).from, cut.state.lists], ['7', 1]);

  const silent = await standIn(t, [object('a')], { silenceMs: 200 });
  assert.deepEqual([(await silent.stream(1)).from, silent.state.lists], ['1', 1]);
  assert.ok(silent.watch.ageMs >= 200);
});

test('unless told otherwise, a silent watch is reopened within 90 s', async (t) => {
  const skip = skippable(t);
  const { send, stream, state, batches } = await standIn(t, [object('a')]);
  await send(0, 'ADDED', object('b'));
  await eventually(() => assert.equal(batches.length, 2));
  skip(85_000);
  assert.deepEqual([(await stream(1)).from, state.lists], ['1', 1]);
});

test('a kind may be absent, then served in an older version, and a passing 404 does not empty it', async (t) => {
  const { state, watch, batches, stream } = await standIn(
    t,
    [object('a')],
    { servedAs: ['x/v1', 'x/v1beta1'] },
    () => 404,
  );
  await watch.whenSynced;
  state.refuse = (url) => url.pathname.includes('/v1/') && 404;
  const { response } = await stream(0);
  assert.equal(watch.type.apiVersion, 'x/v1beta1');
  let refused = 0;
  state.refuse = () => ++refused > 0 && 404;
  response.end();
  await eventually(() => assert.ok(refused >= 3, 'not listed again yet'));
  await sleep(50);
  assert.deepEqual(batches, [[], ['a=a']]);
});

test('an error says what was tried and why it failed', async (t) => {
  const { client, state, watch } = await standIn(t, [], {}, () => 403);
  await assert.rejects(client.get(API.Pod, { name: 'a', namespace: 'b' }), {
    message: 'cannot read Pod b/a: no',
    status: 403,
  });
  assert.equal(watch.synced, false);
  state.refuse = () => 404;
  assert.equal(await client.get(API.Pod, { name: 'a' }), undefined);
});
