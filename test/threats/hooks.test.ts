// The status port is open to every pod, and must let none but the kubelet change anything.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import { test } from 'node:test';
import { createLogger } from '../../src/base/log.ts';
import { reviewInjection } from '../../src/injector/admission.ts';
import { createStatusServer } from '../../src/proxy/daemon/status-server.ts';
import { hookGuard } from '../../src/sidecar/hook-guard.ts';
import { applyPatch, injected, podOf, SETTINGS } from '../injector/pods.ts';
import { request } from '../support/mesh.ts';

function admitted(object) {
  const asked = { uid: 'u', kind: { kind: 'Pod' }, operation: 'CREATE', namespace: 'shop', object };
  const { patch } = reviewInjection({ apiVersion: 'admission.k8s.io/v1', request: asked }, SETTINGS).response;
  return patch ? applyPatch(object, JSON.parse(atob(patch))) : object;
}

const proxyOf = (pod) => pod.spec.initContainers.find(({ name }) => name === 'istio-proxy');
const keyOf = (pod): string => proxyOf(pod).env.find(({ name }) => name === 'WEFT_HOOK_KEY').value;

test("only the kubelet of a pod can call that pod's hooks", async (t) => {
  const original = podOf();
  original.spec.containers[0].lifecycle = { preStop: { httpGet: { path: '/quit', port: 80 } } };
  const [pod, twin] = [admitted(original), admitted(original)];
  assert.deepEqual(admitted(pod), pod);
  // One that was injected offline gets its key on admission.
  assert.match(keyOf(admitted(injected(original))), /^[0-9a-f]{32}$/);

  const called: string[] = [];
  const server = createStatusServer(
    [hookGuard(keyOf(pod)), (path) => (called.push(path), { status: 200 })],
    createLogger('test', 'silent'),
  );
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.after(() => server.close());
  const get = async (path: string, headers = {}) =>
    (await request('127.0.0.1', (server.address() as AddressInfo).port, path, { headers })).status;

  for (const container of [proxyOf(pod), pod.spec.containers[0]]) {
    const { path, httpHeaders } = container.lifecycle.preStop.httpGet;
    for (const headers of [{}, { 'x-weft-hook-key': keyOf(twin) }]) assert.equal(await get(path, headers), 403);
    assert.equal(await get(path, Object.fromEntries(httpHeaders.map(({ name, value }) => [name, value]))), 200);
  }
  assert.equal(await get('/app-health/app/readyz'), 200);
  assert.deepEqual(called, ['/drain', '/app-lifecycle/app/prestopz', '/app-health/app/readyz']);
});
