import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { X509Certificate } from 'node:crypto';
import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import path from 'node:path';
import { test, type TestContext } from 'node:test';
import tls from 'node:tls';
import dns from 'dns-packet';
import { eventually } from '../support/eventually.ts';
import { ingress, newKeyAnd, secret } from '../support/ingresses.ts';
import { request, resource, TestMesh } from '../support/mesh.ts';
import { needs } from '../support/tools.ts';
import { obtainCertificate } from './acme-client.ts';

const HOST = 'shop.test';
const [HTTP, HTTPS, ACME, DNS] = [18080, 18443, 14000, 18053];

/** Pebble, with a name server that leads every name to the gateway. */
async function startAuthority(t: TestContext, { address, directory }: TestMesh) {
  const names = net.createServer((socket) => {
    socket
      .on('error', () => {})
      .on('data', (bytes) => {
        const { id, questions = [] } = dns.streamDecode(bytes);
        const answers = questions
          .filter(({ type }) => type === 'A')
          .map(({ name }) => ({ type: 'A', name, data: address }));
        socket.write(dns.streamEncode({ id, type: 'response', flags: dns.RECURSION_AVAILABLE, questions, answers }));
      });
  });
  await once(names.listen(DNS, address), 'listening');
  t.after(() => names.close());

  const file = (name: string, text: string) => {
    fs.writeFileSync(path.join(directory, name), text);
    return path.join(directory, name);
  };
  const { key, pem } = newKeyAnd('acme.test', '-x509');
  const settings = {
    listenAddress: `${address}:${ACME}`,
    certificate: file('cert', pem),
    privateKey: file('key', key),
    httpPort: HTTP,
    tlsPort: HTTPS,
  };
  const args = [
    '-config',
    file('pebble.json', JSON.stringify({ pebble: settings })),
    '-dnsserver',
    `${address}:${DNS}`,
  ];
  const env = { PATH: process.env.PATH, PEBBLE_VA_NOSLEEP: '1', PEBBLE_WFE_NONCEREJECT: '0' };
  const pebble = spawn('pebble', args, { env, stdio: 'ignore' });
  process.once('exit', () => pebble.kill());
  t.after(() => pebble.kill());
  return { directoryUrl: `https://${address}:${ACME}/dir`, ca: pem };
}

test(
  'a certificate is issued through the gateway, as cert-manager would have it',
  needs('pebble', 'openssl'),
  async (t) => {
    const mesh = new TestMesh();
    t.after(() => mesh.dispose());
    mesh.service('shop');
    const [solver] = mesh.service('solver', [{ plain: true }]);
    mesh.add(
      resource('PeerAuthentication', 'default', { mtls: { mode: 'STRICT' } }),
      ingress('shop', HOST, [['/', 'shop']], {}, { tls: [{ hosts: [HOST], secretName: 'shop-tls' }] }),
    );
    const [authority] = await Promise.all([
      startAuthority(t, mesh),
      mesh.start(['--ingress', `${mesh.address}:${HTTP}`, '--ingress-tls', `${mesh.address}:${HTTPS}`]),
    ]);
    const visit = (target: string) => request(mesh.address, HTTP, target, { headers: { host: HOST } });
    async function shownCertificate() {
      const socket = tls.connect({ host: mesh.address, port: HTTPS, servername: HOST, rejectUnauthorized: false });
      await once(socket, 'secureConnect');
      const { fingerprint256 } = socket.getPeerCertificate();
      socket.destroy();
      return fingerprint256;
    }
    assert.equal((await visit('/')).status, 308);
    assert.ok(await shownCertificate(), 'the host is served before its Secret exists');

    const { key, pem: csr } = newKeyAnd(HOST, '-new');
    let challenge = '';
    const chain = await obtainCertificate({
      ...{ ...authority, host: HOST, csr },
      async present(target, answer) {
        challenge = target;
        solver.handler = (_, res) => res.end(answer);
        const annotations = { 'whitelist-source-range': '0.0.0.0/0,::/0' };
        const temporary = ingress('cm-acme-http-solver', HOST, [[target, 'solver', 'Exact']], annotations, {
          ingressClassName: undefined,
        });
        temporary.metadata.annotations['kubernetes.io/ingress.class'] = 'nginx';
        mesh.write('challenge', [temporary]);
        await eventually(async () => assert.equal((await visit(target)).text, answer));
      },
    });

    mesh.write('challenge', [secret('shop-tls', { 'tls.crt': chain, 'tls.key': key })]);
    const issued = new X509Certificate(chain);
    assert.match(issued.issuer, /Pebble/);
    await eventually(async () => assert.equal(await shownCertificate(), issued.fingerprint256));
    assert.equal((await visit(challenge)).status, 308);
  },
);
