import assert from 'node:assert/strict';
import { before, test } from 'node:test';
import { WeftProcess } from '../support/mesh.ts';
import { waitUntil, weft } from './support/kubectl.ts';
import { install } from './support/mesh.ts';
import { inNamespace } from './support/namespace.ts';
import { call, evaluate, MESHED, pod, service, serving } from './support/workloads.ts';

const CLUSTER = ['--kubeconfig', String(process.env.WEFT_TEST_KUBECONFIG)];

before(() => install());

test('status, tap and the dashboard work through port-forward, and a pod is refused', (t) =>
  inNamespace(MESHED, async (namespace) => {
    await namespace.apply(pod('client', [serving()]), pod('echo', [serving()]), service('echo'));
    for (const name of ['client', 'echo']) await namespace.waitFor(`pod/${name}`);
    const start = (...args: string[]) => {
      const command = new WeftProcess([...args, ...CLUSTER, '-n', namespace.name]);
      t.after(() => command.kill());
      return command;
    };

    const status = await waitUntil(async () => {
      const result = JSON.parse(await weft(['status', '-n', namespace.name, '-o', 'json', ...CLUSTER]));
      assert.deepEqual(
        result.proxies.map(({ name, state }) => `${name} ${state}`),
        ['client synced', 'echo synced'],
      );
      return result;
    });

    const tap = start('tap', 'echo');
    const [url] = await start('dashboard').printed(/^http:\/\/127\.0\.0\.1:\d+\//m);
    assert.match(await (await fetch(`${url}main.js`)).text(), /Service graph/);
    await waitUntil(async () => {
      await call(namespace, 'client', 'http://echo/');
      const { flows, replicas } = await (await fetch(`${url}api/overview`)).json();
      const flow = flows.find(({ source }) => source === `${namespace.name}/client`);
      assert.deepEqual([flow?.destination, flow?.security], [`${namespace.name}/echo`, 'mtls']);
      assert.equal(replicas.length, status.controlPlane.length);
      assert.match(tap.stdout, /echo <- \S+\/client {2}GET echo\/ {2}200/);
    });

    // By address, so that it is the caller that is refused and not the name.
    const { podIP } = (await namespace.get('pod', status.controlPlane[0].name, '-n', 'weft-system')).status;
    const paths = JSON.stringify(['/ready', '/metrics', '/', '/api/overview', '/api/snapshot', '/api/tap']);
    const statuses = `Promise.all(${paths}.map(async (path) => (await fetch('http://${podIP}:15014' + path)).status))`;
    assert.deepEqual(await evaluate(namespace, 'client', statuses), [200, 200, 403, 403, 403, 403]);
  }));
