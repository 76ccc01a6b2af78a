import assert from 'node:assert/strict';
import { execFile } from 'node:child_process';
import { test } from 'node:test';
import { needs } from '../../support/tools.ts';
import { responseHead, send, serve } from './peers.ts';

const output = (program, args) =>
  new Promise<string>((resolve) => execFile(program, args, (_error, stdout) => resolve(stdout)));

async function passesH2spec(host, port) {
  const report = await output('h2spec', ['--host', host, '--port', `${port}`, '--timeout', '5']);
  assert.match(report, /145 tests, 145 passed, 0 skipped, 0 failed/, report.slice(report.indexOf('Failures')));
}

function greet({ stream }) {
  stream.respond(responseHead({ length: 12 }));
  send(stream, 'hello, world');
  stream.end();
}

test('the server passes h2spec when it answers whole requests', needs('h2spec'), async (t) => {
  const { port } = await serve(t, (request) => request.outcome.then(() => greet(request)));
  await passesH2spec('127.0.0.1', port);
});

test('the server passes h2spec when it answers at the head', needs('h2spec'), async (t) => {
  await passesH2spec('127.0.0.1', (await serve(t, greet)).port);
});
