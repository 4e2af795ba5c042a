import { expect, it } from 'vitest';
import { evaluate } from '../../server/engine/cost/evaluate.js';
import { restingDepth } from '../../server/engine/nest/nest.js';
import { readJsonLines } from '../support/reference.js';
import { Attribution } from './attribution.js';
import { machineOf, nestOf, workloadOf } from './zigzag/cases.js';
import { RULES, TensorModel } from './zigzag/rules.js';

it("gives each count of ZigZag's 177 cases, or its difference by a named rule", () => {
  const cases = readJsonLines('zigzag', 'cases.jsonl');
  const attribution = new Attribution(RULES);
  const [energies, latencies] = [[], []];
  for (const test of cases) {
    const hardware = machineOf(test.hardware);
    const nest = nestOf(hardware, workloadOf(test.layer), test);
    const ours = evaluate(nest);
    const forgetful = evaluate({
      ...nest,
      keeps: nest.keeps.map((keep) => ({ ...keep, depth: restingDepth(nest, keep), afresh: true })),
    });
    expect(ours.ledger.computeCycles, test.id).toBe(test.expected.temporal_cycles);
    expect(ours.ledger.computePj, test.id).toBeCloseTo(test.expected.mac_energy, 3);
    energies.push(test.expected.energy / ours.energyPj);
    latencies.push(test.expected.latency / ours.latencyCycles);
    for (const [name, levels] of Object.entries(test.expected.levels)) {
      const model = new TensorModel(test, name, nest);
      levels.forEach(({ memory, tile_elements: tile, elements: [reads, updates, drains, fills] }, level) => {
        const position = nest.keeps.indexOf(model.keeps[level]);
        const [own, whole] = [ours, forgetful].map(({ ledger }) => ({
          tile: ledger.accounts[position].tile,
          ...ledger.accounts[position].elements,
        }));
        for (const [field, theirs] of Object.entries({ tile, reads, updates, drains, fills })) {
          const overlap = whole[field] - own[field];
          attribution.add(test.id, `${name} ${field} in ${memory}`, own[field], theirs, (rules) =>
            model.count(level, field, rules, overlap),
          );
        }
      });
    }
  }
  console.log(attribution.summary('ZigZag', cases.length, energies, latencies));
  expect(cases).toHaveLength(177);
  expect(attribution.unexplained).toEqual([]);
});
