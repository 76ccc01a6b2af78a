// Ingresses over plain HTTP, through `weft up`.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import type http from 'node:http';
import http2 from 'node:http2';
import { connect } from 'node:net';
import { after, before, test } from 'node:test';
import zlib from 'node:zlib';
import { PORTS } from '../../src/base/ports.ts';
import { eventually } from '../support/eventually.ts';
import { APP_PORT, type RequestOptions, TestMesh, request, resource } from '../support/mesh.ts';
import { RawClient } from '../support/raw.ts';
import { needs } from '../support/tools.ts';
import { classConfig, ingress, secret, times } from './support.ts';

const PORT = 18080;
const PLAIN = { plain: true };
const PAGE = 'A line of a page.\n'.repeat(60_000);

const mesh = new TestMesh();
const web = mesh.service('web', [PLAIN, PLAIN, PLAIN, PLAIN]);
mesh.service('next', [PLAIN]);
mesh.service('empty', []);
const [, dead] = mesh.service('half', [PLAIN, PLAIN]);
const [odd] = mesh.service('odd', [PLAIN]);
const [errors] = mesh.service('errors', [PLAIN]);
mesh.service('judge');
const auth = mesh.workload('auth', PLAIN);
const balanced = `${mesh.subnet}.2`;
const held: http.ServerResponse[] = [];

odd.handler = (req, res) => {
  if (req.url === '/page') res.writeHead(200, { 'content-type': 'text/html', etag: '"1"' }).end(PAGE);
  else if (req.url === '/hold') held.push(res);
  else if (req.url === '/stall') res.write('half');
  else if (req.url === '/drop') req.socket.destroy();
  else res.writeHead(404).end('not here');
};
errors.handler = ({ headers }, res) =>
  res.writeHead(Number(headers['x-code'])).end(`sorry for ${String(headers['x-original-uri'])}`);
auth.handler = ({ headers, url }, res) => {
  const granted = { 'x-user': `${url} ${String(headers['x-original-url'])}`, 'set-cookie': headers['x-renew'] ?? [] };
  res.writeHead(Number(headers.authorization ?? 401), granted).end();
};

const sticky = { affinity: 'cookie' };
const authUrl = { 'auth-url': `http://${auth.address}:${APP_PORT}/check?m=$request_method` };
const basic = { 'auth-type': 'basic', 'auth-secret': 'users', 'auth-realm': 'Staff' };
mesh.add(
  classConfig('nginx', { 'use-gzip': 'true', 'enable-brotli': 'true', 'limit-req-status-code': '429' }),
  secret('users', { auth: 'ann:$apr1$abcdefgh$h9FWgUz3n9YxylKLlR5SQ/\n' }),
  ingress('site'),
  ingress(
    'site.admin',
    { 'whitelist-source-range': '10.0.0.0/8' },
    { '/admin': 'web', '/v1:purge': 'web', '/café': 'web', '/a%20b': 'web' },
  ),
  resource(
    'AuthorizationPolicy',
    'secret',
    {
      selector: { matchLabels: { istio: 'ingressgateway' } },
      action: 'DENY',
      rules: [{ to: [{ operation: { paths: ['/secret'] } }] }],
    },
    { namespace: 'istio-system' },
  ),
  ingress('files', { 'rewrite-target': '/public/$1' }, { '/f(.*)': 'web', '/é:(.*)': 'web' }),
  ingress('site.old', { 'permanent-redirect': 'https://$host/new$request_uri' }, { '/old': 'web' }),
  ingress('rewrite', { 'rewrite-target': '/$2?from=$1', 'upstream-vhost': 'inner.$host' }, { '/(a|b)/(.*)': 'web' }),
  ingress('sticky', { ...sticky, 'session-cookie-expires': 60, 'session-cookie-samesite': 'Lax' }),
  ingress('sticky.canary', { canary: true, 'canary-by-header': 'beta', 'canary-by-cookie': 'beta' }, { '/': 'next' }),
  ingress('spread', { ...sticky, 'affinity-mode': 'balanced' }),
  ingress('hashed', { 'upstream-hash-by': '$arg_user' }),
  ingress('groups', { 'upstream-hash-by': '$uri', 'upstream-hash-by-subset': true, 'upstream-hash-by-subset-size': 2 }),
  ingress('skip'),
  ingress('skip.canary', { canary: true, 'canary-weight': 100 }, { '/': 'empty' }),
  ingress('spare', { 'default-backend': 'next' }, { '/': 'empty' }),
  ingress('half', {}, { '/': 'half' }),
  ingress('odd', { 'proxy-read-timeout': 1, 'proxy-next-upstream-tries': 2 }, { '/': 'odd' }),
  ingress('pages', { 'custom-http-errors': '404,502', 'default-backend': 'errors' }, { '/': 'odd' }),
  ingress('small', { 'proxy-body-size': '1k' }),
  ingress('rate', { 'limit-rpm': 1, 'limit-burst-multiplier': 2 }),
  ingress('single', { 'limit-connections': 1 }, { '/': 'odd' }),
  ingress('basic', { ...basic, 'enable-cors': true, 'cors-allow-origin': 'https://app.test' }),
  ingress('either', { ...basic, satisfy: 'any', 'whitelist-source-range': `${mesh.subnet}.200` }),
  ingress('login', { ...authUrl, 'auth-response-headers': 'X-User,Authorization', 'auth-signin': 'https://$host/in' }),
  ingress('judged', { 'auth-url': 'http://judge.default.svc.cluster.local/' }),
  resource('AuthorizationPolicy', 'nobody', { selector: { matchLabels: { app: 'judge' } } }),
  resource('DestinationRule', 'judge', {
    host: 'judge',
    trafficPolicy: { connectionPool: { http: { h2UpgradePolicy: 'UPGRADE' } } },
  }),
  ingress('cached', { ...authUrl, 'auth-cache-key': '$http_authorization' }),
  // A second gateway, of another class, behind a balancer.
  resource(
    'WorkloadEntry',
    'balanced',
    {
      address: balanced,
      ports: { http: PORT },
      labels: { 'weft.mesh/gateway': 'ingress', 'weft.mesh/ingress-class': 'balanced' },
    },
    { namespace: 'istio-system' },
  ),
  classConfig('balanced', {
    'use-proxy-protocol': 'true',
    'use-forwarded-headers': 'true',
    'proxy-real-ip-cidr': '127.0.0.1,10.0.0.0/8',
    'client-header-timeout': '1',
    'client-body-timeout': '1',
  }),
  ingress('behind', { affinity: 'cookie' }, undefined, { ingressClassName: 'balanced' }),
  ingress('guarded', { ...authUrl, 'auth-response-headers': 'X-User' }, undefined, { ingressClassName: 'balanced' }),
);

before(async () => {
  await mesh.start(['--ingress', `${mesh.address}:${PORT}`]);
  dead.close();
});
after(() => mesh.dispose());

const visit = (site: string, target = '/', headers = {}, options: RequestOptions = {}) =>
  request(mesh.address, PORT, target, { ...options, headers: { host: `${site}.test`, ...headers } });
const statusOf = async (...args: Parameters<typeof visit>) => (await visit(...args)).status;
const cookieOf = ({ headers }) => headers['set-cookie'][0].split(';')[0] as string;
const answerers = async (count: number, send: (i: number) => ReturnType<typeof visit>) =>
  [...new Set((await times(count, send)).map(({ workload }) => workload))].sort();

test('a backend is told of the client, and gets none of what a client may not claim', async () => {
  const claims = ['x-forwarded-client-cert', 'x-weft-failure', 'ssl-client-verify', 'proxy', 'forwarded', 'x_real_ip'];
  const sent = { 'x-forwarded-for': '10.1.1.1', 'x-real-ip': '10.1.1.1', 'x-forwarded-proto': 'https' };
  const forged = Object.fromEntries(claims.map((name) => [name, 'forged']));
  const { headers } = (await visit('site', '/', { ...sent, ...forged }, { localAddress: '127.0.0.9' })).json();
  assert.deepEqual(
    claims.filter((name) => name in headers),
    [],
  );
  const told = ['x-forwarded-for', 'x-real-ip', 'x-forwarded-proto', 'x-forwarded-host', 'x-original-forwarded-for'];
  assert.deepEqual(
    told.map((name) => headers[name]),
    ['127.0.0.9', '127.0.0.9', 'http', 'site.test', '10.1.1.1'],
  );
  assert.match(headers['x-request-id'], /^[0-9a-f]{32}$/);
});

test('no spelling of a path avoids the rules of its location', async () => {
  for (const target of ['/admin', '//admin', '/%61dmin/x', '/admin%2fx', '/x/../admin', '/x%2f..%2fadmin']) {
    assert.equal(await statusOf('site', target, { 'x-forwarded-for': '10.1.1.1' }), 403, target);
  }
  assert.equal((await visit('site', '/a%2Fb//c')).json().url, '/a%2Fb//c');
  assert.equal((await visit('site', '/admin/..%2fpublic')).json().url, '/public');
});

test('a location takes its path however that is escaped', async () => {
  for (const target of ['/v1:purge', '/v1%3apurge', '/caf%C3%A9', '/caf%c3%a9/%ff', '/a%20b']) {
    assert.equal(await statusOf('site', target), 403, target);
  }
  assert.equal((await visit('site', '/v1%253Apurge%ED%A0%80')).json().url, '/v1%253Apurge%ED%A0%80');
  assert.equal((await visit('files', '/%C3%A9%3A%C3%BC%20%25%3F%FF')).json().url, '/public/%C3%BC%20%25%3F%FF');
  assert.equal((await visit('files', '/fa%26b')).json().url, '/public/a%26b');
});

test("the gateway's policy sees the path that an Ingress matches", async () => {
  for (const target of ['/secret', '//secret', '/x%2f..%2fsecret']) {
    assert.equal(await statusOf('site', target), 403, target);
  }
});

test('a capture cannot climb out of its rewrite target', async () => {
  for (const target of ['/f../private', '/f%2e%2e%2fprivate', '/f..'])
    assert.equal(await statusOf('files', target), 400, target);
  assert.equal((await visit('files', '/f..a?b=/../')).json().url, '/public/..a?b=/../');
});

test('variables are filled into redirects, rewrites and the upstream host', async () => {
  assert.equal((await visit('site', '/old/a?b=1')).headers.location, 'https://site.test/new/old/a?b=1');
  const { url, headers } = (await visit('rewrite', '/B/x/y?z=1')).json();
  assert.deepEqual([url, headers.host], ['/x/y?from=B&z=1', 'inner.rewrite.test']);
});

test('a session cookie holds its endpoint, is set once, and beats the canary rules', async () => {
  const first = await visit('sticky');
  assert.match(
    String(first.headers['set-cookie']),
    /^INGRESSCOOKIE=[^;]+; Path=\/; Expires=.*GMT; HttpOnly; SameSite=Lax$/,
  );
  const held = { cookie: cookieOf(first), beta: 'always' };
  assert.deepEqual(await answerers(12, () => visit('sticky', '/', held)), [first.workload]);
  assert.equal((await visit('sticky', '/', held)).headers['set-cookie'], undefined);

  const canary = await visit('sticky', '/', { cookie: 'beta=always' });
  assert.equal(canary.workload, 'next-0');
  assert.equal((await visit('sticky', '/', { cookie: cookieOf(canary), beta: 'never' })).workload, 'next-0');
});

test('balanced sessions spread, and each holds', async () => {
  const firsts = await times(40, () => visit('spread'));
  const seconds = await times(40, (i) => visit('spread', '/', { cookie: cookieOf(firsts[i]) }));
  assert.deepEqual(
    seconds.map(({ workload }) => workload),
    firsts.map(({ workload }) => workload),
  );
  assert.ok(new Set(firsts.map(({ workload }) => workload)).size > 1);
  assert.equal(seconds[0].headers['set-cookie'], undefined);
});

test('a hash key holds an endpoint, or a subset of them, and otherwise they take turns', async () => {
  assert.equal((await answerers(12, (i) => visit('hashed', `/${i}?user=ann`))).length, 1);
  assert.ok((await answerers(40, (i) => visit('hashed', `/?user=${i}`))).length > 1);
  assert.equal((await answerers(40, () => visit('groups', '/same'))).length, 2);
  assert.deepEqual(
    await answerers(4, () => visit('site')),
    web.map(({ name }) => name),
  );
});

test('a backend without endpoints gives way', async () => {
  assert.match(String((await visit('skip')).workload), /^web-/);
  assert.equal((await visit('spare')).workload, 'next-0');
});

test('a request is tried again elsewhere, but not a POST that may have arrived', async () => {
  assert.deepEqual(await answerers(6, () => visit('half', '/', {}, { method: 'POST', body: 'x' })), ['half-0']);
  const before = odd.requests;
  assert.equal(await statusOf('odd', '/drop', {}, { method: 'POST' }), 502);
  assert.equal(odd.requests - before, 1);
});

test('a backend that is silent, before or after its head, is given up', async () => {
  const cut = assert.rejects(visit('odd', '/stall'), { code: 'ECONNRESET' });
  assert.equal(await statusOf('odd', '/hold', {}, { method: 'POST' }), 504);
  await cut;
});

test('a request does not escape the deadlines by looking like a gRPC call or a WebSocket', async (t) => {
  const session = http2.connect(`http://${mesh.address}:${PORT}`);
  t.after(() => session.destroy());
  const call = session.request({
    ':method': 'POST',
    ':authority': 'odd.test',
    ':path': '/hold',
    'content-type': 'application/grpc',
  });
  const [[headers], status] = await Promise.all([
    once(call, 'response', { signal: AbortSignal.timeout(20_000) }),
    statusOf('odd', '/hold', { connection: 'upgrade', upgrade: 'websocket' }),
  ]);
  assert.deepEqual([headers['grpc-status'], status], ['4', 504]);
});

test('errors get their pages, those of the gateway too', async () => {
  const [missing, failed] = await Promise.all([visit('pages', '/a?b'), visit('pages', '/drop')]);
  assert.deepEqual([missing.status, missing.text], [404, 'sorry for /a?b']);
  assert.deepEqual([failed.status, failed.text], [502, 'sorry for /drop']);
});

test('a body above the limit gets 413, sized or chunked', async () => {
  for (const headers of [{}, { 'transfer-encoding': 'chunked' }]) {
    const post = (size: number) => statusOf('small', '/', headers, { method: 'POST', body: 'x'.repeat(size) });
    assert.deepEqual([await post(1024), await post(1025)], [200, 413]);
  }
});

test('responses are compressed as the client asks', async () => {
  const page = (offer: string) => visit('pages', '/page', { 'accept-encoding': offer });
  const [gzip, brotli, plain] = await Promise.all([page('gzip, br;q=0'), page('gzip, br'), page('zstd')]);
  assert.equal(zlib.gunzipSync(gzip.bytes).toString(), PAGE);
  assert.equal(zlib.brotliDecompressSync(brotli.bytes).toString(), PAGE);
  assert.deepEqual(
    [gzip.headers['content-encoding'], gzip.headers.etag, plain.headers.vary],
    ['gzip', 'W/"1"', 'Accept-Encoding'],
  );
  assert.equal(plain.text, PAGE);
});

test('rates and connections are limited for each client', async () => {
  assert.deepEqual((await times(5, () => statusOf('rate'))).sort(), [200, 200, 200, 429, 429]);
  assert.equal(await statusOf('rate', '/', {}, { localAddress: '127.0.0.9' }), 200);

  held.length = 0;
  const first = visit('single', '/hold');
  await eventually(() => assert.equal(held.length, 1));
  assert.equal(await statusOf('single', '/page'), 503);
  held[0].end();
  await first;
  assert.equal(await statusOf('single', '/page'), 200);
});

test('basic authentication, which a preflight and a listed address skip', async () => {
  const refused = await visit('basic', '/', {}, { auth: 'ann:wrong' });
  assert.deepEqual([refused.status, refused.headers['www-authenticate']], [401, 'Basic realm="Staff"']);
  assert.equal(await statusOf('basic', '/', {}, { auth: 'constructor:secret' }), 401);
  const passed = await visit('basic', '/', {}, { auth: 'ann:secret' });
  assert.deepEqual([passed.status, passed.json().headers.authorization], [200, undefined]);

  const preflight = await visit('basic', '/', { origin: 'https://app.test' }, { method: 'OPTIONS' });
  assert.deepEqual([preflight.status, preflight.headers['access-control-allow-origin']], [204, 'https://app.test']);
  assert.equal(await statusOf('basic', '/', { origin: 'https://other.test' }, { method: 'OPTIONS' }), 401);

  assert.equal(await statusOf('either', '/', {}, { localAddress: `${mesh.subnet}.200` }), 200);
  assert.deepEqual([await statusOf('either'), await statusOf('either', '/', {}, { auth: 'ann:secret' })], [401, 200]);
});

test('another service decides, and only it names the user', async () => {
  const sent = { authorization: '204', 'x-user': 'forged', 'x-renew': 'session=2' };
  const passed = await visit('login', '/a?b', sent, { method: 'POST', body: 'kept' });
  const { headers, body } = passed.json();
  assert.deepEqual(
    [headers['x-user'], headers.authorization, body],
    ['/check?m=POST http://login.test/a?b', undefined, 'kept'],
  );
  assert.deepEqual(passed.headers['set-cookie'], ['session=2']);
  assert.equal(
    (await visit('login', '/a?b&c')).headers.location,
    'https://login.test/in?rd=http://login.test%2Fa%3Fb%26c',
  );
  assert.deepEqual(await times(2, (i) => statusOf('login', '/', { authorization: ['403', '302'][i] })), [403, 500]);

  const before = auth.requests;
  for (const status of [200, 401, 200, 401])
    assert.equal(await statusOf('cached', '/', { authorization: status }), status);
  assert.equal(auth.requests - before, 2);
});

test("a refusal by the authentication service's sidecar holds, though it is put in gRPC's terms", async () => {
  assert.equal(await statusOf('judged', '/', { 'content-type': 'application/grpc' }), 403);
});

async function throughBalancer(preamble: string, fields = '', localAddress = '127.0.0.1') {
  const socket = connect({ host: balanced, port: PORT, localAddress });
  await once(socket, 'connect');
  const head = `GET / HTTP/1.0\r\nHost: behind.test\r\n${fields}\r\n`;
  const [, body] = (await new RawClient(socket).send(preamble + head).rest()).split('\r\n\r\n');
  const { headers } = body ? JSON.parse(body) : { headers: undefined };
  return headers && `${headers['x-forwarded-proto']} ${headers['x-real-ip']}`;
}

test('a PROXY header and forwarded headers count only from trusted proxies', async () => {
  const from = (address: string) => `PROXY TCP4 ${address} 10.0.0.1 50000 443\r\n`;
  const chain = 'X-Forwarded-For: 192.0.2.1, 192.0.2.2, 10.2.2.2\r\nX-Forwarded-Proto: http\r\n';
  assert.equal(await throughBalancer(from('192.0.2.7'), chain), 'https 192.0.2.7');
  assert.equal(await throughBalancer(from('10.1.1.1'), chain), 'http 192.0.2.2');
  assert.equal(await throughBalancer(from('10.1.1.1'), chain, '127.0.0.9'), 'http 127.0.0.9');
  assert.equal(await throughBalancer(''), undefined);
  assert.equal(await statusOf('behind'), 404);
});

test('an affinity cookie is Secure when a trusted proxy says that the client used https', async () => {
  const cookieFor = async (preamble: string, fields = '', localAddress = '127.0.0.1') => {
    const client = new RawClient(connect({ host: balanced, port: PORT, localAddress }));
    const reply = await client.send(`${preamble}\r\nGET / HTTP/1.0\r\nHost: behind.test\r\n${fields}\r\n`).rest();
    return /^set-cookie: INGRESSCOOKIE=[^;]+; (.*)/im.exec(reply)?.[1];
  };
  const https = 'X-Forwarded-Proto: https\r\n';
  assert.equal(await cookieFor('PROXY UNKNOWN', https), 'Path=/; HttpOnly; Secure');
  assert.equal(await cookieFor('PROXY TCP4 192.0.2.7 10.0.0.1 50000 443'), 'Path=/; HttpOnly; Secure');
  assert.equal(await cookieFor('PROXY UNKNOWN'), 'Path=/; HttpOnly');
  assert.equal(await cookieFor('PROXY UNKNOWN', https, '127.0.0.9'), 'Path=/; HttpOnly');
});

test('forwarded headers neither change the host that a login is asked about, nor bring HSTS', async () => {
  const fields = 'Host: guarded.test\r\nAuthorization: 200\r\nX-Forwarded-Host: open.test\r\nX-Forwarded-Proto: https';
  const client = new RawClient(connect({ host: balanced, port: PORT, localAddress: '127.0.0.1' }));
  const [head, body] = (await client.send(`PROXY UNKNOWN\r\nGET /a HTTP/1.0\r\n${fields}\r\n\r\n`).rest()).split(
    '\r\n\r\n',
  );
  const { headers } = JSON.parse(body);
  assert.deepEqual([headers['x-user'], headers.host], ['/check?m=GET https://guarded.test/a', 'open.test']);
  assert.doesNotMatch(head, /strict-transport-security/i);
});

test('a slow PROXY header, head or body is cut off', async () => {
  const head = 'PROXY UNKNOWN\r\nPOST / HTTP/1.1\r\nHost: behind.test\r\n';
  const sent = ['PROXY TCP4', head, `${head}Connection: close\r\nContent-Length: 2\r\n\r\nx`];
  const replies = await times(3, async (i) => (await RawClient.connect(balanced, PORT)).send(sent[i]).rest());
  assert.deepEqual(
    replies.map((reply) => reply.slice(0, 12)),
    ['', 'HTTP/1.1 408', 'HTTP/1.1 408'],
  );
});

test(
  'requests are counted by host, location and endpoint, under the names that the dashboard asks for',
  needs('promtool'),
  async () => {
    await visit('spare', '/', {}, { method: 'PURGE' });
    const { text } = await request(mesh.address, PORTS.status, '/stats/prometheus');
    const host = 'namespace="default",vhost="spare.test"';
    const location = `${host},ingress="spare",service="empty",service_port="80",location="/"`;
    const kind = 'content_kind="cache-headers-not-present"';
    assert.ok(text.includes(`ingress_nginx_overall_requests_total{${host},${kind},scheme="http",method="OTHER"} 1\n`));
    assert.ok(text.includes(`ingress_nginx_detail_responses_total{${location},${kind},status="200"} `));
    assert.ok(
      text.includes(
        `ingress_nginx_detail_backend_responses_total{${location},pod_ip="${mesh.subnet}.14",status_class="2xx"} `,
      ),
    );

    const { panels } = JSON.parse(fs.readFileSync('manifests/monitoring/grafana-ingress.json', 'utf8'));
    const queries: string[] = panels.flatMap(({ targets = [] }) => targets.map(({ expr }) => expr));
    const names = queries.flatMap((query) => query.match(/ingress_nginx_\w+/g) ?? []);
    assert.deepEqual(
      names.filter((name) => !text.includes(`\n${name}{`)),
      ['ingress_nginx_overall_geohash_total'],
    );
    const rules = queries.map((query, i) => ({ record: `panel_${i}`, expr: query.replace(/\$__\w+/g, '1m') }));
    fs.writeFileSync(`${mesh.directory}/rules.json`, JSON.stringify({ groups: [{ name: 'all', rules }] }));
    execFileSync('promtool', ['check', 'rules', `${mesh.directory}/rules.json`]);
  },
);

test('on a stop, a request in flight is finished', async () => {
  held.length = 0;
  const inFlight = visit('pages', '/hold', { connection: 'keep-alive' });
  await eventually(() => assert.equal(held.length, 1));
  const stopped = mesh.up.stop();
  await eventually(async () => assert.equal((await request(mesh.address, PORTS.health, '/healthz/ready')).status, 503));
  held[0].end('done');
  const { text, headers } = await inFlight;
  assert.deepEqual([text, headers.connection, await stopped], ['done', 'close', 0]);
});
