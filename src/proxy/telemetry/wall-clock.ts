const MAX_DRIFT_MS = 5;

let origin = performance.timeOrigin;

/** A time of `performance.now()` in milliseconds since the epoch. Finer than `Date.now()`, and follows its steps. */
export function wallClock(monotonicMs: number): number {
  const actual = Date.now() - performance.now();
  if (Math.abs(actual - origin) > MAX_DRIFT_MS) origin = actual;
  return origin + monotonicMs;
}
