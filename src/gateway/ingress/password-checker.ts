// Password hashes are slow on purpose, so they are worked out on a thread where they hold up no other request.
import { createHmac, randomBytes } from 'node:crypto';
import { Worker } from 'node:worker_threads';

type Result = 'right' | 'wrong' | 'busy';

const MAX_QUEUED = 64;
const MAX_REMEMBERED = 10_000;

export class PasswordChecker {
  readonly #secret = randomBytes(32);
  /** A browser sends the same password with every request. Neither table holds one in the clear. */
  readonly #right = new Set<string>();
  /** In the order in which they were asked. */
  readonly #queued = new Map<string, ((result: Result) => void)[]>();
  #worker: Worker | undefined;

  check(password: string, hash: string, done: (result: Result) => void): void {
    const key = createHmac('sha256', this.#secret).update(`${hash}\n${password}`).digest('base64');
    if (this.#right.has(key)) return done('right');
    const waiting = this.#queued.get(key);
    if (waiting) return void waiting.push(done);
    if (this.#queued.size >= MAX_QUEUED) return done('busy');
    this.#queued.set(key, [done]);
    (this.#worker ??= this.#startWorker()).postMessage([password, hash]);
  }

  #startWorker(): Worker {
    // The build puts it beside this file's chunk.
    const worker = new Worker(new URL('./password-worker.js', import.meta.url))
      .on('message', (matches: boolean) => this.#settleOldest(matches ? 'right' : 'wrong'))
      .on('error', () => {
        this.#worker = undefined;
        for (let left = this.#queued.size; left > 0; left--) this.#settleOldest('busy');
      });
    worker.unref();
    return worker;
  }

  #settleOldest(result: Result): void {
    const [oldest] = this.#queued;
    if (!oldest) return;
    const [key, waiting] = oldest;
    this.#queued.delete(key);
    if (this.#right.size >= MAX_REMEMBERED) this.#right.clear();
    if (result === 'right') this.#right.add(key);
    for (const done of waiting) done(result);
  }
}
