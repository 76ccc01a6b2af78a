// A real mesh of three services, with a real Jaeger as a STRICT service of it.
import assert from 'node:assert/strict';
import { Agent } from 'node:http';
import { after, before, test } from 'node:test';
import { eventually } from '../support/eventually.ts';
import { TestMesh, request, resource } from '../support/mesh.ts';
import { needs } from '../support/tools.ts';
import { daemon, meshSettings, telemetry, total } from './support.ts';

const mesh = new TestMesh();
const front = mesh.workload('front');
const [middle] = mesh.service('middle');
const [back] = mesh.service('back');
const jaeger = mesh.workload('jaeger');
middle.handler = (req, res) => {
  const headers = Object.fromEntries(Object.entries(req.headers).filter(([name]) => /^(traceparent|b3)$/.test(name)));
  void middle.call('http://back/', { headers }).then(({ text }) => res.end(text));
};
const selector = (app) => ({ matchLabels: { app } });
mesh.add(
  resource('Service', 'jaeger', { selector: { app: 'jaeger' }, ports: [{ name: 'http-otlp', port: 4318 }] }),
  resource('PeerAuthentication', 'default', { mtls: { mode: 'STRICT' } }),
  resource('VirtualService', 'back', {
    hosts: ['back'],
    http: [
      {
        name: 'all',
        rewrite: { uri: '/admin' },
        match: [{ uri: { exact: '/secret' } }],
        route: [{ destination: { host: 'back' } }],
      },
      { route: [{ destination: { host: 'back' } }] },
    ],
  }),
  resource('AuthorizationPolicy', 'no-admin', {
    selector: selector('back'),
    action: 'DENY',
    rules: [{ to: [{ operation: { paths: ['/admin'] } }] }],
  }),
  meshSettings({
    defaultProviders: { tracing: ['otel'] },
    defaultConfig: { tracing: { sampling: 100 } },
    extensionProviders: [
      {
        name: 'otel',
        opentelemetry: { service: 'jaeger.default.svc.cluster.local', port: 4318, http: { path: '/v1/traces' } },
      },
    ],
  }),
  telemetry('front', 'default', {
    selector: selector('front'),
    accessLogging: [{ providers: [{ name: 'envoy' }] }],
    tracing: [{ customTags: { tenant: { header: { name: 'X-Tenant' } } } }],
  }),
  telemetry('back', 'default', {
    selector: selector('back'),
    accessLogging: [{ providers: [{ name: 'envoy' }], filter: { expression: 'response.code >= 400' } }],
  }),
);

before(() => mesh.start());
after(() => mesh.dispose());

test('Jaeger shows a request through three services as one trace', needs('jaeger'), async (t) => {
  const ports = {
    'admin.http': 14269,
    'collector.grpc-server': 14250,
    'collector.http-server': 14268,
    'collector.otlp.grpc': 4317,
    'collector.otlp.http': 4318,
    'query.grpc-server': 16685,
    'query.http-server': 16686,
  };
  const flags = Object.entries(ports).map(([name, port]) => `--${name}.host-port=${jaeger.address}:${port}`);
  // It would also trace itself, to localhost.
  const env = { OTEL_TRACES_SAMPLER: 'always_off', OTEL_EXPORTER_OTLP_ENDPOINT: `http://${jaeger.address}:4317` };
  t.after(daemon('jaeger', flags, env));
  const api = async (target) => (await request(jaeger.address, 16686, `/api/${target}`)).json().data;
  await eventually(() => api('services'), 60_000);

  const b3 = { traceId: 'a3ce929d0e0e4736', spanId: '00f067aa0ba902b7' };
  const started = await front.call('http://middle/?access_token=hunter2', { headers: { 'x-tenant': 'acme' } });
  await front.call('http://middle/', { headers: { b3: `${b3.traceId}-${b3.spanId}-1` } });
  const [, traceId, lastSpanId] = started.json().headers.traceparent.split('-');

  async function chainOf(id: string, root?: string) {
    const [{ spans, processes }] = await api(`traces/${id}`);
    assert.equal(spans.length, 4);
    const chain: Record<string, string>[] = [];
    for (let parent = root; chain.length < spans.length; parent = chain.at(-1)!.id) {
      const { spanID, processID, tags } = spans.find(({ references }) => references[0]?.spanID === parent);
      chain.push({
        id: spanID,
        service: processes[processID].serviceName,
        ...Object.fromEntries(tags.map(({ key, value }) => [key, value])),
      });
    }
    assert.deepEqual(
      chain.map((span) => `${span.service} ${span['span.kind']}`),
      ['front.default client', 'middle.default server', 'middle.default client', 'back.default server'],
    );
    return chain;
  }
  const chain = await eventually(() => chainOf(traceId));
  assert.equal(chain[3].id, lastSpanId);
  assert.equal(chain[0].tenant, 'acme');
  assert.equal(chain[0]['http.url'], 'http://middle/?access_token=[masked]');
  await eventually(() => chainOf(b3.traceId, b3.spanId));
  assert.ok(!(await api('services')).includes('jaeger.default'), 'exports are not traced');
});

test('access logs name the route and the policy, where a Telemetry asks for them', async () => {
  await front.call('http://middle/');
  await front.call('http://back/secret?page=2&api_key=hunter2', { headers: { 'x-request-id': 'denied' } });
  const lineOf = (reporter) => mesh.up.logs.find((line) => line.request_id === 'denied' && line.reporter === reporter);
  await eventually(() => assert.ok(lineOf('source') && lineOf('destination'), 'both lines'));
  assert.match(lineOf('source').route_name, /default\/back/);
  assert.equal(lineOf('source').path, '/secret?page=2&api_key=[masked]');
  const { policy, response_code, source, mtls } = lineOf('destination');
  assert.deepEqual([policy, response_code, source, mtls], ['default/no-admin', 403, 'default/front', true]);
  const others = mesh.up.logs.filter((line) => line.reporter && line.request_id !== 'denied');
  assert.deepEqual(
    others.filter((line) => line.reporter !== 'source' || line.source !== 'default/front'),
    [],
  );
  assert.doesNotMatch(mesh.up.stderr, /hunter2/);
});

test('a log pipe that is not read, and a collector that is down, cost lines and spans but no request', async () => {
  mesh.up.child.stderr!.pause();
  const padding = 'x'.repeat(1000);
  const headers = { 'user-agent': padding, 'x-request-id': padding, 'x-forwarded-for': padding };
  const agent = new Agent({ keepAlive: true });
  const caller = async () => {
    for (let i = 0; i < 70; i++) assert.equal((await front.call('http://back/admin', { headers, agent })).status, 403);
  };
  await Promise.all(Array.from({ length: 20 }, caller)).finally(() => mesh.up.child.stderr!.resume());
  agent.destroy();
  for (const workload of [front, back]) {
    const metrics = await workload.metrics();
    assert.ok(total(metrics, 'weft_proxy_access_logs_dropped_total') > 0);
    assert.ok(total(metrics, 'weft_proxy_spans_dropped_total') > 0);
  }
});
