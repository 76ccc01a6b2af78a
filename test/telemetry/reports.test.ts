// Proxies' telemetry and the control plane's report server, over real gRPC.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import { type TestContext, test } from 'node:test';
import { promisify } from 'node:util';
import { Channel, Server, ServerCredentials, credentials, status } from '@grpc/grpc-js';
import { ProxyConfig } from '#proto/proxy';
import { ReportRequest, ReportServiceClient, ReportServiceService } from '#proto/telemetry';
import { headersOf } from '../../src/base/headers.ts';
import { createLogger } from '../../src/base/log.ts';
import { ReportServer, type TapEvent } from '../../src/controlplane/reports/server.ts';
import { type EdgeName, zeroCounts } from '../../src/controlplane/reports/snapshot.ts';
import { summarize } from '../../src/controlplane/reports/summary.ts';
import { TrafficWindow } from '../../src/controlplane/reports/window.ts';
import type { VerifiedPeer } from '../../src/pki/verified-peer.ts';
import { Telemetry } from '../../src/proxy/telemetry/telemetry.ts';
import type { Services } from '../../src/proxy/upstream/services.ts';
import { eventually } from '../support/eventually.ts';
import { peerOf, recordOf, serviceOf } from './support.ts';

const CLIENT = { namespace: 'default', trustDomain: 'cluster.local', peer: peerOf('client') } as VerifiedPeer;

async function serve(t: TestContext, caller: VerifiedPeer | Error) {
  const reports = new ReportServer(() => caller);
  const server = new Server();
  server.addService(ReportServiceService, reports.handlers);
  const port = await promisify(server.bindAsync.bind(server))('127.0.0.1:0', ServerCredentials.createInsecure());
  const channel = new Channel(`127.0.0.1:${port}`, credentials.createInsecure(), { 'grpc.enable_http_proxy': 0 });
  t.after(() => (channel.close(), server.forceShutdown()));
  const call = () => new ReportServiceClient('', credentials.createInsecure(), { channelOverride: channel }).report();
  return { reports, channel, call };
}

test("a proxy's traffic and ejections arrive, and a tap is masked and bounded", async (t) => {
  const { reports, channel } = await serve(t, CLIENT);
  const members = [{ address: '10.0.0.1:80', ejected: true }];
  const cluster = { ejections: 1, service: serviceOf('web'), config: { port: 80, subset: '' }, endpoints: { members } };
  const proxy = new Telemetry({ application: undefined, log: createLogger('test', 'silent') });
  proxy.configure(ProxyConfig.create({ self: CLIENT.peer }), { clusters: () => [cluster] } as unknown as Services);
  const events: TapEvent[] = [];
  const tap = reports.tap({ namespace: 'default', name: 'client' }, (event) => events.push(event));
  reports.tap({ namespace: 'other', name: 'client' }, () => assert.fail('another namespace'));
  proxy.setChannel(channel);
  t.after(() => proxy.stop());

  const fields = { service: cluster.service, destination: peerOf('web'), endpoint: '10.0.0.2:80', endpointMtls: true };
  await eventually(() => {
    for (let i = 0; i < 100; i++) {
      const record = recordOf({ ...fields, status: i % 4 ? 200 : 503 });
      record.head.headers = headersOf({ Authorization: 'hunter2', Accept: '*/*' });
      proxy.onRequestEnd(record);
    }
    assert.notEqual(events.length, 0);
  });
  tap.stop();
  const [{ requests, skipped }] = events;
  assert.deepEqual([requests.length, skipped % 100], [25, 75]);
  assert.deepEqual(requests[0].headers, [
    { name: 'authorization', value: '[masked]' },
    { name: 'accept', value: '*/*' },
  ]);

  await eventually(() => {
    const { edges, ejections } = summarize([JSON.parse(JSON.stringify(reports.snapshot()))]);
    const seen = edges.map((edge) => [edge.source?.workload, edge.destination?.workload, edge.mtls, edge.errorRate]);
    assert.deepEqual(seen, [['client', 'web', true, 0.25]]);
    assert.deepEqual(ejections, [
      { service: 'web', port: 80, subset: '', endpoint: '10.0.0.1:80', by: ['default/client-0'] },
    ]);
  });
  proxy.setChannel(undefined);
  await eventually(() => assert.deepEqual(reports.snapshot().ejections, []));
});

test('a report stream gets its headers at once, without which its client would keep every report', async (t) => {
  const stream = (await serve(t, CLIENT)).call().on('error', () => {});
  await once(stream, 'metadata', { signal: AbortSignal.timeout(15_000) });
});

test('a proxy needs a certificate, and speaks only for itself', async (t) => {
  const stranger = await serve(t, new Error('no certificate'));
  await assert.rejects(stranger.call().toArray(), { code: status.UNAUTHENTICATED });

  const { reports, call } = await serve(t, CLIENT);
  const traffic = [
    { inbound: true, peer: peerOf('neighbour'), requests: 1 },
    { service: serviceOf('x'.repeat(300)), requests: 1 },
    { inbound: true, peer: peerOf('far', 'other.td'), requests: 1 },
  ];
  await call().end(ReportRequest.create({ traffic })).toArray();
  const names = reports.snapshot().edges.map(({ name }) => [name.source?.workload, name.destination?.workload]);
  assert.deepEqual([names, reports.counters.ignored], [[['far', 'client']], 2]);
});

const workload = (name) => ({ namespace: 'default', workload: name, app: name, version: '', cluster: '' });
const edge = (source?: string): EdgeName => ({
  source: source ? workload(source) : undefined,
  service: serviceOf('web'),
  destination: workload('web'),
  protocol: 'http',
  mtls: false,
});
const counts = (requests: number) => ({ ...zeroCounts(), requests, latency: [0, 0, 0, requests] });

test('replicas add up, and plaintext that both ends report counts once', () => {
  const replica = (source, requests) => ({
    version: 1,
    ejections: [],
    edges: [{ name: edge(source), seconds: 10, counts: counts(requests) }],
  });
  const rates = (...snapshots) => summarize(snapshots).edges.map(({ source, rate }) => [source?.workload, rate]);
  const callers = [replica('client', 60), replica('client', 40)];
  assert.deepEqual(rates(...callers, replica(undefined, 104)), [['client', 10]]);
  assert.deepEqual(rates(...callers, replica(undefined, 200)), [
    ['client', 10],
    [undefined, 10],
  ]);
  assert.deepEqual(rates({ ...callers[0], version: 2 }), []);
  assert.deepEqual(summarize(callers).edges[0].latencyMs, { p50: 7.5, p90: 9.5, p99: 9.95 });
});

test('the window gives a steady rate, forgets, and bounds each reporter', () => {
  const window = new TrafficWindow();
  for (let now = 100_000; now < 200_000; now += 2000) {
    window.add('client', edge('client'), counts(20), now);
    const [{ seconds, counts: sum }] = window.edges(now + 1000);
    assert.ok(Math.abs(sum.requests / seconds - 10) < 0.5, `at ${now}`);
  }
  assert.deepEqual(window.edges(240_000), []);
  const taken = Array.from({ length: 3000 }, (_, i) => window.add('noisy', edge(`${i}`), counts(1), 240_000));
  assert.equal(taken.filter(Boolean).length, 2000);
  assert.ok(window.add('client', edge('client'), counts(1), 240_000));
});
