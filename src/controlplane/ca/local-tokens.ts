// Outside Kubernetes the control plane signs the tokens itself. One lasts as long as its WorkloadEntry and account do.
import fs from 'node:fs';
import path from 'node:path';
import { jwtVerify, SignJWT } from 'jose';
import { z } from 'zod';
import { replaceFile } from '../../base/atomic-file.ts';
import { type Authenticator, type Caller, TokenRefused } from './authenticator.ts';
import { tokensDirectory } from './state.ts';

const ALGORITHM = 'HS256';
const AUDIENCE = 'weft-ca/v1';

const claims = z.object({ namespace: z.string(), name: z.string(), serviceAccount: z.string() });
export type TokenSubject = z.infer<typeof claims>;

export function signToken(key: Buffer, { namespace, name, serviceAccount }: TokenSubject): Promise<string> {
  const token = new SignJWT({ namespace, name, serviceAccount });
  return token.setProtectedHeader({ alg: ALGORITHM }).setAudience(AUDIENCE).sign(key);
}

export function localAuthenticator(
  key: Buffer,
  findWorkload: (namespace: string, name: string) => Caller | undefined,
): Authenticator {
  return {
    async authenticate(token) {
      const { namespace, name, serviceAccount } = await jwtVerify(token, key, {
        algorithms: [ALGORITHM],
        audience: AUDIENCE,
      })
        .then(({ payload }) => claims.parse(payload))
        .catch(() => Promise.reject(new TokenRefused('the token was not made by this control plane')));
      const workload = findWorkload(namespace, name);
      if (!workload) throw new TokenRefused(`the mesh has no WorkloadEntry ${namespace}/${name}`);
      if (workload.serviceAccount !== serviceAccount) {
        throw new TokenRefused(`WorkloadEntry ${namespace}/${name} no longer has the account ${serviceAccount}`);
      }
      return workload;
    },
  };
}

/** The account is part of the path, so a sidecar started for one account never picks up another's token. */
export function tokenFile(state: string, { namespace, name, serviceAccount }: TokenSubject): string {
  return path.join(tokensDirectory(state), namespace, name, serviceAccount);
}

/** Keeps a token in the state directory for each workload, and for no other. */
export class TokenFiles {
  readonly #state: string;
  readonly #key: Buffer;
  readonly #written = new Set<string>();
  #queue: Promise<unknown> = Promise.resolve();

  constructor(state: string, key: Buffer) {
    this.#state = state;
    this.#key = key;
    fs.rmSync(tokensDirectory(state), { recursive: true, force: true });
  }

  update(subjects: readonly TokenSubject[]): Promise<void> {
    const done = this.#queue.then(() => this.#write(subjects));
    this.#queue = done.catch(() => {});
    return done;
  }

  async #write(subjects: readonly TokenSubject[]): Promise<void> {
    const wanted = new Map(subjects.map((subject) => [tokenFile(this.#state, subject), subject]));
    for (const file of this.#written) {
      if (wanted.has(file)) continue;
      const entryDirectory = path.dirname(file);
      fs.rmSync(entryDirectory, { recursive: true, force: true });
      this.#written.delete(file);
    }
    for (const [file, subject] of wanted) {
      if (this.#written.has(file)) continue;
      fs.mkdirSync(path.dirname(file), { recursive: true, mode: 0o700 });
      replaceFile(file, await signToken(this.#key, subject), 0o600);
      this.#written.add(file);
    }
  }
}
