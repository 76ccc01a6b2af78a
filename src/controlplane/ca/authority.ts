import type { KeyObject } from 'node:crypto';
import { EventEmitter } from 'node:events';
import type { IssuedCertificate, Issuer } from '../../pki/issuer.ts';
import type { Caller } from './authenticator.ts';

export interface AuthorityOptions {
  issuer: Issuer;
  trustDomain: string;
  certTtlMs: number;
}

/** The mesh's CA: who signs just now, for which trust domain, and for how long. */
export class CertificateAuthority {
  readonly trustDomain: string;
  readonly #certTtlMs: number;
  readonly #events = new EventEmitter<{ change: [] }>();
  #issuer: Issuer;

  constructor({ issuer, trustDomain, certTtlMs }: AuthorityOptions) {
    this.#issuer = issuer;
    this.trustDomain = trustDomain;
    this.#certTtlMs = certTtlMs;
  }

  get issuer(): Issuer {
    return this.#issuer;
  }

  /** Takes effect without a restart, for signing and for what the control plane's servers show and trust. */
  replaceIssuer(issuer: Issuer): void {
    this.#issuer = issuer;
    this.#events.emit('change');
  }

  /** Returns a way to stop listening. */
  onIssuerChange(listener: () => void): () => void {
    this.#events.on('change', listener);
    return () => this.#events.off('change', listener);
  }

  signWorkload(publicKey: KeyObject, { namespace, serviceAccount, peer }: Caller): IssuedCertificate {
    const id = { trustDomain: this.trustDomain, namespace, serviceAccount };
    return this.#issuer.issueWorkload(publicKey, id, peer, this.#certTtlMs);
  }

  signServer(publicKey: KeyObject, hosts: readonly string[]): IssuedCertificate {
    return this.#issuer.issueServer(publicKey, hosts, this.#certTtlMs);
  }
}
