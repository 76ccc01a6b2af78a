// Programs that know nothing of Weft, as client and server, under STRICT mTLS.
import assert from 'node:assert/strict';
import { execFile, execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import http from 'node:http';
import net from 'node:net';
import os from 'node:os';
import path from 'node:path';
import { after, before, test } from 'node:test';
import { promisify } from 'node:util';
import { WebSocket, WebSocketServer } from 'ws';
import { eventually } from '../support/eventually.ts';
import { TestMesh, request, resource } from '../support/mesh.ts';
import { needs } from '../support/tools.ts';

const run = async (program: string, ...args: string[]) =>
  (await promisify(execFile)(program, args, { env: { PATH: process.env.PATH } })).stdout;

function chatServer() {
  const server = http.createServer();
  new WebSocketServer({ server }).on('connection', (socket) => socket.on('message', (data) => socket.send(data)));
  return server;
}

const mesh = new TestMesh();
const client = mesh.workload('client');
const host = mesh.workload('host');
mesh.service('chat', [{ server: chatServer }]);
const served = (name: string, portName: string, port: number) =>
  resource('Service', name, { selector: { app: 'host' }, ports: [{ name: portName, port: 80, targetPort: port }] });
mesh.add(
  resource('PeerAuthentication', 'strict', { mtls: { mode: 'STRICT' } }),
  served('web', 'http', 8081),
  served('web2', 'http2', 8082),
  served('db', 'postgres', 5432),
);
before(() => mesh.start());
after(() => mesh.dispose());

function launch(t, program: string, args: string[], options = {}) {
  const child = spawn(program, args, { stdio: 'ignore', ...options });
  t.after(() => child.kill('SIGINT') && once(child, 'exit'));
}

test('curl, h2load and nginx work as clients, and nginx as the server', needs('curl', 'h2load', 'nginx'), async (t) => {
  const reply = 'location / { return 200 "$server_protocol $request_method"; }';
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((name) => `${name}_temp_path ${name};`);
  const config = path.join(mesh.directory, 'nginx.conf');
  fs.writeFileSync(
    config,
    `daemon off; master_process off; pid nginx.pid; error_log stderr; events {}
     http { access_log off; ${temporary.join(' ')}
       server { listen ${host.address}:8081; ${reply} }
       server { listen ${host.address}:8082 http2; ${reply} }
       server { listen ${client.address}:8083; location / { proxy_set_header Host web2; proxy_pass http://${client.address}:15001; } } }`,
  );
  launch(t, 'nginx', ['-p', mesh.directory, '-c', config, '-e', 'stderr']);
  assert.equal(await eventually(async () => (await request(client.address, 8083, '/')).text), 'HTTP/2.0 GET');

  const proxy = `http://${client.address}:15001`;
  const curl = (...args: string[]) => run('curl', '-sS', '--fail', ...args);
  assert.equal(await curl('-x', proxy, 'http://web/', 'http://web2/'), 'HTTP/1.1 GETHTTP/2.0 GET');
  assert.equal(await curl('-x', proxy, '--proxytunnel', '-d', 'a=1', 'http://web/'), 'HTTP/1.1 POST');
  assert.equal(await curl('--http2-prior-knowledge', '-H', 'Host: web', proxy), 'HTTP/1.1 GET');

  // nginx closes a connection after 1,000 requests, so this also crosses its GOAWAYs.
  for (const flags of [
    ['-m10', '-H', ':authority: web2'],
    ['-m10', '-H', ':authority: web'],
    ['--h1', '-H', ':authority: web2'],
  ]) {
    assert.match(await run('h2load', '-n3000', '-c4', ...flags, proxy), /status codes: 3000 2xx/, flags.join(' '));
  }
});

test('a WebSocket carries messages and its closing code', async () => {
  const socket = new WebSocket(`ws://${client.address}:15001/`, { headers: { host: 'chat' } });
  await once(socket, 'open');
  for (const message of [Buffer.from('hello'), Buffer.alloc(2 << 20, 7)]) {
    socket.send(message);
    assert.ok(message.equals((await once(socket, 'message'))[0]));
  }
  socket.close(4001);
  assert.equal((await once(socket, 'close'))[0], 4001);
});

test('psql talks to PostgreSQL, on a port of no declared protocol', needs('psql', 'pg_config'), async (t) => {
  const bin = execFileSync('pg_config', ['--bindir'], { encoding: 'utf8' }).trim();
  const data = fs.mkdtempSync(path.join(os.tmpdir(), 'weft-postgres-'));
  // PostgreSQL refuses to run as root.
  const user = process.getuid?.() === 0 ? { uid: 65534, gid: 65534 } : undefined;
  if (user) fs.chownSync(data, user.uid, user.gid);
  execFileSync(`${bin}/initdb`, ['-D', data, '-U', 'test', '--no-sync'], { ...user, cwd: data, stdio: 'ignore' });
  fs.appendFileSync(`${data}/pg_hba.conf`, 'host all all 127.0.0.0/8 trust\n');
  launch(t, `${bin}/postgres`, ['-D', data, '-h', host.address, '-k', data], { ...user, cwd: data });
  t.after(() => fs.rmSync(data, { recursive: true, force: true }));

  // psql cannot speak to an HTTP proxy, so this does the CONNECT for it.
  const bridge = net.createServer((socket) => {
    void client.connect('db:80').then((tunnel) => {
      for (const side of [socket, tunnel]) side.on('error', () => {});
      socket.pipe(tunnel).pipe(socket);
    });
  });
  t.after(() => bridge.close());
  await once(bridge.listen(5433, client.address), 'listening');
  const query = 'select length(string_agg(i::text, chr(32))) from generate_series(1, 100000) i';
  const psql = () => run('psql', '-h', client.address, '-p', '5433', '-U', 'test', '-d', 'postgres', '-Atc', query);
  assert.equal(await eventually(psql), '588894\n');
});
