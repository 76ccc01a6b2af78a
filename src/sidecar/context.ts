import type { Peer } from '#proto/common';
import type { MeshSettings } from '#proto/proxy';
import type { Catalog } from '../proxy/control/catalog.ts';
import type { BudgetedLog } from '../base/log-budget.ts';
import type { Observer } from '../proxy/telemetry/records.ts';
import type { Network } from '../proxy/upstream/network.ts';
import type { Services } from '../proxy/upstream/services.ts';
import type { Placement } from './placement.ts';

/** What the inbound and outbound halves of a sidecar share. `self` and `mesh` follow each push. */
export interface SidecarContext {
  self: Peer;
  mesh: MeshSettings;
  readonly placement: Placement;
  readonly network: Network;
  readonly services: Services;
  readonly catalog: Catalog;
  readonly observer: Observer;
  readonly trafficLog: BudgetedLog;
}
