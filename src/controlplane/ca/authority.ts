import type { KeyObject } from 'node:crypto';
import { EventEmitter } from 'node:events';
import type { RotationStep } from '#proto/proxy';
import type { IssuedCertificate, Issuer } from '../../pki/issuer.ts';
import { hasAllRoots } from '../../pki/x509.ts';
import type { Caller } from './authenticator.ts';

export interface AuthorityOptions {
  issuer: Issuer;
  rotation?: RotationStep | undefined;
  trustDomain: string;
  certTtlMs: number;
}

/** The mesh's CA: who signs just now, for which trust domain, and for how long. */
export class CertificateAuthority {
  readonly trustDomain: string;
  readonly #certTtlMs: number;
  readonly #events = new EventEmitter<{ change: []; withdrawal: [] }>();
  #issuer: Issuer;
  #rotation: RotationStep | undefined;

  constructor({ issuer, rotation, trustDomain, certTtlMs }: AuthorityOptions) {
    this.#rotation = rotation;
    this.#issuer = issuer;
    this.trustDomain = trustDomain;
    this.#certTtlMs = certTtlMs;
  }

  get issuer(): Issuer {
    return this.#issuer;
  }

  get rotation(): RotationStep | undefined {
    return this.#rotation;
  }

  /** Takes effect without a restart, for signing and for what the control plane's servers show and trust. */
  replaceIssuer(issuer: Issuer, rotation?: RotationStep): void {
    const withdraws = !hasAllRoots(issuer.roots, this.#issuer.roots);
    this.#issuer = issuer;
    this.#rotation = rotation;
    this.#events.emit('change');
    if (withdraws) this.#events.emit('withdrawal');
  }

  /** Returns a way to stop listening. */
  onIssuerChange(listener: () => void): () => void {
    this.#events.on('change', listener);
    return () => this.#events.off('change', listener);
  }

  /** For a server whose open connections may rest on a root that has gone. Returns a way to stop listening. */
  onRootWithdrawn(listener: () => void): () => void {
    this.#events.on('withdrawal', listener);
    return () => this.#events.off('withdrawal', listener);
  }

  signWorkload(publicKey: KeyObject, { namespace, serviceAccount, peer }: Caller): IssuedCertificate {
    const id = { trustDomain: this.trustDomain, namespace, serviceAccount };
    return this.#issuer.issueWorkload(publicKey, id, peer, this.#certTtlMs);
  }

  signServer(publicKey: KeyObject, hosts: readonly string[]): IssuedCertificate {
    return this.#issuer.issueServer(publicKey, hosts, this.#certTtlMs);
  }
}
