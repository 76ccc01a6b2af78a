import assert from 'node:assert/strict';
import { X509Certificate } from 'node:crypto';
import { test } from 'node:test';
import { Peer } from '#proto/common';
import { createCsr, readCsr } from '../../src/pki/csr.ts';
import { createRoot, Issuer } from '../../src/pki/issuer.ts';
import { generateKey } from '../../src/pki/keys.ts';
import { scheduleRenewal } from '../../src/pki/renewal.ts';
import { formatSpiffeId, parseSpiffeId } from '../../src/pki/spiffe.ts';
import { readWorkloadCertificate } from '../../src/pki/verified-peer.ts';
import { needs } from '../support/tools.ts';
import { KEY_TYPES, openssl, opensslCa, opensslCsr } from './openssl.ts';

const HOUR = 3600_000;
const id = { trustDomain: 'cluster.local', namespace: 'shop', serviceAccount: 'cart' };
const uri = 'spiffe://cluster.local/ns/shop/sa/cart';
const issue = (issuer: Issuer, key = generateKey(), ttl = HOUR) => issuer.issueWorkload(key, id, Peer.create(), ttl);

test('SPIFFE ids have one shape', () => {
  assert.deepEqual(parseSpiffeId(uri), id);
  assert.equal(formatSpiffeId(id), uri);
  const others = [`${uri}/x`, `${uri}?a`, `${uri}\n`, 'spiffe://Up/ns/a/sa/b', 'spiffe://a:1/ns/a/sa/b'];
  for (const other of [...others, 'spiffe://a/ns/../sa/b', 'spiffe://a/ns//sa/b', 'https://a/ns/a/sa/b']) {
    assert.equal(parseSpiffeId(other), undefined, other);
  }
});

test('openssl verifies what any kind of CA signs for any kind of request', needs('openssl'), () => {
  const rsaRoot = opensslCa(KEY_TYPES.rsa, '/O=Example/CN=Root');
  const middle = opensslCa(KEY_TYPES.ecdsa, '/CN=Middle', rsaRoot);
  const last = opensslCa(KEY_TYPES.ecdsa, '/CN=Last', middle);
  const materials = [
    createRoot('cluster.local'),
    { key: rsaRoot.key, chain: rsaRoot.cert, roots: rsaRoot.cert },
    { key: last.key, chain: last.cert + rsaRoot.cert + middle.cert, roots: rsaRoot.cert },
  ];
  const requests = [createCsr(generateKey()), opensslCsr(KEY_TYPES.ecdsa), opensslCsr(KEY_TYPES.rsa, '-sha384')];
  for (const material of materials) {
    for (const csr of requests) {
      const key = readCsr(csr);
      assert.ok(!(key instanceof Error));
      const files = { roots: material.roots, leaf: issue(new Issuer(material), key).chain };
      for (const purpose of ['sslclient', 'sslserver']) {
        const args = ['verify', '-x509_strict', '-purpose', purpose, '-CAfile', 'roots', '-untrusted', 'leaf', 'leaf'];
        assert.equal(openssl(args, files), 'leaf: OK\n');
      }
    }
  }
});

test('a leaf has an empty subject and one critical name, and openssl reads our requests', needs('openssl'), () => {
  const text = openssl(['x509', '-in', 'leaf', '-noout', '-text'], { leaf: issue(new Issuer(createRoot('a'))).chain });
  assert.match(text, /Subject: *\n/);
  assert.match(text, new RegExp(`Subject Alternative Name: critical\\n +URI:${uri}\\n`));
  assert.match(text, /CA:FALSE/);
  const request = openssl(['req', '-inform', 'DER', '-in', 'csr', '-text'], { csr: createCsr(generateKey()) });
  assert.match(request, /NIST CURVE: P-256/);
});

test('a leaf describes its workload, but only its name gives namespace and identity', () => {
  const peer = Peer.create({ name: 'cart-0', app: 'cärt', namespace: 'other', identity: 'spiffe://x/ns/y/sa/z' });
  const { chain, expiresAt } = new Issuer(createRoot('cluster.local')).issueWorkload(generateKey(), id, peer, HOUR);
  const leaf = new X509Certificate(chain);
  assert.deepEqual(readWorkloadCertificate(leaf), {
    ...id,
    id: uri,
    peer: { ...peer, namespace: 'shop', identity: uri },
    sha256: leaf.fingerprint256.replaceAll(':', '').toLowerCase(),
    expiresAt,
  });
});

test('a leaf is backdated, and never outlives its CA', (t) => {
  const now = Date.parse('2045-01-01T00:00:00Z');
  t.mock.timers.enable({ apis: ['Date'], now });
  const issuer = new Issuer(createRoot('cluster.local'));
  const leaf = new X509Certificate(issue(issuer).chain);
  assert.deepEqual([Date.parse(leaf.validFrom), Date.parse(leaf.validTo)], [now - 120_000, now + HOUR]);
  assert.equal(issuer.expiresAt, now + 3650 * 24 * HOUR);
  t.mock.timers.setTime(issuer.expiresAt - 1000);
  assert.equal(issue(issuer).expiresAt, issuer.expiresAt);
  t.mock.timers.setTime(issuer.expiresAt);
  assert.throws(() => issue(issuer), /the CA expired at 2054/);
});

test('a CA whose parts do not belong together is refused', () => {
  const [one, other] = [createRoot('a'), createRoot('a')];
  assert.throws(() => new Issuer({ ...one, key: other.key }), /key is not that of the signing certificate/);
  assert.throws(() => new Issuer({ ...one, roots: other.roots }), /does not chain/);
  assert.throws(() => new Issuer({ ...one, chain: issue(new Issuer(one)).chain }), /not that of a CA/);
  assert.throws(() => new Issuer({ ...one, chain: '' }), /no signing certificate/);
});

test('weak keys and digests are refused', needs('openssl'), () => {
  assert.match((readCsr(opensslCsr(['rsa:1024'])) as Error).message, /RSA of 2048/);
  assert.match((readCsr(opensslCsr(KEY_TYPES.ecdsa, '-sha1')) as Error).message, /SHA-256/);
});

test('a request that is too deep or too large is refused', () => {
  assert.ok(readCsr(Buffer.from('3080'.repeat(4000), 'hex')) instanceof Error);
  assert.match((readCsr(Buffer.alloc(9000)) as Error).message, /over 8192 bytes/);
});

test('renewal comes just before half-life, and soon after a machine wakes', (t) => {
  t.mock.timers.enable({ apis: ['Date', 'setTimeout'] });
  const renew = t.mock.fn();
  scheduleRenewal(4000, renew);
  t.mock.timers.tick(1799);
  assert.equal(renew.mock.callCount(), 0);
  t.mock.timers.tick(202);
  assert.equal(renew.mock.callCount(), 1);

  t.mock.timers.reset();
  t.mock.timers.enable({ apis: ['setTimeout'] });
  const later = Date.now() + 30 * HOUR;
  scheduleRenewal(Date.now() + 24 * HOUR, renew);
  t.mock.method(Date, 'now', () => later);
  t.mock.timers.tick(5000);
  assert.equal(renew.mock.callCount(), 2);
});
