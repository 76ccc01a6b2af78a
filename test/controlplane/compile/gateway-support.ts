import assert from 'node:assert/strict';
import { Resource } from '#proto/discovery';
import { referredKeys } from '../../../src/controlplane/compile/references.ts';
import { checkResource } from '../../../src/resources/check.ts';
import { meshOf } from './support.ts';

export const GATEWAY = 'weft-system/gateway';

export const gatewayEntry = (id: string, labels = '') =>
  `WorkloadEntry ${id}: {address: 127.3.0.1, ports: {http: 8080, https: 8443}, labels: {weft.mesh/gateway: ingress, ${labels}}}\n`;

/** As the API server would hold it, with whatever faults. */
export function stored(object: object) {
  const { resource, problems } = checkResource(object, { stored: true });
  assert.ok(resource, JSON.stringify(problems));
  return resource;
}

export const defaults = (data: object, name = 'nginx') => ({
  apiVersion: 'v1',
  kind: 'ConfigMap',
  metadata: { name: `weft-ingress-${name}`, namespace: 'weft-system' },
  data,
});

export function edgeOf(objects: object[], yaml = '') {
  const services = ['api', 'next'].map((name) => `Service ${name}: {ports: [{name: http, port: 80}]}\n`).join('');
  const mesh = meshOf(gatewayEntry(GATEWAY, 'istio: ingressgateway') + services + yaml);
  mesh.source.patch(objects.map(stored));
  const workload = (id: string) => mesh.store.workloadsNamed(...id.split('/'))[0];
  /** Every key that comes to a proxy unasked, and names something. */
  const keysOf = (id = GATEWAY, key = 'proxy'): string[] => {
    const resource = mesh.compiler.resolve(workload(id), key);
    if (resource) Resource.encode(resource).finish();
    return resource ? [...new Set([key, ...referredKeys(resource).flatMap((next) => keysOf(id, next))])].sort() : [];
  };
  return { ...mesh, workload, keysOf, host: (name: string, port = 8080) => mesh.get(`vhost/${port}/${name}`, GATEWAY) };
}
