import type { Peer } from '#proto/common';

/** The workload that a token belongs to. */
export interface Caller {
  readonly namespace: string;
  readonly serviceAccount: string;
  /** Goes into its certificate. `name` is the pod or WorkloadEntry that discovery will serve. */
  readonly peer: Peer;
}

/** The token proves nothing. The message goes back to the caller. */
export class TokenRefused extends Error {
  override name = 'TokenRefused';
}

export interface Authenticator {
  /** Rejects with `TokenRefused`, or with anything else if it cannot tell just now. */
  authenticate(token: string): Promise<Caller>;
}
