// What other meshes add to this one. All of it has been checked, and is within what its peer may say.
import type { PeerKind } from '../../resources/kinds/peers.ts';
import type { Named } from './table.ts';
import type { Workload } from './workload.ts';

export interface TrustedPeer extends Named {
  readonly kind: 'TrustedPeer';
  readonly joinedBy: PeerKind;
  /** The only one that `roots` vouch for. */
  readonly trustDomain: string;
  /** PEM. Empty until the peer has answered, when proxies only know that its names are not for the DNS. */
  readonly roots: string;
}

/** A workload of a peer, or its gateway in the place of one. Its `ports` are by the number of the service's port. */
export interface RemoteEndpoint extends Workload {
  readonly remote: NonNullable<Workload['remote']>;
}

/** One peer's endpoints for the host that is defined in this namespace. */
export interface RemoteService extends Named {
  readonly kind: 'RemoteService';
  readonly host: string;
  readonly endpoints: readonly RemoteEndpoint[];
}

/** Ends the name of a ServiceEntry that stands for a peer's Service. No user's resource can have it. */
export const IMPORTED_SUFFIX = '@peer';
