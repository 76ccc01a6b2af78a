import { backoffMs } from '../../base/backoff.ts';
import { messageOf } from '../../base/errors.ts';
import type { Logger } from '../../base/log.ts';
import { type KeySource, keySourceId } from '../compile/security/key-source.ts';
import { fetchKeys } from './fetch-keys.ts';

export interface JwksOptions {
  readonly log: Logger;
  /** Some source's keys have changed. */
  readonly onChange: () => void;
  readonly refreshMs?: number;
}

const REFRESH_MS = 20 * 60_000;
const FIRST_RETRY_MS = 500;
/** With an attempt of 5 s that had just begun to hang, an issuer that is back is seen within 10 s. */
const LONGEST_RETRY_MS = 4000;
const MAX_TIMEOUT_MS = 30_000;
const MAX_SETTLE_MS = 5000;

/** Keeps one source's keys fresh, on a schedule of its own. */
class Watch {
  source: KeySource;
  /** The last good ones. */
  jwks: string | undefined;
  readonly firstAttempt: Promise<void>;
  readonly #options: JwksOptions;
  #attempt = new AbortController();
  #timer: NodeJS.Timeout | undefined;
  #failures = 0;
  #lastError = '';
  #stopped = false;

  constructor(source: KeySource, options: JwksOptions) {
    this.source = source;
    this.#options = options;
    this.firstAttempt = this.#refresh();
  }

  stop(): void {
    this.#stopped = true;
    clearTimeout(this.#timer);
    this.#attempt.abort();
  }

  async #refresh(): Promise<void> {
    const before = this.jwks;
    const error = await this.#fetch();
    if (this.#stopped) return;
    const { log, onChange, refreshMs = REFRESH_MS } = this.#options;
    const { issuer } = this.source;
    if (error !== this.#lastError) {
      if (error === '') log.info({ issuer }, "fetched the issuer's keys");
      else log.warn({ issuer, error, keepsOldKeys: before !== undefined }, "cannot fetch the issuer's keys; retrying");
    }
    this.#lastError = error;
    this.#failures = error === '' ? 0 : this.#failures + 1;
    const delayMs = error === '' ? refreshMs : backoffMs(this.#failures - 1, FIRST_RETRY_MS, LONGEST_RETRY_MS);
    this.#timer = setTimeout(() => void this.#refresh(), delayMs).unref();
    if (this.jwks !== before) onChange();
  }

  /** What went wrong, or the empty string. */
  async #fetch(): Promise<string> {
    const attempt = (this.#attempt = new AbortController());
    const timeoutMs = Math.min(this.source.timeoutMs, MAX_TIMEOUT_MS);
    this.#timer = setTimeout(() => attempt.abort(new Error(`no answer within ${timeoutMs} ms`)), timeoutMs);
    try {
      const { jwks, count } = await fetchKeys(this.source.issuer, this.source.jwksUri, attempt.signal);
      this.jwks = jwks;
      // An issuer that withdraws every key is believed, but asked again soon.
      return count === 0 ? 'the key set is empty' : '';
    } catch (error) {
      return messageOf(error);
    } finally {
      clearTimeout(this.#timer);
    }
  }
}

/** The keys of the issuers that RequestAuthentications name without giving their keys. */
export class JwksResolver {
  readonly #options: JwksOptions;
  readonly #watches = new Map<string, Watch>();

  constructor(options: JwksOptions) {
    this.#options = options;
  }

  /** Starts to fetch the sources that are new, and forgets those that are no longer listed. */
  watch(sources: readonly KeySource[]): void {
    // Of the rules that share a source, the most patient sets its timeout.
    const byTimeout = sources.toSorted((a, b) => a.timeoutMs - b.timeoutMs);
    const wanted = new Map(byTimeout.map((source) => [keySourceId(source), source]));
    for (const [id, watch] of this.#watches) {
      if (wanted.has(id)) continue;
      watch.stop();
      this.#watches.delete(id);
    }
    for (const [id, source] of wanted) {
      const watch = this.#watches.get(id) ?? new Watch(source, this.#options);
      watch.source = source;
      this.#watches.set(id, watch);
    }
  }

  /** The last good key set of a watched source, as JSON. */
  keysOf(source: KeySource): string | undefined {
    return this.#watches.get(keySourceId(source))?.jwks;
  }

  /** Resolves once every source has been tried once, or after 5 s. */
  async settled(): Promise<void> {
    let timer: NodeJS.Timeout | undefined;
    await Promise.race([
      Promise.all([...this.#watches.values()].map((watch) => watch.firstAttempt)),
      new Promise((resolve) => (timer = setTimeout(resolve, MAX_SETTLE_MS))),
    ]);
    clearTimeout(timer);
  }

  close(): void {
    this.watch([]);
  }
}
