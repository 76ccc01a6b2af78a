import assert from 'node:assert/strict';
import YAML from 'yaml';
import { meshOfFiles } from '../../src/cli/offline/mesh-of-files.ts';
import { resource } from '../support/mesh.ts';

export function meshOf(...objects: object[]) {
  const text = objects.map((object) => YAML.stringify(object, { aliasDuplicateObjects: false })).join('---\n');
  return meshOfFiles([{ name: 'mesh.yaml', bytes: Buffer.from(text) }]);
}

export function validMeshOf(...objects: object[]) {
  const mesh = meshOf(...objects);
  assert.deepEqual(
    mesh.files.problems.filter(({ severity }) => severity === 'error'),
    [],
  );
  return mesh;
}

export function deployment(name: string, labels: Record<string, string>, annotations = {}) {
  const containers = [{ name: 'app', ports: [{ name: 'web', containerPort: 8080 }] }];
  const template = { metadata: { labels, annotations }, spec: { serviceAccountName: labels.app, containers } };
  return { apiVersion: 'apps/v1', kind: 'Deployment', metadata: { name }, spec: { template } };
}

export const subset = (name: string) => ({ name, labels: { version: name } });
export const to = (destination: object, weight?: number) => ({ destination: { host: 'cart', ...destination }, weight });
export const routes = (...http: object[]) => resource('VirtualService', 'cart', { hosts: ['cart'], http });
export const policy = (name: string, spec: object, metadata = {}) =>
  resource('AuthorizationPolicy', name, spec, metadata);
export const mtls = (mode: string) => resource('PeerAuthentication', 'default', { mtls: { mode } });
export const cartRule = (spec: object) => resource('DestinationRule', 'cart', { host: 'cart', ...spec });
export const meshConfig = (mesh: object) => ({
  apiVersion: 'v1',
  kind: 'ConfigMap',
  metadata: { name: 'istio', namespace: 'istio-system' },
  data: { mesh: JSON.stringify(mesh) },
});

export const SHOP = [
  deployment('web', { app: 'web' }),
  deployment('cart-v1', { app: 'cart', version: 'v1' }),
  deployment('cart-v2', { app: 'cart', version: 'v2' }),
  deployment('db', { app: 'db' }),
  resource('Service', 'cart', { selector: { app: 'cart' }, ports: [{ name: 'http', port: 80, targetPort: 'web' }] }),
  resource('Service', 'db', { selector: { app: 'db' }, ports: [{ name: 'tcp', port: 5432 }] }),
];
