// Certificate requests and certificates, damaged in their bytes and in their structure.
import assert from 'node:assert/strict';
import { createPublicKey, X509Certificate } from 'node:crypto';
import fc from 'fast-check';
import { Peer } from '#proto/common';
import { createCsr, readCsr } from '../../src/pki/csr.ts';
import * as der from '../../src/pki/der.ts';
import { createRoot, Issuer } from '../../src/pki/issuer.ts';
import { generateKey, signEnvelope } from '../../src/pki/keys.ts';
import { formatSpiffeId } from '../../src/pki/spiffe.ts';
import { readWorkloadCertificate } from '../../src/pki/verified-peer.ts';
import { anyByte, bytesOf, damaged, fuzz, oneOf, place, upTo } from '../support/fuzz.ts';

const key = generateKey();
const csr = createCsr(key);
const issuer = new Issuer(createRoot('cluster.local'));
const ID = { trustDomain: 'cluster.local', namespace: 'shop', serviceAccount: 'cart' };
const issue = (publicKey) =>
  new X509Certificate(issuer.issueWorkload(publicKey, ID, Peer.create({ name: 'cart-0' }), 3600_000).chain);
const certificate = issue(key).raw;

const edits = fc.array(
  fc.tuple(oneOf('drop', 'repeat', 'retag', 'nest', 'empty', 'byte', 'byte', 'byte'), place, place, anyByte),
  { minLength: 1, maxLength: 2 },
);

/** Lengths stay right, so that the damage gets past the outermost reader. */
function restructured(original: Buffer, changes) {
  const root = der.decode(original);
  const slotsOf = (node) =>
    Array.isArray(node.value) ? node.value.flatMap((item, i) => [[node.value, i], ...slotsOf(item)]) : [];
  for (const [change, which, at, byte] of changes) {
    const slots = slotsOf(root);
    if (slots.length === 0) break;
    const [siblings, index] = slots[which % slots.length];
    const node = siblings[index];
    if (change === 'drop') siblings.splice(index, 1);
    else if (change === 'repeat') siblings.splice(index, 0, node);
    else if (change === 'retag') node.type = at % 31;
    else if (change === 'nest') siblings[index] = der.sequence(node);
    else if (change === 'empty' || node.constructed) node.value = node.value.slice(0, 0);
    else
      node.value = node.value.slice(0, at % node.value.length) + byte + node.value.slice((at % node.value.length) + 1);
  }
  return root;
}

const request = fc.oneof(
  damaged(fc.constant(csr.toString('latin1'))).map(bytesOf),
  edits.map((changes) => der.encode(restructured(csr, changes))),
  // Its sender holds the key, and can sign anything.
  edits.map((changes) => signEnvelope(restructured(der.encode(der.itemAt(der.decode(csr), 0)), changes), key)),
  fc
    .tuple(
      upTo(3, oneOf('\x30\x80', '\x30\x84\xff\xff\xff\xff', '\x23\x80', '\x30\x00', '\0\0', '\x1e\x01a')),
      fc.nat(2000),
    )
    .map(([pieces, count]) => bytesOf(pieces.join('').repeat(count))),
);

fuzz(
  'a damaged request is refused, or is certified for its own key',
  { runs: 400, reaches: ['unusable', 'unsigned', 'certified'] },
  [request],
  (bytes, reach) => {
    const read = readCsr(bytes);
    if (read instanceof Error) return reach(/not signed/.test(read.message) ? 'unsigned' : 'unusable');
    assert.ok(issue(read).publicKey.equals(createPublicKey(key)));
    reach('certified');
  },
);

fuzz(
  'a damaged certificate is refused, or names the workload that OpenSSL finds',
  { runs: 400, reaches: ['refused', 'read'] },
  [edits],
  (changes, reach) => {
    let parsed: X509Certificate;
    try {
      parsed = new X509Certificate(der.encode(restructured(certificate, changes)));
    } catch {
      return;
    }
    const read = readWorkloadCertificate(parsed);
    if (read instanceof Error) return reach('refused');
    assert.equal(read.id, formatSpiffeId(read));
    // OpenSSL shows no name, and verifies no chain, where an extension is repeated.
    assert.equal(parsed.subjectAltName ?? `URI:${read.id}`, `URI:${read.id}`);
    reach('read');
  },
);
