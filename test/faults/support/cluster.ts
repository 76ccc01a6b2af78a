// Weft in Kubernetes without a kubelet: a real API server and etcd, replicas of the control plane, and a real sidecar
// for each pod. Relays stand in for the control plane's Service, its way to the API server, and packet rules.
import assert from 'node:assert/strict';
import fs from 'node:fs';
import { PORTS } from '../../../src/base/ports.ts';
import { SIDECAR_STATUS } from '../../../src/kube/injection.ts';
import { clusterRules, MESH_NAMESPACE, namespaceRules, TOKEN_AUDIENCE } from '../../../src/kube/installation.ts';
import { API } from '../../../src/kube/objects.ts';
import { customResourceDefinitions } from '../../../src/resources/crds.ts';
import { KINDS } from '../../../src/resources/registry.ts';
import { API_PORT, startApiServer } from '../../cluster/support/api-server.ts';
import {
  APP_PORT,
  randomSubnet,
  request,
  TestWorkload,
  WeftProcess,
  type WorkloadOptions,
} from '../../support/mesh.ts';
import { patiently } from './recovery.ts';
import { Relay } from './relay.ts';

const RBAC = 'rbac.authorization.k8s.io';
const RELAYED_API_PORT = API_PORT + 1;
const namespace = 'default';

export type Cluster = Awaited<ReturnType<typeof startCluster>>;

export const isReady = (address: string, port: number, path: string) => async () =>
  assert.equal((await request(address, port, path)).status, 200);

/** `cleanUps` gains what ends each part, also if the start fails. */
export async function startCluster(cleanUps: (() => unknown)[]) {
  const subnet = randomSubnet();
  const [apiHost, serviceHost] = [`${subnet}.1`, `${subnet}.2`];
  // Pods are watched in etcd itself, so that compaction bites. Other kinds have the API server's cache.
  const api = await startApiServer(apiHost, ['--watch-cache-sizes=pods#0']);
  const { client } = api;
  cleanUps.push(api.stop);

  const typeOf = ({ apiVersion, kind }) =>
    patiently(async () => (await client.typeOf(apiVersion, kind)) ?? assert.fail(`${kind} is not served`));
  const apply = async (object) => {
    const type = await typeOf(object);
    return client.apply(type, { ...object, metadata: { ...(type.namespaced && { namespace }), ...object.metadata } });
  };
  const remove = async (object) => client.delete(await typeOf(object), { namespace, ...object.metadata });
  const relay = async (host: string, port: number, target: Relay['target']) => {
    const opened = await new Relay(target).listen({ host, port });
    cleanUps.push(() => opened.close());
    return opened;
  };
  const weft = (args: string[]) => {
    const started = new WeftProcess(args);
    cleanUps.push(() => started.kill());
    return started;
  };

  await apply({ apiVersion: 'v1', kind: 'Namespace', metadata: { name: MESH_NAMESPACE } });
  await Promise.all(customResourceDefinitions().map(apply));
  const roles = { ClusterRole: clusterRules('default', Object.values(KINDS)), Role: namespaceRules() };
  for (const [kind, rules] of Object.entries(roles)) {
    const metadata = { name: 'weft', ...(kind === 'Role' && { namespace: MESH_NAMESPACE }) };
    const binding = { roleRef: { apiGroup: RBAC, kind, name: 'weft' }, subjects: [{ kind: 'User', name: 'weft' }] };
    await apply({ apiVersion: `${RBAC}/v1`, kind, metadata, rules });
    await apply({ apiVersion: `${RBAC}/v1`, kind: `${kind}Binding`, metadata, ...binding });
  }

  const toApi = await relay(apiHost, RELAYED_API_PORT, { host: apiHost, port: API_PORT });
  const relayed = fs.readFileSync(api.kubeconfig, 'utf8').replace(`:${API_PORT}`, `:${RELAYED_API_PORT}`);
  const kubeconfig = api.write('relayed', relayed);
  const service = await relay(serviceHost, PORTS.controlPlane, { host: serviceHost, port: 0 });
  let lastHost = 9;

  function startReplica() {
    const address = `${subnet}.${++lastHost}`;
    const flags = ['--kubeconfig', kubeconfig, '--context=weft', '--address', address, '--log-level=debug'];
    return Object.assign(weft(['controlplane', '--kubernetes', ...flags]), {
      /** Once it is ready, the Service sends new connections to it. */
      async takeOver() {
        await patiently(isReady(address, PORTS.admin, '/ready'));
        service.target = { host: address, port: PORTS.controlPlane };
      },
    });
  }

  /** The pod's address is the relay's. Its sidecar and application are on the workload's. */
  async function startPod(name: string, { app = name, account = app, server }: WorkloadOptions = {}) {
    const [ip, address] = [`${subnet}.${++lastHost}`, `${subnet}.${++lastHost}`];
    const workload = new TestWorkload(name, address, { server });
    cleanUps.push(() => workload.close());
    await workload.listen();
    const network = await relay(ip, APP_PORT, { host: address, port: PORTS.inbound });
    await apply({ apiVersion: 'v1', kind: 'ServiceAccount', metadata: { name: account } });
    const { metadata } = await client.create(API.Pod, {
      metadata: { name, namespace, labels: { app }, annotations: { [SIDECAR_STATUS]: '{"weft":{}}' } },
      spec: { serviceAccountName: account, containers: [{ name: 'istio-proxy', image: 'weft' }] },
    });
    const report = (status: object) => client.patch(API.Pod, metadata, { status }, { subresource: 'status' });
    await report({ phase: 'Running', podIPs: [{ ip }] });
    const { status } = await client.transport.json({
      method: 'POST',
      path: `/api/v1/namespaces/${namespace}/serviceaccounts/${account}/token`,
      body: { spec: { audiences: [TOKEN_AUDIENCE], boundObjectRef: { apiVersion: 'v1', kind: 'Pod', name } } },
    });
    const root = await patiently(
      async () => (await client.get(API.ConfigMap, { name: 'weft-ca-root-cert', namespace })).data['root-cert.pem'],
    );
    const files = ['--root-cert', api.write(`${name}.crt`, root), '--token-file', api.write(name, status.token)];
    weft(['sidecar', '--address', address, '--control-plane', `${serviceHost}:${PORTS.controlPlane}`, ...files]);
    const ready = isReady(address, PORTS.health, '/healthz/ready');
    return Object.assign(workload, {
      network,
      ready,
      /** As the kubelet would. */
      async untilReady() {
        await patiently(ready);
        await report({ conditions: [{ type: 'Ready', status: 'True' }] });
      },
    });
  }

  return { api, toApi, service, apply, remove, startReplica, startPod };
}
