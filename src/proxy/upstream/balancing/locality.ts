import type { Locality } from '#proto/common';
import type { Distribution, Endpoint, LocalityPolicy } from '#proto/upstream';
import type { Member } from './member.ts';

/** Where the proxy stands. An endpoint has the same shape. */
export interface Origin {
  locality?: Locality | undefined;
  labels: Record<string, string>;
}

/** Endpoints that are equally near, or that share one entry of `distribute`. */
export interface Zone<M> {
  name: string;
  members: M[];
  /** Its fixed share. Undefined where zones are priorities. */
  weight: number | undefined;
}

const PARTS = ['region', 'zone', 'subzone'] as const;
const TOPOLOGY_LABELS = new Map<string, keyof Locality>([
  ['topology.kubernetes.io/region', 'region'],
  ['topology.kubernetes.io/zone', 'zone'],
  ['topology.istio.io/subzone', 'subzone'],
]);
/** Same subzone, zone, region, the failover region, and the rest. */
const DISTANCES = 5;

/** Sorts members into zones, nearest first. No zone is empty, and a member that may get no traffic is in none. */
export function zonesOf<M extends Member>(
  members: readonly M[],
  policy: LocalityPolicy | undefined,
  origin: Origin,
): Zone<M>[] {
  const distribution = policy?.distribute.find(({ from }) => matches(from, origin.locality));
  if (distribution) return distribute(members, distribution);
  const levels = new Map<number, M[]>();
  for (const member of members) {
    const rank = policy && policy.distribute.length === 0 ? rankOf(member.endpoint, policy, origin) : 0;
    const level = levels.get(rank);
    if (level) level.push(member);
    else levels.set(rank, [member]);
  }
  return [...levels]
    .sort(([a], [b]) => a - b)
    .map(([rank, level]) => ({ name: String(rank), members: level, weight: undefined }));
}

function distribute<M extends Member>(members: readonly M[], { to }: Distribution): Zone<M>[] {
  // Where patterns overlap, the most specific takes the endpoint.
  const zones = Object.entries(to)
    .sort(([a], [b]) => specificity(b) - specificity(a) || (a < b ? -1 : 1))
    .map(([name, weight]) => ({ name, weight, members: [] as M[] }));
  for (const member of members) zones.find(({ name }) => matches(name, member.endpoint.locality))?.members.push(member);
  return zones.filter((zone) => zone.weight > 0 && zone.members.length > 0);
}

const isWildcard = (part: string | undefined): boolean => !part || part === '*';

const specificity = (pattern: string): number => pattern.split('/').filter((part) => !isWildcard(part)).length;

function matches(pattern: string, locality: Locality | undefined): boolean {
  const wanted = pattern.split('/');
  return PARTS.every((part, i) => isWildcard(wanted[i]) || wanted[i] === locality?.[part]);
}

function rankOf(endpoint: Endpoint, { priorityLabels, failover }: LocalityPolicy, origin: Origin): number {
  if (priorityLabels.length === 0) return distance(endpoint, failover, origin);
  const firstMiss = priorityLabels.findIndex((entry) => {
    const [key = '', fixed] = entry.split('=');
    return (fixed ?? labelOf(origin, key)) !== labelOf(endpoint, key);
  });
  const misses = firstMiss < 0 ? 0 : priorityLabels.length - firstMiss;
  return misses * DISTANCES + (Object.keys(failover).length > 0 ? distance(endpoint, failover, origin) : 0);
}

function labelOf({ labels, locality }: Origin, key: string): string {
  if (Object.hasOwn(labels, key)) return labels[key] as string;
  const part = TOPOLOGY_LABELS.get(key);
  return (part && locality?.[part]) ?? '';
}

function distance({ locality }: Endpoint, failover: Record<string, string>, origin: Origin): number {
  const differing = PARTS.findIndex((part) => (locality?.[part] ?? '') !== (origin.locality?.[part] ?? ''));
  if (differing < 0) return 0;
  if (differing > 0) return PARTS.length - differing;
  return failover[origin.locality?.region ?? ''] === (locality?.region ?? '') ? 3 : 4;
}
