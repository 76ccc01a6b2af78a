// The CA of a local mesh. Its one control plane is the only writer of the state directory.
import fs from 'node:fs';
import type { RotationRequest } from '../../base/rotation.ts';
import { type CaStore, readRequest } from '../rotation/ca-store.ts';
import { stepOf } from '../rotation/stages.ts';
import { type AuthorityOptions, CertificateAuthority } from './authority.ts';
import { type CaState, issuerOf } from './ca-state.ts';
import { type MeshSecrets, rotationRequestFile, saveState } from './state.ts';

export class LocalCa implements CaStore {
  readonly authority: CertificateAuthority;
  readonly pluggedIn = 'none';
  readonly tallies = [];
  state: CaState;
  readonly #directory: string;
  readonly #secrets: MeshSecrets;

  constructor(directory: string, secrets: MeshSecrets, options: Pick<AuthorityOptions, 'trustDomain' | 'certTtlMs'>) {
    this.#directory = directory;
    this.#secrets = secrets;
    this.state = secrets.ca;
    this.authority = new CertificateAuthority({ ...options, issuer: secrets.issuer, rotation: stepOf(this.state) });
  }

  get request(): RotationRequest | undefined {
    const file = rotationRequestFile(this.#directory);
    return fs.existsSync(file) ? readRequest(fs.readFileSync(file, 'utf8')) : undefined;
  }

  write(state: CaState): Promise<boolean> {
    saveState(this.#directory, this.authority.trustDomain, { ...this.#secrets, ca: state });
    this.state = state;
    this.authority.replaceIssuer(issuerOf(state.current), stepOf(state));
    if (this.request?.id === state.lastRequest?.id) fs.rmSync(rotationRequestFile(this.#directory), { force: true });
    return Promise.resolve(true);
  }

  share(): Promise<void> {
    return Promise.resolve();
  }
}
