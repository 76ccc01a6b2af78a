import assert from 'node:assert/strict';
import { test } from 'node:test';
import { explain, formatExplanation, parseQuestion } from '../../src/inspect/explain.ts';
import { resource, WeftProcess } from '../support/mesh.ts';
import { createIssuer } from '../support/tokens.ts';
import { cartRule, deployment, meshConfig, mtls, policy, routes, SHOP, subset, to, validMeshOf } from './support.ts';

const ask = (resources: object[], question = {}) =>
  explain(validMeshOf(...resources, ...SHOP), parseQuestion({ from: 'web', url: 'http://cart/', ...question }));
const onlyGets = policy('gets', {
  selector: { matchLabels: { version: 'v2' } },
  rules: [{ to: [{ operation: { methods: ['GET'] } }] }],
});

test('tells the whole way, with the rule behind each step', () => {
  const split = routes({
    route: [to({ subset: 'v1' }, 75), to({ subset: 'v2' }, 25)],
    rewrite: { uri: '/new' },
    timeout: '2s',
  });
  const explanation = ask([onlyGets, split, cartRule({ subsets: ['v1', 'v2'].map(subset) }), mtls('STRICT')], {
    method: 'POST',
  });
  assert.equal(explanation.verdict, 'mixed');
  const text = formatExplanation(explanation).replace(/ +/g, ' ');
  for (const part of [
    'Route VirtualService default/cart spec.http[0] (mesh.yaml:23)',
    'timeout 2s',
    'Destination 25% to cart.default.svc.cluster.local:80, subset v2\n sent as cart/new',
    'workload default/cart-v2 at port 8080\n mTLS caller: mTLS, server: STRICT\n see PeerAuthentication default/default',
    'outcome 403 denied: no ALLOW policy matched\n no match method is "POST", and must match GET\n see AuthorizationPolicy default/gets spec.rules[0] (mesh.yaml:10)',
  ])
    assert.ok(text.includes(part), `${part}\nis not in\n${text}`);
});

test('a caller is a workload, an account, labels or an outsider', () => {
  const fromWeb = policy('web', { rules: [{ from: [{ source: { serviceAccounts: ['web'] } }] }] });
  const verdictFor = (caller: object) =>
    ask([fromWeb], { from: undefined, url: 'tcp://db.default:5432', ...caller }).verdict;
  const callers = [
    { from: 'default/web' },
    { serviceAccount: 'web' },
    { labels: { app: 'web' } },
    { serviceAccount: 'other/web' },
    { plaintext: true },
  ];
  assert.deepEqual(callers.map(verdictFor), ['allow', 'allow', 'allow', 'deny', 'deny']);
  assert.throws(() => ask([], { from: 'wbe' }), /no workload default\/wbe; did you mean "default\/web"/);
  assert.throws(() => ask([], { plaintext: true }), /name one caller/);
  assert.throws(() => ask([], { url: 'ftp://cart' }), /is not a URL/);
});

test('a slip in the URL is neither allowed nor denied', () => {
  for (const url of ['http://crat/', 'http://crat.default/', 'http://cart:81/', 'http://cart.other.svc.cluster.local/'])
    assert.equal(ask([], { url }).verdict, 'unreachable', url);
  assert.equal(ask([], { url: 'https://example.com' }).verdict, 'allow');
  assert.equal(
    ask([meshConfig({ outboundTrafficPolicy: { mode: 'REGISTRY_ONLY' } })], { url: 'https://example.com' }).verdict,
    'deny',
  );
});

test('no policy guards a port that is not captured', () => {
  const open = deployment('cart-v3', { app: 'cart' }, { 'traffic.sidecar.istio.io/excludeInboundPorts': '8080' });
  const [{ workloads }] = ask([open, policy('nothing', {})]).destinations;
  assert.deepEqual(workloads.map(({ workload, outcome }) => `${workload} ${outcome.verdict}`).sort(), [
    'default/cart-v1 deny',
    'default/cart-v2 deny',
    'default/cart-v3 allow',
  ]);
});

test('states CUSTOM, AUDIT and dry run', () => {
  const { verdict, destinations } = ask([
    meshConfig({ extensionProviders: [{ name: 'opa', envoyExtAuthzHttp: { service: 'opa.test', port: 80 } }] }),
    policy('ask', { action: 'CUSTOM', provider: { name: 'opa' }, rules: [{}] }),
    policy('audit', { action: 'AUDIT', rules: [{}] }),
    policy('soon', { action: 'DENY', rules: [{}] }, { annotations: { 'istio.io/dry-run': 'true' } }),
  ]);
  assert.equal(verdict, 'conditional');
  assert.deepEqual(
    destinations[0].workloads[0].settings.map(({ name, value }) => `${name}: ${value}`),
    [
      'custom: provider opa is asked first',
      'audit: logged',
      'dry run: would be denied by AuthorizationPolicy default/soon rules[0]',
    ],
  );
});

test('checks a token against inline keys, and says so where it has none', async () => {
  const [{ issuer, jwks, sign }, impostor] = await Promise.all([createIssuer(), createIssuer()]);
  const demanding = (keys: object) => [
    resource('RequestAuthentication', 'jwt', { jwtRules: [{ issuer, ...keys }] }),
    policy('jwt', { rules: [{ from: [{ source: { requestPrincipals: ['*'] } }] }] }),
  ];
  assert.equal(ask(demanding({ jwks }), { token: await sign() }).verdict, 'allow');
  assert.match(ask(demanding({ jwks }), { token: await impostor.sign() }).summary, /Jwt verification fails/);
  const unchecked = ask(demanding({ jwksUri: `${issuer}/keys` }), { token: await sign() });
  assert.equal(unchecked.verdict, 'allow');
  assert.match(unchecked.notes.join(), /signature was not checked/);
  assert.equal(
    ask(demanding({ jwks, fromCookies: ['jwt'] }), { claims: { iss: issuer, sub: 'ann' } }).verdict,
    'allow',
  );
});

test('--expect sets the exit code', async () => {
  const exitOf = (extra: object[], ...args: string[]) => {
    const input = [...SHOP, onlyGets, ...extra].map((each) => JSON.stringify(each)).join('\n---\n');
    return new WeftProcess(['explain', '-f', '-', 'http://cart/', ...args], { input }).finished;
  };
  const codes = await Promise.all([
    exitOf([], '--from', 'web', '--expect', 'allow'),
    exitOf([], '--from', 'web', '-X', 'POST', '--expect', 'deny'),
    exitOf([policy('broken', { action: 'DENI' })], '--from', 'web', '--expect', 'allow'),
    exitOf([]),
  ]);
  assert.deepEqual(codes, [0, 1, 1, 2]);
});
