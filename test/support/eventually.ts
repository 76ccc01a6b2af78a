import { setTimeout as sleep } from 'node:timers/promises';

/** Repeats `check` until it stops throwing. The default deadline is generous: only a failing test waits it out. */
export async function eventually<T>(check: () => T | Promise<T>, deadlineMs = 15_000): Promise<T> {
  for (const deadline = Date.now() + deadlineMs; ; await sleep(25)) {
    try {
      return await check();
    } catch (error) {
      if (Date.now() > deadline) throw error;
    }
  }
}
