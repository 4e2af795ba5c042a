import { describe, expect, it } from 'vitest';
import { evaluate, fits } from '../../server/engine/cost/evaluate.js';
import { mapLayer } from '../../server/engine/mapper/mapper.js';
import { median, readJson, readJsonLines } from '../support/reference.js';
import { AIMS, scoresOf, taskFor } from '../support/tasks.js';
import { nestOf as timeloopNest } from './timeloop/cases.js';
import { machineOf, nestOf, workloadOf } from './zigzag/cases.js';

/** Holds each axis to exactly the nest's unrolling. */
function unrollingOf({ unit, loops, layer }) {
  return unit.axes.map((axis) => {
    const factors = layer.ranks.map(({ name }, rank) => ({
      rank: { text: name },
      factor: loops.reduce((all, loop) => (loop.axis === axis && loop.rank === rank ? all * loop.trips : all), 1),
    }));
    return { kind: 'unroll', axis: { text: axis }, factors };
  });
}

/** Their winner's score under our model, over ours under the same unrolling. */
function gainOver(nest, workload, aim, more) {
  const theirs = evaluate(nest);
  // Searches for least latency find their best early, and spend the rest on a proof.
  const budget = aim === AIMS.latency ? 15_000 : 60_000;
  const { solutions, open } = mapLayer(
    taskFor(workload, nest.hardware, aim, { constraints: unrollingOf(nest), settings: { budget }, ...more }),
  );
  return {
    gain: scoresOf(aim, theirs)[0] / scoresOf(aim, solutions[0])[0],
    proven: open.length === 0,
    fits: fits(theirs),
  };
}

const range = (gains) =>
  `${Math.min(...gains).toFixed(2)}× to ${Math.max(...gains).toFixed(2)}×, median ${median(gains).toFixed(2)}×`;

describe("our winner is no worse than the peer's, both costed by our model under its unrolling", () => {
  const { runs } = readJson('zigzag', 'search.json');
  it.each(['energy', 'latency', 'edp'])(
    "for every layer of ZigZag's searches, in %s",
    { timeout: 300_000 },
    (objective) => {
      const results = runs.flatMap((run) =>
        run.layers
          .filter((layer) => !layer.same_as)
          .map(({ name, layer, best }) => {
            const workload = workloadOf(layer);
            const nest = nestOf(machineOf(run.hardware), workload, best[objective]);
            return { name: `${run.workload} ${name} on ${run.hardware}`, ...gainOver(nest, workload, AIMS[objective]) };
          }),
      );
      const proven = results.filter((result) => result.proven).length;
      console.log(
        `ZigZag's ${objective} over ours, ${results.length} layers (${proven} proven): ${range(results.map(({ gain }) => gain))}`,
      );
      expect(results.length).toBeGreaterThan(140);
      expect(results.filter(({ gain }) => gain < 1 - 1e-9)).toEqual([]);
    },
  );

  it("for Timeloop's Eyeriss optimum", () => {
    const nest = timeloopNest(
      readJsonLines('timeloop', 'cases.jsonl').find(({ id }) => id === 'eyeriss-resnet3x3-optimum'),
    );
    const workload = {
      name: 'Layer',
      tensors: nest.operands.map(({ tensor }) => tensor),
      layers: [nest.layer],
      notCosted: [],
    };
    for (const memory of nest.hardware.memories) {
      memory.holds = nest.keeps
        .filter((keep) => keep.memory === memory)
        .map(({ operand }) => nest.operands[operand].tensor.name);
    }
    const [same, free] = [gainOver(nest, workload, AIMS.edp), gainOver(nest, workload, AIMS.edp, { constraints: [] })];
    console.log(
      `Timeloop's Eyeriss EDP over ours: ${same.gain.toFixed(2)}× under its unrolling, ${free.gain.toFixed(2)}× with free unrolling`,
    );
    expect(same.fits).toBe(true);
    expect(same.gain).toBeGreaterThanOrEqual(1);
  });
});
