// What `weft rotate` and the control plane say to each other.

/**
 * In order. All trust the new root beside the old; the new issuer signs, and all renew; connections that rest on the
 * old root end; all stop trusting it.
 */
export const ROTATION_STAGES = ['trust', 'renew', 'drain', 'drop'] as const;
export type RotationStage = (typeof ROTATION_STAGES)[number];

export const ROTATION_FORMAT = 1;
export const ROTATION_ROUTE = '/api/rotation';

/** It is left where the CA is stored, so only one who could replace the CA can ask. */
export interface RotationRequest {
  readonly version: number;
  readonly id: string;
  /** Unset for a request that only forces the rotation under way. */
  readonly replace?: 'root' | 'issuer';
  readonly force: boolean;
}

/** One that a stage waits for. */
export interface Holder {
  readonly name: string;
  readonly reason: string;
}

export interface CertificateView {
  /** SHA-256. */
  readonly fingerprint: string;
  readonly expiresAt: number;
}

export interface RotationView {
  readonly version: number;
  readonly pluggedIn: boolean;
  readonly roots: CertificateView[];
  readonly issuer: CertificateView;
  readonly lastRequest?: { readonly id: string; readonly refusal?: string };
  readonly rotation?: {
    readonly cause: string;
    readonly stage: RotationStage;
    readonly startedAt: number;
    readonly forced: boolean;
    /** The first of `waitingFor`. */
    readonly holders: Holder[];
    readonly waitingFor: number;
  };
}
