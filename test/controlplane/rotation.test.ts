import assert from 'node:assert/strict';
import { X509Certificate } from 'node:crypto';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { test, type TestContext } from 'node:test';
import { Peer } from '#proto/common';
import { type CaState, issuerOf } from '../../src/controlplane/ca/ca-state.ts';
import { LocalCa } from '../../src/controlplane/ca/local-ca.ts';
import { dataOf, sessionKeyIn, stateIn, userCaIn } from '../../src/controlplane/ca/secret-formats.ts';
import { sharing, talliesIn, withoutTallies } from '../../src/controlplane/ca/secret-tallies.ts';
import { openState, rootCertFile } from '../../src/controlplane/ca/state.ts';
import { RootInquiry } from '../../src/controlplane/federation/root-inquiry.ts';
import { advance, answer, beginIfDue, isOverdue, stepOf } from '../../src/controlplane/rotation/stages.ts';
import { holdersOf, tallyOf } from '../../src/controlplane/rotation/tally.ts';
import { createRoot, Issuer } from '../../src/pki/issuer.ts';
import { generateKey } from '../../src/pki/keys.ts';
import { rootOfChain } from '../../src/pki/x509.ts';
import { OwnRoots } from '../../src/proxy/control/own-roots.ts';
import { agedRoot } from '../support/aged-ca.ts';

const DOMAIN = 'cluster.local';
const DAY_MS = 24 * 3600_000;

/** Each was written by the release that brought its format. They are never made anew. */
const fixture = (name: string) => fs.readFileSync(path.join(import.meta.dirname, 'fixtures', name), 'utf8');

const ask = (state: CaState, replace: 'root' | 'issuer' = 'root', force = false) =>
  answer(state, { version: 1, id: 'asked', replace, force }, DOMAIN);
const rotationOf = ({ rotation }: CaState) => rotation ?? assert.fail('there is no rotation');

function stagesFrom(state: CaState): CaState[] {
  return state.rotation ? [state, ...stagesFrom(advance(state))] : [state];
}

function temporaryDirectory(t: TestContext) {
  const directory = fs.mkdtempSync(path.join(os.tmpdir(), 'weft-rotation-'));
  t.after(() => fs.rmSync(directory, { recursive: true }));
  return directory;
}

function patched(secret, changes) {
  const entries = Object.entries({ ...secret.data, ...changes }).filter(([, value]) => value !== null);
  return { ...secret, data: Object.fromEntries(entries) };
}

test('a root is trusted before it signs, and stays until nothing rests on it', () => {
  const old = createRoot(DOMAIN);
  const begun = ask({ current: old });
  const { next } = rotationOf(begun);
  assert.deepEqual(
    stagesFrom(begun).map((state) => {
      const { current, rotation } = state;
      return [rotation?.stage, current.key, current.roots, stepOf(state)?.stayingRoots];
    }),
    [
      ['trust', old.key, old.roots + next.roots, ''],
      ['renew', next.key, old.roots + next.roots, ''],
      ['drain', next.key, old.roots + next.roots, next.roots],
      ['drop', next.key, next.roots, ''],
      [undefined, next.key, next.roots, undefined],
    ],
  );
});

test('a new issuer chains to the same root, time after time', () => {
  let state: CaState = { current: createRoot(DOMAIN) };
  const { roots } = state.current;
  for (let round = 0; round < 2; round++) {
    const { key } = state.current;
    assert.equal(rotationOf(ask(state, 'issuer')).stage, 'renew');
    state = stagesFrom(ask(state, 'issuer')).at(-1);
    const id = { trustDomain: DOMAIN, namespace: 'shop', serviceAccount: 'cart' };
    const { chain } = issuerOf(state.current).issueWorkload(generateKey(), id, Peer.create(), 60_000);
    assert.notEqual(state.current.key, key);
    assert.match(new X509Certificate(chain).issuer, /CN=Weft issuer/);
    assert.deepEqual([state.current.roots, String(rootOfChain(chain, roots))], [roots, roots]);
  }
  const keyless = { current: { ...state.current, rootKey: undefined } };
  assert.match(ask(keyless, 'issuer').lastRequest.refusal, /does not have the root's key/);
});

test('a self-made root is replaced with two years left, and at once when it has expired', () => {
  const due = (years: number) => beginIfDue({ current: agedRoot(DOMAIN, years) }, 'none', DOMAIN);
  assert.equal(due(7.9), undefined);
  assert.equal(rotationOf(due(8.1)).stage, 'trust');
  assert.equal(beginIfDue(due(8.1), 'none', DOMAIN), undefined);
  assert.equal(rotationOf(due(11)).stage, 'renew');
  assert.ok(issuerOf(due(11).current).expiresAt > Date.now() + 3000 * DAY_MS);
});

test('those who lag are waited for, until it is forced or the old CA is about to expire', (t) => {
  const begun = ask({ current: agedRoot(DOMAIN, 9) });
  const forced = ask(begun, 'root', true);
  assert.equal(rotationOf(forced).id, rotationOf(begun).id);
  const [now, states] = [Date.now(), [forced, begun, advance(begun)]];
  const overdueAfter = (ms: number) => {
    const clock = t.mock.method(Date, 'now', () => now + ms);
    const verdicts = states.map((state) => isOverdue(rotationOf(state)));
    clock.mock.restore();
    return verdicts;
  };
  assert.deepEqual(overdueAfter(0), [false, false, false]);
  assert.deepEqual(overdueAfter(357 * DAY_MS), [true, false, false]);
  assert.deepEqual(overdueAfter(359 * DAY_MS), [true, true, false]);
  assert.deepEqual(overdueAfter(366 * DAY_MS), [true, true, true]);
});

test('a plugged-in CA is followed through its changes, and never replaced by a self-made one unasked', () => {
  const [first, second, third] = [9, 0, 0].map((years) => ({ ...agedRoot(DOMAIN, years), pluggedIn: true }));
  const settled = { current: first };
  assert.equal(beginIfDue(settled, first, DOMAIN), undefined);
  assert.equal(beginIfDue(settled, 'unknown', DOMAIN), undefined);
  assert.match(ask(settled).lastRequest.refusal, /cacerts/);

  const begun = beginIfDue(settled, second, DOMAIN);
  assert.deepEqual([begun.current.key, begun.current.roots], [first.key, first.roots + second.roots]);
  // The second has signed nothing yet, so it can be forgotten. Later it cannot.
  assert.equal(beginIfDue(begun, third, DOMAIN).current.roots, first.roots + third.roots);
  const late = beginIfDue(advance(begun), third, DOMAIN);
  assert.equal(late.current.roots, first.roots + second.roots + third.roots);
  assert.deepEqual(stagesFrom(late).at(-1).current, third);
  assert.equal(rotationOf(beginIfDue(settled, 'none', DOMAIN)).next.pluggedIn, undefined);
});

test('the replicas pool their evidence, and only that of this step counts', () => {
  const members = [
    ...['here', 'there', 'slow', 'absent', 'earlier'].map((name) => ({ name, reason: 'silent' })),
    ...['starting', 'leaving'].map((name) => ({ name, reason: 'silent', optional: true })),
  ];
  const lagging = (name: string) => ({ name, reason: 'lags' });
  let secret = { metadata: { name: 'weft-ca' }, data: {} };
  const share = (replica: string, tally) => (secret = patched(secret, sharing(secret, replica, tally)));
  share('b', tallyOf('now', [{ name: 'there' }, ...['here', 'slow', 'leaving', 'deleted'].map(lagging)]));
  share('c', tallyOf('before', [{ name: 'earlier' }]));
  const own = tallyOf('now', [{ name: 'here' }]);
  share('a', own);
  assert.equal(sharing(secret, 'a', own), undefined);
  assert.deepEqual(
    holdersOf('now', members, [...talliesIn(secret, 'a'), own]).map(({ name, reason }) => `${name} ${reason}`),
    ['slow lags', 'leaving lags', 'absent silent', 'earlier silent'],
  );
  assert.deepEqual(patched(secret, withoutTallies(secret)).data, {});
});

test('a peer has followed once each of its replicas says so, or after two polls if it cannot say', (t) => {
  const inquiry = new RootInquiry('digest');
  const followedAfter = ([replica, applied]) => {
    inquiry.hear({ weftRoots: { replica, applied, replicas: 2 } });
    return inquiry.lag === undefined;
  };
  const answers = [
    ['a', true],
    ['a', true],
    ['b', false],
    ['b', true],
  ];
  assert.deepEqual(answers.map(followedAfter), [false, false, false, true]);

  const [silent, now] = [new RootInquiry('digest'), Date.now()];
  silent.hear({});
  assert.match(silent.lag, /cannot say/);
  t.mock.method(Date, 'now', () => now + 160_000);
  silent.hear({});
  assert.equal(silent.lag, undefined);
});

test('a state directory of the first release opens whole, and every stage outlives a restart', async (t) => {
  const directory = temporaryDirectory(t);
  const file = path.join(directory, 'ca.json');
  const frozen = JSON.parse(fixture('ca-v1.json'));
  fs.writeFileSync(file, fixture('ca-v1.json'));
  const secrets = openState(directory, DOMAIN);
  assert.deepEqual(secrets.ca.current, frozen.issuer);
  assert.equal(fs.readFileSync(file, 'utf8'), fixture('ca-v1.json'));

  const ca = new LocalCa(directory, secrets, { trustDomain: DOMAIN, certTtlMs: 60_000 });
  for (const state of stagesFrom(ask(ca.state))) {
    await ca.write(state);
    assert.equal(fs.readFileSync(rootCertFile(directory), 'utf8'), state.current.roots);
    const { ca: reopened, tokenKey, sessionKey } = openState(directory, DOMAIN);
    assert.deepEqual(reopened, state);
    assert.deepEqual(
      [tokenKey.toString('base64'), sessionKey.toString('base64')],
      [frozen.tokenKey, frozen.sessionKey],
    );
    const { version, issuer } = JSON.parse(fs.readFileSync(file, 'utf8'));
    assert.deepEqual([version, new Issuer(issuer).roots], [1, ca.authority.issuer.roots]);
  }
});

test('a Secret of the first release opens whole, and every stage outlives a restart', () => {
  const frozen = JSON.parse(fixture('ca-secret-v1.json'));
  const [key, chain, roots] = ['ca-key.pem', 'ca-cert.pem', 'root-cert.pem'].map((name) => atob(frozen.data[name]));
  assert.deepEqual(stateIn(frozen), { current: { key, chain, roots } });

  const { key: userKey, chain: userRoot } = createRoot(DOMAIN);
  const data = { 'tls.key': btoa(userKey), 'tls.crt': btoa(userRoot), 'ca.crt': btoa(userRoot) };
  const plugged = userCaIn({ metadata: { name: 'cacerts' }, data });
  let secret = frozen;
  for (const begin of [
    (state) => ask(state, 'issuer'),
    (state) => ask(state, 'root'),
    (state) => beginIfDue(state, plugged, DOMAIN),
    (state) => beginIfDue(state, 'none', DOMAIN),
  ]) {
    for (const state of stagesFrom(begin(stateIn(secret)))) {
      secret = patched(secret, dataOf(state));
      assert.deepEqual(stateIn(secret), JSON.parse(JSON.stringify(state)));
    }
  }
  assert.equal(sessionKeyIn(secret).toString('base64'), frozen.data['session-key']);
  assert.equal(secret.data['federation.json'], frozen.data['federation.json']);
  const later = patched(secret, { 'rotation.json': btoa('{"version": 2}') });
  assert.throws(() => stateIn(later), { name: 'InputError', message: /rotation.json has format version 2/ });
});

test('a rotation that was stored half way goes on to the root that it had chosen', (t) => {
  const directory = temporaryDirectory(t);
  fs.writeFileSync(path.join(directory, 'ca.json'), fixture('ca-v1-rotating.json'));
  const secret = JSON.parse(fixture('ca-secret-v1-rotating.json'));
  for (const state of [openState(directory, DOMAIN).ca, stateIn(secret)]) {
    const stages = stagesFrom(state);
    assert.deepEqual(
      stages.map(({ rotation }) => rotation?.stage),
      ['renew', 'drain', 'drop', undefined],
    );
    assert.equal(rotationOf(state).oldRoots + stages.at(-1).current.roots, state.current.roots);
  }
  assert.equal(stateIn(secret).current.pluggedIn, true);
  const members = ['here', 'slow'].map((name) => ({ name, reason: 'silent' }));
  const holders = holdersOf(stepOf(stateIn(secret)).id, members, talliesIn(secret, 'another'));
  assert.deepEqual(holders, [{ name: 'slow', reason: 'lags' }]);
});

test('a proxy gains and loses a root ahead of its file, and still heeds a file that changes', (t) => {
  const [old, next] = [0, 1].map(() => createRoot(DOMAIN).roots);
  const file = path.join(temporaryDirectory(t), 'root-cert.pem');
  fs.writeFileSync(file, old);
  const roots = new OwnRoots(file);
  assert.equal(roots.trusted(), old);
  roots.announce(old + next);
  assert.equal(roots.trusted(), old + next);
  fs.writeFileSync(file, old + next);
  roots.announce(next);
  assert.equal(roots.trusted(), next);
  // The CA has been restored from a backup.
  fs.writeFileSync(file, old);
  assert.equal(roots.trusted(), next + old);
});
