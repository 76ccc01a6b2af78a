import assert from 'node:assert/strict';
import { once } from 'node:events';
import net from 'node:net';
import { test } from 'node:test';
import tls from 'node:tls';
import { Peer } from '#proto/common';
import { createRoot, Issuer } from '../../../src/pki/issuer.ts';
import { generateKey, privateKeyPem } from '../../../src/pki/keys.ts';
import { TrustBundle } from '../../../src/pki/trust-bundle.ts';
import { MeshTls } from '../../../src/proxy/transport/mesh-tls.ts';

test('proxies agree on X25519 or its hybrid, and still serve a peer that has only a NIST curve', async (t) => {
  const trustDomain = 'cluster.local';
  const [issuer, key] = [new Issuer(createRoot(trustDomain)), generateKey()];
  const id = { trustDomain, namespace: 'shop', serviceAccount: 'cart' };
  const own = { key: privateKeyPem(key), chain: issuer.issueWorkload(key, id, Peer.create(), 60_000).chain };
  const bundle = new TrustBundle([{ name: trustDomain, aliases: [], roots: issuer.roots }]);
  const meshTls = new MeshTls(own, bundle, { modernTlsOnly: false });
  const server = net.createServer((socket) => meshTls.accept(socket, () => {}));
  t.after(() => server.close());
  await once(server.listen(0, '127.0.0.1'), 'listening');

  async function groupOf(start) {
    const tcp = net.connect(server.address().port, '127.0.0.1');
    await once(tcp, 'connect');
    const socket = start(tcp);
    await once(socket, 'secureConnect');
    const { name } = socket.getEphemeralKeyInfo();
    tcp.resetAndDestroy();
    socket.on('error', () => {});
    return name;
  }
  assert.match(await groupOf((socket) => meshTls.handshake('cart', 'tcp', () => []).start(socket)), /^X25519/);
  const other = { key: own.key, cert: own.chain, ca: issuer.roots, checkServerIdentity: () => undefined };
  for (const ecdhCurve of ['prime256v1', 'secp384r1'])
    assert.equal(await groupOf((socket) => tls.connect({ socket, ecdhCurve, ...other })), ecdhCurve);
});
