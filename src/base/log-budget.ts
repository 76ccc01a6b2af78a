import type { Logger } from './log.ts';

const LINES_PER_SECOND = 100;

/** For lines that callers can cause. A flood of them must not fill the disk, or stall the proxy on its log. */
export class BudgetedLog {
  readonly #log: Logger;
  #second = 0;
  #lines = 0;
  #dropped = 0;

  constructor(log: Logger) {
    this.#log = log;
  }

  /** The next line that is written says how many were not. */
  write(level: 'debug' | 'info' | 'warn', fields: object, message: string): void {
    if (!this.#log.isLevelEnabled(level)) return;
    const second = Math.floor(performance.now() / 1000);
    if (second !== this.#second) [this.#second, this.#lines] = [second, 0];
    if (this.#lines++ >= LINES_PER_SECOND) {
      this.#dropped++;
      return;
    }
    this.#log[level](this.#dropped > 0 ? { ...fields, droppedLines: this.#dropped } : fields, message);
    this.#dropped = 0;
  }
}
