import { expect, it } from 'vitest';
import { capacityProblems } from '../../server/engine/cost/capacity.js';
import { evaluate } from '../../server/engine/cost/evaluate.js';
import { readJsonLines } from '../support/reference.js';
import { Attribution } from './attribution.js';
import { nestOf } from './timeloop/cases.js';
import { RULES, TensorModel } from './timeloop/rules.js';

it("gives each count of Timeloop's 66 cases, or its difference by a named rule", () => {
  const cases = readJsonLines('timeloop', 'cases.jsonl');
  const attribution = new Attribution(RULES);
  const [energies, latencies] = [[], []];
  for (const test of cases) {
    const nest = nestOf(test);
    const { ledger, energyPj, latencyCycles } = evaluate(nest);
    expect(ledger.computeCycles, test.id).toBe(test.expect.compute_cycles);
    expect(capacityProblems(nest), test.id).toEqual([]);
    energies.push(test.expect.dynamic_energy_pj / energyPj);
    latencies.push(test.expect.cycles / latencyCycles);
    for (const { keep, tile, elements } of ledger.accounts) {
      const { name } = nest.operands[keep.operand].tensor;
      const model = new TensorModel(
        test,
        test.problem.tensors.find((tensor) => tensor.name === name),
      );
      const theirs = test.expect.levels[keep.memory.path].tensors[name];
      const level = nest.hardware.memories.indexOf(keep.memory);
      for (const [field, ours] of Object.entries({
        tile,
        reads: elements.reads,
        fills: elements.fills,
        updates: elements.updates,
      })) {
        const total = theirs[field] * (field === 'tile' ? 1 : theirs.instances);
        attribution.add(test.id, `${name} ${field} in ${keep.memory.path}`, ours, total, (rules) =>
          model.count(level, field, rules),
        );
      }
    }
  }
  console.log(attribution.summary('Timeloop', cases.length, energies, latencies));
  expect(cases).toHaveLength(66);
  expect(attribution.unexplained).toEqual([]);
});
