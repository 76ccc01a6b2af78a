import assert from 'node:assert/strict';
import { once } from 'node:events';
import { test, type TestContext } from 'node:test';
import { credentials, status } from '@grpc/grpc-js';
import pino from 'pino';
import { Peer } from '#proto/common';
import { DiscoveryServiceClient, WatchRequest } from '#proto/discovery';
import { CONTROL_PLANE_NAME } from '../../../src/base/control-channel.ts';
import { MAX_SUBSCRIPTIONS } from '../../../src/base/discovery-keys.ts';
import { CertificateAuthority } from '../../../src/controlplane/ca/authority.ts';
import { DISCOVERY_SERVICE } from '../../../src/controlplane/discovery/encoding.ts';
import { DiscoveryServer } from '../../../src/controlplane/discovery/server.ts';
import { callerOf, startGrpcServer } from '../../../src/controlplane/grpc-server.ts';
import { createRoot, Issuer } from '../../../src/pki/issuer.ts';
import { generateKey, privateKeyPem } from '../../../src/pki/keys.ts';
import { DiscoveryClient } from '../../../src/proxy/control/discovery.ts';
import { eventually } from '../../support/eventually.ts';
import { randomSubnet } from '../../support/mesh.ts';
import { fqdn, meshConfig, meshOf } from '../compile/support.ts';

const HOST = `host/${fqdn('web')}`;
const SERVICE = `service/${fqdn('web')}`;
const API = 'Service api: {selector: {app: api}, ports: [{name: http, port: 80}]}';
const replica = (n: number) => `WorkloadEntry web-${n}: {address: 127.2.0.${n}, labels: {app: web}}`;
const routeTo = (host: string, name = '') =>
  `VirtualService web: {hosts: [web], http: [{name: '${name}', route: [{destination: {host: ${host}}}]}]}`;
const log = pino({ level: 'silent' });
const authority = new CertificateAuthority({
  issuer: new Issuer(createRoot('cluster.local')),
  trustDomain: 'cluster.local',
  certTtlMs: 600_000,
});

async function start(t: TestContext, mesh = meshOf(API)) {
  const address = `${randomSubnet()}.1`;
  const serve = async (port: number) => {
    const discovery = new DiscoveryServer({ ...mesh, log, authenticate: (call) => callerOf(call, 'cluster.local') });
    const server = await startGrpcServer({
      address,
      port,
      authority,
      services: [[DISCOVERY_SERVICE, discovery.handlers]],
      log,
    });
    const stop = () => (discovery.close(), server.close());
    t.after(stop);
    return { discovery, stop, port: server.port };
  };
  const first = await serve(0);

  function target({ namespace = 'default', name = 'client', serviceAccount = 'client' } = {}) {
    const key = generateKey();
    const { chain } = authority.signWorkload(key, { namespace, serviceAccount, peer: Peer.create({ name }) });
    return {
      address: `${address}:${first.port}`,
      credentials: credentials.createSsl(
        Buffer.from(authority.issuer.roots),
        Buffer.from(privateKeyPem(key)),
        Buffer.from(chain),
      ),
      options: { 'grpc.ssl_target_name_override': CONTROL_PLANE_NAME, 'grpc.enable_http_proxy': 0 },
    };
  }

  /** A client that records what it is told, and refuses a host whose first route is called `bad`. */
  function connect(who = {}) {
    const held = new Map();
    const updates: { keys: string[]; absent: readonly string[] }[] = [];
    const prepare = ({ resources, absent }) => {
      if (resources.get(HOST)?.kind.value.ports[0].http[0].name === 'bad') throw new Error('a bad route');
      return () => {
        updates.push({ keys: [...resources.keys()].sort(), absent });
        for (const [key, { kind }] of resources) held.set(key, kind.value);
        for (const key of absent) held.delete(key);
      };
    };
    const client = new DiscoveryClient({ target: () => target(who), log, listener: { prepare, onDisconnect() {} } });
    t.after(() => client.stop());
    client.start();
    const endpoints = (count: number) =>
      eventually(() => assert.equal(held.get(SERVICE).clusters[0].endpoints.length, count));
    return { client, held, updates, endpoints };
  }

  /** A stream that acknowledges nothing. */
  function raw(request = {}, to = target()) {
    const stub = new DiscoveryServiceClient(to.address, to.credentials, to.options);
    const call = stub.watch().on('error', () => {});
    const responses: unknown[] = [];
    call.on('data', (response) => responses.push(response)).write(WatchRequest.create(request));
    t.after(() => (call.cancel(), stub.close()));
    return { call, responses, code: () => once(call, 'error').then(([error]) => error.code) };
  }
  return { ...mesh, ...first, serve, target, connect, raw };
}

test('a proxy gets itself and the index, then what it asks for, then only changes', async (t) => {
  const { connect, apply, discovery } = await start(t);
  const { client, updates, endpoints } = connect();
  await eventually(() => assert.ok(client.connected));
  assert.deepEqual([client.index.mayHave(HOST), client.index.mayHave('host/gone.test')], [true, false]);
  client.subscribe(HOST);
  client.subscribe('host/gone.test');
  await endpoints(2);
  apply(replica(3));
  apply(replica(4));
  await endpoints(4);
  assert.deepEqual(updates, [
    { keys: ['proxy'], absent: [] },
    { keys: [HOST, SERVICE], absent: ['host/gone.test'] },
    { keys: [SERVICE], absent: [] },
  ]);
  await eventually(() => assert.equal(discovery.proxies()[0].lastAcked?.sequence, 3));
  apply('ServiceEntry gone: {hosts: [gone.test], ports: [{name: a, number: 1}]}');
  await eventually(() => assert.deepEqual(updates[3].keys, ['host/gone.test', 'service/gone.test']));
  assert.ok(client.index.mayHave('host/gone.test'));
});

test('services come and go with what refers to them', async (t) => {
  const { connect, apply } = await start(t);
  const { client, held } = connect();
  const services = (...names: string[]) =>
    eventually(() =>
      assert.deepEqual(
        [...held.keys()].filter((key) => key.startsWith('service/')),
        names.map((name) => `service/${fqdn(name)}`),
      ),
    );
  client.subscribe(HOST);
  await services('web');
  apply(routeTo('api'));
  await services('api');
  client.unsubscribe(HOST);
  await services();
  client.subscribe(HOST);
  await services('api');
});

test("an authorizer's service comes with the proxy, though a Sidecar hides it", async (t) => {
  const { connect } = await start(
    t,
    meshOf(`${meshConfig(`extensionProviders: [{name: p, envoyExtAuthzHttp: {service: ${fqdn('web')}, port: 80}}]`)}
AuthorizationPolicy a: {action: CUSTOM, provider: {name: p}, rules: [{}]}
Sidecar a: {egress: [{hosts: ['~/*']}]}`),
  );
  const { updates } = connect();
  await eventually(() => assert.deepEqual(updates[0].keys, ['proxy', SERVICE]));
});

test('a refused resource is not sent again, and holds nothing else up', async (t) => {
  const { connect, apply, discovery } = await start(t);
  const { client, held, endpoints } = connect();
  client.subscribe(HOST);
  await endpoints(2);
  apply(`${routeTo('api', 'bad')}\n${replica(3)}`);
  await endpoints(3);
  apply(replica(4));
  await endpoints(4);
  const { nacks } = discovery.counters;
  apply(replica(5));
  await endpoints(5);
  assert.equal(discovery.counters.nacks, nacks);
  assert.equal(discovery.proxies()[0].lastNack?.error, 'a bad route');
  apply(routeTo('api', 'good'));
  await eventually(() => assert.equal(held.get(HOST).ports[0].http[0].name, 'good'));
});

test('after a restart a proxy gets only what it missed', async (t) => {
  const { connect, apply, stop, serve, port } = await start(t);
  const { client, updates, endpoints } = connect();
  client.subscribe(HOST);
  await endpoints(2);
  stop();
  await eventually(() => assert.ok(!client.connected));
  apply(replica(3));
  await serve(port);
  await endpoints(3);
  assert.deepEqual(updates.at(-1), { keys: [SERVICE], absent: [] });
});

test('a change is encoded once, and a stalled proxy delays no other', async (t) => {
  const { connect, raw, apply, discovery } = await start(t);
  const stalled = raw({ subscribe: [HOST] });
  const proxies = [connect(), connect({ namespace: 'other', serviceAccount: 'default' })];
  for (const { client } of proxies) client.subscribe(HOST);
  await Promise.all(proxies.map(({ endpoints }) => endpoints(2)));
  await eventually(() => assert.equal(stalled.responses.length, 1));
  const { encodings } = discovery.counters;
  apply(replica(3));
  await Promise.all(proxies.map(({ endpoints }) => endpoints(3)));
  assert.deepEqual([discovery.counters.encodings - encodings, stalled.responses.length], [1, 1]);
});

test('a proxy that never acknowledges loses its stream', async (t) => {
  const { raw, discovery } = await start(t);
  const [setTimer, now] = [setTimeout, performance.now.bind(performance)];
  const deadlines: (() => void)[] = [];
  // gRPC needs real timers, so only those of the deadline are caught.
  t.mock.method(globalThis, 'setTimeout', (run, ms, ...rest) => {
    if (ms === 30_000 && rest.length === 0) deadlines.push(run);
    return setTimer(run, ms, ...rest);
  });
  const { responses, code } = raw();
  await eventually(() => assert.equal(responses.length, 1));
  const clock = t.mock.method(performance, 'now', () => now() + 30_000);
  for (const run of deadlines) run();
  clock.mock.restore();
  assert.deepEqual(discovery.proxies(), []);
  assert.equal(await code(), status.DEADLINE_EXCEEDED);
});

test('a stream needs a certificate, and lasts only while its workload has that identity', async (t) => {
  const { raw, target, apply, discovery } = await start(t);
  const anonymous = { ...target(), credentials: credentials.createSsl(Buffer.from(authority.issuer.roots)) };
  assert.equal(await raw({}, anonymous).code(), status.UNAUTHENTICATED);
  assert.equal(await raw({}, target({ serviceAccount: 'web' })).code(), status.PERMISSION_DENIED);
  const { responses, code } = raw();
  await eventually(() => assert.equal(responses.length, 1));
  apply('WorkloadEntry client: {address: 127.1.0.1, serviceAccount: another}');
  assert.equal(await code(), status.PERMISSION_DENIED);
  assert.deepEqual(discovery.proxies(), []);
});

test('a service cannot be asked for, and subscriptions are bounded', async (t) => {
  const { raw, discovery } = await start(t);
  const ports = Array.from({ length: MAX_SUBSCRIPTIONS + 1 }, (_, i) => `port/${1000 + i}`);
  const { responses } = raw({ subscribe: [SERVICE, ...ports], knownVersions: { [SERVICE]: 'old' } });
  await eventually(() =>
    assert.deepEqual(
      responses[0].resources.map(({ key }) => key),
      ['proxy'],
    ),
  );
  assert.equal(discovery.counters.subscriptionsIgnored, 2);
  assert.equal(discovery.proxies()[0].subscriptions, MAX_SUBSCRIPTIONS);
});

test('nothing is pushed until every source has synced', async (t) => {
  const mesh = meshOf();
  const late = mesh.store.addSource();
  const { connect, discovery } = await start(t, mesh);
  const { client } = connect();
  await eventually(() => assert.equal(discovery.proxies().length, 1));
  assert.deepEqual([discovery.ready, discovery.counters.responses], [false, 0]);
  late.replace([]);
  await eventually(() => assert.ok(client.connected));
});
