// Faults between the API server, the control plane and the sidecars, under load.
import assert from 'node:assert/strict';
import { after, before, describe, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { MESH_NAMESPACE, SHARED } from '../../src/kube/installation.ts';
import { API } from '../../src/kube/objects.ts';
import { APP_PORT, resource } from '../support/mesh.ts';
import { needs } from '../support/tools.ts';
import { type Cluster, startCluster } from './support/cluster.ts';
import { echoServer, type Protocol, PROTOCOLS, unseal } from './support/echo.ts';
import { assertFlawless, echoLanes, echoPolicy, type Lane } from './support/load.ts';
import { answers, assertHeldUp, loadFor, marker, measure, patiently } from './support/recovery.ts';

const OUTAGE_MS = 2000;

const serviceFor = (protocol: Protocol, name = `echo-${protocol}`) =>
  resource('Service', name, {
    selector: { app: `echo-${protocol}` },
    ports: [{ name: protocol, port: 80, targetPort: APP_PORT }],
  });

describe('in Kubernetes', needs('etcd', 'kube-apiserver'), () => {
  const cleanUps: (() => unknown)[] = [];
  let cluster: Cluster;
  let replica: ReturnType<Cluster['startReplica']>;
  let allowed: Awaited<ReturnType<Cluster['startPod']>>;
  let backends: (typeof allowed)[];
  let lanes: Lane[];

  const startEcho = (protocol: Protocol, name = `echo-${protocol}-0`) =>
    cluster.startPod(name, { app: `echo-${protocol}`, server: () => echoServer(protocol, name) });
  const mark = (name: string) => patiently(() => cluster.apply(marker(name)));
  const enforced = (name: string) => answers(allowed, name, 403);
  const lifted = (name: string) => answers(allowed, name, 200);

  before(async () => {
    cluster = await startCluster(cleanUps);
    replica = cluster.startReplica();
    // A name that a sidecar has not heard of yet must not be looked up outside.
    await cluster.apply(resource('Sidecar', 'default', { outboundTrafficPolicy: { mode: 'REGISTRY_ONLY' } }));
    for (const protocol of PROTOCOLS) {
      await cluster.apply(serviceFor(protocol));
      await cluster.apply(echoPolicy(protocol));
    }
    await replica.takeOver();
    const starting = ['allowed', 'denied'].map((name) => cluster.startPod(name));
    const pods = await Promise.all([...starting, ...PROTOCOLS.map((protocol) => startEcho(protocol))]);
    await Promise.all(pods.map((pod) => pod.untilReady()));
    [allowed, , ...backends] = pods;
    const lasting = { protocol: 'tcp', from: allowed.address, host: 'echo-tcp', lasting: true } as const;
    lanes = [...echoLanes(allowed.address, pods[1].address), lasting];
  });

  after(async () => {
    for (const cleanUp of cleanUps.reverse()) await cleanUp();
  });

  test('the API server restarts', async (t) => {
    const load = await loadFor(t, lanes);
    await cluster.api.restart(() => load.settled());
    const backAt = Date.now();
    await mark('restarted');
    await measure(t, 'from its return until a change applies', enforced('restarted'), backAt);
    assertFlawless(await load.finish());
  });

  test('the control plane is killed, and its successor starts before the API server does', async (t) => {
    const load = await loadFor(t, lanes);
    await cluster.api.restart(async () => {
      await replica.kill();
      replica = cluster.startReplica();
      await patiently(() => assert.match(replica.stderr, /a watch failed/));
    });
    const backAt = Date.now();
    await replica.takeOver();
    await mark('succeeded');
    await measure(t, "from the API server's return until a change applies", enforced('succeeded'), backAt);
    await enforced('restarted')();
    assertFlawless(await load.finish());
  });

  test('history is compacted while the watches are away, and what they missed is caught up', async (t) => {
    const load = await loadFor(t, lanes);
    const extra = await startEcho('http', 'extra');
    await extra.untilReady();
    await patiently(() => assert.ok(load.lastAnswer.has('extra'), 'the new pod has not answered'));

    const logged = replica.logs.length;
    cluster.toApi.partition();
    cluster.toApi.cut();
    await cluster.api.client.delete(API.Pod, { name: 'extra', namespace: 'default' });
    await cluster.remove(marker('restarted'));
    await cluster.api.compact();
    cluster.toApi.heal();
    await measure(t, 'from the heal until the missed deletions apply', async () => {
      await lifted('restarted')();
      const replies = await Promise.all(Array.from({ length: 20 }, () => allowed.call('http://echo-http/')));
      assert.deepEqual([...new Set(replies.map(({ text }) => unseal(text).sender))], ['echo-http-0']);
    });
    const gone = replica.logs.slice(logged).filter(({ kind, cause }) => kind === 'Pod' && /too old/.test(cause));
    assert.equal(gone.length, 1);
    assertFlawless(await load.finish());
  });

  test('the control plane is cut off from the API server, and a new pod waits for its certificate', async (t) => {
    const load = await loadFor(t, lanes);
    cluster.toApi.partition();
    await mark('unseen');
    const newcomer = await cluster.startPod('newcomer', { account: 'allowed' });
    await sleep(OUTAGE_MS);
    await lifted('unseen')();
    await assert.rejects(newcomer.ready());
    cluster.toApi.heal();
    const healedAt = Date.now();
    await measure(t, 'from the heal until a change applies', enforced('unseen'));
    await measure(t, 'from the heal until a new pod is served', answers(newcomer, 'other', 200), healedAt);
    assertFlawless(await load.finish());
  });

  test('the sidecars are cut off from the control plane, and never fall back to plaintext', async (t) => {
    const load = await loadFor(t, lanes);
    const callUnused = async () => (await allowed.call('http://unused.default.svc.cluster.local/')).status;
    await cluster.apply(serviceFor('http', 'unused'));
    await mark('connected');
    await patiently(enforced('connected'));
    cluster.service.partition();
    await mark('parted');
    assert.equal(await callUnused(), 503);
    await lifted('parted')();
    cluster.service.cut();
    cluster.service.heal();
    await measure(t, 'from the heal until a change applies', enforced('parted'));
    await patiently(async () => assert.equal(await callUnused(), 200));
    assertFlawless(await load.finish());
  });

  test('pods are cut off from their callers, and what waited gets its own reply', async (t) => {
    const load = await loadFor(t, lanes);
    for (const { network } of backends) network.partition();
    await sleep(OUTAGE_MS);
    for (const { network } of backends) network.heal();
    await measure(t, 'from the heal until they serve', load.serves);
    assertFlawless(await load.finish());
    assertHeldUp(load.report, OUTAGE_MS);
  });

  test('etcd is restored from a backup, and resource versions go back in time', async (t) => {
    const load = await loadFor(t, lanes);
    const restore = cluster.api.backUp();
    // So that the restored server is still behind the watches when they return.
    for (let i = 0; i < 200; i++)
      await cluster.apply({ ...resource('ConfigMap', 'busy', undefined), data: { i: `${i}` } });
    await mark('lost');
    await patiently(enforced('lost'));
    await restore();
    const backAt = Date.now();
    await mark('restored');
    await measure(t, 'from its return until a change applies', enforced('restored'), backAt);
    await patiently(lifted('lost'));
    assertFlawless(await load.finish());
  });

  test('the leading replica freezes, and another takes its proxies and its Lease', async (t) => {
    const holder = async () =>
      (await cluster.api.client.get(API.Lease, { name: SHARED.lease, namespace: MESH_NAMESPACE })).spec.holderIdentity;
    const leads = ({ stderr }: typeof replica) => assert.match(stderr, /"leading"/);
    const load = await loadFor(t, lanes);
    await patiently(() => leads(replica));
    const standby = cluster.startReplica();
    await standby.takeOver();
    replica.child.kill('SIGSTOP');
    await mark('moved');
    await Promise.all([
      measure(t, 'from the freeze until another replica leads', () => leads(standby)),
      measure(t, 'from the freeze until a change applies', enforced('moved')),
    ]);

    const successor = await holder();
    replica.child.kill('SIGCONT');
    await sleep(OUTAGE_MS + 500);
    assert.equal(await holder(), successor);
    assertFlawless(await load.finish());
  });
});
