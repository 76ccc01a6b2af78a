// Two replicas of the real control plane, with only the rights that an installation gives them.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import fs from 'node:fs';
import { after, before, test, type TestContext } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import pino from 'pino';
import { clusterRules, namespaceRules } from '../../src/kube/installation.ts';
import { API } from '../../src/kube/objects.ts';
import { DiscoveryClient } from '../../src/proxy/control/discovery.ts';
import { IdentityClient } from '../../src/proxy/control/identity.ts';
import { IdentityKeeper } from '../../src/proxy/control/identity-keeper.ts';
import { customResourceDefinitions } from '../../src/resources/crds.ts';
import { apiVersionOf, KINDS } from '../../src/resources/registry.ts';
import { KEY_TYPES, opensslCa } from '../pki/openssl.ts';
import { agedRoot } from '../support/aged-ca.ts';
import { eventually } from '../support/eventually.ts';
import { randomSubnet } from '../support/mesh.ts';
import { kill, startApiServer } from './support/api-server.ts';

const subnet = randomSubnet();
const SYSTEM = 'weft-system';
const RBAC = 'rbac.authorization.k8s.io';
const ADMISSION = 'admissionregistration.k8s.io/v1';
const soon = <T>(check: () => T | Promise<T>) => eventually(check, 40_000);
const replicas: ReturnType<typeof startReplica>[] = [];
let api: Awaited<ReturnType<typeof startApiServer>>;

function startReplica(number: number) {
  const address = `${subnet}.${number}`;
  const flags = ['--kubeconfig', api.kubeconfig, '--context=weft', '--address', address, '--trust-domain=corp.test'];
  const child = spawn(process.execPath, ['dist/weft.js', 'controlplane', '--kubernetes', ...flags]);
  const page = (path: string) => fetch(`http://${address}:15014${path}`);
  const ready = () => soon(async () => assert.equal((await page('/ready')).status, 200));
  const replica = { address, child, page, ready, log: '', closed: once(child, 'close') };
  child.stderr.on('data', (chunk) => (replica.log += chunk));
  replicas.push(replica);
  return replica;
}

const typeOf = (kind: string, apiVersion = kind in KINDS ? apiVersionOf(kind) : 'v1') =>
  soon(async () => (await api.client.typeOf(apiVersion, kind)) ?? assert.fail(`${kind} is not served`));
const apply = async (kind: string, name: string, body = {}, namespace = 'shop') =>
  api.client.apply(await typeOf(kind, body.apiVersion), { ...body, metadata: { name, namespace, ...body.metadata } });
const get = async (kind: string, name: string, namespace = 'shop') =>
  api.client.get(await typeOf(kind), { name, namespace });
const remove = async (kind: string, name: string, namespace = 'shop') =>
  api.client.delete(await typeOf(kind), { name, namespace });
const rootIn = async (namespace: string) =>
  (await get('ConfigMap', 'weft-ca-root-cert', namespace)).data['root-cert.pem'];
const conditionOf = async (kind: string, name: string) =>
  (await get(kind, name)).status.conditions.find(({ type }) => type === 'Accepted');
const routeTo = (host: string, route = {}) => ({
  spec: { hosts: [host], http: [{ route: [{ destination: { host } }], ...route }] },
});

async function runPod(name: string, ip: string, { metadata = {}, spec = {} } = {}) {
  const containers = [{ name: 'app', image: 'app' }];
  const pod = await api.client.create(API.Pod, {
    metadata: { name, namespace: 'shop', ...metadata },
    spec: { serviceAccountName: 'web', containers, ...spec },
  });
  const status = { phase: 'Running', podIPs: [{ ip }], conditions: [{ type: 'Ready', status: 'True' }] };
  return api.client.patch(API.Pod, pod.metadata, { status }, { subresource: 'status' });
}

async function tokenFor(pod: string | undefined, audience = 'weft-ca') {
  const spec = { audiences: [audience], boundObjectRef: pod && { apiVersion: 'v1', kind: 'Pod', name: pod } };
  const path = '/api/v1/namespaces/shop/serviceaccounts/web/token';
  return (await api.client.transport.json({ method: 'POST', path, body: { spec } })).status.token;
}

async function identityAt(t: TestContext, address: string, token: string) {
  const logged: string[] = [];
  const log = pino({}, { write: (line) => logged.push(line) });
  const id = Math.random();
  const files = {
    rootCertFile: api.write(`root${id}`, await rootIn('shop')),
    tokenFile: api.write(`token${id}`, token),
  };
  const identity = new IdentityClient({ controlPlane: `${address}:15012`, ...files, log });
  t.after(() => identity.stop());
  void identity.start();
  return { identity, logged, log, rootFile: files.rootCertFile };
}

/** What the proxy of a pod is told about these keys. */
async function proxyOf(t: TestContext, pod: string, keys: string[], { address } = replicas[1]) {
  const { identity, log } = await identityAt(t, address, await tokenFor(pod));
  await soon(() => identity.current);
  const held = new Map();
  const prepare =
    ({ resources, absent }) =>
    () => {
      for (const [key, { kind }] of resources) held.set(key, kind.value);
      for (const key of absent) held.delete(key);
    };
  const client = new DiscoveryClient({
    target: () => identity.target(),
    log,
    listener: { prepare, onDisconnect() {} },
  });
  t.after(() => client.stop());
  client.start();
  for (const key of keys) client.subscribe(key);
  await soon(() => assert.equal(held.has('proxy'), true));
  return { identity, held };
}

before(async () => {
  api = await startApiServer(`${subnet}.1`);
  for (const name of [SYSTEM, 'shop']) await apply('Namespace', name, {}, '');
  await apply('ServiceAccount', 'web');
  const apiVersion = `${RBAC}/v1`;
  const roles = { ClusterRole: clusterRules('default', Object.values(KINDS)), Role: namespaceRules() };
  for (const [kind, rules] of Object.entries(roles)) {
    const binding = { roleRef: { apiGroup: RBAC, kind, name: 'weft' }, subjects: [{ kind: 'User', name: 'weft' }] };
    await apply(kind, 'weft', { apiVersion, rules }, kind === 'Role' ? SYSTEM : '');
    await apply(`${kind}Binding`, 'weft', { apiVersion, ...binding }, kind === 'Role' ? SYSTEM : '');
  }
  await Promise.all([startReplica(2), startReplica(3)].map(({ ready }) => ready()));
});

after(async () => {
  await Promise.all(replicas.map(({ child }) => kill(child)));
  await api?.stop();
});

test('replicas that race make one root, which every namespace gets and keeps', async () => {
  const root = atob((await get('Secret', 'weft-ca', SYSTEM)).data['root-cert.pem']);
  await apply('Namespace', 'late', {}, '');
  await soon(async () => assert.deepEqual([await rootIn('shop'), await rootIn('late')], [root, root]));
  await remove('ConfigMap', 'weft-ca-root-cert', 'late');
  await soon(async () => assert.equal(await rootIn('late'), root));
  assert.equal(replicas.filter(({ log }) => log.includes('"leading"')).length, 1);
  assert.match(await (await replicas[0].page('/metrics')).text(), /^weft_watch_age_seconds\{kind="Pod"\} \d/m);
});

test('CRDs may come later, and each resource gets a status that leaves others’ conditions alone', async () => {
  for (const crd of customResourceDefinitions()) await apply(crd.kind, crd.metadata.name, crd, '');
  await apply('VirtualService', 'a-first', routeTo('cart'));
  await apply('VirtualService', 'b-second', routeTo('cart'));
  await apply('VirtualService', 'bad', routeTo('other', { match: [{ uri: { regex: '(' } }] }));
  await soon(async () => assert.equal((await conditionOf('VirtualService', 'a-first')).reason, 'Accepted'));
  await soon(async () =>
    assert.match((await conditionOf('VirtualService', 'b-second')).message, /shadowed by .*a-first/),
  );
  const bad = await soon(async () => (await conditionOf('VirtualService', 'bad')) ?? assert.fail());
  assert.deepEqual([bad.status, bad.reason], ['False', 'Invalid']);
  assert.match(bad.message, /^spec\.http\[0\]\.match\[0\]\.uri\.regex: /);

  const [type, name] = [await typeOf('VirtualService'), { name: 'a-first', namespace: 'shop' }];
  const status = { conditions: [{ type: 'Reconciled', status: 'True' }] };
  await api.client.patch(type, name, { status }, { subresource: 'status' });
  await remove('VirtualService', 'b-second');
  await soon(async () => assert.equal((await conditionOf('VirtualService', 'a-first')).status, 'True'));
  const settled = await get('VirtualService', 'a-first');
  assert.deepEqual(
    settled.status.conditions.map(({ type }) => type),
    ['Reconciled', 'Accepted'],
  );
  await sleep(500);
  assert.equal((await get('VirtualService', 'a-first')).metadata.resourceVersion, settled.metadata.resourceVersion);
});

test('the API server comes to trust both webhooks', async () => {
  const configure = async (kind: string, name: string, path: string, group: string, resource: string) => {
    const rules = [{ operations: ['CREATE'], apiGroups: [group], apiVersions: ['*'], resources: [resource] }];
    const clientConfig = { url: `https://${replicas[0].address}:15017${path}` };
    const webhooks = [
      { name: 'test.weft.mesh', rules, clientConfig, sideEffects: 'None', admissionReviewVersions: ['v1'] },
    ];
    await apply(kind, name, { apiVersion: ADMISSION, webhooks }, '');
  };
  await configure('MutatingWebhookConfiguration', 'weft-injector', '/inject', '', 'pods');
  await configure(
    'ValidatingWebhookConfiguration',
    'weft-validator',
    '/validate',
    'networking.istio.io',
    'virtualservices',
  );
  const pod = {
    metadata: { name: 'trial', namespace: 'shop' },
    spec: { serviceAccountName: 'web', containers: [{ name: 'app', image: 'app' }] },
  };
  await soon(async () => {
    const { spec } = await api.client.create(API.Pod, pod, { dryRun: true });
    assert.deepEqual(
      spec.initContainers.map(({ name }) => name),
      ['istio-init', 'istio-proxy'],
    );
  });
  const bad = { metadata: pod.metadata, ...routeTo('other', { match: [{ uri: { regex: '(' } }] }) };
  const type = await typeOf('VirtualService');
  await soon(() => assert.rejects(api.client.create(type, bad, { dryRun: true }), /denied the request: .*uri\.regex/));
});

test('a pod’s token gets its identity from any replica, and no other token does', async (t) => {
  const ownerReferences = [{ apiVersion: 'apps/v1', kind: 'ReplicaSet', name: 'web-5d9', uid: 'u', controller: true }];
  await runPod('client', '10.1.0.1', { metadata: { ownerReferences, labels: { 'pod-template-hash': '5d9' } } });
  for (const replica of replicas) {
    const { identity, held } = await proxyOf(t, 'client', [], replica);
    assert.equal(identity.current.id, 'spiffe://corp.test/ns/shop/sa/web');
    assert.deepEqual([held.get('proxy').self.workload, held.get('proxy').mesh.dnsDomain], ['web', 'cluster.local']);
  }
  await runPod('twice', '10.1.0.2');
  const ofLastPod = await tokenFor('twice');
  await remove('Pod', 'twice');
  await runPod('twice', '10.1.0.2');
  const refusals = [
    [await tokenFor('client', 'istio-ca'), /Kubernetes refuses the token/],
    [await tokenFor(undefined), /not bound to a pod/],
    [ofLastPod, /Kubernetes refuses the token|is gone/],
  ] as const;
  for (const [token, reason] of refusals) {
    const { identity, logged } = await identityAt(t, replicas[0].address, token);
    await soon(() => assert.match(logged.join(), reason));
    assert.throws(() => identity.current);
  }
});

test('pods become endpoints, with their node’s locality, their names and their excluded ports', async (t) => {
  const labels = { app: 'db' };
  const [service, podName] = ['service/db.shop.svc.cluster.local', 'host/db-0.db.shop.svc.cluster.local'];
  const { held } = await proxyOf(t, 'client', ['host/db.shop.svc.cluster.local', podName]);
  const endpoints = (expected: unknown[]) =>
    soon(() => {
      const { endpoints } = held.get(service).clusters[0];
      assert.deepEqual(
        endpoints.map((each) => [each.address, each.mtls, each.draining, each.locality.zone]),
        expected,
      );
    });
  await apply('Service', 'db', { spec: { clusterIP: 'None', selector: labels, ports: [{ name: 'tcp', port: 5432 }] } });
  await runPod('db-0', '10.1.1.1', {
    metadata: { labels },
    spec: { nodeName: 'one', hostname: 'db-0', subdomain: 'db' },
  });
  const annotations = { 'traffic.sidecar.istio.io/excludeInboundPorts': '5432' };
  await runPod('db-1', '10.1.1.2', { metadata: { labels: { ...labels, 'istio-locality': 'eu.b' }, annotations } });
  await apply('Node', 'one', { metadata: { labels: { 'topology.kubernetes.io/zone': 'a' } } }, '');
  await endpoints([
    ['10.1.1.1', true, false, 'a'],
    ['10.1.1.2', false, false, 'b'],
  ]);
  await soon(() => assert.deepEqual(held.get(podName).addresses, ['10.1.1.1']));

  await remove('Pod', 'db-0');
  const finished = { status: { phase: 'Succeeded' } };
  await api.client.patch(API.Pod, { name: 'db-1', namespace: 'shop' }, finished, { subresource: 'status' });
  await endpoints([['10.1.1.1', true, true, 'a']]);
  await runPod('successor', '10.1.1.1');
  await endpoints([]);
});

test('a Service without a selector takes its slices, and a rule’s Secret is read once it is named', async (t) => {
  const key = 'service/legacy.shop.svc.cluster.local';
  const { held } = await proxyOf(t, 'client', ['host/legacy.shop.svc.cluster.local']);
  await apply('Service', 'legacy', { spec: { ports: [{ name: 'http', port: 80 }] } });
  await apply('EndpointSlice', 'legacy', {
    apiVersion: 'discovery.k8s.io/v1',
    metadata: { labels: { 'kubernetes.io/service-name': 'legacy' } },
    addressType: 'IPv4',
    ports: [{ name: 'http', port: 8080 }],
    endpoints: [{ addresses: ['10.2.0.1'] }, { addresses: ['10.2.0.2'], conditions: { ready: false } }],
  });
  const cluster = () => held.get(key).clusters[0];
  await soon(() =>
    assert.deepEqual(
      cluster().endpoints.map(({ address, port }) => [address, port]),
      [['10.2.0.1', 8080]],
    ),
  );
  const pem = await rootIn('shop');
  await apply('Secret', 'trust', { data: { 'ca.crt': btoa(pem) } });
  const workloadSelector = { matchLabels: { 'pod-template-hash': '5d9' } };
  const trafficPolicy = { tls: { mode: 'SIMPLE', credentialName: 'trust' } };
  await apply('DestinationRule', 'legacy', { spec: { host: 'legacy', workloadSelector, trafficPolicy } });
  await soon(() => assert.equal(cluster().tls.caCertificates, pem));
  await remove('Secret', 'trust');
  await soon(() => assert.match(cluster().tls.unavailable, /no Secret shop\/trust/));
});

test('after the API server restarts changes still arrive, and an invalid DENY fails closed', async (t) => {
  const { held } = await proxyOf(t, 'client', []);
  await api.restart();
  const rules = [{ from: [{ source: { ipBlocks: ['nonsense'] } }] }];
  await soon(() => apply('AuthorizationPolicy', 'typo', { spec: { action: 'DENY', rules } }));
  await soon(() =>
    assert.deepEqual(held.get('proxy').inbound.authorization[0].rules, [{ from: [], to: [], when: [] }]),
  );
  await soon(async () => assert.match((await conditionOf('AuthorizationPolicy', 'typo')).message, /are denied/));
});

test('a replica that starts beside invalid resources serves the others, and its analysis names them', async (t) => {
  const cold = startReplica(6);
  t.after(() => kill(cold.child));
  await cold.ready();
  await apply('ServiceEntry', 'late', {
    spec: { hosts: ['late.test'], ports: [{ name: 'http', number: 80, protocol: 'HTTP' }] },
  });
  const { held } = await proxyOf(t, 'client', [], cold);
  assert.deepEqual(held.get('proxy').inbound.authorization[0].rules, [{ from: [], to: [], when: [] }]);
  await soon(async () => assert.equal((await cold.page('/api/service?namespace=shop&host=late.test')).status, 200));
  assert.match((await conditionOf('VirtualService', 'bad')).message, /uri\.regex: /);

  const invalid = async () => {
    const findings = await (await cold.page('/api/findings')).json();
    return findings.filter(({ code }) => code === 'invalid-resource').map(({ resource, fix }) => `${resource}: ${fix}`);
  };
  const denial =
    'AuthorizationPolicy shop/typo: Correct it. Until it is mended, all requests to its workloads are denied.';
  assert.deepEqual(await invalid(), [denial, 'VirtualService shop/bad: Correct it. It has no effect.']);
  await remove('VirtualService', 'bad');
  await soon(async () => assert.deepEqual(await invalid(), [denial]));
});

test('on SIGTERM a replica goes unready, and gives up the Lease', async () => {
  const holder = async () =>
    (await api.client.get(API.Lease, { name: 'weft-leader', namespace: SYSTEM })).spec.holderIdentity;
  assert.match(await holder(), /_/);
  for (const { child } of replicas) child.kill('SIGTERM');
  await soon(async () => assert.equal((await replicas[0].page('/ready')).status, 503));
  assert.deepEqual(await Promise.all(replicas.slice(0, 2).map(({ closed }) => closed)), [
    [0, null],
    [0, null],
  ]);
  assert.equal((await holder()) ?? '', '');
  for (const { log } of replicas) assert.doesNotMatch(log, /cannot (?:apply|patch|update|create) [^"]*forbidden/);
});

test('cacerts takes the root’s place in stages and in either layout, and is never quietly given up', async (t) => {
  const setCa = (files: Record<string, string>) =>
    apply(
      'Secret',
      'cacerts',
      { data: Object.fromEntries(Object.entries(files).map(([name, pem]) => [name, btoa(pem)])) },
      SYSTEM,
    );
  const refusesToStart = async (reason: RegExp) => {
    const failing = startReplica(5);
    assert.deepEqual(await failing.closed, [1, null]);
    assert.match(failing.log, reason);
  };
  const root = opensslCa(KEY_TYPES.rsa, '/CN=root');
  const [rsa, ecdsa] = Object.values(KEY_TYPES).map((type, index) => opensslCa(type, `/CN=issuer${index}`, root));
  await setCa({ 'tls.crt': rsa.cert, 'tls.key': ecdsa.key, 'ca.crt': root.cert });
  await refusesToStart(/cacerts: the key is not that of the signing certificate/);

  await setCa({
    'ca-cert.pem': rsa.cert,
    'ca-key.pem': rsa.key,
    'cert-chain.pem': rsa.cert + root.cert,
    'root-cert.pem': root.cert,
  });
  const oldRoot = await rootIn('shop');
  const [first, replica] = [startReplica(6), startReplica(4)];
  await Promise.all([first.ready(), replica.ready()]);
  // The webhook's replica has gone, so from here on pods are not injected.
  const lenient = [{ op: 'add', path: '/webhooks/0/failurePolicy', value: 'Ignore' }];
  await api.client.patch(API.MutatingWebhookConfiguration, { name: 'weft-injector' }, lenient);
  await soon(() => runPod('asker', '10.0.9.9'));
  const issuerNow = async () => {
    const { identity } = await identityAt(t, replica.address, await tokenFor('asker'));
    return new X509Certificate((await soon(() => identity.current)).chain).issuer;
  };
  const rotation = async () => (await (await replica.page('/api/rotation')).json()).rotation;
  await soon(async () => assert.equal(await rootIn('shop'), oldRoot + root.cert));
  // No sidecar runs in these pods, so they never follow.
  await soon(async () => assert.ok((await rotation()).holders.some(({ name }) => name === 'workload shop/client')));
  assert.match(await issuerNow(), /CN=Weft root/);
  await kill(first.child);
  for (const { metadata } of await api.client.list(API.Pod, { namespace: 'shop' }))
    if (metadata.name !== 'asker') await remove('Pod', metadata.name);
  await eventually(async () => assert.equal(await rotation(), undefined), 60_000);
  assert.equal(await rootIn('shop'), root.cert);
  assert.equal(await issuerNow(), 'CN=issuer0');
  const injector = await api.client.get(API.MutatingWebhookConfiguration, { name: 'weft-injector' });
  assert.equal(atob(injector.webhooks[0].clientConfig.caBundle), root.cert);
  await setCa({ 'tls.crt': ecdsa.cert, 'tls.key': ecdsa.key, 'ca.crt': root.cert });
  await soon(async () => assert.equal(await issuerNow(), 'CN=issuer1'));

  await remove('Secret', 'cacerts', SYSTEM);
  await refusesToStart(/cacerts, which held the mesh's CA, is gone/);
  assert.equal(await issuerNow(), 'CN=issuer1');

  const metadata = { annotations: { 'weft.mesh/replaced-by': null } };
  await api.client.patch(API.Secret, { name: 'weft-ca', namespace: SYSTEM }, { metadata });
  await soon(async () => assert.match(await issuerNow(), /CN=Weft root/));
});

/** A new pod that follows rotations, as its sidecar and its kubelet would. */
async function followerOf(t: TestContext, pod: string, ip: string, { address }) {
  const metadata = { annotations: { 'sidecar.istio.io/status': '{"weft": {}}' } };
  await runPod(pod, ip, { metadata, spec: { containers: [{ name: 'istio-proxy', image: 'weft' }] } });
  const { identity, log, rootFile } = await identityAt(t, address, await tokenFor(pod));
  await soon(() => identity.current);
  const prepare =
    ({ resources }) =>
    () =>
      resources.has('proxy') && keeper.follow(resources.get('proxy').kind.value);
  const listener = { prepare, onDisconnect() {} };
  const discovery = new DiscoveryClient({ target: () => identity.target(), log, listener });
  const keeper = new IdentityKeeper(identity, discovery, () => undefined);
  t.after(() => [keeper, discovery].forEach((part) => part.stop()));
  discovery.start();
  return {
    refreshFile: async () => fs.writeFileSync(rootFile, await rootIn('shop')),
    isUnder: (root: string) => new X509Certificate(identity.current.chain).checkIssued(new X509Certificate(root)),
  };
}

test('replicas rotate by what each has heard, and replace a root that has expired', async (t) => {
  const name = { name: 'weft-ca', namespace: SYSTEM };
  const restart = async (meanwhile = async () => {}) => {
    await Promise.all(replicas.map(({ child }) => kill(child)));
    // Its holder is dead, and the next need not wait that out.
    await api.client.delete(API.Lease, { name: 'weft-leader', namespace: SYSTEM });
    await meanwhile();
    const pair = [startReplica(7), startReplica(8)];
    await Promise.all(pair.map(({ ready }) => ready()));
    return pair;
  };
  const [one, other] = await restart();
  const standing = async () => (await one.page('/api/rotation')).json();
  await soon(async () => assert.equal((await standing()).rotation, undefined));
  const pods = [await followerOf(t, 'here', '10.1.9.1', one), await followerOf(t, 'there', '10.1.9.2', other)];
  const movedOnFrom = (old: string) =>
    eventually(async () => {
      await Promise.all(pods.map(({ refreshFile }) => refreshFile()));
      const root = await rootIn('shop');
      assert.deepEqual([(await standing()).rotation, root.includes(old)], [undefined, false]);
      assert.ok(pods.every(({ isUnder }) => isUnder(root)));
    }, 90_000);

  const [before, oldRoot] = [await api.client.get(API.Secret, name), await rootIn('shop')];
  const annotations = {
    'weft.mesh/rotate': JSON.stringify({ version: 1, id: 'asked', replace: 'root', force: false }),
  };
  await api.client.patch(API.Secret, name, { metadata: { annotations } });
  await soon(async () => {
    await pods[0].refreshFile();
    const holders = (await standing()).rotation.holders.map((holder) => `${holder.name}: ${holder.reason}`);
    assert.match(holders.join('\n'), /^workload shop\/there: its root file lacks the new root.*$/);
  });
  await restart();
  await movedOnFrom(oldRoot);

  const { key, roots } = agedRoot('corp.test', 11);
  const expired = { 'ca-key.pem': btoa(key), 'ca-cert.pem': btoa(roots), 'root-cert.pem': btoa(roots) };
  const lastRoot = await rootIn('shop');
  await restart(() => api.client.patch(API.Secret, name, { data: expired }));
  await movedOnFrom(lastRoot);
  const { data } = await api.client.get(API.Secret, name);
  assert.deepEqual(Object.keys(data).sort(), Object.keys(before.data).sort());
  for (const kept of ['session-key', 'federation.json']) assert.equal(data[kept], before.data[kept]);
  assert.notEqual(data['root-cert.pem'], expired['root-cert.pem']);
});
