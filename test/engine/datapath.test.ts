import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { replayContext } from '../../server/engine/datapath/checker.js';
import { placingOf } from '../../server/engine/datapath/problem.js';
import { Router } from '../../server/engine/datapath/router.js';
import { datapathSpace } from '../../server/engine/datapath/space.js';
import { evaluateStudy } from '../../server/engine/explore/study.js';
import { Budget } from '../../server/engine/search/budget.js';
import { seeded } from '../../server/engine/search/random.js';
import { jobsOf } from '../../server/engine/slots/jobs.js';
import { cyclesOf, searchSlots } from '../../server/engine/slots/search.js';
import { exportReport } from '../../server/formats/report/export.js';
import { ROOT } from '../support/folders.js';
import { problemsOf, reportOf, studyOf } from '../support/one-project.js';

const EXAMPLE = readFileSync(join(ROOT, 'examples/systems/datapath.map'), 'utf8');
const PAPER = EXAMPLE.slice(0, EXAMPLE.indexOf('mapping '));
const onMcpu = (system, body = 'auto', parameters = '') =>
  `${PAPER} mapping M: ${system} on Mcpu(${parameters}) { ${body} }`;
const replayed = (text) => evaluateStudy(studyOf(text), { simulate: true });
const uses = ({ method }, what) => method.slots.map((slot) => slot.uses[what]).join('/');

describe('the morphological co-processor', () => {
  test.each([
    ['Filter', '', 40, '4/4/1', '4/4/2'],
    ['Filter', 'chained = false', 42, '2/2/2/2/1', '2/2/2/2/2'],
    ['RoadLines', '', 27, '4/4/4', '4/4/4'],
  ])('runs %s (%s) as published', (system, parameters, cycles, tasks, ports) => {
    const report = replayed(onMcpu(system, 'auto', parameters));
    expect(report).toMatchObject({ latencyCycles: cycles, search: { proven: true }, method: { leastSlots: 3 } });
    expect([uses(report, 'units'), uses(report, 'ports')]).toEqual([tasks, ports]);
    expect(reportOf(PAPER + report.mapping).method.context).toEqual(report.method.context);
  });

  test("gives the rate apart from the paper's sum", () => {
    const rates = reportOf(onMcpu('RoadLines')).method.slots.map((slot) => [
      slot.clocksPerPixel,
      slot.summedClocksPerPixel,
      slot.inputLines,
    ]);
    expect(rates).toEqual(Array(3).fill([3, 6, 30]));
  });

  test('needs fewer slots if the list goes back to a free data-path', () => {
    expect(uses(replayed(onMcpu('Filter', 'search = topological')), 'units')).toBe('4/4/1');
    expect(uses(replayed(onMcpu('Filter', 'search = list')), 'units')).toBe('2/2/2/2/1');
  });

  test('exports a context that the checker runs, with every node of every slot', () => {
    const study = studyOf(onMcpu('Filter'));
    const context = JSON.parse(exportReport(evaluateStudy(study), 'context', {}));
    const placing = placingOf(jobsOf(study.workload, 1, 'datapath'), study.method, study.designs[0].hardware);
    expect(replayContext(placing, context)).toEqual({ faults: [], cycles: [17, 17, 6] });
    const [read, run, ...others] = context.slots[2].nodes;
    expect(read).toMatchObject({ name: 'lane[0].read', mode: 'read', buffer: 'e7', bytes: 640 * 480 });
    expect(run).toMatchObject({ mode: 'run', task: 'd8', operation: 'dilate', parameters: { size: 9 } });
    expect(others.map(({ mode }) => mode)).toEqual(['pass', 'write', 'idle', 'idle', 'idle', 'idle']);
  });

  test('keeps to pins', () => {
    const { method, latencyCycles } = replayed(
      onMcpu('Filter', 'slot { place d0 on lane[1].second } place d8 on lane.second auto'),
    );
    const units = method.slots.flatMap(({ steps }) =>
      steps.filter(({ operation }) => operation).map(({ node }) => node),
    );
    expect([units[0], units[8].split('.')[1], latencyCycles]).toEqual(['lane[1].second', 'second', 40]);
  });

  test.each([
    ['slot { d0, e1, d2, e3, d4 } auto', 'its 5 tasks have only 4 units'],
    ['slot { place d0, e1 on lane[0].first } auto', 'd0, e1 each need lane[0].first'],
    [
      'slot { place d0 on lane[0].second, place e1 on lane[0].first } auto',
      'no free connections bring the operands of e1',
    ],
    ['place d0 on lane[2].first', 'The datapath has no lane[2].first'],
    ['place d0 on lane[0].read', 'lane.read does not do dilate'],
  ])('%s is an error', (body, message) =>
    expect(problemsOf(onMcpu('Filter', body))).toEqual([expect.stringContaining(message)]),
  );

  test.each([
    ['task a { operation = blur }', 'No unit does blur, which a needs'],
    ['task a { operation = erode, angle = 200 }', 'lane.first needs angle to be from 0 to 180'],
    ['input x, input y, task a { operation = erode }, x -> a, y -> a', 'has connections for 1 of its 2 operands'],
    ['task a { operation = erode, sise = 3 }', 'Nothing uses the sise of a'],
  ])('%s fits nowhere', (members, message) =>
    expect(problemsOf(`${onMcpu('S')} system S { ${members} }`)).toEqual([expect.stringContaining(message)]),
  );
});

describe('a datapath with a multiplexer and a unit of two operands', () => {
  const text = (members, body = 'auto') => `import "tilewright/systems/datapath.acc"
    accelerator A {
      control: Datapath { configuration = 10 cycles, frameSize = 100 B, alignment = 64 B, baseAddress = 4096 }
      read[r < 2]: MemoryReader { latency = 1 cycle }
      stage[s < 2]: ProcessingUnit { operations = [blur], latency = task.size * 1 cycle, size: Parameter { most = 9 } }
      choice: Multiplexer { latency = 2 cycles }
      alu: ProcessingUnit { operations = [sub, add], latency = (1 + is(sub)) * 1 cycle, passes = false }
      write: MemoryWriter { latency = 1 cycle }
      read -> stage { first = [r, s] }
      stage -> stage { next = [s] }
      stage -> alu { last = [s] }
      read -> choice -> alu -> write
    }
    system S { input x, task b { operation = blur, size = 5 }, x -> b, ${members} }
    mapping M: S on A { ${body} }`;
  const SHARPEN = 'task d { operation = sub }, x -> d, b -> d';

  test('sets each node', () => {
    const { latencyCycles, method } = replayed(text(SHARPEN, 'place d on alu via read[1]'));
    expect(latencyCycles).toBe(10 + 1 + 5 + 2 + 1);
    expect(method.context.buffers).toEqual([
      { name: 'x', role: 'input', address: 4096, bytes: 100 },
      { name: 'd', role: 'output', address: 4224, bytes: 100 },
    ]);
    const settings = Object.fromEntries(method.context.slots[0].nodes.map((node) => [node.name, node]));
    expect(settings.choice).toMatchObject({ mode: 'pass', select: [1], from: ['read[1]'] });
    expect(settings.alu).toMatchObject({ mode: 'run', operation: 'sub', from: ['choice', 'stage[1]'] });
    expect(replayed(text(SHARPEN, 'search = topological')).latencyCycles).toBe(19);
  });

  test('proves that a result cannot reach memory', () => {
    expect(problemsOf(text(''))).toEqual([expect.stringContaining('No placement exists')]);
    expect(problemsOf(text('', 'search = topological'))).toEqual([expect.stringContaining('proves nothing')]);
  });
});

test("a network's layers cost what the core in their unit says", () => {
  const report = replayed(`import "tilewright/systems/datapath.acc"
    workload W { input v[10]: int8, layer a = dense(v, 20), layer b = dense(a, 5) }
    accelerator A {
      control: Datapath { configuration = 4 cycles }
      read: MemoryReader, write: MemoryWriter
      unit: ProcessingUnit { operations = [dense], core: Core { layerCycles = layer.macs / 10 * 1 cycle } }
      read -> unit -> write
    }
    mapping M: W on A { auto }`);
  expect(report).toMatchObject({ macs: 300, latencyCycles: 4 + 20 + 4 + 10 });
  expect(report.method.context.buffers.map(({ bytes }) => bytes)).toEqual([10, 20, 5]);
});

test('the checker refuses a context that is tampered with', () => {
  const study = studyOf(onMcpu('Filter'));
  const placing = placingOf(jobsOf(study.workload, 1, 'datapath'), study.method, study.designs[0].hardware, undefined);
  const { context } = evaluateStudy(study).method;
  expect(replayContext(placing, context)).toEqual({ faults: [], cycles: [17, 17, 6] });
  for (const change of [
    (slots) => (slots[1].nodes[0].address = 0),
    (slots) => (slots[0].nodes[1].mode = 'pass'),
    (slots) => (slots[0].nodes[1].parameters.size = 4),
    (slots) => (slots[0].nodes[2].select = [1]),
    (slots) => (slots[2].nodes[3].address += 1),
    (slots) => slots.reverse(),
  ]) {
    const copy = structuredClone(context);
    change(copy.slots);
    expect(replayContext(placing, copy).faults).not.toEqual([]);
  }
});

/** On two lanes of two units, by trying every pair of chains in every slot. Each task has at most one parent. */
function onLanes(parents, times, isChained, done = []) {
  const open = [...parents.keys()].filter((task) => !done.includes(task));
  if (open.length === 0) return 0;
  const isOnlyChild = (task) => parents.filter((parent) => parent === parents[task]).length === 1;
  const pairs = open
    .filter((task) => open.includes(parents[task]) && isOnlyChild(task))
    .map((task) => [parents[task], task]);
  const chains = [...open.map((task) => [task]), ...pairs];
  const isReady = ([first]) => parents[first] < 0 || done.includes(parents[first]);
  const length = (chain) => chain.reduce((sum, task) => sum + times[task], 2);
  const slots = chains.filter(isReady).flatMap((a) => [
    [a, length(a)],
    ...chains.flatMap((b) => {
      if (b.some((task) => a.includes(task))) return [];
      if (isReady(b)) return [[[...a, ...b], Math.max(length(a), length(b))]];
      return isChained && parents[b[0]] === a.at(-1) ? [[[...a, ...b], length(a) + length(b)]] : [];
    }),
  ]);
  return Math.min(
    ...slots.map(([tasks, cycles]) => 1 + cycles + onLanes(parents, times, isChained, [...done, ...tasks])),
  );
}

test('the search equals trying every chain on every lane', () => {
  for (let seed = 0; seed < 24; seed++) {
    const random = seeded(seed);
    const parents = Array.from({ length: random.int(3, 7) }, (_, i) => random.int(Math.max(-1, i - 4), i - 1));
    const [times, isChained] = [parents.map(() => random.int(1, 9)), seed % 2 === 0];
    const members = parents.map(
      (parent, i) =>
        `task t${i} { operation = erode, time = ${times[i]} cycles } ${parent < 0 ? '' : `t${parent} -> t${i}`}`,
    );
    const report = replayed(
      `import "tilewright/systems/mcpu.acc" system S { ${members} } mapping M: S on Mcpu(chained = ${isChained}) { auto }`,
    );
    expect([report.latencyCycles, report.search.proven], `seed ${seed}`).toEqual([
      onLanes(parents, times, isChained),
      true,
    ]);
  }
});

test('the bound is never above the best slots, however the units are connected', () => {
  let tight = 0;
  for (let seed = 0; seed < 30; seed++) {
    const { int, pick, chance } = seeded(seed);
    const units = ['u0', 'u1', 'u2', 'u3'];
    const wires = units.flatMap((unit, i) => [
      `${pick(['r0', 'r1', ...units.slice(0, i)])} -> ${unit}`,
      `${unit} -> ${pick(['w0', 'w1', ...units.slice(i + 1)])}`,
    ]);
    const tasks = Array.from({ length: 6 }, (_, i) => {
      const channel = i > 0 && chance(0.6) ? `t${int(0, i - 1)} -> t${i}` : '';
      return `task t${i} { operation = f, time = ${int(1, 9)} cycles } ${channel}`;
    });
    const study = studyOf(`import "tilewright/systems/datapath.acc"
      accelerator A {
        control: Datapath { configuration = ${int(0, 3)} cycles, chaining = ${chance(0.5)} }
        ${['r0', 'r1'].map((name) => `${name}: MemoryReader { latency = ${int(0, 2)} cycles }`)}
        ${['w0', 'w1'].map((name) => `${name}: MemoryWriter { latency = ${int(0, 2)} cycles }`)}
        ${units.map((name) => `${name}: ProcessingUnit { operations = [f] }`)}
        ${[...new Set(wires)]}
      }
      system S { ${tasks} } mapping M: S on A { auto }`);
    const placing = placingOf(jobsOf(study.workload, 1, 'datapath'), study.method, study.designs[0].hardware);
    const [space, none] = [datapathSpace(new Router(placing)), new Uint8Array(6)];
    const [blind, guided] = [{ ...space, bound: () => 0 }, space].map((own) =>
      cyclesOf(searchSlots(own, none, 0, new Budget(Infinity), [() => undefined]).slots),
    );
    expect([guided, space.bound(none) <= blind], `seed ${seed}`).toEqual([blind, true]);
    tight += space.bound(none) > 0.9 * blind;
  }
  expect(tight).toBeGreaterThan(5);
});
