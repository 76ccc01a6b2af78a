import assert from 'node:assert/strict';
import net from 'node:net';
import { test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { TestMesh } from '../support/mesh.ts';
import { RawClient } from '../support/raw.ts';

/** Stands in for a configuration that is larger than the whole budget of such a heap. */
const BALLAST = 'data:text/javascript,globalThis.ballast=Buffer.alloc(100<<20)';
const SEVERAL_CHECKS_MS = 1000;

test('a proxy that is over its memory budget without any caller cuts none off', async (t) => {
  const mesh = new TestMesh();
  t.after(() => mesh.dispose());
  mesh.processOptions = { env: { NODE_OPTIONS: `--max-old-space-size=96 --import=${BALLAST}` } };
  const client = mesh.workload('client');
  mesh.service('echo', [{ server: () => net.createServer((socket) => socket.pipe(socket)) }], { portName: 'tcp' });
  await mesh.start();
  await sleep(SEVERAL_CHECKS_MS);

  const caller = new RawClient(await client.connect('echo:80'));
  await sleep(SEVERAL_CHECKS_MS);
  await caller.send('still here').until(/still here/);
  assert.doesNotMatch(mesh.up.stderr, /short of memory/);
});
