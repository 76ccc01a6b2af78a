// `explain` and a running mesh must agree on generated routes, policies and requests.
import assert from 'node:assert/strict';
import { after, before, test } from 'node:test';
import fc from 'fast-check';
import { meshOfFiles } from '../../src/cli/offline/mesh-of-files.ts';
import { explain, type Explanation, parseQuestion } from '../../src/inspect/explain.ts';
import { readInputs } from '../../src/resources/files/inputs.ts';
import { resource, TestMesh } from '../support/mesh.ts';
import { createIssuer } from '../support/tokens.ts';
import { subset } from './support.ts';

const SEED = 20_260_101;
const SERVICES = 40;
const NAMES = Array.from({ length: SERVICES }, (_, i) => `s${i}`);

const mesh = new TestMesh();
const callers = [mesh.workload('ann'), mesh.workload('bob', { namespace: 'other' })];
const versions = ['v1', 'v2', 'v3', 'plain'];
for (const version of versions) mesh.workload(version, { app: 'api', labels: { version }, plain: version === 'plain' });
const issuer = await createIssuer();
const stranger = await createIssuer('https://elsewhere.test');

const oneOf = <T>(...values: T[]) => fc.constantFrom(...values);
const some = (fields: Record<string, fc.Arbitrary<unknown>>) =>
  fc
    .subarray(Object.keys(fields), { minLength: 1, maxLength: 2 })
    .chain((keys) => fc.record(Object.fromEntries(keys.map((key) => [key, fields[key]]))));

const match = some({
  uri: oneOf<object>({ prefix: '/a' }, { exact: '/b' }, { regex: '/[ab]/.+' }),
  method: oneOf({ exact: 'POST' }),
  headers: oneOf<object>({ 'x-team': { exact: 'red' } }, { 'x-team': { prefix: 'b' } }),
  queryParams: oneOf({ debug: { exact: '1' } }),
  sourceLabels: oneOf({ app: 'ann' }),
});
const forward = fc.record(
  {
    subsets: fc.uniqueArray(oneOf(...versions, 'v1', 'v2', 'v3', 'undefined', 'empty'), { minLength: 1, maxLength: 2 }),
    rewrite: oneOf({ uri: '/b' }, { uri: '/admin' }),
    headers: oneOf<object>({ request: { set: { 'x-team': 'red' } } }, { request: { remove: ['x-team'] } }),
  },
  { requiredKeys: ['subsets'] },
);
const action = fc.oneof(
  { arbitrary: forward, weight: 8 },
  oneOf({ redirect: { uri: '/moved' } }, { directResponse: { status: 418 } }),
);
const rule = fc.record(
  {
    source: some({
      principals: oneOf(['cluster.local/ns/default/sa/ann'], ['*']),
      notNamespaces: oneOf(['other']),
      requestPrincipals: oneOf(['*'], [`${issuer.issuer}/root`]),
      ipBlocks: oneOf(...callers.map(({ address }) => [address])),
    }),
    operation: some({
      methods: oneOf(['GET'], ['POST']),
      paths: oneOf(['/a*'], ['/b']),
      notPaths: oneOf(['/admin*']),
      ports: oneOf(['8080'], ['80']),
    }),
    when: oneOf(
      { key: 'request.headers[x-team]', values: ['red'] },
      { key: 'request.auth.claims[scope]', values: ['write'] },
      { key: 'request.headers[x-user]', notValues: ['root'] },
      { key: 'request.headers[x-forwarded-proto]', values: ['http'] },
    ),
  },
  { requiredKeys: [] },
);
const service = fc.record({
  routes: fc.array(fc.record({ match, action }), { maxLength: 3 }),
  fallback: fc.option(forward, { freq: 8 }),
  tls: oneOf(undefined, undefined, undefined, 'DISABLE', 'ISTIO_MUTUAL'),
  policies: fc.array(
    fc.record({
      action: oneOf('ALLOW', 'ALLOW', 'DENY', 'AUDIT'),
      version: oneOf(undefined, 'v1', 'v2', 'v3'),
      dryRun: oneOf(false, false, false, true),
      rule,
    }),
    { minLength: 1, maxLength: 4 },
  ),
});

/** The services share workloads, so each one's policies are limited to its host. */
function declare(name: string, { routes, fallback, tls, policies }) {
  const actionOf = ({ subsets, ...rest }) => ({
    ...rest,
    route: subsets?.map((each) => ({ destination: { host: name, subset: each }, weight: 50 })),
  });
  const http = [
    ...routes.map((route) => ({ match: [route.match], ...actionOf(route.action) })),
    ...(fallback ? [actionOf(fallback)] : []),
  ];
  mesh.add(
    resource('Service', name, { selector: { app: 'api' }, ports: [{ name: 'http', port: 80, targetPort: 8080 }] }),
    resource('DestinationRule', name, {
      host: name,
      subsets: [...versions, 'empty'].map(subset),
      trafficPolicy: tls && { tls: { mode: tls } },
    }),
    ...(http.length > 0 ? [resource('VirtualService', name, { hosts: [name], http })] : []),
    ...policies.map(({ action, version, dryRun, rule: { source, operation, when } }, i) => {
      const rules = [
        {
          from: source && [{ source }],
          to: [{ operation: { ...operation, hosts: [`${name}.*`] } }],
          when: when && [when],
        },
      ];
      const selector = { matchLabels: { app: 'api', version } };
      return resource(
        'AuthorizationPolicy',
        `${name}-${i}`,
        { action, selector, rules },
        dryRun && action !== 'AUDIT' ? { annotations: { 'istio.io/dry-run': 'true' } } : {},
      );
    }),
  );
}

fc.sample(service, { seed: SEED, numRuns: SERVICES }).forEach((generated, i) => declare(`s${i}`, generated));
const jwtRules = [
  { issuer: issuer.issuer, jwks: issuer.jwks, outputClaimToHeaders: [{ header: 'x-user', claim: 'sub' }] },
];
mesh.add(
  resource('PeerAuthentication', 'v1', { selector: { matchLabels: { version: 'v1' } }, mtls: { mode: 'STRICT' } }),
  resource('PeerAuthentication', 'v3', { selector: { matchLabels: { version: 'v3' } }, mtls: { mode: 'DISABLE' } }),
  resource('RequestAuthentication', 'api', { selector: { matchLabels: { app: 'api' } }, jwtRules }),
);

const call = fc.record({
  caller: fc.nat(callers.length - 1),
  host: oneOf(
    ...NAMES.map((name) => `${name}.default`),
    's0.default.svc.cluster.local',
    's1.default:81',
    'none.default.svc.cluster.local',
  ),
  method: oneOf('GET', 'POST'),
  path: oneOf('/', '/a', '/a/x', '/b', '/b?debug=1', '/admin', '/a/../admin', '/%61/y', '/a%00'),
  team: oneOf(undefined, 'red', 'blue'),
  token: oneOf(
    undefined,
    undefined,
    { sub: 'root', scope: 'read write' },
    { sub: 'user' },
    { exp: 1 },
    { iss: stranger.issuer },
  ),
  asClaims: fc.boolean(),
});

/** A status, and for a request that arrives, where and as what. */
function predictions({ outcome, destinations }: Explanation): string[] {
  if (outcome) return [`${outcome.status}`];
  return destinations.flatMap(({ outcome, workloads, forwarded }) =>
    outcome
      ? `${outcome.status}`
      : workloads.map(({ workload, outcome }) =>
          outcome.verdict === 'allow' ? `200 ${workload} ${forwarded?.path}` : `${outcome.status}`,
        ),
  );
}

before(() => mesh.start());
after(() => mesh.dispose());

test('explain predicts what the mesh does', async () => {
  const files = meshOfFiles(await readInputs([mesh.config]));
  const certain = new Map<number | undefined, number>();
  const property = fc.asyncProperty(call, async ({ caller, host, method, path, team, token, asClaims }) => {
    const { name, entry } = callers[caller];
    const url = `http://${host}${path}`;
    const bearer = token && (await issuer.sign(token));
    const credentials =
      asClaims && token ? { claims: { iss: issuer.issuer, sub: 'user', ...token } } : { token: bearer };
    const question = {
      from: `${entry.metadata['namespace']}/${name}`,
      method,
      url,
      headers: team ? [`X-Team: ${team}`] : [],
      ...credentials,
    };
    const predicted = new Set(predictions(explain(files, parseQuestion(question))));

    const headers = { ...(team && { 'x-team': team }), ...(bearer && { authorization: `Bearer ${bearer}` }) };
    const reply = await callers[caller].call(url, { method, headers });
    const seen = reply.status === 200 ? `200 default/${String(reply.workload)} ${reply.json().url}` : `${reply.status}`;
    assert.ok(
      predicted.has(seen),
      `the mesh gave ${seen} (${reply.text}), but explain said ${[...predicted].join(' or ')}`,
    );
    if (predicted.size === 1) certain.set(reply.status, (certain.get(reply.status) ?? 0) + 1);
  });
  await fc.assert(property, { seed: SEED, numRuns: 500, endOnFailure: true });
  // The test would say little if most answers were open, or all alike.
  for (const status of [200, 301, 400, 401, 403, 404, 418, 502, 503])
    assert.ok(certain.has(status), `no sure ${status}`);
  assert.ok([...certain.values()].reduce((a, b) => a + b) > 250);
});

test('the commands answer alike from the running mesh and from its files', async () => {
  const run = async (args: string[], source: string[]) => {
    const command = mesh.weft([...args, ...source, '-o', 'json']);
    const code = await command.finished;
    assert.notEqual(command.stdout, '', command.stderr);
    return {
      code,
      result: JSON.parse(command.stdout, (key, value) => (key === 'file' || key === 'line' ? undefined : value)),
    };
  };
  const both = (...args: string[]) => Promise.all([run(args, ['--state', mesh.state]), run(args, ['-f', mesh.config])]);
  const [live, offline] = await both('explain', '--plaintext', `http://${mesh.subnet}.12:8080/`, '--expect', 'deny');
  assert.deepEqual(live, offline);
  assert.deepEqual([live.code, live.result.destinations[0].workloads[0].mtls.server], [0, 'STRICT']);

  const [found, foundOffline] = await both('analyze');
  const sorted = ({ result }) => result.findings.map((each) => JSON.stringify(each)).sort();
  assert.deepEqual(sorted(found), sorted(foundOffline));
  assert.deepEqual([found.code, foundOffline.code], [1, 1]);
});
