// Failures of other proxies that take minutes to show, or that show only at the resolver.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import http from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { after, before, test } from 'node:test';
import { eventually } from '../support/eventually.ts';
import { ProxyClient, VERSIONS } from '../support/http-clients.ts';
import { ingress } from '../support/ingresses.ts';
import { TestMesh, resource } from '../support/mesh.ts';
import { RawClient } from '../support/raw.ts';

process.env.NODE_OPTIONS = `--import=${new URL('support/instruments.mjs', import.meta.url).href}`;

const INGRESS_PORT = 18080;
const received = new Map<string | undefined, number>();
const counting = () =>
  http.createServer({ keepAliveTimeout: 0 }, (req, res) => {
    req.on('data', (data) => received.set(req.url, (received.get(req.url) ?? 0) + data.length));
    req.on('end', () => res.end(`${received.get(req.url)} bytes`));
  });

const mesh = new TestMesh();
const client = mesh.workload('client');
mesh.service('store', [{ server: counting }]);
const outside = http.createServer((_, res) => res.end('outside'));

before(async () => {
  await once(outside.listen(0, '127.0.0.1'), 'listening');
  const ports = [{ name: 'http', number: 80, protocol: 'HTTP', targetPort: (outside.address() as AddressInfo).port }];
  const hosts = ['used.test', 'unused.test', 'imported.test'];
  mesh.add(
    ...hosts.map((host) => resource('ServiceEntry', host, { hosts: [host], ports, resolution: 'DNS' })),
    // A host that a Sidecar names is loaded up front.
    resource('Sidecar', 'default', { egress: [{ hosts: ['./imported.test', './*'] }] }),
    ingress('store', 'store.test', [['/', 'store']]),
  );
  await mesh.start(['--ingress', `${mesh.address}:${INGRESS_PORT}`]);
});
after(async () => {
  await mesh.dispose();
  outside.close().closeAllConnections();
});

let secondsSkipped = 0;

/** For every proxy. */
async function skip20Seconds() {
  const proxies = mesh.up.logs.filter(({ msg, child }) => msg === 'started' && child !== 'controlplane');
  assert.equal(proxies.length, 3);
  secondsSkipped += 20;
  for (const { pid } of proxies) process.kill(pid, 'SIGUSR2');
  await eventually(() => assert.equal(mesh.up.logs.filter(({ seconds }) => seconds === secondsSkipped).length, 3));
}

const lookups = () => mesh.up.logs.filter(({ msg }) => msg === 'lookup').map(({ name }) => name);

test('a DNS ServiceEntry causes no query until it is used, nor once it no longer is', async () => {
  assert.deepEqual(lookups(), []);
  assert.equal((await client.call('http://used.test/')).text, 'outside');
  await skip20Seconds();
  const asked = lookups();
  assert.deepEqual([...new Set(asked)], ['used.test']);
  for (let step = 0; step < 6; step++) await skip20Seconds();
  assert.deepEqual(lookups(), asked);
});

test('an active 10-minute upload finishes through sidecars and the gateway, while stalled headers time out', async (t) => {
  const uploads = VERSIONS.map((version, index) => {
    const caller = new ProxyClient(client.address, version);
    t.after(() => caller.close());
    const { out, response } = caller.open('store', `/${index}`, 'POST');
    return { out, reply: response.then(({ body }) => text(body)) };
  });
  const atGateway = { host: mesh.address, port: INGRESS_PORT, headers: { host: 'store.test' } };
  const out = http.request({ ...atGateway, method: 'POST', path: '/2', agent: false });
  uploads.push({ out, reply: once(out, 'response').then(([body]) => text(body)) });
  const stalled = [await RawClient.connect(client.address, 15001), await RawClient.connect(mesh.address, INGRESS_PORT)];
  for (const each of stalled) each.send('POST / HTTP/1.1\r\nHost: sto');

  for (let sent = 1; sent <= 31; sent++) {
    for (const upload of uploads) upload.out.write('.');
    await eventually(() => assert.deepEqual([...received.values()], [sent, sent, sent]));
    await skip20Seconds();
  }
  for (const upload of uploads) upload.out.end();
  assert.deepEqual(await Promise.all(uploads.map(({ reply }) => reply)), Array(3).fill('31 bytes'));
  for (const each of stalled) assert.match(await each.rest(), /^HTTP\/1\.1 408 /);
});
