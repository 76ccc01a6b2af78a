// Names that come from another cluster.
import assert from 'node:assert/strict';
import dns from 'node:dns';
import { once } from 'node:events';
import net from 'node:net';
import { test } from 'node:test';
import { rangesBarredToPeers } from '../../src/base/barred-addresses.ts';
import { joinMeshes } from '../../src/cli/federation/join.ts';
import { ClusterReader } from '../../src/controlplane/federation/cluster-reader.ts';
import { newIdentity, readIdentity } from '../../src/controlplane/federation/identity.ts';
import { createRoot } from '../../src/pki/issuer.ts';
import { dial } from '../../src/proxy/transport/dial.ts';
import { DnsEndpoints } from '../../src/proxy/upstream/dns-endpoints.ts';
import { eventually } from '../support/eventually.ts';
import { randomSubnet } from '../support/mesh.ts';

test("a peer's name that resolves to a barred address is not dialled", async (t) => {
  const address = `${randomSubnet()}.1`;
  let connections = 0;
  const server = net.createServer((socket) => (connections++, socket.destroy()));
  await once(server.listen(0, address), 'listening');
  t.after(() => server.close());
  const { port } = server.address() as net.AddressInfo;
  t.mock.method(dns, 'lookup', (_, { all }, done) =>
    process.nextTick(done, null, ...(all ? [[{ address, family: 4 }]] : [address, 4])),
  );

  const cache = { public: { clusterUUID: 'west' }, private: { apiHost: `api.west.test:${port}` } };
  const options = { identity: readIdentity(newIdentity(), ''), local: false, onChange() {}, log: { warn() {} } };
  const reader = new ClusterReader({ cache, tls: {} }, options);
  t.after(() => reader.close());
  await eventually(() => assert.match(reader.failure ?? '', /api.west.test resolves to an address where no peer/));

  const plan = { address: 'gateway.west.test', port, timeoutMs: 0, keepAliveMs: 0, isLoop: () => false };
  const dialFrom = (local: boolean) =>
    new Promise((resolve) => dial({ ...plan, barredRanges: rangesBarredToPeers(local) }, resolve));
  assert.match((await dialFrom(false)).message, /gateway.west.test resolves to an address where no peer/);
  assert.equal(connections, 0);
  (await dialFrom(true)).wire.destroy();
  await eventually(() => assert.equal(connections, 1));
});

test("a service that resolves its endpoints ahead leaves a peer's name to that check", async () => {
  const endpoints = [[], rangesBarredToPeers(false)].map((barredRanges) => ({ address: 'localhost', barredRanges }));
  const resolved = await new Promise((resolve) => {
    const names = new DnsEndpoints({ address: '127.0.0.1' }, () => resolve(names.expand(endpoints, true)));
    names.refreshIfStale(endpoints);
  });
  assert.deepEqual(
    resolved.map(({ address }) => address),
    ['127.0.0.1', 'localhost'],
  );
});

test("weft federate never writes over a like-named peer's resource", async () => {
  const kind = 'IstioFederation';
  const { roots } = createRoot('test');
  const side = (trustDomain: string, peers: object[]) => {
    const federation = { kinds: [kind], metadataEndpoint: `https://${trustDomain}/metadata/`, roots, peers };
    return { name: trustDomain, mesh: { overview: () => Promise.resolve({ trustDomain, federation }) } };
  };
  async function nameFor(trustDomain: string, peers: object[]) {
    const options = { kind, dryRun: true, timeoutMs: 0, say() {} };
    const [ours] = await joinMeshes([side('east.test', peers), side(trustDomain, [])], options);
    return ours.manifest.metadata.name;
  }
  const first = { kind, trustDomain: 'a.b.test', name: await nameFor('a.b.test', []) };
  const second = { kind, trustDomain: 'a-b.test', name: await nameFor('a-b.test', [first]) };
  assert.equal(first.name, 'a-b-test');
  assert.match(second.name, /^a-b-test-\w+$/);
  for (const { trustDomain, name } of [first, second]) assert.equal(await nameFor(trustDomain, [first, second]), name);
});
