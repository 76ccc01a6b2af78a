import { isDeepStrictEqual } from 'node:util';
import { Signals } from '../../base/tracking.ts';

/** What every record has. Records are never mutated, so a changed record is a new object. */
export interface Named {
  readonly metadata: { readonly name: string; readonly namespace: string; readonly creationTimestamp?: string | null };
}

export type ChangeListener<T> = (before: T | undefined, after: T | undefined) => void;

export const compareText = (a: string, b: string): number => (a < b ? -1 : a > b ? 1 : 0);

/** Files seldom give a creation time, and then names decide. */
const createdAt = ({ metadata }: Named): number => Date.parse(metadata.creationTimestamp ?? '') || 0;

export function oldestFirst(a: Named, b: Named): number {
  return (
    createdAt(a) - createdAt(b) ||
    compareText(a.metadata.name, b.metadata.name) ||
    compareText(a.metadata.namespace, b.metadata.namespace)
  );
}

export const qualifiedName = ({ metadata }: Named): string => `${metadata.namespace}/${metadata.name}`;

/** Finds records by a term. A tracked computation that looks up a term reruns when a record with that term changes. */
export class Lookup<T extends Named> {
  readonly #termsOf: (record: T) => Iterable<string>;
  readonly #records = new Map<string, Set<T>>();
  readonly #signals = new Signals();

  constructor(table: Table<T>, termsOf: (record: T) => Iterable<string>) {
    this.#termsOf = termsOf;
    table.follow((before, after) => this.#update(before, after));
  }

  /** Oldest first. */
  get(term: string): T[] {
    return [...this.unordered(term)].sort(oldestFirst);
  }

  unordered(term: string): Iterable<T> {
    this.#signals.read(term);
    return this.#records.get(term) ?? [];
  }

  has(term: string): boolean {
    this.#signals.read(term);
    return this.#records.has(term);
  }

  /** The records of whichever term has fewest: a superset of those that have all the terms. */
  narrowest(terms: readonly string[]): T[] {
    const sizeOf = (term: string): number => this.#records.get(term)?.size ?? 0;
    return this.get(terms.reduce((best, term) => (sizeOf(term) < sizeOf(best) ? term : best)));
  }

  #update(before: T | undefined, after: T | undefined): void {
    for (const term of before ? this.#termsOf(before) : []) {
      const records = this.#records.get(term);
      if (before && records?.delete(before) && records.size === 0) this.#records.delete(term);
      this.#signals.changed(term);
    }
    if (!after) return;
    for (const term of this.#termsOf(after)) {
      this.#records.set(term, (this.#records.get(term) ?? new Set<T>()).add(after));
      this.#signals.changed(term);
    }
  }
}

/** The records of one kind. Reads are tracked. */
export class Table<T extends Named> {
  readonly #records = new Map<string, T>();
  readonly #listeners = new Set<ChangeListener<T>>();
  readonly #signals = new Signals();
  #byNamespace: Lookup<T> | undefined;

  get(id: string): T | undefined {
    this.#signals.read(id);
    return this.#records.get(id);
  }

  /** Oldest first. */
  all(): T[] {
    this.#signals.read('');
    return [...this.#records.values()].sort(oldestFirst);
  }

  /** Oldest first. */
  inNamespace(namespace: string): T[] {
    this.#byNamespace ??= new Lookup(this, ({ metadata }) => [metadata.namespace]);
    return this.#byNamespace.get(namespace);
  }

  /** Calls `listener` with each present record, then in the middle of each change. Returns the way to stop. */
  follow(listener: ChangeListener<T>): () => void {
    for (const record of this.#records.values()) listener(undefined, record);
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  /** Sets or removes a record, and says whether that changed anything. For the table's owner alone. */
  put(id: string, after: T | undefined): boolean {
    const before = this.#records.get(id);
    if (isDeepStrictEqual(before, after)) return false;
    if (after) this.#records.set(id, after);
    else this.#records.delete(id);
    this.#signals.changed(id);
    this.#signals.changed('');
    for (const listener of this.#listeners) listener(before, after);
    return true;
  }
}
