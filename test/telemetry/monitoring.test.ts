// A real mesh under mixed traffic, its metrics, and a real Prometheus that runs the shipped rules and dashboards.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import http from 'node:http';
import http2 from 'node:http2';
import net from 'node:net';
import path from 'node:path';
import { after, before, test } from 'node:test';
import { parse } from 'yaml';
import { createMetrics } from '../../src/controlplane/admin/metrics.ts';
import type { CertificateAuthority } from '../../src/controlplane/ca/authority.ts';
import { eventually } from '../support/eventually.ts';
import { APP_PORT, TestMesh, request, resource } from '../support/mesh.ts';
import { needs } from '../support/tools.ts';
import { daemon, grpcFrame, meshSettings, total } from './support.ts';

const MANIFESTS = path.resolve('manifests/monitoring');
const hostOf = (name) => `${name}.default.svc.cluster.local`;

const mesh = new TestMesh();
const client = mesh.workload('client');
const [web] = mesh.service('web', [{ labels: { version: 'v1' } }]);
const [flaky] = mesh.service('flaky', [{ plain: true }, { plain: true }]);
const echoCalls = () =>
  http2.createServer().on('stream', (stream) => {
    stream.on('error', () => {}).respond({ 'content-type': 'application/grpc' }, { waitForTrailers: true });
    stream.on('wantTrailers', () => stream.sendTrailers({ 'grpc-status': '5' })).pipe(stream);
  });
const [rpc] = mesh.service('rpc', [{ server: echoCalls }], { portName: 'grpc' });
const twice = () =>
  net.createServer((socket) => socket.on('data', (data) => socket.write(Buffer.concat([data, data]))));
const [db] = mesh.service('db', [{ server: twice }], { portName: 'tcp' });

let applicationMetrics = '# HELP orders_total Orders.\n# TYPE orders_total counter\norders_total 7\n# EOF\n';
const describeRequest = web.handler;
web.handler = (req, res) => {
  if (req.url !== '/own-metrics') return describeRequest(req, res);
  if (applicationMetrics === 'hang') return;
  res.writeHead(applicationMetrics ? 200 : 500, { 'content-type': 'text/plain' }).end(applicationMetrics);
};
Object.assign(web.entry.metadata, {
  annotations: { 'prometheus.io/port': `${APP_PORT}`, 'prometheus.io/path': '/own-metrics' },
});
flaky.handler = (_, res) => res.writeHead(503).end();
const route = (host) => [{ destination: { host } }];
mesh.add(
  resource('VirtualService', 'flaky', {
    hosts: ['flaky'],
    http: [
      {
        match: [{ uri: { exact: '/abort' } }],
        fault: { abort: { httpStatus: 502, percentage: { value: 100 } } },
        route: route('flaky'),
      },
      { route: route('flaky'), retries: { attempts: 1, retryOn: '503' } },
    ],
  }),
  resource('DestinationRule', 'flaky', {
    host: 'flaky',
    trafficPolicy: {
      loadBalancer: { simple: 'ROUND_ROBIN' },
      outlierDetection: { consecutive5xxErrors: 1, baseEjectionTime: '300s' },
    },
  }),
  resource('SessionPolicy', 'web', { host: 'web', mode: 'BalancerCookie' }),
);

before(() => mesh.start());
after(() => mesh.dispose());

async function counted(workload, name, labels, expected) {
  await eventually(async () => assert.equal(total(await workload.metrics(), name, labels), expected, name));
}

test('both sides count a request, its sizes and its session', async () => {
  const first = await client.call('http://web/', { method: 'POST', body: 'x'.repeat(100) });
  const second = await client.call('http://web/', {
    headers: { cookie: first.headers['set-cookie']![0].split(';')[0] },
  });
  const labels = {
    source_workload: 'client',
    source_principal: 'spiffe://cluster.local/ns/default/sa/client',
    destination_workload: 'web-0',
    destination_version: 'v1',
    destination_service: hostOf('web'),
    destination_service_name: 'web',
    request_protocol: 'http',
    response_code: 200,
    response_flags: '-',
  };
  const sides = [
    [client, { ...labels, reporter: 'source', connection_security_policy: 'unknown' }],
    [web, { ...labels, reporter: 'destination', connection_security_policy: 'mutual_tls' }],
  ] as const;
  for (const [side, own] of sides) {
    await counted(side, 'istio_requests_total', own, 2);
    await counted(side, 'istio_request_bytes_bucket', { ...own, le: 50 }, 1);
    await counted(side, 'istio_request_bytes_bucket', { ...own, le: 100 }, 2);
    await counted(side, 'istio_response_bytes_sum', own, first.bytes.length + second.bytes.length);
  }
  for (const result of ['new', 'kept']) await counted(client, 'weft_proxy_sessions_total', { result }, 1);
  assert.equal(first.json().headers['x-envoy-attempt-count'], '1');
  assert.match(String(first.headers['x-envoy-upstream-service-time']), /^\d+$/);
});

test('a caller from outside the mesh is unknown, and no label repeats what callers write', async () => {
  for (let i = 0; i < 20; i++) {
    await request(web.address, 15006, '/', { headers: { host: `made-up-${i}` } });
    await client.call(`http://made-up-${i}.default.svc.cluster.local/`);
  }
  await counted(web, 'istio_requests_total', { source_workload: 'unknown', connection_security_policy: 'none' }, 20);
  await counted(client, 'istio_requests_total', { destination_service: 'unknown', response_code: 502 }, 20);
  assert.doesNotMatch((await web.metrics()) + (await client.metrics()), /made-up/);
});

test('retries, ejections and flags are counted', async () => {
  const attempts: string[] = [];
  for (let i = 0; i < 4; i++)
    attempts.push((await client.call('http://flaky/')).json().headers['x-envoy-attempt-count']);
  assert.deepEqual(attempts.sort(), ['1', '1', '1', '2']);
  await client.call('http://flaky/abort');
  const labels = { destination_service: hostOf('flaky') };
  for (const name of ['retries_total', 'ejections_total', 'ejected_endpoints']) {
    await counted(client, `weft_proxy_${name}`, labels, 1);
  }
  await counted(client, 'istio_requests_total', { ...labels, response_code: 502, response_flags: 'FI' }, 1);
});

test('gRPC messages count while the stream is open, and its status when it ends', async (t) => {
  const session = http2.connect(`http://${client.address}:15001`);
  t.after(() => session.destroy());
  const call = session.request({
    ':method': 'POST',
    ':authority': 'rpc',
    ':path': '/a.B/C',
    'content-type': 'application/grpc',
  });
  call.resume().write(grpcFrame(3));
  call.write(Buffer.concat([grpcFrame(0), grpcFrame(40_000)]));
  for (const side of [client, rpc]) {
    await counted(side, 'istio_request_messages_total', { destination_service: hostOf('rpc') }, 3);
    await counted(side, 'istio_response_messages_total', { destination_service: hostOf('rpc') }, 3);
  }
  await once(call.end(), 'close');
  for (const side of [client, rpc]) {
    await counted(side, 'istio_requests_total', { request_protocol: 'grpc', grpc_response_status: 5 }, 1);
  }
});

test('TCP bytes count while the connection is open', async () => {
  const socket = await client.connect('db:80');
  socket.resume().write('12345');
  const labels = { destination_service: hostOf('db'), source_workload: 'client', request_protocol: 'tcp' };
  for (const side of [client, db]) {
    await counted(side, 'istio_tcp_received_bytes_total', labels, 5);
    await counted(side, 'istio_tcp_sent_bytes_total', labels, 10);
    await counted(side, 'istio_tcp_connections_opened_total', labels, 1);
    await counted(side, 'istio_tcp_connections_closed_total', labels, 0);
  }
  socket.end();
  for (const side of [client, db]) await counted(side, 'istio_tcp_connections_closed_total', labels, 1);
});

test("the application's metrics follow the proxy's, which outlive their failure", async () => {
  const merged = await web.metrics();
  assert.deepEqual([total(merged, 'orders_total'), total(merged, 'weft_proxy_application_scrape_up')], [7, 1]);
  const working = applicationMetrics;
  applicationMetrics = '';
  const alone = await web.metrics();
  applicationMetrics = working;
  assert.match(alone, /^weft_proxy_application_scrape_up 0$/m);
  assert.match(alone, /^istio_requests_total\{/m);
});

test("a page that is not metrics, or that outlasts the scraper's timeout, does not cost the proxy's", async (t) => {
  const working = applicationMetrics;
  t.after(() => (applicationMetrics = working));
  applicationMetrics = 'Welcome to the shop';
  assert.match(await web.metrics(), /^(?![^]*Welcome)[^]*^weft_proxy_application_scrape_up 0$/m);
  applicationMetrics = 'hang';
  // Without the header the proxy would wait 5 s.
  const options = { headers: { 'x-prometheus-scrape-timeout-seconds': '0.1' }, signal: AbortSignal.timeout(4900) };
  assert.match((await request(web.address, 15020, '/stats/prometheus', options)).text, /scrape_up 0$/m);
});

test('what leaves the mesh, or is kept from leaving, has the names that Istio gives it', async (t) => {
  const outside = http.createServer((_, res) => res.end());
  await once(outside.listen(APP_PORT, `${mesh.subnet}.200`), 'listening');
  t.after(() => outside.close().closeAllConnections());
  const call = () => client.call(`http://${mesh.subnet}.200:${APP_PORT}/`);
  await call();
  await counted(client, 'istio_requests_total', { destination_service_name: 'PassthroughCluster' }, 1);
  mesh.write('settings', [meshSettings({ outboundTrafficPolicy: { mode: 'REGISTRY_ONLY' } })]);
  await eventually(async () => assert.equal((await call()).status, 502));
  await counted(client, 'istio_requests_total', { destination_service_name: 'BlackHoleCluster' }, 1);
});

test('the control plane hears reports and times convergence', async () => {
  mesh.write('strict', [resource('PeerAuthentication', 'default', { mtls: { mode: 'STRICT' } })]);
  await eventually(async () => {
    const { text } = await request(mesh.address, 15014, '/metrics');
    assert.ok(total(text, 'weft_discovery_convergence_seconds_count') >= 4, 'convergence');
    assert.ok(total(text, 'weft_reports_total') > 0, 'reports');
    assert.equal(total(text, 'weft_reports_ignored_total'), 0);
    const rootExpiry = total(await client.metrics(), 'weft_proxy_root_expiry_timestamp_seconds');
    assert.ok(rootExpiry > Date.now() / 1000);
    assert.equal(total(text, 'weft_ca_root_expiry_timestamp_seconds'), rootExpiry);
  });
});

test('promtool passes the metrics, the rules and the scrape configurations', needs('promtool'), async () => {
  const promtool = (args: string[], input = '') => spawnSync('promtool', args, { input, encoding: 'utf8' });
  const pages = await Promise.all([client, web, rpc, db].map((workload) => workload.metrics()));
  for (const page of [...pages, (await request(mesh.address, 15014, '/metrics')).text]) {
    const complaints = promtool(['check', 'metrics'], page).stderr.split('\n').filter(Boolean);
    // Istio's name, which its linter would have in seconds.
    assert.deepEqual(
      complaints.filter((line) => !line.startsWith('istio_request_duration_milliseconds use base unit')),
      [],
    );
  }
  // Debian builds Prometheus without Kubernetes discovery, so only the rest of that file can be checked.
  const { scrape_configs: jobs } = parse(fs.readFileSync(path.join(MANIFESTS, 'prometheus-kubernetes.yaml'), 'utf8'));
  for (const job of jobs) delete job.kubernetes_sd_configs;
  const configs = [path.join(mesh.directory, 'kubernetes.yaml'), path.join(MANIFESTS, 'prometheus-local.yaml')];
  fs.writeFileSync(configs[0], JSON.stringify({ scrape_configs: jobs }));
  for (const args of [
    ['check', 'config', ...configs],
    ['test', 'rules', 'test/telemetry/alerts.yaml'],
  ]) {
    const { status, stdout, stderr } = promtool(args);
    assert.equal(status, 0, stdout + stderr);
  }
});

test("every panel's query returns data, and every rule reads metrics that exist", needs('prometheus'), async (t) => {
  // A local mesh watches no API server.
  const watcher = createMetrics({ issuer: { roots: mesh.root } } as CertificateAuthority, () => [['Pod', 1500]]);
  const watching = http.createServer((_, res) => void watcher.metrics().then((text) => res.end(text)));
  await once(watching.listen(9091, mesh.address), 'listening');
  t.after(() => watching.close().closeAllConnections());

  const config = parse(fs.readFileSync(path.join(MANIFESTS, 'prometheus-local.yaml'), 'utf8'));
  const [proxies, controlPlane] = config.scrape_configs;
  config.global = { scrape_interval: '1s' };
  config.rule_files = config.rule_files.map((file) => path.join(MANIFESTS, file));
  proxies.static_configs[0].targets = [client, web, rpc, db].map(({ address }) => `${address}:15020`);
  controlPlane.static_configs[0].targets = [`${mesh.address}:15014`, `${mesh.address}:9091`];
  const file = path.join(mesh.directory, 'prometheus.yaml');
  fs.writeFileSync(file, JSON.stringify(config));
  const stop = daemon('prometheus', [
    `--config.file=${file}`,
    `--storage.tsdb.path=${path.join(mesh.directory, 'tsdb')}`,
    `--web.listen-address=${mesh.address}:9090`,
  ]);
  t.after(stop);
  const api = async (target: string) => (await request(mesh.address, 9090, `/api/v1/${target}`)).json().data;

  const variables = { $__rate_interval: '1m', $reporter: 'source', $namespace: '.*', $service: '.*' };
  const queries = ['traffic', 'control-plane']
    .flatMap((name) => JSON.parse(fs.readFileSync(path.join(MANIFESTS, `grafana-${name}.json`), 'utf8')).panels)
    .flatMap(({ targets }) => targets.map(({ expr }) => expr.replace(/\$\w+/g, (name) => variables[name])));
  let round = 0;
  for (const query of queries) {
    await eventually(async () => {
      const { result } = (await api(`query?query=${encodeURIComponent(query)}`).catch(() => undefined)) ?? {};
      if (result?.some(({ value }) => Number.isFinite(Number(value[1])))) return;
      // Ratios and quantiles need requests and changes between two scrapes.
      await client.call('http://web/');
      mesh.write('strict', [
        resource('PeerAuthentication', 'default', { mtls: { mode: round++ % 20 < 10 ? 'STRICT' : 'PERMISSIVE' } }),
      ]);
      await new Promise((resolve) => setTimeout(resolve, 200));
      assert.fail(`no data for ${query}`);
    }, 60_000);
  }

  const names = await api('label/__name__/values');
  assert.ok(names.includes('orders_total'));
  for (const { query } of (await api('rules')).groups.flatMap(({ rules }) => rules)) {
    for (const name of query.match(/\b(?:istio|weft)_\w+/g)) assert.ok(names.includes(name), name);
  }
});
