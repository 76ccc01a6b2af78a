import assert from 'node:assert/strict';
import { before, test } from 'node:test';
import { waitUntil } from './support/kubectl.ts';
import { CONTROL_PLANE, install, revisionOfNewPod, SYSTEM } from './support/mesh.ts';
import { inNamespace, Namespace } from './support/namespace.ts';
import { MESHED, resource } from './support/workloads.ts';

before(() => install());

const virtualService = (route: object) =>
  resource('networking.istio.io/v1', 'VirtualService', 'reviews', {
    hosts: ['reviews'],
    http: [{ route: [{ destination: { host: 'reviews' } }], ...route }],
  });

test('kubectl apply refuses a bad VirtualService with the reason, and a good one gets a status', () =>
  inNamespace({}, async (namespace) => {
    const badRegex = virtualService({ match: [{ uri: { regex: '(' } }] });
    await assert.rejects(namespace.apply(badRegex), /denied the request: .*spec\.http\[0\]\.match\[0\]\.uri\.regex: /);
    await assert.rejects(
      namespace.apply(virtualService({ timeuot: '1s' })),
      /unknown field "spec\.http\[0\]\.timeuot"/,
    );
    await namespace.apply(virtualService({}));
    await namespace.waitFor('virtualservice/reviews', 'Accepted');
  }));

test("the mesh's settings are validated, and other ConfigMaps are not", async () => {
  const create = (name: string) =>
    new Namespace('istio-system').kubectl(['create', 'configmap', name, '--from-literal=mesh=[', '--dry-run=server']);
  await assert.rejects(create('istio'), /denied the request/);
  await create('other');
});

test('while the injector is down no pod starts unmeshed, and it comes back from zero replicas', () =>
  inNamespace(MESHED, async (namespace) => {
    assert.equal(await revisionOfNewPod(namespace), 'default');
    await SYSTEM.kubectl(['scale', CONTROL_PLANE, '--replicas=0']);
    await waitUntil(async () => assert.deepEqual((await SYSTEM.get('pods', '-l', 'weft.mesh/installation')).items, []));
    await assert.rejects(revisionOfNewPod(namespace), /failed calling webhook/);
    assert.equal(await revisionOfNewPod(new Namespace('default')), undefined);

    await SYSTEM.kubectl(['scale', CONTROL_PLANE, '--replicas=2']);
    await SYSTEM.rolledOut(CONTROL_PLANE);
    assert.equal(await waitUntil(() => revisionOfNewPod(namespace)), 'default');
  }));
