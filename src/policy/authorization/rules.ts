import type { Condition, Conditions, Rule } from '#proto/security';
import { type Check, passesAll } from '../first-match.ts';
import { compileCondition, type CompiledCondition } from './conditions.ts';
import type { Subject } from './subject.ts';

export type Traffic = 'http' | 'tcp';

/** A list of checks that must all pass. */
type Conjunction = Check<Subject>[];

export interface CompiledRule {
  readonly from: CompiledCondition[][];
  readonly to: CompiledCondition[][];
  readonly when: CompiledCondition[];
}

/** With more than this many of both, pairing each `from` with each `to` would take too much memory. */
const MAX_PAIRED = 4;

export function compileRule({ from, to, when }: Rule): CompiledRule {
  const all = (conditions: Condition[]): CompiledCondition[] => conditions.map(compileCondition);
  const any = (list: Conditions[]): CompiledCondition[][] => (list.length > 0 ? list.map((one) => all(one.all)) : [[]]);
  return { from: any(from), to: any(to), when: all(when) };
}

/**
 * The ways in which a rule can match. A condition that cannot be evaluated fails closed: it keeps a rule that
 * `grants` from matching, and drops out of any other.
 */
export function conjunctionsOf(rule: CompiledRule, traffic: Traffic, grants: boolean): Conjunction[] {
  const isBeyondTraffic = ({ httpOnly }: CompiledCondition): boolean => httpOnly && traffic === 'tcp';
  if (grants && [...rule.from, ...rule.to, rule.when].flat().some(isBeyondTraffic)) return [];

  const usable = (alternatives: CompiledCondition[][]): Conjunction[] =>
    alternatives
      .filter((conditions) => !grants || conditions.every(({ check }) => check))
      .map((conditions) =>
        conditions.flatMap((condition) => (isBeyondTraffic(condition) ? [] : (condition.check ?? []))),
      );
  const [fewer = [], more = []] = [usable(rule.from), usable(rule.to)].sort((a, b) => a.length - b.length);
  const anyOfFewer: Check<Subject> = { test: (subject) => fewer.some((all) => passesAll(all, subject)), keys: [] };
  const paired = fewer.length <= MAX_PAIRED ? fewer : [[anyOfFewer]];
  return usable([rule.when]).flatMap((when) =>
    more.flatMap((one) => paired.map((other) => [...one, ...other, ...when])),
  );
}
