// What one pod can reach of another, and what a node's agent can read.
import assert from 'node:assert/strict';
import { before, test } from 'node:test';
import { waitUntil } from './support/kubectl.ts';
import { install } from './support/mesh.ts';
import { inNamespace } from './support/namespace.ts';
import { call, container, evaluate, MESHED, pod, resource, serving } from './support/workloads.ts';

/** It counts the calls of its hook, has a debug port on loopback, and outlives SIGTERM until it is told to go. */
const COUNTER = `import http from 'node:http';
let hooks = 0;
const serve = ({ url }, response) => {
  if (url === '/exit') response.on('finish', () => process.exit());
  response.end(JSON.stringify({ hooks: (hooks += url === '/hook') }));
};
process.on('SIGTERM', () => {});
http.createServer(serve).listen(8080);
http.createServer(serve).listen(9229, '127.0.0.1');`;

const AGENT = 'system:serviceaccount:weft-system:weft-healthcheck';

before(() => install());

test("a pod reaches no hook or private port of another, and an agent only its probes' Secrets", (t) =>
  inNamespace(MESHED, async (namespace) => {
    const lifecycle = { preStop: { httpGet: { path: '/hook', port: 8080 } } };
    const probes = [{ mode: 'PostgreSQL', postgreSQL: { targetPort: 5432, authSecretName: 'login' } }];
    await namespace.apply(
      pod('server', [container(COUNTER, { lifecycle })]),
      pod('neighbour', [serving()]),
      { apiVersion: 'v1', kind: 'Secret', metadata: { name: 'login' }, stringData: { tlsMode: 'VerifyCA' } },
      resource('network.deckhouse.io/v1alpha1', 'ServiceWithHealthchecks', 'db', {
        selector: { app: 'server' },
        ports: [{ name: 'tcp', port: 5432 }],
        healthcheck: { initialDelaySeconds: 0, periodSeconds: 1, probes },
      }),
    );
    for (const name of ['server', 'neighbour']) await namespace.waitFor(`pod/${name}`);
    const { podIP } = (await namespace.get('pod/server')).status;
    const expectHooks = (hooks: number) =>
      waitUntil(async () => assert.deepEqual(await call(namespace, 'server', 'http://127.0.0.1:8080'), { hooks }));
    await expectHooks(0);

    await t.test("the sidecar's hooks and own ports, and the application's loopback", async () => {
      const targets = ['8080', '15020/drain', '15020/app-lifecycle/app/prestopz', '15001', '15006', '15053', '9229'];
      const statuses = `Promise.all(${JSON.stringify(targets)}.map((target) =>
        fetch('http://${podIP}:' + target).then(({ status }) => (status < 500 ? status : 'closed'), () => 'closed')))`;
      const closed = Array(4).fill('closed');
      assert.deepEqual(await evaluate(namespace, 'neighbour', statuses), [200, 403, 403, ...closed]);
      await expectHooks(0);
    });

    await t.test("the agent has no right to Secrets, and still gets its probe's", async () => {
      await assert.rejects(namespace.kubectl(['get', 'secret/login', `--as=${AGENT}`]), /forbidden/);
      await waitUntil(async () => {
        const [{ failedProbes }] = (await namespace.get('swh/db')).status.endpointStatuses;
        assert.match(failedProbes[0], /VerifyCA needs caCert in the Secret login/);
      });
    });

    await t.test("the kubelet's call of the hook arrives", async () => {
      await namespace.kubectl(['delete', 'pod/server', '--wait=false']);
      await expectHooks(1);
      await call(namespace, 'neighbour', `http://${podIP}:8080/exit`);
    });
  }));
