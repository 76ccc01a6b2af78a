// Two clusters with the same pod subnet, joined by `weft federate`.
import assert from 'node:assert/strict';
import { after, before, describe, test } from 'node:test';
import { kubectl, waitUntil, weft } from './support/kubectl.ts';
import { install } from './support/mesh.ts';
import { Namespace } from './support/namespace.ts';
import { startSecondCluster } from './support/second-cluster.ts';
import { call, container, evaluate, MESHED, pod, resource, service, serving } from './support/workloads.ts';

const { WEFT_TEST_NODE = '', WEFT_TEST_KUBECONFIG = '' } = process.env;
const CATALOG = 'catalog.shop.svc.west.test';
const PORTS = [
  { name: 'http', port: 80, targetPort: 8080 },
  { name: 'grpc', port: 9090 },
  { name: 'tcp', port: 9000 },
];

const valuesOf = (trustDomain: string) => ({
  trustDomain,
  replicas: 1,
  federation: { enabled: true },
  multicluster: { enabled: true },
  eastWest: { serviceType: 'NodePort', replicas: 1, resources: { requests: { cpu: '20m' } } },
});

const namespace = { apiVersion: 'v1', kind: 'Namespace', metadata: { name: 'shop', labels: MESHED } };
const account = (name: string) => ({ apiVersion: 'v1', kind: 'ServiceAccount', metadata: { name } });
const idle = (name: string) =>
  pod(name, [container('setInterval(() => {}, 1e6)')], {
    spec: { serviceAccountName: name, terminationGracePeriodSeconds: 1 },
  });

describe('federation', { skip: !WEFT_TEST_NODE && 'it needs the throwaway cluster' }, () => {
  const east = new Namespace('shop');
  let second: ReturnType<typeof startSecondCluster>;
  const inWest = (args: string[], input?: string) =>
    kubectl(['--kubeconfig', second.kubeconfig, '-n', 'shop', ...args], input);
  const federate = (...more: string[]) =>
    weft(['federate', '--kubeconfig', WEFT_TEST_KUBECONFIG, '--kubeconfig', second.kubeconfig, ...more]);
  const reachesCatalog = async () =>
    assert.deepEqual(await call(east, 'storefront', `http://${CATALOG}/`), {
      pod: 'catalog',
      caller: 'spiffe://east.test/ns/shop/sa/storefront',
    });

  async function prepareEast() {
    // The other files' mesh has another trust domain.
    await weft(['uninstall']);
    await install([], valuesOf('east.test'));
    await east.apply(namespace, ...['storefront', 'crawler'].flatMap((name) => [account(name), idle(name)]));
    for (const name of ['storefront', 'crawler']) await east.waitFor(`pod/${name}`);
  }

  async function prepareWest() {
    await second.ready;
    await install(['--kubeconfig', second.kubeconfig], valuesOf('west.test'));
    const rules = [{ from: [{ source: { principals: ['east.test/ns/shop/sa/storefront'] } }] }];
    const objects = [
      namespace,
      account('catalog'),
      pod('catalog', [serving()], { spec: { serviceAccountName: 'catalog' } }),
      service('catalog', { ports: PORTS }),
      service('ledger', { selector: { app: 'catalog' } }),
      resource('security.istio.io/v1', 'AuthorizationPolicy', 'partners', { rules }),
    ];
    await inWest(['apply', '-f', '-'], JSON.stringify({ apiVersion: 'v1', kind: 'List', items: objects }));
    await inWest(['label', 'service/catalog', 'federation.istio.deckhouse.io/public-service=']);
    await inWest(['wait', 'pod/catalog', '--for=condition=Ready', '--timeout=180s']);
  }

  before(async () => {
    second = startSecondCluster(WEFT_TEST_NODE);
    await Promise.all([prepareEast(), prepareWest()]);
    await federate();
  });

  after(async () => {
    await second.stop();
    await kubectl(['delete', '--ignore-not-found', 'namespace/shop', 'istiofederation/west-test']);
    await kubectl(['delete', 'istiomulticlusters', '--all']);
    await weft(['uninstall']);
  });

  test('a pod calls a public service of the other cluster by name, over HTTP, gRPC and TCP', async () => {
    await waitUntil(reachesCatalog, 60_000);
    const health = `new Promise((resolve, reject) => {
      const grpc = require('@grpc/grpc-js'), same = (bytes) => bytes;
      new grpc.Client('${CATALOG}:9090', grpc.credentials.createInsecure()).makeUnaryRequest(
        '/grpc.health.v1.Health/Check', same, same, Buffer.alloc(0), (error, reply) => error ? reject(error) : resolve([...reply]));
    })`;
    assert.deepEqual(await evaluate(east, 'storefront', health), [8, 1]);
    const greeting = `require('node:stream/consumers').text(require('node:net').connect(9000, '${CATALOG}'))`;
    assert.equal(await evaluate(east, 'storefront', greeting), 'hello from catalog');
  });

  test('a private service and a denied caller fail', async () => {
    assert.ok((await call(east, 'storefront', 'http://ledger.shop.svc.west.test/')).error);
    assert.deepEqual(await call(east, 'crawler', `http://${CATALOG}/`), { status: 403 });
  });

  test('the status has the metadata, which outlives a cut link and a restart, and the link heals by itself', async () => {
    const established = async () => {
      const { conditions, metadataCache } = (await east.get('istiofederation/west-test')).status;
      assert.deepEqual(
        metadataCache.private.publicServices.map(({ hostname }) => hostname),
        [CATALOG],
      );
      return conditions.find(({ type }) => type === 'Established').reason;
    };
    assert.equal(await established(), 'Established');
    await second.cut();
    try {
      await kubectl(['-n', 'weft-system', 'rollout', 'restart', 'deployment/weft-controlplane']);
      const attempt = `fetch('http://${CATALOG}/', { signal: AbortSignal.timeout(3000) }).then(({ ok }) => ok, () => false)`;
      assert.equal(await evaluate(east, 'storefront', attempt), false);
      await waitUntil(async () => assert.equal(await established(), 'Stale'));
    } finally {
      await second.mend();
    }
    await waitUntil(reachesCatalog);
    await waitUntil(async () => assert.equal(await established(), 'Established'));
  });

  test('as one mesh, traffic under load moves to the peer with the last local endpoint, and comes back', async () => {
    const web = (name: string) => pod(name, [serving()], { labels: { app: 'web' } });
    const trafficPolicy = {
      outlierDetection: { consecutive5xxErrors: 5 },
      loadBalancer: { localityLbSetting: { failoverPriority: ['topology.istio.io/network'] } },
    };
    await east.apply(
      service('web'),
      web('near'),
      resource('networking.istio.io/v1', 'DestinationRule', 'web', { host: 'web', trafficPolicy }),
    );
    await kubectl(['delete', 'istiofederation/west-test']);
    await inWest([
      'delete',
      '--wait=false',
      'istiofederation/east-test',
      'pod/catalog',
      'authorizationpolicy/partners',
    ]);
    await weft(['uninstall', '--kubeconfig', second.kubeconfig]);
    await install(['--kubeconfig', second.kubeconfig], valuesOf('east.test'));
    for (const object of [service('web'), service('far', { selector: { app: 'web' } }), web('far')])
      await inWest(['apply', '-f', '-'], JSON.stringify(object));
    await federate('--multicluster');
    const untilAnswers = (host: string, name: string) =>
      waitUntil(async () => assert.equal((await call(east, 'storefront', `http://${host}/`)).pod, name));
    await untilAnswers('far.shop.svc.cluster.local', 'far');
    await untilAnswers('web', 'near');

    // Who answered, in turn. Anything else that happens is in the list too.
    const load = `(async () => {
      const turns = [], deadline = Date.now() + 120000;
      while (turns.length < 3 && Date.now() < deadline) {
        const reply = await fetch('http://web/');
        const name = reply.ok ? (await reply.json()).pod : reply.status;
        if (turns.length === 0) require('node:net').createServer((socket) => socket.end()).listen(7000);
        if (name !== turns.at(-1)) turns.push(name);
        await new Promise((resolve) => setTimeout(resolve, 10));
      }
      return turns;
    })()`;
    const turns = evaluate(east, 'storefront', load);
    const started = `require('node:stream/consumers').text(require('node:net').connect(7000, '127.0.0.1'))`;
    await waitUntil(async () => assert.equal(await evaluate(east, 'storefront', started), ''));
    await east.kubectl(['delete', 'pod/near']);
    await east.apply(web('near'));
    assert.deepEqual(await turns, ['near', 'far', 'near']);
  });
});
