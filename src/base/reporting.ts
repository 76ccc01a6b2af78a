// What proxies and the control plane agree on about reports of traffic.

export const REPORT_INTERVAL_MS = 2000;

/** Istio's upper bounds, for milliseconds and bytes alike. One more bucket holds the rest. */
export const BUCKET_BOUNDS: readonly number[] = [
  0.5, 1, 5, 10, 25, 50, 100, 250, 500, 1000, 2500, 5000, 10_000, 30_000, 60_000, 300_000, 600_000, 1_800_000,
  3_600_000,
];
export const BUCKETS = BUCKET_BOUNDS.length + 1;

/** The most that one report holds. The control plane ignores the rest. */
export const REPORT_LIMITS = { traffic: 2000, ejections: 256, tapped: 100 } as const;

/** What a proxy's tap passes on each second. */
export const TAPPED_PER_SECOND = 100;
