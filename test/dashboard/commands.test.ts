import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import http from 'node:http';
import path from 'node:path';
import { after, before, test } from 'node:test';
import { PORTS } from '../../src/base/ports.ts';
import { printable } from '../../src/cli/terminal.ts';
import { eventually } from '../support/eventually.ts';
import { request, resource, WEFT } from '../support/mesh.ts';
import { needs } from '../support/tools.ts';
import { startFakeCluster } from './fake-cluster.ts';
import { BROKEN_ROUTE, SECRET, shop } from './shop.ts';
import { edge, snapshot } from './snapshots.ts';

const { mesh, client, visit } = shop();
const LOCAL = ['--state', mesh.state];
const NO_CLUSTER = { KUBECONFIG: path.join(mesh.directory, 'none'), KUBERNETES_SERVICE_HOST: '' };

const api = (route: string) => request(mesh.address, PORTS.admin, `/api/${route}`);

async function run(...args: string[]) {
  const command = mesh.weft(args, { env: NO_CLUSTER });
  return { code: await command.finished, stdout: command.stdout, stderr: command.stderr };
}

/** Traffic is shown for half a minute, which a slow machine may take to get here. */
const withTraffic = () =>
  eventually(async () => {
    await visit();
    assert.ok((await api('overview')).json().flows.some(({ destination }) => destination === 'default/cart-0'));
  });

before(async () => {
  await mesh.start();
  await visit();
});
after(() => mesh.dispose());

test('status shows a healthy mesh', async () => {
  const { code, stdout } = await run('status', ...LOCAL);
  assert.equal(code, 0, stdout);
  assert.ok(stdout.includes(`the local mesh at ${mesh.address}, trust domain cluster.local`));
  assert.match(stdout, /^Root +valid until 20\d\d-/m);
  assert.match(stdout, /^default +cart-0 +sync.*\ndefault +client +sync/m);
});

test('tap shows live requests without credentials or control characters', async () => {
  const text = mesh.weft(['tap', 'client', '--headers', ...LOCAL]);
  const json = mesh.weft(['tap', 'default/cart-0', '-o', 'json', '--address', mesh.address]);
  const headers = { authorization: `Bearer ${SECRET}`, 'x-note': 'a\u009b2J\tb' };
  await eventually(async () => {
    await client.call(`http://cart/admin?token=${SECRET}`, { headers });
    assert.ok(text.stdout.includes('x-note') && json.stdout.includes('\n'));
  }, 60_000);
  assert.deepEqual(await Promise.all([text.stop('SIGINT'), json.stop()]), [0, 0]);

  assert.match(text.stdout, /client -> default\/cart-0 {2}GET cart\/admin\?token=\[masked\] {2}403 .* mTLS/);
  assert.match(text.stdout, /^ +authorization: \[masked\]$/m);
  const { direction, peer, status, policy } = JSON.parse(json.stdout.split('\n')[0]);
  assert.deepEqual([direction, peer, status], ['inbound', 'default/client', 403]);
  assert.match(policy, /default\/no-admin/);
  for (const { stdout } of [text, json]) {
    assert.ok(stdout.includes('\\u009b2J') && !stdout.includes(SECRET));
    assert.doesNotMatch(stdout, /[^\P{Cc}\n]/u);
  }
  assert.equal(printable('\x1b[2J\r\u202e\u{e0041}é'), '\\u001b[2J\\u000d\\u202e\\udb40\\udc41é');
});

test('top prints one snapshot when it is not on a terminal', async () => {
  await withTraffic();
  const [text, json] = await Promise.all([run('top', ...LOCAL), run('top', '-n', 'other', '-o', 'json', ...LOCAL)]);
  assert.match(text.stdout, /^default\/client +default\/cart-0 +mTLS +[\d.]+\/s +0% /m);
  assert.deepEqual(JSON.parse(json.stdout), { mesh: `the local mesh at ${mesh.address}`, traffic: [] });
});

test('top takes over a terminal, and gives it back', needs('script'), async (t) => {
  const terminal = spawn('script', ['-qec', 'exec "$NODE" "$WEFT" top --state "$STATE"', '/dev/null'], {
    env: { ...process.env, TERM: 'xterm', NODE: process.execPath, WEFT, STATE: mesh.state },
  });
  t.after(() => terminal.kill());
  let screen = '';
  terminal.stdout.on('data', (data) => (screen += data));
  await eventually(() => assert.match(screen, /Ctrl-C quits/), 60_000);
  terminal.stdin.write('\x03');
  assert.deepEqual(await once(terminal, 'close'), [0, null]);
  assert.ok(screen.startsWith('\x1b[?1049h') && screen.endsWith('\x1b[?1049l'));
});

test('the API gives away no credential', async () => {
  const rules = [{ when: [{ key: 'request.headers[x-api-key]', values: [SECRET] }] }];
  mesh.write('session', [
    resource('SessionPolicy', 'cart', { host: 'cart', mode: 'BalancerCookie' }),
    resource('AuthorizationPolicy', 'keys', { rules }),
  ]);
  const routes = ['service?namespace=default&host=cart.default.svc.cluster.local', 'overview', 'snapshot', 'findings'];
  await eventually(async () => assert.match((await api(routes[0])).text, /pins callers by the cookie/));
  const explain = (headers: string[]) =>
    request(mesh.address, PORTS.admin, '/api/explain', {
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify({ from: 'client', url: 'http://cart/', headers }),
    });
  const explained = await explain(['x-note: 1']);
  assert.match(explained.text, /x-api-key is absent, and must match \[masked\]/);
  const all = [...(await Promise.all(routes.map(api))), explained].map(({ text }) => text).join();
  assert.match(all, /header x-api-key is \[masked\].*header authorization is \[masked\]/);
  assert.doesNotMatch(all, new RegExp(`${SECRET}|BEGIN|sessionToken`));
  assert.equal((await api('service?namespace=default&host=nothing')).status, 404);
  assert.equal((await api(`tap?namespace=default&name=${'x'.repeat(254)}`)).status, 400);
  mesh.write('session', []);
});

test('a command that finds no mesh or workload says how to name one', async () => {
  const [neither, stopped, silent, both, unknown] = await Promise.all([
    run('status'),
    run('top', '--state', mesh.directory),
    run('dashboard', '--address', client.address),
    run('status', '--context', 'prod', ...LOCAL),
    run('tap', 'client', '-n', 'shop', ...LOCAL),
  ]);
  assert.deepEqual(
    [neither, stopped, silent, both, unknown].map(({ code }) => code),
    [1, 1, 1, 2, 1],
  );
  assert.match(neither.stderr, /no local mesh is running on \.weft.*\n.*--state or --address.*--kubeconfig/);
  assert.match(stopped.stderr, /no mesh is running on/);
  assert.match(silent.stderr, /15014: nothing is listening there/);
  assert.match(unknown.stderr, /no workload shop\/client with a proxy\. Did you mean default\/client\?/);
});

test("dashboard prints a local mesh's address", async () => {
  const { code, stdout } = await run('dashboard', ...LOCAL);
  assert.deepEqual([code, stdout], [0, `http://${mesh.address}:15014/\n`]);
});

test("dashboard merges a cluster's replicas, and names the one that is not ready", async (t) => {
  const heard = JSON.stringify(snapshot('second', {}, [edge('jobs/sweeper', 'default/cart')]));
  const second = http.createServer((_, response) => response.setHeader('content-type', 'application/json').end(heard));
  await once(second.listen(0, '127.0.0.1'), 'listening');
  t.after(() => second.close().closeAllConnections());
  const kubeconfig = path.join(mesh.directory, 'kubeconfig');
  const first = { host: mesh.address, port: PORTS.admin };
  const pods = { first, second: { host: '127.0.0.1', port: second.address().port }, third: undefined };
  t.after(await startFakeCluster(kubeconfig, pods, { mayListWebhooks: false }));

  const dashboard = mesh.weft(['dashboard', '--kubeconfig', kubeconfig]);
  const [, port] = await dashboard.printed(/^http:\/\/127\.0\.0\.1:(\d+)\/$/m);
  const get = (target: string) => request('127.0.0.1', Number(port), target);
  await withTraffic();
  const { flows, problems } = (await get('/api/overview')).json();
  assert.deepEqual(new Set(flows.map(({ source }) => source)), new Set(['default/client', 'jobs/sweeper']));
  assert.deepEqual(problems, ['pod weft-system/third of the control plane is not ready']);
  assert.match((await get('/')).text, /<title>Weft/);
  assert.equal(
    (await get('/api/service?namespace=default&host=cart.default.svc.cluster.local')).json().kind,
    'Service',
  );
  assert.equal((await get('/api/service?namespace=default&host=nothing')).status, 404);
  assert.equal(await dashboard.stop('SIGINT'), 0);
});

test('status finds a control plane that was installed into another namespace', async (t) => {
  const kubeconfig = path.join(mesh.directory, 'kubeconfig');
  const pods = { first: { host: mesh.address, port: PORTS.admin }, second: undefined };
  t.after(await startFakeCluster(kubeconfig, pods, { namespace: 'mesh' }));
  const { stdout } = await run('status', '-o', 'json', '--kubeconfig', kubeconfig);
  const { proxies, problems } = JSON.parse(stdout);
  assert.notEqual(proxies.length, 0);
  assert.deepEqual(problems, ['pod mesh/second of the control plane is not ready']);
});

test('status fails on an error in the configuration, and on a proxy that does not answer', async (t) => {
  const frozen = mesh.pidOf('default/cart-0');
  process.kill(frozen, 'SIGSTOP');
  t.after(() => process.kill(frozen, 'SIGCONT'));
  mesh.write('broken', [BROKEN_ROUTE]);
  await eventually(async () => assert.equal((await api('overview')).json().proxies[0].state, 'stale'));
  const [own, other] = await Promise.all([
    run('status', '-o', 'json', ...LOCAL),
    run('status', '-n', 'other', ...LOCAL),
  ]);
  const { healthy, problems, findings } = JSON.parse(own.stdout);
  assert.deepEqual([own.code, healthy, other.code], [1, false, 0]);
  assert.match(problems[0], /^the proxy of default\/cart-0 /);
  assert.match(JSON.stringify(findings), /v9/);
});
