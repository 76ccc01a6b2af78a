import assert from 'node:assert/strict';
import { beforeEach, test } from 'node:test';
import { Algorithm } from '#proto/upstream';
import {
  assertShares,
  EAGER,
  eject,
  member,
  members,
  nameOf,
  owners,
  sample,
  seedRandom,
  setOf,
  stopClock,
} from './fixtures.ts';

beforeEach(seedRandom);

const HERE = { at: 'eu/1/a' };
const placed = (...localities) => localities.map((at) => member(at, { at }));
const inZones = (list, locality, origin = HERE) => setOf(list, { locality, outliers: EAGER }, origin);
const picks = (set, count?) => sample(() => nameOf(set.pick(undefined)), count);
/** Members are named by a letter for their zone, and a number. */
const zones = (names) => names.map((name) => name[0]);

/** Ejects whatever gets traffic until nothing is left, and lists who got it at each step. */
function failoverOrder(set) {
  const order = [];
  while (set.pick(undefined)) {
    const used = new Set(sample(() => set.pick(undefined), 200));
    order.push([...used].map(nameOf).sort().join(' '));
    eject(set, ...used);
  }
  return order;
}

const WORLD = ['ap/1/a', 'us/1/a', 'eu/2/a', 'eu/1/b', 'eu/1/a'];

test('traffic stays in the subzone, then the zone, then the region', () => {
  assert.deepEqual(failoverOrder(inZones(placed(...WORLD), {})), ['eu/1/a', 'eu/1/b', 'eu/2/a', 'ap/1/a us/1/a']);
});

test('failover puts its region ahead of the rest', () => {
  const set = inZones(placed(...WORLD), { failover: { eu: 'us', us: 'ap' } });
  assert.deepEqual(failoverOrder(set), ['eu/1/a', 'eu/1/b', 'eu/2/a', 'us/1/a', 'ap/1/a']);
});

test('without a locality policy, locality plays no part', () => {
  assert.equal(failoverOrder(inZones(placed(...WORLD), undefined)).length, 1);
});

test('failoverPriority counts leading labels, takes fixed values, and leaves ties to failover', () => {
  const list = () => [
    member('both', { at: 'ap', labels: { net: 'a', tier: 'gold' } }),
    member('first-far', { at: 'ap', labels: { net: 'a', tier: 'own' } }),
    member('first-near', { at: 'us', labels: { net: 'a' } }),
    member('second', { at: 'ap', labels: { net: 'b', tier: 'gold' } }),
    member('none', { at: 'ap' }),
  ];
  const origin = { ...HERE, labels: { net: 'a', tier: 'own' } };
  const priorityLabels = ['net', 'tier=gold'];
  assert.deepEqual(failoverOrder(inZones(list(), { priorityLabels }, origin)), [
    'both',
    'first-far first-near',
    'none second',
  ]);
  assert.deepEqual(failoverOrder(inZones(list(), { priorityLabels, failover: { eu: 'us' } }, origin)), [
    'both',
    'first-near',
    'first-far',
    'none second',
  ]);
});

test('topology labels are read from the locality', () => {
  const priorityLabels = ['topology.kubernetes.io/region', 'topology.kubernetes.io/zone'];
  assert.deepEqual(failoverOrder(inZones(placed(...WORLD), { priorityLabels })), [
    'eu/1/a eu/1/b',
    'eu/2/a',
    'ap/1/a us/1/a',
  ]);
});

test('a zone spills gradually, and gets its traffic back', (t) => {
  const advance = stopClock(t);
  const near = members(10, 'n', HERE);
  const outliers = { ...EAGER, baseEjectionMs: 1000 };
  const set = setOf([...near, member('f', { at: 'us' })], { locality: {}, outliers }, HERE);
  for (const [ejected, shares] of [
    [2, { n: 100 }],
    [5, { n: 70, f: 30 }],
    [9, { n: 14, f: 86 }],
    [10, { f: 100 }],
  ]) {
    eject(set, ...near.slice(0, ejected));
    assertShares(zones(picks(set)), shares);
  }
  advance(1000);
  assertShares(zones(picks(set)), { n: 100 });
});

test('zones that together are short of health share in proportion', () => {
  const [near, far] = [members(5, 'n', HERE), members(10, 'f', { at: 'us' })];
  const set = inZones([...near, ...far], {});
  eject(set, ...near.slice(1), ...far.slice(1));
  assertShares(zones(picks(set)), { n: 66.7, f: 33.3 });
});

test('draining members cause no spill, and a zone of nothing else is passed over', () => {
  const rest = [...members(3, 'd', { ...HERE, draining: true }), member('f', { at: 'us' })];
  assertShares(picks(inZones([member('n', HERE), ...rest], {})), { n: 100 });
  assertShares(picks(inZones(rest, {})), { f: 100 });
});

test('a spill moves only the keys of ejected members, in the right proportion', () => {
  const near = members(4, 'n', HERE);
  const balancer = { algorithm: Algorithm.RING_HASH };
  const set = setOf([...near, ...members(2, 'f', { at: 'us' })], { locality: {}, outliers: EAGER, balancer }, HERE);
  const before = owners(set);
  eject(set, near[0], near[1]);
  const after = owners(set);
  assertShares(after, { n2: 35, n3: 35, f0: 15, f1: 15 });
  assert.deepEqual(new Set(before.filter((owner, i) => owner !== after[i])), new Set(['n0', 'n1']));
});

const distribute = [
  { from: 'us/*', to: { 'us/*': 100 } },
  { from: 'eu/1/*', to: { 'eu/*': 20, 'eu/1/*': 70, 'sa/*': 10 } },
  { from: '*', to: { 'ap/*': 100 } },
];
const spread = () => [...members(2, 'a', HERE), ...members(5, 'b', { at: 'eu/2' }), member('u', { at: 'us/1' })];

test('distribute: the first matching rule gives fixed shares, and the unlisted get nothing', () => {
  const list = spread();
  const set = inZones(list, { distribute });
  assertShares(zones(picks(set)), { a: 77.8, b: 22.2 });
  assertShares(zones(owners(set)), { a: 77.8, b: 22.2 });
  eject(set, list[0]);
  assertShares(zones(picks(set)), { a: 71, b: 29 });
  assertShares(zones(owners(set)), { a: 71, b: 29 });
  eject(set, ...list.slice(0, 7));
  assert.equal(set.pick(undefined), undefined);
});

test('distribute without a matching rule balances over all', () => {
  assertShares(zones(picks(inZones(spread(), { distribute: distribute.slice(0, 1) }))), { a: 25, b: 62.5, u: 12.5 });
});

test('a retry leaves the locality only if it may', () => {
  const [first, second, region, far] = [...members(2, 'n', HERE), ...placed('eu/2', 'us')];
  const set = inZones([first, second, region, far], {});
  assert.equal(set.pick(undefined, [first]), second);
  assert.equal(nameOf(set.pick(undefined, [first, second]))[0], 'n');
  assert.equal(set.pick(undefined, [first], true), region);
  assert.equal(set.pick(undefined, [first, region], true), far);
  assert.equal(set.pick(undefined, [first, region, far], true), second);
});
