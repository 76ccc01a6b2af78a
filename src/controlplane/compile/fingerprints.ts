import { Index } from '#proto/discovery';
import type { Cidr } from '../../base/address.ts';
import { fingerprint, rangeKey } from '../../base/discovery-keys.ts';

/** A proxy that is further behind than this gets the whole index again. */
const JOURNAL_LENGTH = 4096;

/** A discovery key, or a range of addresses. */
export type IndexEntry = string | Cidr;

/** Adds to a count, and says whether the key came or went. */
function count(counts: Map<number, number>, key: number, change: number): boolean {
  const before = counts.get(key) ?? 0;
  if (before + change === 0) counts.delete(key);
  else counts.set(key, before + change);
  return before === 0 || before + change === 0;
}

/** The mesh's index, kept up to date one record at a time, with a journal of its latest changes. */
export class Fingerprints {
  readonly #counts = new Map<number, number>();
  readonly #prefixLengths = { 32: new Map<number, number>(), 128: new Map<number, number>() };
  readonly #listeners = new Set<() => void>();
  /** The fingerprints that came or went, one for each revision. */
  #journal: number[] = [];
  #revision = 0;
  /** Shared by all who ask for it, so that it is encoded once. */
  #whole: Index | undefined;

  get revision(): number {
    return this.#revision;
  }

  onChange(listener: () => void): () => void {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  replace(before: readonly IndexEntry[], after: readonly IndexEntry[]): void {
    const revision = this.#revision;
    this.#whole = undefined;
    for (const entry of after) this.#count(entry, 1);
    for (const entry of before) this.#count(entry, -1);
    if (this.#journal.length > 2 * JOURNAL_LENGTH) this.#journal = this.#journal.slice(-JOURNAL_LENGTH);
    if (revision !== this.#revision) for (const listener of this.#listeners) listener();
  }

  /** What a proxy that holds `revision`, or nothing, needs. Nothing if it is up to date. */
  since(revision: number | undefined): Index | undefined {
    if (revision === this.#revision) return undefined;
    const index = Index.create({
      ipv4PrefixLengths: [...this.#prefixLengths[32].keys()],
      ipv6PrefixLengths: [...this.#prefixLengths[128].keys()],
    });
    const behind = revision === undefined ? Infinity : this.#revision - revision;
    if (behind > this.#journal.length) {
      return (this.#whole ??= { ...index, replace: true, added: [...this.#counts.keys()] });
    }
    const toggled = new Set<number>();
    for (const entry of this.#journal.slice(-behind)) if (!toggled.delete(entry)) toggled.add(entry);
    for (const entry of toggled) (this.#counts.has(entry) ? index.added : index.removed).push(entry);
    return toggled.size > 0 ? index : undefined;
  }

  #count(entry: IndexEntry, change: number): void {
    if (typeof entry !== 'string') count(this.#prefixLengths[entry.bits], entry.prefixLength, change);
    const print = fingerprint(typeof entry === 'string' ? entry : rangeKey(entry));
    if (!count(this.#counts, print, change)) return;
    this.#journal.push(print);
    this.#revision++;
  }
}
