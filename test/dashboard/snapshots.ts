// Snapshots of meshes that would be too large to run.
import type { ReplicaSnapshot } from '../../src/controlplane/admin/snapshot.ts';
import { type EdgeCounts, zeroCounts } from '../../src/controlplane/reports/snapshot.ts';

export const NOW = Date.UTC(2030, 0, 1);

const partsOf = (qualified: string) => {
  const [namespace, name] = qualified.split('/');
  return { namespace, name, host: `${name}.${namespace}.svc.cluster.local` };
};

export function service(qualified: string) {
  const parts = partsOf(qualified);
  return { ...parts, endpoints: 2, ready: 2, workloads: [parts.name] };
}

/** Ten seconds of calls, each of 5 to 10 ms. */
export function edge(from: string, to: string, { requests = 100, errors = 0, mtls = true } = {}): EdgeCounts {
  const workload = ({ namespace, name }) => ({ namespace, workload: name, app: name, version: 'v1', cluster: '' });
  const counts = { ...zeroCounts(), requests, errors };
  counts.latency[3] = requests;
  const ends = { source: workload(partsOf(from)), destination: workload(partsOf(to)) };
  return { name: { ...ends, service: partsOf(to), protocol: 'http', mtls }, seconds: 10, counts };
}

export function snapshot(name: string, parts: Partial<ReplicaSnapshot> = {}, edges: EdgeCounts[] = []) {
  return {
    version: 1,
    at: NOW,
    replica: { name, version: '1.0.0', startedAt: NOW - 60_000, ready: true },
    trustDomain: 'cluster.local',
    rootExpiresAt: Date.UTC(2039, 0, 1),
    watchAges: [],
    services: [],
    workloads: [],
    proxies: [],
    traffic: { version: 1, edges, ejections: [] },
    ...parts,
  };
}

const TEAMS = 'web accounts checkout catalog search billing shipping reviews ledger platform'.split(' ');
const ROLES =
  'api router session profile pricing rules index cache queue worker store audit export mailer report sync quota tokens events archive';

/** 200 services in 10 namespaces: a tree in each, and calls between them. */
export function largeMesh() {
  const roles = ROLES.split(' ');
  const nameOf = (team: number, role: number) => `${TEAMS[team]}/${TEAMS[team]}-${roles[role]}`;
  const edges = TEAMS.flatMap((_, team) => [
    ...roles.slice(1).map((_, index) => {
      const errors = team === 5 && index % 6 === 0 ? 400 : 0;
      const options = { requests: 4000 / (index + 1) + errors, errors, mtls: (team + index) % 17 !== 0 };
      return edge(nameOf(team, Math.floor(index / 3)), nameOf(team, index + 1), options);
    }),
    ...(team > 0 ? [edge(nameOf(Math.floor((team - 1) / 3), 2), nameOf(team, 0), { requests: 9000 / team })] : []),
    ...(team < 9 ? [edge(nameOf(team, 1), nameOf(9, 17))] : []),
  ]);
  const services = TEAMS.flatMap((_, team) => roles.map((_, role) => service(nameOf(team, role))));
  return snapshot('replica', { services }, edges);
}
