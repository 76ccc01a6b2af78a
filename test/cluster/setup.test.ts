// The life of an installation. It leaves none behind.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { before, test } from 'node:test';
import { webhookSelectors } from '../../src/kube/injection.ts';
import { IMAGE, kubectl, waitUntil, weft } from './support/kubectl.ts';
import { CONTROL_PLANE, helm, install, revisionOfNewPod, SYSTEM } from './support/mesh.ts';
import { inNamespace } from './support/namespace.ts';
import { call, MESHED, pod, service, serving, STRICT } from './support/workloads.ts';

const KINDS =
  'daemonsets,deployments,services,serviceaccounts,roles,rolebindings,clusterroles,clusterrolebindings,pdb,mutatingwebhookconfigurations,validatingwebhookconfigurations';
const installed = () => SYSTEM.kubectl(['get', KINDS, '-l', 'weft.mesh/installation', '-o', 'name']);
const root = async () => (await SYSTEM.get('configmap/weft-ca-root-cert')).data['root-cert.pem'];

before(() => install());

test('installing again restarts nothing, and removes what the installation no longer has', async () => {
  const state = async () => [(await SYSTEM.get(CONTROL_PLANE)).metadata.generation, await installed()];
  const earlier = await state();
  await SYSTEM.kubectl(['create', 'serviceaccount', 'retired']);
  await SYSTEM.kubectl(['label', 'serviceaccount', 'retired', 'weft.mesh/installation=default']);
  assert.match(await install(), /Removed ServiceAccount weft-system\/retired/);
  assert.deepEqual(await state(), earlier);
});

test('install names the permissions that are missing', async (t) => {
  const directory = fs.mkdtempSync(path.join(os.tmpdir(), 'weft-'));
  t.after(() => fs.rmSync(directory, { recursive: true }));
  const config = JSON.parse(await kubectl(['config', 'view', '--minify', '--flatten', '-o', 'json']));
  config.users[0].user = { token: (await kubectl(['create', 'token', 'default', '-n', 'default'])).trim() };
  const file = path.join(directory, 'kubeconfig');
  fs.writeFileSync(file, JSON.stringify(config));
  await assert.rejects(
    install(['--kubeconfig', file]),
    /nothing was changed.*lack the permission to list, create, patch, delete deployments/s,
  );
});

test('an upgrade to a missing image says so, while the old replicas go on serving', () =>
  inNamespace(MESHED, async (namespace) => {
    const upgrade = install(['--image', 'localhost/weft:missing'], { imagePullPolicy: 'Never' });
    await assert.rejects(upgrade, /does not work: pod \S+ cannot start: ErrImageNeverPull/);
    assert.equal(await revisionOfNewPod(namespace), 'default');

    // Once the next upgrade has returned, no replica is left that would inject the earlier sidecar.
    assert.match(await install([], { proxy: { logLevel: 'debug' } }), /The mesh is ready/);
    const { items } = await SYSTEM.get('pods', '-l', 'weft.mesh/installation=default');
    const isNew = ({ spec }) => spec.containers[0].args.includes('--proxy-log-level=debug');
    assert.deepEqual(items.map(isNew), [true, true]);
  }));

test("uninstall keeps the users' resources and the CA; beside Istio, Weft takes only what is labelled for it", (t) =>
  inNamespace(MESHED, async (namespace) => {
    const earlierRoot = await root();
    await namespace.apply(STRICT);
    await weft(['uninstall']);
    assert.equal(await installed(), '');
    assert.match(await weft(['uninstall']), /not installed/);
    assert.equal((await namespace.get('peerauthentication/default')).spec.mtls.mode, 'STRICT');

    // Istio, as far as an installer sees it: a webhook, which here no request matches, and a definition of its own.
    const istio = 'mutatingwebhookconfiguration/istio-sidecar-injector';
    const definition = 'crd/sidecars.networking.istio.io';
    t.after(() => kubectl(['delete', istio, definition, '--ignore-not-found']));
    await namespace.apply({
      apiVersion: 'admissionregistration.k8s.io/v1',
      kind: 'MutatingWebhookConfiguration',
      metadata: { name: 'istio-sidecar-injector' },
      webhooks: webhookSelectors('default').map((selector) => ({
        ...selector,
        name: selector.name.replace('weft.mesh', 'istio.io'),
        admissionReviewVersions: ['v1'],
        sideEffects: 'None',
        clientConfig: { service: { name: 'istiod', namespace: 'istio-system' } },
      })),
    });
    await kubectl(['label', definition, 'app.kubernetes.io/part-of=istio', '--overwrite']);
    const versionOfDefinition = async () => (await namespace.get(definition)).metadata.resourceVersion;
    const earlierVersion = await versionOfDefinition();

    await assert.rejects(install(), /Istio webhook istio-sidecar-injector already takes istio.io\/rev=default/);
    await install(['--revision', 'weft'], { replicas: 1 });
    assert.equal(await root(), earlierRoot);
    assert.equal(await revisionOfNewPod(namespace), undefined);
    await kubectl(['label', 'namespace', namespace.name, 'istio-injection-', 'istio.io/rev=weft']);
    await waitUntil(async () => assert.equal(await revisionOfNewPod(namespace), 'weft'));

    await assert.rejects(weft(['uninstall', '--purge']), /uninstall them first: weft/);
    await weft(['uninstall', '--revision', 'weft', '--purge']);
    await assert.rejects(SYSTEM.get('secret/weft-ca'), /NotFound/);
    await namespace.get('peerauthentication/default');

    await kubectl(['delete', istio]);
    await weft(['uninstall', '--purge']);
    assert.equal(await kubectl(['get', 'crd', '-l', 'app.kubernetes.io/part-of=weft', '-o', 'name']), '');
    assert.equal(await versionOfDefinition(), earlierVersion);
  }));

test('Helm gives an empty cluster a working mesh, here with its own trust domain and ordinary sidecars', async (t) => {
  await weft(['uninstall', '--purge']);
  t.after(async () => {
    await helm('uninstall', 'weft', '--ignore-not-found');
    await weft(['uninstall', '--purge']);
  });
  const values = `image=${IMAGE},replicas=1,trustDomain=shop.example,proxy.nativeSidecar=false`;
  await helm('install', 'weft', 'manifests/chart', '--create-namespace', '--set', values);
  await inNamespace(MESHED, async (namespace) => {
    await waitUntil(() =>
      namespace.apply(STRICT, service('self', { selector: { app: 'server' } }), pod('server', [serving()])),
    );
    await namespace.waitFor('pod/server');
    const { spec } = await namespace.get('pod/server');
    assert.deepEqual(
      spec.containers.map(({ name }) => name),
      ['app', 'istio-proxy'],
    );
    const caller = `spiffe://shop.example/ns/${namespace.name}/sa/default`;
    await waitUntil(async () =>
      assert.deepEqual(await call(namespace, 'server', 'http://self'), { pod: 'server', caller }),
    );
  });
});
