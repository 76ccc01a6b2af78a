import assert from 'node:assert/strict';
import fs from 'node:fs';
import { test } from 'node:test';
import { WeftProcess } from '../support/mesh.ts';

test('the demo federates two meshes, and leaves nothing behind', async (t) => {
  const demo = new WeftProcess(['demo', '--federation']);
  t.after(() => demo.kill());
  await demo.printed(/^weft: ready$/m);
  assert.match(demo.stdout, /200 catalog in west\.test, called by spiffe:\/\/east\.test\/ns\/default\/sa\/storefront/);
  assert.match(demo.stdout, /403 RBAC: access denied[^]*502 there is no service ledger/);
  const [file] = await demo.printed(/\S+west\.yaml/);
  assert.equal(await demo.stop(), 0);
  assert.equal(fs.existsSync(file), false);
});
