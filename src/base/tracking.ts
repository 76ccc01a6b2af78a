// Remembers what each computation read, so that a change reruns only those that it touches.
//
// A change marks its readers stale and everything above them suspect. Nothing is computed until someone asks, and a
// suspect whose inputs come out the same is not rerun. A result is kept only while something depends on it.

let running: { readonly reader: Computation<unknown>; readonly inputs: Set<Input> } | undefined;

class Input {
  /** Most inputs have one reader or none, and an empty set takes 200 bytes: 30 MB for 2,000 proxies. */
  #readers: Computation<unknown> | Set<Computation<unknown>> | undefined;
  readonly #onUnused: (() => void) | undefined;

  constructor(onUnused?: () => void) {
    this.#onUnused = onUnused;
  }

  /** Brings the input up to date, and marks its readers stale if that changed it. */
  refresh(): void {}

  track(): void {
    if (!running) return;
    running.inputs.add(this);
    const { reader } = running;
    if (this.#readers instanceof Set) this.#readers.add(reader);
    else this.#readers = this.#readers && this.#readers !== reader ? new Set([this.#readers, reader]) : reader;
  }

  changed(): void {
    this.markReaders('stale');
  }

  release(reader: Computation<unknown>): void {
    if (this.#readers instanceof Set) {
      this.#readers.delete(reader);
      if (this.#readers.size > 0) return;
    } else if (this.#readers !== reader) return;
    this.#readers = undefined;
    this.#onUnused?.();
  }

  protected markReaders(state: 'suspect' | 'stale'): void {
    if (this.#readers instanceof Set) for (const reader of this.#readers) reader.mark(state);
    else this.#readers?.mark(state);
  }
}

interface Hooks {
  readonly onUnused?: () => void;
  readonly onOutdated?: () => void;
}

class Computation<T> extends Input {
  readonly #compute: () => T;
  readonly #onOutdated: (() => void) | undefined;
  #state: 'fresh' | 'suspect' | 'stale' = 'stale';
  #inputs: Input[] = [];
  #outcome: { value: T } | { error: unknown } = { error: undefined };

  constructor(compute: () => T, { onUnused, onOutdated }: Hooks) {
    super(onUnused);
    this.#compute = compute;
    this.#onOutdated = onOutdated;
  }

  get(): T {
    this.track();
    this.refresh();
    if ('error' in this.#outcome) throw this.#outcome.error;
    return this.#outcome.value;
  }

  mark(state: 'suspect' | 'stale'): void {
    const wasFresh = this.#state === 'fresh';
    if (this.#state !== 'stale') this.#state = state;
    if (!wasFresh) return;
    this.markReaders('suspect');
    this.#onOutdated?.();
  }

  override refresh(): void {
    for (const input of this.#inputs) {
      if (this.#state !== 'suspect') break;
      input.refresh();
    }
    if (this.#state === 'stale') this.#run();
    this.#state = 'fresh';
  }

  dispose(): void {
    for (const input of this.#inputs) input.release(this);
    this.#inputs = [];
    this.#state = 'stale';
  }

  #run(): void {
    const outer = running;
    const before = this.#outcome;
    const inputs = new Set<Input>();
    running = { reader: this, inputs };
    try {
      this.#outcome = { value: this.#compute() };
    } catch (error) {
      this.#outcome = { error };
    }
    running = outer;
    for (const input of this.#inputs) if (!inputs.has(input)) input.release(this);
    this.#inputs = [...inputs];
    if (!('value' in before && 'value' in this.#outcome && before.value === this.#outcome.value)) this.changed();
  }
}

/** Lets mutable data take part: its owner reports each read and each change, by key. */
export class Signals {
  readonly #inputs = new Map<string, Input>();

  read(key: string): void {
    if (!running) return;
    let input = this.#inputs.get(key);
    if (!input) this.#inputs.set(key, (input = new Input(() => this.#inputs.delete(key))));
    input.track();
  }

  changed(key: string): void {
    this.#inputs.get(key)?.changed();
  }
}

/** Results that are shared by all who ask with the same key. */
export class Memos<T> {
  readonly #computations = new Map<string, Computation<T>>();

  /** `key` must stand for everything that `compute` takes from its closure. */
  get(key: string, compute: () => T): T {
    if (!running) return this.#getOnce(key, compute);
    const computation = this.#computations.get(key) ?? this.#add(key, compute);
    return computation.get();
  }

  #getOnce(key: string, compute: () => T): T {
    const reader = new Computation(() => this.get(key, compute), {});
    try {
      return reader.get();
    } finally {
      reader.dispose();
    }
  }

  #add(key: string, compute: () => T): Computation<T> {
    const onUnused = (): void => {
      this.#computations.delete(key);
      computation.dispose();
    };
    const computation = new Computation(compute, { onUnused });
    this.#computations.set(key, computation);
    return computation;
  }
}

export interface Watch<T> {
  /** The current result. Throws what the computation threw. */
  get(): T;
  dispose(): void;
}

/**
 * `onOutdated` is called once when the last result that was read may have changed. It runs in the middle of the
 * change, so it should only note that there is work to do.
 */
export function watch<T>(compute: () => T, onOutdated: () => void): Watch<T> {
  return new Computation(compute, { onOutdated });
}

const objectIds = new WeakMap<object, number>();
let lastObjectId = 0;

/** A memo key that stands for these very objects, which must never be mutated. */
export function identityKey(...objects: (object | undefined)[]): string {
  const ids = objects.map((object) => {
    if (!object) return 0;
    if (!objectIds.has(object)) objectIds.set(object, ++lastObjectId);
    return objectIds.get(object);
  });
  return ids.join(',');
}
