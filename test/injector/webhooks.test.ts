import assert from 'node:assert/strict';
import { once } from 'node:events';
import https from 'node:https';
import { text } from 'node:stream/consumers';
import { test } from 'node:test';
import { createLogger } from '../../src/base/log.ts';
import { reviewInjection, reviewResource } from '../../src/injector/admission.ts';
import { WebhookServer } from '../../src/injector/webhook-server.ts';
import { selfSigned } from '../support/self-signed.ts';
import { needs } from '../support/tools.ts';
import { applyPatch, injected, podOf, SETTINGS } from './pods.ts';

const HOOK_KEY = /(?<=")[0-9a-f]{32}(?=")/g;

const reviewOf = (object, request = {}) => ({
  apiVersion: 'admission.k8s.io/v1',
  kind: 'AdmissionReview',
  request: {
    uid: 'u1',
    kind: { kind: object?.kind ?? 'Pod' },
    operation: 'CREATE',
    namespace: 'shop',
    object,
    ...request,
  },
});

const routeOf = (route, metadata = {}) => ({
  apiVersion: 'networking.istio.io/v1',
  kind: 'VirtualService',
  metadata: { name: 'cart', uid: 'x', managedFields: [{ manager: 'kubectl' }], ...metadata },
  spec: { hosts: ['cart'], http: [{ route: [{ destination: { host: 'cart' } }], ...route }] },
});

test('a new pod is patched, with its warnings, or refused with the cause', () => {
  const pod = podOf({ annotations: { 'sidecar.istio.io/agentLogLevel': 'debug' } });
  const { patch = '', ...response } = reviewInjection(reviewOf(pod), SETTINGS).response;
  const warnings = ['annotation sidecar.istio.io/agentLogLevel is not supported, and has no effect'];
  assert.deepEqual(response, { uid: 'u1', allowed: true, patchType: 'JSONPatch', warnings });
  const [key] = atob(patch).match(HOOK_KEY) ?? [];
  assert.deepEqual(applyPatch(pod, JSON.parse(atob(patch))), injected(pod, { newHookKey: () => key }));
  for (const request of [{ operation: 'UPDATE' }, { namespace: 'kube-system' }]) {
    assert.deepEqual(reviewInjection(reviewOf(pod, request), SETTINGS).response, { uid: 'u1', allowed: true });
  }
  const refused = reviewInjection(
    reviewOf(podOf({ annotations: { 'sidecar.istio.io/proxyCPU': 'x' } })),
    SETTINGS,
  ).response;
  assert.equal(refused.allowed, false);
  assert.match(refused.status?.message ?? '', /proxyCPU: "x" is not a quantity/);
});

test('a bad resource is refused with the reason, but can still be deleted', () => {
  assert.deepEqual(reviewResource(reviewOf(routeOf({}))).response, { uid: 'u1', allowed: true });
  for (const field of ['timeout', 'timeuot']) {
    const { allowed, status } = reviewResource(reviewOf(routeOf({ [field]: 'soon' }))).response;
    assert.equal(allowed, false);
    assert.ok(status?.message.startsWith(`VirtualService shop/cart: spec.http[0].${field}: `), status?.message);
  }
  const terminating = routeOf({ timeout: 'soon' }, { deletionTimestamp: '2026-01-01T00:00:00Z' });
  assert.equal(reviewResource(reviewOf(terminating, { operation: 'UPDATE' })).response.allowed, true);
  assert.equal(reviewResource(reviewOf(null, { operation: 'DELETE' })).response.allowed, true);
});

test("a resource's warnings are passed on", () => {
  const filter = {
    apiVersion: 'networking.istio.io/v1alpha3',
    kind: 'EnvoyFilter',
    metadata: { name: 'lua' },
    spec: {},
  };
  assert.match(reviewResource(reviewOf(filter)).response.warnings?.join() ?? '', /^EnvoyFilter shop\/lua: /);
});

test("a Service may have a newer API server's fields, but no bad annotation", () => {
  const allows = (annotations, spec) =>
    reviewResource(
      reviewOf({
        apiVersion: 'v1',
        kind: 'Service',
        metadata: { name: 'cart', annotations },
        spec: { ports: [{ port: 80 }], ...spec },
      }),
    ).response.allowed;
  assert.equal(allows({}, { futureField: true }), true);
  assert.equal(allows({ 'kubernetes.io/elb.session-affinity-mode': 'sticky' }, {}), false);
});

test('the server reviews over TLS, follows its certificate, and refuses the rest', needs('openssl'), async (t) => {
  let certificate = selfSigned();
  const log = createLogger('test', 'silent');
  const server = new WebhookServer({
    address: '127.0.0.1',
    port: 0,
    certificate: () => certificate,
    settings: () => SETTINGS,
    log,
  });
  const port = await server.listen();
  t.after(() => server.close());
  const send = async (path: string, body: string, method = 'POST') => {
    const request = https.request({ host: '127.0.0.1', port, path, method, ca: certificate.cert, agent: false });
    const [response] = await once(request.on('error', () => {}).end(body), 'response');
    return { status: response.statusCode, body: await text(response) };
  };
  assert.equal(
    JSON.parse((await send('/inject?timeout=10s', JSON.stringify(reviewOf(podOf())))).body).response.patchType,
    'JSONPatch',
  );
  certificate = selfSigned();
  assert.equal(
    JSON.parse((await send('/validate', JSON.stringify(reviewOf(routeOf({ timeout: 1 }))))).body).response.allowed,
    false,
  );
  assert.deepEqual(await send('/inject', '{'), { status: 400, body: 'not an AdmissionReview: it is not JSON\n' });
  assert.equal((await send('/inject', '{}')).status, 400);
  assert.equal((await send('/other', '')).status, 404);
  assert.equal((await send('/inject', '', 'GET')).status, 405);
  assert.equal((await send('/inject', ' '.repeat(7 * 1024 * 1024 + 1))).status, 413);
});

test('a bad resource that is stored already may gain or lose an owner or a finalizer, and nothing else', () => {
  const bad = (metadata = {}, timeout = 'soon') => routeOf({ timeout }, metadata);
  const oldObject = bad({ ownerReferences: [{ kind: 'App', name: 'shop' }], resourceVersion: '1' });
  const allows = (object) => reviewResource(reviewOf(object, { operation: 'UPDATE', oldObject })).response.allowed;
  const updates = [bad(), bad({ finalizers: ['example.com/keep'] }), bad({}, 'later'), bad({ labels: { a: 'b' } })];
  assert.deepEqual(updates.map(allows), [true, true, false, false]);
});

test('the mirror of a static pod is left alone, since it may name no token and nothing would run its sidecar', () => {
  const mirror = podOf({ annotations: { 'kubernetes.io/config.mirror': 'digest' } });
  assert.deepEqual(reviewInjection(reviewOf(mirror), SETTINGS).response, { uid: 'u1', allowed: true });
});

test('a dry run gets the same patch but for its hook key, and a reinvocation none', () => {
  const answerTo = (pod, request = {}) => reviewInjection(reviewOf(pod, request), SETTINGS).response;
  const patchOf = (request) => atob(answerTo(podOf(), request).patch).replaceAll(HOOK_KEY, 'key');
  assert.equal(patchOf({ dryRun: true }), patchOf({}));
  assert.deepEqual(answerTo(injected(podOf(), { newHookKey: () => 'key' })), { uid: 'u1', allowed: true });
});

test('a warning has no control character, for which the API server would drop it', () => {
  const pod = podOf({ annotations: { 'sidecar.istio.io/inject': 'yes\x7f' } });
  assert.deepEqual(reviewInjection(reviewOf(pod), SETTINGS).response.warnings, [
    'sidecar.istio.io/inject is ignored: "yes " is neither "true" nor "false"',
  ]);
});
