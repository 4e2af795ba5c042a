import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { evaluateStudy } from '../../server/engine/explore/study.js';
import { presentationOf } from '../../server/engine/report/method-summary.js';
import { Budget } from '../../server/engine/search/budget.js';
import { seeded } from '../../server/engine/search/random.js';
import { annealed } from '../../server/engine/slots/annealing.js';
import { heftNextFit, slotHeuristic } from '../../server/engine/slots/baselines.js';
import { replaySlots } from '../../server/engine/slots/checker.js';
import { cyclesOf } from '../../server/engine/slots/search.js';
import { bestSlots } from '../../server/engine/slots/solve.js';
import { importTgff } from '../../server/formats/tgff/import.js';
import { ROOT } from '../support/folders.js';
import { explore, problemsOf, reportOf, studyOf } from '../support/one-project.js';
import { randomPacking } from '../support/slots.js';

const EXAMPLE = readFileSync(join(ROOT, 'examples/systems/fpga-slots.map'), 'utf8');
const PAPER = EXAMPLE.slice(0, EXAMPLE.indexOf('mapping '));
const onPaper = (body) => `${PAPER} mapping M: Workload on Xc7s25 { ${body} }`;
const DEVICE = `import "tilewright/systems/reconfigurable.acc"
  accelerator A(room = 10, frequency = 1 GHz, rate = 4 GB/s) { clock = frequency, area = room * 1 mm2
    fpga: Reconfigurable { reconfiguration = 5 cycles, luts: Resource { capacity = room }
      link: Resource { bandwidth = rate }, heat: Resource { power = 1 W } } }`;
const small = (members, body = 'auto', parameters = '') =>
  `${DEVICE} system S { ${members} } mapping M: S on A(${parameters}) { ${body} }`;
const task = (name, time, luts, more = '') => `task ${name} { time = ${time} cycles, luts = ${luts} ${more} }`;
const namesOf = ({ method }) => method.slots.map(({ tasks }) => tasks.map(({ name }) => name).join(' '));
const tasksOf = (slots) => slots.map(({ tasks }) => tasks);

describe("the paper's example", () => {
  test('takes 1,537 ms, proven, and so does its saved mapping and its replay', () => {
    const report = reportOf(EXAMPLE);
    expect(report).toMatchObject({ latencySeconds: 1.537, search: { proven: true }, violations: [] });
    expect(reportOf(PAPER + report.mapping)).toMatchObject({ latencySeconds: 1.537, search: undefined });
    expect(evaluateStudy(studyOf(EXAMPLE), { simulate: true }).latencySeconds).toBe(1.537);
    const note = presentationOf(report).notes.find(({ facts }) => facts[0][1].endsWith('t6'));
    expect(note.hint).toBe('slot 2, from 841 ms');
    expect(note.facts.at(-1)).toEqual(['Makespan', '1.537 s, proven optimal']);
  });

  test('SLOT makes the published choices', () => {
    const report = reportOf(onPaper('search = slot'));
    expect(report.method.turns.map(({ tasks }) => tasks.join(' '))).toEqual([
      't2 t3 t5',
      't7 t8 t9',
      't0 t1',
      't4',
      't6',
      't10',
    ]);
    expect(report.method.turns[0]).toMatchObject({ dominating: 't3', unrelated: 8, candidates: 20 });
    expect(namesOf(report)).toEqual(['t0 t1 t4', 't2 t3 t5 t6', 't7 t8 t9', 't10']);
    expect(report.method.baselines.map(({ latencyCycles }) => latencyCycles / 1e5)).toEqual([1537, 1763, 1790]);
    expect(reportOf(onPaper('search = heftNf'))).toMatchObject({
      latencySeconds: 1.79,
      search: { stopped: 'heuristic' },
    });
  });

  test.each([
    ['require latency <= 1.5 s', 'misses latency <= 1.5 s. No schedule ends before 1.537 s'],
    ['slot { t0, t1, t2, t3, t4, t5 } auto', 'Slot 1 needs 1,995 of 1,825 clbs and 105 of 80 dsps'],
    ['slot { t0, t4 } auto', 't4 is in slot 1, but needs t1'],
    ['slot { t0, t1 }', 'No slot has t2, t3, t4, t5, t6 and 4 more'],
    ['slot { t0 } slot { t0 } auto', 't0 is listed twice'],
    ['slot { t11 } auto', 'There is no task t11'],
    ['place t0 on fpga', 'has no units to choose'],
    ['schedule = datapath', 'needs a Datapath'],
  ])('%s is an error', (body, message) =>
    expect(problemsOf(onPaper(body))).toEqual([expect.stringContaining(message)]),
  );
});

describe('the search', () => {
  /** Every way to give each task a slot, timed by the checker. */
  function slowest(packing) {
    const { times, deadlines } = packing;
    const bestFrom = (slots, next) => {
      if (next === times.length) {
        const { faults, makespan, starts } = replaySlots(packing, slots);
        return faults.length > 0 || times.some((time, i) => starts[i] + time > deadlines?.[i]) ? Infinity : makespan;
      }
      const joined = slots.map((_, i) => slots.with(i, [...slots[i], next]));
      const apart = [...slots, []].map((_, i) => slots.toSpliced(i, 0, [next]));
      const isOrdered = (own) =>
        packing.predecessors[next].every(
          (before) => own.findIndex((slot) => slot.includes(before)) <= own.findIndex((slot) => slot.includes(next)),
        );
      return Math.min(...[...joined, ...apart].filter(isOrdered).map((own) => bestFrom(own, next + 1)));
    };
    return bestFrom([], 0);
  }

  test('equals trying every schedule, with deadlines too', () => {
    for (let seed = 0; seed < 60; seed++) {
      const random = seeded(seed);
      const packing = randomPacking(random, random.int(1, 6));
      if (seed % 3 === 0) packing.needs[random.int(0, packing.times.length - 1)].fill(0);
      if (seed % 2) packing.deadlines = packing.times.map(() => (random.chance(0.4) ? random.int(30, 160) : Infinity));
      const { slots, lowerBound } = bestSlots(packing, new Budget(1e6));
      expect([cyclesOf(slots), lowerBound], `seed ${seed}`).toEqual(
        Array(2).fill(slowest(packing) + packing.reconfiguration),
      );
    }
  });

  test('cut short, is valid, no worse than the heuristics, and has the optimum above its bound', () => {
    let cut = 0;
    for (let seed = 0; seed < 20; seed++) {
      const packing = randomPacking(seeded(seed), 14, 0.12);
      const [none, { slots, lowerBound }] = [new Uint8Array(14), bestSlots(packing, new Budget(20 * seed))];
      for (const own of [slots, heftNextFit(packing, none), slotHeuristic(packing, none).slots]) {
        expect(replaySlots(packing, tasksOf(own))).toMatchObject({
          faults: [],
          makespan: cyclesOf(own) - packing.reconfiguration,
        });
        expect(cyclesOf(slots)).toBeLessThanOrEqual(cyclesOf(own));
      }
      expect(lowerBound).toBeLessThanOrEqual(cyclesOf(bestSlots(packing, new Budget(1e7)).slots));
      cut += lowerBound < cyclesOf(slots);
    }
    expect(cut).toBeGreaterThan(5);
  });

  test('anneals the tasks that are not done into valid slots, and keeps none that it is told to refuse', () => {
    for (let seed = 0; seed < 6; seed++) {
      const packing = randomPacking(seeded(seed), 60, 0.05);
      const [first, ...rest] = heftNextFit(packing, new Uint8Array(60));
      const slots = annealed(packing, rest, new Budget(4000), () => true);
      const makespan = cyclesOf([first, ...slots]) - packing.reconfiguration;
      expect(replaySlots(packing, tasksOf([first, ...slots]))).toMatchObject({ faults: [], makespan });
      expect(cyclesOf(slots)).toBeLessThan(cyclesOf(rest));
      expect(annealed(packing, rest, new Budget(400), () => false)).toBe(rest);
    }
  });

  test('has a checker that refuses what is wrong', () => {
    const packing = { predecessors: [[], [0]], times: [1, 2], needs: [[2], [2]], capacities: [3], reconfiguration: 4 };
    expect(replaySlots(packing, [[0], [1]])).toEqual({ faults: [], makespan: 7, starts: [0, 5] });
    for (const slots of [[[0, 1]], [[1], [0]], [[0]], [[0], [0], [1]]])
      expect(replaySlots(packing, slots).faults).not.toEqual([]);
  });
});

describe('tasks', () => {
  test('add up bandwidth and power, even one after another', () => {
    const pair = (need, parameters) =>
      reportOf(small(`${task('a', 10, 1, need)} ${task('b', 10, 1, need)} a -> b`, 'auto', parameters)).latencyCycles;
    expect([pair('link = 2 GB/s'), pair('link = 2 GB/s', 'rate = 3 GB/s, frequency = 50 MHz')]).toEqual([20, 25]);
    expect([pair('heat = 500 mW'), pair('heat = 501 mW')]).toEqual([20, 25]);
  });

  test('have a tuple for each clock, which a sweep chooses with the device', async () => {
    const tuple = '{ clocks = [100 MHz, 200 MHz], time = [2 us, 1 us], luts = [5, 8] }';
    const members = `task a ${tuple} task b ${tuple}`;
    expect(problemsOf(small(members))[0]).toContain('is built for 100 MHz, 200 MHz, but the clock is 1,000 MHz');
    const sweep = small(members, 'minimize latency, area', 'room = [7, 10, 16], frequency = [100 MHz, 200 MHz]');
    const { front } = await explore(sweep.replace('mapping', 'explore'));
    expect(front.map(({ areaMm2, latencySeconds }) => [areaMm2, latencySeconds]).sort(([a], [b]) => a - b)).toEqual([
      [7, 4.05e-6],
      [10, 2e-6],
      [16, 1e-6],
    ]);
  });

  test('unroll over periods, along channels with tokens', () => {
    const members = `${task('a', 10, 5)} ${task('b', 10, 5)} a -> b, a -> a { tokens = 1 }, b -> b { tokens = 1 }`;
    const text = small(members, 'periods = 3', 'room = 30');
    const report = reportOf(text);
    expect(report.latencyCycles).toBe(40);
    expect(reportOf(text.slice(0, text.indexOf('mapping')) + report.mapping).latencyCycles).toBe(40);
    expect(problemsOf(small(`${members}, b -> a`))).toEqual([expect.stringContaining('a -> b -> a is a cycle')]);
  });

  test('that are pipelined work as one', () => {
    const members = `${task('a', 10, 5)} ${task('b', 7, 5)} a -> b { pipelined = true }`;
    expect(reportOf(small(members, 'slot { a, b }')).latencyCycles).toBe(10);
    expect(problemsOf(small(members, 'auto', 'room = 9'))).toEqual([
      expect.stringContaining('a + b fits no slot: it needs 10 of 9 luts'),
    ]);
  });

  test('meet their own deadlines, or say that they cannot', () => {
    const members = (due) => `${task('a', 20, 6, due)} ${task('b', 10, 6, 'deadline = 10 cycles')}`;
    expect(namesOf(reportOf(small(members(''))))).toEqual(['b', 'a']);
    expect(problemsOf(small(members('deadline = 34 cycles')))).toEqual([
      expect.stringContaining('No schedule meets all the deadlines'),
    ]);
  });

  test("can be a network's layers", () => {
    const report = reportOf(`import "tilewright/systems/reconfigurable.acc"
      workload W { input v[10]: int8, layer a = dense(v, 20), layer b = dense(a, 5), layer c = dense(b, 8) }
      accelerator A { fpga: Reconfigurable { reconfiguration = 7 cycles, weights: Resource { size = 200 B, layerSize = layer.weights * 1 B } }
        core: Core { layerCycles = layer.macs / 10 * 1 cycle, layerEnergy = layer.macs * 1 pJ } }
      mapping M: W on A { auto }`);
    expect(report).toMatchObject({ macs: 340, energyPj: 340, latencyCycles: 34 + 7 });
    expect(namesOf(report)).toEqual(['a', 'b c']);
  });
});

describe('TGFF', () => {
  const TEXT = `@HYPERPERIOD 20
    @TASK_GRAPH 0 {
      PERIOD 10
      TASK a TYPE 0
      TASK b-1 TYPE 1
      ARC x FROM a TO b-1 TYPE 0
      HARD_DEADLINE d ON b-1 AT 9
    }
    @FPGA 0 {
    # price
      70
    # type version exec_time luts
      0 0 2 30
      1 0 3 10
    }`;
  const imported = (text) => Object.fromEntries(importTgff([{ path: '/a.tgff', text }], {}).files);

  test('gives each period its run, with resources and deadlines', () => {
    const { method, latencySeconds } = reportOf(imported(TEXT));
    expect(latencySeconds).toBe(10);
    expect(method.slots[0].needs).toEqual([80]);
    expect(method.slots[0].tasks.flatMap(({ deadlineCycle }) => deadlineCycle ?? [])).toEqual([9e9, 19e9]);
  });

  test('names the columns that it leaves out', () => {
    const { notes } = importTgff([{ path: '/a.tgff', text: TEXT.replace('luts', 'preempt_time') }], {});
    expect(notes).toContain('The columns preempt_time.');
  });

  test.each([
    ['TO b-1', 'TO c', 'There is no TASK c'],
    ['TYPE 1', 'TYPE 7', 'no valid row for type 7'],
    ['3 10', '3', '3 values for 4 columns'],
    ['exec_time', 'other', 'No table has a column of times'],
    ['AT 9\n    }', 'AT 9', '@TASK_GRAPH 0 is not closed'],
  ])('refuses %s as %s', (old, now, message) => expect(() => imported(TEXT.replace(old, now))).toThrow(message));
});
