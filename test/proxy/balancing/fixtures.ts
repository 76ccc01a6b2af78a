import assert from 'node:assert/strict';
import { Cluster, Endpoint } from '#proto/upstream';
import { hash32, mix32 } from '../../../src/base/hash.ts';
import { EndpointSet } from '../../../src/proxy/upstream/balancing/endpoint-set.ts';
import { Member } from '../../../src/proxy/upstream/balancing/member.ts';

export function localityOf(path) {
  const [region = '', zone = '', subzone = ''] = path.split('/');
  return { region, zone, subzone };
}

/** A member whose address is its name. `at` is its locality. */
export const member = (address, { at = '', ...fields } = {}) =>
  new Member(
    Endpoint.create({
      address,
      port: 80,
      weight: 1,
      sessionToken: `t-${address}`,
      locality: localityOf(at),
      ...fields,
    }),
  );

export const members = (count, prefix = 'm', fields = {}) =>
  Array.from({ length: count }, (_, i) => member(`${prefix}${i}`, fields));

/** `push` sends the same cluster again, with other members or fields. */
export function setOf(list, cluster = {}, { at = '', labels = {} } = {}) {
  const changes = [];
  const set = new EndpointSet({ locality: localityOf(at), labels }, (changed) =>
    changes.push(`${changed.endpoint.address} ${changed.ejected ? 'out' : 'in'}`),
  );
  const push = (next, fields = {}) => set.update(Cluster.create({ ...cluster, ...fields }), next);
  push(list);
  return Object.assign(set, { push, changes });
}

/** Ejects at the first error, for good. */
export const EAGER = { consecutive5xx: 1, intervalMs: 1000, baseEjectionMs: 1e9, maxEjectionPercent: 100 };

export function eject(set, ...victims) {
  for (const victim of victims) set.report(victim, 500, 1);
}

export const nameOf = (picked) => picked?.endpoint.address;

export const KEYS = Array.from({ length: 10_000 }, (_, i) => hash32(`user-${i}`));

export const owners = (set) => KEYS.map((key) => nameOf(set.pick(key)));

/** Asserts that these values, and no others, make up these percentages of the list, within 2 points. */
export function assertShares(values, expected) {
  const shares = {};
  for (const value of values) shares[value] = (shares[value] ?? 0) + 100 / values.length;
  assert.deepEqual(Object.keys(shares).sort(), Object.keys(expected).sort());
  for (const [value, share] of Object.entries<number>(expected)) {
    assert.ok(Math.abs(shares[value] - share) < 2, `${value} got ${shares[value]}%, not ${share}%`);
  }
}

export const sample = (draw, count = 10_000) => Array.from({ length: count }, (_, i) => draw(i));

/** Makes `Math.random` repeat itself from run to run. A mock would record every call. */
export function seedRandom() {
  let state = 0;
  Math.random = () => mix32((state += 0x9e3779b9) % 2 ** 32) / 2 ** 32;
}

/** Stops the clock, and returns the function that moves it on. */
export function stopClock(t) {
  let now = 0;
  t.mock.timers.enable({ apis: ['setTimeout'] });
  performance.now = () => now;
  t.after(() => delete performance.now);
  return (ms) => {
    for (const end = now + ms; now < end;) {
      const step = Math.min(100, end - now);
      now += step;
      t.mock.timers.tick(step);
    }
  };
}
