import assert from 'node:assert/strict';
import { test } from 'node:test';
import { selects, webhookSelectors } from '../../src/kube/injection.ts';
import { injectPod } from '../../src/injector/inject.ts';
import { podOf, SETTINGS } from './pods.ts';

const [INJECT, REV, INJECTION] = ['sidecar.istio.io/inject', 'istio.io/rev', 'istio-injection'];

test('exactly one webhook of the right revision is called', () => {
  const called = (namespace, pod) =>
    ['default', 'canary'].flatMap((revision) =>
      webhookSelectors(revision)
        .filter(
          ({ namespaceSelector, objectSelector }) =>
            selects(namespaceSelector, namespace) && selects(objectSelector, pod),
        )
        .map(() => revision),
    );
  for (const [namespace, pod, expected] of [
    [{ [INJECTION]: 'enabled' }, { [INJECT]: 'false' }, []],
    [{ [REV]: 'canary' }, { [INJECT]: 'false' }, []],
    [{}, { [REV]: 'canary', [INJECT]: 'false' }, []],
    [{ [INJECTION]: 'enabled' }, {}, ['default']],
    [{ [INJECTION]: 'enabled', [REV]: 'canary' }, { [REV]: 'canary' }, ['default']],
    [{ [INJECTION]: 'disabled' }, { [INJECT]: 'true' }, []],
    [{ [INJECTION]: 'disabled', [REV]: 'canary' }, {}, []],
    [{ [REV]: 'canary' }, { [INJECT]: 'true', [REV]: 'default' }, ['canary']],
    [{ [REV]: 'default' }, {}, ['default']],
    [{}, { [INJECT]: 'true' }, ['default']],
    [{}, { [INJECT]: 'true', [REV]: 'canary' }, ['canary']],
    [{}, {}, []],
    [{ [INJECTION]: 'enabled', 'kubernetes.io/metadata.name': 'weft-system' }, {}, []],
  ]) {
    assert.deepEqual(called(namespace, pod), expected, JSON.stringify([namespace, pod]));
  }
});

test("beside Istio, a revision takes only its own label's pods", () => {
  assert.ok(
    !webhookSelectors('default', false).some(({ namespaceSelector }) =>
      selects(namespaceSelector, { [INJECTION]: 'enabled' }),
    ),
  );
});

test('the first rule that applies decides', () => {
  const gets = (pod, settings = {}, namespace = 'shop') =>
    injectPod(pod, namespace, { ...SETTINGS, ...settings }).patch.length > 0;
  const [yes, no, all] = [
    { [INJECT]: 'true' },
    { [INJECT]: 'false' },
    [{ matchExpressions: [{ key: 'x', operator: 'DoesNotExist' }] }],
  ];
  assert.equal(gets(podOf({ labels: yes }, {}, { hostNetwork: true })), false);
  assert.equal(gets(podOf({ labels: yes }), {}, 'kube-system'), false);
  assert.equal(gets(podOf({ labels: yes, annotations: no }), { neverInjectSelector: all }), true);
  assert.equal(gets(podOf({ labels: no, annotations: yes })), false);
  assert.equal(gets(podOf({ annotations: no }), { alwaysInjectSelector: all }), false);
  assert.equal(gets(podOf({ labels: { [INJECT]: 'False' }, annotations: no })), true);
  assert.equal(gets(podOf(), { neverInjectSelector: all, alwaysInjectSelector: all }), false);
  assert.equal(gets(podOf(), { alwaysInjectSelector: all, policy: 'disabled' }), true);
  assert.equal(gets(podOf(), { policy: 'disabled' }), false);
  assert.equal(gets(podOf(), { neverInjectSelector: [{}] }), true);
  assert.equal(gets(podOf({ annotations: { 'sidecar.istio.io/status': '{}' } })), true);
});
