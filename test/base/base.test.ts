import assert from 'node:assert/strict';
import { test } from 'node:test';
import { canonicalAddress, cidrContains, parseCidr, parseIp, splitHostPort } from '../../src/base/address.ts';
import { getCookie } from '../../src/base/cookies.ts';
import { parseDuration } from '../../src/base/duration.ts';
import { hash32 } from '../../src/base/hash.ts';
import { getJoinedHeader, headersOf, setHeader, toFieldValue } from '../../src/base/headers.ts';
import { candidateHosts } from '../../src/base/host-names.ts';
import { getQueryParameter } from '../../src/base/request.ts';

test('durations read as Go writes them', () => {
  assert.deepEqual(['0', '250ms', '0.3s', '2h30m'].map(parseDuration), [0, 250, 300, 9_000_000]);
  for (const bad of ['', '5', '-1s', '1d', '1 s', 'apple']) assert.equal(parseDuration(bad), undefined, bad);
});

test('a range holds an address however it is spelt', () => {
  const holds = (range, ip) => cidrContains(parseCidr(range)!, parseIp(ip)!);
  assert.ok(holds('10.1.2.3/16', '10.1.255.1'));
  assert.ok(holds('10.0.0.0/8', '::ffff:10.0.0.1'));
  assert.ok(holds('::ffff:10.0.0.0/104', '10.9.9.9'));
  assert.ok(holds('2001:db8::/32', '2001:0DB8:0:0:0:0:0:1'));
  assert.ok(!holds('10.1.0.0/16', '10.2.0.1'));
  assert.ok(!holds('::/0', '10.2.0.1'));
  for (const bad of ['10.0.0.0/33', '10.0.0.0/', '10.0.0/8', '::/129', '1.1.1.1/8/8']) assert.ok(!parseCidr(bad), bad);
  assert.equal(canonicalAddress('2001:0DB8:0:0:0:0:0:1'), '2001:db8::1');
});

test('hosts and ports split', () => {
  assert.deepEqual(splitHostPort('[::1]:80'), { host: '::1', port: 80 });
  assert.deepEqual(splitHostPort('cart'), { host: 'cart', port: undefined });
  for (const bad of ['a:b', 'a:0', 'a:65536', '::1', '[1.2]', '[cart]:80'])
    assert.equal(splitHostPort(bad), undefined, bad);
});

test('short names expand, and wildcards come last', () => {
  assert.deepEqual(candidateHosts('cart', 'shop', 'c.l'), ['cart', 'cart.shop.svc.c.l']);
  assert.deepEqual(candidateHosts('a.b.svc', 'shop', 'c.l'), ['a.b.svc', 'a.b.svc.c.l', '*.b.svc', '*.svc']);
});

test('headers keep case and repeats, and text cannot start a new one', () => {
  const headers = [...headersOf({ 'X-A': '1', Cookie: 'a=1; pin="2"' }), ...headersOf({ 'x-a': '2' })];
  assert.equal(getJoinedHeader(headers, 'x-a'), '1,2');
  assert.equal(getCookie(headers, 'pin'), '2');
  setHeader(headers, 'X-a', '3');
  assert.deepEqual(headers.slice(3), ['x-a', 'X-a', '3']);
  assert.equal(toFieldValue(' a\r\nb: é '), 'a  b: \xc3\xa9');
});

test('query parameters match by their whole name', () => {
  assert.deepEqual(
    ['a', 'ab', 'c', 'd'].map((name) => getQueryParameter('?ab=1&a=2&a=3&c', name)),
    ['2', '1', '', undefined],
  );
});

test('the hash that versions share does not change', () => {
  assert.equal(hash32('host/cart.shop.svc.cluster.local'), 2358412381);
});
