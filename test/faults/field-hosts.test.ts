// Callers choose the Host header, so it must never become a label.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import net from 'node:net';
import { after, before, test } from 'node:test';
import { ingress } from '../support/ingresses.ts';
import { TestMesh, request, resource } from '../support/mesh.ts';
import { meshSettings, total } from '../telemetry/support.ts';

const HOSTS = 100_000;
const INGRESS_PORT = 18080;

const mesh = new TestMesh();
const client = mesh.workload('client');
mesh.service('web', [{ plain: true }]);
// The proxies answer by themselves, which keeps the test short.
mesh.add(
  meshSettings({ outboundTrafficPolicy: { mode: 'REGISTRY_ONLY' } }),
  resource('ServiceEntry', 'tenants', {
    hosts: ['*.tenants.test'],
    ports: [{ name: 'http', number: 80, protocol: 'HTTP' }],
    resolution: 'STATIC',
    endpoints: [{ address: '127.0.0.1' }],
  }),
  resource('VirtualService', 'tenants', { hosts: ['*.tenants.test'], http: [{ directResponse: { status: 200 } }] }),
  ingress('tenants', '*.tenants.test', [['/', 'web']], { 'permanent-redirect': 'http://tenants.test/' }),
);
before(() => mesh.start(['--ingress', `${mesh.address}:${INGRESS_PORT}`]));
after(() => mesh.dispose());

/** Pipelined, on connections that each stay under a gateway's limit on requests. */
async function visit(address: string, port: number, from: number, to: number) {
  for (let first = from; first < to; first += 500) {
    const count = Math.min(500, to - first);
    const heads = Array.from({ length: count }, (_, i) => `GET / HTTP/1.1\r\nHost: h${first + i}.tenants.test\r\n`);
    const socket = net.connect(port, address);
    socket.write(`${heads.join('\r\n')}Connection: close\r\n\r\n`);
    await once(socket.resume(), 'close');
  }
}

const seriesIn = (page: string) => page.split('\n').filter((line) => /^\w+\{/.test(line)).length;

for (const [name, address, port, status] of [
  ['a sidecar', client.address, 15001, 200],
  ['the gateway', mesh.address, INGRESS_PORT, 301],
] as const) {
  test(`100,000 distinct hosts add no series to ${name}`, async () => {
    const scrape = async () => (await request(address, 15020, '/stats/prometheus')).text;
    await visit(address, port, 0, 1);
    const series = seriesIn(await scrape());
    await visit(address, port, 1, HOSTS);
    const page = await scrape();
    assert.deepEqual([total(page, 'istio_requests_total', { response_code: status }), seriesIn(page)], [HOSTS, series]);
  });
}
