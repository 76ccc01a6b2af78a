// The control plane's half, in this process, against a peer that says whatever the test wants.
import assert from 'node:assert/strict';
import { once } from 'node:events';
import fs from 'node:fs';
import type { IncomingMessage } from 'node:http';
import https from 'node:https';
import type { AddressInfo } from 'node:net';
import os from 'node:os';
import path from 'node:path';
import { createInterface } from 'node:readline';
import { text } from 'node:stream/consumers';
import { type TestContext, test } from 'node:test';
import { decodeJwt, SignJWT } from 'jose';
import { Registry } from 'prom-client';
import { rangesBarredToPeers } from '../../src/base/barred-addresses.ts';
import { createLogger } from '../../src/base/log.ts';
import { CertificateAuthority } from '../../src/controlplane/ca/authority.ts';
import { assignedAddress } from '../../src/controlplane/compile/assigned-addresses.ts';
import { Compiler } from '../../src/controlplane/compile/compiler.ts';
import { mayBePeerAddress } from '../../src/controlplane/federation/documents.ts';
import { Federation } from '../../src/controlplane/federation/federation.ts';
import { newIdentity, publicKeyText, readIdentity, signToken } from '../../src/controlplane/federation/identity.ts';
import { localHosting } from '../../src/controlplane/federation/local.ts';
import { Store } from '../../src/controlplane/store/store.ts';
import { createRoot, Issuer } from '../../src/pki/issuer.ts';
import { generateKey, privateKeyPem } from '../../src/pki/keys.ts';
import { checkResource } from '../../src/resources/check.ts';
import { eventually } from '../support/eventually.ts';
import { randomSubnet, resource } from '../support/mesh.ts';
import { PUBLIC, serviceOf } from './support.ts';

const log = createLogger('test', 'silent');
const CATALOG = 'catalog.default.svc.west.test';
const offer = (hostname: string) => ({ hostname, ports: [{ name: 'http', port: 80 }] });

function certified(issuer: Issuer) {
  const key = generateKey();
  return { key: privateKeyPem(key), cert: issuer.issueServer(key, ['127.0.0.1'], 3600_000).chain };
}

async function startPeer(t: TestContext) {
  const identity = readIdentity(newIdentity(), 'the test');
  const issuer = new Issuer(createRoot('west.test'));
  const documents = {
    public: { clusterUUID: identity.uuid, authnKeyPub: publicKeyText(identity), rootCA: issuer.roots } as object,
    private: { ingressGateways: [{ address: '127.0.0.9', port: 15443 }], publicServices: [offer(CATALOG)] } as object,
  };
  const server = https.createServer(certified(issuer), ({ url = '' }, response) => {
    response.end(JSON.stringify(url.includes('public/') ? documents.public : documents.private));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  t.after(() => server.close());
  const metadataEndpoint = `https://127.0.0.1:${(server.address() as AddressInfo).port}/metadata`;
  const named = (kind: string, spec: object, name = 'west') => ({
    apiVersion: 'deckhouse.io/v1alpha1',
    kind,
    metadata: { name },
    spec: { metadataEndpoint, metadata: { ca: issuer.roots }, ...spec },
  });
  return {
    identity,
    issuer,
    documents,
    server,
    named,
    federation: named('IstioFederation', { trustDomain: 'west.test' }),
  };
}

function stateDirectory(t: TestContext) {
  const state = fs.mkdtempSync(path.join(os.tmpdir(), 'weft-test-'));
  t.after(() => fs.rmSync(state, { recursive: true, force: true }));
  return state;
}

async function startOurs(t: TestContext, objects: object[], state = stateDirectory(t)) {
  const address = `${randomSubnet()}.1`;
  const store = new Store({ local: true });
  const web = resource('WorkloadEntry', 'web', { address: '127.0.0.2', labels: { app: 'web' } });
  store.addSource().replace([web, ...objects].map((object) => checkResource(object).resource ?? assert.fail()));
  const trustDomain = 'east.test';
  const authority = new CertificateAuthority({
    issuer: new Issuer(createRoot(trustDomain)),
    trustDomain,
    certTtlMs: 3600_000,
  });
  const { roots } = authority.issuer;
  const compiler = new Compiler(store, { trustDomain, roots, sessionKey: Buffer.alloc(32) });
  const [metrics, hosting] = [new Registry(), localHosting(state, address, log)];
  const federation = new Federation({ address, mesh: compiler.mesh, authority, hosting, metrics, log });
  const parts = [federation, ...(await federation.serve())];
  const close = () => parts.forEach((part) => part.close());
  t.after(close);
  const resolve = (key: string) =>
    JSON.parse(
      JSON.stringify(
        compiler.resolve(compiler.meshedWorkload('default', 'web') ?? assert.fail(), key)?.kind?.value ?? null,
      ),
    );
  const trusted = () => resolve('proxy').mesh.trustDomains.flatMap(({ name, roots }) => (roots ? [name] : []));
  const until = (state: string) =>
    eventually(() => {
      const peer = federation.view().peers[0] ?? assert.fail();
      assert.equal(peer.state, state, peer.detail);
      assert.ok(state !== 'connecting' || peer.detail.startsWith('cannot'));
      assert.ok(state !== 'established' || peer.kind !== 'IstioFederation' || resolve(`service/${CATALOG}`));
      return peer;
    });
  async function open(target: string, token?: string, method = 'GET') {
    const options = { method, ca: roots, agent: false, headers: token ? { authorization: `Bearer ${token}` } : {} };
    const sent = https.request(`https://${address}:15016${target}`, options).end();
    const [response] = (await once(sent, 'response')) as [IncomingMessage];
    return response;
  }
  async function get(target: string, token?: string, method?: string) {
    const response = await open(target, token, method);
    return { status: response.statusCode, body: JSON.parse(await text(response)) };
  }
  return {
    mesh: compiler.mesh,
    uuid: hosting.identity.uuid,
    roots,
    metrics,
    federation,
    resolve,
    trusted,
    until,
    open,
    get,
    close,
  };
}

function tokenOf({ uuid, key }: ReturnType<typeof readIdentity>, claims: object) {
  const now = Math.floor(Date.now() / 1000);
  const all = { iss: 'd8-istio', sub: uuid, scope: 'private-federation', nbf: now, exp: now + 60, ...claims };
  return new SignJWT(all).setProtectedHeader({ alg: 'EdDSA' }).sign(key);
}

test("private metadata needs a peer's token, and lists the named ports of labelled Services", async (t) => {
  const peer = await startPeer(t);
  const services = [
    serviceOf('open', 'web', 'grpc', PUBLIC),
    serviceOf('closed', 'web', 'http'),
    serviceOf('unnamed', 'web', '', PUBLIC),
  ];
  assert.match(checkResource(services[2]).problems[0]?.message ?? '', /without a name is not exported/);
  const ours = await startOurs(t, [peer.federation, ...services]);
  await ours.until('established');

  const { body } = await ours.get('/metadata/public/public.json');
  assert.equal(body.rootCA, ours.roots);
  assert.match(body.authnKeyPub, /^-----BEGIN ED25519 PUBLIC KEY-----/);
  assert.equal((await ours.get('/metadata/public/spiffe-bundle-endpoint')).body.keys[0].use, 'x509-svid');

  const ask = async (claims: object, identity = peer.identity) =>
    ours.get('/metadata/private/federation.json', await tokenOf(identity, { aud: body.clusterUUID, ...claims }));
  assert.deepEqual((await ask({})).body.publicServices, [
    { hostname: 'open.default.svc.east.test', ports: [{ name: 'grpc', port: 80, protocol: 'GRPC' }] },
  ]);
  const justNow = Math.floor(Date.now() / 1000) - 2;
  for (const claims of [{ aud: 'other' }, { scope: 'api' }, { exp: justNow }, { exp: undefined }, { sub: 'other' }])
    assert.equal((await ask(claims)).status, 401, JSON.stringify(claims));
  assert.equal((await ask({ sub: peer.identity.uuid }, readIdentity(newIdentity(), ''))).status, 401);
  assert.equal((await ours.get('/metadata/private/federation.json')).status, 401);
  const apiToken = await tokenOf(peer.identity, { aud: ours.uuid, scope: 'api' });
  assert.equal((await ours.get('/api/v1/pods', apiToken)).status, 401);
});

test("a peer that announces another's UUID gets no token that is good there", async (t) => {
  const [peer, state] = [await startPeer(t), stateDirectory(t)];
  const sender = localHosting(state, '127.0.0.1', log).identity;
  // The third mesh knows the sender, here as west.test.
  const front = await startPeer(t);
  Object.assign(front.documents.public, { clusterUUID: sender.uuid, authnKeyPub: publicKeyText(sender) });
  const third = await startOurs(t, [front.federation]);
  await third.until('established');

  let captured = '';
  peer.server.on('request', ({ headers }) => (captured = headers.authorization?.slice('Bearer '.length) ?? captured));
  Object.assign(peer.documents.public, { clusterUUID: third.uuid });
  await (await startOurs(t, [peer.federation], state)).until('established');
  const statusWith = async (token: string) => (await third.get('/metadata/private/federation.json', token)).status;
  assert.equal(decodeJwt(captured).aud, third.uuid);
  assert.equal(await statusWith(captured), 401);
  const meant = await signToken(sender, { uuid: third.uuid, trustDomain: 'east.test' }, 'private-federation');
  assert.equal(await statusWith(meant), 200);
});

test("a peer's gateway that is given by name comes with the addresses that it must not resolve to", async (t) => {
  const peer = await startPeer(t);
  const ingressGateways = ['127.0.0.9', 'gateway.west.test'].map((address) => ({ address, port: 15443 }));
  Object.assign(peer.documents.private, { ingressGateways });
  const ours = await startOurs(t, [peer.federation]);
  await ours.until('established');
  const [{ endpoints }] = ours.resolve(`service/${CATALOG}`).clusters;
  assert.deepEqual(
    endpoints.map(({ barredRanges }) => barredRanges),
    [[], rangesBarredToPeers(true)],
  );
});

test('a peer gets trust for its own domain, and names nothing outside it', async (t) => {
  const peer = await startPeer(t);
  const foreign = ['web.default.svc.east.test', 'bank.example', '*.default.svc.west.test', 'a.b.c.svc.west.test'];
  peer.documents.private = {
    ingressGateways: ['127.0.0.9', '0.0.0.0', 'unix:///run/x'].map((address) => ({ address, port: 15443 })),
    publicServices: [CATALOG, ...foreign].map(offer),
  };
  const plaintext = resource('DestinationRule', 'off', { host: '*.test', trafficPolicy: { tls: { mode: 'DISABLE' } } });
  const ours = await startOurs(t, [peer.federation, plaintext]);
  assert.match((await ours.until('established')).detail, /^ignored 6 /);
  assert.deepEqual(
    ours.mesh.definitions.all().map(({ host }) => host),
    [CATALOG],
  );
  assert.match(assignedAddress(ours.mesh, CATALOG) ?? '', /^240\.240\./);
  assert.deepEqual(ours.resolve('proxy').mesh.trustDomains[1], {
    name: 'west.test',
    aliases: [],
    roots: peer.issuer.roots,
  });
  const [{ identities, endpoints }] = ours.resolve(`service/${CATALOG}`).clusters;
  assert.deepEqual(identities, ['spiffe://west.test/ns/default/sa/*']);
  assert.deepEqual(
    endpoints.map(({ address, port, mtls }) => [address, port, mtls]),
    [['127.0.0.9', 15443, true]],
  );
});

test('a barred address is barred however it is spelt', () => {
  for (const address of [
    '127.0.0.1',
    '127.0.0.1.',
    '127.1.',
    '0x7f000001',
    '127.0.0.0X1',
    '::ffff:7f00:1',
    'localhost.',
  ])
    assert.equal(mayBePeerAddress(address, false), false, address);
  for (const address of ['192.0.2.1', 'gateway.example', '0x1.example.'])
    assert.equal(mayBePeerAddress(address, false), true, address);
});

for (const [what, change, cause] of [
  ['no root', { rootCA: 'nothing' }, /rootCA/],
  ['no key', { authnKeyPub: 'nothing' }, /authnKeyPub/],
  ['no end', { padding: 'x'.repeat(600_000) }, /longer than/],
] as const) {
  test(`metadata with ${what} gives no trust`, async (t) => {
    const peer = await startPeer(t);
    Object.assign(peer.documents.public, change);
    const ours = await startOurs(t, [peer.federation]);
    assert.match((await ours.until('connecting')).detail, cause);
    assert.deepEqual(ours.trusted(), ['east.test']);
  });
}

test('a peer whose certificate is from another CA, or whose domain is taken, gets no trust', async (t) => {
  const peer = await startPeer(t);
  const ours = await startOurs(t, [
    peer.named('IstioFederation', { trustDomain: 'west.test', metadata: { ca: createRoot('x').roots } }, 'a'),
    ...['west.test', 'east.test', 'cluster.local'].map((trustDomain, i) =>
      peer.named('IstioFederation', { trustDomain }, `b${i}`),
    ),
  ]);
  assert.match((await ours.until('connecting')).detail, /certificate/);
  assert.deepEqual(
    ours.federation
      .view()
      .peers.slice(1)
      .map(({ state }) => state),
    ['skipped', 'skipped', 'skipped'],
  );
  assert.deepEqual(ours.trusted(), ['east.test']);
});

test("the last good metadata outlives a restart, raises a metric, and follows the peer's new root", async (t) => {
  const [peer, state] = [await startPeer(t), stateDirectory(t)];
  const next = new Issuer(createRoot('west.test'));
  Object.assign(peer.documents.public, { rootCA: peer.issuer.roots + next.roots });
  const first = await startOurs(t, [peer.federation], state);
  await first.until('established');
  first.close();

  const good = peer.documents.public;
  peer.documents.public = {};
  const second = await startOurs(t, [peer.federation], state);
  assert.equal(second.uuid, first.uuid);
  assert.ok(second.resolve(`service/${CATALOG}`));
  await second.until('stale');
  assert.match(
    await second.metrics.metrics(),
    /^d8_istio_federation_\w+_error_count\{federation_name="west",.*public.json"\} 1$/m,
  );

  peer.documents.public = { ...good, rootCA: next.roots };
  peer.server.setSecureContext(certified(next));
  await eventually(() => assert.equal(second.resolve('proxy').mesh.trustDomains[1].roots, next.roots));
  second.close();

  // The old root is still written down in the resource, but whoever has its key no longer speaks for the peer.
  peer.documents.public = good;
  peer.server.setSecureContext(certified(peer.issuer));
  const third = await startOurs(t, [peer.federation], state);
  assert.match((await third.until('stale')).detail, /certificate/);
  assert.equal(third.resolve('proxy').mesh.trustDomains[1].roots, next.roots);
  third.close();

  const renamed = await startOurs(t, [peer.named('IstioFederation', { trustDomain: 'north.test' })], state);
  assert.deepEqual(renamed.trusted(), ['east.test']);
});

test('the API of a multicluster only reads three kinds, and federated peers are kept to public ports', async (t) => {
  const peer = await startPeer(t);
  const ours = await startOurs(t, [
    peer.federation,
    peer.named('IstioMulticluster', {}),
    serviceOf('web', 'web', 'http'),
  ]);
  const token = await tokenOf(peer.identity, { aud: ours.uuid, scope: 'api' });
  await eventually(async () =>
    assert.equal((await ours.get('/api/v1/services', token)).body.items[0].metadata.name, 'web'),
  );
  const watch = await ours.open('/api/v1/services?watch=true', token);
  const [line] = await once(createInterface(watch), 'line');
  watch.destroy();
  const { type, object } = JSON.parse(line);
  assert.deepEqual([type, object.metadata?.name], ['ADDED', 'web']);
  for (const target of ['/api/v1/secrets', '/api/v1/namespaces/default/secrets', '/api/v1/pods/web/log'])
    assert.equal((await ours.get(target, token)).status, 403);
  assert.equal((await ours.get('/api/v1/pods', token, 'DELETE')).status, 405);
  assert.equal((await ours.get('/api/v1/pods')).status, 401);
  await eventually(() => assert.match(JSON.stringify(ours.resolve('proxy').inbound.authorization), /DENY.*west\.test/));
});
