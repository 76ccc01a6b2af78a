// Whether a process's samples end flat.

/** How far each may rise from the run's middle third to its last. The first third is for warming up. */
export const MEASURES = {
  heap: { unit: 'MB', allowed: 1 },
  buffers: { unit: 'MB', allowed: 1 },
  resident: { unit: 'MB', allowed: 8 },
  descriptors: { unit: '', allowed: 4 },
  timers: { unit: '', allowed: 6 },
};

export type Sample = Record<keyof typeof MEASURES, number>;

const median = (values: number[]) => values.toSorted((a, b) => a - b)[values.length >> 1];

/** Medians, so that a sample taken in the midst of a change counts for nothing. */
export function trendsOf(samples: Sample[]) {
  const third = Math.floor(samples.length / 3);
  return Object.entries(MEASURES).map(([measure, { unit, allowed }]) => {
    const values = samples.map((sample) => sample[measure]);
    const [middle, last] = [median(values.slice(-2 * third, -third)), median(values.slice(-third))];
    const show = (value: number) => value.toFixed(unit ? 1 : 0);
    return { measure, flat: last - middle <= allowed, text: `${show(middle)} → ${show(last)}` };
  });
}
