// The two Secrets that a CA may come from. Each reader throws an InputError that says what is wrong.
import { randomBytes } from 'node:crypto';
import { InputError, messageOf } from '../../base/errors.ts';
import { keyOf, type KubeObject, type ObjectName } from '../../kube/objects.ts';
import { createRoot, Issuer } from '../../pki/issuer.ts';

export interface Secret extends KubeObject {
  /** In base64. */
  data?: Record<string, string>;
}

const VERSION = '1';
const SESSION_KEY_BYTES = 32;

const base64 = (content: string | Buffer): string => Buffer.from(content).toString('base64');
const bytesAt = ({ data }: Secret, key: string): Buffer => Buffer.from(data?.[key] ?? '', 'base64');

function textAt(secret: Secret, key: string): string {
  if (!secret.data?.[key]) throw new Error(`it has no ${key}`);
  return bytesAt(secret, key).toString();
}

function reading<T>(secret: Secret, remedy: string, read: () => T): T {
  try {
    return read();
  } catch (error) {
    throw new InputError(`cannot use the Secret ${keyOf(secret.metadata)}: ${messageOf(error)}. ${remedy}`);
  }
}

/** Istio's four files, or a TLS Secret as cert-manager writes it. */
function issuerIn(secret: Secret): Issuer {
  const isTls = secret.data?.['tls.key'] !== undefined && secret.data['ca-key.pem'] === undefined;
  const [key, certificate, roots] = isTls
    ? ['tls.key', 'tls.crt', 'ca.crt']
    : ['ca-key.pem', 'ca-cert.pem', 'root-cert.pem'];
  const chain = `${textAt(secret, certificate)}\n${bytesAt(secret, 'cert-chain.pem').toString()}`;
  const issuer = new Issuer({ key: textAt(secret, key), chain, roots: textAt(secret, roots) });
  if (issuer.expiresAt <= Date.now()) throw new Error(`it expired at ${new Date(issuer.expiresAt).toISOString()}`);
  return issuer;
}

export function newOwnSecret(name: ObjectName, trustDomain: string): Secret {
  const { key, chain, roots } = createRoot(trustDomain);
  return {
    metadata: { ...name, labels: { 'app.kubernetes.io/managed-by': 'weft-controlplane' } },
    data: {
      version: base64(VERSION),
      'ca-key.pem': base64(key),
      'ca-cert.pem': base64(chain),
      'root-cert.pem': base64(roots),
      'session-key': base64(randomBytes(SESSION_KEY_BYTES)),
    },
  };
}

const OWN_REMEDY = 'Restore it, or delete it to start with a new root.';

export function sessionKeyIn(secret: Secret): Buffer {
  const version = reading(secret, OWN_REMEDY, () => textAt(secret, 'version'));
  return reading(secret, version === VERSION ? OWN_REMEDY : 'Upgrade Weft.', () => {
    if (version !== VERSION) throw new Error(`it has format version ${version}, and this Weft reads ${VERSION}`);
    const key = bytesAt(secret, 'session-key');
    if (key.length !== SESSION_KEY_BYTES) throw new Error(`its session-key is not ${SESSION_KEY_BYTES} bytes long`);
    return key;
  });
}

export const ownIssuerIn = (secret: Secret): Issuer => reading(secret, OWN_REMEDY, () => issuerIn(secret));

export const userIssuerIn = (secret: Secret): Issuer =>
  reading(
    secret,
    'It must hold a CA in ca-cert.pem, ca-key.pem, cert-chain.pem and root-cert.pem, or in tls.crt, tls.key and ca.crt.',
    () => issuerIn(secret),
  );
