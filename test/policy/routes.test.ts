import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { RE2JS } from 're2js';
import { HeaderEdits } from '#proto/common';
import { Cors, HttpMatch, HttpRoute, Redirect, TcpRoute } from '#proto/routing';
import { getHeader, headersOf } from '../../src/base/headers.ts';
import { CorsPolicy } from '../../src/policy/cors.ts';
import { applyHeaderEdits } from '../../src/policy/header-edits.ts';
import { literalPrefix } from '../../src/policy/regex.ts';
import { redirectLocation, rewritePath } from '../../src/policy/rewrite.ts';
import { matchTcpRoute, RouteTable } from '../../src/policy/routes.ts';
import { requestOf } from '../support/requests.ts';

const is = ($case, value, ignoreCase = false) => ({ kind: { $case, value }, ignoreCase });
const tableOf = (matchLists) => new RouteTable(matchLists.map((matches) => HttpRoute.create({ matches })));
const hits = (match, request) => tableOf([[match]]).match(request) !== undefined;

test('matches follow the rules of a VirtualService', () => {
  assert.ok(hits({ path: is('prefix', '/a') }, requestOf('/ab')));
  assert.ok(hits({ path: is('exact', '/A', true) }, requestOf('/a?x')));
  assert.ok(!hits({ path: is('regex', '/a') }, requestOf('/ab')));
  assert.ok(hits({ path: is('regex', '(?i)/a.') }, requestOf('/AB')));
  assert.ok(hits({ headers: [{ name: 'x', value: is('exact', '1,2') }] }, requestOf('/', { X: ['1', '2'] })));
  assert.ok(hits({ headers: [{ name: 'host', value: is('exact', 'shop') }] }, requestOf()));
  assert.ok(hits({ query: [{ name: 'q', value: is('present', true) }] }, requestOf('/?a=1&q')));
  assert.ok(hits({ withoutHeaders: [{ name: 'x', value: is('present', true) }] }, requestOf()));
  assert.ok(!hits({ withoutHeaders: [{ name: 'x', value: is('regex', '.*') }] }, requestOf()));
  const utf8 = requestOf('/', { x: Buffer.from('é').toString('latin1') });
  assert.ok(hits({ headers: [{ name: 'x', value: is('exact', 'é') }] }, utf8));
  assert.ok(hits({ headers: [{ name: 'x', value: is('regex', '.') }] }, utf8));
});

test('what cannot be enforced is refused when the table is made', () => {
  assert.throws(() => tableOf([[{ path: is('regex', '(?=a)') }]]), /invalid regex/);
  assert.throws(() => tableOf([[{ path: {} }]]), /no kind/);
  const pathRewrite = { kind: { $case: 'regex', value: { pattern: '(' } } } as const;
  const route = HttpRoute.create({ action: { $case: 'forward', value: { pathRewrite } } });
  assert.throws(() => new RouteTable([route]), /invalid regex/);
});

test('the index finds the route that a scan finds', () => {
  const text = fc.string({ unit: fc.constantFrom('a', 'b', 'A', '/'), maxLength: 3 });
  const stringMatch = fc.oneof(
    fc.tuple(fc.constantFrom('exact', 'exact', 'prefix', 'suffix'), text, fc.boolean()).map((parts) => is(...parts)),
    fc.tuple(text, fc.constantFrom('.', 'b?', '|b', '(a|b)+')).map((parts) => is('regex', parts.join(''))),
  );
  const sometimes = fc.option(stringMatch, { nil: undefined, freq: 3 });
  const match = fc.record({ path: stringMatch, authority: sometimes, x: sometimes });
  const routes = fc.array(fc.array(match, { minLength: 1, maxLength: 2 }), { maxLength: 60, size: 'max' });
  const fits = (wanted, value) => {
    if (!wanted || value === undefined) return !wanted;
    const { $case, value: written } = wanted.kind;
    const source = { exact: written, prefix: `${written}.*`, suffix: `.*${written}`, regex: written }[$case];
    return new RegExp(`^(?:${source})$`, wanted.ignoreCase ? 'i' : '').test(value);
  };
  const probes = fc.array(fc.tuple(text, text, fc.option(text, { nil: undefined })), { minLength: 30, maxLength: 30 });
  const property = fc.property(routes, probes, (lists, requests) => {
    const toProto = ({ x, ...rest }) => ({ ...rest, headers: x ? [{ name: 'x', value: x }] : [] });
    const table = tableOf(lists.map((list) => list.map(toProto)));
    for (const [path, authority, x] of requests) {
      const expected = lists.findIndex((list) =>
        list.some((one) => fits(one.path, path) && fits(one.authority, authority) && fits(one.x, x)),
      );
      assert.equal(table.match(requestOf(path, x === undefined ? {} : { x }, { authority }))?.index ?? -1, expected);
    }
  });
  fc.assert(property, { seed: 3, numRuns: 100 });
});

test("a regex's literal prefix holds for all that it matches", () => {
  const pieces = ['a', 'b', '/', '\\.', '?', '*', '+', '{0}', '|', '(', ')', '(a|b)', '[(]', '[)]', '(?i)', '\\Q\\E'];
  const values = ['', 'a', 'b', 'A', '/', '(', '.'].flatMap((one) => ['', 'a', 'b', '/'].map((other) => one + other));
  const property = fc.property(fc.array(fc.constantFrom(...pieces), { maxLength: 6 }), (parts) => {
    const pattern = parts.join('');
    let regex;
    try {
      regex = RE2JS.compile(pattern);
    } catch {
      return;
    }
    for (const value of values) if (regex.testExact(value)) assert.ok(value.startsWith(literalPrefix(pattern)));
  });
  fc.assert(property, { seed: 4, numRuns: 3000 });
});

test('the last of 1,000 routes is found without trying the others', () => {
  const shapes = [
    (i) => ({ path: is('prefix', `/api/${i}/`) }),
    (i) => ({ path: is('regex', `/api/${i}/(x|y)`) }),
    (i) => ({ path: is('prefix', '/'), authority: is('exact', `host-${i}`) }),
    (i) => ({ path: is('prefix', '/'), headers: [{ name: 'tenant', value: is('exact', `${i}`) }] }),
  ];
  for (const shape of shapes) {
    const table = tableOf(Array.from({ length: 1000 }, (_, i) => [shape(i)]));
    let reads = 0;
    const request = requestOf('/api/999/x', { tenant: '999' }, { authority: 'host-999' });
    const counted = new Proxy(request, { get: (target, name) => (reads++, target[name]) });
    assert.equal(table.match(counted)?.index, 999);
    assert.ok(reads < 10, `${reads} reads`);
  }
});

test('TCP routes match by SNI and subnet', () => {
  const routes = [{ sniHosts: ['*.example.com'] }, { destinationSubnets: ['10.0.0.0/8'] }].map((route) =>
    TcpRoute.create(route),
  );
  assert.equal(matchTcpRoute(routes, { sni: 'A.example.com', destinationIp: '10.0.0.1' }), routes[0]);
  assert.equal(matchTcpRoute(routes, { sni: 'example.com', destinationIp: '::ffff:10.0.0.1' }), routes[1]);
  assert.equal(matchTcpRoute(routes, {}), undefined);
});

test('rewrites replace the prefix, the whole path or each regex match', () => {
  const rewrite = ($case, value, path, match?) =>
    rewritePath({ kind: { $case, value } }, HttpMatch.create({ path: match }), path);
  assert.equal(rewrite('prefix', '/', '/a/b', is('prefix', '/a')), '//b');
  assert.equal(rewrite('prefix', '/new', '/a/b', is('regex', '/a.*')), '/new');
  assert.equal(rewrite('prefix', '/v2/', '/a'), '/v2/a');
  assert.equal(rewrite('whole', 'é x\r\ny: z', '/a'), '/%C3%A9%20x%0D%0Ay:%20z');
  assert.equal(rewrite('regex', { pattern: '^/(\\w+)/(.*)$', substitution: '/\\2/$1/\\1' }, '/a/b'), '/b/$1/a');
  assert.equal(rewrite('regex', { pattern: 'a', substitution: 'bb' }, '/a/a/c'), '/bb/bb/c');
  assert.equal(rewrite('regex', { pattern: '(.*)', substitution: '/v1\\1' }, '/a'), '/v1/a');
  assert.equal(rewrite('regex', { pattern: '^', substitution: '/v1' }, '/a'), '/v1/a');
  assert.equal(rewrite('regex', { pattern: '^/a(x)?', substitution: '\\1' }, '/a'), '/');
});

test('a redirect changes only the parts that it names', () => {
  const location = (redirect, authority = 'shop:80') =>
    redirectLocation(Redirect.create(redirect), HttpMatch.create(), requestOf('/a?q=1', {}, { authority }), 8080);
  assert.equal(location({ path: { kind: { $case: 'whole', value: '/b' } } }), 'http://shop:80/b?q=1');
  assert.equal(location({ path: { kind: { $case: 'whole', value: '/b?r' } } }, 'shop'), 'http://shop/b?r');
  assert.equal(location({ scheme: 'https' }), 'https://shop/a?q=1');
  assert.equal(location({ authority: 'new', port: { $case: 'portOfRequest', value: true } }), 'http://new:8080/a?q=1');
  assert.equal(location({ port: { $case: 'portNumber', value: 81 } }, '[::1]:9'), 'http://[::1]:81/a?q=1');
  assert.equal(location({ port: { $case: 'portOfScheme', value: true } }, 'shop:9'), 'http://shop/a?q=1');
});

test('header edits remove, set, then add, and cannot break a message', () => {
  const headers = headersOf({ Gone: '1', Set: 'old', Add: 'first' });
  const edits = HeaderEdits.create({
    remove: ['gone', 'set'],
    set: [{ name: 'SET', value: 'a\r\nb' }],
    add: [
      { name: 'add', value: 'second' },
      { name: 'Transfer-Encoding', value: 'chunked' },
    ],
  });
  applyHeaderEdits(headers, edits);
  assert.deepEqual(headers, headersOf({ Add: 'first', SET: 'a  b', add: 'second' }));
});

test('CORS answers the preflights of allowed origins, and decorates their responses', () => {
  const allowed = 'https://app.test';
  const settings = { allowOrigins: [is('exact', allowed)], allowMethods: ['GET', 'PUT'], allowHeaders: ['*'] };
  const cors = new CorsPolicy(Cors.create({ ...settings, maxAgeSeconds: 0, allowCredentials: true }));
  const asks = { 'access-control-request-method': 'PUT', 'access-control-request-headers': 'x-a' };
  const preflight = (origin) => requestOf('/', { origin, ...asks }, { method: 'OPTIONS' });
  const granted = { 'access-control-allow-origin': allowed, 'access-control-allow-credentials': 'true' };
  assert.deepEqual(
    cors.preflight(preflight(allowed)),
    headersOf({
      ...granted,
      'access-control-allow-methods': 'GET,PUT',
      'access-control-allow-headers': 'x-a',
      'access-control-max-age': '0',
    }),
  );
  assert.equal(cors.preflight(preflight('https://other.test')), undefined);
  assert.equal(cors.preflight(requestOf('/', { origin: allowed }, { method: 'OPTIONS' })), undefined);
  assert.deepEqual(new CorsPolicy(Cors.create({ answerUnmatchedPreflights: true })).preflight(preflight(allowed)), []);

  const response = [];
  cors.decorate('https://other.test', response);
  cors.decorate(allowed, response);
  assert.deepEqual(response, headersOf(granted));
  new CorsPolicy(Cors.create({ allowOrigins: [is('exact', '*')] })).decorate('https://any.test', response);
  assert.equal(getHeader(response, 'access-control-allow-origin'), 'https://any.test');
});
