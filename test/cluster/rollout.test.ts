import assert from 'node:assert/strict';
import { before, test } from 'node:test';
import { IMAGE, kubectl, waitUntil, weft } from './support/kubectl.ts';
import { CONTROL_PLANE, helm, install, sidecarRevisionOf, SYSTEM } from './support/mesh.ts';
import { inNamespace, type Namespace } from './support/namespace.ts';
import {
  app,
  call,
  container,
  MESHED,
  OUTSIDE,
  pod,
  replicated,
  service,
  serving,
  STRICT,
} from './support/workloads.ts';

before(() => install());

const podsOf = async (namespace: Namespace, name: string) => (await namespace.get('pods', '-l', `app=${name}`)).items;

/** Resolves once the old pods are gone. */
async function restart(namespace: Namespace, deployment: string, selector: string) {
  const names = async () =>
    (await namespace.kubectl(['get', 'pods', '-l', selector, '-o', 'name'])).split('\n').filter(Boolean);
  const old = await names();
  await namespace.kubectl(['rollout', 'restart', deployment]);
  await namespace.rolledOut(deployment);
  await waitUntil(async () =>
    assert.deepEqual(
      (await names()).filter((name) => old.includes(name)),
      [],
    ),
  );
}

/** Waits until today's client has called today's servers, then holds every client that ever ran to account. */
async function assertNoFailure(namespace: Namespace) {
  const [client] = await podsOf(namespace, 'client');
  const servers = await podsOf(namespace, 'server');
  const tallies = await waitUntil(async () => {
    const all = await call(namespace, 'ledger', 'http://127.0.0.1:8080');
    const current = all.find((tally) => tally.pod === client.metadata.name);
    for (const { metadata } of servers) assert.ok(current?.servers[metadata.name] >= 10, JSON.stringify(all));
    return all;
  });
  for (const { pod: name, failures, stopped } of tallies) {
    assert.deepEqual(failures, []);
    assert.equal(stopped, name !== client.metadata.name, `${name} could call out until it exited`);
  }
}

test('no request fails under load', (t) =>
  inNamespace(MESHED, async (namespace) => {
    const roll = (name: string) => restart(namespace, `deployment/${name}`, `app=${name}`);
    await namespace.apply(
      STRICT,
      service('server'),
      service('ledger'),
      pod('ledger', [serving(app('ledger'))], { labels: OUTSIDE }),
      replicated('Deployment', 'server', 2, [serving()]),
    );
    await Promise.all([namespace.rolledOut('deployment/server'), namespace.waitFor('pod/ledger')]);
    await namespace.apply(replicated('Deployment', 'client', 1, [container(app('load'))]));
    await namespace.rolledOut('deployment/client');
    await assertNoFailure(namespace);

    await t.test('while the control plane, the server and the client are rolled', async () => {
      await restart(SYSTEM, CONTROL_PLANE, 'weft.mesh/installation=default');
      await roll('server');
      await roll('client');
      await assertNoFailure(namespace);
    });

    await t.test('while the namespace moves to a revision that Helm installed', async (moving) => {
      moving.after(() => helm('uninstall', 'weft-next', '--ignore-not-found'));
      await helm('install', 'weft-next', 'manifests/chart', '--set', `image=${IMAGE},revision=next,replicas=1`);
      await assert.rejects(weft(['uninstall', '--revision', 'next']), /belongs to the Helm release weft-next/);
      await kubectl(['label', 'namespace', namespace.name, 'istio-injection-', 'istio.io/rev=next']);

      // In between, the two revisions' sidecars talk to each other, which takes a shared root.
      for (const name of ['server', 'client']) {
        await roll(name);
        await assertNoFailure(namespace);
        for (const each of await podsOf(namespace, name)) assert.equal(sidecarRevisionOf(each), 'next');
      }
    });
  }));
