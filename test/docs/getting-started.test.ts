// Follows the page block by block. Only its addresses are changed, so that tests can run side by side.
import assert from 'node:assert/strict';
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import path from 'node:path';
import { test } from 'node:test';
import { promisify } from 'node:util';
import { eventually } from '../support/eventually.ts';
import { TestMesh, WEFT } from '../support/mesh.ts';
import { needs } from '../support/tools.ts';

test('getting started works as written', needs('curl'), async (t) => {
  const mesh = new TestMesh();
  const cwd = mesh.directory;
  const page = fs
    .readFileSync('docs/getting-started.md', 'utf8')
    .replaceAll('127.0.1.', `${mesh.subnet}.`)
    .replace('weft up ', `weft up --address ${mesh.address} `);
  const bash = (script: string) => ['-c', `weft() { exec "${process.execPath}" "${WEFT}" "$@"; }\n${script}`];
  const eitherVersion = (text: string) => (fs.existsSync(path.join(cwd, 'mesh/canary.yaml')) ? text : text.slice(2));
  let checked = 0;

  for (const [, language, block] of page.matchAll(/^```(\w+)\n(.*?)^```/gms)) {
    const [first, ...rest] = block.trimEnd().split('\n');
    if (language === 'sh') {
      const shell = spawn('bash', bash(`${block}wait`), { cwd, detached: true, stdio: ['ignore', 'pipe', 'inherit'] });
      t.after(() => process.kill(-Number(shell.pid), 'SIGKILL'));
      assert.equal(String(await once(shell.stdout, 'data')), 'weft: ready\n');
    } else if (language === 'console') {
      await eventually(async () => {
        const { stdout } = await promisify(execFile)('bash', bash(first.slice('$ '.length)), { cwd });
        assert.equal(eitherVersion(stdout.trimEnd()), eitherVersion(rest.join('\n')));
      }, 60_000);
      checked++;
    } else {
      const file = path.join(cwd, first.split(' ')[1]);
      fs.mkdirSync(path.dirname(file), { recursive: true });
      fs.writeFileSync(file, block);
    }
  }
  t.after(() => mesh.dispose());
  assert.equal(checked, 4);
});
