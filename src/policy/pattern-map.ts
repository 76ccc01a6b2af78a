export interface Pattern {
  readonly kind: 'exact' | 'prefix' | 'suffix';
  readonly text: string;
}

/** Prefixes or suffixes. A lookup costs one probe for each distinct length, however many there are. */
class Affixes<T> {
  readonly byText = new Map<string, T>();
  readonly lengths: number[] = [];

  set(text: string, item: T): void {
    this.byText.set(text, item);
    if (!this.lengths.includes(text.length)) this.lengths.push(text.length);
  }
}

/** Finds what is filed under the patterns that a string matches. */
export class PatternMap<T> {
  // Made on first use: a large policy has thousands of these maps, most with a single kind of pattern.
  #exact: Map<string, T> | undefined;
  #prefixes: Affixes<T> | undefined;
  #suffixes: Affixes<T> | undefined;

  set({ kind, text }: Pattern, item: T): void {
    if (kind === 'exact') (this.#exact ??= new Map()).set(text, item);
    else if (kind === 'prefix') (this.#prefixes ??= new Affixes()).set(text, item);
    else (this.#suffixes ??= new Affixes()).set(text, item);
  }

  /** Folds over the items that `value` matches. `context` spares the caller a closure. */
  reduce<R, C>(value: string, step: (result: R, item: T, context: C) => R, initial: R, context: C): R {
    let result = initial;
    const exact = this.#exact?.get(value);
    if (exact !== undefined) result = step(result, exact, context);
    if (this.#prefixes) {
      for (const length of this.#prefixes.lengths) {
        const item = length <= value.length ? this.#prefixes.byText.get(value.slice(0, length)) : undefined;
        if (item !== undefined) result = step(result, item, context);
      }
    }
    if (this.#suffixes) {
      for (const length of this.#suffixes.lengths) {
        const item = length <= value.length ? this.#suffixes.byText.get(value.slice(value.length - length)) : undefined;
        if (item !== undefined) result = step(result, item, context);
      }
    }
    return result;
  }
}

export function testOfPattern({ kind, text }: Pattern): (value: string) => boolean {
  if (kind === 'exact') return (value) => value === text;
  return kind === 'prefix' ? (value) => value.startsWith(text) : (value) => value.endsWith(text);
}

const found = (): boolean => true;

/** A test for any of the patterns, whose cost does not grow with their number. */
export function testOfPatterns(patterns: readonly Pattern[]): (value: string) => boolean {
  if (patterns.length === 1 && patterns[0]) return testOfPattern(patterns[0]);
  const map = new PatternMap<true>();
  for (const pattern of patterns) map.set(pattern, true);
  return (value) => map.reduce(value, found, false, undefined);
}
