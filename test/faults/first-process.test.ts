import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import fs from 'node:fs';
import { test } from 'node:test';
import { eventually } from '../support/eventually.ts';
import { WEFT } from '../support/mesh.ts';
import { needsRoot } from '../support/tools.ts';

test("as a container's first process, a command without a handler ends at SIGTERM", needsRoot('unshare'), async (t) => {
  const waitingForInput = [process.execPath, WEFT, 'validate', '-f', '-'];
  const parent = spawn('unshare', ['--pid', '--kill-child', ...waitingForInput]);
  t.after(() => parent.kill('SIGKILL'));
  await eventually(() => {
    if (parent.exitCode === null) {
      const pid = Number(fs.readFileSync(`/proc/${parent.pid}/task/${parent.pid}/children`, 'utf8'));
      if (pid) process.kill(pid, 'SIGTERM');
    }
    assert.equal(parent.exitCode, 143);
  }, 30_000);
});
