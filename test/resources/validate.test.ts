import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { after, test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { SERVICE } from './fixtures.ts';

const WEFT = fileURLToPath(new URL('../../dist/weft.js', import.meta.url));
const cwd = fs.mkdtempSync(path.join(os.tmpdir(), 'weft-validate-'));
after(() => fs.rmSync(cwd, { recursive: true }));

const validate = (args, input = '') =>
  spawnSync(process.execPath, [WEFT, 'validate', ...args], { cwd, input, encoding: 'utf8' });

test("reads a directory's manifests, each file once", () => {
  fs.mkdirSync(path.join(cwd, 'mesh/nested.yaml'), { recursive: true });
  const files = { 'a.yaml': SERVICE, 'b.yml': SERVICE.replace('cart', 'b'), 'notes.txt': '[', '.#a.yaml': '[' };
  for (const [name, text] of Object.entries(files)) fs.writeFileSync(path.join(cwd, 'mesh', name), text);
  const { status, stdout } = validate(['-f', 'mesh', '-f', 'mesh/a.yaml']);
  assert.deepEqual([status, stdout], [0, '2 documents: 0 errors, 0 warnings\n']);
});

test('reports bad input as JSON, and exits 1', () => {
  const { status, stdout } = validate(['-f', '-', '-o', 'json'], SERVICE.replace('80', '0'));
  assert.equal(status, 1);
  assert.deepEqual(JSON.parse(stdout), {
    valid: false,
    documents: 1,
    errors: 1,
    warnings: 0,
    problems: [
      {
        severity: 'error',
        file: '<stdin>',
        line: 9,
        resource: 'Service default/cart',
        field: 'spec.ports[0].port',
        message: 'port must be between 1-65535, not 0',
      },
    ],
  });
});

test('a missing file exits 1, and a missing -f exits 2', () => {
  const { status, stderr } = validate(['-f', 'gone.yaml']);
  assert.deepEqual([status, stderr], [1, 'weft: cannot read gone.yaml: no such file or directory\n']);
  assert.equal(validate([]).status, 2);
});

test('a closed output pipe is no error', () => {
  const { stderr } = spawnSync('sh', ['-c', '"$0" dist/weft.js validate --help | true', process.execPath], {
    encoding: 'utf8',
  });
  assert.equal(stderr, '');
});
