// Timeouts, retries, limits, faults, mirrors and CORS. Each holds for both HTTP versions.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import http from 'node:http';
import http2 from 'node:http2';
import net from 'node:net';
import { buffer, text } from 'node:stream/consumers';
import { after, before, describe, test } from 'node:test';
import { RequestBody } from '../../src/proxy/http/request-body.ts';
import { Http1Client } from '../../src/proxy/http1/client.ts';
import { parseRequestHead } from '../../src/proxy/http1/heads.ts';
import { Wire } from '../../src/proxy/transport/wire.ts';
import { eventually } from '../support/eventually.ts';
import { ProxyClient, VERSIONS } from '../support/http-clients.ts';
import { TestMesh, resource } from '../support/mesh.ts';

/** Answers one request on a connection, and closes it on the second without a word: the worst case of a race. */
let racyPosts = 0;
const racyServer = () =>
  net.createServer((socket) => {
    let served = false;
    socket.on('data', (data) => {
      if (data.includes('POST')) racyPosts++;
      if (served) socket.destroy();
      else socket.write('HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n');
      served = true;
    });
  });

const mesh = new TestMesh();
const client = mesh.workload('client');
const [api] = mesh.service('api', [{ plain: true }]);
const [shadow] = mesh.service('shadow', [{ plain: true }]);
const [narrow] = mesh.service('narrow', [{ plain: true }]);
const [capped] = mesh.service('capped', [{ plain: true }]);
const [brief] = mesh.service('brief', [{ plain: true }]);
const [running, stopped] = mesh.service('half-down', [{}, {}]);
const [racy] = mesh.service('racy', [{ server: racyServer }]);
mesh.service('empty', []);
const [rationed] = mesh.service('rationed', [{ plain: true }]);
const [budgeted] = mesh.service('budgeted', [{ plain: true }]);
mesh.service('mute', [{ plain: true, server: () => net.createServer() }]);
const portThenBody = (req, res) => (res.write(`${req.socket.remotePort}`), req.on('error', () => {}).pipe(res));
mesh.service('aging', [{ plain: true, server: () => http2.createServer(portThenBody) }], { portName: 'http2' });
let refusals = 0;
/** It gives in at last, so that a proxy that never stops trying fails the test at once. */
const refusingServer = () =>
  http2.createServer().on('stream', (stream) => {
    stream.on('error', () => {});
    if (++refusals < 50) stream.close(http2.constants.NGHTTP2_REFUSED_STREAM);
    else stream.respond({}, { endStream: true });
  });
mesh.service('refusing', [{ plain: true, server: refusingServer }], { portName: 'http2' });

const to = (host: string) => [{ destination: { host } }];
const at = (path: string, rule) => ({ match: [{ uri: { exact: path } }], route: to('api'), ...rule });
const always = { percentage: { value: 100 } };
const pool = (host: string, connectionPool) =>
  resource('DestinationRule', host, { host, trafficPolicy: { connectionPool } });
mesh.add(
  resource('VirtualService', 'api', {
    hosts: ['api'],
    http: [
      at('/timeout', { timeout: '0.2s' }),
      at('/5xx', { retries: { attempts: 2, retryOn: '5xx' } }),
      at('/status', { retries: { attempts: 1, retryOn: '429' } }),
      at('/per-try', { retries: { attempts: 1, perTryTimeout: '0.5s', retryOn: 'reset' } }),
      at('/abort', { fault: { abort: { httpStatus: 418, ...always } }, retries: { attempts: 2, retryOn: '418' } }),
      at('/never', { fault: { abort: { httpStatus: 418 } } }),
      at('/delay', { fault: { delay: { fixedDelay: '0.3s', ...always } } }),
      at('/mirror', { mirror: { host: 'shadow' } }),
      at('/subset', { route: [{ destination: { host: 'api', subset: 'undefined' } }] }),
      at('/cors', { corsPolicy: { allowOrigins: [{ exact: 'https://a.test' }], allowMethods: ['PUT'] } }),
      at('/edits', {
        rewrite: { uri: '/new', authority: 'other' },
        headers: { request: { set: { 'x-a': 'set' }, remove: ['x-b'] }, response: { add: { 'x-c': 'added' } } },
      }),
      at('/moved', { route: undefined, redirect: { uri: '/there', redirectCode: 308 } }),
      at('/direct', { route: undefined, directResponse: { status: 201, body: { string: 'made' } } }),
      { route: to('api') },
    ],
  }),
  pool('narrow', { tcp: { maxConnections: 1 }, http: { http1MaxPendingRequests: 2 } }),
  pool('capped', { http: { http2MaxRequests: 2 } }),
  pool('brief', { http: { maxRequestsPerConnection: 2 } }),
  pool('aging', { tcp: { maxConnections: 1, maxConnectionDuration: '0.1s' } }),
  pool('rationed', { http: { maxRetries: 1 } }),
  resource('DestinationRule', 'budgeted', {
    host: 'budgeted',
    trafficPolicy: { retryBudget: { percent: 1, minRetryConcurrency: 2 } },
  }),
  ...['rationed', 'budgeted'].map((host) =>
    resource('VirtualService', host, {
      hosts: [host],
      http: [{ route: to(host), retries: { attempts: 1, retryOn: '5xx' } }],
    }),
  ),
  resource('DestinationRule', 'mute', {
    host: 'mute',
    trafficPolicy: { tls: { mode: 'SIMPLE' }, connectionPool: { tcp: { connectTimeout: '0.03s' } } },
  }),
);
const describeRequest = api!.handler;
before(() => mesh.start());
after(() => mesh.dispose());

/** Makes `api` run each of `steps` in turn, and counts its requests from 0. */
function script(...steps: ((req: http.IncomingMessage, res: http.ServerResponse) => unknown)[]) {
  api!.requests = 0;
  api!.handler = (req, res) => void steps[Math.min(api!.requests, steps.length) - 1]!(req, res);
}
const answer = (status: number) => async (req, res) => res.writeHead(status).end(await buffer(req));
const hang = () => {};

for (const version of VERSIONS) {
  describe(version, () => {
    const caller = new ProxyClient(client.address, version);
    const statusOf = async (...args: Parameters<ProxyClient['fetch']>) => (await caller.fetch(...args)).status;
    after(() => caller.close());

    test('a timeout gives 504, or cuts a response that has begun', async () => {
      script(hang);
      const { status, text } = await caller.fetch('api', '/timeout');
      assert.deepEqual([status, text], [504, 'upstream request timeout']);
      script((_req, res) => res.write('half'));
      await assert.rejects(async () => assert.equal(await statusOf('api', '/timeout'), 200));
    });

    test('retries resend the body, and the last answer is passed on', async () => {
      script(answer(500), answer(503), answer(200));
      assert.equal((await caller.fetch('api', '/5xx', { method: 'POST', body: 'again' })).text, 'again');
      script(answer(502));
      assert.deepEqual([await statusOf('api', '/5xx'), api!.requests], [502, 3]);
      script(answer(429), answer(500), answer(200));
      assert.deepEqual([await statusOf('api', '/status'), api!.requests], [500, 2]);
      script(hang, answer(200));
      assert.equal(await statusOf('api', '/per-try'), 200);
    });

    test('a body beyond the replay buffer is sent once', async () => {
      script(async (req, res) => res.writeHead(500).end(`${(await buffer(req)).length}`));
      const { status, text } = await caller.fetch('api', '/5xx', { method: 'POST', body: Buffer.alloc(2 << 20) });
      assert.deepEqual([status, text, api!.requests], [500, `${2 << 20}`, 1]);
    });

    test('by default neither a 503 nor a POST that may have arrived is resent', async () => {
      script(answer(503));
      assert.deepEqual([await statusOf('api'), api!.requests], [503, 1]);
      script((req) => req.socket.destroy());
      assert.deepEqual([await statusOf('api', '/', { method: 'POST', body: 'once' }), api!.requests], [503, 1]);
    });

    test('a GET that meets a closing connection is sent again, and a POST is not', async () => {
      for (let i = 0; i < 50; i++) assert.equal(await statusOf('racy'), 200);
      racyPosts = 0;
      assert.deepEqual([await statusOf('racy', '/', { method: 'POST' }), racyPosts], [503, 1]);
    });

    test('a server that refuses every stream gets three replays, then the two retries of the policy', async () => {
      refusals = 0;
      assert.deepEqual([await statusOf('refusing'), refusals], [503, 6]);
    });

    test("a POST that a sidecar could not give to its application goes to another's", async () => {
      stopped!.close();
      for (let i = 0; i < 10; i++) {
        const { headers, text } = await caller.fetch('half-down', '/', { method: 'POST', body: 'once' });
        assert.deepEqual([headers['x-workload'], JSON.parse(text).body], ['half-down-0', 'once']);
      }
    });

    test('nowhere to go gives 503, with the reason', async () => {
      assert.equal((await caller.fetch('empty')).text, 'no healthy upstream');
      assert.equal((await caller.fetch('api', '/subset')).text, "the route's destination is not defined");
      assert.deepEqual([await statusOf('api:81'), await statusOf('x.default.svc.cluster.local')], [502, 502]);
    });

    for (const [workload, admitted, active] of [
      [narrow!, 3, 1],
      [capped!, 2, 2],
    ] as const) {
      test(`${workload.name} takes ${admitted} requests at once, and the rest overflow`, async () => {
        const held: http.ServerResponse[] = [];
        const refused: unknown[] = [];
        workload.handler = (_req, res) => held.push(res);
        const calls = Array.from({ length: 8 }, async () => {
          const { status, headers } = await caller.fetch(workload.name.slice(0, -2));
          if (status === 503) refused.push(headers['x-envoy-overloaded']);
          return status;
        });
        await eventually(() => assert.deepEqual([refused, held.length], [Array(8 - admitted).fill('true'), active]));
        workload.handler = (_req, res) => res.end();
        for (const res of held) res.end();
        assert.equal((await Promise.all(calls)).filter((status) => status === 200).length, admitted);
      });
    }

    for (const [workload, allowed] of [
      [rationed!, 1],
      [budgeted!, 2],
    ] as const) {
      test(`${workload.name} has ${allowed} retries in flight, and one that is answered counts no more`, async () => {
        const host = workload.name.slice(0, -2);
        const held: http.ServerResponse[] = [];
        workload.handler = (req, res) =>
          req.headers['x-envoy-attempt-count'] === '1' ? res.writeHead(500).end() : held.push(res);
        const statuses: number[] = [];
        const call = async () => {
          const sent = caller.open(host);
          sent.end();
          const { status, body } = await sent.response;
          statuses.push(status);
          await buffer(body);
        };
        const calls = Array.from({ length: 4 }, call);
        await eventually(() => assert.deepEqual([statuses, held.length], [Array(4 - allowed).fill(500), allowed]));
        for (const res of held) res.write('begun');
        await eventually(() => assert.equal(statuses.length, 4));
        calls.push(call());
        await eventually(() => assert.equal(held.length, allowed + 1), 5000).finally(() =>
          held.forEach((res) => res.end()),
        );
        await Promise.all(calls);
      });
    }

    test('connectTimeout covers a handshake that is never answered', async () => {
      const { status, text } = await caller.fetch('mute');
      assert.deepEqual([status, text.split('reason: ')[1]], [503, 'remote connection failure']);
    });

    test('maxConnectionDuration spares a long stream, which then does not use up maxConnections', async () => {
      const long = caller.open('aging', '/', 'POST');
      long.out.write('first');
      const { body } = await long.response;
      const port = parseInt(String(await once(body, 'data')));
      const rest = text(body);
      await eventually(async () => assert.notEqual(Number((await caller.fetch('aging')).text), port));
      long.out.end('last');
      assert.match(await rest, /last$/);
    });

    test('an early reply to a large upload arrives through both sidecars', async () => {
      const { handler } = running!;
      running!.handler = (_req, res) => res.writeHead(413).end('too large');
      const upload = caller.open(`${running!.address}:8080`, '/', 'POST');
      upload.out.write(Buffer.alloc(16 << 20));
      const { status, body } = await upload.response;
      assert.deepEqual([status, String(await once(body, 'data'))], [413, 'too large']);
      upload.abort();
      running!.handler = handler;
      assert.equal(await statusOf('half-down'), 200);
    });

    test('connections are reused, up to maxRequestsPerConnection', async () => {
      const portsOf = async (host: string) => {
        const ports = new Set();
        for (let i = 0; i < 6; i++) ports.add((await caller.fetch(host)).text);
        return ports.size;
      };
      api!.handler = brief!.handler = (req, res) => res.end(`${req.socket.remotePort}`);
      assert.deepEqual([await portsOf('api'), await portsOf('brief')], [1, 3]);
    });

    test('faults are not retried, need a percentage, and keep the body through a delay', async () => {
      script(answer(200));
      assert.equal((await caller.fetch('api', '/abort')).text, 'fault filter abort');
      assert.deepEqual([await statusOf('api', '/never'), api!.requests], [200, 1]);
      const body = 'x'.repeat(300_000);
      const startedAt = performance.now();
      assert.equal((await caller.fetch('api', '/delay', { method: 'POST', body })).text, body);
      assert.ok(performance.now() - startedAt > 290);
    });

    test('a mirror gets a copy, and its silence holds nothing up', async () => {
      const copies: string[] = [];
      script(answer(200));
      shadow!.handler = (req) => void text(req).then((body) => copies.push(`${req.headers.host} ${body}`));
      assert.equal((await caller.fetch('api', '/mirror', { method: 'POST', body: 'copy' })).text, 'copy');
      await eventually(() => assert.deepEqual(copies, ['api copy']));
    });

    test('a preflight is answered by the proxy, and a response gets its origin', async () => {
      script(answer(200));
      const origin = 'https://a.test';
      const preflight = await caller.fetch('api', '/cors', {
        method: 'OPTIONS',
        headers: { origin, 'access-control-request-method': 'PUT' },
      });
      assert.deepEqual([preflight.headers['access-control-allow-methods'], api!.requests], ['PUT', 0]);
      const allowed = async (from) =>
        (await caller.fetch('api', '/cors', { headers: { origin: from } })).headers['access-control-allow-origin'];
      assert.deepEqual([await allowed(origin), await allowed('https://b.test')], [origin, undefined]);
    });

    test('rewrites, header edits, redirects and direct responses', async () => {
      api!.handler = describeRequest;
      const edited = await caller.fetch('api', '/x/../edits?q', { headers: { 'x-a': 'mine', 'x-b': 'mine' } });
      const { url, headers } = JSON.parse(edited.text);
      assert.deepEqual(
        [url, headers.host, headers['x-a'], headers['x-b'], edited.headers['x-c']],
        ['/new?q', 'other', 'set', undefined, 'added'],
      );
      const moved = await caller.fetch('api', '/moved?q');
      assert.deepEqual([moved.status, moved.headers.location], [308, 'http://api/there?q']);
      const direct = await caller.fetch('api', '/direct');
      assert.deepEqual([direct.status, direct.text], [201, 'made']);
    });
  });
}

test('many large uploads share one bound on what is kept for retries', () => {
  const sink = { write: () => true, end() {}, abort() {}, pause() {}, resume() {} };
  const upload = (size: number) => {
    const body = new RequestBody(sink);
    body.attach(sink);
    body.write(Buffer.alloc(size), 0, size);
    return body;
  };
  const bodies = Array.from({ length: 40 }, () => upload(1_000_000));
  assert.deepEqual([bodies.filter((body) => body.replayable).length, upload(60_000).replayable], [33, true]);
  bodies[0]!.forget();
  assert.ok(upload(1_000_000).replayable);
});

test('a spare connection that closes under its first request is stale, and one just opened is not', async (t) => {
  const server = net.createServer((socket) => socket.on('data', () => socket.destroy()));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.after(() => server.close());
  const failureOf = async (spare: boolean) => {
    const socket = net.connect((server.address() as net.AddressInfo).port, '127.0.0.1');
    await once(socket, 'connect');
    const connection = new Http1Client(new Wire(socket), { onAvailabilityChange() {}, onConnectionClose() {} }, {});
    if (spare) await new Promise(setImmediate);
    const { head } = parseRequestHead('GET / HTTP/1.1\r\nHost: a');
    return new Promise((resolve) => connection.request(head, { onUpstreamFailure: ({ kind }) => resolve(kind) }));
  };
  assert.deepEqual([await failureOf(true), await failureOf(false)], ['stale', 'closed']);
});

test('against a server that closes idle connections after 100 ms, 10,000 GETs all succeed', async (t) => {
  racy!.close();
  // From the first request on: a busy machine can take longer than that to get one to a new connection.
  const server = http.createServer((_req, res) => res.setTimeout(100).end());
  server.keepAliveTimeout = 0;
  await once(server.listen(8080, racy!.address), 'listening');
  const caller = new ProxyClient(client.address, 'HTTP/1.1');
  t.after(() => (caller.close(), server.close()));
  // Each burst opens many connections, and the pause after it brings their closes and the next burst together.
  for (let burst = 0; burst < 50; burst++) {
    const statuses = await Promise.all(Array.from({ length: 200 }, async () => (await caller.fetch('racy')).status));
    assert.deepEqual(new Set(statuses), new Set([200]));
    if (burst % 5 === 0) await new Promise((resolve) => setTimeout(resolve, 90 + burst / 5));
  }
});
