// IngressNginxControllers. A pod plays the client, and the test plays the cloud that gives a balancer its address.
import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { before, test } from 'node:test';
import { certificateFor, controller as resourceOf, ingress } from '../support/ingresses.ts';
import { kubectl, waitUntil, weft } from './support/kubectl.ts';
import { install, SYSTEM } from './support/mesh.ts';
import { inNamespace, type Namespace, reporting } from './support/namespace.ts';
import { app, container, evaluate, HEALTHZ, pod, probe, service } from './support/workloads.ts';

const KINDS = 'deployments,daemonsets,pods,services,serviceaccounts,pdb,hpa,ingressclasses';
const OWNER = 'weft.mesh/ingress-controller';
const PROXY_LINE = 'PROXY TCP4 203.0.113.7 198.51.100.1 40000 80\r\n';
/** Only for statuses. The client goes where a balancer would, to the Service's port on the node. */
const BALANCERS = { lb: '198.51.100.1', 'lb-proxy': '198.51.100.2', 'lb-tls': '198.51.100.3' };
const LEAVING_SECONDS = 8;
const keys = certificateFor('own.test');

const SPECS = {
  lb: {
    inlet: 'LoadBalancer',
    loadBalancer: { annotations: { 'example.com/size': 'small' }, behindL7Proxy: true, realIPHeader: 'X-Visitor' },
    hsts: true,
    config: { 'hsts-max-age': 600 },
    maxReplicas: 2,
  },
  'lb-proxy': {
    inlet: 'LoadBalancerWithProxyProtocol',
    loadBalancerWithProxyProtocol: { sourceRanges: ['10.0.0.0/8'], loadBalancerClass: 'example.com/one' },
  },
  'lb-tls': { inlet: 'LoadBalancerWithSSLPassthrough' },
  port: { inlet: 'HostPort', hostPort: { httpPort: 8001 } },
  'port-proxy': {
    inlet: 'HostPortWithProxyProtocol',
    hostPortWithProxyProtocol: { httpPort: 8002 },
    waitLoadBalancerOnTerminating: LEAVING_SECONDS,
  },
  'port-tls': { inlet: 'HostPortWithSSLPassthrough', hostPortWithSSLPassthrough: { httpsPort: 8003 } },
  host: { inlet: 'HostWithFailover' },
};

const controller = (name: string, spec = SPECS[name]) =>
  resourceOf(name, {
    ingressClass: 'edge',
    waitLoadBalancerOnTerminating: 0,
    resourcesRequests: { mode: 'Static', static: { cpu: '10m', memory: '64Mi' } },
    additionalHeaders: { 'X-Tag': name },
    ...spec,
  });

const owned = async (selector = OWNER) =>
  (await SYSTEM.kubectl(['get', KINDS, '-l', selector, '-o', 'name'])).split('\n').filter(Boolean);

const nodePort = async (name: string, port: number) =>
  (await SYSTEM.get(`service/${name}-load-balancer`)).spec.ports.find((each) => each.port === port).nodePort;

async function conditionOf(name: string) {
  const { metadata, status } = await SYSTEM.get(`ingressnginxcontroller/${name}`);
  const ready = status?.conditions?.find(({ type }) => type === 'Ready');
  return ready?.observedGeneration === metadata.generation ? ready : {};
}
const untilReason = (name: string, reason = 'Available') =>
  waitUntil(async () => {
    const condition = await conditionOf(name);
    assert.equal(condition.reason, reason, `${name}: ${condition.message}`);
  }, 120_000);

const script = (expression: string) =>
  `${app('visitor')}\nprocess.stdout.write(JSON.stringify(await ${expression}), () => process.exit());`;
const NODE = ['node', '--input-type=module', '-e'];

async function visits(namespace: Namespace, ...orders: object[]) {
  const all = JSON.stringify(orders.map((order) => ({ site: 'shop.test', ...order })));
  return JSON.parse(await namespace.exec('visitor', ...NODE, script(`Promise.all(${all}.map(visit))`)));
}

/** The longest time in which no new connection succeeded while `body` ran, and whom the application saw. */
async function underLoad(namespace: Namespace, order: object, body: () => Promise<unknown>) {
  const command = [...NODE, script(`load(${JSON.stringify({ site: 'shop.test', ...order })})`)];
  const child = spawn('kubectl', ['-n', namespace.name, 'exec', '-i', 'visitor', '--', ...command]);
  const output = text(child.stdout);
  try {
    await once(child.stderr, 'data');
    await body();
  } finally {
    child.stdin.end();
  }
  const results = JSON.parse(await output);
  const served = results.filter(({ status }) => status === 200);
  const times = [results[0], ...served, results.at(-1)].map(({ at }) => at).sort((a, b) => a - b);
  const gapMs = Math.round(Math.max(...times.slice(1).map((at, i) => at - times[i])));
  const clients = [...new Set(served.map(({ client }) => client))];
  return { gapMs, served: served.length, failed: results.length - served.length, clients };
}

async function deploy(namespace: Namespace) {
  const echo = `${app('visitor')}\necho(${JSON.stringify({ cert: keys['tls.crt'], key: keys['tls.key'] })});`;
  const serving = container(echo, { readinessProbe: probe(HEALTHZ) });
  const securityContext = { runAsUser: 0, capabilities: { add: ['NET_ADMIN', 'NET_RAW'] } };
  const inspector = container('', { command: ['sleep', 'infinity'], securityContext });
  const edge = { ingressClassName: 'edge' };
  await namespace.apply(
    ...Object.keys(SPECS).map((name) => controller(name)),
    pod('visitor', [serving]),
    pod('inspector', [inspector], { spec: { hostNetwork: true, hostPID: true, terminationGracePeriodSeconds: 0 } }),
    service('shop', { selector: { app: 'visitor' } }),
    service('own', { selector: { app: 'visitor' }, ports: [{ name: 'tls', port: 80, targetPort: 8443 }] }),
    ingress('shop', 'shop.test', [['/', 'shop']], {}, edge),
    ingress('own', 'own.test', [['/', 'own']], { 'ssl-passthrough': 'true' }, edge),
  );
  await Promise.all(['pod/visitor', 'pod/inspector'].map((name) => namespace.waitFor(name)));
  for (const name of Object.keys(SPECS)) await untilReason(name);
  for (const [name, ip] of Object.entries(BALANCERS)) {
    const patch = JSON.stringify({ status: { loadBalancer: { ingress: [{ ip }] } } });
    await SYSTEM.kubectl(['patch', `service/${name}-load-balancer`, '--subresource=status', '-p', patch]);
  }
  return (await namespace.get('pod/visitor')).status;
}

before(() => install());

test('IngressNginxControllers', (t) =>
  inNamespace({}, async (namespace) => {
    t.after(() => kubectl(['delete', 'ingressnginxcontrollers', '--all']));
    const { hostIP: node, podIP: client } = await deploy(namespace);
    const step = (name: string, body: () => Promise<void>) => t.test(name, () => reporting(namespace, body));
    const onNode = (command: string) => namespace.exec('inspector', 'sh', '-c', command);
    const packetRules = () => onNode('for b in nft legacy; do iptables-$b-save; ip6tables-$b-save; done; true');
    const servedByStandby = async () => {
      const url = `http://${node}:15120/stats/prometheus`;
      const metrics = await evaluate(namespace, 'visitor', `fetch('${url}').then((reply) => reply.text())`);
      return Number(/^ingress_nginx_overall_requests_total.* (\d+)$/m.exec(metrics)?.[1] ?? 0);
    };
    const addresses = async () =>
      ((await namespace.get('ingress/shop')).status.loadBalancer.ingress ?? []).map(({ ip }) => ip);

    await step('each inlet carries traffic', async () => {
      const passed = { site: 'own.test', secure: { ca: keys['tls.crt'] } };
      const anyCertificate = { secure: { rejectUnauthorized: false } };
      const cases = [
        [
          { host: node, port: await nodePort('lb', 443), ...anyCertificate, headers: { 'x-visitor': '203.0.113.9' } },
          { status: 200, tag: 'lb', client: '203.0.113.9', hsts: 'max-age=600' },
        ],
        [{ host: node, port: await nodePort('lb', 443), ...passed }, { error: 'UNABLE_TO_VERIFY_LEAF_SIGNATURE' }],
        [
          { host: node, port: await nodePort('lb-proxy', 80), preface: PROXY_LINE },
          { status: 200, tag: 'lb-proxy', client: '203.0.113.7' },
        ],
        [
          { host: node, port: await nodePort('lb-tls', 443), ...passed },
          { status: 200, ownTls: true },
        ],
        [{ host: node, port: 8001, site: node, path: '/healthz' }, { status: 200 }],
        [
          { host: node, port: 8002, preface: PROXY_LINE },
          { status: 200, tag: 'port-proxy', client: '203.0.113.7' },
        ],
        [{ host: node, port: 8002 }, { error: 'ECONNRESET' }],
        [
          { host: node, port: 8003, ...passed },
          { status: 200, ownTls: true },
        ],
        [
          { host: node, port: 443, ...anyCertificate },
          { status: 200, tag: 'host', client },
        ],
      ];
      const [orders, expected] = [0, 1].map((side) => cases.map((each) => each[side]));
      await waitUntil(async () => assert.deepEqual(await visits(namespace, ...orders), expected), 30_000);
      // A network plugin may hide a pod's address from a host port, so it is only held to the pods' range.
      const [direct] = await visits(namespace, {
        host: node,
        port: 8001,
        headers: { 'x-forwarded-for': '203.0.113.9' },
      });
      assert.deepEqual([direct.status, direct.tag, direct.client.split('.')[0]], [200, 'port', client.split('.')[0]]);
      await waitUntil(async () => {
        assert.deepEqual(await addresses(), [node, ...Object.values(BALANCERS)].sort());
        assert.deepEqual((await SYSTEM.get('ingressnginxcontroller/lb')).status.loadBalancer, { ip: BALANCERS.lb });
      }, 30_000);
      const [plain, proxied] = (await SYSTEM.get('services', 'lb-load-balancer', 'lb-proxy-load-balancer')).items;
      assert.deepEqual(
        [plain.metadata.annotations, proxied.spec.loadBalancerClass, proxied.spec.loadBalancerSourceRanges],
        [{ 'example.com/size': 'small' }, 'example.com/one', ['10.0.0.0/8']],
      );
    });

    await step('a pod that is leaving serves for as long as it is told', async () => {
      const { items } = await SYSTEM.get('pods', '-l', `${OWNER}=port-proxy`);
      const check = { host: node, port: 8002, site: node, path: '/healthz', preface: PROXY_LINE };
      const deletedAt = Date.now();
      await SYSTEM.kubectl(['delete', 'pod', items[0].metadata.name, '--wait=false']);
      await waitUntil(async () => assert.ok((await visits(namespace, check))[0].error), 60_000);
      assert.ok(Date.now() - deletedAt > LEAVING_SECONDS * 1000);
    });

    await step('a change converges, and an object of another is left alone', async () => {
      await SYSTEM.kubectl(['create', 'serviceaccount', 'weft-edge-taken']);
      await kubectl(['delete', 'ingressnginxcontroller', 'lb-tls', 'port-proxy', 'port-tls']);
      await SYSTEM.apply(
        controller('taken', { inlet: 'LoadBalancer' }),
        controller('lb', { inlet: 'HostPort', hostPort: { httpPort: 8004 } }),
        controller('port', { ...SPECS.port, acceptRequestsFrom: ['192.0.2.0/24'] }),
        controller('lb-proxy', { inlet: 'LoadBalancerWithProxyProtocol' }),
      );
      await SYSTEM.kubectl(['delete', 'pdb/weft-edge-port']);
      await untilReason('taken', 'NameTaken');
      for (const name of ['lb', 'port', 'lb-proxy']) await untilReason(name);
      await waitUntil(async () => {
        const [moved, closed] = await visits(namespace, { host: node, port: 8004 }, { host: node, port: 8001 });
        assert.deepEqual([moved.tag, closed.error], ['lb', 'ECONNRESET']);
      }, 30_000);
      const { spec } = await SYSTEM.get('service/lb-proxy-load-balancer');
      assert.deepEqual([spec.loadBalancerClass, spec.loadBalancerSourceRanges], [undefined, undefined]);
      await waitUntil(() => SYSTEM.get('pdb/weft-edge-port'), 30_000);
      const kinds = async () =>
        (await owned(`${OWNER}=lb`)).map((name) => name.split(/[./]/)[0]).filter((kind) => kind !== 'ingressclass');
      await waitUntil(
        async () => assert.deepEqual(await kinds(), ['daemonset', 'pod', 'serviceaccount', 'poddisruptionbudget']),
        60_000,
      );
      await kubectl(['delete', 'ingressnginxcontroller', 'taken', 'lb', 'port', 'lb-proxy']);
      await waitUntil(async () => assert.deepEqual(await owned(`${OWNER},${OWNER}!=host`), []), 60_000);
      await SYSTEM.kubectl(['delete', 'serviceaccount/weft-edge-taken']);
    });

    await step("the standby takes over from a killed primary, and keeps the client's address", async () => {
      const primary = async () => (await SYSTEM.get('pods', '-l', 'weft.mesh/failover=primary')).items[0];
      const { containerID } = (await primary()).status.containerStatuses[0];
      const found = await onNode(`grep -ls ${containerID.split('//')[1]} /proc/[0-9]*/cgroup; true`);
      const pid = /^\/proc\/(\d+)\/cgroup\n$/.exec(found)?.[1];
      assert.ok(pid, found);
      assert.match(await onNode(`cat /proc/${pid}/status`), /^Uid:\t65532\t.*^CapPrm:\t0+400$/ms);
      const earlier = await servedByStandby();
      const result = await underLoad(namespace, { host: node, port: 80 }, async () => {
        await onNode(`kill -KILL ${pid}`);
        await waitUntil(async () => {
          const [{ restartCount, ready }] = (await primary()).status.containerStatuses;
          assert.ok(restartCount > 0 && ready);
        }, 60_000);
        await sleep(500);
      });
      t.diagnostic(`killed: ${JSON.stringify(result)}`);
      assert.ok(result.gapMs < 2000, JSON.stringify(result));
      assert.deepEqual(result.clients, [client]);
      // A primary that merely restarts fast would pass the rest.
      assert.ok((await servedByStandby()) > earlier);
    });

    await step('primary and standby are replaced one after the other', async () => {
      const result = await underLoad(namespace, { host: node, port: 80 }, async () => {
        await SYSTEM.apply(controller('host', { ...SPECS.host, controllerPodsAdditionalAnnotations: { round: '2' } }));
        await untilReason('host');
      });
      t.diagnostic(`replaced: ${JSON.stringify(result)}`);
      assert.ok(result.gapMs < 2000, JSON.stringify(result));
      const { items } = await SYSTEM.get('pods', '-l', `${OWNER}=host`);
      assert.deepEqual(
        items.map(({ metadata }) => metadata.annotations.round),
        ['2', '2'],
      );
    });

    await step('deleting leaves nothing behind', async () => {
      assert.match(await packetRules(), /WEFT-FAILOVER/);
      await kubectl(['delete', 'ingressnginxcontroller', 'host']);
      await waitUntil(async () => {
        assert.deepEqual(await owned(), []);
        assert.doesNotMatch(await packetRules(), /WEFT|--dport 800\d|load-balancer/);
        assert.deepEqual(await addresses(), []);
      }, 60_000);
    });

    // Only now, as a host inlet would be given pods for these nodes too.
    await step('a second node brings a second replica', async () => {
      await SYSTEM.apply(controller('spread', { inlet: 'LoadBalancer', nodeSelector: { spare: '' } }));
      await untilReason('spread', 'NoNodes');
      const replicas = async () => (await SYSTEM.get('deployment/weft-edge-spread')).spec.replicas;
      assert.equal(await replicas(), 1);
      const names = ['spare-1', 'spare-2'];
      const labels = { 'kubernetes.io/os': 'linux', spare: '' };
      await SYSTEM.apply(...names.map((name) => ({ apiVersion: 'v1', kind: 'Node', metadata: { name, labels } })));
      try {
        await waitUntil(async () => assert.equal(await replicas(), 2), 30_000);
      } finally {
        await kubectl(['delete', 'nodes', ...names]);
        // They have no kubelet to end the pods that they were given.
        for (const name of names)
          await SYSTEM.kubectl(['delete', 'pods', `--field-selector=spec.nodeName=${name}`, '--force']);
      }
      await kubectl(['delete', 'ingressnginxcontroller', 'spread']);
      await waitUntil(async () => assert.deepEqual(await owned(), []), 60_000);
    });

    await step('uninstalling leaves nothing behind', async () => {
      await SYSTEM.apply(controller('host'));
      await waitUntil(async () => assert.match(await packetRules(), /WEFT-FAILOVER/), 60_000);
      await weft(['uninstall']);
      assert.doesNotMatch(await packetRules(), /WEFT/);
      await waitUntil(async () => assert.deepEqual(await owned(), []), 60_000);
    });
  }));
