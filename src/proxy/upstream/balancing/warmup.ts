import { Algorithm, type Balancer, type Warmup } from '#proto/upstream';
import type { Member } from './member.ts';

/** Keeps a weight above 0, so that members that all joined just now can be picked. */
const MIN_FACTOR = 0.001;
const STEPS = 50;
const MAX_STEP_MS = 1000;

/** As in Istio, only least request and round robin warm up. */
export function warmupOf(balancer: Balancer | undefined): Warmup | undefined {
  const applies = balancer?.algorithm === Algorithm.UNSPECIFIED || balancer?.algorithm === Algorithm.ROUND_ROBIN;
  return applies ? balancer.warmup : undefined;
}

const ageOf = (member: Member, now: number): number => now - (member.joinedAt ?? now);

export function weightAt(member: Member, warmup: Warmup | undefined, now: number): number {
  const { weight } = member.endpoint;
  const age = ageOf(member, now);
  if (!warmup || age >= warmup.durationMs) return weight;
  const ramp = (age / warmup.durationMs) ** (1 / (warmup.aggression || 1));
  return weight * Math.max(MIN_FACTOR, warmup.minimumPercent / 100, ramp);
}

/** Until when the weights of this moment are good enough. They rise in steps, so that no request computes them. */
export function weightsHoldUntil(members: readonly Member[], warmup: Warmup | undefined, now: number): number {
  if (!warmup || members.every((member) => ageOf(member, now) >= warmup.durationMs)) return Infinity;
  return now + Math.min(MAX_STEP_MS, warmup.durationMs / STEPS);
}
