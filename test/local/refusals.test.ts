import assert from 'node:assert/strict';
import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import path from 'node:path';
import { test, type TestContext } from 'node:test';
import { PORTS } from '../../src/base/ports.ts';
import { openState } from '../../src/controlplane/ca/state.ts';
import { claimState, dialMesh } from '../../src/local/control-socket.ts';
import { admit, pickPlace } from '../../src/local/placement.ts';
import { eventually } from '../support/eventually.ts';
import { request, resource, TestMesh, type WeftProcess } from '../support/mesh.ts';

function newMesh(t: TestContext) {
  const mesh = new TestMesh();
  t.after(() => mesh.dispose());
  return mesh;
}

async function assertRefused(command: WeftProcess, code: number, message: RegExp) {
  assert.equal(await command.finished, code, command.stderr);
  assert.match(command.stderr, message);
  assert.doesNotMatch(command.stderr, /^\s+at /m);
  assert.equal(command.stdout, '');
}

test('at the start, a broken file is an error, and no state is made', async (t) => {
  const mesh = newMesh(t);
  mesh.write('broken', [resource('WorkloadEntry', 'a', { adress: '127.0.0.9' })]);
  await assertRefused(mesh.launch(), 1, /broken\.yaml:1: .*adress/);
  assert.equal(fs.existsSync(mesh.state), false);
});

test('so is a changed trust domain, and a lifetime out of range is a usage error', async (t) => {
  const mesh = newMesh(t);
  openState(mesh.state, 'first.test');
  await Promise.all([
    assertRefused(mesh.launch(), 1, /trust domain first\.test, not cluster\.local/),
    assertRefused(mesh.launch(['--cert-ttl', '0']), 2, /from 1s to 2160h/),
  ]);
});

test('so is a port that another process has', async (t) => {
  const mesh = newMesh(t);
  const { address } = mesh.workload('a');
  const occupant = net.createServer().listen(PORTS.health, address);
  t.after(() => occupant.close());
  await Promise.all([once(occupant, 'listening'), mesh.publish()]);
  await assertRefused(mesh.launch(), 1, /^weft: default\/a: cannot listen on [\d.]+:15021: another process/m);
});

test('sidecars share an address only if none of their ports meet', () => {
  const plan = (name, portOffset) => ({ namespace: 'n', name, serviceAccount: 's', address: '127.0.0.1', portOffset });
  const plans = [plan('a', 0), plan('b', 0), plan('c', 1), plan('d', 100), plan('e', 11)];
  const { admitted, problems } = admit(plans, '127.0.0.1');
  assert.deepEqual(admitted, [plans[0], plans[3]]);
  assert.deepEqual(
    problems.map((problem) => problem.split('. ')[0]),
    [
      'WorkloadEntry n/b and WorkloadEntry n/a both need 127.0.0.1:15001',
      'WorkloadEntry n/c and WorkloadEntry n/a both need 127.0.0.1:15021',
      'WorkloadEntry n/e and the control plane both need 127.0.0.1:15012',
    ],
  );
});

test('a joining workload gets an unused address, or an unused offset on the one it names', async (t) => {
  const { subnet, address } = newMesh(t);
  const picked = await pickPlace(undefined, address, new Set([`${subnet}.254`]), []);
  assert.deepEqual(picked, { address: `${subnet}.253`, portOffset: 0 });
  assert.deepEqual(await pickPlace(picked.address, address, new Set(), [picked]), { ...picked, portOffset: 100 });
});

test('the lock works in a deep directory, and what a killed mesh left does not hold it', async (t) => {
  const state = path.join(newMesh(t).directory, 'd'.repeat(150));
  fs.mkdirSync(state);
  fs.writeFileSync(path.join(state, 'control.sock'), '');
  const release = await claimState(state, () => {});
  await assert
    .rejects(
      claimState(state, () => {}),
      /already running/,
    )
    .finally(release);
  assert.equal(await dialMesh(state), undefined);
  assert.deepEqual(fs.readdirSync(state), []);
});

test('a control plane runs by itself too: it writes tokens, holds the state, and takes no joins', async (t) => {
  const mesh = newMesh(t);
  mesh.workload('a');
  await mesh.publish();
  const alone = mesh.weft(['controlplane', '-f', mesh.config, '--state', mesh.state, '--address', mesh.address]);
  await eventually(async () => assert.equal((await request(mesh.address, PORTS.admin, '/ready')).status, 200), 60_000);
  assert.equal(fs.statSync(path.join(mesh.state, 'tokens/default/a/a')).mode & 0o777, 0o600);
  await assertRefused(mesh.weft(['run', '--state', mesh.state, '--', 'true']), 1, /Only a mesh of weft up/);
  assert.equal(await alone.stop(), 0);
});
