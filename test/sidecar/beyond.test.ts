// Destinations outside the mesh: ServiceEntries, TLS origination, SNI routes, and what happens to unknown ones.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import http from 'node:http';
import https from 'node:https';
import type { AddressInfo } from 'node:net';
import path from 'node:path';
import { text } from 'node:stream/consumers';
import { after, before, test } from 'node:test';
import tls from 'node:tls';
import { eventually } from '../support/eventually.ts';
import { TestMesh, resource } from '../support/mesh.ts';
import { needs } from '../support/tools.ts';

const withOpenssl = needs('openssl');
const mesh = new TestMesh();
const client = mesh.workload('client');
const fenced = mesh.workload('fenced');
const [inside] = mesh.service('inside', [{ plain: true }]);
mesh.service('hidden', [{ plain: true }]);

const servers: http.Server[] = [];
async function listen(server: http.Server) {
  servers.push(server);
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return (server.address() as AddressInfo).port;
}

function certificate(name: string) {
  const [cert, key] = ['crt', 'key'].map((suffix) => path.join(mesh.directory, `${name}.${suffix}`)) as [
    string,
    string,
  ];
  const subject = ['-subj', `/CN=${name}`, '-addext', `subjectAltName=DNS:${name}`];
  const newKey = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256', '-nodes', '-keyout', key];
  execFileSync('openssl', ['req', '-x509', ...newKey, ...subject, '-out', cert], { stdio: 'ignore' });
  return { files: { cert, key }, cert: fs.readFileSync(cert), key: fs.readFileSync(key) };
}

const entry = (host: string, protocol: string, targetPort: number, spec = {}) =>
  resource('ServiceEntry', host.replace('*', 'any'), {
    hosts: [host],
    ports: [{ name: protocol.toLowerCase(), number: protocol === 'TLS' ? 443 : 80, protocol, targetPort }],
    resolution: 'STATIC',
    endpoints: [{ address: '127.0.0.1' }],
    ...spec,
  });

let plainPort: number;
before(async () => {
  plainPort = await listen(http.createServer((req, res) => res.end(`outside ${req.headers.host}`)));
  mesh.add(
    entry('static.test', 'HTTP', plainPort, { addresses: [`${mesh.subnet}.200`] }),
    entry('*.wild.test', 'HTTP', plainPort),
    entry('dns.test', 'HTTP', plainPort, { resolution: 'DNS', endpoints: [{ address: 'localhost' }] }),
    entry('first.test', 'HTTP', plainPort, { resolution: 'DNS_ROUND_ROBIN', endpoints: [{ address: 'localhost' }] }),
    resource('ServiceEntry', 'none', {
      hosts: ['localhost'],
      ports: [{ name: 'http', number: plainPort, protocol: 'HTTP' }],
    }),
    resource('Sidecar', 'fenced', {
      workloadSelector: { labels: { app: 'fenced' } },
      egress: [{ hosts: ['./inside.default.svc.cluster.local', './dns.test'] }],
      outboundTrafficPolicy: { mode: 'REGISTRY_ONLY' },
    }),
  );
  await mesh.start();
});
after(async () => {
  await mesh.dispose();
  for (const server of servers) server.close().closeAllConnections();
});

test('each resolution of a ServiceEntry reaches its server', async () => {
  for (const host of [
    'static.test',
    `${mesh.subnet}.200`,
    'a.b.wild.test',
    'dns.test',
    'first.test',
    `localhost:${plainPort}`,
  ]) {
    for (let i = 0; i < 3; i++) assert.equal((await client.call(`http://${host}/`)).text, `outside ${host}`);
  }
});

test('ALLOW_ANY passes an unknown destination through, and REGISTRY_ONLY refuses it', async () => {
  const unknown = `127.0.0.1:${plainPort}`;
  assert.equal((await client.call(`http://${unknown}/`)).text, `outside ${unknown}`);
  (await client.connect(unknown)).destroy();
  assert.equal((await fenced.call(`http://${unknown}/`)).status, 502);
  await assert.rejects(fenced.connect(unknown), /502/);
});

test('a Sidecar resource hides what it does not import', async () => {
  assert.equal((await fenced.call('http://inside/')).workload, inside!.name);
  assert.equal((await fenced.call('http://dns.test/')).status, 200);
  for (const host of ['hidden', 'static.test']) assert.equal((await fenced.call(`http://${host}/`)).status, 502, host);
});

test('TLS origination verifies the server, shows a client certificate, and never falls back', withOpenssl, async () => {
  const [server, caller, other] = [certificate('secure.test'), certificate('caller'), certificate('other')];
  const options = { ...server, ca: caller.cert, requestCert: true, rejectUnauthorized: false };
  const port = await listen(
    https.createServer(options, ({ socket }, res) =>
      res.end(`${(socket as tls.TLSSocket).servername} ${(socket as tls.TLSSocket).authorized}`),
    ),
  );
  const trusting = { mode: 'SIMPLE', caCertificates: server.files.cert };
  const identified = { clientCertificate: caller.files.cert, privateKey: caller.files.key };
  const cases = {
    'secure.test': [trusting, 'secure.test false'],
    'mutual.test': [{ ...trusting, ...identified, mode: 'MUTUAL', sni: 'secure.test' }, 'secure.test true'],
    'san.test': [{ ...trusting, subjectAltNames: ['secure.test'] }, 'san.test false'],
    'unchecked.test': [{ mode: 'SIMPLE', insecureSkipVerify: true }, 'unchecked.test false'],
    'wrong-name.test': [trusting, 503],
    'wrong-root.test': [{ mode: 'SIMPLE', sni: 'secure.test', caCertificates: other.files.cert }, 503],
    'system-roots.test': [{ mode: 'SIMPLE', sni: 'secure.test' }, 503],
    'no-file.test': [{ mode: 'SIMPLE', sni: 'secure.test', caCertificates: `${server.files.cert}.missing` }, 503],
  } as const;
  const rule = (host, tls) => resource('DestinationRule', host, { host, trafficPolicy: { tls } });
  mesh.write(
    'tls',
    Object.entries(cases).flatMap(([host, [settings]]) => [entry(host, 'HTTP', port), rule(host, settings)]),
  );
  // Until the entries apply, these names would go to DNS. A name under `svc.` never does.
  await published('tls-marker');
  for (const [host, [, expected]] of Object.entries(cases)) {
    const { status, text } = await client.call(`http://${host}/`);
    assert.equal(status === 200 ? text : status, expected, host);
  }
});

test("the application's own TLS is routed by SNI, and not opened", withOpenssl, async () => {
  const entries: object[] = [];
  const routes: object[] = [];
  for (const name of ['a', 'b']) {
    const port = await listen(https.createServer(certificate(`${name}.sni.test`), (_req, res) => res.end(name)));
    entries.push(entry(`${name}.backend.test`, 'TLS', port));
    routes.push({
      match: [{ sniHosts: [`${name}.sni.test`] }],
      route: [{ destination: { host: `${name}.backend.test` } }],
    });
  }
  mesh.write('sni', [
    ...entries,
    entry('*.sni.test', 'TLS', 1),
    resource('VirtualService', 'sni', { hosts: ['*.sni.test'], tls: routes }),
  ]);
  await published('sni-marker');
  for (const name of ['a', 'b']) {
    const servername = `${name}.sni.test`;
    const ca = fs.readFileSync(path.join(mesh.directory, `${servername}.crt`));
    const socket = tls.connect({ socket: await client.connect('any.sni.test:443'), servername, ca });
    socket.write('GET / HTTP/1.0\r\n\r\n');
    assert.match(await text(socket), new RegExp(`\r\n\r\n${name}$`));
  }
});

/** Waits until all that has been written so far has reached the client's sidecar. */
async function published(name: string) {
  mesh.write(name, [
    resource('Service', name, { selector: { app: 'inside' }, ports: [{ name: 'http', port: 80, targetPort: 8080 }] }),
  ]);
  await eventually(async () =>
    assert.equal((await client.call(`http://${name}.default.svc.cluster.local/`)).status, 200),
  );
}
