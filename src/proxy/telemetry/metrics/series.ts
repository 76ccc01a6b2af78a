// The numbers behind the metrics. Requests bump them; only a scrape or a report reads them.
import { BUCKET_BOUNDS } from '../../../base/reporting.ts';
import type { SessionOutcome } from '../../upstream/sessions/choose.ts';
import { type Ends, type Outcome, endsLabels, outcomeLabels } from './labels.ts';

export class Histogram {
  readonly bounds: readonly number[];
  /** Not cumulative. */
  readonly buckets: Float64Array;
  sum = 0;

  constructor(bounds: readonly number[] = BUCKET_BOUNDS) {
    this.bounds = bounds;
    this.buckets = new Float64Array(bounds.length + 1);
  }

  observe(value: number): void {
    const { bounds } = this;
    let bucket = 0;
    while (bucket < bounds.length && value > (bounds[bucket] as number)) bucket++;
    (this.buckets[bucket] as number)++;
    this.sum += value;
  }
}

/** One outcome between two ends. TCP uses only the sums of the histograms. */
export class Series {
  readonly pair: Pair;
  readonly outcome: Outcome;
  readonly labels: string;
  /** Requests finished, or connections opened. */
  count = 0;
  closed = 0;
  readonly duration = new Histogram();
  readonly requestBytes = new Histogram();
  readonly responseBytes = new Histogram();
  /** False where the proxy answers by itself. */
  reachedEndpoint = false;
  idleTicks = 0;
  /** The totals at the last report. */
  reported = { count: 0, requestBytes: 0, responseBytes: 0, duration: [] as number[] };

  constructor(pair: Pair, outcome: Outcome) {
    this.pair = pair;
    this.outcome = outcome;
    this.labels = outcomeLabels(outcome);
  }

  get hasUnreported(): boolean {
    const { count, requestBytes, responseBytes } = this.reported;
    return this.count > count || this.requestBytes.sum > requestBytes || this.responseBytes.sum > responseBytes;
  }
}

/** All that passes between two ends. */
export class Pair {
  readonly ends: Ends;
  readonly labels: string;
  /** By `outcomeKey`. */
  readonly series = new Map<number, Series>();
  requestMessages = 0;
  responseMessages = 0;
  retries = 0;
  overflows = 0;
  sessions: Record<SessionOutcome, number> | undefined = undefined;
  idleTicks = 0;

  constructor(ends: Ends) {
    this.ends = ends;
    this.labels = endsLabels(ends);
  }
}
