// How long the mesh takes to get over a fault. The figures are printed; only a generous bound is asserted.
import assert from 'node:assert/strict';
import type { TestContext } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { eventually } from '../../support/eventually.ts';
import { resource, type TestWorkload } from '../../support/mesh.ts';
import { type Lane, Load, type Report } from './load.ts';

const BOUND_MS = 60_000;
/** Enough at once to meet each replica. */
const PROBES = 6;
const PROBE_PAUSE_MS = 50;

export const patiently = <T>(check: () => T | Promise<T>) => eventually(check, BOUND_MS);

/** Prints the time from `since` until `check` passes. */
export async function measure(t: TestContext, what: string, check: () => unknown, since = Date.now()) {
  await patiently(check);
  t.diagnostic(`recovery: ${t.name}, ${what}: ${((Date.now() - since) / 1000).toFixed(1)} s`);
}

/** Load that lasts for one test. `finish` waits until every lane works, and gives the report. */
export async function loadFor(t: TestContext, lanes: Lane[]) {
  const load = await Load.start(lanes);
  t.after(() => load.stop());
  const finish = async () => {
    await load.settled();
    const report = await load.stop();
    const { served, failures, refused, slowestMs } = report;
    t.diagnostic(`${served} served, ${failures.length} failed, ${refused} denied; the slowest took ${slowestMs} ms`);
    return report;
  };
  // Denied lanes send seldom, and would blur a measurement.
  const allowed = lanes.filter(({ denied }) => !denied);
  return Object.assign(load, { finish, serves: () => load.settled(BOUND_MS, allowed) });
}

/** Proves that the load met an outage of this length. */
export const assertHeldUp = ({ slowestMs }: Report, outageMs: number) =>
  assert.ok(slowestMs > outageMs / 3, `no request was held up: the slowest took ${slowestMs} ms`);

/** A change that shows from outside, and leaves the load alone: the HTTP echo denies `/<name>`. */
export const marker = (name: string) =>
  resource('AuthorizationPolicy', name, {
    selector: { matchLabels: { app: 'echo-http' } },
    action: 'DENY',
    rules: [{ to: [{ operation: { paths: [`/${name}`] } }] }],
  });

/** A check that every replica answers the marker's path with `status`. */
export const answers = (caller: Pick<TestWorkload, 'call'>, name: string, status: number) => async () => {
  const replies = await Promise.all(Array.from({ length: PROBES }, () => caller.call(`http://echo-http/${name}`)));
  const statuses = [...new Set(replies.map((reply) => reply.status))];
  if (statuses.join() !== String(status)) await sleep(PROBE_PAUSE_MS);
  assert.deepEqual(statuses, [status]);
};
