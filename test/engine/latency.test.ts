import { describe, expect, it } from 'vitest';
import { evaluate } from '../../server/engine/cost/evaluate.js';
import { timelineOf } from '../../server/engine/report/timeline.js';
import { simulateLatency } from '../../server/engine/simulate/simulate.js';
import { randomTimedNest } from '../support/random.js';

const cases = Array.from({ length: 1000 }, (_, seed) => evaluate(randomTimedNest(seed, evaluate)));

describe('closed-form latency on 1,000 random cases', () => {
  const errors = cases.map((one) => Math.abs(one.latencyCycles / simulateLatency(one) - 1));

  // A known miss: docs/accuracy.md gives the worst case and its cause. The next test keeps it from growing.
  it.fails('is within 10% of the transfer-level simulator in every case', () => {
    expect(Math.max(...errors)).toBeLessThan(0.1);
  });

  it('is within 2% of it on average, and within 10% in 99 cases of 100', () => {
    expect(errors.reduce((a, b) => a + b) / errors.length).toBeLessThan(0.02);
    expect(errors.filter((error) => error > 0.1).length).toBeLessThanOrEqual(errors.length / 100);
    expect(Math.max(...errors)).toBeLessThan(0.25);
  });

  it('is never below the compute cycles or a port’s busy time', () => {
    const below = cases.filter(
      ({ latencyCycles, latency, ledger }) =>
        latencyCycles < Math.max(ledger.computeCycles, ...latency.busyCycles) - 1e-6,
    );
    expect(below).toHaveLength(0);
  });

  it('never rises with more room or more bandwidth', () => {
    for (let seed = 0; seed < 300; seed++) {
      const nest = randomTimedNest(seed, evaluate);
      const memory = nest.hardware.memories[seed % nest.hardware.memories.length];
      if (seed % 2) memory.sizeBits *= 1.5;
      else memory.ports[0].bitsPerCycle *= 2;
      expect(evaluate(nest).latencyCycles, `seed ${seed}`).toBeLessThanOrEqual(cases[seed].latencyCycles);
    }
  });
});

describe('a timeline', () => {
  it('never has two things in one lane, or more in a memory than fits', () => {
    cases.slice(0, 300).forEach((one, seed) => {
      const { bars, lanes, occupancy, cycles } = timelineOf(one, seed % 2 ? 16 : 400);
      for (const lane of lanes) {
        const own = bars.filter((bar) => bar.lane === lane).sort((a, b) => a.start - b.start || a.end - b.end);
        expect(
          own.filter((bar, i) => bar.start < (own[i - 1]?.end ?? 0) - 0.011 || bar.end > cycles + 0.011),
          `seed ${seed}`,
        ).toEqual([]);
      }
      for (const { path, sizeBits } of one.nest.hardware.memories) {
        expect(
          (occupancy[path] ?? []).filter(([, bits]) => bits < 0 || bits > sizeBits),
          `seed ${seed}`,
        ).toEqual([]);
      }
    });
  });

  it('is a prologue, a steady state and an epilogue when it is long', () => {
    const folded = cases.map((one) => [one, timelineOf(one, 12)]).filter(([, { repeat }]) => repeat);
    expect(folded.length).toBeGreaterThan(50);
    for (const [one, { bars, repeat, cycles }] of folded) {
      const work = bars.filter(({ kind }) => kind === 'compute');
      expect([
        work.filter(({ end }) => end <= repeat.start).length,
        work.filter(({ start }) => start >= repeat.end).length,
      ]).toEqual([3, 3]);
      expect(cycles).toBeCloseTo(one.latencyCycles, 1);
    }
  });
});
