import { MAX_TIMER_MS } from './duration.ts';

/**
 * A deadline that is cheap to move. Pushing it back or clearing it only writes a number; the timer underneath is
 * touched when it fires, or when the deadline moves closer. It never keeps the process alive.
 */
export class Alarm {
  readonly #onDue: () => void;
  #due = Infinity;
  #timerDue = Infinity;
  #timer: NodeJS.Timeout | undefined;

  constructor(onDue: () => void) {
    this.#onDue = onDue;
  }

  /** 0 means never. */
  set(delayMs: number): void {
    this.#due = delayMs > 0 ? performance.now() + delayMs : Infinity;
    if (this.#due < this.#timerDue) this.#arm(delayMs);
  }

  clear(): void {
    this.#due = Infinity;
  }

  /** Also drops the timer, which would otherwise keep the owner in memory. */
  dispose(): void {
    clearTimeout(this.#timer);
    this.#timer = undefined;
    this.#due = this.#timerDue = Infinity;
  }

  #arm(delayMs: number): void {
    clearTimeout(this.#timer);
    this.#timerDue = this.#due;
    this.#timer = setTimeout(() => this.#check(), Math.min(Math.ceil(delayMs), MAX_TIMER_MS)).unref();
  }

  #check(): void {
    this.#timer = undefined;
    this.#timerDue = Infinity;
    if (this.#due === Infinity) return;
    const remaining = this.#due - performance.now();
    if (remaining > 0) return this.#arm(remaining);
    this.#due = Infinity;
    this.#onDue();
  }
}
