// A push keeps pools and open streams. Only a stream that is now denied is closed.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import http from 'node:http';
import http2 from 'node:http2';
import net from 'node:net';
import { after, before, test } from 'node:test';
import { WebSocket, WebSocketServer } from 'ws';
import { eventually } from '../support/eventually.ts';
import { ProxyClient } from '../support/http-clients.ts';
import { TestMesh, type TestWorkload, resource } from '../support/mesh.ts';
import { RawClient } from '../support/raw.ts';

function webServer() {
  const server = http.createServer({ keepAliveTimeout: 0 }, (req, res) => res.end(`${req.socket.remotePort}`));
  new WebSocketServer({ server }).on('connection', (socket) => socket.on('message', (data) => socket.send(data)));
  return server;
}
const rpcServer = () => http2.createServer((req, res) => req.on('error', () => {}).pipe(res));
const dbServer = () => net.createServer((socket) => socket.pipe(socket));

const mesh = new TestMesh();
const [kept, dropped] = [mesh.workload('kept'), mesh.workload('dropped')];
const [web] = mesh.service('web', [{ server: webServer }]);
mesh.service('rpc', [{ server: rpcServer }], { portName: 'grpc' });
mesh.service('db', [{ server: dbServer }], { portName: 'tcp' });
before(() => mesh.start());
after(() => mesh.dispose());

/** A WebSocket, a gRPC stream and a TCP connection, each of which echoes. */
async function openStreams(t, caller: TestWorkload) {
  const closed = new Set<string>();
  const socket = new WebSocket(`ws://${caller.address}:15001/`, { headers: { host: 'web' } });
  socket.on('error', () => {}).on('close', () => closed.add('WebSocket'));
  await once(socket, 'open');
  const client = new ProxyClient(caller.address, 'HTTP/2');
  const { out: call } = client.open('rpc', '/a.B/C', 'POST', { 'content-type': 'application/grpc' });
  call.on('trailers', (trailers) => closed.add(`gRPC ${trailers['grpc-status']}`));
  const tcp = await caller.connect('db:80');
  tcp.on('error', () => {}).on('close', () => closed.add('TCP'));
  t.after(() => (socket.terminate(), client.close(), tcp.destroy()));
  const echo = async () => {
    const echoes = Promise.all([once(socket, 'message'), once(call, 'data'), once(tcp, 'data')]);
    socket.send('a');
    call.write('b');
    tcp.write('c');
    assert.equal((await echoes).map(([data]) => String(data)).join(''), 'abc');
  };
  await echo();
  return { closed, echo };
}

const deny = (name: string, source) =>
  resource('AuthorizationPolicy', name, { action: 'DENY', rules: [{ from: [{ source }] }] });

/** Changes each service's routes and traffic policy, and every workload's authorization. */
const revision = (number: number) => [
  deny('changing', { principals: [`cluster.local/ns/default/sa/nobody-${number}`] }),
  ...['web', 'rpc', 'db'].flatMap((host) => [
    resource('DestinationRule', host, {
      host,
      trafficPolicy: { outlierDetection: { consecutive5xxErrors: 5 + number } },
    }),
    resource('VirtualService', host, {
      hosts: [host],
      http: [{ route: [{ destination: { host } }], headers: { response: { set: { 'x-revision': `${number}` } } } }],
    }),
  ]),
];

test('streams and pools survive 100 changes, and only those newly denied close', async (t) => {
  const [ours, theirs] = [await openStreams(t, kept), await openStreams(t, dropped)];
  const connection = (await kept.call('http://web/')).text;
  for (let number = 1; number <= 100; number++) {
    mesh.write('live', revision(number));
    await eventually(async () => assert.equal((await kept.call('http://web/')).headers['x-revision'], `${number}`));
  }
  assert.equal((await kept.call('http://web/')).text, connection);
  await theirs.echo();

  mesh.write('live', [deny('dropped', { principals: ['cluster.local/ns/default/sa/dropped'] })]);
  await eventually(() => assert.deepEqual([...theirs.closed].sort(), ['TCP', 'WebSocket', 'gRPC 7']));
  await ours.echo();
  assert.equal(ours.closed.size, 0);
});

test('a change to STRICT closes plaintext connections, and no others', async (t) => {
  const ours = await openStreams(t, kept);
  const plain = (await RawClient.connect(web!.address, 15006)).send('GET / HTTP/1.1\r\nHost: web\r\n\r\n');
  await plain.until(/^HTTP\/1\.1 200[^]*\r\n\r\n\d+/);
  mesh.write('live', [resource('PeerAuthentication', 'strict', { mtls: { mode: 'STRICT' } })]);
  await plain.rest();
  await ours.echo();
});
