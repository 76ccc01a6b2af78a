/** Changes that land within this time of the first go out together. */
const COALESCE_MS = 20;
/** Between slices the event loop gets to read acknowledgements and sign certificates. */
const SLICE_MS = 10;

interface Pushable {
  push(): void;
}

/** Decides when each stream looks for something to send. */
export class PushQueue {
  readonly #due = new Set<Pushable>();
  readonly #waiting = new Set<Pushable>();
  #draining = false;

  get idle(): boolean {
    return this.#due.size + this.#waiting.size === 0;
  }

  /** For an answer that a proxy is waiting for. */
  now(stream: Pushable): void {
    this.#due.add(stream);
    this.#drainSoon();
  }

  /** For a change, which others may follow. */
  soon(stream: Pushable): void {
    if (this.#waiting.size === 0) setTimeout(() => this.#release(), COALESCE_MS).unref();
    this.#waiting.add(stream);
  }

  #release(): void {
    for (const stream of this.#waiting) this.now(stream);
    this.#waiting.clear();
  }

  #drainSoon(): void {
    if (this.#draining) return;
    this.#draining = true;
    setImmediate(() => this.#drain());
  }

  #drain(): void {
    const deadline = performance.now() + SLICE_MS;
    for (const stream of this.#due) {
      this.#due.delete(stream);
      stream.push();
      if (performance.now() > deadline) break;
    }
    this.#draining = false;
    if (this.#due.size > 0) this.#drainSoon();
  }
}
