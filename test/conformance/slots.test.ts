import { readFileSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { evaluateStudy } from '../../server/engine/explore/study.js';
import { Budget } from '../../server/engine/search/budget.js';
import { heftNextFit, slotHeuristic } from '../../server/engine/slots/baselines.js';
import { replaySlots } from '../../server/engine/slots/checker.js';
import { cyclesOf } from '../../server/engine/slots/search.js';
import { bestSlots } from '../../server/engine/slots/solve.js';
import { importTgff } from '../../server/formats/tgff/import.js';
import { reportOf, studyOf } from '../support/one-project.js';
import { readJson, reference, sum } from '../support/reference.js';
import { CAPACITIES, packingOf, slotInstances } from '../support/slots.js';

const INSTANCES = slotInstances();
const none = ({ times }) => new Uint8Array(times.length);

/** In ms, by the checker. NaN for a schedule that it refuses, or times otherwise than the search. */
function makespanOf(packing, slots) {
  const { faults, makespan } = replaySlots(
    packing,
    slots.map(({ tasks }) => tasks),
  );
  return faults.length === 0 && makespan === cyclesOf(slots) - packing.reconfiguration ? makespan / 1e6 : NaN;
}

function missed(instances, reconfiguration, solve, expected, tolerance) {
  const isRight = (instance) => {
    const packing = packingOf(instance, reconfiguration);
    return Math.abs(makespanOf(packing, solve(packing)) - expected(instance)) <= tolerance;
  };
  return instances.filter((instance) => !isRight(instance)).map(({ name }) => name);
}

function proven(packing) {
  const { slots, lowerBound } = bestSlots(packing, new Budget(250_000));
  return lowerBound === cyclesOf(slots) ? slots : [];
}

describe("Bertolino et al.'s benchmark", () => {
  const tenth = INSTANCES.filter((_, i) => i % 10 === 0);

  test("all 29,979 instances are proven at the MILP's makespan", () => {
    expect(INSTANCES).toHaveLength(29979);
    expect(missed(INSTANCES, 0.04, proven, ({ published }) => published.milp, 0.002)).toEqual([]);
  });

  test('so they are with the reconfiguration time that was meant', () => {
    expect(missed(INSTANCES, 40, proven, ({ derived }) => derived.optimumAt40, 0.0001)).toEqual([]);
  });

  test('HEFT-NF gives every published makespan', () => {
    const heft = (packing) => heftNextFit(packing, none(packing));
    expect(missed(INSTANCES, 0.04, heft, ({ published }) => published.heftNf, 0.0011)).toEqual([]);
  });

  test('the published makespans give the shares of table II', () => {
    const share = (name) =>
      INSTANCES.filter(({ published }) => Math.abs(published[name] - published.milp) <= 0.001).length /
      INSTANCES.length;
    expect([share('slot'), share('heftNf')].map((own) => (100 * own).toFixed(1))).toEqual(['71.3', '32.8']);
  });

  test('SLOT is valid, and optimal about as often as published, although ties are not', () => {
    const slot = (packing) => slotHeuristic(packing, none(packing)).slots;
    expect(missed(tenth, 0.04, slot, () => 0, Infinity)).toEqual([]);
    const share = 1 - missed(tenth, 0.04, slot, ({ derived }) => derived.optimum, 0.001).length / tenth.length;
    expect(Math.abs(share - 0.701)).toBeLessThan(0.03);
  });

  test('instances written in the language give the same', () => {
    for (const { task, adjacency, published } of INSTANCES.filter((_, i) => i % 1500 === 0)) {
      const tasks = task.map(
        ({ duration, resource }, i) =>
          `task t${i} { time = ${duration} ms, ${resource.map((need, r) => `r${r} = ${need}`)} }`,
      );
      const report = reportOf(`import "tilewright/systems/reconfigurable.acc"
        accelerator A { fpga: Reconfigurable { reconfiguration = 40 us, ${CAPACITIES.map((own, r) => `r${r}: Resource { capacity = ${own} }`)} } }
        system S { ${tasks}, ${adjacency.flatMap((list, from) => list.map((to) => `t${from} -> t${to}`))} }
        mapping M: S on A { auto }`);
      expect(report.search.proven).toBe(true);
      expect(Math.abs(report.latencySeconds * 1e3 - published.milp)).toBeLessThan(0.002);
    }
  });
});

test.each(Object.entries(readJson('tgff', 'expected.json')))(
  '%s imports with its work and its critical path',
  (name, expected) => {
    const path = reference('tgff', name);
    const files = Object.fromEntries(importTgff([{ path, text: readFileSync(path, 'utf8') }], {}).files);
    const study = studyOf(files);
    expect([study.workload.system.tasks.length, study.workload.system.channels.length]).toEqual([
      expected.tasks,
      expected.arcs,
    ]);
    const report = evaluateStudy({ ...study, settings: { ...study.settings, budget: 20_000 } }, { simulate: true });
    expect(report.violations).toEqual([]);
    const work = sum(report.method.slots.flatMap(({ tasks }) => tasks.map(({ cycles }) => cycles)));
    expect(work / 1e9).toBeCloseTo(expected.totalTimeOnCore0, 9);
    const roomy = reportOf({ ...files, 'main.map': files['main.map'].replace('on Device', 'on Device(scale = 1000)') });
    expect(roomy.latencySeconds).toBeCloseTo(expected.criticalPathOnCore0, 9);
  },
);
