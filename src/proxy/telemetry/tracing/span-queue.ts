// Spans on their way to a collector. One that is slow or down costs spans, and neither memory nor time.
import { Alarm } from '../../../base/alarm.ts';
import { backoffMs } from '../../../base/backoff.ts';
import type { PostFailure } from './post.ts';

/** About 1.2 KB each. */
export const MAX_QUEUED_SPANS = 1024;
const BATCH_SPANS = 128;
const BATCH_MS = 1000;
const MAX_TRIES = 3;
const MAX_BACKOFF_MS = 10_000;

export interface SpanSink {
  send(spans: readonly string[]): Promise<PostFailure | undefined>;
  onDrop(spans: number): void;
  /** Once for each outage. */
  onFailure(cause: string): void;
}

export class SpanQueue {
  readonly #sink: SpanSink;
  readonly #spans: string[] = [];
  readonly #alarm = new Alarm(() => void this.flush());
  #sending: Promise<void> | undefined;
  /** In a row. */
  #failures = 0;

  constructor(sink: SpanSink) {
    this.#sink = sink;
  }

  /** `encode` is not called for a span that finds no room. */
  add(encode: () => string): void {
    if (this.#spans.length >= MAX_QUEUED_SPANS) return this.#sink.onDrop(1);
    const queued = this.#spans.push(encode());
    if (queued === 1) this.#alarm.set(BATCH_MS);
    else if (queued === BATCH_SPANS && this.#failures === 0) this.#alarm.set(1);
  }

  /** Resolves when the queue is empty, or an export has failed. */
  flush(): Promise<void> {
    return (this.#sending ??= this.#drain().finally(() => (this.#sending = undefined)));
  }

  async #drain(): Promise<void> {
    while (this.#spans.length > 0) {
      const batch = this.#spans.slice(0, BATCH_SPANS);
      const failure = await this.#sink.send(batch);
      this.#failures = failure ? this.#failures + 1 : 0;
      if (!failure?.retryable || this.#failures % MAX_TRIES === 0) {
        this.#spans.splice(0, batch.length);
        if (failure) this.#sink.onDrop(batch.length);
      }
      if (!failure) continue;
      if (this.#failures === 1) this.#sink.onFailure(failure.cause);
      return this.#alarm.set(backoffMs(this.#failures, BATCH_MS, MAX_BACKOFF_MS));
    }
  }
}
