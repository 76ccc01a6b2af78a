import assert from 'node:assert/strict';
import { once } from 'node:events';
import net from 'node:net';
import { after, before, test } from 'node:test';
import { PORTS } from '../../src/base/ports.ts';
import { eventually } from '../support/eventually.ts';
import { APP_PORT, request, resource, TestMesh } from '../support/mesh.ts';
import { createIssuer } from '../support/tokens.ts';

const mesh = new TestMesh();
const client = mesh.workload('client');
const stranger = mesh.workload('stranger', { namespace: 'other' });
const [api] = mesh.service('api');
const [gatekeeper] = mesh.service('gatekeeper', [{ plain: true }]);
const keyServer = mesh.workload('keys', { plain: true });
mesh.service('db', [{ server: () => net.createServer((socket) => socket.pipe(socket)) }], { portName: 'tcp' });

const origin = `http://${keyServer.address}:${APP_PORT}`;
const login = await createIssuer(`${origin}/login`);
const flaky = await createIssuer('https://flaky.test');
let flakyIsUp = false;

keyServer.handler = ({ url }, response) => {
  if (url === '/login/.well-known/openid-configuration') response.end(JSON.stringify({ jwks_uri: `${origin}/keys` }));
  // Slow, so that a mesh which did not wait for it would be ready first.
  else if (url === '/keys') setTimeout(() => response.end(login.jwks), 1000);
  else response.writeHead(flakyIsUp ? 200 : 503).end(flaky.jwks);
};

gatekeeper.handler = ({ headers }, response) => {
  if (headers['x-pass'] === 'yes') response.writeHead(200, { 'x-granted': 'by gatekeeper' }).end();
  else if (headers['x-pass'] === 'grpc') response.writeHead(200, { 'grpc-status': '7' }).end();
  else if (headers['x-pass'] === 'break') response.destroy();
  else response.writeHead(401).end('who are you?');
};

const selecting = (app) => ({ selector: { matchLabels: { app } } });
const policy = (name, spec, metadata?) =>
  resource('AuthorizationPolicy', name, { ...selecting('api'), ...spec }, metadata);
const to = (...paths) => ({ to: [{ operation: { paths } }] });
const provider = {
  service: 'gatekeeper.default.svc.cluster.local',
  port: 80,
  includeRequestHeadersInCheck: ['x-pass'],
  headersToUpstreamOnAllow: ['x-granted'],
};

mesh.add(
  {
    apiVersion: 'v1',
    kind: 'ConfigMap',
    metadata: { name: 'istio', namespace: 'istio-system' },
    data: { mesh: JSON.stringify({ extensionProviders: [{ name: 'gatekeeper', envoyExtAuthzHttp: provider }] }) },
  },
  resource('RequestAuthentication', 'login', {
    ...selecting('api'),
    jwtRules: [
      { issuer: login.issuer, audiences: ['api'], outputClaimToHeaders: [{ header: 'x-user', claim: 'sub' }] },
      { issuer: flaky.issuer, jwksUri: `${origin}/flaky` },
    ],
  }),
  policy('callers', { rules: [{ from: [{ source: { namespaces: ['default'] } }] }, to('/public')] }),
  policy('no-admin', { action: 'DENY', rules: [to('/none'), to('/admin*')] }),
  policy('scoped', {
    action: 'DENY',
    rules: [{ ...to('/orders/{*}'), when: [{ key: 'request.auth.claims[scope]', notValues: ['orders'] }] }],
  }),
  policy('trial', { action: 'DENY', rules: [to('/trial')] }, { annotations: { 'istio.io/dry-run': 'true' } }),
  policy('ask', { action: 'CUSTOM', provider: { name: 'gatekeeper' }, rules: [to('/gated')] }),
  policy('db', { ...selecting('db'), rules: [{ from: [{ source: { serviceAccounts: ['client'] } }] }, to('/')] }),
  {
    ...resource('RateLimit', 'api', {
      ...selecting('api'),
      limits: [
        {
          match: [{ uri: { exact: '/public' }, method: { exact: 'PUT' } }],
          requests: 2,
          per: '1h',
          key: { identity: true },
        },
      ],
    }),
    apiVersion: 'weft.mesh/v1alpha1',
  },
);

before(() => mesh.start());
after(() => mesh.dispose());

const statusOf = async (caller, path, options?) => (await caller.call(`http://api.default${path}`, options)).status;
const bearing = (token) => ({ headers: { authorization: `Bearer ${token}`, 'x-user': 'forged' } });
const logged = (...parts) =>
  eventually(() => assert.ok(mesh.up.stderr.split('\n').some((line) => parts.every((part) => line.includes(part)))));

test('keys found by discovery are there when the mesh is ready', async () => {
  const reply = await client.call(
    'http://api/orders/1',
    bearing(await login.sign({ aud: 'api', scope: 'cart orders' })),
  );
  assert.equal(reply.status, 200, reply.text);
  assert.deepEqual([reply.json().headers['x-user'], reply.json().headers.authorization], ['user', undefined]);
});

test('a request needs a good token with the right claim', async () => {
  assert.equal(await statusOf(client, '/orders/1'), 403);
  assert.equal(await statusOf(client, '/orders/1', bearing(await login.sign({ aud: 'api', scope: 'cart' }))), 403);
  assert.equal(await statusOf(client, '/', bearing(await login.sign({ aud: 'else' }))), 403);
  const { status, text, headers } = await client.call('http://api/', bearing(await login.sign({ exp: 1 })));
  assert.deepEqual([status, text], [401, 'Jwt is expired']);
  assert.match(String(headers['www-authenticate']), /error="invalid_token"/);
});

test("an issuer's tokens fail until its keys can be fetched", async () => {
  const options = bearing(await flaky.sign());
  assert.equal(await statusOf(client, '/', options), 401);
  flakyIsUp = true;
  await eventually(async () => assert.equal(await statusOf(client, '/', options), 200));
});

test('a denial is explained in the log, and not to the caller', async () => {
  const { status, text } = await client.call('http://api/x/%2e%2e/%61dmin');
  assert.deepEqual([status, text], [403, 'RBAC: access denied']);
  await logged('ns/default/sa/client', 'default/no-admin rules[1]');
  assert.equal(await statusOf(stranger, '/'), 403);
  await logged('ns/other/sa/stranger', 'no ALLOW policy matched');
  assert.equal(await statusOf(client, '/trial'), 200);
  await logged('dry run', 'default/trial');
});

test('a TCP port admits only the callers of rules that need no HTTP', async () => {
  const echoOf = async (caller) => {
    const socket = await caller.connect('db.default:80');
    socket.write('ping');
    const [data] = await Promise.race([once(socket, 'data'), once(socket, 'end')]).finally(() => socket.destroy());
    return data?.toString();
  };
  assert.equal(await echoOf(client), 'ping');
  assert.equal(await echoOf(stranger).catch(() => undefined), undefined);
});

test('a CUSTOM provider decides, and its failure denies', async () => {
  const ask = (pass) => client.call('http://api/gated', { headers: { 'x-pass': pass, 'x-granted': 'forged' } });
  assert.equal((await ask('yes')).json().headers['x-granted'], 'by gatekeeper');
  const { status, text } = await ask('no');
  assert.deepEqual([status, text], [401, 'who are you?']);
  assert.equal((await ask('break')).status, 403);
  assert.equal((await ask('grpc')).status, 403);
});

test('a rate limit counts each identity by itself', async () => {
  const put = { method: 'PUT' };
  assert.deepEqual([await statusOf(client, '/public', put), await statusOf(client, '/public', put)], [200, 200]);
  const { status, headers } = await client.call('http://api/public', put);
  assert.equal(status, 429);
  assert.ok(Number(headers['retry-after']) > 1500);
  assert.equal(await statusOf(stranger, '/public', put), 200);
  assert.equal(await statusOf(client, '/public'), 200);
});

test('a mesh-wide STRICT shuts out plaintext, and keeps the buckets', async () => {
  const plaintext = () => request(api.address, PORTS.inbound, '/public');
  assert.equal((await plaintext()).status, 200);
  mesh.write('strict', [
    resource('PeerAuthentication', 'default', { mtls: { mode: 'STRICT' } }, { namespace: 'istio-system' }),
  ]);
  await eventually(() => assert.rejects(plaintext));
  assert.equal(await statusOf(client, '/'), 200);
  assert.equal(await statusOf(client, '/public', { method: 'PUT' }), 429);
});
