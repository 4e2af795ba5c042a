// The two rules in which AccelForge differs from ours, as functions of our counts.
import { product, sum } from '../../support/reference.js';

/** Perfect overlap: a layer lasts as long as its busiest unit or port, with no first load and no drain. */
export const overlappedCycles = ({ layers }) =>
  sum(layers.map(({ computeCycles, ports }) => Math.max(computeCycles, ...ports.map(({ busyCycles }) => busyCycles))));

/**
 * Free reduction: where cores share out a contraction, each writes its partial sum and none reads another's. By rule 7
 * every core but the first reads the sum so far, fills its buffer with it, and reads it there. This is that energy.
 */
export function reductionPj({ layers }, { memories }) {
  const memoryOf = ({ memory }) => memories.find(({ path }) => path === memory);
  return sum(
    layers.map(({ loops, keeps }) => {
      const cores = product(
        loops.filter(({ axis, rank }) => axis === 'core' && rank === 'c').map(({ trips }) => trips),
      );
      if (cores === 1) return 0;
      const [parent, local] = keeps.filter(({ role }) => role === 'output').slice(-2);
      const pjPerBit = memoryOf(parent).readPjPerBit + memoryOf(local).writePjPerBit + memoryOf(local).readPjPerBit;
      return (cores - 1) * (local.drains - local.fills) * local.elementBits * pjPerBit;
    }),
  );
}
