import assert from 'node:assert/strict';
import { test } from 'node:test';
import fc from 'fast-check';
import { overviewOf } from '../../src/controlplane/admin/overview.ts';
import { formatRate, formatShare } from '../../src/dashboard/format.ts';
import { arcKey, layOut, NODE } from '../../src/dashboard/layout.ts';
import { sceneOf } from '../../src/dashboard/scene.ts';
import { largeMesh } from './snapshots.ts';

const ROOM = { width: 1000, gap: 80, spacing: 20 };
const IDS = [...'abcdefghijkl'];

test('any graph is laid out without overlap, and the same in whatever order it comes', () => {
  const id = fc.constantFrom(...IDS);
  const graphs = fc.uniqueArray(fc.record({ from: id, to: id }), { selector: arcKey, maxLength: 40, size: 'max' });
  const holds = (arcs) => {
    const layout = layOut(IDS, arcs, ROOM);
    assert.deepEqual(layOut(IDS.toReversed(), arcs.toReversed(), ROOM), layout);
    const corners = [...layout.nodes.values()];
    for (const [index, { x, y }] of corners.entries()) {
      assert.ok(x >= 0 && y >= 0 && x + NODE.width <= layout.width && y + NODE.height <= layout.height);
      assert.ok(corners.slice(0, index).every((other) => other.x !== x || Math.abs(other.y - y) >= NODE.height));
    }
    for (const arc of arcs.filter(({ from, to }) => from !== to)) {
      const [end, callee] = [layout.arcs.get(arcKey(arc))?.at(-1), layout.nodes.get(arc.to)];
      assert.ok(end && callee && [callee.x, callee.x + NODE.width].includes(end.x));
      assert.ok(end.y >= callee.y && end.y <= callee.y + NODE.height);
    }
  };
  fc.assert(fc.property(graphs, holds), { seed: 6, numRuns: 100 });
});

test('callers are to the left of what they call', () => {
  const arcs = ['ca', 'ab', 'cb'].map(([from, to]) => ({ from, to }));
  const { nodes } = layOut(['a', 'b', 'c'], arcs, ROOM);
  assert.equal(
    [...nodes]
      .sort(([, p], [, q]) => p.x - q.x)
      .map(([id]) => id)
      .join(''),
    'cab',
  );
});

test('a large mesh is folded by namespace, which hides no failure', () => {
  const overview = overviewOf([largeMesh()]);
  const whole = sceneOf(overview, () => true);
  assert.deepEqual(new Set(whole.nodes.map(({ kind, folded }) => `${kind} ${folded?.all}`)), new Set(['namespace 20']));
  assert.deepEqual(
    whole.nodes.filter(({ folded }) => folded?.failing).map(({ name }) => name),
    ['billing'],
  );

  const { nodes } = sceneOf(overview, ({ namespace }) => namespace === 'billing');
  assert.equal(nodes.filter(({ context }) => !context).length, 20);
  assert.deepEqual(
    nodes.filter(({ context }) => context).map(({ name }) => name),
    ['accounts-session', 'platform-tokens'],
  );
});

test('rounding never turns some into none or all', () => {
  assert.deepEqual([0, 1e-6, 0.024, 0.9999, 1].map(formatShare), ['0%', '<0.1%', '2.4%', '99%', '100%']);
  assert.deepEqual([0.01, 9.96, 999.7].map(formatRate), ['<0.1/s', '10/s', '1.0k/s']);
});
