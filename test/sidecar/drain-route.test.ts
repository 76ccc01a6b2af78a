import assert from 'node:assert/strict';
import { test } from 'node:test';
import { drainRoute } from '../../src/sidecar/drain-route.ts';

test('repeated calls drain once in five seconds, and the last is not lost', (t) => {
  t.mock.timers.enable({ apis: ['setTimeout'] });
  let drains = 0;
  const route = drainRoute(() => drains++);
  assert.equal(route('/other'), undefined);
  for (let call = 0; call < 100; call++) assert.deepEqual(route('/drain'), { status: 200 });
  assert.equal(drains, 1);
  t.mock.timers.tick(5000);
  assert.equal(drains, 2);
  t.mock.timers.tick(5000);
  assert.equal(drains, 2);
  assert.deepEqual(route('/drain'), { status: 200 });
  assert.equal(drains, 3);
});
