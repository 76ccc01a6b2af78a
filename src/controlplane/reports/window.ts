// The traffic of the last half minute, by edge.
import { REPORT_INTERVAL_MS } from '../../base/reporting.ts';
import { type Counts, type EdgeCounts, type EdgeName, addCounts, zeroCounts } from './snapshot.ts';

const SLOT_MS = 5000;
/** Besides the one that is being filled. */
const WHOLE_SLOTS = 6;
const MAX_EDGES = 20_000;
/** So that one workload cannot crowd out the others. */
const MAX_EDGES_PER_REPORTER = 2000;

interface Entry {
  readonly name: EdgeName;
  readonly reporter: string;
  readonly since: number;
  readonly slots: Map<number, Counts>;
  lastAt: number;
}

export class TrafficWindow {
  readonly #entries = new Map<string, Entry>();
  readonly #edgesOf = new Map<string, number>();
  #slot = 0;

  /** False if there is no room for another edge. */
  add(reporter: string, name: EdgeName, counts: Counts, now: number): boolean {
    this.#advance(now);
    const key = JSON.stringify(name);
    let entry = this.#entries.get(key);
    if (!entry) {
      const held = this.#edgesOf.get(reporter) ?? 0;
      if (held >= MAX_EDGES_PER_REPORTER || this.#entries.size >= MAX_EDGES) return false;
      this.#edgesOf.set(reporter, held + 1);
      entry = { name, reporter, since: now - REPORT_INTERVAL_MS, slots: new Map(), lastAt: now };
      this.#entries.set(key, entry);
    }
    entry.lastAt = now;
    entry.slots.set(this.#slot, addCounts(entry.slots.get(this.#slot) ?? zeroCounts(), counts));
    return true;
  }

  edges(now: number): EdgeCounts[] {
    this.#advance(now);
    // A report tells of the time before it, on average half an interval before the slot that it falls in.
    const start = (this.#slot - WHOLE_SLOTS) * SLOT_MS - REPORT_INTERVAL_MS / 2;
    return [...this.#entries.values()].map(({ name, since, slots, lastAt }) => {
      // The time since the last report is not known to be idle until the next one is overdue.
      const end = Math.max(lastAt, now - REPORT_INTERVAL_MS);
      const counts = [...slots.values()].reduce((total, slot) => addCounts(total, slot), zeroCounts());
      return { name, seconds: (end - Math.max(start, since)) / 1000, counts };
    });
  }

  #advance(now: number): void {
    const slot = Math.floor(now / SLOT_MS);
    if (slot === this.#slot) return;
    this.#slot = slot;
    for (const [key, { slots, reporter }] of this.#entries) {
      for (const old of slots.keys()) if (old < slot - WHOLE_SLOTS) slots.delete(old);
      if (slots.size > 0) continue;
      this.#entries.delete(key);
      const held = (this.#edgesOf.get(reporter) ?? 0) - 1;
      if (held > 0) this.#edgesOf.set(reporter, held);
      else this.#edgesOf.delete(reporter);
    }
  }
}
