import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { after, before, test } from 'node:test';
import { PORTS } from '../../src/base/ports.ts';
import { eventually } from '../support/eventually.ts';
import { request, resource, TestMesh } from '../support/mesh.ts';
import { serviceOf, weft } from './support.ts';

const [east, west] = [new TestMesh(), new TestMesh()];
const inRegion = (region: string) => ({ app: 'web', labels: { 'istio-locality': region } });
// The caller is east's only sidecar, so its endpoint of the service is a plain one.
const client = east.workload('client', { labels: { 'istio-locality': 'east' } });
const near = east.workload('near', { ...inRegion('east'), plain: true });
west.workload('far', inRegion('west'));
east.add(serviceOf('web', 'web', 'http'));
west.add(serviceOf('web', 'web', 'http'), serviceOf('only-west', 'web', 'http'));

const federate = (...more: string[]) =>
  weft(east, ['federate', '--multicluster', '--state', east.state, '--state', west.state, ...more]);

before(async () => {
  await Promise.all([east.start(['--federation']), west.start(['--federation'])]);
  await federate();
});
after(() => Promise.all([east.dispose(), west.dispose()]));

async function answerers(url = 'http://web/') {
  const seen = new Set<unknown>();
  for (let i = 0; i < 20; i++) seen.add((await client.call(url)).workload);
  return [...seen].sort();
}
const untilAnswering = (expected: string[], url?: string) =>
  eventually(async () => assert.deepEqual(await answerers(url), expected), 30_000);

test('endpoints of a Service merge, and one that only the peer has is there too', async () => {
  await untilAnswering(['far', 'near']);
  await untilAnswering(['far'], 'http://only-west/');
  const { headers } = (await client.call('http://only-west/')).json();
  assert.match(headers['x-forwarded-client-cert'], /URI=spiffe:\/\/cluster\.local\/ns\/default\/sa\/client/);
});

test('traffic stays near, fails over to the peer without a loss, and comes back', async () => {
  const trafficPolicy = { outlierDetection: { consecutive5xxErrors: 5 } };
  east.write('rule', [resource('DestinationRule', 'web', { host: 'web', trafficPolicy })]);
  await untilAnswering(['near']);

  const statuses = new Set<unknown>();
  const load = { running: true };
  const loading = (async () => {
    while (load.running) statuses.add((await client.call('http://web/')).status);
  })();
  try {
    for (const [app, expected] of [
      ['gone', 'far'],
      ['web', 'near'],
    ] as const) {
      near.entry.spec.labels.app = app;
      await east.publish();
      await untilAnswering([expected]);
    }
  } finally {
    load.running = false;
    await loading;
  }
  assert.deepEqual([...statuses], [200]);
});

test('a change in the peer arrives at once', async () => {
  west.write('later', [serviceOf('later', 'web', 'http')]);
  await untilAnswering(['far'], 'http://later.default.svc.cluster.local/');
});

test("on a flat network the peer's workloads are dialled directly, until the peer is removed", async () => {
  await federate('--flat-network');
  const page = '/api/service?namespace=default&host=web.default.svc.cluster.local';
  await eventually(async () => {
    const { endpoints } = (await request(east.address, PORTS.admin, page)).json();
    assert.deepEqual(endpoints.map(({ name }) => name).sort(), ['far.entry', 'near']);
  });
  await untilAnswering(['far'], 'http://only-west/');

  const peers = path.join(west.state, 'peers');
  for (const file of fs.readdirSync(peers)) fs.rmSync(path.join(peers, file));
  await eventually(async () => assert.equal((await client.call('http://only-west/')).status, 503));
});
