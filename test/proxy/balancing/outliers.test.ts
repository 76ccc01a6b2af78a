import assert from 'node:assert/strict';
import { test } from 'node:test';
import { assertShares, EAGER, eject, members, nameOf, sample, seedRandom, setOf, stopClock } from './fixtures.ts';

seedRandom();

const DEFAULTS = { consecutive5xx: 5, intervalMs: 10_000, baseEjectionMs: 30_000, maxEjectionPercent: 100 };
const LOCAL = 'local';

/** Whether this run of outcomes ejects a member. */
function ejects(fields, outcomes) {
  const list = members(2);
  const set = setOf(list, { outliers: fields && { ...DEFAULTS, ...fields } });
  for (const outcome of outcomes) {
    if (outcome === LOCAL) set.reportLocalFailure(list[0]);
    else set.report(list[0], outcome, 1);
  }
  set.dispose();
  return list[0].ejected;
}

const split = { consecutive5xx: 2, splitLocalFailures: true, consecutiveLocalFailures: 3 };
for (const [rule, fields, ejecting, harmless] of [
  ['five errors in a row', {}, [500, 501, 502, 503, 599], [500, 500, 500, 500, 404, 500]],
  ['local failures count as errors', {}, [500, LOCAL, 500, LOCAL, LOCAL], [LOCAL, LOCAL, LOCAL, LOCAL, 200, LOCAL]],
  ['gateway errors', { consecutiveGatewayErrors: 3 }, [502, LOCAL, 504], [502, 503, 500, 504]],
  ['5xx still counts beside gateway errors', { consecutiveGatewayErrors: 3 }, Array(5).fill(500), Array(4).fill(500)],
  ['0 turns a counter off', { consecutive5xx: 0, consecutiveGatewayErrors: 1 }, [503], Array(50).fill(500)],
  ['split: local failures have their own counter', split, [LOCAL, LOCAL, LOCAL], [LOCAL, LOCAL, 500, LOCAL]],
  ['split: they leave the other counter alone', split, [500, LOCAL, 500], [LOCAL, 500]],
  ['listed statuses replace 5xx', { consecutive5xx: 2, errorStatuses: [429] }, [429, 429], [429, 500, 500, 429]],
]) {
  test(rule, () => {
    assert.equal(ejects(fields, ejecting), true);
    assert.equal(ejects(fields, harmless), false);
  });
}

test('nothing is ejected without outlier detection', () => {
  assert.equal(ejects(undefined, Array(50).fill(LOCAL)), false);
});

for (const [count, maxEjectionPercent, alwaysEjectOne, expected] of [
  [9, 10, false, 0],
  [10, 10, false, 1],
  [3, 50, false, 1],
  [4, 50, false, 2],
  [3, 100, false, 3],
  [1, 10, true, 0],
  [2, 10, true, 1],
  [20, 10, true, 2],
]) {
  test(`${maxEjectionPercent}% of ${count}${alwaysEjectOne ? ', or one,' : ''} ejects ${expected}`, () => {
    const list = members(count);
    const set = setOf(list, { outliers: { ...EAGER, maxEjectionPercent, alwaysEjectOne } });
    eject(set, ...list);
    assert.equal(set.changes.length, expected);
  });
}

test('the counter restarts when the limit forbids an ejection', () => {
  const list = members(2);
  const set = setOf(list, { outliers: { ...DEFAULTS, consecutive5xx: 2, maxEjectionPercent: 10 } });
  eject(set, list[0], list[0]);
  set.push(list, { outliers: { ...DEFAULTS, consecutive5xx: 2 } });
  eject(set, list[0]);
  assert.deepEqual(set.changes, []);
  eject(set, list[0]);
  assert.deepEqual(set.changes, ['m0 out']);
});

test('the one ejected beyond the limit returns when it is the last', () => {
  const list = members(2);
  const set = setOf(list, { outliers: { ...EAGER, maxEjectionPercent: 10, alwaysEjectOne: true } });
  eject(set, list[0]);
  set.push([list[0]]);
  assert.equal(set.pick(undefined), list[0]);
});

/** Returns a function that ejects a member, and tells how many seconds it stayed out. */
function timed(t, fields = {}) {
  const advance = stopClock(t);
  const list = members(2);
  const set = setOf(list, { outliers: { ...DEFAULTS, consecutive5xx: 1, ...fields } });
  const secondsOut = () => {
    eject(set, list[0]);
    let seconds = 0;
    for (; list[0].ejected; seconds++) {
      // Neither a push nor a late answer changes the term.
      set.push(list);
      eject(set, list[0]);
      advance(1000);
    }
    return seconds;
  };
  return { advance, secondsOut };
}

test('a member returns only at a sweep', (t) => {
  const { advance, secondsOut } = timed(t);
  advance(23_000);
  assert.equal(secondsOut(), 37);
});

test('each ejection lasts longer, up to 300 s, and each healthy interval takes one step back', (t) => {
  const { advance, secondsOut } = timed(t, { baseEjectionMs: 80_000 });
  assert.deepEqual(sample(secondsOut, 6), [80, 160, 240, 300, 300, 300]);
  advance(30_000);
  assert.equal(secondsOut(), 160);
  advance(100_000);
  assert.equal(secondsOut(), 80);
});

test('a base time above 300 s is the limit', (t) => {
  assert.deepEqual(sample(timed(t, { baseEjectionMs: 400_000 }).secondsOut, 2), [400, 400]);
});

test('removing outlier detection lets all back; a removed member or a disposed set changes nothing', (t) => {
  const advance = stopClock(t);
  const list = members(3);
  const set = setOf(list, { outliers: { ...EAGER, baseEjectionMs: 1000 } });
  eject(set, list[0]);
  set.push(list, { outliers: undefined });
  set.push(list.slice(0, 2));
  eject(set, list[2], list[1]);
  set.dispose();
  eject(set, list[0]);
  advance(10_000);
  assert.deepEqual(set.changes, ['m0 out', 'm0 in', 'm1 out']);
});

test('below minHealthPercent all members are used, also by hash', () => {
  const list = members(4);
  const set = setOf(list, { outliers: { ...EAGER, minHealthPercent: 50 } });
  eject(set, list[0], list[1]);
  assertShares(
    sample(() => nameOf(set.pick(undefined))),
    { m2: 50, m3: 50 },
  );
  eject(set, list[2]);
  assertShares(
    sample(() => nameOf(set.pick(undefined))),
    { m0: 25, m1: 25, m2: 25, m3: 25 },
  );
  assertShares(
    sample((i) => nameOf(set.pick(i))),
    { m0: 25, m1: 25, m2: 25, m3: 25 },
  );
});
