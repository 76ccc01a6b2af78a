import assert from 'node:assert/strict';
import { before, test } from 'node:test';
import { waitUntil } from './support/kubectl.ts';
import { install } from './support/mesh.ts';
import { inNamespace } from './support/namespace.ts';
import {
  call,
  container,
  app,
  evaluate,
  HEALTHZ,
  MESHED,
  OUTSIDE,
  pod,
  probe,
  replicated,
  resource,
  service,
  serving,
  STRICT,
  template,
} from './support/workloads.ts';

before(() => install());

const serviceEntry = (name: string, spec: object) =>
  resource('networking.istio.io/v1', 'ServiceEntry', name, {
    hosts: [`${name}.example`],
    resolution: 'STATIC',
    ...spec,
  });

const greeting = (host: string, port: number) =>
  `require('stream/consumers').text(require('net').connect(${port}, '${host}'))`;

const API_VERSION = `new Promise((resolve, reject) => {
  const read = (name) => require('fs').readFileSync('/var/run/secrets/kubernetes.io/serviceaccount/' + name);
  const options = { ca: read('ca.crt'), headers: { authorization: 'Bearer ' + read('token') } };
  require('https').get('https://kubernetes.default.svc/api', options, resolve).on('error', reject);
}).then(require('stream/consumers').json)`;

test('under STRICT, the proxy routes by original destination', (t) =>
  inNamespace(MESHED, async (namespace) => {
    const domain = `${namespace.name}.svc.cluster.local`;
    const ports = [
      { name: 'http', port: 8080 },
      { name: 'tcp', port: 9000 },
    ];
    const annotations = {
      'traffic.sidecar.istio.io/excludeInboundPorts': '8082',
      'traffic.sidecar.istio.io/excludeOutboundPorts': '9000',
    };
    await namespace.apply(
      STRICT,
      service('server'),
      service('plain'),
      service('db', { clusterIP: 'None', ports }),
      resource('v1', 'Service', 'alias', { type: 'ExternalName', externalName: `server.${domain}` }),
      pod('server', [serving()], { annotations }),
      pod('edge', [serving()], { annotations: { 'traffic.sidecar.istio.io/includeInboundPorts': '' } }),
      pod('plain', [serving()], { labels: OUTSIDE }),
      replicated('StatefulSet', 'db', 2, [serving()], { serviceName: 'db', podManagementPolicy: 'Parallel' }),
    );
    await Promise.all([
      namespace.waitFor('pod/server'),
      namespace.waitFor('pod/plain'),
      namespace.waitFor('pod/edge'),
      namespace.rolledOut('statefulset/db'),
    ]);
    const { items } = await namespace.get('pods');
    const ip = Object.fromEntries(items.map(({ metadata, status }) => [metadata.name, status.podIP]));
    const clusterIp = (await namespace.get('service/server')).spec.clusterIP;
    await namespace.apply(
      serviceEntry('billing', {
        ports: [{ name: 'http', protocol: 'HTTP', number: 80, targetPort: 8080 }],
        endpoints: [{ address: ip.plain }],
      }),
      serviceEntry('queue', {
        ports: [{ name: 'tcp', protocol: 'TCP', number: 5672, targetPort: 9000 }],
        endpoints: [{ address: ip.plain }],
      }),
    );

    // Endpoints and DNS follow a pod's readiness by a moment.
    const expect = (ask: () => Promise<unknown>, expected: unknown) =>
      waitUntil(async () => assert.deepEqual(await ask(), expected), 45_000);
    const caller = `spiffe://cluster.local/ns/${namespace.name}/sa/default`;
    const calls: [string, string, string, object][] = [
      ['a Service by name', 'db-0', 'http://server', { pod: 'server', caller }],
      ['a cluster IP', 'db-0', `http://${clusterIp}`, { pod: 'server', caller }],
      ['a pod IP', 'db-0', `http://${ip.server}:8080`, { pod: 'server', caller }],
      ['an ExternalName', 'db-0', 'http://alias', { pod: 'server', caller }],
      ["a StatefulSet's pod by name", 'db-0', 'http://db-1.db:8080', { pod: 'db-1', caller }],
      ["a StatefulSet's pod by full name", 'db-1', `http://db-0.db.${domain}:8080`, { pod: 'db-0', caller }],
      ["a StatefulSet's pod by address", 'db-1', `http://${ip['db-0']}:8080`, { pod: 'db-0', caller }],
      ['a pod to itself, through its Service', 'server', `http://server.${domain}`, { pod: 'server', caller }],
      ['a pod to itself, by its own name', 'db-0', 'http://db-0.db:8080', { pod: 'db-0' }],
      ['a pod to itself, by its own address', 'db-0', `http://${ip['db-0']}:8080`, { pod: 'db-0' }],
      ['a port in no Service', 'db-0', `http://${ip.server}:8081`, { pod: 'server', caller }],
      ['a Service outside the mesh', 'db-0', 'http://plain', { pod: 'plain' }],
      ['a pod outside the mesh', 'db-0', `http://${ip.plain}:8081`, { pod: 'plain' }],
      ['a ServiceEntry, which only the DNS proxy knows', 'db-0', 'http://billing.example', { pod: 'plain' }],
      ['from an outbound-only sidecar', 'edge', 'http://server', { pod: 'server', caller }],
      ['to an outbound-only sidecar', 'db-0', `http://${ip.edge}:8080`, { pod: 'edge' }],
      ['an excluded inbound port, from outside', 'plain', `http://${ip.server}:8082`, { pod: 'server' }],
    ];
    for (const [name, from, url, reply] of calls)
      await t.test(name, () => expect(() => call(namespace, from, url), reply));

    const inPod = (from: string, expression: string) => () => evaluate(namespace, from, expression);
    await t.test(
      'TCP whose server speaks first, to a headless Service, an undeclared port and a ServiceEntry',
      async () => {
        await expect(inPod('db-0', greeting('db-1.db', 9000)), 'hello from db-1');
        await expect(inPod('db-0', greeting(ip.server, 9000)), 'hello from server');
        await expect(inPod('db-0', greeting('queue.example', 5672)), 'hello from plain');
      },
    );
    await t.test("a headless Service's name gives its pods", () =>
      expect(
        inPod(
          'server',
          `require('dns/promises').lookup('db', { all: true }).then((all) => all.map((each) => each.address).sort())`,
        ),
        [ip['db-0'], ip['db-1']].sort(),
      ),
    );
    await t.test('the API server', () => expect(inPod('db-0', `${API_VERSION}.then((api) => api.versions)`), ['v1']));
    await t.test('plaintext is refused, from outside and from an excluded outbound port', async () => {
      for (const port of [8080, 8081])
        assert.match(
          (await call(namespace, 'plain', `http://${ip.server}:${port}`)).error,
          /ECONNRESET|UND_ERR_SOCKET/,
        );
      assert.match((await call(namespace, 'server', `http://${ip['db-0']}:9000`)).error, /ECONNRESET|UND_ERR_SOCKET/);
      assert.equal(await inPod('server', greeting(ip.plain, 9000))(), 'hello from plain');
    });

    await t.test("a Job's very first call succeeds, and the Job completes within 5 s of its application", async () => {
      const script = `process.exit((await (await fetch('http://server')).json()).caller ? 0 : 1)`;
      const once = template('job', [container(script)], { spec: { restartPolicy: 'Never' } });
      await namespace.apply(resource('batch/v1', 'Job', 'job', { backoffLimit: 0, template: once }));
      await namespace.waitFor('job/job', 'Complete');
      const { status } = (await namespace.get('pods', '-l', 'app=job')).items[0];
      // It stopped by itself, and was not killed at the end of the grace period.
      assert.deepEqual(
        status.initContainerStatuses.map(({ state }) => state.terminated?.exitCode),
        [0, 0],
      );
      const endOf = ({ state }) => Date.parse(state.terminated.finishedAt);
      const lagMs = endOf(status.initContainerStatuses[1]) - endOf(status.containerStatuses[0]);
      assert.ok(lagMs <= 5000, `the proxy outlived the application by ${lagMs} ms`);
    });
  }));

test('probes of every kind tell the truth under STRICT and deny-all', () =>
  inNamespace(MESHED, async (namespace) => {
    const idle = (name: string, check: object) => ({
      ...container(''),
      name,
      command: ['sh', '-c', 'trap exit TERM; sleep infinity & wait'],
      readinessProbe: probe(check),
    });
    const containers = [
      container(app('server'), { name: 'http', readinessProbe: probe(HEALTHZ) }),
      idle('tcp', { tcpSocket: { port: 9000 } }),
      idle('grpc', { grpc: { port: 9090 } }),
    ];
    await namespace.apply(STRICT, resource('security.istio.io/v1', 'AuthorizationPolicy', 'deny-all', {}));
    await namespace.apply(service('guarded', { selector: { app: 'probed' } }), pod('probed', containers));
    await namespace.waitFor('pod/probed');
    await waitUntil(async () => assert.deepEqual(await call(namespace, 'probed', 'http://guarded'), { status: 403 }));

    const untilUnready = (...expected: string[]) =>
      waitUntil(async () => {
        const { containerStatuses } = (await namespace.get('pod/probed')).status;
        assert.deepEqual(
          containerStatuses.filter(({ ready }) => !ready).map(({ name }) => name),
          expected,
        );
      });
    for (const protocol of ['http', 'tcp', 'grpc']) {
      await call(namespace, 'probed', `http://127.0.0.1:8080/break/${protocol}`);
      await untilUnready(protocol);
      await call(namespace, 'probed', `http://127.0.0.1:8080/mend/${protocol}`);
    }
    await untilUnready();
  }));
