// Who this cluster is to its peers, and the tokens with which clusters prove that to each other.
import { createPrivateKey, createPublicKey, generateKeyPairSync, type KeyObject, randomUUID } from 'node:crypto';
import { decodeJwt, jwtVerify, SignJWT } from 'jose';
import { InputError } from '../../base/errors.ts';
import { parseJsonObject } from '../../base/json.ts';

const VERSION = 1;
const ISSUER = 'd8-istio';
const DOMAIN_CLAIM = 'weft.mesh/trust-domain';
const TOKEN_SECONDS = 60;
const CLOCK_SKEW_SECONDS = 30;
/** Deckhouse's label on what is an ordinary SPKI. */
const KEY_LABEL = 'ED25519 PUBLIC KEY';

export type Scope = 'private-federation' | 'private-multicluster' | 'api';

export interface ClusterIdentity {
  readonly uuid: string;
  readonly key: KeyObject;
}

/** As it is stored. */
export function newIdentity(): string {
  const key = generateKeyPairSync('ed25519').privateKey.export({ type: 'pkcs8', format: 'pem' });
  return `${JSON.stringify({ version: VERSION, clusterUUID: randomUUID(), key }, null, 2)}\n`;
}

function ed25519(read: () => KeyObject): KeyObject | undefined {
  try {
    const key = read();
    return key.asymmetricKeyType === 'ed25519' ? key : undefined;
  } catch {
    return undefined;
  }
}

/** `place` says where the text is kept. */
export function readIdentity(text: string, place: string): ClusterIdentity {
  const { version, clusterUUID: uuid, key: pem } = parseJsonObject(text) ?? {};
  if (typeof version === 'number' && version !== VERSION)
    throw new InputError(`${place} has format version ${version}, and this Weft reads ${VERSION}. Upgrade Weft.`);
  const key = ed25519(() => createPrivateKey(String(pem)));
  if (key && typeof uuid === 'string') return { uuid, key };
  throw new InputError(`${place} is damaged. Restore it, or remove it to get a new key, which peers then fetch.`);
}

export const publicKeyText = ({ key }: ClusterIdentity): string =>
  createPublicKey(key).export({ type: 'spki', format: 'pem' }).toString().replaceAll('PUBLIC KEY', KEY_LABEL);

export const readPublicKey = (text: string): KeyObject | undefined =>
  ed25519(() => createPublicKey(text.replaceAll(KEY_LABEL, 'PUBLIC KEY')));

/**
 * A peer announces its own UUID, and could announce another's to get a token that is good there. So a token for a
 * federated peer also names the trust domain, which our own resource gives.
 */
export function signToken(
  { uuid, key }: ClusterIdentity,
  receiver: { uuid: string; trustDomain?: string },
  scope: Scope,
): Promise<string> {
  const now = Math.floor(Date.now() / 1000);
  const audience = { aud: receiver.uuid, [DOMAIN_CLAIM]: receiver.trustDomain };
  return new SignJWT({ iss: ISSUER, sub: uuid, ...audience, scope, nbf: now, exp: now + TOKEN_SECONDS })
    .setProtectedHeader({ alg: 'EdDSA' })
    .sign(key);
}

/** Whose the token claims to be. */
export function subjectOf(token: string): string | undefined {
  try {
    return decodeJwt(token).sub;
  } catch {
    return undefined;
  }
}

/** Deckhouse's tokens name no trust domain. */
export function isValidToken(
  token: string,
  publicKey: string,
  own: { uuid: string; trustDomains: readonly string[] },
  scope: Scope,
): Promise<boolean> {
  const key = readPublicKey(publicKey);
  if (!key) return Promise.resolve(false);
  const rules = { algorithms: ['EdDSA'], issuer: ISSUER, audience: own.uuid, requiredClaims: ['exp'] };
  const isOurs = (domain: unknown): boolean => domain === undefined || own.trustDomains.some((name) => name === domain);
  // A caller's clock may run ahead, which is no reason to honour a token that has expired.
  return jwtVerify(token, key, { ...rules, clockTolerance: CLOCK_SKEW_SECONDS }).then(
    ({ payload }) => payload.scope === scope && isOurs(payload[DOMAIN_CLAIM]) && (payload.exp ?? 0) * 1000 > Date.now(),
    () => false,
  );
}
