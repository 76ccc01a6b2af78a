import assert from 'node:assert/strict';
import { X509Certificate } from 'node:crypto';
import { before, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { KEY_TYPES, opensslCa } from '../pki/openssl.ts';
import { waitUntil, weft } from './support/kubectl.ts';
import { install, revisionOfNewPod, SYSTEM } from './support/mesh.ts';
import { inNamespace, type Namespace } from './support/namespace.ts';
import { app, call, container, MESHED, OUTSIDE, pod, resource, service, serving, STRICT } from './support/workloads.ts';

const CHECKED = resource('network.deckhouse.io/v1alpha1', 'ServiceWithHealthchecks', 'checked', {
  selector: { app: 'server' },
  ports: [{ name: 'http', port: 80, targetPort: 8080 }],
  healthcheck: { periodSeconds: 1, probes: [{ mode: 'HTTP', timeoutSeconds: 10, http: { targetPort: 8080 } }] },
});

before(() => install());

const rootIn = async (namespace: Namespace) =>
  (await namespace.get('configmap/weft-ca-root-cert')).data['root-cert.pem'];

/** Resolves to the one root that is left. */
async function rotate(namespace: Namespace) {
  let rotating = true;
  const rotated = weft(['rotate', '--timeout', '4m', '-o', 'json']).finally(() => (rotating = false));
  rotated.catch(() => {});
  // A kubelet refreshes a pod's files each minute or so, and also when the pod changes.
  while (rotating) {
    await sleep(2000);
    const touch = ['annotate', 'pods', '--all', '--overwrite', `test/touched=${Date.now()}`];
    await Promise.all([namespace, SYSTEM].map((each) => each.kubectl(touch)));
  }
  const { roots, rotation } = JSON.parse(await rotated);
  const root = await rootIn(namespace);
  assert.deepEqual(
    [rotation, roots.map(({ fingerprint }) => fingerprint)],
    [null, [new X509Certificate(root).fingerprint256]],
  );
  return root;
}

test('pods, agents and webhooks follow to a new root, to cacerts and back, under load', () =>
  inNamespace(MESHED, async (namespace) => {
    const tally = async () => (await call(namespace, 'ledger', 'http://127.0.0.1:8080'))[0];
    const served = (least: number) => waitUntil(async () => assert.ok((await tally()).servers.server > least));
    await namespace.apply(
      ...[STRICT, service('server'), service('ledger'), pod('server', [serving()])],
      pod('ledger', [serving(app('ledger'))], { labels: OUTSIDE }),
    );
    await Promise.all([namespace.waitFor('pod/server'), namespace.waitFor('pod/ledger')]);
    await namespace.apply(pod('client', [container(app('load'))]));
    await served(0);

    const firstRoot = await rootIn(namespace);
    const secondRoot = await rotate(namespace);
    assert.notEqual(secondRoot, firstRoot);

    const root = opensslCa(KEY_TYPES.rsa, '/CN=root');
    const issuer = opensslCa(KEY_TYPES.ecdsa, '/CN=issuer', root);
    const stringData = { 'ca-cert.pem': issuer.cert, 'ca-key.pem': issuer.key, 'root-cert.pem': root.cert };
    await SYSTEM.apply({ apiVersion: 'v1', kind: 'Secret', metadata: { name: 'cacerts' }, stringData });
    try {
      assert.equal(await rotate(namespace), root.cert);
      await assert.rejects(weft(['rotate']), /cacerts, and is up to date with it/);
    } finally {
      await SYSTEM.kubectl(['delete', 'secret', 'cacerts']);
      await SYSTEM.kubectl(['annotate', 'secret', 'weft-ca', 'weft.mesh/replaced-by-']);
    }
    assert.ok(![firstRoot, secondRoot, root.cert].includes(await rotate(namespace)));

    await served((await tally()).servers.server + 10);
    assert.deepEqual((await tally()).failures, []);
    assert.equal(await revisionOfNewPod(namespace), 'default');
    await namespace.apply(CHECKED);
    await waitUntil(async () =>
      assert.equal((await namespace.get('swh/checked')).status.endpointStatuses[0].ready, true),
    );
    for (const { status } of (await namespace.get('pods')).items) {
      for (const { restartCount } of [...(status.initContainerStatuses ?? []), ...status.containerStatuses])
        assert.equal(restartCount, 0);
    }
  }));
