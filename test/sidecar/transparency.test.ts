// One suite for every pair of protocols, through one proxy and through two: what is sent is what arrives.
import assert from 'node:assert/strict';
import { createHash, randomBytes } from 'node:crypto';
import { once } from 'node:events';
import http from 'node:http';
import http2 from 'node:http2';
import { buffer } from 'node:stream/consumers';
import { after, before, describe, test } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { eventually } from '../support/eventually.ts';
import { ProxyClient, VERSIONS } from '../support/http-clients.ts';
import { TestMesh } from '../support/mesh.ts';

let handler: (req, res) => unknown;
const serve = (req, res) =>
  void handler(
    req.on('error', () => {}),
    res,
  );
const servers = {
  'HTTP/1.1': { portName: 'http', server: () => http.createServer({ maxHeaderSize: 1 << 17 }, serve) },
  'HTTP/2': { portName: 'http2', server: () => http2.createServer({ maxSessionMemory: 100 }, serve) },
};

const mesh = new TestMesh();
const client = mesh.workload('client');
const services = VERSIONS.flatMap((version) =>
  [false, true].map((plain) => {
    const { portName, server } = servers[version];
    const host = `${portName}-${plain ? 'plain' : 'meshed'}`;
    mesh.service(host, [{ plain, server }], { portName });
    return { host, version };
  }),
);
before(() => mesh.start());
after(() => mesh.dispose());

const sha256 = (data: Buffer) => createHash('sha256').update(data).digest('hex');
const LARGE = randomBytes(3 << 20);

for (const [callerVersion, { host, version }] of VERSIONS.flatMap((each) =>
  services.map((service) => [each, service] as const),
)) {
  describe(`${callerVersion} to ${host}`, () => {
    const caller = new ProxyClient(client.address, callerVersion);
    after(() => caller.close());

    test("the head arrives, in the port's version", async () => {
      handler = (req, res) => {
        const { method, url, httpVersion, headers } = req;
        const seen = { method, url, httpVersion, host: headers.host ?? headers[':authority'], cookie: headers.cookie };
        res.writeHead(418, { 'set-cookie': ['a=1', 'b=2'], 'x-seen': JSON.stringify(seen) }).end();
      };
      const { status, headers } = await caller.fetch(host, '/a%20b?c=%2F', {
        method: 'DELETE',
        headers: { cookie: ['x=1', 'y=2'] },
      });
      const httpVersion = version === 'HTTP/2' ? '2.0' : '1.1';
      assert.deepEqual(JSON.parse(headers['x-seen']), {
        method: 'DELETE',
        url: '/a%20b?c=%2F',
        httpVersion,
        host,
        cookie: 'x=1; y=2',
      });
      assert.deepEqual([status, headers['set-cookie']], [418, ['a=1', 'b=2']]);
    });

    test('large bodies arrive whole both ways, sized or not', async () => {
      for (const headers of [{}, { 'content-length': LARGE.length }]) {
        handler = (req, res) => req.pipe(res.writeHead(200, headers));
        const { bytes } = await caller.fetch(host, '/', { method: 'POST', headers, body: LARGE });
        assert.equal(sha256(bytes), sha256(LARGE));
      }
    });

    test('both bodies stream, and trailers follow them', async () => {
      handler = (req, res) => {
        req.on('data', (data) => res.write(data));
        req.on('end', () => {
          res.addTrailers({ 'x-echo': req.trailers['x-sum'] });
          res.end();
        });
      };
      const call = caller.open(host, '/', 'POST', { trailer: 'x-sum' });
      call.out.write('ping');
      const { body, trailers } = await call.response;
      assert.equal(String(await once(body, 'data')), 'ping');
      call.end({ 'x-sum': '42' });
      await once(body.resume(), 'end');
      assert.deepEqual(trailers(), { 'x-echo': '42' });
    });

    test('HEAD keeps its length and has no body', async () => {
      handler = (_req, res) => res.writeHead(200, { 'content-length': 7 }).end();
      const { headers, text } = await caller.fetch(host, '/', { method: 'HEAD' });
      assert.deepEqual([headers['content-length'], text], ['7', '']);
    });

    test('concurrent callers each get their own reply', async () => {
      handler = (req, res) => setTimeout(() => res.end(req.url), Math.random() * 10);
      const paths = Array.from({ length: 60 }, (_, i) => `/${i}`);
      assert.deepEqual(await Promise.all(paths.map(async (path) => (await caller.fetch(host, path)).text)), paths);
    });

    test('a reader that stalls stops the writer, and then gets everything', async () => {
      const total = 64 << 20;
      let written = 0;
      handler = async (_req, res) => {
        for (; written < total; written += 1 << 16)
          if (!res.write(LARGE.subarray(0, 1 << 16))) await once(res, 'drain');
        res.end();
      };
      const call = caller.open(host);
      call.end();
      const { body } = await call.response;
      for (let before = -1; before !== written; await sleep(100)) before = written;
      assert.ok(written < total, 'the proxies took the whole body');
      let received = 0;
      for await (const data of body) received += data.length;
      assert.equal(received, total);
    });

    test('a server that gives up does not look finished', async () => {
      let giveUp;
      handler = (_req, res) => res.write('half') && (giveUp = () => res.destroy(new Error('the test gave up')));
      const call = caller.open(host);
      call.end();
      const { body } = await call.response;
      giveUp();
      await assert.rejects(buffer(body));
    });

    test('a caller that gives up is noticed', async () => {
      let closed = false;
      handler = (_req, res) => res.on('close', () => (closed = true)).write('first');
      const call = caller.open(host);
      call.end();
      (await call.response).body.on('error', () => {});
      call.abort();
      await eventually(() => assert.ok(closed));
    });
  });
}
