// The headline figures: a pair of proxies (plain, mTLS, plain) of each kind, in interleaved rounds.
import { startEnvoy } from '../contenders/envoy.js';
import { startHaproxy } from '../contenders/haproxy.js';
import { startWeft } from '../contenders/weft.js';
import { megabytes } from '../support/lab.js';
import { cpuFor, h2load, wrk } from '../support/load.js';
import { Table } from '../support/table.js';

const MORE_HEADERS = Array.from({ length: 20 }, (_, i) => ['-H', `x-field-${i}: ${'v'.repeat(40)}`]).flat();

const largest = (pair, field) => Math.max(...pair.pids.map((pid) => megabytes(pid, field)));

/** Each row's target, and how it is measured. `alone` is a run on one connection. */
const FIGURES = {
  'CPU per HTTP/1.1 request, µs': [0.45, (pair) => cpuFor(pair, () => wrk(pair, 32))],
  'The same with 20 more headers, µs': [0.5, (pair) => cpuFor(pair, () => wrk(pair, 32, '/', ...MORE_HEADERS))],
  'CPU per HTTP/2 request, µs': [0.5, (pair) => cpuFor(pair, () => h2load(pair, 'h2', '-m8'))],
  'CPU per 1 MB reply, µs': [1.15, (pair) => cpuFor(pair, () => wrk(pair, 4, '/large'))],
  'Latency on one connection, p50, µs': [0.6, (_, alone) => alone.p50],
  'Latency on one connection, p99, µs': [1, (_, alone) => alone.p99],
  'Resident memory of one proxy, MB': [1.15, (pair) => largest(pair, 'VmRSS')],
  'Private memory of one proxy, MB': [1.5, (pair) => largest(pair, 'RssAnon')],
};

export async function pairs(rounds) {
  const targets = Object.fromEntries(Object.entries(FIGURES).map(([name, [target]]) => [name, target]));
  const table = new Table('A pair of proxies', { ratio: ['Weft', 'Envoy'], targets });
  const contenders = Object.entries({
    HAProxy: await startHaproxy(),
    Envoy: await startEnvoy(),
    Weft: await startWeft(),
  });
  for (const [, pair] of contenders) {
    await wrk(pair, 32);
    await h2load(pair, 'h2', '-m8');
  }
  for (let round = 0; round < rounds; round++) {
    for (const [contender, pair] of contenders) {
      const alone = await wrk(pair, 1);
      for (const [name, [, measure]] of Object.entries(FIGURES)) table.add(name, contender, await measure(pair, alone));
    }
  }
  // Each kind of load sends V8 back to compile some hot function, on the proxies' core. This is the tail without that.
  for (let round = -1; round < rounds; round++) {
    for (const [contender, pair] of contenders) {
      const { p99 } = await wrk(pair, 1);
      if (round >= 0) table.add('p99 on one connection once traffic is steady, µs', contender, p99);
    }
  }
  for (const [, pair] of contenders) await pair.stop();
  return table;
}
