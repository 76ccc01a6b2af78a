import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { parse, stringify } from 'yaml';
import { readDocuments } from '../../src/resources/files/documents.ts';
import { MAX_FILE_BYTES } from '../../src/resources/files/limits.ts';
import { findDuplicates } from '../../src/resources/read.ts';
import { damaged, fuzz, oneOf } from '../support/fuzz.ts';
import { read, SERVICE } from './fixtures.ts';

const valueOf = (text) => readDocuments(Buffer.from(text), 'f.yaml').documents[0]?.value;
const utf16 = (text) => Buffer.from(text, 'utf16le');
const service = parse(SERVICE);

const SAVED_AS = {
  'UTF-8 with a mark': `\ufeff${SERVICE}`,
  'UTF-16LE': utf16(`\ufeff${SERVICE}`),
  'UTF-16BE': utf16(`\ufeff${SERVICE}`).swap16(),
  'UTF-16LE without a mark': utf16(SERVICE),
  'UTF-16BE without a mark': utf16(SERVICE).swap16(),
  CRLF: SERVICE.replaceAll('\n', '\r\n'),
  'JSON with tabs': JSON.stringify(service, null, '\t'),
  'a stream of JSON': `{"apiVersion": "v1", "kind": "Pod"}\n${JSON.stringify(service)}\n`,
  'empty documents': `---\n# nothing\n---\n\ufeff${SERVICE}---\n...\n`,
  'a List': stringify({ apiVersion: 'v1', kind: 'List', items: [service] }),
  'a ServiceList': stringify({ apiVersion: 'v1', kind: 'ServiceList', items: [{ ...service, kind: undefined }] }),
  "kubectl's output": stringify({
    ...service,
    metadata: {
      ...service.metadata,
      creationTimestamp: null,
      uid: 'u',
      managedFields: [{ fieldsV1: { 'f:spec': {} } }],
    },
    status: { loadBalancer: {} },
  }),
};

for (const [form, content] of Object.entries(SAVED_AS)) {
  test(`reads ${form}`, () => {
    const { resources, messages } = read(content);
    assert.deepEqual(messages, []);
    assert.deepEqual(resources, [{ ...service, metadata: { ...service.metadata, namespace: 'default', labels: {} } }]);
  });
}

test('reads a legacy code page, and says that it guessed', () => {
  const { resources, messages } = read(Buffer.from(SERVICE.replace('€', '\x80'), 'latin1'));
  assert.equal(resources[0]?.metadata.annotations.owner, 'café €');
  assert.deepEqual(messages, ['f.yaml:6: warning: not UTF-8, so it is read as Windows-1252']);
});

test('reads scalars as kubectl does', () => {
  assert.deepEqual(
    valueOf('[yes, Off, "no", 010, 0x10, 1_000, 1e3, 1.10, 1:30, 2024-01-02, ~, !!str 1, 1.2.3, fd00::]'),
    [...[true, false, 'no', 8, 16, 1000, 1000, 1.1, '1:30', '2024-01-02', null, '1', '1.2.3', 'fd00::']],
  );
});

test('follows anchors and merge keys, and reports an error where it was written', () => {
  assert.deepEqual(valueOf('a: &a {x: 1, z: 1}\nb: {<<: [*a, {x: 3, w: 3}], z: 2}'), {
    a: { x: 1, z: 1 },
    b: { x: 1, w: 3, z: 2 },
  });
  const { problems } = read(
    SERVICE.replace('- port: 80', '- &p\n      name: a\n      prt: 1\n      port: 1\n    - {<<: *p, name: b}'),
  );
  assert.deepEqual(
    problems.map(({ line, field }) => [line, field]),
    [
      [11, 'spec.ports[0].prt'],
      [11, 'spec.ports[1].prt'],
    ],
  );
});

test('names file, line, resource, field and cause', () => {
  const { resources, messages } = read(`${SERVICE}---\n${SERVICE.replace('port: 80', 'port: 80\n      protocl: TCP')}`);
  assert.equal(resources.length, 1);
  assert.deepEqual(messages, [
    'f.yaml:20: error: Service default/cart: spec.ports[0].protocl: unknown field; did you mean "protocol"?',
  ]);
});

const MESH = 'apiVersion: v1\nkind: ConfigMap\nmetadata: {name: istio, namespace: istio-system}\ndata:\n  mesh: |\n';

test('reads mesh settings as protobuf JSON, with lines inside the embedded YAML', () => {
  const [map] = read(
    `${MESH}    extension_providers: [{name: a, envoyExtAuthzHttp: {service: a.b, port: "80"}}]`,
  ).resources;
  assert.deepEqual(map?.kind === 'ConfigMap' && map.mesh, {
    extensionProviders: [{ name: 'a', envoyExtAuthzHttp: { service: 'a.b', port: 80 } }],
  });
  assert.deepEqual(read(`${MESH}\n    outboundTrafficPolicy:\n      mod: REGISTRY_ONLY`).messages, [
    'f.yaml:8: error: ConfigMap istio-system/istio: data.mesh.outboundTrafficPolicy.mod: unknown field; did you mean "mode"?',
  ]);
  assert.match(read(`${MESH}    a: 1\n    a: 2`).messages.join(), /^f.yaml:7: error: .*duplicate key/);
});

test("folds a Secret's stringData in, and never shows a value", () => {
  const secret = (body) => read(`apiVersion: v1\nkind: Secret\nmetadata: {name: a}\n${body}`);
  const [resource] = secret('data: {a: YQ==, b: YQ==}\nstringData: {b: b}').resources;
  assert.deepEqual(resource?.kind === 'Secret' && resource.data, { a: 'YQ==', b: 'Yg==' });
  for (const value of ['s3cret!', '123456', '*s3cret', '"s3cret" s3cret', '|s3cret', '"\\xs3cret"', '!s3cret!x y']) {
    const { messages } = secret(`data:\n  a: ${value}\n`);
    assert.equal(messages.length, 1, value);
    assert.doesNotMatch(messages.join(), /s3|123456/);
  }
});

const bomb = Array.from({ length: 30 }, (_, i) => `k${i + 1}: &a${i + 1} [*a${i}, *a${i}, *a${i}]`).join('\n');

const REFUSED: [string, string | Buffer, RegExp][] = [
  ['a duplicate key', `${SERVICE}spec: {}`, /^f.yaml:10: error: duplicate key "spec"/],
  ['a tab', 'a:\n\tb: 1', /^f.yaml:2: error: not valid YAML: tabs/],
  ['a Markdown fence', `\`\`\`yaml\n${SERVICE}`, /^f.yaml:1: .*Markdown fence/],
  ['a // comment', '// a\n{\n"a": 1\n}', /^f.yaml:1: .*comment starts with #/],
  ['a no-break space', SERVICE.replace('kind: ', 'kind:\u00a0'), /^f.yaml:2: .*no-break space/],
  ['a template', 'a: {{ .Values.a }}', /render it first/],
  ['a scalar', 'hello', /a resource is a mapping/],
  ['a misspelt header', 'apiversion: v1\nkind: Service', /did you mean "apiVersion"/],
  ['binary data', Buffer.from([0x1f, 0x8b, 8, 0, 1]), /control character/],
  ['a huge file', Buffer.alloc(MAX_FILE_BYTES + 1, 'a'), /at most 16 MiB/],
  ['deep brackets', '['.repeat(1e6), /nested more than 100/],
  ['deep lists', '- '.repeat(1e6), /nested more than 100/],
  [
    'depth made of aliases',
    `a: &a ${'['.repeat(60)}${']'.repeat(60)}\nb: ${'['.repeat(60)}*a${']'.repeat(60)}`,
    /nested more/,
  ],
  ['an alias bomb', `k0: &a0 x\n${bomb}`, /aliases expand to more than/],
  ['a cycle', 'a: &a [*a]', /no complete anchor/],
];

for (const [what, content, expected] of REFUSED) {
  test(`refuses ${what}`, () => assert.match(read(content).messages.at(-1) ?? '', expected));
}

test('reports a resource that is defined twice', () => {
  const [problem, ...others] = findDuplicates([read(SERVICE), read(`\n\n${SERVICE}`)]);
  assert.deepEqual([problem?.line, problem?.resource, others], [3, 'Service default/cart', []]);
  assert.match(problem?.message ?? '', /duplicate of f.yaml:1/);
});

test('loads 5,000 Services', () => {
  const { resources, problems } = read(
    Array.from({ length: 5000 }, (_, i) => SERVICE.replace('cart', `s${i}`)).join('---\n'),
  );
  assert.deepEqual([resources.length, resources.at(-1)?.metadata.name, problems], [5000, 's4999', []]);
});

fuzz('any JSON is read as JSON.parse reads it', { runs: 300 }, [fc.jsonValue()], (value) => {
  const json = JSON.stringify({ value });
  assert.deepEqual(valueOf(json), JSON.parse(json));
});

fuzz(
  'a damaged file gives problems, never an exception',
  { runs: 1000 },
  [damaged(fc.constant(SERVICE), oneOf(...'{}[]:-?&*!|>"#,\n %'), 6)],
  (text) => assert.ok(read(text).problems.every(({ line }) => line !== undefined && line >= 1)),
);
