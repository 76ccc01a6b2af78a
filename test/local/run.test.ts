import assert from 'node:assert/strict';
import fs from 'node:fs';
import path from 'node:path';
import { after, before, test } from 'node:test';
import { PORTS } from '../../src/base/ports.ts';
import { eventually } from '../support/eventually.ts';
import { request, TestMesh } from '../support/mesh.ts';
import { needs } from '../support/tools.ts';

const mesh = new TestMesh();
const [echo] = mesh.service('echo');
mesh.service('guest', []);
before(() => mesh.start());
after(() => mesh.dispose());

const run = (...args: string[]) => mesh.weft(['run', '--state', mesh.state, ...args], { env: { no_proxy: '*' } });
const SERVER = `const { HOST, PORT } = process.env;
  require('http').createServer((_, res) => res.end('hello')).listen(PORT, HOST, () => console.log(HOST))`;

test('curl calls a service under its own identity, and the exit code comes through', needs('curl'), async () => {
  const script = 'curl -s http://echo.default/; exit 7';
  const curl = run('-n', 'tools', '--service-account', 'me', '--name', 'once', '--', 'sh', '-c', script);
  assert.equal(await curl.finished, 7, curl.stderr);
  assert.match(JSON.parse(curl.stdout).headers['x-forwarded-client-cert'], /ns\/tools\/sa\/me$/);
  await eventually(() => assert.equal(fs.existsSync(path.join(mesh.state, 'tokens', 'tools', 'once')), false));
});

test('a server is selected by a Service until a signal ends it', async () => {
  const server = run('-l', 'app=guest', '-p', '8080', '--', process.execPath, '-e', SERVER);
  const [address] = await server.printed(/^127\.[\d.]+$/m);
  await eventually(async () => assert.equal((await echo.call('http://guest/')).text, 'hello'));
  assert.equal(await server.stop('SIGTERM'), 143);
  await assert.rejects(request(address, PORTS.health, '/'), { code: 'ECONNREFUSED' });
  await eventually(async () => assert.equal((await echo.call('http://guest/')).status, 503));
});

test('the workload goes even if the command is killed', async () => {
  const sleeper = run('--', 'sh', '-c', 'echo $WEFT_ADDRESS; sleep 60');
  const [address] = await sleeper.printed(/^127\.[\d.]+$/m);
  await sleeper.kill();
  await eventually(() => assert.rejects(request(address, PORTS.health, '/'), { code: 'ECONNREFUSED' }));
});

test('what cannot work is explained', async () => {
  const cases = [
    [run('--name', 'echo-0', '--', 'true'), /already has a WorkloadEntry default\/echo-0/],
    [run('--name', '../x', '--', 'true'), /metadata\.name/],
    [run('--', 'no-such-program'), /cannot run no-such-program: no such command/],
    [mesh.weft(['run', '--state', mesh.config, '--', 'true']), /no mesh is running/],
  ] as const;
  for (const [command, message] of cases) {
    assert.equal(await command.finished, 1);
    assert.match(command.stderr, message);
  }
});
