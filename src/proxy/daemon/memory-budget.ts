// How much memory a proxy's objects and buffers may take before it cuts callers off.
import { getHeapStatistics, setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';
import { memoryLimit } from '../../base/allotment.ts';

/** Of the memory limit, and of V8's limit on the heap. */
const MEMORY_PERCENT = 50;
const HEAP_PERCENT = 60;
/** An idle proxy makes garbage too, which must not have it collect at every check. */
const REMEASURE_GROWTH = 1.1;

function heldBytes(): number {
  const heap = getHeapStatistics();
  return heap.used_heap_size + heap.external_memory;
}

let collect: (() => void) | undefined;

function liveBytes(): number {
  if (!collect) setFlagsFromString('--expose-gc');
  collect ??= runInNewContext('gc') as () => void;
  collect();
  return heldBytes();
}

/** Callers always have half of it: cutting them off would do nothing about a large configuration. */
export class MemoryBudget {
  readonly #half = Math.min(memoryLimit() * MEMORY_PERCENT, getHeapStatistics().heap_size_limit * HEAP_PERCENT) / 200;
  /** What the proxy holds without a caller. */
  #own = 0;

  /** For when there is no caller. */
  measureOwn(): void {
    if (heldBytes() > Math.max(this.#own, this.#half) * REMEASURE_GROWTH) this.#own = liveBytes();
  }

  isSpent(): boolean {
    const held = heldBytes();
    this.#own = Math.min(this.#own, held);
    const budget = Math.max(this.#own, this.#half) + this.#half;
    // Nobody is cut off for the sake of garbage.
    return held >= budget && liveBytes() >= budget;
  }
}
