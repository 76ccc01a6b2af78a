/** How often a thing may happen that costs work and carries no request: a token bucket that useful work also fills. */
export class Allowance {
  readonly #burst: number;
  readonly #perMs: number;
  #tokens: number;
  #spentAt = 0;

  constructor(burst: number, perSecond: number) {
    this.#burst = this.#tokens = burst;
    this.#perMs = perSecond / 1000;
  }

  earn(tokens = 1): void {
    if (this.#tokens < this.#burst) this.#tokens += tokens;
  }

  /** Returns whether there was a token to spend. */
  spend(): boolean {
    const now = performance.now();
    this.#tokens = Math.min(this.#tokens + (now - this.#spentAt) * this.#perMs, this.#burst) - 1;
    this.#spentAt = now;
    return this.#tokens >= 0;
  }
}
