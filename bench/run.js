// npm run bench [-- SUITE... --rounds N --json FILE]. docs/performance.md has the method.
import fs from 'node:fs';
import { parseArgs } from 'node:util';
import { configuration } from './suites/configuration.js';
import { controlPlane } from './suites/control-plane.js';
import { gateway, ingresses } from './suites/gateway.js';
import { pairs } from './suites/pairs.js';
import { traffic } from './suites/traffic.js';
import { startBackends } from './support/backend.js';
import { makeCertificates } from './support/credentials.js';
import { cleanUp } from './support/lab.js';
import { formatTable } from './support/table.js';
import { describeMachine, requireTools } from './support/tools.js';

const SUITES = { pairs, traffic, configuration, gateway, ingresses, 'control-plane': controlPlane };

async function main() {
  const options = { rounds: { type: 'string', default: '3' }, json: { type: 'string' } };
  const { values, positionals } = parseArgs({ options, allowPositionals: true });
  const unknown = positionals.find((name) => !Object.hasOwn(SUITES, name));
  if (unknown) throw new Error(`There is no suite ${unknown}. There are: ${Object.keys(SUITES).join(', ')}.`);
  if (!/^[1-9]\d*$/.test(values.rounds)) throw new Error('--rounds takes a number above 0.');
  requireTools();
  const machine = describeMachine();
  console.log(`Node ${machine.node}, Envoy ${machine.envoy}, HAProxy ${machine.haproxy}, on ${machine.cpu}\n`);
  makeCertificates();
  await startBackends();
  const tables = {};
  for (const name of positionals.length > 0 ? positionals : Object.keys(SUITES)) {
    tables[name] = (await SUITES[name](Number(values.rounds))).toJSON();
    console.log(`${formatTable(tables[name])}\n`);
  }
  if (values.json) fs.writeFileSync(values.json, `${JSON.stringify({ machine, tables }, null, 2)}\n`);
}

for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => void cleanUp().then(() => process.exit(1)));
try {
  await main();
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
} finally {
  await cleanUp();
}
