// Figures from Lübeck et al., or derived by hand from their rules.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { evaluateStudy } from '../../../server/engine/explore/study.js';
import { extrapolated } from '../../../server/engine/instructions/baselines.js';
import { ROOT } from '../../support/folders.js';
import { explore, problemsOf, projectOf, reportOf } from '../../support/sources.js';

const PARTS = 'import "tilewright/accelerators/pipeline-parts.acc"';
const on = (accelerator, kernel, body = '', use = 'A') => ({
  'a.acc': `${PARTS}\naccelerator A(wait = 1 cycle) {\n${accelerator}\n}`,
  'main.map': `import "a.acc"\nkernel K(k = 1) {\n${kernel}\n}\nmapping m: K on ${use} { ${body} }`,
});
const times = (k, kernel) => `for i < ${k} {\n${kernel}\n}`;
const finishes = ({ instructionLevel: instructions }) => instructions.written.map(({ finishCycle }) => finishCycle);

const SIMPLE = `fetch: Fetch, decode: PipelineStage
  execute: ExecuteStage { alu: FunctionalUnit { energy = 2 pJ }, access: MemoryAccessUnit }
  rf: RegisterFile { registers = [r1, r2, r3], readEnergy = 0.125 pJ/bit, writeEnergy = 0.25 pJ/bit }
  data: Memory { readLatency = wait, readEnergy = 1 pJ/bit, writeEnergy = 2 pJ/bit }
  fetch -> decode -> execute, data <-> execute.access <-> rf <-> execute.alu`;
const DOT = `load(data[3 * i]) -> r1
  load(data[3 * i + 1]) -> r2
  mac(r1, r2, r3) -> r3
  store(r3) -> data[3 * i + 2]`;

const COLUMN = `fetch: Fetch(4, 2)
  data: Memory { readLatency = 4 cycles, writeLatency = 4 cycles }
  pe[row < 2]: ProcessingElement, loads[row < 2]: LoadUnit, stores: StoreUnit
  fetch -> pe, fetch -> loads, fetch -> stores
  data -> loads.unit -> pe.rf
  pe.alu -> pe.rf { next = [row] }
  pe.rf -> stores.unit { last = [row] }
  stores.unit -> data`;
const DOWN = `load(data[3 * i]) -> pe[0].a
  load(data[3 * i + 1]) -> pe[0].b
  mov(pe[0].a) -> pe[1].a
  mov(pe[0].b) -> pe[1].b
  load(data[3 * i + 2]) -> pe[1].c
  mac(pe[1].a, pe[1].b, pe[1].c) -> pe[1].c
  store(pe[1].c) -> data[3 * i + 2]`;

describe.each([
  ['a scalar core', SIMPLE, DOT, [6, 7, 8, 10], [15, 55, 5005]],
  ['a column of an array', COLUMN, DOWN, [8, 12, 9, 13, 16, 17, 22], [40, 184, 18004]],
])('%s', (_, machine, kernel, first, cycles) => {
  it('finishes its first instructions as derived', () =>
    expect(finishes(reportOf(on(machine, times(1, kernel))))).toEqual(first));

  it.each(['exact', 'whole', 'fixedPoint', 'fallback'])('takes the derived cycles by timing = %s', (timing) => {
    const files = on(machine, times('k', kernel));
    for (const k of [2, 10, 1000]) files['main.map'] += `\nmapping m${k}: K(k = ${k}) on A { timing = ${timing} }`;
    const project = projectOf(files);
    const reports = [2, 10, 1000].map((k) => evaluateStudy(project.study('/texts/main.map', `m${k}`)));
    expect(reports.map(({ latencyCycles }) => latencyCycles)).toEqual(cycles);
  });

  it('takes them in the simulator too', () =>
    expect(reportOf(on(machine, times(1000, kernel)), 'm', { simulate: true }).latencyCycles).toBe(cycles[2]));
});

it('times four trillion instructions by a few, with their stalls, energy and critical path', () => {
  const k = 1e12;
  const { latencyCycles, energyPj, macs, instructionLevel: instructions } = reportOf(on(SIMPLE, times(k, DOT)));
  expect([latencyCycles, macs, instructions.count]).toEqual([5 * k + 5, k, 4 * k]);
  expect(instructions.evaluated).toBeLessThan(100);
  // Two reads and a write of memory, four reads and three writes of registers, a MAC, and four fetches.
  expect(energyPj / k).toBeCloseTo(2 * 8 + 16 + 4 * 1 + 3 * 2 + 2 + 4 * 0.32);
  // The MAC waits one cycle for r2, which is loaded just before it.
  expect(instructions.written[2].stalls).toContainEqual({ kind: 'register', on: 'rf.r2', cycles: k });
  expect(instructions.objects.find(({ path }) => path === 'data').busyCycles).toBe(3 * k);
  expect(instructions.criticalPath.reduce((sum, { cycles }) => sum + cycles, 0)).toBe(latencyCycles);
  const inMemory = instructions.criticalPath.filter(({ object, cycles }) => object === 'data' && cycles > 1);
  expect(inMemory).toEqual([{ instruction: 1, object: 'data', cycles: k }]);
});

it("leaves the objects of figure 8's store at 31, 55 and 59", () => {
  const machine = `fetch: Fetch(bufferSize = 8) { program.readLatency = 7 cycles }
    rf: RegisterFile { registers = [r] }
    data: Memory { writeLatency = 4 cycles }
    slow: ExecuteStage { unit: FunctionalUnit { operations = [make], latency = instruction.n * 1 cycle } }
    idle: ExecuteStage { unit: FunctionalUnit { operations = [nop] } }
    stores: ExecuteStage { unit: MemoryAccessUnit { latency = if(is(store), instruction.n, 1) * 1 cycle } }
    fetch -> slow, fetch -> idle, fetch -> stores, slow.unit -> rf -> stores.unit -> data`;
  const kernel = 'make(n = 45) -> r\nnop()\nstore(n = 8) -> data[0]\nstore(r, n = 1) -> data[1]';
  const [, , fetch, unit, memory] = reportOf(on(machine, kernel)).instructionLevel.window[3].visits;
  expect([fetch.enter, fetch.leave, unit.start, unit.leave, memory.leave]).toEqual([29, 31, 54, 55, 59]);
});

it('extrapolates figure 9 to 29 cycles', () => expect(extrapolated(15, 4 - 2, 9, 2)).toBe(29));

it('shows the error and the oscillation of the baselines', () => {
  // One access in four opens a row, for 12 cycles instead of 4. The first finds no row to close.
  const machine = SIMPLE.replace(/data: Memory.*/, 'data: Dram(rowWords = 4)');
  const at = (timing) => reportOf(on(machine, times(4000, 'store(r1) -> data[i]'), `timing = ${timing}`));
  const exact = 5 + 1000 * (12 + 3 * 4) - 4;
  expect(at('exact').latencyCycles).toBe(exact);
  expect(at('roofline').latencyCycles).toBe(exact - 5);
  const { baseline } = at('fallback').instructionLevel;
  // Iterations 11 to 40 open 7 rows.
  const estimate = 5 + 10 * 24 - 4 + Math.round((3960 * (30 * 4 + 7 * 8)) / 30);
  expect(baseline).toMatchObject({
    latencyCycles: estimate,
    exactCycles: exact,
    evaluatedIterations: 40,
    fallbackShare: 1,
  });
  expect(baseline.error).toBeCloseTo(estimate / exact - 1);
  expect(baseline.iterationVariance).toBeGreaterThan(0);
});

describe('UltraTrail', () => {
  const LAYERS = [2971, 2629, 301, 3871, 2581, 301, 3281, 201, 5, 2521, 313, 3493, 13];

  it('runs TC-ResNet8 in 22,484 cycles, three more than its RTL', () => {
    const report = reportOf(readFileSync(join(ROOT, 'examples', 'instructions', 'ultratrail.map'), 'utf8'));
    expect(report.latencyCycles).toBe(22_484);
    expect(report.instructionLevel.written.map((own) => own.finishCycle - own.issueCycle)).toEqual(LAYERS);
  });

  it("lowers the library's network to the same instructions", async () => {
    const { latencyCycles, instructionLevel: instructions } =
      await explore(`import "tilewright/accelerators/ultratrail.acc"
      import "tilewright/networks/tc-resnet.map"
      explore e: TCResNet8 on UltraTrail { level = instructions }`);
    expect(latencyCycles).toBe(22_484);
    expect(instructions.layers.filter(({ count }) => count > 0).map((own) => own.rooflineCycles)).toEqual(LAYERS);
  });
});

it('sweeps a kernel over the parameters of its accelerator', async () => {
  const files = on(SIMPLE, times(10, DOT), 'minimize latency', 'A(wait = [3 cycles, 1 cycle])');
  const { parameters, latencyCycles, search, mapping } = await explore(files);
  expect([parameters.wait, latencyCycles, search.designs]).toEqual(['1 cycle', 55, 2]);
  const saved = files['main.map'].replace(/mapping m.*/, mapping);
  expect(reportOf({ ...files, 'main.map': saved }).latencyCycles).toBe(55);
});

it('routes an address to the memory whose range has it', () => {
  const machine = `${SIMPLE}, data.addressRanges = [[0, 99]]
    far: Memory { addressRanges = [[100, 199], [300, 399]], readLatency = 9 cycles }, far -> execute.access`;
  const last = (address) =>
    reportOf(on(machine, `load(address[${address}]) -> r1`)).instructionLevel.window[0].visits.at(-1);
  expect([99, 300].map((address) => last(address).object)).toEqual(['data', 'far']);
  expect(problemsOf(on(machine, times(101, 'load(address[i]) -> r1')))).toEqual([
    expect.stringContaining(
      '4: This reaches the addresses from 0 to 100, but data has 0 to 99, far has 100 to 199 and',
    ),
  ]);
});

it.each([
  [SIMPLE, 'div(r1) -> r2', '3: No unit of A that instructions can reach does div. Choose from mac, load, store.'],
  [SIMPLE, 'mac(r1) -> r4', '3: No unit reaches a register or a memory named r4.'],
  [SIMPLE, 'mac(data[0]) -> r1', '3: No unit that does mac reaches all these operands: execute.alu cannot read data.'],
  [SIMPLE, 'load(data) -> r1', '3: data takes an index for the address, but has 0.'],
  [SIMPLE, 'load(data[1 / 2]) -> r1', '3: An address must be a whole number, but is 0.5.'],
  [SIMPLE, 'load(data[1 B]) -> r1', '3: A kernel needs a plain number here'],
  [SIMPLE, 'for k < 2 { mac() }', '3: k already has a meaning here.'],
  [SIMPLE, 'for i < 1e9 { mac(n = i) }', '3: i does more than move addresses by a constant'],
  [SIMPLE, 'for i < 1e18 { mac() }', '3: A count must be below 2^53'],
  [SIMPLE, 'mac(macs = -3)', '3: A number of MACs must be a whole number from 0, but is -3.'],
  [SIMPLE, 'mac(r1 -> r2', '3: '],
  [
    `${SIMPLE}, execute.alu.latency = instruction.n * 1 cycle`,
    'mac()',
    '3: execute.alu needs the immediate n of each mac.',
  ],
  [`${SIMPLE}, execute.alu.latency = instruction.n * 1 cycle`, 'mac(n = -1)', '3: The latency of execute.alu is -1'],
  [`${SIMPLE}, data.size = instruction.n * 1 B`, 'mac()', 'size cannot depend on the instruction or the layer.'],
  [`${SIMPLE}, decode -> rf`, 'mac()', 'decode cannot lead to rf: a stage connects only to stages.'],
  [COLUMN, 'mov(pe[1].a) -> pe[0].a', '3: No unit that does mov reaches all these operands'],
  [COLUMN, 'mov(pe[2].a) -> pe[0].a', '3: row runs from 0 to 1, but this gives 2.'],
  [`${COLUMN}, data.readWritePorts = 2`, 'mac()', 'data has 3 units connected, but readWritePorts is 2.'],
  ['alu: FunctionalUnit', 'mac()', '5: A has no pipeline stages, so it cannot run instructions.'],
])('reports fault %# while typing', (machine, kernel, message) => {
  expect(problemsOf(on(machine, kernel))).toEqual([expect.stringContaining(message)]);
});

it('refuses to step through more words than it can remember', () => {
  const files = on(SIMPLE, 'load(data[0 for 1e12]) -> r1');
  expect(() => reportOf(files, 'm', { simulate: true })).toThrow('at most 10,000,000 words of memory');
});

it('skips through a DRAM whose streams move at different paces', () => {
  const machine = SIMPLE.replace(/data: Memory.*/, 'data: Dram');
  const kernel = `for n < 1e6 { for c < 1e4 {
    load(data[1e4 * n + c]) -> r1
    load(data[1e11 + c]) -> r2
  } }`;
  // Each access changes the row, for 12 cycles. The first finds none to close, and arrives in cycle 5.
  expect(reportOf(on(machine, kernel)).latencyCycles).toBe(5 + 2e10 * 12 - 4);
});
