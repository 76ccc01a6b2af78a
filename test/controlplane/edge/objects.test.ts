import assert from 'node:assert/strict';
import { test } from 'node:test';
import { objectsOf } from '../../../src/controlplane/edge/objects.ts';
import { needsReplacing, ownerOf } from '../../../src/controlplane/edge/owned.ts';
import { readNode } from '../../../src/controlplane/edge/placement.ts';
import { isSettled, statusPatch } from '../../../src/controlplane/edge/progress.ts';
import { readReplica, releaseFor } from '../../../src/controlplane/edge/release.ts';
import { controller } from '../../support/ingresses.ts';
import { stored } from '../compile/gateway-support.ts';
import { assertShape } from '../compile/support.ts';

const release = { revision: 'blue', namespace: 'weft-system', container: { image: 'weft:1' }, pod: {} };
const node = (labels = {}, taints: object[] = []) =>
  readNode({ metadata: { name: 'node', labels: { 'kubernetes.io/os': 'linux', ...labels } }, spec: { taints } });

/** By kind and name, as they are sent. */
function objects(spec: object, nodes = [node()], replicas?: number) {
  const all = objectsOf({ controller: stored(controller('main', spec)), uid: 'u1', release, nodes, replicas });
  assert.ok(all.every((each) => ownerOf(each)?.uid === 'u1'));
  return Object.fromEntries(
    all.map((each) => [`${each.kind} ${each.metadata.name}`, JSON.parse(JSON.stringify(each))]),
  );
}

test("a balancer's settings are passed on", () => {
  const settings = {
    annotations: { 'a.example/b': 'nlb' },
    sourceRanges: ['192.0.2.0/24'],
    loadBalancerClass: 'a.example/l2',
  };
  assertShape(
    objects({ inlet: 'LoadBalancerWithProxyProtocol', loadBalancerWithProxyProtocol: settings }),
    `
    Service main-load-balancer:
      metadata: {annotations: {a.example/b: nlb}}
      spec: {type: LoadBalancer, externalTrafficPolicy: Local, loadBalancerSourceRanges: [192.0.2.0/24], loadBalancerClass: a.example/l2}
    PodDisruptionBudget weft-edge-main: {spec: {maxUnavailable: 1}}
    HorizontalPodAutoscaler weft-edge-main: null
    Deployment weft-edge-main:
      spec:
        template:
          spec:
            terminationGracePeriodSeconds: 150
            containers: [{image: 'weft:1', lifecycle: {preStop: {exec: {command: [node, -e, 'setTimeout(() => {}, 120000)']}}}}]`,
  );
});

test('a Service is replaced only when the resource changes its class', () => {
  const service = (loadBalancerClass?: string) =>
    objects({ inlet: 'LoadBalancer', loadBalancer: { loadBalancerClass } })['Service main-load-balancer'];
  const [none, one, two] = [undefined, 'one', 'two'].map(service);
  const defaulted = { ...none, spec: one.spec };
  const replacedBy = (present) => [none, one, two].map((wanted) => needsReplacing(present, wanted));
  assert.deepEqual(replacedBy(none), [false, true, true]);
  assert.deepEqual(replacedBy(one), [true, false, true]);
  assert.deepEqual(replacedBy(defaulted), [false, false, true]);
});

test("no text of a resource is in a container's command line or environment", () => {
  const spec = {
    ingressClass: 'marked',
    config: { 'forwarded-for-header': 'marked' },
    additionalHeaders: { marked: 'marked' },
    nodeSelector: { marked: 'marked' },
    controllerPodsAdditionalAnnotations: { marked: 'marked' },
    acceptRequestsFrom: ['192.0.2.0/24'],
  };
  const containers = (more: object) =>
    Object.values(objects(more)).flatMap((each) => each.spec?.template?.spec.containers ?? []);
  for (const inlet of [
    { inlet: 'LoadBalancer' },
    { inlet: 'HostPort', hostPort: { httpPort: 80 } },
    { inlet: 'HostWithFailover' },
  ]) {
    assert.notEqual(containers(inlet).length, 0);
    assert.deepEqual(containers({ ...inlet, ...spec }), containers(inlet));
  }
});

test('there are two replicas once two nodes fit', () => {
  const replicas = (nodes, spec = {}, present?: number) =>
    objects({ inlet: 'LoadBalancer', ...spec }, nodes, present)['Deployment weft-edge-main'].spec.replicas;
  const tainted = (key: string, value?: string) => node({}, [{ key, value, effect: 'NoExecute' }]);
  assert.equal(replicas([node()]), 1);
  assert.equal(replicas([node(), node(), node()]), 2);
  assert.equal(replicas([node(), node({ edge: '' })], { nodeSelector: { edge: '' } }), 1);
  assert.equal(replicas([node(), tainted('gpu')]), 1);
  assert.equal(replicas([node(), tainted('gpu')], { tolerations: [{ operator: 'Exists' }] }), 2);
  assert.equal(replicas([node(), tainted('dedicated.deckhouse.io', 'frontend')]), 2);
  assert.equal(replicas([node(), tainted('node.kubernetes.io/unreachable')]), 2);
  assert.equal(replicas([node()], { minReplicas: 3 }), 3);
  assert.equal(replicas([node()], { maxReplicas: 5 }, 4), 4, "the autoscaler's choice stays");
  assert.equal(replicas([node()], {}, 4), 1);
});

test('a host inlet has only the ports that it names, and no Service', () => {
  const made = objects({ inlet: 'HostPort', hostPort: { httpsPort: 444 } });
  assert.deepEqual(Object.keys(made), [
    'ServiceAccount weft-edge-main',
    'DaemonSet weft-edge-main',
    'PodDisruptionBudget weft-edge-main',
  ]);
  assertShape(
    made['DaemonSet weft-edge-main'].spec.template.spec,
    '{hostNetwork: null, terminationGracePeriodSeconds: 90, containers: [{ports: [{name: https, hostPort: 444}, {hostPort: null}]}]}',
  );
});

test('no gateway may change packet rules, and how it serves restarts no pod', () => {
  const made = objects({ inlet: 'HostWithFailover' });
  const { containers } = made['DaemonSet weft-standby-main'].spec.template.spec;
  assert.deepEqual(
    containers.map(({ args, securityContext }) => [args[0], securityContext.capabilities.add.includes('NET_ADMIN')]),
    [
      ['gateway', false],
      ['failover', true],
    ],
  );
  assert.deepEqual(objects({ inlet: 'HostWithFailover', hsts: true, acceptRequestsFrom: ['192.0.2.1'] }), made);
});

test('an object is ours only with both the label and the reference', () => {
  const { kind, metadata } = objects({ inlet: 'LoadBalancer' })['Service main-load-balancer'];
  assert.equal(ownerOf({ kind, metadata: { ...metadata, labels: {} } }), undefined);
  assert.equal(ownerOf({ kind, metadata: { ...metadata, ownerReferences: [] } }), undefined);
});

test("gateways take the image of their revision's oldest ready replica", () => {
  const replica = (revision: string, image: string, day: number, status = 'True') =>
    readReplica({
      metadata: {
        name: image,
        creationTimestamp: `2026-01-0${day}T00:00:00Z`,
        labels: { 'weft.mesh/installation': revision },
      },
      spec: { containers: [{ name: 'controlplane', image }] },
      status: { conditions: [{ type: 'Ready', status }] },
    });
  const all = [
    replica('blue', 'b', 1),
    replica('default', 'new', 3),
    replica('default', 'old', 2),
    replica('red', 'r', 1, 'False'),
  ];
  const image = (wanted?: string, replicas = all) => releaseFor(wanted, replicas)?.container.image;
  assert.deepEqual([image(), image('blue'), image('gone'), image('red')], ['old', 'b', 'old', undefined]);
  assert.equal(image(undefined, all.slice(0, 1)), 'b');
});

test('a rollout is not over before its controller has seen it', () => {
  const status = { observedGeneration: 1, desiredNumberScheduled: 2, updatedNumberScheduled: 2, numberAvailable: 2 };
  const settled = (generation: number, more = {}) =>
    isSettled({ kind: 'DaemonSet', metadata: { name: 'a', generation }, status: { ...status, ...more } });
  assert.deepEqual([settled(1), settled(2), settled(1, { numberAvailable: 1 })], [true, false, false]);
});

test('a status is written once, beside the conditions of others', () => {
  const progress = { reason: 'Available', message: '' };
  const service = { status: { loadBalancer: { ingress: [{ hostname: 'lb.example' }] } } };
  const reading = { metadata: { generation: 2 }, conditions: [{ type: 'Accepted' }] };
  const { status } = statusPatch(reading, progress, service);
  assertShape(
    status,
    "{conditions: [{type: Accepted}, {type: Ready, status: 'True'}], loadBalancer: {hostname: lb.example}}",
  );
  const written = { ...reading, conditions: status.conditions, status: { loadBalancer: { hostname: 'lb.example' } } };
  assert.equal(statusPatch(written, progress, service), undefined);
  assert.equal(statusPatch(written, progress, undefined).status.loadBalancer, null);
});
