/** A random delay in the upper half of `baseMs × 2^failures`, capped, so that peers do not come back all at once. */
export function backoffMs(failures: number, baseMs: number, maxMs: number): number {
  return Math.min(baseMs * 2 ** failures, maxMs) * (0.5 + Math.random() / 2);
}
