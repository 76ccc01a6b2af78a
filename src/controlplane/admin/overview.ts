// Merges the replicas' snapshots, and judges the health of what they show.
import type { FederationView, Overview, ProxyView, SyncState } from '../../base/mesh-view.ts';
import type { ProxyStatus } from '../discovery/status.ts';
import { summarize } from '../reports/summary.ts';
import { compareText } from '../store/table.ts';
import { graphOf } from './graph.ts';
import type { ReplicaSnapshot } from './snapshot.ts';

/** A proxy answers a push within milliseconds. */
const STALE_AFTER_MS = 5000;
const ROOT_WARNING_MS = 30 * 24 * 3600_000;
const MAX_WATCH_AGE_MS = 10 * 60_000;

type Snapshots = readonly [ReplicaSnapshot, ...ReplicaSnapshot[]];

function syncStateOf(status: ProxyStatus, now: number): SyncState {
  const { refusing, lastSent, lastAcked, lastNack, connectedAt } = status;
  const acked = lastAcked?.sequence ?? -1;
  if (refusing || (lastNack && lastNack.sequence > acked)) return 'rejected';
  if (lastSent?.sequence === acked) return 'synced';
  return now - (lastSent?.at ?? connectedAt) > STALE_AFTER_MS ? 'stale' : 'syncing';
}

function proxiesOf(snapshots: Snapshots): ProxyView[] {
  // A proxy that has moved may still have a dead stream elsewhere, so its newest counts.
  const streams = new Map(
    snapshots
      .flatMap(({ proxies, replica, at }) => proxies.map((status) => ({ status, replica: replica.name, at })))
      .sort((a, b) => a.status.connectedAt - b.status.connectedAt)
      .map((stream) => [`${stream.status.namespace}/${stream.status.name}`, stream]),
  );
  return snapshots[0].workloads
    .flatMap(({ due, ...workload }): ProxyView | [] => {
      const stream = streams.get(`${workload.namespace}/${workload.name}`);
      if (!stream) return due === 'no' ? [] : { ...workload, state: due === 'soon' ? 'starting' : 'disconnected' };
      const { status, replica, at } = stream;
      const { connectedAt: since, subscriptions, lastAcked, lastNack } = status;
      const state = syncStateOf(status, at);
      const connection = { replica, since, subscriptions, syncedAt: lastAcked?.at };
      return { ...workload, state, connection, error: state === 'rejected' ? lastNack?.error : undefined };
    })
    .sort((a, b) => compareText(a.namespace, b.namespace) || compareText(a.name, b.name));
}

function replicaProblems({ replica: { name, ready }, watchAges, rejections = [] }: ReplicaSnapshot): string[] {
  const silent = watchAges.filter(([, ageMs]) => ageMs > MAX_WATCH_AGE_MS).map(([kind]) => kind);
  return [
    ...(ready ? [] : [`${name} is not ready: it has not read the whole configuration yet`]),
    ...(silent.length > 0 ? [`${name} has lost its watch of ${silent.join(', ')}`] : []),
    ...rejections,
  ];
}

function rootProblems(expiresAt: number, now: number): string[] {
  if (expiresAt - now > ROOT_WARNING_MS) return [];
  return [`the root certificate ${expiresAt > now ? 'expires' : 'expired'} at ${new Date(expiresAt).toISOString()}`];
}

/** Each replica polls the peers for itself, and the one that fares worst counts. */
function federationOf(snapshots: Snapshots): FederationView | undefined {
  const [{ federation }] = snapshots;
  const troubled = snapshots
    .flatMap((each) => each.federation?.peers ?? [])
    .filter(({ state }) => state !== 'established');
  const peers = federation?.peers.map(
    (peer) => troubled.find(({ kind, name }) => kind === peer.kind && name === peer.name) ?? peer,
  );
  return federation && peers && { ...federation, peers };
}

const peerProblems = (federation: FederationView | undefined): string[] =>
  (federation?.peers ?? []).flatMap(({ kind, name, state, detail }) =>
    detail ? `${kind} ${name} is ${state}: ${detail}` : [],
  );

/** `unreachable` says why each of the other replicas gave no snapshot. */
export function overviewOf(snapshots: Snapshots, unreachable: readonly string[] = []): Overview {
  const [{ at, trustDomain, services, healthChecks = [] }] = snapshots;
  const rootExpiresAt = Math.min(...snapshots.map((snapshot) => snapshot.rootExpiresAt));
  const federation = federationOf(snapshots);
  const summary = summarize(snapshots.map(({ traffic }) => traffic));
  return {
    at,
    trustDomain,
    rootExpiresAt,
    replicas: snapshots.map(({ replica }) => replica),
    problems: [
      ...unreachable,
      ...snapshots.flatMap(replicaProblems),
      ...rootProblems(rootExpiresAt, at),
      ...peerProblems(federation),
    ],
    federation,
    proxies: proxiesOf(snapshots),
    healthChecks,
    ...graphOf(services, summary),
    ejections: summary.ejections.map(({ service, endpoint, by }) => ({ service, endpoint, by })),
  };
}
