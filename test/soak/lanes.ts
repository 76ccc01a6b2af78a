// The soak's traffic beyond the fault suite's: gRPC, WebSocket, TLS at the gateway, new connections and aborts.
import { randomInt } from 'node:crypto';
import { once } from 'node:events';
import http from 'node:http';
import http2 from 'node:http2';
import https from 'node:https';
import net from 'node:net';
import type { Duplex } from 'node:stream';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import grpc from '@grpc/grpc-js';
import { createWebSocketStream, WebSocket, WebSocketServer } from 'ws';
import { PORTS } from '../../src/base/ports.ts';
import { type Caller, callerFor, type Route } from '../faults/support/callers.ts';
import { echoServer, seal } from '../faults/support/echo.ts';
import type { Lane } from '../faults/support/load.ts';
import { ProxyClient } from '../support/http-clients.ts';

export const SITE = 'site.test';
export const GATEWAY_TLS_PORT = 18443;
const MESSAGES_PER_STREAM = 10;

const method = (name: string, streams: boolean) => ({
  path: `/soak.Echo/${name}`,
  requestStream: streams,
  responseStream: streams,
  requestSerialize: (message: string) => Buffer.from(message),
  responseSerialize: (message: string) => Buffer.from(message),
  requestDeserialize: String,
  responseDeserialize: String,
});
const ECHO = { unary: method('Unary', false), chat: method('Chat', true) };
const EchoClient = grpc.makeGenericClientConstructor(ECHO, 'Echo');

export function rpcServer() {
  const server = new grpc.Server();
  server.addService(ECHO, { unary: (call, done) => done(null, call.request), chat: (call) => call.pipe(call) });
  const injector = server.createConnectionInjector(grpc.ServerCredentials.createInsecure());
  return net.createServer((socket) => injector.injectConnection(socket));
}

export function webServer() {
  const server = echoServer('http', 'web') as http.Server;
  new WebSocketServer({ server }).on('connection', (socket) =>
    socket.on('error', () => {}).on('message', (message) => socket.send(message)),
  );
  return server;
}

/** One message at a time on each stream. A stream that breaks, even while idle, fails the next message. */
function streaming(open: () => Duplex, messages: number, onClose = () => {}): Caller {
  const idle: { stream: Duplex; sent: number }[] = [];
  return {
    async send(message, signal) {
      const held = idle.shift() ?? { stream: open().on('error', () => {}), sent: 0 };
      const reply = once(held.stream, 'data', { signal });
      held.stream.write(message);
      const [data] = await reply;
      if (++held.sent < messages) idle.push(held);
      else held.stream.end();
      return String(data);
    },
    close() {
      for (const { stream } of idle) stream.end();
      onClose();
    },
  };
}

const webSocket = (url: string, options: object, messages = MESSAGES_PER_STREAM) =>
  streaming(() => createWebSocketStream(new WebSocket(url, options), { readableObjectMode: true }), messages);

const dialRpc = ({ from, host }: Route) =>
  new EchoClient(`${from}:${PORTS.outbound}`, grpc.credentials.createInsecure(), {
    'grpc.default_authority': host,
    'grpc.enable_retries': 0,
    'grpc.enable_http_proxy': 0,
  });

function rpcUnary(route: Route): Caller {
  const client = dialRpc(route);
  return {
    send: (message) =>
      new Promise((resolve, reject) =>
        client.unary(message, { deadline: Date.now() + 20_000 }, (error: Error | null, reply) =>
          error ? reject(error) : resolve(reply),
        ),
      ),
    close: () => client.close(),
  };
}

function rpcStream(route: Route, messages = MESSAGES_PER_STREAM) {
  const client = dialRpc(route);
  return streaming(
    () => client.chat(),
    messages,
    () => client.close(),
  );
}

async function post(client: typeof http | typeof https, options: object, message: string) {
  const sent = client.request({ method: 'POST', agent: false, ...options }).on('error', () => {});
  const [response] = await once(sent.end(message), 'response');
  const body = await text(response);
  if (response.statusCode !== 200) throw new Error(`${response.statusCode} ${body.slice(0, 120)}`);
  return body;
}

function http2OverTls(url: string, options: object): Caller {
  let session: http2.ClientHttp2Session | undefined;
  return {
    async send(message, signal) {
      if (!session || session.closed || session.destroyed) session = http2.connect(url, options).on('error', () => {});
      const stream = session.request({ ':method': 'POST', ':authority': SITE }, { signal }).end(message);
      const [[fields], body] = await Promise.all([once(stream, 'response'), text(stream)]);
      if (fields[':status'] !== 200) throw new Error(`${fields[':status']} ${body.slice(0, 120)}`);
      return body;
    },
    close: () => session?.destroy(),
  };
}

const unpooled = (send: Caller['send']): Caller => ({ send, close() {} });

/** Gives up on a request, during its body or while it waits, before each one that must work. */
function aborting(route: Route): Caller {
  const quitter = new ProxyClient(route.from, route.protocol === 'http2' ? 'HTTP/2' : 'HTTP/1.1');
  const caller = callerFor(route);
  return {
    async send(message, signal) {
      const call = quitter.open(route.host, '/', 'POST');
      call.response.then(({ body }) => body.on('error', () => {}).resume()).catch(() => {});
      call.out.write(seal('abandoned', 'caller', 'x'.repeat(message.length)));
      if (randomInt(2) === 0) call.end();
      await sleep(randomInt(1, 10));
      call.abort();
      call.out.destroy();
      return caller.send(message, signal);
    },
    close() {
      quitter.close();
      caller.close();
    },
  };
}

/** `from` is a sidecar's address, and `ca` the root of the gateway's certificates. */
export function soakLanes(from: string, gateway: string, ca: string): Lane[] {
  const lane = (protocol: Route['protocol'], host: string, name: string, make: (route: Route) => Caller) => {
    const route = { protocol, host, from };
    return { ...route, name, caller: () => make(route) };
  };
  const sidecar = (host: string) => ({ host: from, port: PORTS.outbound, headers: { host } });
  const edge = { host: gateway, port: GATEWAY_TLS_PORT, servername: SITE, ca, headers: { host: SITE } };
  const [sidecarUrl, edgeAddress] = [`ws://${from}:${PORTS.outbound}/`, `${gateway}:${GATEWAY_TLS_PORT}`];
  return [
    lane('http2', 'rpc', 'gRPC unary', rpcUnary),
    lane('http2', 'rpc', 'gRPC streams', rpcStream),
    lane('http2', 'rpc-lasting', 'gRPC streams that last', (route) => rpcStream(route, Infinity)),
    lane('http', 'web', 'WebSockets', ({ host }) => webSocket(sidecarUrl, sidecar(host))),
    lane('http', 'web-lasting', 'WebSockets that last', ({ host }) => webSocket(sidecarUrl, sidecar(host), Infinity)),
    lane('http', 'web', 'new connections', ({ host }) =>
      unpooled((message, signal) => post(http, { ...sidecar(host), signal }, message)),
    ),
    lane('http', 'web', 'HTTP/1.1 aborts', aborting),
    lane('http2', 'echo-http2', 'HTTP/2 aborts', aborting),
    lane('http', SITE, 'new TLS connections', () =>
      unpooled((message, signal) => post(https, { ...edge, signal }, message)),
    ),
    lane('http2', SITE, 'HTTP/2 over TLS', () => http2OverTls(`https://${edgeAddress}`, edge)),
    lane('http', SITE, 'WebSockets over TLS', () => webSocket(`wss://${edgeAddress}/`, edge)),
  ];
}
