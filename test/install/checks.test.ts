import assert from 'node:assert/strict';
import { test } from 'node:test';
import { checkNeighbours, versionProblems } from '../../src/install/checks.ts';
import { mayReplace } from '../../src/install/install.ts';
import { revisionManifests, settle } from '../../src/install/manifests.ts';
import { DEFAULT_VALUES, readValues } from '../../src/install/values.ts';

const read = (...texts: string[]) =>
  readValues(texts.map((text, index) => ({ name: `${index}.yaml`, bytes: Buffer.from(text) })));

test('later files win, maps are merged, and an empty file changes nothing', () => {
  const values = read('replicas: 3\nproxy: {logLevel: debug}', '', 'replicas: 4\nproxy: {nativeSidecar: false}');
  assert.deepEqual(values, {
    ...DEFAULT_VALUES,
    replicas: 4,
    proxy: { resources: {}, logLevel: 'debug', nativeSidecar: false },
  });
});

for (const [text, message] of [
  ['replica: 3', /^0.yaml: there is no value "replica"; did you mean "replicas"\?$/],
  ['replicas: 0', /^0.yaml: replicas: .*>=1/],
  ['tolerations: [{efect: NoSchedule}]', /^0.yaml: tolerations\[0\]: .*did you mean "effect"/],
  ['resources: {limits: {memory: 1GB}}', /resources.limits.memory: must be a quantity/],
  ['resources: {limits: {memory: 100Mi}}', /the memory request 256Mi is above its limit 100Mi/],
  ['proxy: {resources: {requests: {cpu: 2}, limits: {cpu: 1}}}', /the proxy's cpu request 2 is above its limit 1/],
  ['trustDomain: Shop\nrevision: a.b', /revision: must be .*\n.*trustDomain: must be/],
  ['- a', /^0.yaml: values are a mapping/],
  ['a: 1\na: 2', /^0.yaml:2: duplicate key "a"/],
] as const) {
  test(`values are refused: ${JSON.stringify(text)}`, () =>
    assert.throws(() => read(text), { name: 'InputError', message }));
}

test('the version check knows when native sidecars came', () => {
  const ordinary = read('proxy: {nativeSidecar: false}');
  assert.deepEqual(versionProblems('v1.29.0-eks-1', DEFAULT_VALUES), []);
  assert.match(versionProblems('v1.28.9', DEFAULT_VALUES).join(), /v1.28.9, and native sidecars need 1.29/);
  assert.deepEqual(versionProblems('v1.28.9', ordinary), []);
  assert.match(versionProblems('v1.9.0', ordinary).join(), /needs 1.28 or later/);
});

test('revisions share a namespace and a trust domain', () => {
  const installed = revisionManifests(settle(DEFAULT_VALUES, 'weft-system'));
  checkNeighbours(settle(read('revision: blue'), 'weft-system'), [], installed);
  assert.throws(
    () => checkNeighbours(settle(read('revision: blue\ntrustDomain: other'), 'mesh'), [], installed),
    /pass -n weft-system\n.*revision default has the trust domain cluster.local, not other/,
  );
});

test("a definition is replaced only if it is Weft's, no newer, and not in Istio's use", () => {
  const definition = (labels) => ({
    apiVersion: '',
    kind: '',
    metadata: { name: 'sidecars.networking.istio.io', labels },
  });
  const of = (version: string) =>
    definition({ 'app.kubernetes.io/part-of': 'weft', 'app.kubernetes.io/version': version });
  assert.equal(mayReplace(of('0.0.9'), false), true);
  assert.equal(mayReplace(of('0.0.9'), true), false);
  assert.equal(mayReplace(of('99.0.0'), false), false);
  assert.equal(mayReplace(definition(undefined), false), false);
});

test('values are read from UTF-16, as PowerShell writes them', () => {
  const bytes = Buffer.from('\uFEFFreplicas: 3\r\n', 'utf16le');
  assert.equal(readValues([{ name: 'values.yaml', bytes }]).replicas, 3);
});

test('values in a Markdown fence are refused as resources are', () => {
  assert.throws(() => read('```yaml\nreplicas: 3\n```\n'), {
    message: '0.yaml:1: not valid YAML: remove the Markdown fence',
  });
});
