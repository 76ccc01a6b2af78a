import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { Action, Attribute, AuthorizationPolicy } from '#proto/security';
import { Authorizer, describeDecision } from '../../src/policy/authorization.ts';
import { requestOf } from '../support/requests.ts';

const peerOf = (namespace, serviceAccount = 'web') => ({
  principal: `cluster.local/ns/${namespace}/sa/${serviceAccount}`,
  trustDomain: 'cluster.local',
  namespace,
  serviceAccount,
});
const FACTS = {
  peer: peerOf('shop-eu'),
  sourceIp: '10.1.2.3',
  destinationIp: 'fd00::7',
  destinationPort: 80,
  sni: 's.t',
};

const has = (name, ...values) => ({ attribute: Attribute[name] ?? name, values });
const not = (condition) => ({ ...condition, negated: true });
const policy = (name, action, rules, rest = {}) =>
  AuthorizationPolicy.create({ name, action: Action[action], rules, ...rest });
const connect = (policies, facts = {}) => new Authorizer(policies).forConnection({ ...FACTS, ...facts });
const when = (...conditions) => ({ when: conditions });

function holds(condition, { request = requestOf(), claims = undefined as object | undefined, facts = {} } = {}) {
  const token = claims && { claims: { ...claims } };
  return connect([policy('p', 'ALLOW', [when(condition)])], facts).decideRequest(request, token).allowed;
}

test('attributes of the connection', () => {
  const cases = [
    [
      'PRINCIPAL',
      ['cluster.local/ns/shop-eu/sa/web', '*/sa/web', 'cluster.local/*', '*'],
      ['cluster.local/ns/*/sa/web'],
    ],
    ['NAMESPACE', ['shop-eu', 's*p-*', '*-*', '*'], ['shop', 'shop-e*eu']],
    ['SERVICE_ACCOUNT', ['shop-eu/web'], ['shop/web', 'shop-eu/*']],
    ['TRUST_DOMAIN', ['cluster.local', '*.local'], ['cluster']],
    ['SOURCE_IP', ['10.1.2.3', '10.0.0.0/15', '0.0.0.0/0'], ['10.0.0.0/16', '::/0']],
    ['REMOTE_IP', ['10.1.2.3'], ['10.1.2.4']],
    ['DESTINATION_IP', ['fd00::/8'], ['fd00::8', '0.0.0.0/0']],
    ['DESTINATION_PORT', ['80', '080'], ['8']],
    ['SNI', ['*.t'], ['t']],
  ] as const;
  for (const [name, matching, others] of cases) {
    for (const value of matching) assert.ok(holds(has(name, value)), `${name} ${value}`);
    for (const value of others) assert.ok(!holds(has(name, value)), `${name} ${value}`);
  }
  const plaintext = { facts: { peer: undefined } };
  assert.ok(!holds(has('NAMESPACE', '*'), plaintext));
  assert.ok(holds(not(has('PRINCIPAL', '*')), plaintext));
  assert.ok(holds(has('SOURCE_IP', '10.0.0.0/8'), { facts: { sourceIp: '::ffff:10.0.0.1' } }));
});

test('attributes of the request', () => {
  const fields = { Tag: ['a', 'b'], empty: '', 'x-forwarded-for': '1.1.1.1, 2.2.2.2' };
  const request = requestOf('/a?b', fields, { authority: 'Shop.test:80' });
  assert.ok(holds(has('HOST', 'shop.TEST:*'), { request }));
  assert.ok(!holds(has('HOST', 'shop.test'), { request }));
  assert.ok(holds(has('PATH', '/a'), { request }));
  assert.ok(holds({ ...has('HEADER', 'a,b'), key: ['TAG'] }, { request }));
  assert.ok(holds({ ...has('HEADER', '*'), key: ['empty'] }, { request }));
  assert.ok(holds(has('REMOTE_IP', '2.2.2.2'), { request }));
  assert.ok(!holds(has('REMOTE_IP', '1.1.1.1', '10.1.2.3'), { request }));
});

test('path templates', () => {
  const fits = (template, path) => holds(has('PATH', template), { request: requestOf(path) });
  assert.deepEqual(
    ['/a/x', '/a/', '/a/x/y'].map((path) => fits('/a/{*}', path)),
    [true, false, false],
  );
  assert.deepEqual(
    ['/a/x/b/', '/a/x/b/c/d', '/a/x/b'].map((path) => fits('/a/{*}/b/{**}', path)),
    [true, true, false],
  );
  assert.ok(fits('/{**}/x.txt', '/a/b/x.txt'));
  assert.ok(!fits('/{**}/x.txt', '/a/b/xytxt'));
  for (const bad of ['/{**}/{*}', '/a{*}', '/*/{*}']) assert.throws(() => fits(bad, '/'), /p: .*not a valid path/);
});

test('attributes of the token', () => {
  const claims = {
    iss: 'https://id.test/a',
    sub: 'user',
    aud: ['x', 'y'],
    azp: 'app',
    org: { roles: [1, 'admin'] },
    n: 1,
  };
  for (const value of [
    'https://id.test/a/user',
    '*',
    '*/user',
    '*ser',
    'https://id.test/a/*',
    'https:*',
    '*.test/a/user',
  ]) {
    assert.ok(holds(has('REQUEST_PRINCIPAL', value), { claims }), value);
  }
  assert.ok(!holds(has('REQUEST_PRINCIPAL', 'https://id.test/*'), { claims }));
  assert.ok(
    !holds(has('REQUEST_PRINCIPAL', 'https://id.test/a/user'), { claims: { iss: 'https://id.test', sub: 'a/user' } }),
  );
  assert.ok(holds(not(has('REQUEST_PRINCIPAL', '*'))));
  assert.ok(holds(has('AUDIENCE', 'y'), { claims }));
  assert.ok(holds(has('PRESENTER', 'app'), { claims }));
  assert.ok(holds({ ...has('CLAIM', 'adm*'), key: ['org', 'roles'] }, { claims }));
  assert.ok(!holds({ ...has('CLAIM', '1'), key: ['n'] }, { claims }));
  assert.ok(!holds({ ...has('CLAIM', '*'), key: ['constructor', 'name'] }, { claims }));
});

test('a decision names the rule behind it', () => {
  const connection = connect([
    policy('a/readers', 'ALLOW', [when(has('PATH', '/none')), when(has('METHOD', 'GET'))]),
    policy('a/no-admin', 'DENY', [when(has('PATH', '/admin*'))]),
    policy('a/watch', 'AUDIT', [when(has('METHOD', 'PUT'))]),
  ]);
  const describe = (...request: [string, object?, object?]) =>
    describeDecision(connection.decideRequest(requestOf(...request)));
  assert.equal(describe('/'), 'allowed by AuthorizationPolicy a/readers rules[1]');
  assert.equal(describe('/admin'), 'denied by AuthorizationPolicy a/no-admin rules[0]');
  assert.equal(
    describe('/', {}, { method: 'PUT' }),
    'denied: no ALLOW policy matched; audited by AuthorizationPolicy a/watch rules[0]',
  );
});

test('a dry run is reported and not enforced', () => {
  const decision = connect([policy('a/none', 'ALLOW', [], { dryRun: true })]).decideRequest(requestOf());
  assert.equal(decision.allowed, true);
  assert.match(describeDecision(decision), /dry run: would be denied: no ALLOW policy matched/);
});

test('on TCP, ALLOW loses a rule with an HTTP field, and DENY only the field', () => {
  const allowed = (action, rule) => connect([policy('p', action, [rule])]).decideTcp().allowed;
  assert.equal(allowed('ALLOW', when(has('DESTINATION_PORT', '80'))), true);
  assert.equal(
    allowed('ALLOW', { to: [{ all: [has('DESTINATION_PORT', '80')] }, { all: [has('PATH', '/')] }] }),
    false,
  );
  assert.equal(allowed('ALLOW', when(not(has('PATH', '/')))), false);
  assert.equal(allowed('DENY', when(has('PATH', '/admin'))), false);
  assert.equal(allowed('DENY', when(has('PATH', '/admin'), has('DESTINATION_PORT', '81'))), true);
  assert.equal(allowed('CUSTOM', when(has('PATH', '/admin'))), false);
});

test('CUSTOM is found apart from the decision', () => {
  const rules = [when(has('PATH', '/admin'))];
  const connection = connect([policy('dry', 'CUSTOM', [{}], { dryRun: true }), policy('ask', 'CUSTOM', rules)]);
  assert.equal(connection.customPolicy(requestOf('/admin'))?.name, 'ask');
  assert.equal(connection.customPolicy(requestOf('/')), undefined);
  assert.equal(connection.customPolicy(undefined)?.name, 'ask');
  assert.equal(connection.decideRequest(requestOf('/admin')).allowed, true);
});

test('what a newer control plane sends fails closed', () => {
  const allowed = (action, rule) => connect([policy('p', action, [rule])]).decideRequest(requestOf()).allowed;
  for (const unknown of [has('UNSPECIFIED', 'x'), not(has('UNRECOGNIZED', 'x'))]) {
    assert.equal(allowed('ALLOW', when(unknown)), false);
    assert.equal(allowed('DENY', when(unknown)), false);
  }
  assert.equal(allowed('UNRECOGNIZED', {}), false);
  assert.throws(() => holds(has('SOURCE_IP', 'nowhere')), /not an IP address/);
});

test('the index decides as a scan does', () => {
  const text = fc.string({ unit: fc.constantFrom('a', 'b', 'c'), minLength: 1, maxLength: 3 });
  const value = fc.oneof(
    text,
    text,
    text.map((one) => `${one}*`),
    text.map((one) => `*${one}`),
  );
  const condition = fc.record({
    attribute: fc.constantFrom(Attribute.NAMESPACE, Attribute.PATH, Attribute.METHOD, Attribute.AUDIENCE),
    values: fc.array(value, { minLength: 1, maxLength: 3 }),
    negated: fc.nat(9).map((n) => n === 0),
  });
  const alternatives = fc.array(fc.record({ all: fc.array(condition, { minLength: 1, maxLength: 2 }) }), {
    maxLength: 6,
  });
  const rule = fc.record({ from: alternatives, to: alternatives, when: fc.array(condition, { maxLength: 1 }) });
  const rules = fc.array(rule, { maxLength: 20, size: 'max' });
  const probes = fc.array(fc.tuple(text, text, text, fc.array(text, { maxLength: 2 })), {
    minLength: 20,
    maxLength: 20,
  });
  const property = fc.property(rules, rules, probes, (allow, deny, requests) => {
    const authorizer = new Authorizer([policy('allow', 'ALLOW', allow), policy('deny', 'DENY', deny.slice(0, 2))]);
    for (const [namespace, path, method, aud] of requests) {
      const actual = { NAMESPACE: [namespace], PATH: [path], METHOD: [method], AUDIENCE: aud };
      const fits = ({ attribute, values, negated }) => {
        const pattern = new RegExp(`^(?:${values.join('|').replaceAll('*', '.*')})$`);
        return actual[attribute.replace('ATTRIBUTE_', '')].some((one) => pattern.test(one)) !== negated;
      };
      const any = (list) => list.length === 0 || list.some(({ all }) => all.every(fits));
      const first = (list) => list.findIndex((one) => any(one.from) && any(one.to) && one.when.every(fits));
      const [denied, allowed] = [first(deny.slice(0, 2)), first(allow)];
      const decision = authorizer
        .forConnection({ ...FACTS, peer: peerOf(namespace) })
        .decideRequest(requestOf(path, {}, { method }), { claims: { aud } });
      assert.deepEqual(
        [decision.allowed, decision.rule ?? -1],
        denied >= 0 ? [false, denied] : [allowed >= 0, allowed],
      );
    }
  });
  fc.assert(property, { seed: 5, numRuns: 100 });
});

test('the last of 1,000 rules is found without trying the others', () => {
  const shapes = [
    (i) => has('PRINCIPAL', `cluster.local/ns/n${i}/sa/web`),
    (i) => has('SOURCE_IP', `10.${i >> 8}.${i & 255}.0/24`),
    (i) => has('PATH', `/tenants/{*}/r${i}`),
    (i) => ({ ...has('CLAIM', `g${i}`), key: ['groups'] }),
  ];
  for (const shape of shapes) {
    const rules = Array.from({ length: 1000 }, (_, i) => when(has('METHOD', 'GET'), shape(i)));
    const connection = connect([policy('p', 'ALLOW', rules)], { peer: peerOf('n999'), sourceIp: '10.3.231.9' });
    let reads = 0;
    const counted = new Proxy(requestOf('/tenants/t/r999'), { get: (target, name) => (reads++, target[name]) });
    assert.equal(connection.decideRequest(counted, { claims: { groups: ['x', 'g999'] } }).rule, 999);
    assert.ok(reads < 10, `${reads} reads`);
  }
});
