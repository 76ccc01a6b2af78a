// Whoever reads the logs stalls, or leaves. That may cost lines, and nothing else.
import assert from 'node:assert/strict';
import { test, type TestContext } from 'node:test';
import { resource, TestMesh } from '../support/mesh.ts';
import { assertFlawless, declareEchoes } from './support/load.ts';
import { answers, loadFor, marker, measure, patiently } from './support/recovery.ts';

/** About the most that a field of an access log keeps. */
const LONG = 'x'.repeat(1000);
const LONG_FIELDS = { 'user-agent': LONG, 'x-request-id': LONG, 'x-forwarded-for': LONG };
const LINES_AT_ONCE = 20;

/** Every process of the mesh writes to the one pipe, the access logs included. */
async function start(t: TestContext) {
  const mesh = new TestMesh();
  t.after(() => mesh.dispose());
  const { allowed, lanes } = declareEchoes(mesh, { protocols: ['http'] });
  const settings = resource('ConfigMap', 'istio', undefined, { namespace: 'istio-system' });
  mesh.add({ ...settings, data: { mesh: 'accessLogFile: /dev/stdout' } });
  await mesh.start();
  const { child } = mesh.up;
  const controlPlane = mesh.pidOf('controlplane');
  const load = await loadFor(t, lanes);

  const dropped = async () => Number(/^weft_proxy_access_logs_dropped_total (\d+)/m.exec(await allowed.metrics())?.[1]);
  /** Until the pipe and the sidecar's backlog are full. */
  const overfill = async () => {
    const before = await dropped();
    const call = async () => (await allowed.call(`http://echo-http/${LONG}`, { headers: LONG_FIELDS })).status;
    const statuses = new Set();
    await patiently(async () => {
      for (const status of await Promise.all(Array.from({ length: LINES_AT_ONCE }, call))) statuses.add(status);
      assert.ok((await dropped()) > before, 'no line was dropped');
    });
    assert.deepEqual([...statuses], [200]);
  };
  /** Both the supervisor and the control plane have something to log on the way. */
  const followsChanges = async () => {
    await overfill();
    mesh.write('first', [marker('first')]);
    await measure(t, 'from a write until it applies', answers(allowed, 'first', 403));
    process.kill(controlPlane, 'SIGKILL');
    mesh.write('second', [marker('second')]);
    await patiently(answers(allowed, 'second', 403));
    assertFlawless(await load.finish());
  };
  const stops = async () => {
    child.kill('SIGTERM');
    await measure(t, 'from SIGTERM until the mesh has stopped', () => assert.equal(child.exitCode, 0));
  };
  return { mesh, allowed, log: child.stderr, overfill, followsChanges, stops };
}

test('the log pipe is closed', async (t) => {
  const { log, followsChanges, stops } = await start(t);
  log.destroy();
  await followsChanges();
  await stops();
});

test('nobody reads the log pipe, and then somebody does', async (t) => {
  const { mesh, allowed, log, overfill, followsChanges, stops } = await start(t);
  const sidecar = mesh.pidOf('default/allowed');
  log.pause();
  try {
    await followsChanges();
    log.resume();
    await measure(t, 'from the first read until new lines arrive', async () => {
      await allowed.call('http://echo-http/heard');
      assert.ok(mesh.up.stderr.includes('/heard'), 'no new line yet');
    });
    await patiently(() => assert.ok(/applied \S+second\.yaml/.test(mesh.up.stderr), 'a line that waited was lost'));

    log.pause();
    await overfill();
    // By itself, since the supervisor would kill a sidecar that hangs on its way out.
    process.kill(sidecar, 'SIGTERM');
    await patiently(() => assert.throws(() => process.kill(sidecar, 0), { code: 'ESRCH' }));
    await stops();
  } finally {
    log.resume();
  }
});
