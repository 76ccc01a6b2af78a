import assert from 'node:assert/strict';
import { test } from 'node:test';
import { checkResource } from '../../src/resources/check.ts';
import { DEFAULT_SETTINGS } from '../../src/resources/ingress/settings.ts';
import { SETTINGS } from '../../src/resources/ingress/table.ts';
import { formatProblem } from '../../src/resources/problem.ts';
import { ingress } from '../support/ingresses.ts';

const said = (object: object) => checkResource(object).problems.map(formatProblem).join('\n');
const annotated = (annotations: object, path = '/') => ingress('a', 'a.test', [[path, 'web']], annotations);

const CASES: [object, RegExp, string?][] = [
  [{ 'proxy-body-size': '8M', 'proxy-read-timeout': '30s', 'enable-cors': 'True', 'auth-realm': '' }, /^$/],
  [{ 'whitelist-source-range': '10.0.0.0/8,\n  ::1', 'enable-modsecurity': 'false' }, /^$/],
  [{ 'auth-url': 'http://login:8080$request_uri', 'auth-signin': 'https://$http_host/in' }, /^$/],
  [{ 'proxy-body-size': 'big' }, /^error: Ingress default\/a: .*proxy-body-size"\]: "big" is not a size/],
  [{ 'whitelist-source-range': '10.0.0.0/33' }, /^error: .* an IP address or CIDR range$/],
  [{ 'auth-url': 'ftp://login' }, /^error: .* is not an http\(s\) URL$/],
  [{ 'upstream-hash-by': '$geoip_city' }, /^error: .*the variable "\$geoip_city" is not supported$/],
  [{ 'auth-type': 'basic' }, /^error: .*needs auth-secret$/],
  [{ 'canary-weight': '5' }, /^error: .*must be "true"/],
  [{}, /^error: .*paths\[0\]\.path: .* use ImplementationSpecific$/, '/a(.*)'],
  [{ 'configuration-snippet': 'deny all;' }, /^warning: .*fails closed with 503: snippets are never run$/],
  [{ 'whitelist-source-ranges': '10.0.0.0/8' }, /^warning: .*fails closed.*did you mean "whitelist-source-range"/],
  [{ 'auth-type': 'digest', 'auth-secret': 'users' }, /^warning: .*fails closed/],
  [{ 'auth-type': 'basic', 'auth-secret': 'other/users' }, /^warning: .*fails closed.*another namespace$/],
  [{ 'auth-url': 'http://$http_x_server/' }, /^warning: .*fails closed.*a client could choose the server/],
  [{ 'auth-url': 'http://login/', 'ssl-passthrough': 'true' }, /^warning: .*fails closed.*sees no requests$/],
  [{ 'limit-rate': '10' }, /^warning: .*ignored: bandwidth is not limited$/],
];

for (const [annotations, expected, path] of CASES)
  test(`validating ${JSON.stringify(annotations)} ${path ?? ''}`, () =>
    assert.match(said(annotated(annotations, path)), expected));

test("another controller's Ingress is held only to the API's rules", () => {
  const theirs = annotated({}, '/a*');
  theirs.spec.ingressClassName = 'alb';
  assert.equal(said(theirs), '');
  assert.match(said({ ...theirs, spec: { rule: [] } }), /unknown field; did you mean "rules"/);
});

test("a class's ConfigMap is checked by the same table", () => {
  const metadata = { name: 'weft-ingress-nginx', namespace: 'weft-system' };
  const map = (data: object) => said({ apiVersion: 'v1', kind: 'ConfigMap', metadata, data });
  assert.equal(map({ 'use-gzip': 'true' }), '');
  assert.match(map({ 'gzip-level': '12' }), /^error: .*data\.gzip-level: "12" is not a number from 1 to 9$/);
  assert.match(map({ 'http-snippet': 'deny all;' }), /^warning: .*fails closed/);
});

test('every default is valid', () => {
  for (const [name, { fallback }] of Object.entries(SETTINGS))
    assert.equal(DEFAULT_SETTINGS[name] === undefined, fallback === undefined, name);
});
