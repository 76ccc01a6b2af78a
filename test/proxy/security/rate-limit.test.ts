import assert from 'node:assert/strict';
import { test } from 'node:test';
import { RateLimit } from '#proto/security';
import { RateLimiter } from '../../../src/proxy/security/rate-limit.ts';
import { requestOf } from '../../support/requests.ts';

const limitOf = (settings) => RateLimit.create({ name: 'a', requests: 2, periodMs: 60_000, ...settings });
const BY_HEADER = { key: { $case: 'header', value: 'key' } };

function limiterOf(...limits) {
  const clock = { now: 1e9 };
  const limiter = new RateLimiter(() => clock.now);
  limiter.update(limits.map(limitOf));
  const check = (request = requestOf(), caller = {}) =>
    limiter.check(request, { identity: 'x', address: '10.0.0.1', ...caller });
  const passing = (tries, request?, caller?) =>
    Array.from({ length: tries }, () => check(request, caller)).filter((no) => !no).length;
  return { clock, limiter, check, passing };
}

test('a bucket holds its burst and refills at its rate', () => {
  const { clock, check, passing } = limiterOf({ burst: 3 });
  assert.equal(passing(10), 3);
  assert.deepEqual(check(), { limit: 'a', retryAfterSeconds: 30 });
  clock.now += 30_000;
  assert.equal(passing(10), 1);
  clock.now += 3600_000;
  assert.equal(passing(10), 3);
  assert.equal(limiterOf({ requests: 3000, periodMs: 1000 }).passing(4000), 3000);
});

test('each key has a bucket, and callers without one share', () => {
  for (const key of ['identity', 'address']) {
    const { passing } = limiterOf({ key: { $case: key, value: true } });
    assert.deepEqual(
      ['a', 'b', 'a'].map((value) => passing(3, requestOf(), { [key]: value })),
      [2, 2, 0],
    );
  }
  const { passing } = limiterOf(BY_HEADER);
  const keys = ['a', ['a', 'extra'], [], '', `${'x'.repeat(500)}1`, `${'x'.repeat(500)}2`];
  assert.deepEqual(
    keys.map((key) => passing(3, requestOf('/', { key }))),
    [2, 0, 2, 0, 2, 2],
  );
});

test('a request that one limit refuses costs the others nothing', () => {
  const login = { name: 'login', requests: 1, matches: [{ path: { kind: { $case: 'exact', value: '/login' } } }] };
  const { check, passing } = limiterOf({ requests: 5 }, login);
  assert.equal(passing(10, requestOf('/login')), 1);
  assert.equal(passing(10), 4);
  assert.deepEqual(check(requestOf('/login')), { limit: 'login', retryAfterSeconds: 60 });
});

test('an update keeps the buckets of unchanged limits, and a bad one changes nothing', () => {
  const { limiter, passing } = limiterOf({});
  assert.equal(passing(5), 2);
  limiter.update([limitOf({ name: 'b', requests: 100 }), limitOf({})]);
  assert.throws(() => limiter.update([limitOf({ requests: 0 })]), /has no rate/);
  assert.equal(passing(5), 0);
  limiter.update([limitOf({ requests: 3 })]);
  assert.equal(passing(5), 3);
});

test('a flood of keys refills no bucket and lifts no limit', () => {
  const { clock, passing } = limiterOf(BY_HEADER);
  const withKey = (key) => requestOf('/', { key });
  assert.equal(passing(5, withKey('early')), 2);
  let flooded = 0;
  for (let i = 0; i < 50_000; i++) flooded += passing(1, withKey(`flood ${i}`));
  assert.ok(flooded < 13_000, `${flooded} keys were remembered`);
  assert.equal(passing(5, withKey('early')), 0);
  assert.equal(passing(5, withKey('late')), 0);
  clock.now += 30_000;
  assert.equal(passing(5, withKey('late')), 1);
});
