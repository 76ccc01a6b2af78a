// DexAuthenticator through `weft up`, against a real provider. What takes longer is in test/faults/login.test.ts.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { before, test } from 'node:test';
import { text } from 'node:stream/consumers';
import tls from 'node:tls';
import { decodeJwt } from 'jose';
import { request } from '../support/mesh.ts';
import {
  assertAsksToLogIn,
  at,
  HTTP_PORT,
  loggedIn,
  mesh,
  OFFICE,
  PORT,
  provider,
  SESSION,
  shopKeys,
  startLogins,
  visitor,
} from './login-mesh.ts';

before(() => startLogins());

test('the flow has PKCE, state and nonce, and only the browser that began it can end it, once', async () => {
  const browser = visitor();
  const start = await browser.get(at('shop', '/dex-authenticator/sign_in'));
  const asked = Object.fromEntries(new URL(start.location).searchParams);
  assert.deepEqual([asked.scope, asked.code_challenge_method], ['openid email groups offline_access', 'S256']);
  assert.ok(asked.state && asked.nonce && asked.code_challenge);
  // Another tab begins one of its own meanwhile.
  await browser.get(at('shop', '/dex-authenticator/start'));
  assert.equal(browser.jar('shop.test').size, 1);
  const { location: callback } = await browser.logIn(start.location, 'ann', /\/callback\?code/);
  const other = visitor();
  await other.get(at('shop', '/dex-authenticator/sign_in'));
  assert.equal((await other.get(callback)).status, 400);
  assert.equal((await browser.get(callback.replace('state=1.', 'state=1.A'))).status, 400);
  const done = await browser.get(callback);
  assert.deepEqual([done.location, done.headers['cache-control']], [at('shop'), 'no-store']);
  assert.match(done.headers['set-cookie'][0], /; Path=\/; Max-Age=604800; Secure; HttpOnly; SameSite=Lax$/);
  assert.equal((await browser.get(callback)).status, 403);
  assert.equal((await other.get(start.url, { 'sec-fetch-mode': 'cors' })).status, 401);
});

test('users outside the groups or the verified addresses are refused, and get no cookie', async () => {
  for (const [name, who] of [
    ['shop', 'bob'],
    ['mail', 'bob'],
    ['mail', 'eve'],
    ['shop', 'nobody'],
  ]) {
    const browser = visitor();
    assert.equal((await browser.logIn(at(name), who)).status, 403, `${who} at ${name}`);
    assert.equal(browser.jar(`${name}.test`).has(SESSION), false);
  }
  await loggedIn('mail');
  const { headers } = (await visitor().logIn(at('shop'), 'eve')).json();
  assert.deepEqual([headers['x-auth-request-user'], headers['x-auth-request-email']], ['eve', undefined]);
});

test('an altered cookie, one of another application or domain, and one over plain HTTP are refused', async () => {
  const browser = await loggedIn('shop');
  const cookie = `${SESSION}=${browser.jar('shop.test').get(SESSION)}`;
  assert.equal((await browser.get(at('shop'), { cookie })).status, 200);
  const altered = cookie.slice(0, 80) + (cookie[80] === 'A' ? 'B' : 'A') + cookie.slice(81);
  assertAsksToLogIn(await browser.get(at('shop'), { cookie: altered }));
  for (const name of ['mail', 'more']) assertAsksToLogIn(await browser.get(at(name), { cookie }), name);
  const office = await loggedIn('office');
  const headers = { host: 'office.test', cookie: office.cookie('office.test') };
  const plain = await request(mesh.address, HTTP_PORT, '/', { headers });
  assert.equal(plain.headers.location, 'https://office.test/dex-authenticator/sign_in?rd=http://office.test%2F');
});

test("no backend gets or sets the login's cookies, and none of its host gets a client's identity", async () => {
  const browser = await loggedIn('shop');
  const claims = { 'x-auth-request-user': 'root', X_Auth_Request_Email: 'a@b', 'x-auth-request-groups': 'admins' };
  const cookie = `a=1; ${browser.cookie('shop.test')}; b=2`;
  const seen = async (path: string) => (await browser.get(at('shop', path), { ...claims, cookie })).json().headers;
  const identityIn = (headers: object) =>
    Object.entries(headers).flatMap(([name, value]) => (/auth/.test(name) ? value : []));
  const [guardedPath, open] = [await seen('/'), await seen('/open')];
  assert.deepEqual([guardedPath.cookie, identityIn(guardedPath)], ['a=1; b=2', ['ann', 'ann@example.com']]);
  assert.deepEqual([open.cookie, open['x-forwarded-prefix'], identityIn(open)], ['a=1; b=2', '/a=1; b=2', []]);
  // By a backend, an `auth-url` and an error page.
  for (const path of ['/forge', '/asked', '/error'])
    assert.deepEqual((await browser.get(at('shop', path))).headers['set-cookie'], ['theme=dark'], path);
  const byAlias = (await browser.get(at('alias', '/open'), claims)).json().headers;
  assert.deepEqual(identityIn(byAlias), []);
  const withoutAuthenticator = (await browser.get(at('orphan', '/open'), { cookie })).json().headers;
  assert.equal(withoutAuthenticator.cookie, 'a=1; b=2');
  const byGateway = await request(mesh.address, HTTP_PORT, '/forge', { headers: { host: 'istio.test', cookie } });
  assert.deepEqual([byGateway.json().headers.cookie, byGateway.headers['set-cookie']], ['a=1; b=2', ['theme=dark']]);
});

test('a client can neither send an identity in trailers, nor have the real one dropped as hop-by-hop', async () => {
  const browser = await loggedIn('shop');
  const socket = tls.connect({ host: mesh.address, port: PORT, servername: 'shop.test', ca: shopKeys['tls.crt'] });
  await once(socket, 'secureConnect');
  const head = ['POST / HTTP/1.1', 'Host: shop.test', `Cookie: ${browser.cookie('shop.test')}`];
  const framing = ['Connection: close, X-Auth-Request-User', 'Transfer-Encoding: chunked', '', '1', 'x', '0'];
  socket.write([...head, ...framing, 'X-Auth-Request-User: root', 'X-Sum: 1', '', ''].join('\r\n'));
  const { headers, trailers } = JSON.parse(/{.*}/.exec(await text(socket))[0]);
  assert.deepEqual([headers['x-auth-request-user'], trailers], ['ann', { 'x-sum': '1' }]);
});

test('with satisfy: any, a listed address skips the login, and the others log in', async () => {
  const listed = await visitor(OFFICE).get(at('office'), { 'x-auth-request-user': 'root' });
  assert.deepEqual([listed.status, listed.json().headers['x-auth-request-user']], [200, undefined]);
  assertAsksToLogIn(await visitor().get(at('office')), 'office');
  await loggedIn('office');
});

test("an additional application's source ranges limit the login, and not the session", async () => {
  assert.equal((await visitor().logIn(at('more'), 'ann')).status, 403);
  const browser = visitor(OFFICE);
  assert.equal((await browser.logIn(at('more'), 'ann')).status, 200);
  browser.from = undefined;
  assert.equal((await browser.get(at('more'))).status, 200);
});

test("the application gets the ID token of its own client, in place of the client's header", async () => {
  const browser = await loggedIn('token');
  const { authorization } = (await browser.get(at('token'), { authorization: 'Bearer mine' })).json().headers;
  const { aud, sub } = decodeJwt(authorization.replace(/^Bearer /, ''));
  assert.deepEqual([aud, sub], ['own', 'ann']);
});

test("the return address is one of the application's own domains, and signing out ends the session", async () => {
  const page = (name: string, rd: string) => at('shop', `/dex-authenticator/${name}?rd=${encodeURIComponent(rd)}`);
  const browser = visitor();
  assert.equal((await browser.logIn(page('sign_in', at('mail')), 'ann')).url, at('shop'));
  assert.equal((await browser.get(page('sign_in', '//mail.test/'))).location, at('shop'));
  assert.equal((await browser.get(page('sign_in', at('more', '/x')))).location, at('more', '/x'));
  const [cookie, revocations] = [browser.cookie('shop.test'), provider.revocations];
  assert.ok((await browser.get(page('sign_out', at('mail')))).location.startsWith(provider.issuer));
  assert.equal((await browser.get(page('sign_out', '/open'))).location, at('shop', '/open'));
  assert.equal(provider.revocations, revocations + 1);
  assertAsksToLogIn(await browser.get(at('shop'), { cookie }));
});

test('a missing authenticator closes its paths, and so does an alias that is not among its domains', async () => {
  for (const name of ['orphan', 'alias']) assert.equal((await visitor().get(at(name))).status, 503, name);
});
