// One control plane, with 2,000 simulated proxies on real gRPC streams that each watch 10 services.
import { once } from 'node:events';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { CONTROL_PLANE_ENV, LEAN_NODE_FLAGS } from '../../src/base/runtime.ts';
import { readResources } from '../../src/resources/read.ts';
import { WEFT, networking, service } from '../contenders/weft.js';
import { takeAddresses } from '../support/backend.js';
import { hostOf, watchedBy } from '../support/fleet-layout.js';
import { LOAD_CORE, PROXY_CORE, cpuMicros, dir, launchNode, listening, megabytes, stop } from '../support/lab.js';
import { Table } from '../support/table.js';

const PROXIES = 2000;
/** The proxies watch services among the first this many, whatever the size of the mesh. */
const BASE_SERVICES = 1000;
const CHANGES = 100;
/** A service that few proxies watch. */
const QUIET = 1;

const times = (count, make) => Array.from({ length: count }, (_, i) => make(i));
const addressOf = (first, i) => `${first}.${100 + (i >> 16)}.${(i >> 8) & 255}.${i & 255}`;

const checked = (objects) =>
  readResources(Buffer.from(objects.map((each) => JSON.stringify(each)).join('\n---\n')), 'mesh').resources;

/** Two endpoints for each service: the proxies' workloads, and beyond them plain ones. Nothing dials either. */
function meshOf(services) {
  const entry = (i) => {
    const [name, address] = i < PROXIES ? [`proxy-${i}`, addressOf(127, i)] : [`plain-${i}`, addressOf(240, i)];
    return networking('WorkloadEntry', name, { address, labels: { app: `s${i >> 1}` } });
  };
  const ports = [{ name: 'http', port: 80, targetPort: 8080 }];
  return checked([...times(services, (i) => service(`s${i}`, `s${i}`, ports)), ...times(services * 2, entry)]);
}

/** A third endpoint for a service, at a new address for each change. */
function movingEndpoint(number, change) {
  const spec = { address: addressOf(241, change), labels: { app: `s${number}` } };
  return checked([networking('WorkloadEntry', 'moving', spec)]);
}

async function measure(table, column, services, rounds) {
  const { control } = takeAddresses();
  const state = path.join(dir, `state-${control}`);
  const mesh = meshOf(services);
  // It gets changes one by one, as from `weft up` or a Kubernetes watch.
  const start = async () => {
    const args = [...LEAN_NODE_FLAGS, WEFT, 'controlplane', '--supervised', '--state', state, '--address', control];
    const child = launchNode(PROXY_CORE, args, CONTROL_PLANE_ENV);
    child.send({ changed: mesh, removed: [] });
    await listening(control, 15012);
    return child;
  };
  let controlPlane = await start();
  table.add('Resident memory before any proxy, MB', column, megabytes(controlPlane.pid, 'VmRSS'));
  const script = fileURLToPath(new URL('../support/fleet.js', import.meta.url));
  const fleet = launchNode(LOAD_CORE, ['--import', 'tsx', script, state, control, `${PROXIES}`, `${BASE_SERVICES}`]);
  const answer = async () => (await once(fleet, 'message', { signal: AbortSignal.timeout(300_000) }))[0];
  const ask = (question) => fleet.send(question) && answer();
  await answer();
  await ask({ until: 'loaded' });

  let change = 0;
  const timeChange = async (number) => {
    const count = times(PROXIES, (proxy) => watchedBy(proxy, BASE_SERVICES)).filter((each) =>
      each.includes(number),
    ).length;
    await ask({ until: 'changed', host: hostOf(number), count });
    controlPlane.send({ changed: movingEndpoint(number, ++change), removed: [] });
    return await answer();
  };
  for (let round = 0; round < rounds; round++) {
    await timeChange(0);
    await sleep(1000);
    table.add('A change that 2,000 watch, to the last ACK, ms', column, await timeChange(0));
    await timeChange(QUIET);
    await sleep(2000);
    table.add('A change that 19 watch, to the last ACK, ms', column, await timeChange(QUIET));
    const before = cpuMicros(controlPlane.pid);
    for (let i = 0; i < CHANGES; i++) await timeChange(QUIET);
    table.add('CPU for that change, ms', column, (cpuMicros(controlPlane.pid) - before) / CHANGES / 1000);
    table.add('Resident memory, MB', column, megabytes(controlPlane.pid, 'VmRSS'));
  }
  await stop(controlPlane);
  controlPlane = await start();
  const idle = cpuMicros(controlPlane.pid);
  table.add('All reconnected after a restart, s', column, (await ask({ until: 'loaded' })) / 1000);
  table.add('CPU for that, s', column, (cpuMicros(controlPlane.pid) - idle) / 1e6);
  await stop(fleet, controlPlane);
}

export async function controlPlane(rounds) {
  const targets = { 'CPU for that change, ms': 1.5, 'Resident memory, MB': 10 };
  const table = new Table('The control plane', { ratio: ['10,000 services', '1,000 services'], targets });
  await measure(table, '1,000 services', BASE_SERVICES, rounds);
  await measure(table, '10,000 services', BASE_SERVICES * 10, rounds);
  return table;
}
