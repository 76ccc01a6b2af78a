// The two Secrets that a CA may come from. Each reader throws an InputError that says what is wrong.
import { randomBytes } from 'node:crypto';
import { InputError, messageOf } from '../../base/errors.ts';
import { parseJsonObject } from '../../base/json.ts';
import { keyOf, type KubeObject, type ObjectName } from '../../kube/objects.ts';
import { createRoot } from '../../pki/issuer.ts';
import { type Ca, caSchema, type CaState, checked, issuerOf, progressSchema } from './ca-state.ts';

export interface Secret extends KubeObject {
  /** In base64. */
  data?: Record<string, string>;
}

/** For a merge patch. */
export type SecretChanges = Record<string, string | null>;

const VERSION = '1';
const SESSION_KEY_BYTES = 32;

/** Beside the keys of the first release, which finds in those all that it needs at every stage of a rotation. */
const PROGRESS_KEY = 'rotation.json';
const PROGRESS_VERSION = 1;
const ROOT_KEY = 'root-key.pem';

/** `copy` is of the `cacerts` that signs. A replica that starts in mid-rotation could find its key nowhere else. */
const storedProgress = progressSchema.extend({ copy: caSchema.optional() });

export const base64 = (content: string | Buffer): string => Buffer.from(content).toString('base64');
export const bytesAt = ({ data }: Secret, key: string): Buffer => Buffer.from(data?.[key] ?? '', 'base64');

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
function caIn(secret: Secret): Ca {
  const isTls = secret.data?.['tls.key'] !== undefined && secret.data['ca-key.pem'] === undefined;
  const [key, certificate, roots] = isTls
    ? ['tls.key', 'tls.crt', 'ca.crt']
    : ['ca-key.pem', 'ca-cert.pem', 'root-cert.pem'];
  const chain = textAt(secret, certificate) + bytesAt(secret, 'cert-chain.pem').toString();
  return { key: textAt(secret, key), chain, roots: textAt(secret, roots) };
}

const filesOf = ({ key, chain, roots }: Ca): Record<string, string> => ({
  'ca-key.pem': base64(key),
  'ca-cert.pem': base64(chain),
  'root-cert.pem': base64(roots),
});

export function newOwnSecret(name: ObjectName, trustDomain: string): Secret {
  return {
    metadata: { ...name, labels: { 'app.kubernetes.io/managed-by': 'weft-controlplane' } },
    data: {
      version: base64(VERSION),
      ...filesOf(createRoot(trustDomain)),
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

export const hasProgress = ({ data }: Secret): boolean => data?.[PROGRESS_KEY] !== undefined;

function progressIn(secret: Secret): ReturnType<typeof storedProgress.parse> {
  if (!hasProgress(secret)) return {};
  const json = parseJsonObject(textAt(secret, PROGRESS_KEY));
  if (typeof json?.version === 'number' && json.version !== PROGRESS_VERSION)
    throw new Error(`its ${PROGRESS_KEY} has format version ${json.version}, and this Weft reads ${PROGRESS_VERSION}`);
  const { data } = storedProgress.safeParse(json);
  if (!data) throw new Error(`its ${PROGRESS_KEY} is damaged`);
  return data;
}

/** Its CA may have expired, which a rotation mends. */
export const stateIn = (secret: Secret): CaState =>
  reading(secret, OWN_REMEDY, () => {
    const { copy, ...progress } = progressIn(secret);
    const rootKey = bytesAt(secret, ROOT_KEY).toString();
    return checked({ ...progress, current: copy ?? { ...caIn(secret), ...(rootKey && { rootKey }) } });
  });

export function dataOf({ current, ...progress }: CaState): SecretChanges {
  const copy = current.pluggedIn ? current : undefined;
  return {
    [PROGRESS_KEY]: base64(JSON.stringify({ version: PROGRESS_VERSION, ...progress, copy })),
    ...(!copy && { ...filesOf(current), [ROOT_KEY]: current.rootKey ? base64(current.rootKey) : null }),
  };
}

export const userCaIn = (secret: Secret): Ca =>
  reading(
    secret,
    'It must hold a CA in ca-cert.pem, ca-key.pem, cert-chain.pem and root-cert.pem, or in tls.crt, tls.key and ca.crt.',
    () => {
      const ca = { ...caIn(secret), pluggedIn: true };
      const { expiresAt } = issuerOf(ca);
      if (expiresAt <= Date.now()) throw new Error(`it expired at ${new Date(expiresAt).toISOString()}`);
      return ca;
    },
  );
