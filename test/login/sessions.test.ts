// When sessions are refreshed, and how long they hold without that, on a clock that the test moves.
import assert from 'node:assert/strict';
import { afterEach, beforeEach, mock, test } from 'node:test';
import { setImmediate } from 'node:timers/promises';
import { Authenticator } from '#proto/gateway';
import { LoginMemory } from '../../src/gateway/login/memory.ts';
import { ProviderError } from '../../src/gateway/login/provider-error.ts';
import { Sessions } from '../../src/gateway/login/sessions.ts';

const MINUTE = 60_000;
const DAY = 1440 * MINUTE;
const CONFIG = Authenticator.create({ lifetimeMs: 7 * DAY });
const FIRST = { id: 'one', subject: 'ann', groups: [], checkedAt: 0, expiresAt: DAY, refreshToken: '0' };

let provider: { token: number; calls: number; fault?: ProviderError['kind'] };
const pass = (ms: number) => mock.timers.tick(ms);

beforeEach(() => {
  mock.timers.enable({ apis: ['Date'], now: 0 });
  provider = { token: 0, calls: 0 };
});
afterEach(() => mock.timers.reset());

/** Each token is good once. */
const replica = (lateness = 0, config = CONFIG) =>
  new Sessions(config, new LoginMemory(lateness), async (session, token) => {
    await setImmediate();
    provider.calls++;
    if (provider.fault || token !== `${provider.token}`) throw new ProviderError(provider.fault ?? 'refused', 'no');
    return { ...session, checkedAt: Date.now(), expiresAt: Date.now() + DAY, refreshToken: `${++provider.token}` };
  });

test('replicas that all serve a busy user never spend the same token', async () => {
  const replicas = [replica(0.1), replica(0.5), replica(0.9)];
  let session = FIRST;
  for (let minute = 0; minute < 60; minute++, pass(MINUTE)) {
    const standings = await Promise.all([...replicas, ...replicas].map(async (each) => each.standingOf(session)));
    assert.ok(standings.every(({ is }) => is === 'in'));
    session = standings.find(({ renewed }) => renewed)?.session ?? session;
  }
  assert.deepEqual(provider, { token: 9, calls: 9 });
});

test('a replica that loses a race lets the request pass for a moment, and takes the new cookie', async () => {
  const [winner, loser] = [replica(), replica()];
  pass(6 * MINUTE);
  const { session } = await winner.standingOf(FIRST);
  assert.deepEqual(await loser.standingOf(FIRST), { is: 'in', session: FIRST, renewed: false });
  pass(10_000);
  assert.deepEqual(
    [(await loser.standingOf(FIRST)).is, loser.standingOf(session).is, provider.calls],
    ['out', 'in', 2],
  );
});

test('a session outlasts an outage by an hour, and errors of the provider by ten minutes', async () => {
  const after = async (ms: number, fault: ProviderError['kind'] | undefined, session = FIRST) => {
    mock.timers.setTime(ms);
    provider.fault = fault;
    return (await replica().standingOf(session)).is;
  };
  assert.deepEqual(
    [await after(59 * MINUTE, 'unavailable'), await after(60 * MINUTE, 'unavailable')],
    ['in', 'unknown'],
  );
  assert.equal(await after(3 * MINUTE, 'unavailable', { ...FIRST, expiresAt: 2 * MINUTE }), 'unknown');
  assert.deepEqual([await after(9 * MINUTE, 'failed'), await after(10 * MINUTE, 'failed')], ['in', 'out']);
  assert.equal(await after(10 * MINUTE, 'refused'), 'out');
  assert.deepEqual([await after(7 * DAY, undefined), await after(7 * DAY - 1, undefined)], ['out', 'in']);
});

test('a session without a refresh token ends with its ID token, and one without a needed ID token at once', () => {
  assert.equal(replica(0, { ...CONFIG, sendAuthorization: true }).standingOf(FIRST).is, 'out');
  const session = { ...FIRST, refreshToken: undefined };
  pass(DAY - 1);
  assert.equal(replica().standingOf(session).is, 'in');
  pass(1);
  assert.equal(replica().standingOf(session).is, 'out');
});

test('signing out during a refresh ends the session, and names the newest token', async () => {
  const sessions = replica();
  pass(6 * MINUTE);
  const [standing, token] = await Promise.all([sessions.standingOf(FIRST), sessions.end(FIRST)]);
  assert.deepEqual([standing.is, token], ['out', '1']);
});
