import assert from 'node:assert/strict';
import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import net from 'node:net';
import { promisify } from 'node:util';
import { test } from 'node:test';
import * as grpc from '@grpc/grpc-js';
import { AppProber } from '../../src/sidecar/probes/app-prober.ts';
import { eventually } from '../support/eventually.ts';
import { selfSigned } from '../support/self-signed.ts';
import { needs } from '../support/tools.ts';

const PATH = '/app-health/app/readyz';
const proberOf = (probe) => new AppProber(JSON.stringify({ [PATH]: { timeoutSeconds: 30, ...probe } }), '127.0.0.1');
const statusOf = (probe, headers = {}) => proberOf(probe).probe(PATH, headers);

async function listen(t, server: net.Server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.after(() => server.close());
  return (server.address() as net.AddressInfo).port;
}

test("an HTTP probe sends its own headers, not the caller's, and relays the status", async (t) => {
  const seen: unknown[] = [];
  const port = await listen(
    t,
    http.createServer(({ url, headers, socket }, response) => {
      seen.push({ url, from: socket.remoteAddress, ...headers });
      response.writeHead(503).write('a body that never ends');
    }),
  );
  const httpHeaders = [
    { name: 'Host', value: 'shop' },
    { name: 'X-Check', value: '1' },
    { name: 'Accept', value: '' },
  ];
  const caller = { 'user-agent': 'kube-probe/1.37', 'x-original-url': '/admin', host: 'other' };
  assert.equal(await statusOf({ httpGet: { port, path: 'ready?deep=1', httpHeaders } }, caller), 503);
  assert.equal(await statusOf({ httpGet: { port } }, { 'user-agent': 'curl' }), 503);
  const common = { from: '127.0.0.6', connection: 'close' };
  assert.deepEqual(seen, [
    { ...common, url: '/ready?deep=1', host: 'shop', 'x-check': '1', 'user-agent': 'kube-probe/1.37' },
    { ...common, url: '/', host: `127.0.0.1:${port}`, accept: '*/*', 'user-agent': 'kube-probe/1' },
  ]);
});

test('redirects are followed within the pod, and one to another host is a success', async (t) => {
  const redirects = { '/here': '/missing', '/away': 'http://elsewhere.invalid/', '/loop': '/loop' };
  const port = await listen(
    t,
    http.createServer(({ url = '' }, response) => {
      response.writeHead(redirects[url] ? 302 : 404, { location: redirects[url] ?? '' }).end();
    }),
  );
  const statuses = await Promise.all(Object.keys(redirects).map(async (path) => statusOf({ httpGet: { port, path } })));
  assert.deepEqual(statuses, [404, 200, 500]);
});

test('an HTTPS probe takes any certificate, and fails on plain HTTP', needs('openssl'), async (t) => {
  const answer = (_, response) => response.writeHead(204).end();
  assert.equal(
    await statusOf({ httpGet: { port: await listen(t, https.createServer(selfSigned(), answer)), scheme: 'HTTPS' } }),
    204,
  );
  assert.equal(await statusOf({ httpGet: { port: await listen(t, http.createServer(answer)), scheme: 'HTTPS' } }), 500);
});

test("a TCP probe tests the application's port", async (t) => {
  const server = net.createServer((socket) => socket.on('error', () => {}).end('hello'));
  const port = await listen(t, server);
  assert.equal(await statusOf({ tcpSocket: { port } }), 200);
  assert.equal(await statusOf({ grpc: { port } }), 500);
  assert.equal(await statusOf({ httpGet: { port } }), 500);
  server.close();
  assert.equal(await statusOf({ tcpSocket: { port } }), 500);
});

test('a gRPC probe passes only for SERVING', async (t) => {
  const same = (bytes: Buffer) => bytes;
  const codec = {
    requestSerialize: same,
    requestDeserialize: same,
    responseSerialize: same,
    responseDeserialize: same,
  };
  const server = new grpc.Server();
  server.addService(
    { check: { path: '/grpc.health.v1.Health/Check', requestStream: false, responseStream: false, ...codec } },
    {
      check({ request }, reply) {
        const status = { '': 1, up: 1, down: 2 }[request.subarray(2).toString()];
        reply(status ? null : { code: grpc.status.NOT_FOUND }, Buffer.of(8, status ?? 0));
      },
    },
  );
  const port = await promisify(server.bindAsync.bind(server))('127.0.0.1:0', grpc.ServerCredentials.createInsecure());
  t.after(() => server.forceShutdown());
  const statuses = await Promise.all(
    [null, 'up', 'down', 'unknown'].map(async (service) => statusOf({ grpc: { port, service } })),
  );
  assert.deepEqual(statuses, [200, 200, 500, 500]);
});

test('callers share one run, which ends at its timeout', async (t) => {
  let [opened, closed] = [0, 0];
  const port = await listen(
    t,
    net.createServer((socket) => {
      opened++;
      socket
        .on('error', () => {})
        .on('close', () => closed++)
        .resume();
    }),
  );
  const probers = ['httpGet', 'grpc'].map((action) => proberOf({ [action]: { port }, timeoutSeconds: 1 }));
  const statuses = await Promise.all([...probers, ...probers].map(async (prober) => prober.probe(PATH, {})));
  assert.deepEqual(statuses, [500, 500, 500, 500]);
  await eventually(() => assert.equal(closed, opened));
  assert.ok(opened <= 2);
});

test('only the listed probes exist, and a bad list is refused', () => {
  for (const path of ['/app-health/app/livez', `${PATH}/..`, 'constructor']) {
    assert.equal(proberOf({ tcpSocket: { port: 1 } }).probe(path, {}), undefined);
  }
  assert.equal(new AppProber(undefined, '127.0.0.1').probe(PATH, {}), undefined);
  for (const json of ['{', 'null', '{"/a":null}', '{"/a":{"httpGet":{"port":"http"}}}']) {
    assert.throws(() => new AppProber(json, '127.0.0.1'), /InputError: ISTIO_KUBE_APP_PROBERS is not valid/);
  }
});
