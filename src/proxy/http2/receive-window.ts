// How much a peer may send on a stream. That is what we may have to hold if the stream's reader stalls, so a window
// starts small, and grows only while its data is taken quickly and the connection has growth to spare.
import { DEFAULT_WINDOW } from './frames.ts';

/** Three quarters of it are always open, which carries 75 MB/s over a round trip of 20 ms. */
const MAX_STREAM_WINDOW = 2 * 1024 * 1024;
/** For all the streams of a connection together. */
const MAX_GROWTH = 16 * 1024 * 1024;
/** Longer than any round trip: a stream that refills less often is not held back by its window. */
const BRISK_REFILL_MS = 500;

export class GrowthBudget {
  spare = MAX_GROWTH;
}

export class ReceiveWindow {
  readonly #budget: GrowthBudget;
  #size = DEFAULT_WINDOW;
  #open = DEFAULT_WINDOW;
  #refilledAt: number | undefined = undefined;

  constructor(budget: GrowthBudget) {
    this.#budget = budget;
  }

  /** Returns whether the peer was allowed to send this much. */
  take(bytes: number): boolean {
    return (this.#open -= bytes) >= 0;
  }

  /** The increment for a WINDOW_UPDATE, or 0 if none is due. */
  refill(): number {
    const used = this.#size - this.#open;
    if (used < this.#size >> 2) return 0;
    const now = performance.now();
    const brisk = now - (this.#refilledAt ?? now) < BRISK_REFILL_MS;
    this.#refilledAt = now;
    const growth = brisk
      ? Math.min(this.#size, MAX_STREAM_WINDOW - this.#size, this.#budget.spare)
      : -Math.min(used >> 1, this.#size - DEFAULT_WINDOW);
    this.#budget.spare -= growth;
    this.#size += growth;
    this.#open = this.#size;
    return used + growth;
  }

  release(): void {
    this.#budget.spare += this.#size - DEFAULT_WINDOW;
  }
}
