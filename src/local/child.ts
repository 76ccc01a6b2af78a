import { type ChildProcess, type Serializable, spawn } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { backoffMs } from '../base/backoff.ts';
import { messageOf } from '../base/errors.ts';
import type { Logger } from '../base/log.ts';

export interface ChildOptions {
  /** As the log shows it. */
  name: string;
  /** For `node`. */
  args: string[];
  env?: NodeJS.ProcessEnv;
  /** Runs before each start. If it rejects, that start has failed. */
  prepare(): Promise<void>;
  onStart?(): void;
  onMessage?(message: unknown): void;
  log: Logger;
}

const RESTART_BASE_MS = 100;
const RESTART_MAX_MS = 5000;
/** A process that lived this long was healthy, and its restart is quick again. */
const STABLE_MS = 10_000;
/** A sidecar drains for at most 5 s. */
const KILL_AFTER_MS = 7000;
const STDERR = 2;

/** One Node.js process, kept running. Its IPC channel closes when we die, however we do, and it then exits. */
export class Child {
  /** The first time that it could not be started, or gave up by itself. It is started again all the same. */
  readonly failure: Promise<Error>;
  /** The first attempt to start it is over, for better or worse. */
  readonly launched: Promise<unknown>;
  readonly #options: ChildOptions;
  readonly #stopping = new AbortController();
  readonly #finished: Promise<void>;
  #process: ChildProcess | undefined;
  #logsFailures = false;
  #onFailure: (error: Error) => void = () => {};
  #onLaunch: () => void = () => {};
  #lastFailure: string | undefined;

  constructor(options: ChildOptions) {
    this.#options = options;
    this.failure = new Promise((resolve) => (this.#onFailure = resolve));
    const started = new Promise<void>((resolve) => (this.#onLaunch = resolve));
    this.#finished = this.#keepRunning();
    this.launched = Promise.race([started, this.failure, this.#finished]);
  }

  get stopping(): AbortSignal {
    return this.#stopping.signal;
  }

  /** Until this is called, whoever waits for `failure` reports it. */
  logFailures(): void {
    this.#logsFailures = true;
  }

  /** Dropped while there is no process. */
  send(message: Serializable): void {
    if (this.#process?.connected) this.#process.send(message, () => {});
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    this.#process?.kill('SIGTERM');
    const timer = setTimeout(() => this.#process?.kill('SIGKILL'), KILL_AFTER_MS);
    await this.#finished;
    clearTimeout(timer);
  }

  async #keepRunning(): Promise<void> {
    for (let failures = 0; !this.stopping.aborted; failures++) {
      const began = performance.now();
      try {
        await this.#options.prepare();
        if (!this.stopping.aborted) await this.#runOnce();
      } catch (error) {
        this.#fail(messageOf(error));
      }
      if (performance.now() - began > STABLE_MS) failures = 0;
      const delay = backoffMs(failures, RESTART_BASE_MS, RESTART_MAX_MS);
      await sleep(delay, undefined, { signal: this.stopping }).catch(() => {});
    }
  }

  async #runOnce(): Promise<void> {
    const { name, args, env, log } = this.#options;
    const child = spawn(process.execPath, args, {
      env: { ...process.env, ...env },
      stdio: ['ignore', STDERR, STDERR, 'ipc'],
      serialization: 'advanced',
    });
    const exited = new Promise<[number | null, NodeJS.Signals | null]>((resolve, reject) => {
      child.on('exit', (...outcome) => resolve(outcome)).on('error', reject);
    });
    child.on('message', (message) => this.#options.onMessage?.(message));
    if (child.pid !== undefined) {
      this.#process = child;
      this.#lastFailure = undefined;
      log.info({ child: name, pid: child.pid }, 'started');
      this.#options.onStart?.();
      this.#onLaunch();
    }
    const [code, signal] = await exited.finally(() => (this.#process = undefined));
    if (this.stopping.aborted) return;
    if (code) throw new Error(`it exited with code ${code}`);
    log.warn({ child: name, signal }, 'ended, and will be restarted');
  }

  #fail(cause: string): void {
    if (this.stopping.aborted) return;
    const { name, log } = this.#options;
    this.#onFailure(new Error(`${name}: ${cause}`));
    if (!this.#logsFailures || cause === this.#lastFailure) return;
    this.#lastFailure = cause;
    log.error({ child: name, cause }, 'failed, and will be tried again');
  }
}
