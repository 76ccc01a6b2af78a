import { MAX_TIMER_MS } from '../../base/duration.ts';
import { type Duration, milliseconds } from '../../resources/schema/fields.ts';

/** In milliseconds, and never more than a timer, or the field that carries it, can hold. */
export const durationMs = (duration: Duration | undefined, fallback = 0): number =>
  Math.min(milliseconds(duration) ?? fallback, MAX_TIMER_MS);

/** In whole seconds, rounded up. */
export const durationSeconds = (duration: Duration | undefined): number =>
  Math.min(Math.ceil((milliseconds(duration) ?? 0) / 1000), 2 ** 31 - 1);
