import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { test } from 'node:test';
import YAML from 'yaml';
import { injectManifests } from '../../src/injector/manifests.ts';
import { WEFT } from '../support/mesh.ts';
import { containerOf, podOf, SETTINGS } from './pods.ts';

const inject = (text: string) => injectManifests({ name: 'app.yaml', bytes: Buffer.from(text) }, 'default', SETTINGS);
const weftInject = (input: string, ...flags: string[]) =>
  spawnSync(process.execPath, [WEFT, 'inject', '-f', '-', ...flags], { input, encoding: 'utf8' });

const CONFIG = '# Kept as written.\napiVersion: v1\nkind: ConfigMap\nmetadata: {name: other}\nbig: 9007199254740993\n';
const DEPLOYMENT = `apiVersion: apps/v1
kind: Deployment
metadata: {name: web}
spec:
  selector: {matchLabels: &labels {tier: front}}
  template:
    metadata: {labels: *labels}
    spec:
      containers: [{name: app, image: web, args: ["on", "010", "1e3", "0o7", "1_000"]}]
      volumes: [{name: keys, secret: {secretName: keys, defaultMode: 0440}}]
`;

test('every kind of workload gets the sidecar, in lists too', () => {
  const template = { spec: podOf().spec };
  const workload = (apiVersion, kind, body: object = { spec: { template } }) => ({
    apiVersion,
    kind,
    metadata: { name: 'cart' },
    ...body,
  });
  const workloads = [
    ...['Deployment', 'StatefulSet', 'DaemonSet', 'ReplicaSet'].map((kind) => workload('apps/v1', kind)),
    workload('v1', 'Pod', template),
    workload('v1', 'PodTemplate', { template }),
    workload('v1', 'ReplicationController'),
    workload('batch/v1', 'Job'),
    workload('batch/v1', 'CronJob', { spec: { jobTemplate: { spec: { template } } } }),
    { apiVersion: 'apps/v1', kind: 'DeploymentList', items: [{ metadata: { name: 'cart' }, spec: { template } }] },
  ];
  const foreign = workload('example.com/v1', 'Deployment');
  const { documents, problems } = inject(
    JSON.stringify({ apiVersion: 'v1', kind: 'List', items: [foreign, ...workloads] }),
  );
  const [first, ...items] = YAML.parse(documents.join('')).items;
  assert.deepEqual([problems, first, items.length], [[], foreign, workloads.length]);
  for (const item of items)
    assert.match(
      JSON.stringify(item),
      /"name":"istio-proxy".*canonical-name":"cart"|canonical-name":"cart".*"name":"istio-proxy"/,
    );
});

test('weft inject keeps other documents and the meaning of values, and can be run on its output', () => {
  const flags = ['--image', 'weft:9', '--image-pull-secret', 'pull'];
  const { status, stdout, stderr } = weftInject(`${CONFIG}---\n${DEPLOYMENT}`, ...flags);
  assert.deepEqual([status, stderr], [0, '']);
  assert.ok(stdout.startsWith(`${CONFIG}---\n`));
  for (const version of ['1.1', '1.2'] as const) {
    const { selector, template } = YAML.parse(stdout.slice(CONFIG.length), { version }).spec;
    assert.deepEqual(selector, { matchLabels: { tier: 'front' } });
    assert.deepEqual(template.spec.containers[0].args, ['on', '010', '1e3', '0o7', '1_000']);
    assert.equal(template.spec.volumes[0].secret.defaultMode, 0o440);
    assert.deepEqual([containerOf(template).image, template.spec.imagePullSecrets], ['weft:9', [{ name: 'pull' }]]);
  }
  assert.equal(weftInject(stdout, ...flags).stdout, stdout);
});

test('an error names its place, and nothing is printed', () => {
  const bad = DEPLOYMENT.replace(
    '{labels: *labels}',
    '{annotations: {traffic.sidecar.istio.io/excludeInboundPorts: web}}',
  );
  const { status, stdout, stderr } = weftInject(`${CONFIG}---\n${bad}`);
  assert.deepEqual([status, stdout], [1, '']);
  assert.equal(
    stderr,
    '<stdin>:12: error: Deployment default/web: annotation traffic.sidecar.istio.io/excludeInboundPorts: "web" is not a port\n',
  );
  assert.match(inject('a: [').problems[0]?.message ?? '', /not valid YAML/);
  assert.equal(inject('apiVersion: batch/v1\nkind: Job\nspec: {}').problems[0]?.message, 'it has no template');
});

test('a workload that gets no sidecar stays as it is, and says why', () => {
  const text = `${DEPLOYMENT}      hostNetwork: true\n`;
  const { documents, problems } = inject(text);
  assert.deepEqual(
    [documents, problems.map(({ message }) => message)],
    [[text], ["no sidecar is added: it uses the host's network"]],
  );
});

test('a misspelt workload gets a warning, and other kinds none', () => {
  const warningOf = (apiVersion: string, kind: string) =>
    injectManifests({ name: 'a.yaml', bytes: Buffer.from(JSON.stringify({ apiVersion, kind })) }, 'shop', SETTINGS)
      .problems.map(({ severity, message }) => `${severity}: ${message}`)
      .join();
  assert.equal(
    warningOf('apps/v1', 'Deploymnet'),
    'warning: no sidecar is added: Deploymnet in apps/v1 is no workload; did you mean Deployment in apps/v1?',
  );
  assert.match(warningOf('v1', 'StatefulSet'), /did you mean StatefulSet in apps\/v1/);
  assert.match(warningOf('v1', 'pod'), /did you mean Pod in v1/);
  assert.equal(warningOf('v1', 'Node') + warningOf('v1', 'Service') + warningOf('example.com/v1', 'Job'), '');
});
