// All that one replica can say of the mesh. Each hears only its own proxies, so an overview takes those of all.
import packageJson from '../../../package.json' with { type: 'json' };
import type { CheckedServiceView, FederationView, Replica } from '../../base/mesh-view.ts';
import { lastExpiryOf } from '../../pki/x509.ts';
import type { CertificateAuthority } from '../ca/authority.ts';
import { reachableMembersOf } from '../compile/federation/remote-members.ts';
import { serviceNameOf, spiffeIdOf } from '../compile/identity.ts';
import type { Mesh } from '../compile/mesh.ts';
import type { DiscoveryServer } from '../discovery/server.ts';
import type { ProxyStatus } from '../discovery/status.ts';
import type { ReportServer } from '../reports/server.ts';
import type { TrafficSnapshot } from '../reports/snapshot.ts';
import type { Workload } from '../store/workload.ts';
import type { WatchAges } from './metrics.ts';

export const REPLICA_SNAPSHOT_VERSION = 1;

export interface ListedService {
  readonly host: string;
  readonly name: string;
  readonly namespace: string;
  readonly endpoints: number;
  readonly ready: number;
  /** The owners of its endpoints. */
  readonly workloads: string[];
}

export interface MeshedWorkload {
  readonly namespace: string;
  readonly name: string;
  readonly workload: string;
  readonly identity: string;
  /** Whether its proxy must be connected by now. */
  readonly due: 'now' | 'soon' | 'no';
}

export interface ReplicaSnapshot {
  readonly version: number;
  readonly at: number;
  readonly replica: Replica;
  readonly trustDomain: string;
  readonly rootExpiresAt: number;
  readonly watchAges: (readonly [kind: string, ageMs: number])[];
  /** The files that are not applied as they stand, and why. */
  readonly rejections?: string[];
  readonly services: ListedService[];
  /** A replica of an older release has none. */
  readonly healthChecks?: CheckedServiceView[];
  readonly workloads: MeshedWorkload[];
  readonly proxies: ProxyStatus[];
  readonly traffic: TrafficSnapshot;
  readonly federation?: FederationView;
}

export interface ReplicaParts {
  readonly name: string;
  readonly mesh: Mesh;
  readonly authority: CertificateAuthority;
  readonly discovery: DiscoveryServer;
  readonly reports: ReportServer;
  readonly watchAges: WatchAges | undefined;
  readonly rejections?: () => string[];
  readonly federation?: { view(): FederationView };
}

/** How long a new pod may take to pull its images and start its proxy. */
const START_GRACE_MS = 120_000;

function servicesOf(mesh: Mesh): ListedService[] {
  const services = new Map<string, ListedService>();
  for (const definition of mesh.definitions.all()) {
    const members = reachableMembersOf(mesh, definition);
    const key = `${definition.metadata.namespace}/${definition.host}`;
    const { endpoints = 0, ready = 0, workloads = [] } = services.get(key) ?? {};
    services.set(key, {
      ...serviceNameOf(definition),
      endpoints: endpoints + members.length,
      ready: ready + members.filter(({ serving }) => serving).length,
      workloads: [...new Set([...workloads, ...members.flatMap(({ workload }) => workload.owner || [])])],
    });
  }
  return [...services.values()];
}

export function dueOf(
  { kind, sidecarPort, terminating, ready, metadata }: Workload,
  now: number,
): MeshedWorkload['due'] {
  // Nothing says that the machine behind any other entry runs a proxy of this control plane.
  if (terminating || (kind === 'WorkloadEntry' && sidecarPort === 0)) return 'no';
  return !ready && now - Date.parse(metadata.creationTimestamp ?? '') < START_GRACE_MS ? 'soon' : 'now';
}

export function snapshotTaker({ name, mesh, authority, ...parts }: ReplicaParts): () => ReplicaSnapshot {
  const startedAt = Date.now();
  let services: ListedService[] | undefined;
  mesh.store.onChange(() => (services = undefined));
  return () => {
    const at = Date.now();
    const meshed = mesh.store.workloads.all().filter((workload) => workload.meshed);
    return {
      version: REPLICA_SNAPSHOT_VERSION,
      at,
      replica: { name, version: packageJson.version, startedAt, ready: parts.discovery.ready },
      trustDomain: mesh.trustDomain,
      rootExpiresAt: lastExpiryOf(authority.issuer.roots),
      watchAges: [...(parts.watchAges?.() ?? [])],
      rejections: parts.rejections?.(),
      services: (services ??= servicesOf(mesh)),
      healthChecks: mesh.store
        .table('ServiceWithHealthchecks')
        .all()
        .map(({ metadata: { namespace, name }, health }) => ({ namespace, name, endpoints: [], ...health })),
      workloads: meshed.map((workload) => ({
        namespace: workload.metadata.namespace,
        name: workload.metadata.name,
        workload: workload.owner,
        identity: spiffeIdOf(workload, mesh.trustDomain),
        due: dueOf(workload, at),
      })),
      proxies: parts.discovery.proxies(),
      traffic: parts.reports.snapshot(),
      federation: parts.federation?.view(),
    };
  };
}
