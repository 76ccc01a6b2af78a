import assert from 'node:assert/strict';
import { beforeEach, test } from 'node:test';
import fc from 'fast-check';
import { Algorithm } from '#proto/upstream';
import {
  assertShares,
  EAGER,
  eject,
  KEYS,
  member,
  members,
  nameOf,
  owners,
  sample,
  seedRandom,
  setOf,
  stopClock,
} from './fixtures.ts';

beforeEach(seedRandom);

const using = (algorithm, fields = {}) => ({ balancer: { algorithm, ...fields }, outliers: EAGER });
const picks = (set, count?) => sample(() => nameOf(set.pick(undefined)), count);
const ALGORITHMS = Object.values(Algorithm).filter((algorithm) => algorithm !== Algorithm.UNRECOGNIZED);

for (const algorithm of ALGORITHMS) {
  test(`${algorithm} follows weights, and skips the ejected and the draining`, () => {
    const [a, b, c] = [member('a'), member('b', { weight: 3 }), member('c', { weight: 9 })];
    const draining = member('d', { draining: true });
    const set = setOf([a, b, c, draining], using(algorithm));
    eject(set, c);
    assertShares(picks(set), { a: 25, b: 75 });
    eject(set, a, b);
    assertShares(picks(set), { d: 100 });
    eject(set, draining);
    assert.equal(set.pick(undefined), undefined);
    assert.equal(set.pick(1), undefined);
  });
}

test('an empty set picks nothing', () => {
  assert.equal(setOf([]).pick(undefined), undefined);
});

test('round robin takes exact turns, and keeps its place through pushes that reorder the list', () => {
  const list = members(3);
  const set = setOf(list, using(Algorithm.ROUND_ROBIN));
  const order = sample(() => (set.push([...list.reverse()]), nameOf(set.pick(undefined))), 9);
  assert.deepEqual(order.slice(0, 3).sort(), ['m0', 'm1', 'm2']);
  assert.deepEqual(order.slice(3), order.slice(0, 6));
});

test("weighted round robin spreads a heavy member's turns", () => {
  const set = setOf([member('a', { weight: 5 }), member('b'), member('c')], using(Algorithm.ROUND_ROBIN));
  assert.equal(picks(set, 14).join(''), 'aabacaaaabacaa');
});

test('least request passes over the busiest, and weighs load against weight', () => {
  const list = members(3);
  list[0].active = 5;
  assertShares(picks(setOf(list)), { m1: 50, m2: 50 });

  const set = setOf([member('a'), member('b', { weight: 4 })]);
  const held = sample(() => {
    const picked = set.pick(undefined);
    picked.active++;
    return nameOf(picked);
  });
  assertShares(held, { a: 20, b: 80 });
});

test('EWMA prefers the faster, tries the slower again later, and starts a newcomer at the mean', (t) => {
  const advance = stopClock(t);
  const [fast, slow, late] = [member('fast'), member('slow'), member('late')];
  const set = setOf([fast, slow], using(Algorithm.EWMA));
  set.report(fast, 200, 10);
  set.report(slow, 200, 90);
  assertShares(picks(set), { fast: 100 });
  set.push([fast, slow, late]);
  assert.equal(late.latency(0), 50);
  set.push([fast, slow]);
  advance(10_000);
  set.report(fast, 200, 20);
  assert.equal(fast.latency(10_000), 10 / Math.E + 20 * (1 - 1 / Math.E));
  advance(20_000);
  set.report(fast, 200, 10);
  assertShares(picks(set), { slow: 100 });
});

test('EWMA takes neither a hanging nor an unreachable member for a fast one', (t) => {
  stopClock(t);
  const [good, bad] = [member('good'), member('bad')];
  const set = setOf([good, bad], { balancer: { algorithm: Algorithm.EWMA } });
  bad.active = 3;
  assertShares(picks(set), { good: 100 });
  bad.active = 0;
  set.report(good, 200, 50);
  set.reportLocalFailure(bad);
  assertShares(picks(set), { good: 100 });
});

for (const algorithm of [Algorithm.UNSPECIFIED, Algorithm.ROUND_ROBIN]) {
  test(`${algorithm} warms up a newcomer, but not those present at the start`, (t) => {
    const advance = stopClock(t);
    const list = [member('old'), member('new')];
    const set = setOf(
      [list[0]],
      using(algorithm, { warmup: { durationMs: 100_000, minimumPercent: 10, aggression: 2 } }),
    );
    set.push(list);
    assertShares(picks(set), { old: 90.9, new: 9.1 });
    advance(25_000);
    set.push(list);
    assertShares(picks(set), { old: 66.7, new: 33.3 });
    advance(75_000);
    assertShares(picks(set), { old: 50, new: 50 });
  });
}

test('random does not warm up', () => {
  const list = members(2);
  const set = setOf([list[0]], using(Algorithm.RANDOM, { warmup: { durationMs: 1e6, minimumPercent: 10 } }));
  set.push(list);
  assertShares(picks(set), { m0: 50, m1: 50 });
});

test('a retry avoids what it tried while anything else is left', () => {
  const list = members(3);
  const set = setOf(list);
  assertShares(
    sample(() => nameOf(set.pick(undefined, [list[0]]))),
    { m1: 50, m2: 50 },
  );
  assert.ok(set.pick(undefined, list));
  set.push(list, using(Algorithm.RING_HASH));
  const owner = set.pick(7);
  const standIn = set.pick(7, [owner]);
  eject(set, owner);
  assert.equal(set.pick(7), standIn);
});

for (const algorithm of [Algorithm.RING_HASH, Algorithm.MAGLEV]) {
  // On both sides of the size from which a table is kept.
  for (const count of [4, 8, 20]) {
    test(`${algorithm} over ${count} moves only the keys of a member that comes, goes or is ejected`, () => {
      const list = members(count);
      const set = setOf(list, using(algorithm));
      const before = owners(set);
      assertShares(before, Object.fromEntries(list.map((each) => [nameOf(each), 100 / count])));
      const moved = () => owners(set).flatMap((owner, i) => (owner === before[i] ? [] : [[before[i], owner]]));

      set.push([member('extra'), ...list]);
      assert.deepEqual(new Set(moved().map(([, to]) => to)), new Set(['extra']));
      set.push(list.slice(1));
      assert.deepEqual(new Set(moved().map(([from]) => from)), new Set(['m0']));
      const withoutFirst = owners(set);
      set.push(list);
      assert.deepEqual(moved(), []);
      eject(set, list[0]);
      assert.deepEqual(owners(set), withoutFirst);
    });
  }
}

test('a hash follows weights, and tells the ports of one address apart', () => {
  const set = setOf([member('a', { port: 1 }), member('a', { port: 2, weight: 3 })], using(Algorithm.MAGLEV));
  assertShares(
    KEYS.map((key) => set.pick(key).endpoint.port),
    { 1: 25, 2: 75 },
  );
});

test('a Maglev table has the size asked for', () => {
  const set = setOf(members(5), using(Algorithm.MAGLEV, { tableSize: 251 }));
  for (const key of KEYS.slice(0, 100)) assert.equal(set.pick(key), set.pick(key % 251));
});

test('proxies agree on a hash whatever the order of the list', () => {
  const endpoint = fc.record({ host: fc.nat(5), port: fc.nat(5), weight: fc.integer({ min: 1, max: 100 }) });
  const endpoints = fc.uniqueArray(endpoint, { minLength: 1, maxLength: 20, selector: (e) => `${e.host}:${e.port}` });
  const view = (list) => {
    const set = setOf(
      list.map(({ host, ...fields }) => member(`10.0.0.${host}`, fields)),
      using(Algorithm.RING_HASH),
    );
    return KEYS.slice(0, 50).map((key) => set.pick(key).endpoint);
  };
  fc.assert(
    fc.property(endpoints, (list) => assert.deepEqual(view(list), view(list.toReversed()))),
    { seed: 4 },
  );
});

test('keys stay where earlier versions put them', () => {
  assert.equal(
    owners(setOf(members(5), using(Algorithm.RING_HASH)))
      .slice(0, 10)
      .join(' '),
    'm0 m4 m3 m3 m2 m3 m2 m0 m3 m4',
  );
});
