import { execFileSync } from 'node:child_process';
import { generateKeyPairSync, sign } from 'node:crypto';
import { dir } from './lab.js';

export const identityOf = (account) => `spiffe://cluster.local/ns/default/sa/${account}`;

/** For Envoy and HAProxy: P-256, as Weft's CA issues. */
export function makeCertificates() {
  const make = (name, ...rest) => {
    const key = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256', '-nodes', '-keyout', `${name}.crt.key`];
    const args = ['req', '-x509', ...key, '-days', '1', '-subj', `/CN=${name}`, '-out', `${name}.crt`, ...rest];
    execFileSync('openssl', args, { cwd: dir, stdio: 'ignore' });
  };
  make('root');
  for (const name of ['client', 'server']) {
    const extensions = ['-addext', 'basicConstraints=CA:FALSE', '-addext', `subjectAltName=URI:${identityOf(name)}`];
    make(name, '-CA', 'root.crt', '-CAkey', 'root.crt.key', ...extensions);
  }
}

const { publicKey, privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
const encode = (value) => Buffer.from(JSON.stringify(value)).toString('base64url');

export const ISSUER = 'https://login.test';
export const JWKS = JSON.stringify({ keys: [{ ...publicKey.export({ format: 'jwk' }), kid: 'k', alg: 'RS256' }] });

export function makeToken(subject) {
  const claims = { iss: ISSUER, sub: subject, exp: Math.floor(Date.now() / 1000) + 7200 };
  const input = `${encode({ alg: 'RS256', kid: 'k' })}.${encode(claims)}`;
  return `${input}.${sign('sha256', Buffer.from(input), privateKey).toString('base64url')}`;
}
