// The data plane of one sidecar. It exists from the first push on, and applies each later one as a whole.
import { Peer } from '#proto/common';
import { Inbound as InboundConfig, MeshSettings, type ProxyConfig } from '#proto/proxy';
import type { Logger } from '../base/log.ts';
import { TrustBundle } from '../pki/trust-bundle.ts';
import { Catalog } from '../proxy/control/catalog.ts';
import type { DiscoveryClient, DiscoveryUpdate } from '../proxy/control/discovery.ts';
import type { IdentityClient } from '../proxy/control/identity.ts';
import { BudgetedLog } from '../proxy/telemetry/log-budget.ts';
import type { Telemetry } from '../proxy/telemetry/telemetry.ts';
import { MeshTls } from '../proxy/transport/mesh-tls.ts';
import type { Network } from '../proxy/upstream/network.ts';
import { Services } from '../proxy/upstream/services.ts';
import type { SidecarContext } from './context.ts';
import { Inbound } from './inbound/inbound.ts';
import type { InboundPolicy } from '../policy/inbound.ts';
import { Outbound } from './outbound/outbound.ts';
import { type Placement, ownAddresses, portOf, sourceTowardsPeers } from './placement.ts';

export interface EngineParts {
  placement: Placement;
  identity: IdentityClient;
  discovery: DiscoveryClient;
  telemetry: Telemetry;
  log: Logger;
}

interface Compiled {
  config: ProxyConfig;
  self: Peer;
  mesh: MeshSettings;
  bundle: TrustBundle;
  policy: InboundPolicy;
}

/** Throws on a configuration that cannot be enforced. */
function compile(config: ProxyConfig, previous?: Compiled): Compiled {
  const { self = Peer.create(), mesh = MeshSettings.create(), inbound = InboundConfig.create() } = config;
  const bundle = new TrustBundle(mesh.trustDomains);
  // Without roots of its own, TLS would trust the system's.
  if (bundle.roots.length === 0) throw new Error('the configuration has no trust roots');
  return { config, self, mesh, bundle, policy: Inbound.compile(inbound, previous?.policy) };
}

export class Engine {
  readonly inbound: Inbound;
  readonly outbound: Outbound;
  readonly context: SidecarContext;
  readonly #identity: IdentityClient;
  #compiled: Compiled;

  constructor({ placement, identity, discovery, telemetry, log }: EngineParts, config: ProxyConfig) {
    const compiled = (this.#compiled = compile(config));
    const isOwnAddress = ownAddresses(placement);
    const proxyPorts = [
      portOf(placement, 'outbound'),
      ...(placement.originalDestination ? [portOf(placement, 'inbound')] : []),
    ];
    const network: Network = {
      log,
      address: placement.address,
      meshTls: new MeshTls(identity.current, compiled.bundle, compiled.mesh),
      origin: { locality: config.locality, labels: config.labels },
      sourceAddress: (destination) => sourceTowardsPeers(placement, destination),
      isLoop: (address, port) => proxyPorts.includes(port) && isOwnAddress(address),
    };
    const services = new Services(network);
    const trafficLog = new BudgetedLog(log);
    const catalog = new Catalog(discovery, services);
    const { self, mesh } = compiled;
    this.context = {
      self,
      mesh,
      placement,
      network,
      services,
      catalog,
      trafficLog,
      observer: telemetry,
    };
    this.inbound = new Inbound(this.context, compiled.policy);
    this.outbound = new Outbound(this.context);
    this.#identity = identity;
  }

  /** Whether the hosts that are to be loaded up front have been. */
  get loaded(): boolean {
    return this.context.catalog.preload(this.#compiled.config.preload);
  }

  onNewCertificate(): void {
    this.context.network.meshTls.update(this.#identity.current, this.#compiled.bundle, this.#compiled.mesh);
  }

  /** Throws if any of a push cannot be enforced. Otherwise returns the step that applies all of it. */
  prepare(update: DiscoveryUpdate, config: ProxyConfig | undefined): () => void {
    const compiled = config && config !== this.#compiled.config ? compile(config, this.#compiled) : undefined;
    const { catalog } = this.context;
    const applyToCatalog = catalog.prepare(update);
    return () => {
      applyToCatalog();
      if (compiled) this.#apply(compiled);
      catalog.preload(this.#compiled.config.preload);
      catalog.wakeWaiters();
    };
  }

  #apply(compiled: Compiled): void {
    const { context } = this;
    const { locality, labels } = compiled.config;
    const moved = JSON.stringify(context.network.origin) !== JSON.stringify({ locality, labels });
    this.#compiled = compiled;
    context.self = compiled.self;
    context.mesh = compiled.mesh;
    Object.assign(context.network.origin, { locality, labels });
    if (moved) for (const cluster of context.services.clusters()) cluster.update(cluster.config);
    this.onNewCertificate();
    this.outbound.ways.direct.onSettingsChange();
    this.inbound.update(compiled.policy);
  }
}
