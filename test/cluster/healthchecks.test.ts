import assert from 'node:assert/strict';
import { before, test } from 'node:test';
import { waitUntil, weft } from './support/kubectl.ts';
import { install, SYSTEM } from './support/mesh.ts';
import { inNamespace } from './support/namespace.ts';
import { app, call, container, MESHED, OUTSIDE, pod, resource, service, STRICT } from './support/workloads.ts';

const AGENT = 'daemonset/weft-healthcheck';
const OURS = 'endpointslice.kubernetes.io/managed-by=servicewithhealthchecks';
const DENY_ALL = resource('security.istio.io/v1', 'AuthorizationPolicy', 'deny-all', {});

const checked = (name: string, port: object, probe: object) =>
  resource('network.deckhouse.io/v1alpha1', 'ServiceWithHealthchecks', name, {
    selector: { app: 'mail' },
    ports: [port],
    healthcheck: { initialDelaySeconds: 0, periodSeconds: 1, probes: [{ timeoutSeconds: 10, ...probe }] },
  });
const web = (name: string, port = 80) =>
  checked(name, { name: 'http', port, targetPort: 8080 }, { mode: 'HTTP', http: { targetPort: 8080 } });
const SMTP = checked('smtp', { name: 'tcp', port: 25, targetPort: 2525 }, { mode: 'TCP', tcp: { targetPort: 2525 } });

before(() => install());

test('ServiceWithHealthchecks, under STRICT and deny-all', (t) =>
  inNamespace(MESHED, async (namespace) => {
    const slices = async () => (await namespace.get('endpointslices', '-l', OURS)).items;
    const served = (...names: string[]) =>
      waitUntil(async () => {
        const services = (await slices()).map(({ metadata }) => metadata.labels['kubernetes.io/service-name']);
        assert.deepEqual(services.sort(), names);
      });
    const turn = (what: string) => call(namespace, 'mail', `http://127.0.0.1:8081/${what}`);
    const conditionOf = ({ status }, wanted: string) => status.conditions.find(({ type }) => type === wanted).reason;

    await namespace.apply(STRICT, DENY_ALL, service('taken'), web('web'), web('taken'), SMTP);
    await namespace.apply(
      pod('mail', [container(app('mail'))]),
      pod('outsider', [container(app('mail'))], { labels: OUTSIDE }),
    );
    await served('smtp', 'web');

    await t.test("one pod's HTTP and SMTP ports fail independently", async () => {
      await turn('web/off');
      await served('smtp');
      await waitUntil(async () => {
        const failing = await namespace.get('swh/web');
        assert.deepEqual(failing.status.endpointStatuses[0].failedProbes, ['HTTP 8080 /: the status is 503']);
        assert.equal(conditionOf(failing, 'Ready'), 'NotAllEndpointsAreReady');
      });
      await assert.rejects(weft(['status']));
      await turn('web/on');
      await turn('smtp/off');
      await served('web');
      await turn('smtp/on');
      await served('smtp', 'web');
      await waitUntil(async () =>
        assert.equal(conditionOf(await namespace.get('swh/web'), 'Ready'), 'AllEndpointsAreReady'),
      );
    });

    await t.test('the policies still hold for everyone else', async () => {
      assert.deepEqual(await call(namespace, 'mail', 'http://web/'), { status: 403 });
      await namespace.waitFor('pod/outsider');
      const { podIP } = (await namespace.get('pod/mail')).status;
      for (const url of ['http://web/', `http://${podIP}:15006/`])
        assert.ok((await call(namespace, 'outsider', url)).error);
    });

    await t.test('without them, clients inside and outside the mesh reach the pod', async () => {
      await namespace.kubectl(['delete', 'peerauthentication/default', 'authorizationpolicy/deny-all']);
      for (const from of ['mail', 'outsider'])
        await waitUntil(async () => assert.deepEqual(await call(namespace, from, 'http://web/'), { web: true }));
    });

    await t.test("another's Service is left alone, and its own follows the resource", async () => {
      assert.equal(conditionOf(await namespace.get('swh/taken'), 'ChildServiceReady'), 'NameTaken');
      assert.deepEqual((await namespace.get('service/taken')).spec.selector, { app: 'taken' });
      await namespace.apply(web('web', 81));
      await waitUntil(async () => assert.equal((await namespace.get('service/web')).spec.ports[0].port, 81));
    });

    await t.test("an agent's restart changes no slice, and a dead node's is removed", async () => {
      const earlier = await slices();
      await SYSTEM.kubectl(['rollout', 'restart', AGENT]);
      await SYSTEM.rolledOut(AGENT);
      const { metadata, endpoints, ...rest } = earlier[0];
      await namespace.apply({
        ...rest,
        metadata: { name: 'left-over', labels: { ...metadata.labels, 'weft.mesh/node': 'gone' } },
        endpoints: [{ ...endpoints[0], nodeName: 'gone' }],
      });
      await turn('web/off');
      await served('smtp');
      assert.deepEqual(await slices(), [earlier[0]]);
    });

    await t.test('deletion removes the Service and the slices', async () => {
      await namespace.kubectl(['delete', 'swh', '--all']);
      await served();
      await waitUntil(async () =>
        assert.equal(await namespace.kubectl(['get', 'services', '-o', 'name']), 'service/taken\n'),
      );
    });
  }));
