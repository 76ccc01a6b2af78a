// Logins in a real browser, over time, through the provider's faults and across restarts.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { before, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { launchBrowser } from '../dashboard/browser.ts';
import { times } from '../gateway/support.ts';
import {
  assertAsksToLogIn,
  at,
  flagsFor,
  loggedIn,
  manyGroups,
  mesh,
  provider,
  SESSION,
  startLogins,
  user,
  visitor,
} from '../login/login-mesh.ts';
import { eventually } from '../support/eventually.ts';
import { needs } from '../support/tools.ts';

const REPLICA = `${mesh.subnet}.2`;
const IMPORT_LOG = path.join(mesh.directory, 'imports');

mesh.workload('meshed');
before(async () => {
  provider.revokes = false;
  const environment = process.env;
  const hook = new URL('../login/import-log.js', import.meta.url);
  process.env = { ...environment, IMPORT_LOG, NODE_OPTIONS: `--import=${hook.href}` };
  await startLogins().finally(() => (process.env = environment));
});

/** Stops before the application, where a short-lived session could already be due for a refresh. */
async function justLoggedIn(who: string) {
  const browser = visitor();
  await browser.logIn(at('shop'), who, /^https:\/\/shop\.test:\d+\/$/);
  return browser;
}

test('only the gateway loads openid-client, and only once somebody logs in', async () => {
  const importers = (name: string) => {
    const lines = fs.readFileSync(IMPORT_LOG, 'utf8').split('\n');
    return new Set(lines.filter((line) => line.includes(name)).map((line) => parseInt(line)));
  };
  assert.equal((await visitor().get(at('shop', '/open'))).status, 200);
  assertAsksToLogIn(await visitor().get(at('shop')));
  assert.ok(importers('node:module').has(mesh.pidOf('default/meshed')), 'the log misses the sidecar');
  assert.deepEqual(importers('openid-client'), new Set());
  await loggedIn('shop');
  assert.deepEqual(importers('openid-client'), new Set([mesh.pidOf('istio-system/istio-ingressgateway')]));
});

test('Chromium logs in, reaches the application as its user, and signs out', needs('chromium'), async (t) => {
  const browser = await launchBrowser([
    `--host-resolver-rules=MAP *.test ${mesh.address}, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1`,
    '--no-proxy-server',
  ]);
  t.after(() => browser.close());
  const page = await browser.newPage({ ignoreHTTPSErrors: true });
  const logIn = async (url: string, who: string) => {
    await page.goto(url);
    await page.fill('input', who);
    await Promise.all([page.waitForURL(url), page.click('button')]);
    return JSON.parse(await page.innerText('pre'));
  };
  const { url, headers } = await logIn(at('shop', '/cart?item=a%26b&n=2'), 'ann');
  assert.equal(url, '/cart?item=a%26b&n=2');
  assert.deepEqual([headers['x-auth-request-user'], headers['x-auth-request-email']], ['ann', 'ann@example.com']);
  assert.deepEqual([headers.cookie, headers.authorization], [undefined, undefined]);
  assert.equal(await page.evaluate('document.cookie'), '');

  await page.goto(at('shop', '/logout'));
  assert.equal(await page.innerText('h1'), 'Signed out');
  assert.ok((await page.context().cookies()).every(({ name }) => name !== SESSION));
  await page.goto(at('shop'));
  assert.equal(await page.innerText('button'), 'Log in');

  await page.context().clearCookies();
  const large = await logIn(at('token'), 'max');
  assert.equal(large.headers['x-auth-request-groups'], manyGroups.join());
  assert.ok((await page.context().cookies()).some(({ name }) => name === '__Host-weft-login-3'));
});

test('sessions are refreshed once, follow the provider, wait for it, and expire', async () => {
  const brief = visitor();
  await brief.logIn(at('brief'), 'ann', /^https:\/\/brief\.test:\d+\/$/);
  assert.ok(brief.jar('brief.test').has(SESSION));
  for (const name of ['gone', 'moved']) user(name);
  provider.tokenSeconds = 1;
  const [busy, gone, moved, waiting, dex] = await Promise.all(['ann', 'gone', 'moved', 'ann', 'ann'].map(justLoggedIn));
  provider.tokenSeconds = 600;
  await sleep(1100);
  assertAsksToLogIn(await brief.get(at('brief')), 'brief');

  const [cookie, refreshes] = [busy.cookie('shop.test'), provider.refreshes];
  const replies = [
    ...(await times(8, () => busy.get(at('shop'), { cookie }))),
    await busy.get(at('shop', '/missing'), { cookie }),
  ];
  assert.deepEqual(
    replies.map(({ status }) => status),
    [...Array(8).fill(200), 404],
  );
  assert.ok(replies.every(({ headers }) => headers['set-cookie'] && headers['cache-control'] === 'no-store'));
  assert.equal((await busy.get(at('shop'))).headers['set-cookie'], undefined);
  assert.equal(provider.refreshes, refreshes + 1);

  provider.users.delete('gone');
  assertAsksToLogIn(await gone.get(at('shop')));
  user('moved', ['guests']);
  assert.equal((await moved.get(at('shop'))).status, 403);
  assert.equal(moved.jar('shop.test').has(SESSION), false);

  // This is how Dex refuses a refresh token.
  provider.fault = [400, 'invalid_request'];
  assertAsksToLogIn(await dex.get(at('shop')));
  provider.fault = [503, 'temporarily_unavailable'];
  assert.equal((await waiting.get(at('shop'))).status, 503);
  assert.equal((await busy.get(at('shop'))).status, 200);
  provider.fault = undefined;
  await eventually(async () => assert.equal((await waiting.get(at('shop'))).status, 200));
});

test('on another gateway, after a new root and a restart, sessions and logins under way hold, and ended ones do not', async () => {
  const [settled, halfway] = [await loggedIn('shop'), visitor()];
  const { location: callback } = await halfway.logIn(at('shop'), 'ann', /\/callback\?code/);
  provider.tokenSeconds = 1;
  const [stale, leaving] = [await justLoggedIn('ann'), await justLoggedIn('ann')];
  provider.tokenSeconds = 600;
  const copy = leaving.cookie('shop.test');
  await leaving.get(at('shop', '/logout'));
  const root = mesh.root;
  const rotation = mesh.weft(['rotate', '--state', mesh.state, '--timeout', '60s']);
  assert.equal(await rotation.finished, 0, rotation.stderr);
  assert.ok(!mesh.root.includes(root));
  assert.equal((await settled.get(at('shop'))).status, 200);
  await mesh.up.kill();
  const again = mesh.weft(['up', '-f', mesh.config, '--state', mesh.state, '--address', REPLICA, ...flagsFor(REPLICA)]);
  await again.printed(/^weft: ready$/m);
  for (const each of [settled, halfway, stale, leaving]) each.gateway = REPLICA;
  for (const each of [settled, stale])
    assert.equal((await each.get(at('shop'))).json().headers['x-auth-request-user'], 'ann');
  assert.equal((await halfway.logIn(callback, 'ann')).status, 200);
  await eventually(async () => assertAsksToLogIn(await leaving.get(at('shop'), { cookie: copy })));
});
