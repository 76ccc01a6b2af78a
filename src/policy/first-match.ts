// An ordered list of rules in which the first match wins, searched without trying each rule.
// The index only rules entries out: whatever it leaves is tested in full, so it can never widen a match.
import { type Pattern, PatternMap } from './pattern-map.ts';

/** One property of a subject, such as a request's path. Dimensions with the same `id` read the same thing. */
export interface Dimension<S> {
  readonly id: string;
  readonly read: (subject: S) => string | readonly string[] | undefined;
}

/** A promise that a check can pass only if the dimension matches one of the patterns. */
export interface IndexKey<S> {
  readonly dimension: Dimension<S>;
  readonly patterns: readonly Pattern[];
}

export interface Check<S> {
  readonly test: (subject: S) => boolean;
  readonly keys: readonly IndexKey<S>[];
}

export interface Entry<S, R> {
  /** All must pass. */
  readonly checks: readonly Check<S>[];
  readonly result: R;
}

interface Ranked<S, R> extends Entry<S, R> {
  readonly rank: number;
}

interface Node<S, R> {
  /** Tried one by one, in order of rank. */
  readonly entries: readonly Ranked<S, R>[];
  readonly branches: readonly { read: Dimension<S>['read']; children: PatternMap<Node<S, R>> }[];
}

interface Split<S, R> {
  readonly dimension: Dimension<S>;
  readonly buckets: Map<string, { pattern: Pattern; entries: Ranked<S, R>[] }>;
  readonly covered: Set<Ranked<S, R>>;
  placements: number;
  largest: number;
}

/** Trying this many entries costs about as much as one more lookup. */
const LEAF_SIZE = 4;
/** An entry is filed once for each pattern, at each level. This bounds the product. */
const PLACEMENTS_PER_PATTERN = 8;
const MAX_BRANCHES = 16;

export function passesAll<S>(checks: readonly Check<S>[], subject: S): boolean {
  for (const check of checks) if (!check.test(subject)) return false;
  return true;
}

function splitsOf<S, R>(entries: readonly Ranked<S, R>[], used: readonly string[]): Split<S, R>[] {
  const splits = new Map<string, Split<S, R>>();
  for (const entry of entries) {
    for (const { dimension, patterns } of entry.checks.flatMap((check) => check.keys)) {
      if (used.includes(dimension.id)) continue;
      const split: Split<S, R> = splits.get(dimension.id) ?? {
        dimension,
        buckets: new Map(),
        covered: new Set(),
        placements: 0,
        largest: 0,
      };
      splits.set(dimension.id, split);
      if (split.covered.has(entry)) continue;
      split.covered.add(entry);
      split.placements += patterns.length;
      for (const pattern of patterns) {
        const name = `${pattern.kind} ${pattern.text}`;
        const bucket = split.buckets.get(name) ?? { pattern, entries: [] };
        split.buckets.set(name, bucket);
        if (bucket.entries.at(-1) !== entry) split.largest = Math.max(split.largest, bucket.entries.push(entry));
      }
    }
  }
  return [...splits.values()];
}

/** The split that rules out the most entries for a subject in its fullest bucket. */
function bestSplit<S, R>(splits: Split<S, R>[]): Split<S, R> | undefined {
  const gain = (split: Split<S, R>): number => split.covered.size - split.largest;
  return splits.sort((a, b) => gain(b) - gain(a) || b.covered.size - a.covered.size)[0];
}

function build<S, R>(all: readonly Ranked<S, R>[], used: readonly string[], budget: { left: number }): Node<S, R> {
  let entries = all;
  const branches = [];
  while (entries.length > LEAF_SIZE && branches.length < MAX_BRANCHES && budget.left > 0) {
    const split = bestSplit(splitsOf(entries, used));
    if (!split || split.covered.size === 1) break;
    budget.left -= split.placements;
    const children = new PatternMap<Node<S, R>>();
    for (const bucket of split.buckets.values()) {
      children.set(bucket.pattern, build(bucket.entries, [...used, split.dimension.id], budget));
    }
    branches.push({ read: split.dimension.read, children });
    entries = entries.filter((entry) => !split.covered.has(entry));
  }
  return { entries, branches };
}

function search<S, R>(earliest: Ranked<S, R> | undefined, node: Node<S, R>, subject: S): Ranked<S, R> | undefined {
  let best = earliest;
  for (const { read, children } of node.branches) {
    const value = read(subject);
    if (typeof value === 'string') best = children.reduce(value, search, best, subject);
    else if (value) for (const item of value) best = children.reduce(item, search, best, subject);
  }
  for (const entry of node.entries) {
    if (best && best.rank <= entry.rank) break;
    if (passesAll(entry.checks, subject)) return entry;
  }
  return best;
}

export class FirstMatch<S, R> {
  readonly #root: Node<S, R>;

  constructor(entries: readonly Entry<S, R>[]) {
    const keys = entries.flatMap((entry) => entry.checks.flatMap((check) => check.keys));
    const patternCount = keys.reduce((sum, key) => sum + key.patterns.length, 0);
    const ranked = entries.map(({ checks, result }, rank) => ({ checks, result, rank }));
    this.#root = build(ranked, [], { left: patternCount * PLACEMENTS_PER_PATTERN });
  }

  find(subject: S): R | undefined {
    return search(undefined, this.#root, subject)?.result;
  }
}
