import assert from 'node:assert/strict';
import { randomBytes, X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import os from 'node:os';
import path from 'node:path';
import { test, type TestContext } from 'node:test';
import { credentials, Metadata, status } from '@grpc/grpc-js';
import pino from 'pino';
import { Registry } from 'prom-client';
import { Peer } from '#proto/common';
import { DiscoveryServiceClient, DiscoveryServiceService, WatchRequest, WatchResponse } from '#proto/discovery';
import { IdentityServiceClient, IdentityServiceService } from '#proto/identity';
import { CONTROL_PLANE_NAME } from '../../src/base/control-channel.ts';
import { CertificateAuthority } from '../../src/controlplane/ca/authority.ts';
import { identityService } from '../../src/controlplane/ca/identity-service.ts';
import { localAuthenticator, signToken, tokenFile, TokenFiles } from '../../src/controlplane/ca/local-tokens.ts';
import { openState, rootCertFile } from '../../src/controlplane/ca/state.ts';
import { callerOf, startGrpcServer } from '../../src/controlplane/grpc-server.ts';
import { createCsr } from '../../src/pki/csr.ts';
import { createRoot, Issuer } from '../../src/pki/issuer.ts';
import { generateKey, privateKeyPem } from '../../src/pki/keys.ts';
import { IdentityClient } from '../../src/proxy/control/identity.ts';
import { KEY_TYPES, opensslCa, opensslCsr } from '../pki/openssl.ts';
import { eventually } from '../support/eventually.ts';
import { randomSubnet } from '../support/mesh.ts';
import { needs } from '../support/tools.ts';

const DOMAIN = 'cluster.local';
const CART_ID = 'spiffe://cluster.local/ns/shop/sa/cart';
const cart = { namespace: 'shop', name: 'cart-0', serviceAccount: 'cart' };

function temporaryState(t: TestContext) {
  const parent = fs.mkdtempSync(path.join(os.tmpdir(), 'weft-ca-'));
  t.after(() => fs.rmSync(parent, { recursive: true }));
  return path.join(parent, 'state');
}

/** A real CA and gRPC server. Discovery answers each request with the caller's id and name. */
async function startCa(t: TestContext, certTtlMs = 60_000) {
  const state = temporaryState(t);
  const { issuer, tokenKey } = openState(state, DOMAIN);
  const logged: string[] = [];
  const log = pino({}, { write: (line) => logged.push(line) });
  const accounts = new Map([['shop/cart-0', 'cart']]);
  const authenticator = localAuthenticator(tokenKey, (namespace, name) => {
    const serviceAccount = accounts.get(`${namespace}/${name}`);
    return serviceAccount ? { namespace, serviceAccount, peer: Peer.create({ name }) } : undefined;
  });
  const authority = new CertificateAuthority({ issuer, trustDomain: DOMAIN, certTtlMs });
  const metrics = new Registry();
  const identity = identityService({ authority, authenticator, metrics, log });
  const watch = (call) => {
    const caller = callerOf(call, DOMAIN);
    if (caller instanceof Error) return call.emit('error', { code: status.UNAUTHENTICATED, details: caller.message });
    call.on('data', () => call.write(WatchResponse.create({ absent: [caller.id, caller.peer.name] })));
  };
  const address = `${randomSubnet()}.1`;
  const serve = async (port: number) => {
    const server = await startGrpcServer({
      address,
      port,
      authority,
      services: [
        [IdentityServiceService, identity],
        [DiscoveryServiceService, { watch }],
      ],
      log,
    });
    t.after(() => server.close());
    return server;
  };
  const server = await serve(0);
  const controlPlane = `${address}:${server.port}`;
  const files = { rootCertFile: rootCertFile(state), tokenFile: tokenFile(state, cart) };
  await new TokenFiles(state, tokenKey).update([cart]);
  const client = new IdentityClient({ controlPlane, ...files, log });
  t.after(() => client.stop());

  const target = (key?: string, chain = '') => ({
    address: controlPlane,
    credentials: key
      ? credentials.createSsl(Buffer.from(authority.issuer.roots), Buffer.from(key), Buffer.from(chain))
      : credentials.createSsl(Buffer.from(issuer.roots)),
    options: { 'grpc.ssl_target_name_override': CONTROL_PLANE_NAME, 'grpc.enable_http_proxy': 0 },
  });
  const sign = (token: string | undefined, csr = createCsr(generateKey())) =>
    new Promise<string>((resolve, reject) => {
      const anonymous = target();
      const stub = new IdentityServiceClient(anonymous.address, anonymous.credentials, anonymous.options);
      const metadata = new Metadata();
      if (token) metadata.set('authorization', `Bearer ${token}`);
      stub.signCertificate({ csr }, metadata, (error, response) => {
        stub.close();
        return error ? reject(error) : resolve(response.chain);
      });
    });
  return { accounts, authority, client, files, logged, metrics, serve, server, sign, target, tokenKey };
}

/** Opens a discovery stream, and returns a way to ask on it who the server thinks we are. */
function openStream(t: TestContext, target) {
  const client = new DiscoveryServiceClient(target.address, target.credentials, target.options);
  const call = client.watch().on('error', () => {});
  t.after(() => (call.cancel(), client.close()));
  return async () => {
    call.write(WatchRequest.create());
    return (await once(call, 'data'))[0].absent;
  };
}

test('the state directory is private, and keeps its secrets', (t) => {
  const state = temporaryState(t);
  const first = openState(state, DOMAIN);
  fs.chmodSync(state, 0o755);
  fs.rmSync(rootCertFile(state));
  const second = openState(state, DOMAIN);
  assert.equal(fs.readFileSync(rootCertFile(state), 'utf8'), first.issuer.roots);
  assert.deepEqual([second.tokenKey, second.sessionKey], [first.tokenKey, first.sessionKey]);
  assert.equal(fs.statSync(state).mode & 0o777, 0o700);
  assert.equal(fs.statSync(path.join(state, 'ca.json')).mode & 0o777, 0o600);
  assert.deepEqual(fs.readdirSync(state).sort(), ['.gitignore', 'ca.json', 'root-cert.pem']);
});

test('a state that cannot be used is explained, and left as it is', (t) => {
  const state = temporaryState(t);
  openState(state, DOMAIN);
  const file = path.join(state, 'ca.json');
  const good = JSON.parse(fs.readFileSync(file, 'utf8'));
  assert.throws(() => openState(state, 'other'), { name: 'InputError', message: /domain cluster.local, not other/ });
  assert.throws(() => openState(file, DOMAIN), { name: 'InputError', message: /it is a file/ });
  for (const [content, message] of [
    ['{"version": 1, "tru', /damaged: it is not JSON/],
    [JSON.stringify({ ...good, version: 2 }), /format version 2/],
    [JSON.stringify({ ...good, tokenKey: 'AAAA' }), /tokenKey: it is not 32 bytes/],
    [JSON.stringify({ ...good, issuer: { ...good.issuer, key: createRoot('x').key } }), /damaged: the key is not/],
  ] as const) {
    fs.writeFileSync(file, content);
    assert.throws(() => openState(state, DOMAIN), { name: 'InputError', message });
    assert.equal(fs.readFileSync(file, 'utf8'), content);
  }
  fs.rmSync(file);
  assert.throws(() => openState(state, DOMAIN), { name: 'InputError', message: /is missing/ });
});

test('the identity comes from the token, whatever the request asks for', needs('openssl'), async (t) => {
  const { sign, tokenKey } = await startCa(t);
  const wish = `subjectAltName=URI:spiffe://cluster.local/ns/shop/sa/admin,DNS:${CONTROL_PLANE_NAME}`;
  const leaf = new X509Certificate(
    await sign(await signToken(tokenKey, cart), opensslCsr(KEY_TYPES.ecdsa, '-addext', wish)),
  );
  assert.deepEqual([leaf.subjectAltName, leaf.subject, leaf.ca], [`URI:${CART_ID}`, undefined, false]);
});

test('a token holds only while its entry and account do', async (t) => {
  const { sign, tokenKey, accounts, metrics } = await startCa(t);
  const token = await signToken(tokenKey, cart);
  const refused = (details: RegExp) => ({ code: status.UNAUTHENTICATED, details });
  await assert.rejects(sign(undefined), refused(/no bearer token/));
  await assert.rejects(sign(await signToken(randomBytes(32), cart)), refused(/not made by this control plane/));
  await assert.rejects(sign(token, Buffer.from('junk')), { code: status.INVALID_ARGUMENT });
  accounts.set('shop/cart-0', 'admin');
  await assert.rejects(sign(token), refused(/no longer has the account cart/));
  accounts.clear();
  await assert.rejects(sign(token), refused(/no WorkloadEntry shop\/cart-0/));
  assert.match(await metrics.metrics(), /weft_ca_requests_total\{result="refused"\} 4/);
});

test('discovery takes only a certificate of this mesh', async (t) => {
  const { client, target, authority } = await startCa(t);
  await client.start();
  assert.deepEqual(await openStream(t, client.target())(), [CART_ID, 'cart-0']);
  await assert.rejects(openStream(t, target())(), { code: status.UNAUTHENTICATED });
  const key = generateKey();
  for (const [issuer, trustDomain] of [
    [new Issuer(createRoot(DOMAIN)), DOMAIN],
    [authority.issuer, 'other'],
  ] as const) {
    const { chain } = issuer.issueWorkload(key, { ...cart, trustDomain }, Peer.create(), 60_000);
    await assert.rejects(openStream(t, target(privateKeyPem(key), chain))(), /client certificate|trust domain|dropped/);
  }
});

test("discovery refuses a CA's certificate that names a workload", needs('openssl'), async (t) => {
  const { target, authority } = await startCa(t);
  const root = opensslCa(KEY_TYPES.ecdsa, '/CN=root');
  authority.replaceIssuer(new Issuer({ key: root.key, chain: root.cert, roots: root.cert }));
  const extensions = ['-addext', `subjectAltName=URI:${CART_ID}`];
  const { key, cert } = opensslCa(KEY_TYPES.ecdsa, '/CN=issuer', root, extensions, 'keyCertSign,digitalSignature');
  await assert.rejects(openStream(t, target(key, cert))(), /that of a CA/);
});

test('a target is made anew only for a new certificate or new roots', async (t) => {
  const { client, files } = await startCa(t);
  await client.start();
  const first = client.target();
  assert.equal(client.target(), first);
  fs.appendFileSync(files.rootCertFile, createRoot(DOMAIN).roots);
  const second = client.target();
  assert.notEqual(second, first);
  await new Promise((resolve) => (client.onRenew(resolve), client.renewNow()));
  assert.notEqual(client.target(), second);
});

test('a stream outlives three lifetimes of both certificates, and new ones still connect', async (t) => {
  const { client } = await startCa(t, 1000);
  await client.start();
  const ask = await eventually(async () => {
    const opened = openStream(t, client.target());
    await opened();
    return opened;
  });
  const { expiresAt, key } = client.current;
  await eventually(() => assert.ok(client.current.expiresAt >= expiresAt + 4000, 'not renewed yet'));
  assert.notEqual(client.current.key, key);
  assert.deepEqual(await ask(), [CART_ID, 'cart-0']);
  assert.deepEqual(await eventually(() => openStream(t, client.target())()), [CART_ID, 'cart-0']);
});

test('a proxy recovers after expiry, with a new root and token from its files', async (t) => {
  const { client, server, serve, authority, files, accounts, tokenKey } = await startCa(t, 1000);
  await client.start();
  server.close();
  const renewed = t.mock.fn();
  await eventually(() => assert.ok(client.current.expiresAt < Date.now(), 'not expired yet'));
  client.onRenew(renewed);
  await serve(server.port);
  authority.replaceIssuer(new Issuer(createRoot(DOMAIN)));
  accounts.set('shop/cart-0', 'basket');
  fs.writeFileSync(files.tokenFile, `${await signToken(tokenKey, { ...cart, serviceAccount: 'basket' })}\n`);
  fs.writeFileSync(files.rootCertFile, authority.issuer.roots);
  await eventually(() =>
    assert.equal(renewed.mock.calls[0].arguments[0].id, 'spiffe://cluster.local/ns/shop/sa/basket'),
  );
  assert.ok(new X509Certificate(client.current.chain).verify(new X509Certificate(authority.issuer.roots).publicKey));
});

test("a proxy gives no token to a server that has only a workload's certificate", async (t) => {
  const { client, authority, logged, metrics } = await startCa(t);
  t.mock.method(authority, 'signServer', (key) => authority.signWorkload(key, { ...cart, peer: Peer.create() }));
  authority.replaceIssuer(authority.issuer);
  void client.start();
  await eventually(() => assert.match(logged.join(), /ERR_TLS_CERT_ALTNAME_INVALID|does not match/));
  assert.doesNotMatch(await metrics.metrics(), /result="/);
});

test('a connection that is given up during its handshake is closed', async (t) => {
  const { files } = await startCa(t);
  const frozen = net.createServer();
  t.after(() => frozen.close());
  await once(frozen.listen(0, '127.0.0.1'), 'listening');
  const controlPlane = `127.0.0.1:${frozen.address().port}`;
  const client = new IdentityClient({ controlPlane, ...files, log: pino({ level: 'silent' }) });
  void client.start();
  const [socket] = await once(frozen, 'connection');
  t.after(() => socket.destroy());
  await once(
    socket.on('error', () => {}),
    'data',
  );
  client.stop();
  await eventually(() => assert.equal(socket.closed, true), 5000);
});

test('both ends drop a frozen peer within 30 s', async (t) => {
  const { client, server, target } = await startCa(t);
  await client.start();
  let frozen = false;
  const ends: net.Socket[] = [];
  const relay = net.createServer((near) => {
    const far = net.connect(server.port, target().address.split(':')[0]);
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      ends.push(from.on('error', () => {}).on('data', (data) => frozen || to.write(data)));
    }
  });
  t.after(() => (relay.close(), ends.forEach((end) => end.destroy())));
  await once(relay.listen(0, '127.0.0.1'), 'listening');

  // Each end sets the wait for its next ping as it connects, and the wait for an answer as it pings.
  const setTimer = setTimeout;
  const waits: { run: () => void; ms: number }[] = [];
  t.mock.method(globalThis, 'setTimeout', (run, ms, ...rest) => {
    if (/Keepalive|[sS]endPing/.test(new Error().stack?.split('\n').find((line) => line.includes('grpc-js')) ?? ''))
      waits.push({ run, ms });
    return setTimer(run, ms, ...rest);
  });
  const ask = openStream(t, { ...client.target(), address: `127.0.0.1:${relay.address().port}` });
  await ask();
  frozen = true;
  const lost = assert.rejects(ask(), /UNAVAILABLE/);
  let passedMs = 0;
  for (const step of ['ping', 'timeout']) {
    const due = waits.splice(0);
    assert.equal(due.length, 2, step);
    passedMs += Math.max(...due.map(({ ms }) => ms));
    for (const { run } of due) run();
  }
  assert.ok(passedMs <= 30_000, `${passedMs} ms`);
  await lost;
  await eventually(() =>
    assert.deepEqual(
      ends.map(({ closed }) => closed),
      [true, true],
    ),
  );
});
