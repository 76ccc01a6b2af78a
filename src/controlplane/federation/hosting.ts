// What federation needs from where the control plane runs: a state directory, or a cluster.
import type { PeerKind, PeerResource } from '../../resources/kinds/peers.ts';
import type { GatewayAddress } from './documents.ts';
import type { ClusterIdentity } from './identity.ts';
import type { MetadataCache } from './link.ts';

export interface Condition {
  readonly type: string;
  readonly status: 'True' | 'False' | 'Unknown';
  readonly reason: string;
  readonly message: string;
}

export interface PeerStatus {
  readonly metadataCache: MetadataCache;
  /** See `originOf`. */
  readonly metadataOrigin: string;
  readonly conditions: readonly Condition[];
}

export interface Hosting {
  readonly identity: ClusterIdentity;
  /** Those that are switched on. */
  readonly kinds: readonly PeerKind[];
  /** Whether this is a local mesh. */
  readonly local: boolean;
  /** Where peers reach the east-west gateway. */
  gateways(): GatewayAddress[];
  /** Where they reach the metadata, best first. */
  metadataAddresses(): GatewayAddress[];
  onAddressChange?(listener: () => void): void;
  /** The status that was last kept. It is checked before it is used. */
  recall(peer: PeerResource): unknown;
  /** Takes every peer's. */
  keep(statuses: ReadonlyMap<PeerResource, PeerStatus>): void;
}
