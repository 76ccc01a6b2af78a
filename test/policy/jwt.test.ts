import assert from 'node:assert/strict';
import { createHmac, createPublicKey } from 'node:crypto';
import { test } from 'node:test';
import { JwtRule } from '#proto/security';
import { getHeader, headersOf } from '../../src/base/headers.ts';
import { JwtAuthenticator } from '../../src/policy/jwt.ts';
import { parseToken } from '../../src/policy/jwt/token.ts';
import { requestOf } from '../support/requests.ts';
import { createIssuer } from '../support/tokens.ts';

const login = await createIssuer();
const other = await createIssuer('https://other.test');

const LOCATIONS = { fromHeaders: [{ name: 'Authorization', prefix: 'Bearer ' }], fromParams: ['access_token'] };
const authenticatorOf = (...rules) =>
  new JwtAuthenticator(
    rules.map((rule) => JwtRule.create({ issuer: login.issuer, jwks: login.jwks, ...LOCATIONS, ...rule })),
  );
const bearing = (token, fields = {}) => requestOf('/', { Authorization: `Bearer ${token}`, ...fields });
const encode = (value) => Buffer.from(JSON.stringify(value)).toString('base64url');

/** The subject, the refusal, or `undefined` for an anonymous request. */
function verdictOf(authenticator, request) {
  const { token, rejection } = authenticator.authenticate(request);
  return rejection ? `${rejection.status} ${rejection.body}` : token?.claims.sub;
}

test('every algorithm verifies, and only over the claims that were signed', async () => {
  const algorithms = ['HS', 'RS', 'PS', 'ES'].flatMap((family) => [256, 384, 512].map((bits) => family + bits));
  const issuers = await Promise.all([...algorithms, 'EdDSA'].map((alg) => createIssuer(login.issuer, alg, alg)));
  const authenticator = authenticatorOf({
    jwks: JSON.stringify({ keys: [{ kty: 'odd' }, ...issuers.map(({ jwk }) => jwk)] }),
  });
  for (const issuer of issuers) {
    const token = await issuer.sign();
    assert.equal(verdictOf(authenticator, bearing(token)), 'user', issuer.jwk.kid);
    const altered = token.replace(/\..*\./, `.${encode({ iss: login.issuer, sub: 'admin' })}.`);
    assert.equal(verdictOf(authenticator, bearing(altered)), '401 Jwt verification fails');
  }
});

test('a token cannot choose an algorithm that its key is not for', () => {
  const claims = encode({ iss: login.issuer, sub: 'admin' });
  const authenticator = authenticatorOf({});
  assert.match(verdictOf(authenticator, bearing(`${encode({ alg: 'none' })}.${claims}.`)), /^401 .*\[alg\]/);
  const signed = `${encode({ alg: 'HS256', kid: 'one' })}.${claims}`;
  const pem = createPublicKey({ key: login.jwk, format: 'jwk' }).export({ type: 'spki', format: 'pem' });
  const signature = createHmac('sha256', pem).update(signed).digest('base64url');
  assert.match(verdictOf(authenticator, bearing(`${signed}.${signature}`)), /^401 Jwks doesn't have key/);
});

test('each refusal has its status and reason', async () => {
  const authenticator = authenticatorOf({ audiences: ['api'] });
  const now = Math.floor(Date.now() / 1000);
  const verdict = async (claims) => verdictOf(authenticator, bearing(await login.sign({ aud: 'api', ...claims })));
  assert.equal(await verdict({ exp: now - 20, nbf: now + 20, aud: ['x', 'api'] }), 'user');
  assert.equal(await verdict({ exp: now - 100 }), '401 Jwt is expired');
  assert.equal(await verdict({ nbf: now + 600 }), '401 Jwt not yet valid');
  assert.equal(await verdict({ iss: 'else' }), '401 Jwt issuer is not configured');
  assert.equal(await verdict({ aud: 'else' }), '403 Audiences in Jwt are not allowed');
  assert.equal(await verdict({ aud: undefined }), '403 Audiences in Jwt are not allowed');
  assert.match(await verdict({ aud: 7 }), /^401 .*\[aud\]/);
  for (const jwks of ['', 'not json'])
    assert.match(verdictOf(authenticatorOf({ jwks }), bearing(await login.sign())), /^401/);

  const { rejection } = authenticator.authenticate(requestOf('/a"b?access_token=junk'));
  assert.equal(
    getHeader(rejection!.headers, 'www-authenticate'),
    'Bearer realm="http://shop/a\\"b", error="invalid_token"',
  );
});

test('requests without a token, and preflights, pass with no principal and no forged header', () => {
  const authenticator = authenticatorOf({
    payloadHeader: 'X-Payload',
    claimHeaders: [{ header: 'x-user', claim: 'sub' }],
  });
  const request = requestOf('/', { authorization: 'Basic abc', 'x-payload': 'forged', 'X-User': ['a', 'b'] });
  assert.equal(verdictOf(authenticator, request), undefined);
  assert.deepEqual(request.headers, headersOf({ authorization: 'Basic abc' }));
  const fields = { origin: 'https://app.test', 'access-control-request-method': 'PUT', 'x-user': 'a' };
  const preflight = { ...bearing('junk', fields), method: 'OPTIONS' };
  assert.equal(verdictOf(authenticator, preflight), undefined);
  assert.equal(getHeader(preflight.headers, 'x-user'), undefined);
});

test('a verified token gives way to its payload and claims, from the cache too', async () => {
  const claimHeaders = ['scope', 'org.id', 'ok', 'list', 'missing', 'name'].map((claim) => ({ header: claim, claim }));
  const authenticator = authenticatorOf({ payloadHeader: 'payload', claimHeaders, spaceDelimitedClaims: ['scope'] });
  const token = await login.sign({ scope: 'a b', org: { id: 7 }, ok: true, list: ['x'], name: 'a\r\nb: c' });
  for (let round = 0; round < 2; round++) {
    const request = bearing(token, { scope: 'forged', missing: 'forged' });
    assert.deepEqual(authenticator.authenticate(request).token?.claims.scope, ['a', 'b']);
    const expected = { payload: token.split('.')[1], scope: 'a b', 'org.id': '7', ok: 'true', name: 'a  b: c' };
    assert.deepEqual(request.headers, headersOf(expected));
  }
  const forwarded = bearing(token);
  authenticatorOf({ forwardOriginalToken: true }).authenticate(forwarded);
  assert.equal(getHeader(forwarded.headers, 'authorization'), `Bearer ${token}`);
});

test('a token that is not UTF-8 is malformed', () => {
  const tokenOf = (...sections: string[]) =>
    `${sections.map((json) => Buffer.from(json, 'latin1').toString('base64url')).join('.')}.c2ln`;
  assert.equal(parseToken(tokenOf('{"alg":"ES256"}', '{"sub":"\xc3\xa9"}')).claims.sub, 'é');
  assert.equal(parseToken(tokenOf('{"alg":"ES256"}', '{"sub":"\xe9"}')), 'Jwt payload is an invalid JSON');
  assert.equal(parseToken(tokenOf('{"alg":"ES256","kid":"\xe9"}', '{}')), 'Jwt header is an invalid JSON');
});

test('a cached token still expires', async (t) => {
  const token = await login.sign({ exp: Math.floor(Date.now() / 1000) + 100 });
  const authenticator = authenticatorOf({});
  t.mock.timers.enable({ apis: ['Date'], now: Date.now() });
  assert.equal(verdictOf(authenticator, bearing(token)), 'user');
  t.mock.timers.tick(170_000);
  assert.equal(verdictOf(authenticator, bearing(token)), '401 Jwt is expired');
});

test('a token counts only where its own rule looks', async () => {
  const places = { fromHeaders: [{ name: 'x-id', prefix: 'jwt=' }], fromParams: ['t'], fromCookies: ['session'] };
  const authenticator = authenticatorOf({}, { issuer: other.issuer, jwks: other.jwks, ...places });
  const token = await other.sign({ sub: 'guest' });
  assert.equal(verdictOf(authenticator, requestOf('/', { 'x-id': `v=1,jwt="${token}",x` })), 'guest');
  assert.equal(verdictOf(authenticator, requestOf(`/?t=${token}`)), 'guest');
  assert.equal(verdictOf(authenticator, requestOf('/', { cookie: `a=b; session=${token}` })), 'guest');
  assert.equal(verdictOf(authenticator, bearing(token)), '401 Jwt issuer is not configured');
  assert.equal(verdictOf(authenticator, bearing(await login.sign(), { cookie: `session=${token}` })), 'user');
});

test('every token of a request must be good', async () => {
  const authenticator = authenticatorOf({});
  const good = await login.sign();
  assert.match(verdictOf(authenticator, requestOf('/', { authorization: [`Bearer ${good}`, 'bearer junk'] })), /^401/);
  assert.match(verdictOf(authenticator, requestOf(`/?access_token=${good}&access_token=junk`)), /^401/);
  assert.match(verdictOf(authenticator, requestOf(`/?${`access_token=${good}&`.repeat(9)}`)), /^401 Too many/);
});

test('rules may share an issuer or a header', async () => {
  const whole = { issuer: other.issuer, jwks: other.jwks, fromHeaders: [{ name: 'authorization' }] };
  const authenticator = authenticatorOf({ audiences: ['a'] }, { audiences: ['b'] }, { jwks: other.jwks }, whole);
  assert.equal(verdictOf(authenticator, bearing(await login.sign({ aud: 'b' }))), 'user');
  assert.match(verdictOf(authenticator, bearing(await login.sign({ aud: 'c' }))), /^403/);
  assert.equal(verdictOf(authenticator, requestOf('/', { authorization: await other.sign() })), 'user');
});

test('keys carry over a push that has none, but only from the same source', async () => {
  const request = async () => bearing(await login.sign());
  const after = (previous, keySource) =>
    new JwtAuthenticator([JwtRule.create({ issuer: login.issuer, keySource, ...LOCATIONS })], previous);
  const first = authenticatorOf({ keySource: 'a' });
  assert.equal(verdictOf(after(after(first, 'a'), 'a'), await request()), 'user');
  assert.match(verdictOf(after(first, 'b'), await request()), /^401/);
  assert.match(verdictOf(after(authenticatorOf({}), ''), await request()), /^401/);
});
