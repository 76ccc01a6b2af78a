// Answers with who it is and who called. Each protocol's probe passes only while it is healthy.
import http from 'node:http';
import net from 'node:net';
import os from 'node:os';
import grpc from '@grpc/grpc-js';

const LINGER_MS = 2000;
const health = { http: true, grpc: true };
let stopping = false;

const greeter = net.createServer((socket) => socket.on('error', () => {}).end(`hello from ${os.hostname()}`));
greeter.listen(9000);

function setHealth(protocol, healthy) {
  if (protocol !== 'tcp') health[protocol] = healthy;
  else if (healthy) greeter.listen(9000);
  else greeter.close();
}

function answer(request, response) {
  const [, action, protocol] = request.url.split('/');
  if (action === 'break' || action === 'mend') setHealth(protocol, action === 'mend');
  response.writeHead(action === 'healthz' && !health.http ? 500 : 200, stopping ? { connection: 'close' } : {});
  const caller = /URI=([^;,]+)$/.exec(request.headers['x-forwarded-client-cert'] ?? '')?.[1];
  request.resume().on('end', () => response.end(JSON.stringify({ pod: os.hostname(), caller })));
}
const servers = [8080, 8081, 8082].map((port) => http.createServer({ keepAliveTimeout: 0 }, answer).listen(port));

const same = (bytes) => bytes;
const grpcServer = new grpc.Server();
grpcServer.addService(
  { check: { path: '/grpc.health.v1.Health/Check', requestDeserialize: same, responseSerialize: same } },
  // Field 1 is SERVING or NOT_SERVING.
  { check: (_, reply) => reply(null, Buffer.from([8, health.grpc ? 1 : 2])) },
);
grpcServer.bindAsync('0.0.0.0:9090', grpc.ServerCredentials.createInsecure(), () => {});

// It refuses new connections at once, with no preStop hook. It does not cut open ones, which could lose a POST.
process.on('SIGTERM', () => {
  stopping = true;
  for (const server of servers) net.Server.prototype.close.call(server);
  setTimeout(() => process.exit(), LINGER_MS);
});
