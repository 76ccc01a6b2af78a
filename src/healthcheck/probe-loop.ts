// One probe of one endpoint, on a timer of its own and with at most one attempt under way. It waits for no other.
import type { Probe } from '../resources/kinds/service-with-healthchecks.ts';
import type { Outcome } from './probes/attempt.ts';

const DEFAULT_SUCCESS_THRESHOLD = 1;
const DEFAULT_FAILURE_THRESHOLD = 3;
/** First attempts are spread over this long, so that a new endpoint need not wait a whole period. */
const FIRST_SPREAD_MS = 1000;

export interface ProbeLoopOptions {
  readonly probe: Probe;
  readonly delayMs: number;
  readonly periodMs: number;
  /** What holds until the thresholds say otherwise. */
  readonly passing: boolean;
  readonly attempt: (end: AbortController) => Promise<Outcome>;
  readonly onChange: () => void;
}

export class ProbeLoop {
  readonly probe: Probe;
  passing: boolean;
  /** Why it does not pass, or could not be run. */
  reason: string | undefined;
  readonly #options: ProbeLoopOptions;
  /** Results in a row that contradict `passing`. */
  #streak = 0;
  #timer: NodeJS.Timeout;
  #underWay: AbortController | undefined;
  #stopped = false;

  constructor(options: ProbeLoopOptions) {
    this.#options = options;
    this.probe = options.probe;
    this.passing = options.passing;
    // The second attempt comes early by a random part of the period, which spreads all later ones over the whole of it.
    const firstGapMs = FIRST_SPREAD_MS + Math.random() * (options.periodMs - FIRST_SPREAD_MS);
    this.#timer = setTimeout(() => void this.#run(firstGapMs), options.delayMs + Math.random() * FIRST_SPREAD_MS);
  }

  stop(): void {
    this.#stopped = true;
    clearTimeout(this.#timer);
    this.#underWay?.abort();
  }

  async #run(gapMs: number): Promise<void> {
    const due = Date.now() + gapMs;
    const outcome = await this.#options.attempt((this.#underWay = new AbortController()));
    if (this.#stopped) return;
    const waitMs = Math.min(gapMs, Math.max(0, due - Date.now()));
    this.#timer = setTimeout(() => void this.#run(this.#options.periodMs), waitMs);
    const { passing, reason } = this;
    this.#count(outcome);
    if (passing !== this.passing || reason !== this.reason) this.#options.onChange();
  }

  #count(outcome: Outcome): void {
    if (outcome.result === 'inconclusive') {
      this.reason = `not run: ${outcome.reason}`;
      return;
    }
    const { successThreshold = DEFAULT_SUCCESS_THRESHOLD, failureThreshold = DEFAULT_FAILURE_THRESHOLD } = this.probe;
    const passed = outcome.result === 'passed';
    this.#streak = passed === this.passing ? 0 : this.#streak + 1;
    if (this.#streak >= (passed ? successThreshold : failureThreshold)) {
      this.passing = passed;
      this.#streak = 0;
    }
    if (this.passing) this.reason = undefined;
    else if (outcome.result === 'failed') this.reason = outcome.reason;
  }
}
