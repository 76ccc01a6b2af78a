import { hash32 } from '../../../base/hash.ts';
import type { Zone } from './locality.ts';
import type { Member } from './member.ts';
import { Picker } from './picker.ts';

/** A zone keeps all its traffic until fewer than 1 in 1.4 of its members are healthy. */
const OVERPROVISIONING = 1.4;

/** A zone as it stands now: who can take new traffic, and how much of it. Shares are fractions of all traffic. */
export interface Tier<M extends Member> {
  seed: number;
  /** With the ejected members. */
  all: Picker<M>;
  healthy: Picker<M> | undefined;
  share: number;
  /** Its share if nothing were ejected, which says where a hash key is at home. */
  homeShare: number;
  /** What it takes of the keys whose own endpoint is ejected. The other keys stay where they are. */
  refugeShare: number;
}

/** Shares traffic out among zones. Empty when no member can take any. */
export function tiersOf<M extends Member>(
  zones: readonly Zone<M>[],
  minHealthPercent: number,
  weightOf: (member: M) => number,
): Tier<M>[] {
  const serving = zones
    .map((zone) => ({ ...zone, members: zone.members.filter(({ endpoint }) => !endpoint.draining) }))
    .filter(({ members }) => members.length > 0);
  const members = serving.flatMap((zone) => zone.members);
  const healthy = members.filter(isHealthy).length;
  if (100 * healthy < minHealthPercent * members.length) {
    // Panic: with so many ejected, the few that are left would be overrun.
    const merged = serving[0]?.weight === undefined ? [{ name: '', members, weight: undefined }] : serving;
    return share(merged, () => true, weightOf);
  }
  // Draining members are the last resort.
  return share(healthy > 0 ? serving : zones, isHealthy, weightOf);
}

const isHealthy = (member: Member): boolean => !member.ejected;

const sum = (values: number[]): number => values.reduce((total, value) => total + value, 0);

function share<M extends Member>(
  zones: readonly Zone<M>[],
  isUsable: (member: M) => boolean,
  weightOf: (member: M) => number,
): Tier<M>[] {
  const usable = zones.map(({ members }) => members.filter(isUsable));
  if (usable.every((members) => members.length === 0)) return [];
  const fractions = zones.map(({ members }, i) => (usable[i] as M[]).length / members.length);
  const shares = sharesAt(zones, fractions);
  const homeShares = sharesAt(
    zones,
    zones.map(() => 1),
  );
  return zones.map(({ name, members }, i) => {
    const [left, share, homeShare] = [usable[i] as M[], shares[i] as number, homeShares[i] as number];
    const all = new Picker(members, weightOf);
    const healthy = left.length === members.length ? all : left.length > 0 ? new Picker(left, weightOf) : undefined;
    const refugeShare = Math.max(0, share - homeShare * (fractions[i] as number));
    return { seed: hash32(name), all, healthy, share, homeShare, refugeShare };
  });
}

/** Each zone's share when these fractions of their members are healthy. */
function sharesAt(zones: readonly Zone<Member>[], healthyFractions: number[]): number[] {
  let unplaced = 1;
  const shares = zones.map(({ weight }, i) => {
    const capacity = Math.min(1, OVERPROVISIONING * (healthyFractions[i] as number));
    if (weight !== undefined) return weight * capacity;
    const taken = Math.min(unplaced, capacity);
    unplaced -= taken;
    return taken;
  });
  const total = sum(shares);
  return shares.map((taken) => taken / total);
}
