import assert from 'node:assert/strict';
import { test } from 'node:test';
import { Algorithm } from '#proto/upstream';
import { assertShares, sample, seedRandom } from '../balancing/fixtures.ts';
import { answerers, call, serviceOf } from './fixtures.ts';

seedRandom();

const hashedBy = ($case, value, issueCookie = false) =>
  serviceOf(undefined, {
    balancer: { algorithm: Algorithm.RING_HASH, hashKey: { source: { $case, value }, issueCookie } },
  });
const users = (route, count?) => sample((i) => call(route, { headers: { 'x-user': `u${i}` } }).from, count);

test('without a key or a session, weights are drawn', () => {
  const route = [...serviceOf(undefined).route({ a: 1, b: 6 }), { weight: 3, service: { host: 'missing' } }];
  assertShares(
    sample(() => String(call(route).from)[0]),
    { a: 10, b: 60, 5: 30 },
  );
});

for (const [source, value, keyed] of [
  ['header', 'x-user', (key) => ({ headers: { 'X-User': key } })],
  ['cookie', { name: 'user' }, (key) => ({ headers: { cookie: `n=${Math.random()}; user=${key}` } })],
  ['query', 'user', (key) => ({ query: `?n=${Math.random()}&user=${key}` })],
  ['sourceIp', true, (key) => ({ address: key, tcp: Math.random() < 0.5 })],
] as const) {
  test(`a ${source} key holds subset and endpoint on every proxy`, () => {
    const view = (route) => sample((i) => call(route, keyed(`10.0.0.${i}`)).from, 200);
    const first = view(hashedBy(source, value).route({ a: 1, b: 1 }));
    assert.equal(new Set(first).size, 6);
    assert.deepEqual(view(hashedBy(source, value).route({ b: 1, a: 1 })), first);
  });
}

test('the host and the path can be keys, as they can be matched', () => {
  assert.equal(answerers(hashedBy('header', 'host').route({ a: 1, b: 1 })).length, 1);
  assert.equal(answerers(hashedBy('header', ':path').route({ a: 1, b: 1 })).length, 1);
});

test('a caller without the key goes anywhere', () => {
  const route = hashedBy('cookie', { name: 'user' }).route({ a: 1, b: 1 });
  assert.equal(answerers(route).length, 6);
  assert.equal(answerers(route, { tcp: true }).length, 6);
  assert.deepEqual(call(route).added, []);
});

test('an issued cookie already decides the request that it is issued for', () => {
  const route = hashedBy('cookie', { name: 'user', path: '/', maxAgeSeconds: 60 }, true).route({ a: 1, b: 1 });
  const firsts = sample(() => call(route), 200);
  assert.equal(new Set(firsts.map(({ from }) => from)).size, 6);
  for (const { from, cookie, added } of firsts) {
    assert.deepEqual(added, [`${cookie}; Path=/; Max-Age=60`]);
    const again = call(route, { headers: { cookie } });
    assert.deepEqual([again.from, again.added], [from, []]);
  }
});

test("raising the canary's weight moves keys only to it", () => {
  const service = hashedBy('header', 'x-user');
  let before = users(service.route({ a: 1, c: 1 }));
  for (const b of [10, 50, 90]) {
    const rest = (100 - b) / 2;
    const after = users(service.route({ a: rest, b, c: rest }));
    assertShares(
      after.map((name) => name[0]),
      { a: rest, b, c: rest },
    );
    assert.ok(after.every((name, i) => name === before[i] || (name[0] === 'b' && before[i][0] !== 'b')));
    before = after;
  }
});

test('a subset that is listed twice gets both shares of the keys', () => {
  const route = [...hashedBy('header', 'x-user').route({ a: 70 }), ...hashedBy('header', 'x-user').route({ a: 30 })];
  const weights = sample((i) => call(route, { headers: { 'x-user': `u${i}` } }).choice.target.weight);
  assertShares(weights, { 70: 70, 30: 30 });
});

test('keys stay where earlier versions put them', () => {
  assert.equal(
    users(hashedBy('header', 'x-user').route({ a: 1, b: 1 }), 10).join(' '),
    'a2 a2 b2 b1 a1 b2 a1 a1 a1 b1',
  );
});
