import assert from 'node:assert/strict';
import { test } from 'node:test';
import { trendsOf } from './flatness.ts';

const STEADY = { heap: 12, buffers: 3, resident: 70, descriptors: 40, timers: 30 };

function rising(change: (i: number) => object) {
  const samples = Array.from({ length: 90 }, (_, i) => ({ ...STEADY, ...change(i) }));
  return trendsOf(samples).flatMap(({ measure, flat }) => (flat ? [] : [measure]));
}

test('warming up, spikes and a sawtooth are flat', () => {
  const noise = (i: number) => ({ heap: Math.min(i, 30), descriptors: i === 89 ? 500 : 40, timers: (i % 6) * 10 });
  assert.deepEqual(rising(noise), []);
});

test('a slow leak of any kind is not', () => {
  const steps = { heap: 0.04, buffers: 0.04, resident: 0.3, descriptors: 0.2, timers: 0.25 };
  for (const [measure, step] of Object.entries(steps)) {
    const leak = (i: number) => ({ [measure]: STEADY[measure] + i * step });
    assert.deepEqual(rising(leak), [measure]);
  }
});
