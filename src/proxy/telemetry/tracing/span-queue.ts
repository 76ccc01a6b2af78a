// Spans on their way to a collector. One that is slow or down costs spans, and neither memory nor time.
import { Alarm } from '../../../base/alarm.ts';
import { backoffMs } from '../../../base/backoff.ts';
import type { Receipt } from './receipt.ts';

/** About 1.2 KB each. */
export const MAX_QUEUED_SPANS = 1024;
const BATCH_SPANS = 128;
const BATCH_MS = 1000;
const MAX_TRIES = 3;
const MAX_BACKOFF_MS = 10_000;
/** The longest wait that a collector may ask for. */
const MAX_RETRY_AFTER_MS = 300_000;

export interface SpanSink {
  send(spans: readonly string[]): Promise<Receipt>;
  onDrop(spans: number): void;
  /** Once for each outage. */
  onFailure(cause: string): void;
  /** Once for each run of batches that the collector takes in part, or with a warning. */
  onWarning(warning: string): void;
}

export class SpanQueue {
  readonly #sink: SpanSink;
  readonly #spans: string[] = [];
  readonly #alarm = new Alarm(() => void this.flush());
  #sending: Promise<void> | undefined;
  /** In a row. */
  #failures = 0;
  #tries = 0;
  #backingOff = false;
  #warned = false;

  constructor(sink: SpanSink) {
    this.#sink = sink;
  }

  /** `encode` is not called for a span that finds no room. */
  add(encode: () => string): void {
    if (this.#spans.length >= MAX_QUEUED_SPANS) return this.#sink.onDrop(1);
    const queued = this.#spans.push(encode());
    if (this.#backingOff) return;
    if (queued === 1) this.#alarm.set(BATCH_MS);
    else if (queued === BATCH_SPANS) this.#alarm.set(1);
  }

  /** Resolves when the queue is empty, or an export has failed. */
  flush(): Promise<void> {
    return (this.#sending ??= this.#drain().finally(() => (this.#sending = undefined)));
  }

  async #drain(): Promise<void> {
    this.#backingOff = false;
    while (this.#spans.length > 0) {
      const batch = this.#spans.slice(0, BATCH_SPANS);
      const receipt = await this.#sink.send(batch);
      if (receipt.taken) {
        this.#settle(batch.length, Math.min(receipt.rejected, batch.length));
        if (receipt.warning && !this.#warned) this.#sink.onWarning(receipt.warning);
        this.#warned = receipt.warning !== '';
        this.#failures = 0;
        continue;
      }
      if (!receipt.retryable || ++this.#tries === MAX_TRIES) this.#settle(batch.length, batch.length);
      if (++this.#failures === 1) this.#sink.onFailure(receipt.cause);
      this.#backingOff = true;
      const asked = Math.min(receipt.retryAfterMs ?? 0, MAX_RETRY_AFTER_MS);
      return this.#alarm.set(Math.max(asked, backoffMs(this.#failures, BATCH_MS, MAX_BACKOFF_MS)));
    }
  }

  #settle(sent: number, lost: number): void {
    this.#spans.splice(0, sent);
    this.#tries = 0;
    if (lost > 0) this.#sink.onDrop(lost);
  }
}
