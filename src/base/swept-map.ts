const FIRST_SWEEP_AT = 64;

/** For keys that callers choose. Unused entries are dropped each time the map has doubled, which needs no timer. */
export class SweptMap<V> extends Map<string, V> {
  readonly #isUnused: (value: V) => boolean;
  #sweepAt = FIRST_SWEEP_AT;

  constructor(isUnused: (value: V) => boolean) {
    super();
    this.#isUnused = isUnused;
  }

  override set(key: string, value: V): this {
    if (this.size >= this.#sweepAt) {
      for (const [name, entry] of this) if (this.#isUnused(entry)) this.delete(name);
      this.#sweepAt = Math.max(FIRST_SWEEP_AT, this.size * 2);
    }
    return super.set(key, value);
  }
}
