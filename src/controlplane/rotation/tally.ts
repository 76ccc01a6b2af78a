// Who has followed a step. Each replica hears only its own proxies, so they pool what they know.
import { createHash } from 'node:crypto';
import { z } from 'zod';
import type { Holder } from '../../base/rotation.ts';

export const MAX_NAMED_HOLDERS = 50;

/** One that a replica has heard from. It has followed unless there is a `reason`. */
export interface Follower {
  readonly name: string;
  readonly reason?: string | undefined;
}

/** One that must follow. `reason` is for when no replica has heard from it. */
export interface Member extends Holder {
  /** It may well have nothing running, so it is waited for only once a replica has heard from it. */
  readonly optional?: boolean;
}

export const tallySchema = z.object({
  step: z.string(),
  /** Short digests of names, so that thousands fit in a Secret. */
  followed: z.array(z.string()),
  behind: z.array(z.object({ name: z.string(), reason: z.string() })),
});
export type Tally = z.infer<typeof tallySchema>;

const digestOf = (name: string): string => createHash('sha256').update(name).digest('base64url').slice(0, 11);

export function tallyOf(step: string, heard: readonly Follower[]): Tally {
  return {
    step,
    followed: heard.flatMap(({ name, reason }) => (reason ? [] : digestOf(name))).sort(),
    behind: heard.flatMap(({ name, reason }) => (reason ? { name, reason } : [])).slice(0, MAX_NAMED_HOLDERS),
  };
}

/** Nobody goes back on a step, so one replica's word is enough, even that of a replica that has since died. */
export function holdersOf(step: string, members: readonly Member[], tallies: readonly Tally[]): Holder[] {
  const current = tallies.filter((tally) => tally.step === step);
  const followed = new Set(current.flatMap((tally) => tally.followed));
  const reasons = new Map(current.flatMap(({ behind }) => behind.map(({ name, reason }) => [name, reason] as const)));
  const waiting = members.filter(({ name }) => !followed.has(digestOf(name)));
  return [
    ...waiting.flatMap(({ name }) => {
      const reason = reasons.get(name);
      return reason ? { name, reason } : [];
    }),
    ...waiting.flatMap(({ name, reason, optional }) => (optional || reasons.has(name) ? [] : { name, reason })),
  ];
}
