// A proxy's place in the mesh: who it is, whom it trusts, its own policy, and the services that it can reach.
import { Peer } from '#proto/common';
import { Inbound, MeshSettings, type ProxyConfig } from '#proto/proxy';
import { TrustBundle } from '../../pki/trust-bundle.ts';
import { InboundPolicy } from '../../policy/inbound.ts';
import type { IdentityClient } from '../control/identity.ts';
import { RateLimiter } from '../security/rate-limit.ts';
import { MeshTls } from '../transport/mesh-tls.ts';
import type { Network } from '../upstream/network.ts';
import { Services } from '../upstream/services.ts';

interface OwnConfig {
  readonly config: ProxyConfig;
  readonly self: Peer;
  readonly mesh: MeshSettings;
  readonly bundle: TrustBundle;
  readonly policy: InboundPolicy;
}

function compile(config: ProxyConfig, previous?: OwnConfig): OwnConfig {
  const { self = Peer.create(), mesh = MeshSettings.create(), inbound = Inbound.create() } = config;
  const bundle = new TrustBundle(mesh.trustDomains);
  // Without roots of its own, TLS would trust the system's.
  if (bundle.roots.length === 0) throw new Error('the configuration has no trust roots');
  new RateLimiter().update(inbound.rateLimits);
  return { config, self, mesh, bundle, policy: new InboundPolicy(inbound, previous?.policy) };
}

export class Membership {
  own: OwnConfig;
  readonly network: Network;
  readonly services: Services;
  readonly #identity: Pick<IdentityClient, 'current'>;

  /** Throws on a configuration that cannot be enforced. */
  constructor(
    config: ProxyConfig,
    identity: Pick<IdentityClient, 'current'>,
    place: Omit<Network, 'meshTls' | 'origin'>,
  ) {
    this.own = compile(config);
    this.#identity = identity;
    const origin = { locality: config.locality, labels: config.labels };
    this.network = { ...place, origin, meshTls: new MeshTls(identity.current, this.own.bundle, this.own.mesh) };
    this.services = new Services(this.network);
  }

  onNewCertificate(): void {
    this.network.meshTls.update(this.#identity.current, this.own.bundle, this.own.mesh);
  }

  /** Throws if it cannot be enforced. Otherwise returns the step that applies it, unless nothing is new. */
  prepare(config: ProxyConfig | undefined): (() => void) | undefined {
    if (!config || config === this.own.config) return undefined;
    const own = compile(config, this.own);
    return () => {
      const origin = { locality: config.locality, labels: config.labels };
      const moved = JSON.stringify(this.network.origin) !== JSON.stringify(origin);
      this.own = own;
      Object.assign(this.network.origin, origin);
      if (moved) for (const cluster of this.services.clusters()) cluster.update(cluster.config);
      this.onNewCertificate();
    };
  }
}
