// Our codec on real sockets, with handlers that record what it tells them.
import { once } from 'node:events';
import http2 from 'node:http2';
import net from 'node:net';
import { Http2Client } from '../../../src/proxy/http2/client.ts';
import { Http2Server } from '../../../src/proxy/http2/server.ts';
import { Wire } from '../../../src/proxy/transport/wire.ts';

export const SERVER_SETTINGS = { idleTimeoutMs: 0, headTimeoutMs: 0, maxConcurrentStreams: 256, trustedPeer: false };
export const CLIENT_SETTINGS = {
  idleTimeoutMs: 0,
  maxRequests: 0,
  maxConcurrentStreams: 0,
  pingIntervalMs: 0,
  pingTimeoutMs: 0,
};

export const requestHead = (fields = {}) => ({
  method: 'GET',
  scheme: 'http',
  authority: 'shop',
  path: '/',
  query: '',
  headers: [],
  length: -1,
  ended: true,
  version: 'HTTP/2',
  upgrade: false,
  ...fields,
});
export const responseHead = (fields = {}) => ({
  status: 200,
  reason: '',
  headers: [],
  length: -1,
  ended: false,
  ...fields,
});
export const slots = (pairs) => pairs.flatMap(([name, value]) => [name.toLowerCase(), name, value]);
export const send = (stream, body) => stream.write(Buffer.from(body), 0, Buffer.byteLength(body));

/** Listens on loopback until the test ends, and returns the port. */
export async function listen(t, server) {
  const sockets = new Set<net.Socket>();
  server.on('connection', (socket) => sockets.add(socket.setNoDelay().on('error', () => {})));
  t.after(() => {
    for (const socket of sockets) socket.destroy();
    server.close();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return server.address().port;
}

export async function dial(t, port) {
  const socket = net.connect({ port, host: '127.0.0.1', allowHalfOpen: true, noDelay: true });
  t.after(() => socket.destroy());
  await once(socket, 'connect');
  return socket;
}

/** One message as a handler hears it. `outcome` resolves to `end`, `abort` or a failure's kind. */
export class Recording {
  head;
  stream;
  trailers;
  failure;
  informational = [];
  chunks = [];
  onBody = (_chunk) => {};
  onDrain = () => {};
  #settle;
  outcome = new Promise((resolve) => (this.#settle = resolve));

  get body() {
    return Buffer.concat(this.chunks);
  }

  onRequestData(data, start, end) {
    this.chunks.push(Buffer.from(data.subarray(start, end)));
    this.onBody(this.chunks.at(-1));
  }
  onRequestEnd(trailers?) {
    this.trailers = trailers;
    this.#settle('end');
  }
  onDownstreamDrain() {
    this.onDrain();
  }
  onDownstreamAbort() {
    this.failure = { kind: 'abort' };
    this.#settle('abort');
  }
  onInformational(head) {
    this.informational.push(head.status);
  }
  onResponse(head) {
    this.head = head;
    if (head.ended) this.#settle('end');
  }
  onResponseData(data, start, end) {
    this.onRequestData(data, start, end);
  }
  onResponseEnd(trailers) {
    this.onRequestEnd(trailers);
  }
  onUpstreamDrain() {
    this.onDrain();
  }
  onUpstreamFailure(failure) {
    this.failure = failure;
    this.#settle(failure.kind);
  }
}

export function accept(onRequest) {
  return {
    onConnectionClose() {},
    onRequest(head, stream) {
      const request = Object.assign(new Recording(), { head, stream });
      if (head.ended) request.onRequestEnd();
      onRequest(request);
      return request;
    },
  };
}

/** Makes a wire's reader get its input cut into pieces of these sizes, in turn. */
function cutInput(wire, cuts) {
  const reader = wire.reader;
  const onData = reader.onData.bind(reader);
  let turn = 0;
  reader.onData = (data, length) => {
    for (let start = 0, size; start < length; start += size) {
      size = Math.min(cuts[turn++ % cuts.length], length - start);
      const piece = Buffer.from(data.subarray(start, start + size));
      onData(piece, size);
      // The bytes were only borrowed.
      piece.fill(0xee);
    }
  };
}

/** Our server. `onRequest` gets a Recording as soon as the head is in. */
export async function serve(t, onRequest, { cuts = undefined, acceptor = undefined, ...settings } = {}) {
  const requests = [];
  const connections = [];
  acceptor ??= accept((request) => {
    requests.push(request);
    onRequest(request);
  });
  const server = net.createServer({ allowHalfOpen: true }, (socket) => {
    const wire = new Wire(socket);
    connections.push(new Http2Server(wire, acceptor, { ...SERVER_SETTINGS, ...settings }));
    if (cuts) cutInput(wire, cuts);
  });
  return { port: await listen(t, server), requests, connections };
}

/** Answers a whole request with its own body and trailers. */
export async function echo(request) {
  if ((await request.outcome) !== 'end') return;
  request.stream.respond(responseHead({ headers: request.head.headers }));
  send(request.stream, request.body);
  request.stream.end(request.trailers);
}

/** Our client. `events` lists what its owner hears. */
export async function connect(t, port, { cuts = undefined, ...settings } = {}) {
  const wire = new Wire(await dial(t, port));
  const events = [];
  const owner = {
    onAvailabilityChange: ({ usable }) => events.push(usable ? 'available' : 'retired'),
    onConnectionClose: () => events.push('closed'),
  };
  const client = new Http2Client(wire, owner, { ...CLIENT_SETTINGS, ...settings });
  if (cuts) cutInput(wire, cuts);
  const call = (fields = {}) => {
    const response = new Recording();
    response.stream = client.request(requestHead(fields), response);
    return response;
  };
  return { client, events, call };
}

/** Our server in front of our client, with backpressure passed both ways as a proxy does. */
export async function relay(t, port) {
  const { client } = await connect(t, port);
  const onRequest = (head, down) => {
    const up = client.request(head, {
      onInformational: (response) => down.inform(response),
      onResponse: (response) => down.respond(response),
      onResponseData: (data, start, end) => down.write(data, start, end) || up.pause(),
      onResponseEnd: (trailers) => down.end(trailers),
      onUpstreamDrain: () => down.resume(),
      onUpstreamFailure: () => down.abort(),
    });
    return {
      onRequestData: (data, start, end) => up.write(data, start, end) || down.pause(),
      onRequestEnd: (trailers) => up.end(trailers),
      onDownstreamDrain: () => up.resume(),
      onDownstreamAbort: () => up.abort(),
    };
  };
  return serve(t, undefined, { acceptor: { onRequest, onConnectionClose() {} } });
}

export const nodeServer = (t, onStream, options = {}) =>
  listen(
    t,
    http2.createServer(options).on('stream', (stream, ...rest) =>
      onStream(
        stream.on('error', () => {}),
        ...rest,
      ),
    ),
  );

export function nodeClient(t, port, options = {}) {
  const session = http2.connect(`http://127.0.0.1:${port}`, options).on('error', () => {});
  t.after(() => session.destroy());
  return session;
}

/** All that a node:http2 stream receives. */
export async function collect(stream) {
  const result = { headers: undefined, trailers: undefined, informational: [] };
  const chunks = [];
  stream.on('response', (headers) => (result.headers = headers));
  stream.on('headers', (headers) => result.informational.push(headers[':status']));
  stream.on('trailers', (trailers) => (result.trailers = trailers));
  stream
    .on('data', (chunk) => chunks.push(chunk))
    .on('error', () => {})
    .resume();
  await new Promise((resolve) => stream.on('end', resolve).on('close', resolve));
  return { ...result, body: Buffer.concat(chunks) };
}
