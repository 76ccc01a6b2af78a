import assert from 'node:assert/strict';
import { test } from 'node:test';
import { seedRandom } from '../balancing/fixtures.ts';
import { answerers, call, cookieSession, serviceOf } from './fixtures.ts';

seedRandom();

const ENDED = ['pin=; Path=/; Max-Age=0'];

function loggedIn(applicationCookie, sets, fields = {}) {
  const service = serviceOf(cookieSession({ applicationCookie, ...fields }));
  const route = service.route({ a: 1 });
  const { from, cookie, added } = call(route, { sets });
  const headers = { cookie: [...sets.map((field) => field.split(';')[0]), 'tracker=1', cookie].join('; ') };
  return { service, route, from, added, pin: cookie, headers };
}

test('the pin starts when the application sets its cookie, and not before', () => {
  const { route, from, headers } = loggedIn('SID', ['SID=7']);
  assert.deepEqual(answerers(route, { headers }), [from]);
  for (const sets of [[], ['sid=1'], ['other=SID'], ['SID=; Max-Age=0']]) {
    assert.deepEqual(call(route, { sets, headers: { cookie: 'SID=7' } }).added, []);
  }
});

test("the pin is issued again only with a change of the application's cookie, and lasts as long", () => {
  const { route, headers, pin, added } = loggedIn('SID', ['SID=7; Max-Age=600']);
  assert.deepEqual(added, [`${pin}; Path=/; Max-Age=600`]);
  assert.deepEqual(call(route, { headers, sets: ['SID=7', 'other=1'] }).added, []);
  assert.deepEqual(call(route, { headers, sets: ['SID=8'] }).added, [`${pin}; Path=/`]);
  assert.deepEqual(call(route, { headers, sets: ['SID=7; Max-Age=900'] }).added, [`${pin}; Path=/; Max-Age=900`]);
});

test('deleting the cookie ends the pin', () => {
  const { route, headers } = loggedIn('SID', ['SID=7']);
  const past = 'Expires=Thu, 01 Jan 1970 00:00:00 GMT';
  const ends = (...sets) => call(route, { headers, sets }).added[0] === ENDED[0];
  assert.ok(ends('SID=; Max-Age=0'));
  assert.ok(ends('SID=x;max-age=-1'));
  assert.ok(ends(`SID=deleted; ${past}`));
  assert.ok(ends('SID=; expires=Thu, 01-Jan-70 00:00:01 GMT'));
  assert.ok(!ends(`SID=7; ${past}; Max-Age=60`));
  assert.ok(!ends('SID=7; Expires=soon; Max-Age=never'));
  assert.ok(!ends('other=; Max-Age=0'));
  assert.ok(!ends('SID=8; Path=/', 'SID=; Path=/old; Max-Age=0'));
});

for (const watched of ['SID', '*']) {
  test(`${watched}: without the application's cookie the pin holds nothing, even when strict`, () => {
    const { service, route, from, pin, headers } = loggedIn(watched, ['SID=7'], { strict: true });
    service.remove(from);
    assert.equal(answerers(route, { headers: { cookie: `tracker=1; ${pin}` } }).length, 2);
    assert.deepEqual(answerers(route, { headers }), [502]);
  });

  test(`${watched}: after a fallback the session holds its new endpoint`, () => {
    const { service, route, from, headers } = loggedIn(watched, ['SID=7']);
    service.remove(from);
    const moved = call(route, { headers });
    assert.deepEqual(answerers(route, { headers: { cookie: `SID=7; ${moved.cookie}` } }), [moved.from]);
  });
}

test("* lasts until all of the application's cookies are deleted, whatever else the browser sends", () => {
  const { route, from, headers } = loggedIn('*', ['one=1', 'two=2']);
  assert.deepEqual(call(route, { headers }).added, []);
  const { cookie } = call(route, { headers, sets: ['one=; Max-Age=0'] });
  const rest = { cookie: `two=2; tracker=1; ${cookie}` };
  assert.deepEqual(answerers(route, { headers: rest }), [from]);
  assert.deepEqual(call(route, { headers: rest, sets: ['two=; Max-Age=0'] }).added, ENDED);
});

test('* keeps the pin small however many cookies the application sets', () => {
  const { route, from, headers, pin } = loggedIn(
    '*',
    Array.from({ length: 200 }, (_, i) => `c${i}=1`),
  );
  assert.ok(pin.length < 100);
  assert.deepEqual(answerers(route, { headers }), [from]);
});
