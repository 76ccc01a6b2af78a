import assert from 'node:assert/strict';
import { test } from 'node:test';
import packageJson from '../../package.json' with { type: 'json' };
import { IMAGE, waitUntil, weft } from './support/kubectl.ts';
import { inNamespace } from './support/namespace.ts';

const listener = (port: number, reply: string) =>
  `require('http').createServer((_, response) => response.end('${reply}')).listen(${port})`;

const podOf = (name: string, script: string, annotations = {}) => ({
  apiVersion: 'v1',
  kind: 'Pod',
  metadata: { name, labels: { app: name }, annotations },
  spec: {
    terminationGracePeriodSeconds: 1,
    containers: [{ name: 'app', image: IMAGE, command: ['node', '-e', script] }],
  },
});

test("pods of this checkout's image reach a Service, and the injected init step captures them", () =>
  inNamespace({}, async (namespace) => {
    const annotations = {
      'traffic.sidecar.istio.io/excludeOutboundPorts': '81',
      'proxy.istio.io/config': 'proxyMetadata: {ISTIO_META_DNS_CAPTURE: "false"}',
    };
    const client = podOf('client', listener(15001, 'captured'), annotations);
    const injected = await weft(['inject', '--image', IMAGE, '-f', '-'], JSON.stringify(client));
    const accepted = JSON.parse(
      await namespace.kubectl(['create', '--dry-run=server', '-o', 'json', '-f', '-'], injected),
    );
    const [init, proxy] = accepted.spec.initContainers;
    assert.deepEqual([init.name, proxy.name, proxy.restartPolicy], ['istio-init', 'istio-proxy', 'Always']);

    // There is no control plane here, so the client's application listens in the proxy's place.
    const ports = [80, 81].map((port) => ({ name: `http-${port}`, port, targetPort: 8080 }));
    await namespace.apply(
      podOf('server', listener(8080, 'served')),
      { apiVersion: 'v1', kind: 'Service', metadata: { name: 'server' }, spec: { selector: { app: 'server' }, ports } },
      { ...client, spec: { ...client.spec, initContainers: [{ ...init, volumeMounts: [] }] } },
    );
    await Promise.all([namespace.waitFor('pod/server'), namespace.waitFor('pod/client')]);

    const call = (url: string) =>
      namespace.exec('client', 'node', '-e', `fetch('${url}').then((r) => r.text()).then(console.log)`);
    await waitUntil(async () => assert.equal(await call('http://server:81'), 'served\n'));
    assert.equal(await call('http://server'), 'captured\n');
    const facts = await namespace.exec(
      'client',
      'sh',
      '-c',
      'id -u; weft --version; node -p "parseInt(process.versions.node)"',
    );
    assert.equal(facts, `65532\n${packageJson.version}\n24\n`);
  }));
