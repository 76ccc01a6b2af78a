import { backoffMs } from '../base/backoff.ts';
import { messageOf } from '../base/errors.ts';
import type { Logger } from '../base/log.ts';

/** Changes come in bursts, and two writers that disagree must not spin. */
const PAUSE_MS = 100;
const RETRY_BASE_MS = 500;
const RETRY_MAX_MS = 15_000;
const CONCURRENT_WRITES = 8;

/** Runs a pass that makes the cluster as it should be: soon after each request, one at a time, until it succeeds. */
export class Reconciler {
  readonly #pass: () => Promise<void>;
  readonly #log: Logger;
  #timer: NodeJS.Timeout | undefined;
  #requested = false;
  #running = false;
  #closed = false;
  #failures = 0;
  #reported: string | undefined;

  constructor(pass: () => Promise<void>, log: Logger) {
    this.#pass = pass;
    this.#log = log;
  }

  request(): void {
    if (this.#requested) return;
    this.#requested = true;
    if (!this.#running) this.#schedule(PAUSE_MS);
  }

  close(): void {
    this.#closed = true;
    clearTimeout(this.#timer);
  }

  #schedule(delayMs: number): void {
    clearTimeout(this.#timer);
    if (!this.#closed) this.#timer = setTimeout(() => void this.#run(), delayMs);
  }

  async #run(): Promise<void> {
    this.#requested = false;
    this.#running = true;
    try {
      await this.#pass();
      this.#failures = 0;
      this.#reported = undefined;
    } catch (error) {
      const cause = messageOf(error);
      if (cause !== this.#reported && !this.#closed) this.#log.warn({ cause }, 'a write failed, and will be retried');
      this.#reported = cause;
      this.#failures++;
    }
    this.#running = false;
    if (this.#requested) this.#schedule(PAUSE_MS);
    else if (this.#failures > 0) this.#schedule(backoffMs(this.#failures - 1, RETRY_BASE_MS, RETRY_MAX_MS));
  }
}

/** A few at a time. One that fails holds up no other, and the first failure is thrown at the end. */
export async function writeEach<T>(items: readonly T[], write: (item: T) => Promise<unknown>): Promise<void> {
  const errors: unknown[] = [];
  const queue = items.values();
  const work = async (): Promise<void> => {
    for (const item of queue) await write(item).catch((error: unknown) => errors.push(error));
  };
  await Promise.all(Array.from({ length: CONCURRENT_WRITES }, work));
  if (errors.length > 0) throw errors[0];
}
