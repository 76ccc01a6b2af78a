import assert from 'node:assert/strict';
import { once } from 'node:events';
import http from 'node:http';
import type { AddressInfo } from 'node:net';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { createLogger } from '../../../src/base/log.ts';
import { fetchKeys } from '../../../src/controlplane/jwks/fetch-keys.ts';
import { JwksResolver } from '../../../src/controlplane/jwks/resolver.ts';
import { eventually } from '../../support/eventually.ts';

const setOf = (...ids) => JSON.stringify({ keys: ids.map((kid) => ({ kid })) });

async function serve(t, handler) {
  const server = http.createServer(handler).listen(0, '127.0.0.1');
  await once(server, 'listening');
  t.after(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}

function resolverOf(t, ...uris) {
  const onChange = t.mock.fn();
  const resolver = new JwksResolver({ log: createLogger('test', 'silent'), onChange, refreshMs: 20 });
  t.after(() => resolver.close());
  const sources = uris.map((jwksUri) => ({ issuer: 'issuer', jwksUri, timeoutMs: 30_000 }));
  resolver.watch(sources);
  return { resolver, sources, onChange };
}

test('OpenID discovery and redirects lead to the keys', async (t) => {
  const origin = await serve(t, ({ url }, response) => {
    if (url === '/realm/.well-known/openid-configuration') response.end(JSON.stringify({ jwks_uri: `${origin}/old` }));
    else if (url === '/old') response.writeHead(302, { location: '/keys' }).end();
    else response.end(setOf('b', 'a'));
  });
  assert.deepEqual(await fetchKeys(`${origin}/realm/`, '', t.signal), { jwks: setOf('a', 'b'), count: 2 });
});

test('a fetch is bounded, and says what went wrong', async (t) => {
  const origin = await serve(t, ({ url }, response) => {
    if (url === '/loop') response.writeHead(307, { location: '/loop' }).end();
    if (url === '/huge') response.end(Buffer.alloc(1 << 20));
    if (url === '/html') response.end('<html>');
    if (url === '/other') response.end('{}');
    if (url === '/gone') response.writeHead(404).end();
    if (url === '/drip') response.write('{');
  });
  const causes = { loop: /redirects more/, huge: /more than/, html: /JSON/, other: /not a key set/, gone: /404/ };
  for (const [path, cause] of Object.entries(causes))
    await assert.rejects(fetchKeys('', `${origin}/${path}`, t.signal), cause);
  for (const path of ['silent', 'drip']) {
    await assert.rejects(fetchKeys('', `${origin}/${path}`, AbortSignal.timeout(100)), { name: 'TimeoutError' });
  }
  await assert.rejects(fetchKeys('someone@issuer.test', '', t.signal), /not an http or https URL/);
});

test('the last good keys outlive an outage, and new ones follow it', async (t) => {
  const state = { body: setOf('a'), requests: 0 };
  const uri = await serve(t, (_, response) => response.end((state.requests++, state.body)));
  const { resolver, sources, onChange } = resolverOf(t, uri);
  await eventually(() => assert.equal(resolver.keysOf(sources[0]), setOf('a')));
  Object.assign(state, { body: 'broken', requests: 0 });
  await eventually(() => assert.ok(state.requests >= 2));
  assert.equal(resolver.keysOf(sources[0]), setOf('a'));
  state.body = setOf('b');
  await eventually(() => assert.equal(resolver.keysOf(sources[0]), setOf('b')));
  assert.equal(onChange.mock.callCount(), 2);
});

test('however long an outage lasts, the next try is at most 5 s away, which leaves 5 s to fetch', async (t) => {
  const state = { body: 'broken', requests: 0 };
  const uri = await serve(t, (_, response) => response.end((state.requests++, state.body)));
  const [setTimer, waits] = [setTimeout, [] as number[]];
  t.mock.method(globalThis, 'setTimeout', (run, ms, ...rest) => {
    const isRetry =
      new Error().stack
        ?.split('\n')
        .find((line) => line.includes('/src/'))
        ?.includes('resolver.ts') && ms !== 30_000;
    if (isRetry) waits.push(ms);
    return setTimer(run, isRetry ? 1 : ms, ...rest);
  });
  const { resolver, sources } = resolverOf(t, uri);
  await eventually(() => assert.ok(state.requests >= 15));
  assert.equal(resolver.keysOf(sources[0]), undefined);
  assert.ok(waits.length >= 14 && Math.max(...waits) <= 5000, waits.join());
  state.body = setOf('a');
  await eventually(() => assert.equal(resolver.keysOf(sources[0]), setOf('a')));
});

test('a slow issuer delays no other, and start-up waits for it', async (t) => {
  const held: http.ServerResponse[] = [];
  const origin = await serve(t, ({ url }, response) =>
    url === '/slow' ? held.push(response) : response.end(setOf('a')),
  );
  const { resolver, sources } = resolverOf(t, `${origin}/slow`, `${origin}/fast`);
  await eventually(() => assert.deepEqual([held.length, resolver.keysOf(sources[1])], [1, setOf('a')]));
  const settled = resolver.settled();
  held[0].end(setOf('b'));
  await settled;
  assert.equal(resolver.keysOf(sources[0]), setOf('b'));
});

test('a source that is no longer named is forgotten', async (t) => {
  const uri = await serve(t, (_, response) => response.end(setOf(Math.random())));
  const { resolver, sources, onChange } = resolverOf(t, uri);
  await eventually(() => assert.ok(resolver.keysOf(sources[0])));
  resolver.watch([]);
  onChange.mock.resetCalls();
  await sleep(100);
  assert.equal(resolver.keysOf(sources[0]), undefined);
  assert.equal(onChange.mock.callCount(), 0);
});
