// Who gets past a sidecar's policies, and where to.
import assert from 'node:assert/strict';
import { createPublicKey } from 'node:crypto';
import { once } from 'node:events';
import net from 'node:net';
import { text } from 'node:stream/consumers';
import { test } from 'node:test';
import { Peer } from '#proto/common';
import { createLogger } from '../../src/base/log.ts';
import { PORTS } from '../../src/base/ports.ts';
import { workloadOfSpec } from '../../src/controlplane/store/workload.ts';
import { PodDialler } from '../../src/healthcheck/kubernetes/pod-dialler.ts';
import { createRoot, Issuer } from '../../src/pki/issuer.ts';
import { generateKey, privateKeyPem } from '../../src/pki/keys.ts';
import { formatSpiffeId } from '../../src/pki/spiffe.ts';
import { TrustBundle } from '../../src/pki/trust-bundle.ts';
import { MeshTls } from '../../src/proxy/transport/mesh-tls.ts';
import { Application } from '../../src/sidecar/inbound/application.ts';
import { acceptProbe } from '../../src/sidecar/inbound/probe-tunnel.ts';
import { meshOf } from '../controlplane/compile/support.ts';
import { randomSubnet } from '../support/mesh.ts';

const trustDomain = 'cluster.local';
const AGENT = 'spiffe://cluster.local/ns/weft-system/sa/weft-healthcheck';

test("a pod admits its own node's agent, to the ports that its own namespace probes", () => {
  const probing = (id: string, app: string, port: number) =>
    `ServiceWithHealthchecks ${id}: {selector: {app: ${app}}, ports: [{port: 80}], healthcheck: {probes: [{mode: TCP, tcp: {targetPort: ${port}}}]}}`;
  const { source, get } = meshOf(
    [probing('a', 'db', 1), probing('b', 'web', 2), probing('other/c', 'db', 3)].join('\n'),
  );
  const pod = (namespace: string, name: string, serviceAccount: string, node: string) => ({
    ...workloadOfSpec({ namespace, name }, { labels: { app: name }, serviceAccount }),
    ...{ kind: 'Pod', node },
  });
  source.patch([
    pod('default', 'db', 'db', 'here'),
    pod('default', 'cache', 'cache', 'here'),
    pod('default', 'namesake', 'weft-healthcheck', 'here'),
    pod('weft-system', 'agent', 'weft-healthcheck', 'here'),
    pod('weft-system', 'far', 'weft-healthcheck', 'there'),
    pod('weft-system', 'gateway', 'weft-gateway', 'here'),
  ]);
  const access = (name: string) => get('proxy', `default/${name}`).inbound.probeAccess;
  assert.deepEqual(access('db'), { ports: [1], agents: [{ identity: AGENT, name: 'agent' }] });
  assert.equal(access('cache'), undefined);
});

test('the tunnel takes that agent to those ports, and nobody anywhere else', async (t) => {
  const issuer = new Issuer(createRoot(trustDomain));
  const identityOf = (namespace: string, serviceAccount: string, name: string) => {
    const key = generateKey();
    const id = { trustDomain, namespace, serviceAccount };
    const issued = issuer.issueWorkload(createPublicKey(key), id, Peer.create({ name }), 3_600_000);
    return { ...issued, id: formatSpiffeId(id), key: privateKeyPem(key), roots: issuer.roots };
  };
  const address = `${randomSubnet()}.1`;
  const log = createLogger('test', 'silent');
  const bundle = new TrustBundle([{ name: trustDomain, aliases: [], roots: issuer.roots }]);
  const meshTls = new MeshTls(identityOf('default', 'db', 'db'), bundle, { modernTlsOnly: false });
  const network = { log, meshTls, address, origin: { labels: {} }, isLoop: () => false };
  const context = { network, placement: { address }, mesh: { connectTimeoutMs: 10_000 }, trafficLog: { write() {} } };
  const application = new Application(context);
  application.update([]);
  const probeAccess = { ports: [2525, 2526], agents: [{ identity: AGENT, name: 'agent' }] };
  const state = { context, application, policy: { config: { probeAccess }, declared: () => undefined } };
  const greet = (socket: net.Socket) => socket.on('error', () => {}).end('220 ready');
  const sidecar = (socket: net.Socket) => acceptProbe(state, socket);
  for (const [port, serve] of [
    [PORTS.inbound, sidecar],
    [2525, greet],
    [2527, greet],
  ] as const) {
    const server = net.createServer({ pauseOnConnect: true }, serve).listen(port, address);
    t.after(() => server.close());
    await once(server, 'listening');
  }

  const pod = { namespace: 'default', serviceAccount: 'db', addresses: [address], capture: { only: false, ports: [] } };
  const reach = (identity, port: number, changes = {}) => {
    const end = new AbortController();
    return new PodDialler(() => identity)
      .connect({ ...pod, ...changes }, port, end.signal)
      .then(text, ({ message }) => message)
      .finally(() => end.abort());
  };
  const agent = identityOf('weft-system', 'weft-healthcheck', 'agent');
  const forbidden = 'the sidecar has not been told of this probe yet';
  assert.equal(await reach(agent, 2525), '220 ready');
  assert.equal(await reach(agent, 2526), 'the connection was refused');
  assert.equal(await reach(agent, 2527), forbidden);
  assert.equal(await reach(identityOf('default', 'weft-healthcheck', 'agent'), 2525), forbidden);
  assert.equal(await reach(identityOf('weft-system', 'weft-healthcheck', 'far'), 2525), forbidden);
  assert.equal(await reach(agent, 2525, { serviceAccount: 'web' }), 'another workload has the address');
  assert.equal(await reach(agent, PORTS.status), "the port is the sidecar's own");
  assert.match(await reach(agent, 2527, { capture: undefined, hostNetwork: true, ports: [] }), /does not declare/);
});
