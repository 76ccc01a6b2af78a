// Federation and multicluster, assembled.
import type { Registry } from 'prom-client';
import { joinHostPort } from '../../base/address.ts';
import type { FederationView } from '../../base/mesh-view.ts';
import type { Follower } from '../rotation/tally.ts';
import type { Hosting } from './hosting.ts';
import { Peers } from './peers.ts';
import { digestOfRoots } from './root-inquiry.ts';
import { METADATA_PATH, type MetadataServerOptions, startMetadataServer } from './server.ts';
import { type PeerState, registerFetchErrors, registerPeerMetrics, viewOf } from './status.ts';

export interface FederationOptions extends Omit<MetadataServerOptions, 'hosting' | 'peers'> {
  /** Unset where it is switched off. */
  readonly hosting?: Hosting;
  readonly resourcesRead?: Promise<void>;
  readonly metrics: Registry;
}

export class Federation {
  readonly #options: FederationOptions;
  readonly #peers: Peers;

  /** Make it before anything waits for the store to be synced. */
  constructor(options: FederationOptions) {
    const { mesh, hosting, resourcesRead, metrics, log } = options;
    this.#options = options;
    this.#peers = new Peers(mesh, hosting, resourcesRead, log);
    const states = (): PeerState[] => this.#peers.states;
    registerPeerMetrics(states, metrics);
    for (const kind of hosting?.kinds ?? []) registerFetchErrors(kind, states, metrics);
  }

  /** Nothing where it is switched off. */
  async serve(): Promise<{ close(): void }[]> {
    const { hosting } = this.#options;
    return hosting ? [await startMetadataServer({ ...this.#options, hosting, peers: this.#peers })] : [];
  }

  /** Whether each peer trusts exactly the mesh's current roots. One that never knew this mesh has nothing to follow. */
  followers(): Follower[] {
    const digest = digestOfRoots(this.#options.authority.issuer.roots);
    return this.#peers.states.flatMap(({ resource: { kind, metadata }, link }) =>
      link?.cache.private ? { name: `${kind} ${metadata.name}`, reason: link.lagBehind(digest) } : [],
    );
  }

  view(): FederationView {
    const { hosting, authority } = this.#options;
    const [first] = hosting?.metadataAddresses() ?? [];
    return {
      kinds: [...(hosting?.kinds ?? [])],
      metadataEndpoint: first && `https://${joinHostPort(first.address, first.port)}${METADATA_PATH}`,
      roots: hosting ? authority.issuer.roots : '',
      peers: this.#peers.states.map(viewOf),
    };
  }

  close(): void {
    this.#peers.close();
  }
}
