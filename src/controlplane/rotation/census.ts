// All that trusts the root or chains to it, and how each stands.
import { CONTROL_PLANE_LABELS } from '../../kube/pod-parts.ts';
import { joinRoots } from '../../pki/x509.ts';
import { dueOf } from '../admin/snapshot.ts';
import type { Rotation } from '../ca/ca-state.ts';
import { selects } from '../compile/matching.ts';
import type { Mesh } from '../compile/mesh.ts';
import { isAgent } from '../compile/probe-access.ts';
import type { DiscoveryServer } from '../discovery/server.ts';
import type { TrustStatus } from '../discovery/status.ts';
import type { Federation } from '../federation/federation.ts';
import { qualifiedName } from '../store/table.ts';
import type { Follower, Member } from './tally.ts';

export interface CensusParts {
  /** This replica's name. */
  readonly name: string;
  readonly mesh: Mesh;
  readonly discovery: Pick<DiscoveryServer, 'ready' | 'trust'>;
  readonly federation: Pick<Federation, 'followers'>;
  /** Why the roots are not yet in all the places where this replica publishes them. */
  readonly unpublished?: () => string | undefined;
}

export interface Census {
  readonly heard: Follower[];
  readonly members: Member[];
}

const workloadName = (name: string): string => `workload ${name}`;
const replicaName = (name: string): string => `control plane ${name}`;

/** The pods that serve proxies, of every revision. None in a local mesh. */
export const replicasOf = ({ store, systemNamespace }: Mesh): string[] =>
  store.workloads
    .inNamespace(systemNamespace ?? '')
    .filter(({ labels, ready }) => ready && selects(CONTROL_PLANE_LABELS, labels))
    .map(({ metadata }) => metadata.name);

function lagOf({ upToDate, progress }: TrustStatus, step: string): string | undefined {
  if (progress?.step !== step) {
    return upToDate && !progress
      ? 'it does not report on rotations: restart it, if it runs an older Weft'
      : 'it has not applied its configuration';
  }
  const { staleRootFile, staleCertificate, oldConnections } = progress;
  if (staleRootFile) return 'its root file lacks the new root, which a kubelet takes a minute or two to refresh';
  if (staleCertificate) return 'it has not renewed its certificate';
  if (oldConnections === 0) return undefined;
  return `${oldConnections} of its open connections still ${oldConnections === 1 ? 'rests' : 'rest'} on the old root`;
}

function workloadsOf(mesh: Mesh): Member[] {
  const now = Date.now();
  return mesh.store.workloads
    .all()
    .filter((workload) => workload.meshed || isAgent(mesh, workload))
    .map((workload) => ({
      name: workloadName(qualifiedName(workload)),
      reason: 'it is not connected to the control plane',
      optional: dueOf(workload, now) !== 'now' || workload.addresses.length === 0,
    }));
}

export function takeCensus(parts: CensusParts, { stage, oldRoots, next }: Rotation, step: string): Census {
  const { name, mesh, discovery, federation, unpublished } = parts;
  const changesRoots = (stage === 'trust' || stage === 'drop') && oldRoots !== joinRoots(next.roots);
  const peers = changesRoots ? federation.followers() : [];
  const self = { name: replicaName(name), reason: discovery.ready ? unpublished?.() : 'it is starting' };
  const proxies = discovery.trust().map((status) => ({ name: workloadName(status.name), reason: lagOf(status, step) }));
  const silent = 'it has not reported on this stage: upgrade it, if it runs an older Weft';
  return {
    heard: [self, ...peers, ...proxies],
    members: [
      ...[...new Set([name, ...replicasOf(mesh)])].map((each) => ({ name: replicaName(each), reason: silent })),
      ...peers.map((peer) => ({ name: peer.name, reason: 'it has not answered' })),
      ...workloadsOf(mesh),
    ],
  };
}
