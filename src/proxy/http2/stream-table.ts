/**
 * The open streams of a connection, in the order of their ids.
 *
 * Not a Map: under constant change a Map chains each of its outgrown tables to the next. Once one is in V8's old
 * generation, it keeps every later table and stream alive until a full collection, which cost a sidecar 17 MB.
 */
export class StreamTable<S extends { readonly id: number }> {
  readonly #streams: S[] = [];

  get size(): number {
    return this.#streams.length;
  }

  /** Its id is above all others. */
  add(stream: S): void {
    this.#streams.push(stream);
  }

  get(id: number): S | undefined {
    const index = this.#indexOf(id);
    return index < 0 ? undefined : this.#streams[index];
  }

  delete(id: number): void {
    const streams = this.#streams;
    const index = this.#indexOf(id);
    if (index < 0) return;
    for (let i = index + 1; i < streams.length; i++) streams[i - 1] = streams[i] as S;
    streams.pop();
  }

  /** A copy, so that streams may close while it is walked. */
  values(): S[] {
    return this.#streams.slice();
  }

  #indexOf(id: number): number {
    for (let low = 0, high = this.#streams.length; low < high;) {
      const middle = (low + high) >>> 1;
      const found = (this.#streams[middle] as S).id;
      if (found === id) return middle;
      if (found < id) low = middle + 1;
      else high = middle;
    }
    return -1;
  }
}
