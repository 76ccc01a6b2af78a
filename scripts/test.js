// Runs the given test files, or those of `--suite NAME`, or every test that is in no suite of its own.
// Node 20's runner takes no globs.
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { parseArgs } from 'node:util';

const SEPARATE_SUITES = ['cluster', 'faults'];

const { values, positionals } = parseArgs({ options: { suite: { type: 'string' } }, allowPositionals: true });
const isWanted = (folder) => (values.suite ? folder === values.suite : !SEPARATE_SUITES.includes(folder));
const allTests = () =>
  fs
    .readdirSync('test', { recursive: true, encoding: 'utf8' })
    .filter((file) => file.endsWith('.test.ts') && isWanted(file.split(path.sep)[0]))
    .map((file) => path.join('test', file))
    .sort();

const files = positionals.length > 0 ? positionals : allTests();
if (files.length === 0) throw new Error(`test/${values.suite} has no tests`);
// A suite puts the machine under load, and tells how long recovery took. Other tests wait for much of their time.
const concurrency = values.suite ? 1 : 3;
const imports = ['--import', 'tsx', '--import', './test/support/setup.ts'];
const flags = ['--test', '--test-reporter=spec', `--test-concurrency=${concurrency}`, '--test-timeout=300000'];
process.exitCode = spawnSync(process.execPath, [...imports, ...flags, ...files], { stdio: 'inherit' }).status ?? 1;
