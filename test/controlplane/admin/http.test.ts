import assert from 'node:assert/strict';
import { after, test } from 'node:test';
import { createLogger } from '../../../src/base/log.ts';
import { isLocalCaller, json, startSite } from '../../../src/controlplane/admin/http.ts';
import { request } from '../../support/mesh.ts';

const routes = {
  '/metrics': { open: true, answer: () => json('open') },
  '/api/view': { answer: () => json('private') },
  '/api/ask': { post: true, answer: (_, body) => json(body.length) },
};
const site = await startSite({ address: '127.0.0.1', port: 0, routes, log: createLogger('test', 'error') });
after(() => site.close());

const send = (path: string, options = {}) => request('127.0.0.1', site.port, path, options);
const statusOf = async (path: string, options = {}) => (await send(path, options)).status;

test('only this machine is a local caller', () => {
  for (const caller of ['127.0.0.1', '127.9.9.9', '::1', '::ffff:127.0.0.1']) assert.ok(isLocalCaller(caller, '::'));
  for (const caller of ['10.0.0.7', '::ffff:10.0.0.7', 'fd00::1', '']) assert.ok(!isLocalCaller(caller, '0.0.0.0'));
  assert.deepEqual([isLocalCaller('10.0.0.7', '10.0.0.7'), isLocalCaller('10.0.0.8', '10.0.0.7')], [true, false]);
});

test('a name that a web site could own is refused, except for what is open', async () => {
  for (const host of ['localhost:1', 'LOCALHOST', '[::1]:80', '127.0.0.1'])
    assert.equal(await statusOf('/api/view', { headers: { host } }), 200, host);
  for (const host of ['shop.example', '127.0.0.1.example', 'localhost.example:80', 'a:b:c']) {
    assert.equal(await statusOf('/api/view', { headers: { host } }), 403, host);
    assert.equal(await statusOf('/metrics', { headers: { host } }), 200, host);
  }
});

test('other web sites cannot call the API, and the page can load nothing from them', async () => {
  for (const from of ['cross-site', 'same-site'])
    assert.equal(await statusOf('/api/view', { headers: { 'sec-fetch-site': from } }), 403);
  const { status, headers } = await send('/api/view', { headers: { 'sec-fetch-site': 'same-origin' } });
  assert.equal(status, 200);
  assert.match(String(headers['content-security-policy']), /^default-src 'none'; script-src 'self';/);
});

test('methods, paths and bodies are held to what is served', async () => {
  const post = (body: string, type = 'application/json') => ({
    method: 'POST',
    body,
    headers: { 'content-type': type },
  });
  assert.equal(await statusOf('/api/view', { method: 'DELETE' }), 405);
  assert.equal(await statusOf('/api/ask'), 405);
  assert.equal(await statusOf('/nothing'), 404);
  assert.equal(await statusOf('/api/ask', post('{}', 'text/plain')), 415);
  assert.equal(await statusOf('/api/ask', post('x'.repeat(65_537))), 413);
  assert.equal((await send('/api/ask', post('x'.repeat(65_536)))).json(), 65_536);
});
