import { describe, expect, it } from 'vitest';
import { evaluate, fits } from '../../server/engine/cost/evaluate.js';
import { mapLayer } from '../../server/engine/mapper/mapper.js';
import { completeLoops, loopUnder } from '../../server/engine/nest/nest.js';
import { randomHardware, randomNest, randomWorkload, seeded, targetFor } from '../support/random.js';
import { AIMS, scoresOf, smallProblem, taskFor } from '../support/tasks.js';

const covers = (aim, own, other) =>
  scoresOf(aim, own).every((score, i) => score <= scoresOf(aim, other)[i] * (1 + 1e-9));

/** Checks every aim against the enumerated front. Returns whether the problem was small enough to enumerate. */
function agreesWithEnumeration(workload, hardware, more, label) {
  const all = mapLayer(
    taskFor(workload, hardware, AIMS.front, { ...more, settings: { strategy: 'exhaustive', budget: 8000 } }),
  );
  if (all.open.length > 0) return false;
  for (const [name, aim] of Object.entries(AIMS)) {
    const { solutions, open } = mapLayer(taskFor(workload, hardware, aim, more));
    expect(open).toEqual([]);
    expect(
      all.solutions.filter((best) => !solutions.some((own) => covers(aim, own, best))),
      `${label}, ${name}`,
    ).toEqual([]);
    expect(
      solutions.filter((own) => !all.solutions.some((best) => covers(aim, best, own))),
      `${label}, ${name}`,
    ).toEqual([]);
  }
  return true;
}

/** The top of a random nest as a sketch, with holes for some of its sizes. */
function randomSketch(random, target, isAuto) {
  const { loops, keeps } = randomNest(random, target, random.int(1, 4));
  const end = isAuto ? random.int(0, Math.min(2, loops.length)) : loops.length;
  const name = (text) => ({ text });
  return Array.from({ length: end + 1 }, (_, depth) => [
    ...keeps
      .filter((keep) => keep.depth === depth)
      .map(({ operand, memory, afresh }) => ({
        kind: 'keep',
        tensor: name(target.operands[operand].tensor.name),
        memory: name(memory.path),
        afresh,
      })),
    ...loops.slice(depth, Math.min(end, depth + 1)).map(({ rank, by, axis }) => ({
      kind: 'loop',
      rank: name(target.layer.ranks[rank].name),
      split: 'by',
      amount: random.chance(0.6) ? '?' : by,
      axis: axis && name(axis),
    })),
  ]).flat();
}

describe('branch and bound equals exhaustive search, for each objective and for the front', () => {
  it('on at least 250 random problems', () => {
    const checked = Array.from({ length: 480 }, (_, seed) => seed).filter((seed) => {
      const { workload, hardware } = smallProblem(seed);
      return agreesWithEnumeration(workload, hardware, {}, `seed ${seed}`);
    });
    expect(checked.length).toBeGreaterThanOrEqual(250);
  });

  it.each([
    ['holes', false],
    ['holes and auto', true],
  ])('on at least 100 random sketches with %s', (_, isAuto) => {
    const checked = Array.from({ length: 160 }, (__, i) => 1000 + i).filter((seed) => {
      const { random, workload, hardware } = smallProblem(seed);
      const sketch = randomSketch(random, targetFor(workload, hardware), isAuto);
      return agreesWithEnumeration(workload, hardware, { sketch, isAuto }, `seed ${seed}`);
    });
    expect(checked.length).toBeGreaterThanOrEqual(100);
  });
});

it('loses no energy to its rules on loop order: a matrix product against every tree at all', () => {
  for (let seed = 0; seed < 12; seed++) {
    const random = seeded(seed);
    const workload = randomWorkload(random, 1, 'matmul');
    for (const rank of workload.layers[0].ranks) rank.size = rank.name === 'kcp'[seed % 3] ? 4 : random.pick([2, 3]);
    const sizeOf = (index) => workload.layers[0].ranks.find(({ name }) => name === index.terms[0].rank).size;
    for (const { tensor, indices } of [workload.layers[0].output, ...workload.layers[0].inputs]) {
      workload.tensors.find(({ name }) => name === tensor).shape = indices.map(sizeOf);
    }
    const hardware = {
      ...randomHardware(random, { levels: 1, side: 1, sizes: [32, 48, 64, 96] }),
      leakagePjPerCycle: 0,
    };
    for (const port of hardware.memories.flatMap(({ ports }) => ports)) port.wordBits = 0;
    const target = targetFor(workload, hardware);
    let least = Infinity;
    const place = (loops, keeps, operand) => {
      if (operand < 3) {
        const outer = { operand, memory: hardware.memories[0], depth: 0, afresh: false };
        place(loops, [...keeps, outer], operand + 1);
        for (let depth = 0; depth <= loops.length; depth++)
          place(loops, [...keeps, outer, { ...outer, memory: hardware.memories[1], depth }], operand + 1);
        return;
      }
      const evaluation = evaluate({ ...target, loops, keeps: keeps.toSorted((a, b) => a.depth - b.depth) });
      if (fits(evaluation)) least = Math.min(least, evaluation.energyPj);
    };
    const order = (loops) => {
      const left = completeLoops(target.layer, loops).slice(loops.length);
      if (left.length === 0) place(loops, [], 0);
      for (const { rank, trips } of left) order([...loops, loopUnder(target.layer, loops, rank, trips === 4 ? 2 : 1)]);
    };
    order([]);
    expect(
      mapLayer(taskFor(workload, hardware, AIMS.energy)).solutions[0].energyPj,
      `seed ${seed}`,
    ).toBeLessThanOrEqual(least * (1 + 1e-9));
  }
});

it('never finds a worse optimum with a larger buffer or more bandwidth', () => {
  for (let seed = 0; seed < 150; seed++) {
    const [{ workload, hardware }, { hardware: better, random }] = [smallProblem(seed), smallProblem(seed)];
    const memory = random.pick(better.memories);
    if (seed % 2) memory.sizeBits *= 2;
    else memory.ports[0].bitsPerCycle *= 2;
    for (const aim of [AIMS.energy, AIMS.latency, AIMS.edp]) {
      const [before, after] = [hardware, better].map((own) => mapLayer(taskFor(workload, own, aim)).solutions[0]);
      expect(covers(aim, after, before), `seed ${seed}`).toBe(true);
    }
  }
});

it('brackets the optimum when it is stopped early, and so do the baselines', () => {
  let stopped = 0;
  for (let seed = 0; seed < 40; seed++) {
    const random = seeded(seed);
    const [workload, hardware] = [
      randomWorkload(random, 8, 'conv1d'),
      randomHardware(random, { levels: 2, sizes: [128, 512] }),
    ];
    const [optimum] = scoresOf(AIMS.edp, mapLayer(taskFor(workload, hardware, AIMS.edp)).solutions[0]);
    for (const settings of [
      { budget: 1 },
      { strategy: 'heuristic', budget: 3000 },
      { strategy: 'iterative', budget: 3000 },
    ]) {
      const { solutions, open } = mapLayer(taskFor(workload, hardware, AIMS.edp, { settings }));
      const scores = (costs) => costs.map((cost) => scoresOf(AIMS.edp, cost)[0]);
      expect(scores(solutions)[0], `seed ${seed}`).toBeGreaterThanOrEqual(optimum * (1 - 1e-9));
      expect(Math.min(...scores([...solutions, ...open])), `seed ${seed}`).toBeLessThanOrEqual(optimum * (1 + 1e-9));
      stopped += open.length;
    }
  }
  expect(stopped).toBeGreaterThan(60);
});
