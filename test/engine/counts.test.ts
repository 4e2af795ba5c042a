import { describe, expect, it } from 'vitest';
import { evaluate } from '../../server/engine/cost/evaluate.js';
import { ledgerOf } from '../../server/engine/cost/ledger.js';
import { CYCLES } from '../../server/engine/count/flow.js';
import { simulateCounts } from '../../server/engine/simulate/elements.js';
import { LAYER_KINDS, randomHardware, randomNest, randomWorkload, seeded, targetFor } from '../support/random.js';

const CASES = 500;

describe('the closed form equals the element-by-element simulator', () => {
  it.each(LAYER_KINDS)(`on ${CASES} random %s layers, hierarchies and loop trees`, (kind) => {
    for (let seed = 0; seed < CASES; seed++) {
      const random = seeded(seed * 31 + LAYER_KINDS.indexOf(kind));
      const workload = randomWorkload(random, kind === 'conv2d' ? 4 : 7, kind);
      const nest = randomNest(random, targetFor(workload, randomHardware(random)));
      const closed = evaluate(nest);
      const counts = simulateCounts(nest, closed.stages);
      const simulated = ledgerOf(nest, closed.stages, counts);
      const figures = ({ accounts, computeCycles, dynamicPj }) => ({
        accounts: accounts.map(({ tile, elements, bits }) => ({ tile, elements, bits })),
        computeCycles,
        dynamicPj,
      });
      expect(figures(closed.ledger), `seed ${seed}`).toEqual(figures(simulated));

      const negative = closed.ledger.accounts.flatMap(({ elements }) => Object.values(elements)).filter((n) => n < 0);
      expect(negative, `seed ${seed}`).toEqual([]);
      // The busiest instance is found component by component, which may overstate its time but never understates it.
      const understated = counts.totals.filter((flow, i) =>
        flow.some((cycles, slot) => slot >= CYCLES && closed.traffic[i].total[slot] < cycles - 1e-6),
      );
      expect(understated, `seed ${seed}`).toEqual([]);
    }
  });
});
