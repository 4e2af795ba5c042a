import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { aggregate, thinSteps } from '../../media/aggregate.js';
import { millionTransfers } from '../support/schedules.js';

const sum = (values) => values.reduce((a, b) => a + b, 0);

describe('a million transfers', () => {
  const { bars, lanes, cycles } = millionTransfers(['dram', 'buffer']);
  const CELLS = 500;

  it.each([1, 1e-1, 1e-2, 1e-3, 1e-4, 1e-5])('make few marks and lose no busy time, with %d in view', (share) => {
    const from = (cycles * (1 - share)) / 3;
    const to = from + cycles * share;
    const marks = aggregate(bars, from, to, CELLS);
    for (const lane of lanes) {
      const own = marks.filter(({ bar }) => bar.lane === lane);
      const visible = bars.filter((bar) => bar.lane === lane && bar.end > from && bar.start < to);
      expect(visible.length).toBeGreaterThan(0);
      expect(own.length).toBeLessThanOrEqual(2 * CELLS);
      expect(sum(own.map(({ count }) => count))).toBe(visible.length);
      expect(sum(own.map(({ busy }) => busy))).toBe(sum(visible.map(({ start, end }) => end - start)));
    }
  });
});

it('merges the bars that start in one cell, names the longest, and leaves a wide bar alone', () => {
  const [a, b, wide] = [
    [0, 1],
    [2, 5],
    [6, 26],
  ].map(([start, end]) => ({ lane: 'dram', kind: 'fills', start, end }));
  expect(aggregate([a, b, wide], 0, 20, 2)).toEqual([
    { bar: b, start: 0, end: 5, count: 2, busy: 4 },
    { bar: wide, start: 6, end: 20, count: 1, busy: 20 },
  ]);
});

it('thins occupancy without hiding its peak or changing where it ends', () => {
  const levels = fc.array(fc.nat(1000), { minLength: 1, maxLength: 400, size: 'max' });
  fc.assert(
    fc.property(levels, fc.integer({ min: 1, max: 20 }), (values, cells) => {
      const thin = thinSteps([...values.entries()], 0, values.length, cells);
      expect(thin.length).toBeLessThanOrEqual(2 * cells + 2);
      expect(Math.max(...thin.map(([, value]) => value))).toBe(Math.max(...values));
      expect(thin.at(-1)).toEqual([values.length, values.at(-1)]);
    }),
  );
});
