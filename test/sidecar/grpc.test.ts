// A grpc-js client and servers, through a pair of sidecars.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import http2 from 'node:http2';
import net from 'node:net';
import { after, before, test } from 'node:test';
import grpc from '@grpc/grpc-js';
import { eventually } from '../support/eventually.ts';
import { TestMesh, resource } from '../support/mesh.ts';

const method = (name: string, requestStream: boolean, responseStream: boolean) => ({
  path: `/test.Echo/${name}`,
  requestStream,
  responseStream,
  requestSerialize: (text: string) => Buffer.from(text),
  responseSerialize: (text: string) => Buffer.from(text),
  requestDeserialize: String,
  responseDeserialize: String,
});
const ECHO = {
  unary: method('Unary', false, false),
  upload: method('Upload', true, false),
  download: method('Download', false, true),
  chat: method('Chat', true, true),
  forbidden: method('Forbidden', false, false),
};

let onUnary: (call, done, name: string) => void;
let cancelled = 0;

const echoServer = (name: string) => () => {
  const server = new grpc.Server();
  server.addService(ECHO, {
    unary: (call, done) => onUnary(call, done, name),
    upload: (call, done) => void call.toArray().then((parts) => done(null, parts.join('+'))),
    download: (call) => {
      for (const part of call.request) call.write(part);
      call.end();
    },
    chat: (call) => call.on('cancelled', () => cancelled++).pipe(call),
  });
  const injector = server.createConnectionInjector(grpc.ServerCredentials.createInsecure());
  return net.createServer((socket) => injector.injectConnection(socket));
};

const mesh = new TestMesh();
const client = mesh.workload('client');
mesh.service('rpc', [{ server: echoServer('a') }, { server: echoServer('b') }], { portName: 'grpc' });
const route = [{ destination: { host: 'rpc' } }];
mesh.add(
  resource('AuthorizationPolicy', 'forbidden', {
    action: 'DENY',
    rules: [{ to: [{ operation: { paths: [ECHO.forbidden.path] } }] }],
  }),
  resource('VirtualService', 'rpc', {
    hosts: ['rpc'],
    http: [
      { match: [{ headers: { mode: { exact: 'timeout' } } }], timeout: '0.2s', route },
      {
        match: [{ headers: { mode: { exact: 'fault' } } }],
        fault: { abort: { grpcStatus: 'NOT_FOUND', percentage: { value: 100 } } },
        route,
      },
      { route },
    ],
  }),
);

const Echo = grpc.makeGenericClientConstructor(ECHO, 'Echo');
const dial = (authority: string) =>
  new Echo(`${client.address}:15001`, grpc.credentials.createInsecure(), {
    'grpc.default_authority': authority,
    'grpc.enable_retries': 0,
    'grpc.enable_http_proxy': 0,
  });
let echo;
before(async () => {
  await mesh.start();
  echo = dial('rpc');
});
after(() => (echo?.close(), mesh.dispose()));

function metadata(fields: Record<string, string>) {
  const result = new grpc.Metadata();
  for (const [name, value] of Object.entries(fields)) result.set(name, value);
  return result;
}
const unary = (fields = {}, options = {}, name = 'unary', stub = echo) =>
  new Promise<string>((resolve, reject) =>
    stub[name]('hi', metadata(fields), options, (error: Error | null, text) => (error ? reject(error) : resolve(text))),
  );

test('calls on one connection are balanced one by one', async () => {
  onUnary = (call, done, name) => done(null, `${name}:${call.request}`);
  const answers = await Promise.all(Array.from({ length: 60 }, () => unary()));
  assert.deepEqual([...new Set(answers)].sort(), ['a:hi', 'b:hi']);
});

test('client, server and two-way streams', async () => {
  const uploaded = new Promise((resolve) => {
    const upload = echo.upload((_error, text) => resolve(text));
    upload.write('1');
    upload.end('2');
  });
  assert.equal(await uploaded, '1+2');
  assert.deepEqual(await echo.download('abc').toArray(), ['a', 'b', 'c']);
  const chat = echo.chat();
  for (const line of ['one', 'x'.repeat(1 << 20)]) {
    chat.write(line);
    assert.equal((await once(chat, 'data'))[0], line);
  }
  assert.equal((await once(chat.end(), 'status'))[0].code, grpc.status.OK);
});

test('a trailers-only reply with 32 KB of metadata arrives intact', async () => {
  const big = 'm'.repeat(32 << 10);
  onUnary = (_call, done) => done({ code: grpc.status.ABORTED, details: 'no, 100% ü', metadata: metadata({ big }) });
  const error = await unary().catch((error) => error);
  assert.deepEqual([error.code, error.details, error.metadata.get('big')], [grpc.status.ABORTED, 'no, 100% ü', [big]]);
});

test('a deadline and a cancellation reach the server', async () => {
  let seen;
  onUnary = (call) => (seen = call);
  await assert.rejects(unary({}, { deadline: Date.now() + 700 }), { code: grpc.status.DEADLINE_EXCEEDED });
  await eventually(() => assert.ok(seen.cancelled && seen.getDeadline() < Date.now() + 1000));

  const chat = echo.chat().on('error', () => {});
  chat.write('hello');
  await once(chat, 'data');
  const before = cancelled;
  chat.cancel();
  await eventually(() => assert.ok(cancelled > before));
});

test("the proxy's own errors have a gRPC status", async () => {
  onUnary = () => {};
  await assert.rejects(unary({}, {}, 'forbidden'), {
    code: grpc.status.PERMISSION_DENIED,
    details: 'RBAC: access denied',
  });
  await assert.rejects(unary({ mode: 'timeout' }), {
    code: grpc.status.DEADLINE_EXCEEDED,
    details: 'upstream request timeout',
  });
  await assert.rejects(unary({ mode: 'fault' }), { code: grpc.status.NOT_FOUND });
  const nowhere = dial('nowhere.default.svc.cluster.local');
  await assert.rejects(unary({}, {}, 'unary', nowhere), {
    code: grpc.status.UNAVAILABLE,
    details: /no service nowhere/,
  });
  nowhere.close();
});

test("an application's UNAVAILABLE is retried by default, and no other status is", async () => {
  for (const [code, expectedTries] of [
    [grpc.status.UNAVAILABLE, 3],
    [grpc.status.INTERNAL, 1],
  ]) {
    let tries = 0;
    onUnary = (_call, done) => done({ code, details: `try ${++tries}` });
    await assert.rejects(unary(), { code, details: `try ${expectedTries}` });
  }
});

test('5,000 cancelled calls harm no other stream', async (t) => {
  onUnary = () => {};
  const chat = echo.chat();
  const session = http2.connect(`http://${client.address}:15001`);
  t.after(() => session.destroy());
  const head = { ':authority': 'rpc', ':method': 'POST', ':path': ECHO.unary.path, 'content-type': 'application/grpc' };
  const roundTrip = async () => assert.equal((await (chat.write('alive'), once(chat, 'data')))[0], 'alive');
  for (let batch = 0; batch < 100; batch++) {
    const calls = Array.from({ length: 50 }, () => session.request(head).on('error', () => {}));
    await roundTrip();
    for (const call of calls) call.close(http2.constants.NGHTTP2_CANCEL);
  }
  await roundTrip();
  assert.equal((await once(chat.end(), 'status'))[0].code, grpc.status.OK);
});
