import assert from 'node:assert/strict';
import { test } from 'node:test';
import { adding, itemsOf, removing } from '../../src/base/small-set.ts';

test('a small set holds what a Set does, at every size on the way up and down', () => {
  for (const size of [1, 2, 64, 65, 100]) {
    const items = Array.from({ length: size }, (_, id) => ({ id }));
    let small;
    for (const [i, item] of items.entries()) {
      small = adding(adding(small, item), items[0]);
      assert.deepEqual([...itemsOf(small)], items.slice(0, i + 1));
    }
    for (const [i, item] of items.entries()) {
      small = removing(removing(small, { id: -1 }), item);
      assert.deepEqual([...itemsOf(small)], items.slice(i + 1));
    }
    assert.equal(small, undefined);
  }
});
