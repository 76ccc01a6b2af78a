import assert from 'node:assert/strict';
import { execFileSync, spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { test } from 'node:test';
import { parseAllDocuments, stringify } from 'yaml';
import { manifestFiles } from '../../scripts/manifests.ts';
import { printManifests, revisionManifests, settle } from '../../src/install/manifests.ts';
import { readValues } from '../../src/install/values.ts';
import { needs } from '../support/tools.ts';

const EVERYTHING = {
  image: 'registry.example:5000/team/weft:1.2',
  imagePullPolicy: 'Always',
  imagePullSecrets: ['one', 'two'],
  revision: '1-2',
  trustDomain: 'shop.example',
  clusterDomain: 'east.example',
  replicas: 3,
  resources: { requests: { cpu: 0.5 }, limits: { cpu: 2, memory: null } },
  nodeSelector: { pool: 'system', spot: 'no' },
  tolerations: [{ key: 'system', operator: 'Exists', tolerationSeconds: 30, effect: 'NoExecute' }],
  priorityClassName: 'high',
  logLevel: 'debug',
  proxy: { resources: { requests: { memory: '64Mi', cpu: '10m' }, limits: { cpu: 1 } }, nativeSidecar: false },
  injection: {
    unrevisioned: true,
    policy: 'disabled',
    neverInjectSelector: [{ matchLabels: { b: '<', a: '1' }, matchExpressions: [{ operator: 'Exists', key: 'k' }] }],
    alwaysInjectSelector: [{ matchLabels: { c: 'd' } }],
  },
  gateways: [
    { class: 'nginx', istioLabel: 'ingressgateway', externalTrafficPolicy: 'Local', serviceAnnotations: { a: 'b' } },
    {
      class: 'internal',
      replicas: 1,
      serviceType: 'ClusterIP',
      resources: { requests: { cpu: 1 } },
      nodeSelector: { pool: 'edge' },
    },
  ],
  federation: { enabled: true },
  eastWest: { serviceType: 'NodePort', advertiseMetadata: ['mesh.example.com:443'] },
};

const settingsOf = (values: object, namespace = 'weft-system', neighbours?) =>
  settle(readValues([{ name: 'values.yaml', bytes: Buffer.from(JSON.stringify(values)) }]), namespace, neighbours);
const find = (values: object, kind: string, neighbours?) =>
  JSON.parse(JSON.stringify(revisionManifests(settingsOf(values, 'weft-system', neighbours)))).find(
    (each) => each.kind === kind,
  );
const documentsOf = (text: string) => parseAllDocuments(text, { version: '1.1' }).map((document) => document.toJS());
const byName = (text: string) =>
  Object.fromEntries(
    documentsOf(text)
      .filter(Boolean)
      .map((each) => [`${each.kind} ${each.metadata.name}`, each]),
  );

test('manifests/ is fresh', () => {
  for (const [file, text] of manifestFiles())
    assert.ok(fs.readFileSync(file, 'utf8') === text, `${file} is stale: run npm run manifests:generate`);
});

test('weft install --dry-run needs no cluster, and its flags win over the files', () => {
  const args = ['dist/weft.js', 'install', '--dry-run', '--image', 'weft:next', '-f', '-'];
  const options = { input: 'image: weft:old\nrevision: blue', env: { KUBECONFIG: '/nonexistent' } };
  const printed = byName(execFileSync(process.execPath, args, options).toString());
  assert.equal(printed['Deployment weft-controlplane-blue'].spec.template.spec.containers[0].image, 'weft:next');
  assert.ok(
    printed['Namespace weft-system'] && printed['CustomResourceDefinition virtualservices.networking.istio.io'],
  );
});

test('every value reaches the control plane', () => {
  const { replicas, template } = find(EVERYTHING, 'Deployment').spec;
  const { containers, nodeSelector, tolerations, imagePullSecrets, priorityClassName } = template.spec;
  assert.deepEqual([replicas, tolerations, priorityClassName], [3, EVERYTHING.tolerations, 'high']);
  assert.deepEqual(nodeSelector, { 'kubernetes.io/os': 'linux', pool: 'system', spot: 'no' });
  assert.deepEqual(imagePullSecrets, [{ name: 'one' }, { name: 'two' }]);
  assert.deepEqual(containers[0].resources, { requests: { cpu: 0.5, memory: '256Mi' }, limits: { cpu: 2 } });
  assert.deepEqual(containers[0].args.slice(2), [
    '--namespace=weft-system',
    '--revision=1-2',
    '--trust-domain=shop.example',
    '--cluster-domain=east.example',
    '--log-level=debug',
    '--image=registry.example:5000/team/weft:1.2',
    '--image-pull-policy=Always',
    '--image-pull-secret=one',
    '--image-pull-secret=two',
    '--proxy-request=cpu=10m',
    '--proxy-request=memory=64Mi',
    '--proxy-limit=cpu=1',
    '--proxy-log-level=info',
    '--no-native-sidecar',
    '--injection-policy=disabled',
    '--never-inject-selector={"matchExpressions":[{"key":"k","operator":"Exists"}],"matchLabels":{"a":"1","b":"<"}}',
    '--always-inject-selector={"matchLabels":{"c":"d"}}',
    '--ingress-controllers',
    '--federation',
    '--advertise-metadata=mesh.example.com:443',
  ]);
});

test("the rights for gateways from resources are the namespace's, but for classes, and can be withheld", () => {
  const off = { ingressControllers: { enabled: false } };
  const added = (kind: string) =>
    find({}, kind)
      .rules.slice(find(off, kind).rules.length)
      .map(({ resources, verbs }) => `${resources}: ${verbs}`);
  assert.deepEqual(added('ClusterRole'), ['ingressclasses: create,delete']);
  assert.deepEqual(
    added('Role'),
    [
      'horizontalpodautoscalers',
      'poddisruptionbudgets',
      'deployments',
      'daemonsets',
      'services',
      'serviceaccounts',
    ].map((plural) => `${plural}: list,watch,patch,create,delete`),
  );
  assert.ok(!find(off, 'Deployment').spec.template.spec.containers[0].args.includes('--ingress-controllers'));
});

test('two revisions share no object', () => {
  const names = (values) =>
    revisionManifests(settingsOf(values)).map(({ kind, metadata }) => `${kind} ${metadata.name}`);
  assert.deepEqual(
    names({ revision: 'blue' }),
    names({}).map((name) => `${name}-blue`),
  );
});

test('istio-injection=enabled goes to the default revision, unless another injector has it', () => {
  const takesIt = (values, neighbours?) =>
    JSON.stringify(find(values, 'MutatingWebhookConfiguration', neighbours)).includes('"enabled"');
  assert.equal(takesIt({}), true);
  assert.equal(takesIt({ revision: 'blue' }), false);
  assert.equal(takesIt({ revision: 'blue', injection: { unrevisioned: true } }), true);
  assert.equal(takesIt({}, { istio: true, unrevisionedTaken: false }), false);
  assert.equal(takesIt({}, { istio: false, unrevisionedTaken: true }), false);
});

test("beside Istio, its definitions are left out, and its resources are validated only in Weft's namespaces", () => {
  const printed = byName(printManifests(settingsOf({ revision: 'weft', besideIstio: true })));
  assert.deepEqual(
    Object.keys(printed).filter((name) => /istio[.-]/.test(name)),
    [],
  );
  const { webhooks } = printed['ValidatingWebhookConfiguration weft-validator-weft'];
  const forIstio = webhooks.filter(({ rules }) => JSON.stringify(rules).includes('istio.io'));
  assert.deepEqual(
    forIstio.map(({ namespaceSelector }) => namespaceSelector.matchExpressions),
    [[{ key: 'istio.io/rev', operator: 'In', values: ['weft'] }]],
  );
});

test('a further revision that is down blocks changes only in its own namespaces', () => {
  const blocking = (values) =>
    find(values, 'ValidatingWebhookConfiguration')
      .webhooks.filter(({ failurePolicy }) => failurePolicy === 'Fail')
      .map(({ namespaceSelector }) => namespaceSelector.matchExpressions[0].operator);
  assert.deepEqual(blocking({}), ['In', 'NotIn']);
  assert.deepEqual(blocking({ revision: 'next' }), ['In']);
});

const helmArgs = (namespace: string) => ['template', 'weft', 'manifests/chart', '-n', namespace, '-f', '-'];

for (const [name, values, namespace] of [
  ['the defaults', {}, 'weft-system'],
  ['every value', EVERYTHING, 'mesh'],
  [
    'a revision beside Istio',
    { revision: 'weft', besideIstio: true, nodeSelector: { 'kubernetes.io/os': null } },
    'weft-system',
  ],
  ['a default revision that yields', { injection: { unrevisioned: false } }, 'istio-system'],
] as const) {
  test(`the chart gives what weft install does, for ${name}`, needs('helm'), () => {
    const input = stringify(values, { version: '1.1' });
    const charted = byName(execFileSync('helm', helmArgs(namespace), { input }).toString());
    for (const { metadata } of Object.values(charted))
      if (metadata.annotations?.['helm.sh/resource-policy'] === 'keep') delete metadata.annotations;
    const expected = byName(printManifests(settingsOf(values, namespace)));
    // Helm makes a release's namespace itself.
    delete expected[`Namespace ${namespace}`];
    assert.deepEqual(charted, expected);
  });
}

test('the chart refuses an unknown value', needs('helm'), () => {
  const { status, stderr } = spawnSync('helm', helmArgs('weft-system'), { input: 'replica: 3', encoding: 'utf8' });
  assert.equal(status, 1);
  assert.match(stderr, /replica/);
});
