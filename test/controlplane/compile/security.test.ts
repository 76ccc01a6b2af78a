import assert from 'node:assert/strict';
import { test } from 'node:test';
import { MtlsMode } from '#proto/proxy';
import { Attribute } from '#proto/security';
import { compileAuthorization } from '../../../src/controlplane/compile/security/authorization.ts';
import { compileJwtRules, keySourcesOf } from '../../../src/controlplane/compile/security/jwt-rules.ts';
import { compileMtlsModes } from '../../../src/controlplane/compile/security/mtls.ts';
import { compileRateLimits } from '../../../src/controlplane/compile/security/rate-limits.ts';
import { readResources } from '../../../src/resources/read.ts';
import { apiVersionOf } from '../../../src/resources/registry.ts';
import type { Kind, ResourceOf } from '../../../src/resources/resource.ts';

const ROOT = 'istio-system';
const CART = { namespace: 'shop', labels: { app: 'cart' } };
const MESH = { rootNamespace: ROOT, trustDomain: 'new.td', trustDomainAliases: ['old.td'] };
const selector = { matchLabels: { app: 'cart' } };

const readerOf =
  <K extends Kind>(kind: K) =>
  (id, spec, metadata = {}) => {
    const [namespace, name] = id.split('/');
    const document = { apiVersion: apiVersionOf(kind), kind, metadata: { name, namespace, ...metadata }, spec };
    const { resources, problems } = readResources(Buffer.from(JSON.stringify(document)), 'test.json');
    assert.equal(resources.length, 1, JSON.stringify(problems));
    return resources[0] as ResourceOf<K>;
  };
const peer = readerOf('PeerAuthentication');
const policy = readerOf('AuthorizationPolicy');

test('the narrowest PeerAuthentication that sets a mode decides', () => {
  const modeOf = (...policies) => compileMtlsModes(CART, policies, ROOT).defaultMtls;
  const mesh = peer(`${ROOT}/mesh`, { mtls: { mode: 'STRICT' } });
  const namespace = peer(
    'shop/b',
    { selector: { matchLabels: {} }, mtls: { mode: 'DISABLE' } },
    { creationTimestamp: '2020-01-01T00:00:00Z' },
  );
  const younger = peer('shop/a', { mtls: { mode: 'STRICT' } }, { creationTimestamp: '2021-01-01T00:00:00Z' });
  assert.equal(modeOf(), MtlsMode.PERMISSIVE);
  assert.equal(modeOf(peer(`${ROOT}/x`, { selector, mtls: { mode: 'STRICT' } })), MtlsMode.PERMISSIVE);
  assert.equal(modeOf(mesh, peer('shop/unset', {})), MtlsMode.STRICT);
  assert.equal(modeOf(mesh, younger, namespace), MtlsMode.DISABLE);

  const ports = peer('shop/ports', { selector, portLevelMtls: { 80: { mode: 'DISABLE' }, 81: { mode: 'UNSET' } } });
  assert.deepEqual(compileMtlsModes(CART, [mesh, ports], ROOT), {
    defaultMtls: MtlsMode.STRICT,
    portMtls: { 80: MtlsMode.DISABLE },
    defaultSource: `${ROOT}/mesh`,
    portSource: 'shop/ports',
  });
});

test("a workload gets its namespace's policies and the root's", () => {
  const candidates = [
    policy('shop/a', {}, { annotations: { 'istio.io/dry-run': 'true' } }),
    policy(`${ROOT}/b`, { selector }),
    policy('elsewhere/c', {}),
    policy('shop/d', { selector: { matchLabels: { app: 'other' } } }),
    policy('shop/e', { targetRefs: [{ kind: 'Service', name: 'cart' }] }),
  ];
  const names = compileAuthorization(CART, candidates, MESH).map(({ name, dryRun }) => [name, dryRun]);
  assert.deepEqual(names, [
    ['shop/a', true],
    [`${ROOT}/b`, false],
  ]);
});

test('values are expanded for aliases and for the policy’s namespace', () => {
  const valuesOf = (source) =>
    compileAuthorization(CART, [policy('shop/p', { rules: [{ from: [{ source }] }] })], MESH)[0].rules[0].from[0].all[0]
      .values;
  assert.deepEqual(valuesOf({ notPrincipals: ['cluster.local/ns/a/sa/*'] }), ['new.td/ns/a/sa/*', 'old.td/ns/a/sa/*']);
  const kept = ['cluster.local/ns/a/*', 'foreign/ns/a/sa/b', '*/ns/a/sa/b', '*.td/ns/a/sa/b'];
  assert.deepEqual(valuesOf({ principals: kept }), kept);
  assert.deepEqual(valuesOf({ trustDomains: ['old.td', 'cluster.local'] }), ['new.td', 'old.td', 'cluster.local']);
  assert.deepEqual(valuesOf({ serviceAccounts: ['web', 'x/y'] }), ['shop/web', 'x/y']);
});

test('`when` keys name their attribute', () => {
  const keys = ['request.headers[X-A]', 'request.auth.claims[a][b.c]', 'remote.ip', 'experimental.envoy.filters.x[y]'];
  const when = keys.map((key) => ({ key, values: ['1.1.1.1'] }));
  const [{ rules }] = compileAuthorization(CART, [policy('shop/p', { rules: [{ when }] })], MESH);
  assert.deepEqual(
    rules[0].when.map(({ attribute, key }) => [attribute, ...key]),
    [[Attribute.HEADER, 'x-a'], [Attribute.CLAIM, 'a', 'b.c'], [Attribute.REMOTE_IP], [Attribute.UNSPECIFIED]],
  );
});

test('CUSTOM has an authorizer only with one provider that Weft can ask', () => {
  const http = { service: 'auth/opa.auth.svc.cluster.local', port: 8000 };
  const extensionProviders = [
    { name: 'opa', envoyExtAuthzHttp: http },
    { name: 'body', envoyExtAuthzHttp: { ...http, includeRequestBodyInCheck: { maxRequestBytes: 10 } } },
    { name: 'grpc', envoyExtAuthzGrpc: http },
  ];
  const hostsOf = (...names) => {
    const policies = names.map((name) => policy(`shop/${name}`, { action: 'CUSTOM', provider: { name }, rules: [{}] }));
    return compileAuthorization(CART, policies, { ...MESH, extensionProviders }).map(
      (one) => one.authorizer?.destination?.host,
    );
  };
  assert.deepEqual(hostsOf('opa'), ['opa.auth.svc.cluster.local']);
  for (const name of ['body', 'grpc', 'unknown']) assert.deepEqual(hostsOf(name), [undefined]);
  assert.deepEqual(hostsOf('opa', 'grpc'), [undefined, undefined]);
});

test('JWT rules get their defaults and their fetched keys', () => {
  const jwtRules = [
    { issuer: 'a', jwksUri: 'https://a.test/keys' },
    { issuer: 'https://b.test', fromCookies: ['c'], timeout: '1s' },
  ];
  const policies = [readerOf('RequestAuthentication')('shop/r', { jwtRules })];
  assert.deepEqual(keySourcesOf(policies), [
    { issuer: 'a', jwksUri: 'https://a.test/keys', timeoutMs: 5000 },
    { issuer: 'https://b.test', jwksUri: '', timeoutMs: 1000 },
  ]);
  const [a, b] = compileJwtRules(CART, policies, ROOT, ({ issuer }) => (issuer === 'a' ? 'keys' : undefined));
  assert.deepEqual([a.jwks, a.fromParams, a.spaceDelimitedClaims], ['keys', ['access_token'], ['scope', 'permission']]);
  assert.deepEqual([b.jwks, b.fromHeaders, b.fromParams, b.fromCookies], ['', [], [], ['c']]);
});

test('a rate limit is named after its place', () => {
  const limits = [{ requests: 5, per: '1m', key: { header: 'X-Key' }, match: [{ uri: { prefix: '/a' } }] }];
  const [{ matches, ...limit }] = compileRateLimits(CART, [readerOf('RateLimit')('shop/r', { limits })], ROOT);
  assert.deepEqual(limit, {
    name: 'shop/r limits[0]',
    requests: 5,
    periodMs: 60_000,
    burst: 5,
    key: { $case: 'header', value: 'x-key' },
  });
  assert.deepEqual(matches[0].path?.kind, { $case: 'prefix', value: '/a' });
});
