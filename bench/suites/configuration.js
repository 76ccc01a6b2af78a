// What a large configuration costs a sidecar, against the smallest.
import { startWeft } from '../contenders/weft.js';
import { megabytes } from '../support/lab.js';
import { cpuFor, wrk } from '../support/load.js';
import { Table } from '../support/table.js';

/** It shares its start with all the routes and rules that it does not match. */
const PATH = '/api/r5000/items';

const cpu = (pair) => cpuFor(pair, () => wrk(pair, 32, PATH));
const memory = (pair) => cpu(pair).then(() => megabytes(pair.pids[0], 'VmRSS'));

const CASES = {
  'CPU per request with 1,000 routes, µs': [1.5, { routes: 1000 }, cpu],
  'CPU per request with 1,000 authorization rules, µs': [1.5, { rules: 1000 }, cpu],
  'Resident memory with 5,000 uncalled services, MB': [1.05, { uncalledServices: 5000 }, memory],
};

export async function configuration(rounds) {
  const targets = Object.fromEntries(Object.entries(CASES).map(([name, [target]]) => [name, target]));
  const table = new Table('A large configuration', { ratio: ['Large', 'Small'], targets });
  for (const [name, [, options, measure]] of Object.entries(CASES)) {
    const meshes = Object.entries({ Small: await startWeft(), Large: await startWeft(options) });
    for (const [, pair] of meshes) await cpu(pair);
    for (let round = 0; round < rounds; round++) {
      for (const [size, pair] of meshes) table.add(name, size, await measure(pair));
    }
    for (const [, pair] of meshes) await pair.stop();
  }
  return table;
}
