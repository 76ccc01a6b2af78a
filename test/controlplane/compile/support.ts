import assert from 'node:assert/strict';
import { test } from 'node:test';
import { parse } from 'yaml';
import { Resource } from '#proto/discovery';
import { Compiler } from '../../../src/controlplane/compile/compiler.ts';
import { Store } from '../../../src/controlplane/store/store.ts';
import { formatProblem, isError } from '../../../src/resources/problem.ts';
import { readResources } from '../../../src/resources/read.ts';
import { apiVersionOf } from '../../../src/resources/registry.ts';

export const fqdn = (name: string, namespace = 'default') => `${name}.${namespace}.svc.cluster.local`;

/** Reads YAML of the form `Kind namespace/name: spec`. Keys of the spec that start with `$` go beside it. */
export function resources(text: string) {
  const documents = Object.entries<object>(parse(text) ?? {}).map(([title, body]) => {
    const [kind, id] = title.split(' ');
    const [name, namespace = 'default'] = id.split('/').reverse();
    const { $metadata, $body, ...spec } = body as Record<string, object>;
    return {
      apiVersion: apiVersionOf(kind),
      kind,
      metadata: { name, namespace, ...$metadata },
      ...($body ?? { spec }),
    };
  });
  const result = readResources(Buffer.from(documents.map((each) => JSON.stringify(each)).join('\n---\n')), 'test');
  assert.deepEqual(result.problems.filter(isError).map(formatProblem), []);
  return result.resources;
}

export const meshConfig = (mesh: string) =>
  `ConfigMap istio-system/istio: {$body: {data: {mesh: ${JSON.stringify(mesh)}}}}`;

/** Two callers, and a service with two versions. */
const BASE = resources(`
WorkloadEntry client: {address: 127.1.0.1, labels: {app: client}, serviceAccount: client, locality: eu/eu-1}
WorkloadEntry other/client: {address: 127.1.0.2, labels: {app: visitor}}
Service web: {selector: {app: web}, ports: [{name: http, port: 80, targetPort: 8080}]}
WorkloadEntry web-1: {address: 127.2.0.1, labels: {app: web, version: v1}, serviceAccount: web, locality: eu/eu-1}
WorkloadEntry web-2: {address: 127.2.0.2, labels: {app: web, version: v2}, serviceAccount: web, locality: us/us-1}
`);

export function meshOf(yaml = '') {
  const store = new Store({ local: true });
  const compiler = new Compiler(store, {
    trustDomain: 'cluster.local',
    sessionKey: Buffer.alloc(32, 7),
    roots: 'ROOTS',
  });
  const source = store.addSource();
  const apply = (text: string) => source.patch(resources(text));
  source.replace([...BASE, ...resources(yaml)]);
  /** As a proxy would decode it. */
  const get = (key: string, caller = 'default/client') => {
    const [namespace, name] = caller.split('/');
    const resource = compiler.resolve(store.workloadsNamed(namespace, name)[0], key);
    return resource && JSON.parse(JSON.stringify(Resource.decode(Resource.encode(resource).finish()).kind?.value));
  };
  return { store, compiler, source, apply, get };
}

/** `actual` cut down to the keys that `expected` has. Lists keep their length, and `null` stands for an unset field. */
function project(actual, expected) {
  if (Array.isArray(actual) && Array.isArray(expected)) return actual.map((item, i) => project(item, expected[i]));
  if (!actual || !expected || typeof actual !== 'object' || typeof expected !== 'object') return actual ?? null;
  return Object.fromEntries(Object.keys(expected).map((key) => [key, project(actual[key], expected[key])]));
}

export function assertShape(actual, expected: string) {
  const shape = parse(expected);
  assert.deepEqual(project(actual, shape), shape);
}

export interface Case {
  given?: string;
  key?: string;
  caller?: string;
  /** A dotted path into the result. */
  at?: string;
  /** YAML. */
  want: string;
}

export function table(defaults: Partial<Case>, cases: Record<string, Case>) {
  for (const [name, own] of Object.entries(cases)) {
    test(name, () => {
      const { given, key = '', caller, at, want } = { ...defaults, ...own };
      const steps = at ? at.split('.') : [];
      assertShape(
        steps.reduce((value, step) => value?.[step], meshOf(given).get(key, caller)),
        want,
      );
    });
  }
}
