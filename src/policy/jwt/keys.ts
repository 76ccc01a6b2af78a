// Signatures are checked with `node:crypto` directly: it is synchronous, and adds nothing to a proxy's memory.
import {
  constants,
  createHmac,
  createPublicKey,
  createSecretKey,
  type KeyObject,
  timingSafeEqual,
  verify,
} from 'node:crypto';
import { isRecord, parseJsonObject } from '../../base/json.ts';
import type { ParsedToken } from './token.ts';

interface Algorithm {
  /** The JWK's `kty`, and its `crv` if it has one. No key is ever used with another family's algorithm. */
  readonly family: string;
  readonly verify: (key: KeyObject, data: Buffer, signature: Buffer) => boolean;
}

interface Key {
  readonly family: string;
  readonly id: unknown;
  readonly algorithm: unknown;
  readonly material: KeyObject;
}

/** A token that names no key is tried against each. */
const MAX_KEYS = 100;

const hmac = (hash: string): Algorithm => ({
  family: 'oct',
  verify: (key, data, signature) => {
    const expected = createHmac(hash, key).update(data).digest();
    return expected.length === signature.length && timingSafeEqual(expected, signature);
  },
});

const publicKey = (family: string, hash: string | null, options: object = {}): Algorithm => ({
  family,
  verify: (key, data, signature) => verify(hash, data, { key, ...options }, signature),
});

const PSS = { padding: constants.RSA_PKCS1_PSS_PADDING, saltLength: constants.RSA_PSS_SALTLEN_DIGEST };
const RAW_ECDSA = { dsaEncoding: 'ieee-p1363' };

const ALGORITHMS = new Map<string, Algorithm>([
  ...[256, 384, 512].flatMap((bits): [string, Algorithm][] => [
    [`HS${bits}`, hmac(`sha${bits}`)],
    [`RS${bits}`, publicKey('RSA', `sha${bits}`)],
    [`PS${bits}`, publicKey('RSA', `sha${bits}`, PSS)],
    [`ES${bits}`, publicKey(`EC P-${bits === 512 ? 521 : bits}`, `sha${bits}`, RAW_ECDSA)],
  ]),
  ['EdDSA', publicKey('OKP Ed25519', null)],
]);

export const isKnownAlgorithm = (name: string): boolean => ALGORITHMS.has(name);

function importKey(jwk: unknown): Key | undefined {
  if (!isRecord(jwk) || typeof jwk.kty !== 'string' || (jwk.use !== undefined && jwk.use !== 'sig')) return undefined;
  const hasCurve = jwk.kty === 'EC' || jwk.kty === 'OKP';
  const family = hasCurve && typeof jwk.crv === 'string' ? `${jwk.kty} ${jwk.crv}` : jwk.kty;
  try {
    const material =
      family === 'oct' && typeof jwk.k === 'string'
        ? createSecretKey(jwk.k, 'base64url')
        : createPublicKey({ key: jwk, format: 'jwk' });
    return material.symmetricKeySize === 0 ? undefined : { family, id: jwk.kid, algorithm: jwk.alg, material };
  } catch {
    return undefined;
  }
}

/** An issuer's keys. Those that cannot be read are left out, so a broken set fails every token and nothing else. */
export class KeySet {
  readonly #keys: Key[];

  constructor(jwks: string) {
    const document = parseJsonObject(jwks);
    // A lone key stands for the set of itself.
    const keys = document?.keys ?? [document];
    this.#keys = Array.isArray(keys) ? keys.flatMap((jwk) => importKey(jwk) ?? []).slice(0, MAX_KEYS) : [];
  }

  /** Why the signature is not good, or `undefined` if it is. */
  faultOf(token: ParsedToken): string | undefined {
    if (this.#keys.length === 0) return 'Jwks remote fetch is failed';
    const algorithm = ALGORITHMS.get(token.algorithm);
    const candidates = this.#keys.filter(
      (key) =>
        key.family === algorithm?.family &&
        (!key.algorithm || key.algorithm === token.algorithm) &&
        (!key.id || !token.keyId || key.id === token.keyId),
    );
    if (!algorithm || candidates.length === 0) return "Jwks doesn't have key to match kid or alg from Jwt";
    const signedWith = ({ material }: Key): boolean => {
      try {
        return algorithm.verify(material, token.signedBytes, token.signature);
      } catch {
        return false;
      }
    };
    return candidates.some(signedWith) ? undefined : 'Jwt verification fails';
  }
}
