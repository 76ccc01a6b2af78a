// Runs the given test files, or every test that needs no cluster. Node 20's runner takes no globs.
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';

const SEPARATE_SUITES = ['cluster'];

const allTests = () =>
  fs
    .readdirSync('test', { recursive: true, encoding: 'utf8' })
    .filter((file) => file.endsWith('.test.ts') && !SEPARATE_SUITES.includes(file.split(path.sep)[0]))
    .map((file) => path.join('test', file))
    .sort();

const files = process.argv.length > 2 ? process.argv.slice(2) : allTests();
const imports = ['--import', 'tsx', '--import', './test/support/setup.ts'];
const flags = [...imports, '--test', '--test-reporter=spec', '--test-concurrency=2', '--test-timeout=180000'];
process.exitCode = spawnSync(process.execPath, [...flags, ...files], { stdio: 'inherit' }).status ?? 1;
