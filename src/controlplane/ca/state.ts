// The secrets of a local mesh, kept in its state directory.
import { randomBytes } from 'node:crypto';
import fs from 'node:fs';
import path from 'node:path';
import { z } from 'zod';
import { createFile, replaceFile } from '../../base/atomic-file.ts';
import { codeOf, InputError, messageOf } from '../../base/errors.ts';
import { createRoot, type Issuer } from '../../pki/issuer.ts';
import { caSchema, type CaState, checked, issuerOf, progressSchema } from './ca-state.ts';

export interface MeshSecrets {
  readonly ca: CaState;
  /** The one that signs, by `ca`. */
  readonly issuer: Issuer;
  /** Signs workloads' tokens. */
  readonly tokenKey: Buffer;
  /** Session cookies derive from it, so they outlive a restart. */
  readonly sessionKey: Buffer;
}

const VERSION = 1;
const KEY_BYTES = 32;

const secretKey = z
  .base64()
  .transform((text) => Buffer.from(text, 'base64'))
  .refine((key) => key.length === KEY_BYTES, `it is not ${KEY_BYTES} bytes long`);

const versioned = z.object({ version: z.int() });
/** A release that knows nothing of rotations finds in `issuer` all that it needs, at every stage. */
const stored = progressSchema.extend({
  trustDomain: z.string(),
  issuer: caSchema,
  tokenKey: secretKey,
  sessionKey: secretKey,
});

const secretsFile = (directory: string): string => path.join(directory, 'ca.json');
export const rotationRequestFile = (directory: string): string => path.join(directory, 'rotate.json');
export const rootCertFile = (directory: string): string => path.join(directory, 'root-cert.pem');
/** What it holds is replaced at each start. */
export const tokensDirectory = (directory: string): string => path.join(directory, 'tokens');

/** Makes the directory if need be, and closes it to other users. */
function prepareStateDirectory(directory: string): void {
  try {
    const isNew = fs.mkdirSync(directory, { recursive: true, mode: 0o700 }) !== undefined;
    // By default it is in the user's project, and it holds keys.
    if (isNew) replaceFile(path.join(directory, '.gitignore'), '*\n', 0o600);
    // The sticky bit marks a shared directory such as /tmp, which must not be closed.
    if (fs.statSync(directory).mode & 0o1000) throw new Error('it is shared with other users');
    fs.chmodSync(directory, 0o700);
  } catch (error) {
    const cause = codeOf(error) === 'EEXIST' ? 'it is a file' : messageOf(error);
    throw new InputError(`cannot use ${directory} as the state directory: ${cause}`);
  }
}

function textOf(trustDomain: string, { ca, tokenKey, sessionKey }: Omit<MeshSecrets, 'issuer'>): string {
  const { current: issuer, ...progress } = ca;
  const keys = { tokenKey: tokenKey.toString('base64'), sessionKey: sessionKey.toString('base64') };
  return `${JSON.stringify({ version: VERSION, trustDomain, issuer, ...keys, ...progress }, null, 2)}\n`;
}

function create(file: string, trustDomain: string): void {
  const [tokenKey, sessionKey] = [randomBytes(KEY_BYTES), randomBytes(KEY_BYTES)];
  try {
    createFile(file, textOf(trustDomain, { ca: { current: createRoot(trustDomain) }, tokenKey, sessionKey }), 0o600);
  } catch (error) {
    if (codeOf(error) !== 'EEXIST') throw error;
  }
}

function causeOfDamage(error: unknown): string {
  // The parser's own message would quote the keys.
  if (error instanceof SyntaxError) return 'it is not JSON';
  const issue = error instanceof z.ZodError ? error.issues[0] : undefined;
  return issue ? [...issue.path, issue.message].join(': ') : messageOf(error);
}

function read(file: string, trustDomain: string): MeshSecrets {
  const text = fs.readFileSync(file, 'utf8');
  try {
    const json: unknown = JSON.parse(text);
    const { version } = versioned.parse(json);
    if (version !== VERSION) {
      throw new InputError(`${file} has format version ${version}, and this Weft reads ${VERSION}. Upgrade Weft.`);
    }
    const state = stored.parse(json);
    if (state.trustDomain !== trustDomain) {
      throw new InputError(
        `${file} holds the CA of the trust domain ${state.trustDomain}, not ${trustDomain}. ` +
          `Pass --trust-domain ${state.trustDomain}, or use another --state directory.`,
      );
    }
    const { issuer: current, rotation, lastRequest, tokenKey, sessionKey } = state;
    return { ca: checked({ current, rotation, lastRequest }), issuer: issuerOf(current), tokenKey, sessionKey };
  } catch (error) {
    if (error instanceof InputError) throw error;
    throw new InputError(
      `${file} is damaged: ${causeOfDamage(error)}. Restore it, or remove the directory to start with a new root.`,
    );
  }
}

/** Reads the secrets, making them on first use, and publishes the root. A damaged CA is never replaced. */
export function openState(directory: string, trustDomain: string): MeshSecrets {
  prepareStateDirectory(directory);
  const file = secretsFile(directory);
  const published = rootCertFile(directory);
  try {
    // Read in this order, since another process may be making them just now.
    const leftover = [published, tokensDirectory(directory)].find((other) => fs.existsSync(other));
    if (leftover && !fs.existsSync(file)) {
      throw new InputError(
        `${leftover} exists, but the CA in ${file} is missing. Restore it, or use an empty --state directory.`,
      );
    }
    if (!fs.existsSync(file)) create(file, trustDomain);
    const secrets = read(file, trustDomain);
    replaceFile(published, secrets.issuer.roots, 0o644);
    return secrets;
  } catch (error) {
    if (error instanceof InputError) throw error;
    throw new InputError(`cannot use ${directory} as the state directory: ${messageOf(error)}`);
  }
}

/** The roots are published second. After a crash in between, the next start does that. */
export function saveState(directory: string, trustDomain: string, secrets: Omit<MeshSecrets, 'issuer'>): void {
  replaceFile(secretsFile(directory), textOf(trustDomain, secrets), 0o600);
  replaceFile(rootCertFile(directory), issuerOf(secrets.ca.current).roots, 0o644);
}
