// Manifests for the tests' workloads, and calls from inside them.
import fs from 'node:fs';
import path from 'node:path';
import { IMAGE } from './kubectl.ts';
import type { Namespace } from './namespace.ts';

export const MESHED = { 'istio-injection': 'enabled' };
export const OUTSIDE = { 'sidecar.istio.io/inject': 'false' };

export const app = (name: string) => fs.readFileSync(path.join(import.meta.dirname, `../apps/${name}.mjs`), 'utf8');

export const resource = (apiVersion: string, kind: string, name: string, spec: object) => ({
  apiVersion,
  kind,
  metadata: { name },
  spec,
});

export const STRICT = resource('security.istio.io/v1', 'PeerAuthentication', 'default', { mtls: { mode: 'STRICT' } });

export const probe = (check: object) => ({ ...check, periodSeconds: 1, timeoutSeconds: 10, failureThreshold: 2 });
export const HEALTHZ = { httpGet: { path: '/healthz', port: 8080 } };

export const container = (script: string, more = {}) => ({
  name: 'app',
  image: IMAGE,
  command: ['node', '--input-type=module', '-e', script],
  ...more,
});

export const serving = (script = app('server')) => container(script, { readinessProbe: probe(HEALTHZ) });

export function template(name: string, containers: object[], { labels = {}, annotations = {}, spec = {} } = {}) {
  // A small node has room for few sidecars at their usual request.
  const metadata = {
    labels: { app: name, ...labels },
    annotations: { 'sidecar.istio.io/proxyCPU': '20m', ...annotations },
  };
  return { metadata, spec: { containers, ...spec } };
}

export function pod(...[name, containers, options]: Parameters<typeof template>) {
  const { metadata, spec } = template(name, containers, options);
  return { apiVersion: 'v1', kind: 'Pod', metadata: { name, ...metadata }, spec };
}

export const replicated = (kind: string, name: string, replicas: number, containers: object[], spec = {}) =>
  resource('apps/v1', kind, name, {
    replicas,
    selector: { matchLabels: { app: name } },
    template: template(name, containers),
    ...spec,
  });

export const service = (name: string, spec = {}) =>
  resource('v1', 'Service', name, {
    selector: { app: name },
    ports: [{ name: 'http', port: 80, targetPort: 8080 }],
    ...spec,
  });

/** Evaluates an expression in a pod's application container. A rejection there is `{ error }`. */
export async function evaluate(namespace: Namespace, from: string, expression: string) {
  const script = `Promise.resolve(${expression})
    .catch((error) => ({ error: error.cause?.code ?? error.code ?? error.message }))
    .then((value) => process.stdout.write(JSON.stringify(value), () => process.exit()))`;
  return JSON.parse(await namespace.exec(from, 'node', '-e', script));
}

/** The reply's JSON, or `{ status }` if that is not 200. */
export const call = (namespace: Namespace, from: string, url: string) =>
  evaluate(
    namespace,
    from,
    `fetch('${url}', { signal: AbortSignal.timeout(30000) })
    .then((reply) => (reply.ok ? reply.json() : { status: reply.status }))`,
  );
