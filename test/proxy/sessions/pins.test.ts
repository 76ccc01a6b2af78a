import assert from 'node:assert/strict';
import { beforeEach, test } from 'node:test';
import { Resolution } from '#proto/upstream';
import { PinTable } from '../../../src/proxy/upstream/sessions/pin-table.ts';
import { decodePin, encodePin } from '../../../src/proxy/upstream/sessions/pin.ts';
import { assertShares, eject, members, sample, seedRandom, stopClock } from '../balancing/fixtures.ts';
import { answerers, call, cookieSession, serviceOf } from './fixtures.ts';

beforeEach(seedRandom);

const A = ['a0', 'a1', 'a2'];

/** Starts a session on subset `a`. */
function started(session) {
  const service = serviceOf(session);
  const route = service.route({ a: 1 });
  const { from, cookie } = call(route);
  return { service, route, from, sent: { headers: { cookie: `other=1; ${cookie}` } } };
}

test('the stored format of a pin', () => {
  const pin = { token: '5f2c9ab1', subset: 123_456_789, marks: '00ff' };
  assert.equal(encodePin(pin, 'cart'), 'v1.5f2c9ab1.21i3v9.00ff.1akt8wl');
  assert.deepEqual(decodePin('v1.5f2c9ab1.21i3v9.00ff.1akt8wl', 'cart'), pin);
  assert.equal(decodePin('v1.5f2c9ab1.21i3v9.00ff.1akt8wl', 'shop'), undefined);
});

test('a balancer cookie has its attributes, and is set only for a new pick', () => {
  const cookie = { domain: 'example.com', maxAgeSeconds: 60, attributes: ['Secure', 'SameSite=Lax'] };
  const route = serviceOf(cookieSession({}, cookie)).route({ a: 1 });
  const first = call(route, { sets: ['own=1'] });
  assert.match(first.added.join(), /^pin=v1\.[^;]+; Path=\/; Domain=example.com; Max-Age=60; Secure; SameSite=Lax$/);
  assert.deepEqual(call(route, { headers: { cookie: first.cookie } }).added, []);
});

test('a cookie holds subset and endpoint on another proxy, through growth and any weights', () => {
  const { from, sent } = started(cookieSession());
  const other = serviceOf(cookieSession());
  other.sets.a.push(members(30, 'a').reverse());
  assert.deepEqual(answerers(other.route({ b: 99, a: 1 }), sent), [from]);
  assert.deepEqual(answerers(other.route({ b: 100, a: 0 }), sent), [from]);
  assertShares(
    sample(() => call(other.route({ a: 20, b: 80, c: 0 })).from[0]),
    { a: 20, b: 80 },
  );
});

test('a draining endpoint keeps its sessions and gets no new ones', () => {
  const { service, route, from, sent } = started(cookieSession({ strict: true }));
  service.member(from).endpoint.draining = true;
  service.sets.a.push(service.sets.a.members);
  assert.deepEqual(answerers(route, sent), [from]);
  assert.deepEqual(
    answerers(route),
    A.filter((name) => name !== from),
  );
});

for (const [how, lose] of [
  ['removed', (service, name) => service.remove(name)],
  ['ejected', (service, name) => eject(service.sets[name[0]], service.member(name))],
] as const) {
  test(`a session whose endpoint is ${how} moves within its subset while it can`, () => {
    const { service, from, sent } = started(cookieSession());
    const route = service.route({ b: 99, a: 1 });
    lose(service, from);
    const left = A.filter((name) => name !== from);
    assert.deepEqual(answerers(route, sent), left);
    const moved = call(route, sent);
    assert.deepEqual(answerers(route, { headers: { cookie: moved.cookie } }), [moved.from]);
    for (const name of left) lose(service, name);
    assert.equal(call(route, sent).from[0], 'b');
  });

  test(`a strict session whose endpoint is ${how} gets 502`, () => {
    const { service, route, from, sent } = started(cookieSession({ strict: true }));
    assert.equal(call(route, sent).choice.strict, true);
    assert.equal(call(route).choice.strict, false);
    lose(service, from);
    assert.deepEqual(answerers(route, sent), [502]);
    assert.deepEqual(answerers(service.route({ b: 1, a: 1 }), sent), [502]);
  });
}

test('a retry that another endpoint answered moves the session', () => {
  const { service, route, from, sent } = started(cookieSession());
  const other = A.find((name) => name !== from);
  const response = [];
  call(route, sent).choice.settle(service.member(other), response);
  assert.deepEqual(answerers(route, { headers: { cookie: response[2].split(';')[0] } }), [other]);
});

test("a pin outside the route, another service's, or a made-up one is replaced, even when strict", () => {
  const { service, sent } = started(cookieSession({ strict: true }));
  const { cookie } = sent.headers;
  const foreign = started(cookieSession({ scope: 'shop' })).sent.headers.cookie;
  assert.deepEqual(answerers(service.route({ b: 1 }), sent), ['b0', 'b1', 'b2']);
  const madeUp = ['pin=', 'pin=t-a0', `pin=${btoa('10.0.0.9:80')}`, `pin=${'v1.'.repeat(5000)}`];
  for (const bad of [
    foreign,
    cookie.replace('t-a', 't-z'),
    cookie.replace('v1', 'v2'),
    cookie.slice(0, -1),
    ...madeUp,
  ]) {
    assert.deepEqual(answerers(service.route({ a: 1 }), { headers: { cookie: bad } }), A);
    assert.equal(call(service.route({ a: 1 }), { headers: { cookie: bad } }).added.length, 1);
  }
});

test('a pin holds its service on a route to several, and to one that is missing', () => {
  const { service, from, sent } = started(cookieSession());
  const rival = serviceOf(cookieSession({ scope: 'shop', strict: true }));
  const missing = { weight: 50, service: { host: 'missing' } };
  assert.deepEqual(answerers([...rival.route({ b: 50 }), missing, ...service.route({ a: 1 })], sent), [from]);
});

test('each address of a DNS name holds its own sessions', () => {
  const service = serviceOf(cookieSession());
  const route = service.route({ a: 1 });
  service.sets.a.push(members(1, 'unresolved.example'), { resolution: Resolution.DNS });
  assert.deepEqual(call(route).added, []);
  service.sets.a.push(members(3, '10.0.0.', { sessionToken: 'shared' }), { resolution: Resolution.DNS });
  for (const { from, cookie } of sample(() => call(route), 20))
    assert.equal(call(route, { headers: { cookie } }).from, from);
});

test('a header carries a session as a cookie does; neither touches TCP', () => {
  const route = serviceOf({ carrier: { $case: 'header', value: 'X-Pin' } }).route({ a: 1, b: 1 });
  const { from, header } = call(route);
  assert.deepEqual(answerers(route, { headers: { 'x-pin': header } }), [from]);
  assert.equal(call(route, { headers: { 'x-pin': header } }).header, undefined);
  assert.equal(answerers(route, { tcp: true }).length, 6);
});

const bySourceIp = (fields = {}) => ({ carrier: { $case: 'sourceIpIdleMs', value: 60_000 }, ...fields });

test('source IP: proxies agree, and a pin outlasts growth until it has been idle', (t) => {
  const advance = stopClock(t);
  const service = serviceOf(bySourceIp());
  const view = (proxy, tcp = false) =>
    sample((i) => call(proxy.route({ a: 1, b: 1 }), { address: `10.0.0.${i}`, tcp }).from, 200);
  const before = view(service);
  assert.equal(new Set(before).size, 6);
  assert.deepEqual(view(serviceOf(bySourceIp()), true), before);
  service.sets.a.push(members(9, 'a'));
  service.push();
  for (let i = 0; i < 3; i++) {
    advance(59_000);
    assert.deepEqual(view(service, i === 1), before);
  }
  advance(60_000);
  assert.equal(new Set(view(service)).size, 12);
});

test('source IP without fallback: 502 until the pin has expired', (t) => {
  const advance = stopClock(t);
  const { service, route, from } = started(bySourceIp({ strict: true }));
  service.remove(from);
  advance(59_000);
  assert.equal(call(route).from, 502);
  advance(1000);
  assert.match(call(route).from, /^a/);
});

test('the pin table is bounded, and keeps the pins in use', () => {
  const table = new PinTable();
  const pin = { token: 't', subset: 0, marks: '' };
  const addresses = sample(String, 100_000);
  table.set('regular', pin, 1e9);
  for (const [i, address] of addresses.entries()) {
    table.set(address, pin, 1e9);
    if (i % 10_000 === 0) table.set('regular', table.get('regular', 1e9), 1e9);
  }
  const kept = addresses.filter((address) => table.get(address, 1e9)).length;
  assert.ok(kept >= 16_383 && kept <= 32_768, `${kept} pins`);
  assert.equal(table.get('regular', 1e9), pin);
});
