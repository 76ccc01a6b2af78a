// TLS at the gateway, and Istio's Gateways, through `weft up`.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import http2 from 'node:http2';
import https from 'node:https';
import net from 'node:net';
import { text } from 'node:stream/consumers';
import { after, before, test } from 'node:test';
import tls from 'node:tls';
import { WebSocket, WebSocketServer } from 'ws';
import { launchBrowser } from '../dashboard/browser.ts';
import { eventually } from '../support/eventually.ts';
import { TestMesh, request, resource } from '../support/mesh.ts';
import { RawClient } from '../support/raw.ts';
import { needs } from '../support/tools.ts';
import { certify, ingress, secret, times } from './support.ts';

const [HTTP_PORT, PORT, TCP_PORT] = [18080, 18443, 18500];
const PLAIN = { plain: true };
const GATEWAY_ID = 'spiffe://cluster.local/ns/istio-system/sa/istio-ingressgateway-service-account';

const mesh = new TestMesh();
const root = certify(mesh.directory, 'root');
const hosts = ['site', 'calls', 'older', 'sticky', 'staff', 'live', 'open', 'mutual', 'inner'].map(
  (name) => `${name}.test`,
);
const [first, second, own] = ['first', 'second', 'own'].map((name) =>
  certify(mesh.directory, name, { issuer: 'root', hosts: [...hosts, 'through.test'] }),
);
const ann = certify(mesh.directory, 'ann', { issuer: 'root' });
const stranger = certify(mesh.directory, 'stranger');
const tlsSecret = (name: string, { cert, key }, namespace?: string) =>
  secret(name, { 'tls.crt': cert, 'tls.key': key, 'ca.crt': root.cert }, namespace);
const secured = (name: string, annotations = {}, service = 'web', secretName = 'tls') =>
  ingress(name, annotations, { '/': service }, { tls: [{ hosts: [`${name}.test`], secretName }] });

function ownTlsServer() {
  const server = https.createServer(own, (_, res) => res.end('own TLS'));
  new WebSocketServer({ server }).on('connection', (socket) => socket.on('message', (data) => socket.send(data)));
  return server;
}

const echoCalls = () =>
  http2.createServer((req, res) => {
    res.writeHead(200, { 'content-type': 'application/grpc' }).addTrailers({ 'grpc-status': '0' });
    req.pipe(res);
  });

mesh.service('calls', [{ plain: true, server: echoCalls }], { portName: 'unnamed' });
mesh.service('web', [PLAIN, PLAIN, PLAIN]);
mesh.service('next', [PLAIN]);
const [failing] = mesh.service('flaky', [PLAIN, PLAIN]);
const [strict] = mesh.service('strict', [{}], { portName: 'unnamed' });
mesh.service('own', [{ server: ownTlsServer }], { portName: 'https' });
mesh.service('echo', [{ plain: true, server: () => net.createServer((socket) => socket.pipe(socket)) }], {
  portName: 'tcp',
});

const to = (host: string) => [{ destination: { host } }];
const server = (number: number, protocol: string, host: string, tls?: object) => ({
  port: { number, protocol, name: `${protocol.toLowerCase()}-${host.replace(/\W/g, 'x')}` },
  hosts: [host],
  tls,
});
const atGateway = (kind: string, name: string, spec: object) =>
  resource(
    kind,
    name,
    { selector: { matchLabels: { istio: 'ingressgateway' } }, ...spec },
    { namespace: 'istio-system' },
  );
const live = (keys, service: string) => [tlsSecret('live', keys), secured('live', {}, service, 'live')];

mesh.add(
  resource('PeerAuthentication', 'default', { mtls: { mode: 'STRICT' } }),
  tlsSecret('tls', first),
  secured('site', {}, 'strict'),
  secured('sticky', { affinity: 'cookie' }),
  secured('staff', { 'auth-tls-secret': 'default/tls', 'ssl-redirect': false }),
  secured('inner', { 'backend-protocol': 'HTTPS' }, 'own'),
  secured('calls', { 'backend-protocol': 'GRPC', 'proxy-body-size': 0 }, 'calls'),
  secured('older', { 'ssl-ciphers': 'ECDHE-ECDSA-CHACHA20-POLY1305' }),
  secured('pending', {}, 'web', 'missing'),
  ingress('through', { 'ssl-passthrough': true }, { '/': 'own' }),
  resource('Gateway', 'edge', {
    selector: { istio: 'ingressgateway' },
    servers: [
      server(443, 'HTTPS', 'open.test', { mode: 'SIMPLE', credentialName: 'tls' }),
      server(443, 'HTTPS', 'mutual.test', { mode: 'MUTUAL', credentialName: 'tls' }),
      server(TCP_PORT, 'TCP', '*'),
    ],
  }),
  resource('VirtualService', 'web', {
    hosts: ['open.test', 'mutual.test'],
    gateways: ['edge'],
    http: [{ route: to('web') }],
  }),
  resource('VirtualService', 'echo', { hosts: ['*'], gateways: ['edge'], tcp: [{ route: to('echo') }] }),
  atGateway('RequestAuthentication', 'login', { jwtRules: [{ issuer: 'https://login.test', jwks: '{"keys":[]}' }] }),
  atGateway('AuthorizationPolicy', 'private', {
    action: 'DENY',
    rules: [
      {
        // Without it, the rule would also deny what is passed through, whose paths cannot be seen.
        when: [{ key: 'connection.sni', values: ['open.test', 'site.test'] }],
        from: [{ source: { notRemoteIpBlocks: ['10.0.0.0/8'] } }],
        to: [{ operation: { paths: ['/private'], ports: [`${PORT}`] } }],
      },
    ],
  }),
);
mesh.write('live', live(first, 'web'));

before(() => mesh.start(['--ingress', `${mesh.address}:${HTTP_PORT}`, '--ingress-tls', `${mesh.address}:${PORT}`]));
after(() => mesh.dispose());

const at = (site: string) => ({ host: mesh.address, port: PORT, servername: `${site}.test`, ca: root.cert });

async function visit(site: string, options: https.RequestOptions = {}) {
  const headers = { host: `${site}.test`, ...options.headers };
  const [response] = await once(https.get({ ...at(site), agent: false, ...options, headers }), 'response');
  const shown = response.socket.getPeerCertificate().subject?.CN;
  const body = await text(response);
  return { status: response.statusCode, headers: response.headers, shown, body, json: () => JSON.parse(body) };
}

const connectHttp2 = (site: string) =>
  http2.connect(`https://${site}.test`, {
    createConnection: () => tls.connect({ ...at(site), ALPNProtocols: ['h2'] }),
  });

async function ask(session: http2.ClientHttp2Session, site: string) {
  const stream = session.request({ ':authority': `${site}.test` });
  const [headers] = await once(stream, 'response');
  return { status: headers[':status'], headers, body: await text(stream) };
}

test('HTTP/2 from a client reaches a STRICT HTTP/1 backend, under the identity of the gateway', async (t) => {
  const session = connectHttp2('site');
  t.after(() => session.destroy());
  const { headers, body } = await ask(session, 'site');
  const seen = JSON.parse(body).headers;
  assert.ok(seen['x-forwarded-client-cert'].endsWith(`URI=${GATEWAY_ID}`));
  assert.deepEqual([seen['x-forwarded-proto'], seen['x-forwarded-port']], ['https', '443']);
  assert.equal(headers['strict-transport-security'], 'max-age=31536000; includeSubDomains');
  assert.equal(session.remoteSettings.maxConcurrentStreams, 128);
  // The connection serves other hosts, unless their TLS differs.
  const others = ['sticky', 'staff', 'mutual', 'through'];
  assert.deepEqual(await times(4, async (i) => (await ask(session, others[i])).status), [200, 421, 421, 421]);
});

test("a connection under a wildcard certificate serves a sibling host by its authority, unless that host's TLS differs", async (t) => {
  const wildcard = certify(mesh.directory, 'wildcard', { issuer: 'root', hosts: ['*.wild.test'] });
  const modes = { a: 'SIMPLE', b: 'SIMPLE', c: 'MUTUAL' };
  mesh.write('wild', [
    tlsSecret('wild', wildcard),
    ...Object.entries(modes).flatMap(([name, mode]) => [
      resource('Gateway', name, {
        selector: { istio: 'ingressgateway' },
        servers: [server(443, 'HTTPS', `${name}.wild.test`, { mode, credentialName: 'wild' })],
      }),
      resource('VirtualService', name, {
        hosts: [`${name}.wild.test`],
        gateways: [name],
        http: [{ directResponse: { status: 200, body: { string: name } } }],
      }),
    ]),
  ]);
  await eventually(async () => assert.equal((await visit('a.wild')).body, 'a'));
  const session = connectHttp2('a.wild');
  t.after(() => session.destroy());
  assert.deepEqual([(await ask(session, 'b.wild')).body, (await ask(session, 'c.wild')).status], ['b', 421]);
});

test('a backend that two Ingresses balance differently has its ejections in one series', async () => {
  const outlierDetection = { consecutive5xxErrors: 1, baseEjectionTime: '300s' };
  mesh.write('flaky', [
    resource('DestinationRule', 'flaky', { host: 'flaky', trafficPolicy: { outlierDetection } }),
    ingress('turns', {}, { '/': 'flaky' }),
    ingress('fastest', { 'load-balance': 'ewma' }, { '/': 'flaky' }),
  ]);
  failing.handler = (_, res) => res.writeHead(500).end();
  await eventually(async () => {
    for (const host of ['turns.test', 'fastest.test'])
      await request(mesh.address, HTTP_PORT, '/', { headers: { host } });
    const page = (await request(mesh.address, 15020, '/stats/prometheus')).text;
    assert.deepEqual(
      page.match(/^weft_proxy_eject.*/gm)?.map((line) => line.replace(/\{.*\}/, '')),
      ['weft_proxy_ejections_total 2', 'weft_proxy_ejected_endpoints 1'],
    );
  });
});

test('a gRPC stream goes both ways at once, and keeps its trailers', async (t) => {
  const session = connectHttp2('calls');
  t.after(() => session.destroy());
  const sent = 'x'.repeat(3 << 20);
  const stream = session.request({ ':method': 'POST', 'content-type': 'application/grpc', te: 'trailers' }).end(sent);
  const [[trailers], received] = await Promise.all([once(stream, 'trailers'), text(stream)]);
  assert.deepEqual([received.length, trailers['grpc-status']], [sent.length, '0']);
});

test("a host's ciphers hold for that host", async () => {
  const offer = { maxVersion: 'TLSv1.2', ciphers: 'ECDHE-ECDSA-AES128-GCM-SHA256' } as const;
  await assert.rejects(visit('older', offer), { code: 'EPROTO' });
  assert.equal((await visit('older', { ...offer, servername: 'sticky.test' })).status, 421);
  assert.equal((await visit('older', { maxVersion: 'TLSv1.2' })).status, 200);
});

test('a client that cancels streams without end loses its connection', async () => {
  const frame = (type: number, flags: number, stream: number, payload: string) =>
    String.fromCharCode(0, 0, payload.length, type, flags, 0, 0, stream >> 8, stream & 0xff) + payload;
  // HEADERS for a GET of https://sticky.test/, then RST_STREAM.
  const cancelled = (stream: number) =>
    frame(1, 5, stream, '\x82\x87\x84\x01\x0bsticky.test') + frame(3, 0, stream, '\0\0\0\x08');
  const client = new RawClient(tls.connect({ ...at('sticky'), ALPNProtocols: ['h2'] }));
  client.send(`PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n${frame(4, 0, 0, '')}`);
  client.send(Array.from({ length: 2000 }, (_, i) => cancelled(2 * i + 1)).join(''));
  assert.match(await client.rest(), /too many streams were reset/);
});

test('plain HTTP is redirected, and refused on the TLS port', async () => {
  const { status, headers } = await request(mesh.address, HTTP_PORT, '/a/', { headers: { host: 'site.test:80' } });
  assert.deepEqual(
    [status, headers.location, headers['strict-transport-security']],
    [308, 'https://site.test/a', undefined],
  );
  assert.equal((await request(mesh.address, PORT, '/')).status, 400);
});

test('a host is served before its certificate exists, and without SNI', async () => {
  await assert.rejects(visit('pending'), { code: 'UNABLE_TO_VERIFY_LEAF_SIGNATURE' });
  assert.equal((await visit('pending', { rejectUnauthorized: false })).status, 200);
  assert.equal((await visit('sticky', { servername: '', rejectUnauthorized: false })).status, 200);
});

test('a client certificate is demanded, however the host is reached', async () => {
  const { headers } = (await visit('staff', ann)).json();
  assert.deepEqual([headers['ssl-client-verify'], headers['ssl-client-subject-dn']], ['SUCCESS', 'CN=ann,O=Test']);
  const ways = [{}, stranger, { servername: 'site.test' }, { servername: '', rejectUnauthorized: false }];
  assert.deepEqual(await times(4, async (i) => (await visit('staff', ways[i])).status), [400, 400, 421, 421]);
  assert.equal((await request(mesh.address, HTTP_PORT, '/', { headers: { host: 'staff.test' } })).status, 403);
});

test('a backend with its own TLS is reached inside mTLS, ended here or passed through', async (t) => {
  const [ended, passed] = await Promise.all([visit('inner'), visit('through')]);
  assert.deepEqual([ended.shown, ended.body, passed.shown, passed.body], ['first', 'own TLS', 'own', 'own TLS']);
  const socket = new WebSocket(`wss://${mesh.address}:${PORT}`, { ...at('inner'), headers: { host: 'inner.test' } });
  t.after(() => socket.terminate());
  await once(socket, 'open');
  socket.send('hello');
  assert.equal(String(await once(socket, 'message')), 'hello,true');
});

test("a Gateway's servers end TLS, and MUTUAL names the client", async () => {
  const forged = { headers: { 'x-forwarded-client-cert': 'forged' } };
  assert.equal((await visit('open', forged)).json().headers['x-forwarded-client-cert'], undefined);
  const { headers } = (await visit('mutual', { ...ann, ...forged })).json();
  assert.match(headers['x-forwarded-client-cert'], /^Hash=[0-9a-f]{64};Subject="CN=ann,O=Test"$/);
  for (const keys of [{}, stranger]) await assert.rejects(visit('mutual', keys));
});

test('policies that select the gateway are enforced, on the address that it saw', async () => {
  assert.equal((await visit('open', { path: '/private', headers: { 'x-forwarded-for': '10.1.1.1' } })).status, 403);
  assert.equal((await visit('site', { path: '/x/../private' })).status, 403);
  assert.equal((await visit('open', { headers: { authorization: 'Bearer a.b.c' } })).status, 401);
});

test('a TCP server carries bytes, until a policy denies it', async () => {
  const client = await RawClient.connect(mesh.address, TCP_PORT);
  await client.send('hello').until(/hello/);
  const rules = [{ to: [{ operation: { ports: [`${TCP_PORT}`] } }] }];
  mesh.write('closed', [atGateway('AuthorizationPolicy', 'closed', { action: 'DENY', rules })]);
  assert.equal(await client.rest(), 'hello');
  assert.equal(await (await RawClient.connect(mesh.address, TCP_PORT)).send('again').rest(), '');
});

test('replacing a certificate and a route under load fails no request', async (t) => {
  const session = connectHttp2('live');
  t.after(() => session.destroy());
  const outcomes = new Set();
  let latest = '';
  let running = true;
  const load = times(4, async (i) => {
    while (running) {
      const reply = await (i % 2 ? ask(session, 'live') : visit('live')).catch((error: Error) => error);
      outcomes.add(reply instanceof Error ? reply.message : reply.status);
      if ('shown' in reply) latest = `${String(reply.shown)} ${reply.headers['x-workload']}`;
    }
  });
  try {
    for (const [keys, service, expected] of [
      [second, 'next', /^second next/],
      [first, 'web', /^first web/],
    ] as const) {
      mesh.write('live', live(keys, service));
      await eventually(() => assert.match(latest, expected));
    }
  } finally {
    running = false;
    await load;
  }
  assert.deepEqual([...outcomes], [200]);
});

test('a meshed backend whose application is down gives 502, as a plain one does', async () => {
  strict.close();
  assert.equal((await visit('site')).status, 502);
});

test('Chromium keeps a sticky session over HTTPS', needs('chromium'), async (t) => {
  const browser = await launchBrowser([
    '--no-proxy-server',
    `--host-resolver-rules=MAP sticky.test ${mesh.address}, MAP * ~NOTFOUND`,
  ]);
  t.after(() => browser.close());
  const page = await browser.newPage({ ignoreHTTPSErrors: true });
  const pinned = (await page.goto(`https://sticky.test:${PORT}/`))?.headers()['x-workload'];
  const later = await page.evaluate(() =>
    Promise.all([1, 2, 3, 4, 5, 6].map(async (i) => (await fetch(`/${i}`)).headers.get('x-workload'))),
  );
  assert.deepEqual([...new Set(later)], [pinned]);
  const [{ name, secure, httpOnly }] = await page.context().cookies();
  assert.deepEqual([name, secure, httpOnly], ['INGRESSCOOKIE', true, true]);
});
