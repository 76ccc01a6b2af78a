import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';

/** What a program prints, whatever its exit code. */
export const outputOf = (program, args) =>
  new Promise<string>((resolve) => execFile(program, args, (_error, stdout) => resolve(stdout)));

export async function passesH2spec(host, port) {
  const report = await outputOf('h2spec', ['--host', host, '--port', `${port}`, '--timeout', '5']);
  assert.match(report, /145 tests, 145 passed, 0 skipped, 0 failed/, report.slice(report.indexOf('Failures')));
}
