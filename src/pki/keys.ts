import { createPublicKey, generateKeyPairSync, type KeyObject, sign, verify } from 'node:crypto';
import * as der from './der.ts';

const ECDSA_SHA256 = '1.2.840.10045.4.3.2';
const RSA_SHA256 = '1.2.840.113549.1.1.11';
const DIGESTS = new Map([
  [ECDSA_SHA256, 'sha256'],
  ['1.2.840.10045.4.3.3', 'sha384'],
  ['1.2.840.10045.4.3.4', 'sha512'],
  [RSA_SHA256, 'sha256'],
  ['1.2.840.113549.1.1.12', 'sha384'],
  ['1.2.840.113549.1.1.13', 'sha512'],
]);
const CURVES = ['prime256v1', 'secp384r1', 'secp521r1'];
const MIN_RSA_BITS = 2048;
const MAX_RSA_BITS = 8192;

/** A new P-256 private key. */
export function generateKey(): KeyObject {
  return generateKeyPairSync('ec', { namedCurve: 'P-256' }).privateKey;
}

export function privateKeyPem(key: KeyObject): string {
  return key.export({ type: 'pkcs8', format: 'pem' }).toString();
}

export function assertSupportedKey(key: KeyObject): void {
  const { namedCurve = '', modulusLength = 0 } = key.asymmetricKeyDetails ?? {};
  if (key.asymmetricKeyType === 'ec' && CURVES.includes(namedCurve)) return;
  if (key.asymmetricKeyType === 'rsa' && modulusLength >= MIN_RSA_BITS && modulusLength <= MAX_RSA_BITS) return;
  throw new Error(`the key must be ECDSA (P-256, P-384 or P-521), or RSA of ${MIN_RSA_BITS} to ${MAX_RSA_BITS} bits`);
}

/** The SubjectPublicKeyInfo of a public or private key. */
export function publicKeyInfo(key: KeyObject): der.Der {
  return der.decode((key.type === 'public' ? key : createPublicKey(key)).export({ type: 'spki', format: 'der' }));
}

export function signatureAlgorithm(key: KeyObject): der.Der {
  return key.asymmetricKeyType === 'rsa'
    ? der.sequence(der.oid(RSA_SHA256), der.nothing())
    : der.sequence(der.oid(ECDSA_SHA256));
}

/** The envelope that certificates and requests share: the content, the algorithm and the signature. */
export function signEnvelope(content: der.Der, key: KeyObject): Buffer {
  return der.encode(der.sequence(content, signatureAlgorithm(key), der.bits(sign('sha256', der.encode(content), key))));
}

export function verifyEnvelope(envelope: der.Der, key: KeyObject): boolean {
  const digest = DIGESTS.get(der.oidOf(der.itemAt(der.itemAt(envelope, 1), 0)));
  if (!digest) throw new Error('the signature must be ECDSA or RSA PKCS #1, with SHA-256, SHA-384 or SHA-512');
  const signature = der.bytesOf(der.itemAt(envelope, 2)).subarray(1);
  return verify(digest, der.encode(der.itemAt(envelope, 0)), key, signature);
}
