import assert from 'node:assert/strict';
import fs from 'node:fs';
import { test } from 'node:test';
import { parseAllDocuments, stringify } from 'yaml';
import { compatibilityPage, PAGE } from '../../scripts/compatibility.ts';
import { customResourceDefinitions } from '../../src/resources/crds.ts';

test('docs/compatibility.md is fresh', async () => {
  assert.equal(fs.readFileSync(PAGE, 'utf8'), await compatibilityPage(), 'run `npm run docs:generate`');
});

const KEYWORDS =
  /^(?:type|x-kubernetes-int-or-string|properties|additionalProperties|items|required|enum|exclusiveMinimum|(?:min|max)(?:imum|Items|Length))$/;

/** The API server refuses a node without a type, and prunes what is under an object that lists no fields. */
function assertStructural(node, path) {
  // The one untyped node that it takes: any value.
  if (node['x-kubernetes-preserve-unknown-fields'] && Object.keys(node).length === 1) return;
  for (const keyword of Object.keys(node)) assert.match(keyword, KEYWORDS, path);
  assert.ok(typeof node.type === 'string' || node['x-kubernetes-int-or-string'], path);
  if (node.type === 'array') assertStructural(node.items, `${path}[]`);
  if (node.type !== 'object') return;
  assert.notDeepEqual(node.properties, {}, `${path} would not be stored as it is sent`);
  // The one block that has no fields.
  if (path.endsWith('.hostWithFailover')) return;
  assert.notEqual('properties' in node, 'additionalProperties' in node, path);
  for (const [name, field] of Object.entries(node.properties ?? { '*': node.additionalProperties })) {
    assertStructural(field, `${path}.${name}`);
  }
}

test('each CRD is structural, and stores one of its versions', () => {
  const text = customResourceDefinitions()
    .map((definition) => stringify(definition))
    .join('---\n');
  const definitions = parseAllDocuments(text).map((document) => document.toJS({ maxAliasCount: 0 }));
  for (const { metadata, spec } of definitions) {
    assert.equal(spec.versions.filter(({ storage }) => storage).length, 1);
    for (const { schema } of spec.versions) assertStructural(schema.openAPIV3Schema.properties.spec, metadata.name);
  }
  const routes = definitions.find(({ metadata }) => metadata.name === 'virtualservices.networking.istio.io');
  assert.deepEqual(
    routes.spec.versions.map(({ name }) => name),
    ['v1', 'v1beta1', 'v1alpha3'],
  );
  assert.ok(definitions.every(({ spec }) => spec.group !== ''));
});
