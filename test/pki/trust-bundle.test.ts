import assert from 'node:assert/strict';
import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import { test } from 'node:test';
import tls from 'node:tls';
import { Peer } from '#proto/common';
import { TrustDomain } from '#proto/proxy';
import { createRoot, Issuer } from '../../src/pki/issuer.ts';
import { generateKey, privateKeyPem } from '../../src/pki/keys.ts';
import { TrustBundle } from '../../src/pki/trust-bundle.ts';
import { needs } from '../support/tools.ts';
import { KEY_TYPES, opensslCa } from './openssl.ts';

const home = new Issuer(createRoot('home'));
const away = new Issuer(createRoot('away'));
const bundleOf = (...domains) => new TrustBundle(domains.map((domain) => TrustDomain.create(domain)));
const bundle = bundleOf({ name: 'home', aliases: ['old'], roots: home.roots }, { name: 'away', roots: away.roots });

function leaf(issuer: Issuer, trustDomain: string) {
  const key = generateKey();
  const id = { trustDomain, namespace: 'n', serviceAccount: 's' };
  return { key: privateKeyPem(key), cert: issuer.issueWorkload(key, id, Peer.create(), 60_000).chain };
}

/** Both ends show `shown` and trust `ca`. Returns what `judge` makes of the other end, which must be alike at both. */
async function identify(shown, judge = bundle, ca = judge.roots, beforeJudging = () => {}) {
  const options = { ...shown, ca, rejectUnauthorized: false };
  const server = tls.createServer({ ...options, requestCert: true }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  const client = tls.connect({ ...options, host: '127.0.0.1', port, checkServerIdentity: () => undefined });
  const [[accepted]] = await Promise.all([once(server, 'secureConnection'), once(client, 'secureConnect')]);
  beforeJudging();
  const verdicts = [client, accepted, client, accepted].map((socket) => {
    const peer = judge.identify(socket);
    return peer instanceof Error ? peer.message : peer.id;
  });
  for (const socket of [client, accepted]) socket.on('error', () => {}).destroy();
  server.close();
  assert.equal(new Set(verdicts).size, 1, verdicts.join());
  return verdicts[0];
}

test('a root vouches for its trust domain and its aliases', async () => {
  assert.equal(await identify(leaf(home, 'home')), 'spiffe://home/ns/n/sa/s');
  assert.equal(await identify(leaf(home, 'old')), 'spiffe://old/ns/n/sa/s');
  assert.equal(await identify(leaf(away, 'away')), 'spiffe://away/ns/n/sa/s');
});

test('and for no other', async () => {
  assert.match(await identify(leaf(away, 'home')), /no root of home vouches/);
  assert.match(await identify(leaf(away, 'old')), /no root of old vouches/);
  assert.match(await identify(leaf(home, 'elsewhere')), /is not trusted/);
  assert.match(await identify(leaf(new Issuer(createRoot('home')), 'home')), /was refused/);
});

test('two roots serve one domain, and a removed one vouches for nobody', async () => {
  const shown = leaf(away, 'home');
  const both = bundleOf({ name: 'home', roots: home.roots + away.roots });
  assert.equal(await identify(shown, both), 'spiffe://home/ns/n/sa/s');
  assert.match(await identify(shown, bundleOf({ name: 'home', roots: home.roots }), both.roots), /no root of home/);
});

test('intermediates count by their signatures, not their names', needs('openssl'), async () => {
  const ours = opensslCa(KEY_TYPES.ecdsa, '/CN=Ours');
  const theirs = opensslCa(KEY_TYPES.ecdsa, '/CN=Theirs');
  const judge = bundleOf({ name: 'home', roots: ours.cert }, { name: 'away', roots: theirs.cert });
  const under = (root, subject) => {
    const { key, cert } = opensslCa(KEY_TYPES.ecdsa, subject, root);
    return new Issuer({ key, chain: cert, roots: root.cert });
  };
  assert.equal(await identify(leaf(under(ours, '/CN=Middle'), 'home'), judge), 'spiffe://home/ns/n/sa/s');
  assert.match(await identify(leaf(under(theirs, '/CN=Ours'), 'home'), judge), /no root of home vouches/);
});

test("a server's certificate is no workload's", async () => {
  const key = generateKey();
  const { chain } = home.issueServer(key, ['example.test'], 60_000);
  const server = tls.createServer({ key: privateKeyPem(key), cert: chain }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  const client = tls.connect({ host: '127.0.0.1', port, ca: bundle.roots, servername: 'example.test' });
  const [[accepted]] = await Promise.all([once(server, 'secureConnection'), once(client, 'secureConnect')]);
  const verdicts = [bundle.identify(client), bundle.identify(accepted)] as Error[];
  for (const socket of [client, accepted]) socket.on('error', () => {}).destroy();
  server.close();
  assert.match(verdicts[0].message, /does not name exactly one workload/);
  assert.match(verdicts[1].message, /showed no certificate/);
});

test('a known peer is refused once it has expired', async (t) => {
  const shown = leaf(home, 'home');
  await identify(shown);
  const later = () => t.mock.timers.enable({ apis: ['Date'], now: Date.now() + 62_000 });
  assert.match(await identify(shown, bundle, bundle.roots, later), /has expired/);
});
