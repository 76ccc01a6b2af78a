// Remembers what each computation read, so that a change reruns only those that it touches.
//
// A change marks its readers stale and everything above them suspect. Nothing is computed until someone asks, and a
// suspect whose inputs come out the same is not rerun. A result is kept only while something depends on it.
//
// A control plane holds tens of these for each proxy, so they are subclasses with fields, and not closures.
import { adding, itemsOf, removing, type SmallSet } from './small-set.ts';

let running: { readonly reader: Computation<unknown>; readonly inputs: Set<Input> } | undefined;

class Input {
  #readers: SmallSet<Computation<unknown>>;

  /** Brings the input up to date, and marks its readers stale if that changed it. */
  refresh(): void {}

  track(): void {
    if (!running) return;
    running.inputs.add(this);
    this.#readers = adding(this.#readers, running.reader);
  }

  changed(): void {
    this.markReaders('stale');
  }

  release(reader: Computation<unknown>): void {
    if (!this.#readers) return;
    this.#readers = removing(this.#readers, reader);
    if (!this.#readers) this.onUnused();
  }

  protected onUnused(): void {}

  protected markReaders(state: 'suspect' | 'stale'): void {
    for (const reader of itemsOf(this.#readers)) reader.mark(state);
  }
}

class Failure {
  readonly error: unknown;

  constructor(error: unknown) {
    this.error = error;
  }
}

const NEVER_RUN = new Failure(undefined);

export abstract class Computation<T> extends Input {
  #state: 'fresh' | 'suspect' | 'stale' = 'stale';
  #inputs: Input[] = [];
  #outcome: T | Failure = NEVER_RUN;

  protected abstract compute(): T;

  /**
   * Called once when the last result that was read may have changed. It runs in the middle of the change, so it should
   * only note that there is work to do.
   */
  protected onOutdated(): void {}

  /** The current result. Throws what the computation threw. */
  get(): T {
    this.track();
    this.refresh();
    if (this.#outcome instanceof Failure) throw this.#outcome.error;
    return this.#outcome;
  }

  mark(state: 'suspect' | 'stale'): void {
    const wasFresh = this.#state === 'fresh';
    if (this.#state !== 'stale') this.#state = state;
    if (!wasFresh) return;
    this.markReaders('suspect');
    this.onOutdated();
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
      this.#outcome = this.compute();
    } catch (error) {
      this.#outcome = new Failure(error);
    }
    running = outer;
    for (const input of this.#inputs) if (!inputs.has(input)) input.release(this);
    this.#inputs = [...inputs];
    if (before !== this.#outcome) this.changed();
  }
}

class Signal extends Input {
  readonly #home: Map<string, Signal>;
  readonly #key: string;

  constructor(home: Map<string, Signal>, key: string) {
    super();
    this.#home = home.set(key, this);
    this.#key = key;
  }

  protected override onUnused(): void {
    this.#home.delete(this.#key);
  }
}

/** Lets mutable data take part: its owner reports each read and each change, by key. */
export class Signals {
  readonly #signals = new Map<string, Signal>();

  read(key: string): void {
    if (running) (this.#signals.get(key) ?? new Signal(this.#signals, key)).track();
  }

  changed(key: string): void {
    this.#signals.get(key)?.changed();
  }
}

class Memo<T> extends Computation<T> {
  protected readonly compute: () => T;
  readonly #home: Map<string, Memo<T>>;
  readonly #key: string;

  constructor(home: Map<string, Memo<T>>, key: string, compute: () => T) {
    super();
    this.compute = compute;
    this.#home = home.set(key, this);
    this.#key = key;
  }

  protected override onUnused(): void {
    this.#home.delete(this.#key);
    this.dispose();
  }
}

/** Results that are shared by all who ask with the same key. */
export class Memos<T> {
  readonly #memos = new Map<string, Memo<T>>();

  /** `key` must stand for everything that `compute` takes from its closure. */
  get(key: string, compute: () => T): T {
    if (!running) return this.#getOnce(key, compute);
    return (this.#memos.get(key) ?? new Memo(this.#memos, key, compute)).get();
  }

  #getOnce(key: string, compute: () => T): T {
    const reader = watch(
      () => this.get(key, compute),
      () => {},
    );
    try {
      return reader.get();
    } finally {
      reader.dispose();
    }
  }
}

export type Watch<T> = Pick<Computation<T>, 'get' | 'dispose'>;

class Watcher<T> extends Computation<T> {
  protected readonly compute: () => T;
  protected override readonly onOutdated: () => void;

  constructor(compute: () => T, onOutdated: () => void) {
    super();
    this.compute = compute;
    this.onOutdated = onOutdated;
  }
}

/** A Computation made of two functions. */
export function watch<T>(compute: () => T, onOutdated: () => void): Watch<T> {
  return new Watcher(compute, onOutdated);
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
