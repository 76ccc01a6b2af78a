// The data plane of one sidecar.
import type { ProxyConfig } from '#proto/proxy';
import { Catalog } from '../proxy/control/catalog.ts';
import type { DiscoveryUpdate } from '../proxy/control/discovery.ts';
import type { DaemonParts, ProxyEngine } from '../proxy/daemon/daemon.ts';
import { Membership } from '../proxy/daemon/membership.ts';
import { BudgetedLog } from '../base/log-budget.ts';
import type { SidecarContext } from './context.ts';
import { Inbound } from './inbound/inbound.ts';
import { Outbound } from './outbound/outbound.ts';
import { type Placement, ownAddresses, portOf, sourceTowardsPeers } from './placement.ts';

export class Engine implements ProxyEngine {
  readonly membership: Membership;
  readonly inbound: Inbound;
  readonly outbound: Outbound;
  readonly context: SidecarContext;

  constructor(placement: Placement, { identity, discovery, telemetry, log }: DaemonParts, config: ProxyConfig) {
    const isOwnAddress = ownAddresses(placement);
    const proxyPorts = [
      portOf(placement, 'outbound'),
      ...(placement.originalDestination ? [portOf(placement, 'inbound')] : []),
    ];
    this.membership = new Membership(config, identity, {
      log,
      address: placement.address,
      sourceAddress: (destination) => sourceTowardsPeers(placement, destination),
      isLoop: (address, port) => proxyPorts.includes(port) && isOwnAddress(address),
    });
    const { own, network, services } = this.membership;
    this.context = {
      self: own.self,
      mesh: own.mesh,
      placement,
      network,
      services,
      catalog: new Catalog(discovery, services),
      trafficLog: new BudgetedLog(log),
      observer: telemetry,
    };
    this.inbound = new Inbound(this.context, own.policy);
    this.outbound = new Outbound(this.context);
  }

  /** Whether the hosts that are to be loaded up front have been. */
  get loaded(): boolean {
    return this.context.catalog.preload(this.membership.own.config.preload);
  }

  prepare(update: DiscoveryUpdate, config: ProxyConfig | undefined): () => void {
    const applyOwn = this.membership.prepare(config);
    const { catalog } = this.context;
    const applyToCatalog = catalog.prepare(update);
    return () => {
      applyToCatalog();
      applyOwn?.();
      if (applyOwn) this.#onOwnChange();
      catalog.preload(this.membership.own.config.preload);
      catalog.wakeWaiters();
    };
  }

  #onOwnChange(): void {
    const { self, mesh, policy } = this.membership.own;
    this.context.self = self;
    this.context.mesh = mesh;
    this.outbound.ways.direct.onSettingsChange();
    this.inbound.update(policy);
  }
}
