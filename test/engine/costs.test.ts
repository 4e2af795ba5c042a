import { describe, expect, it } from 'vitest';
import { problemsOf, reportOf } from '../support/sources.js';

/** O[8] += I[4] · W[8, 4] on one unit, with one byte to an element unless `types` says otherwise. */
function matvec({ dram = '', buffer = '', unit = '', rest = '', wire = '', output = 'int8', tree }) {
  return {
    'own.acc': `accelerator A { dram: Memory { ${dram} } buffer: Memory { ${buffer} } mac: FunctionalUnit { ${unit} }
      dram <-> buffer ${wire} buffer <-> mac ${rest} }`,
    'main.map': `import "./own.acc"
      workload W { input I[4]: int8, weight W[8, 4]: int8, output O[8]: ${output}, layer l(k < 8, c < 4): O[k] += I[c] * W[k, c] }
      mapping M: W on A { keep I, W, O in dram ${tree} compute l on mac }`,
  };
}

// Four tiles of W, each 8 B and 8 cycles of work. I and O stay in the buffer.
const STREAM = 'keep I, O in buffer for k by 2 keep W in buffer';

describe('latency, derived by hand', () => {
  it('hides all but the first load and the last drain where there is room', () => {
    // 2 B a cycle: I and the first W take 6 cycles, each later W takes 4 of its predecessor's 8, and O takes 4.
    const report = reportOf(matvec({ dram: 'bandwidth = 2 B/cycle', buffer: 'size = 28 B', tree: STREAM }));
    expect(report).toMatchObject({
      firstLoadCycles: 6,
      computeCycles: 32,
      stallCycles: 0,
      drainCycles: 4,
      latencyCycles: 42,
    });
    expect(report.memories.buffer).toMatchObject({ peakBits: 20 * 8, bufferedBits: 28 * 8 });
    expect(report.ports).toMatchObject([{ name: 'dram', busyCycles: 22, requiredBitsPerCycle: (44 * 8) / 32 }]);
  });

  it.each([
    ['one byte short of a second copy', 'size = 27 B', 12],
    ['forbidden a second copy', 'doubleBuffering = never', 12],
    ['given a second copy beyond its size', 'size = 20 B, doubleBuffering = always', 0],
  ])('in a buffer %s', (_, buffer, stallCycles) => {
    const files = matvec({ dram: 'bandwidth = 2 B/cycle', buffer, tree: STREAM });
    for (const simulate of [false, true])
      expect(reportOf(files, 'M', { simulate })).toMatchObject({ stallCycles, latencyCycles: 42 + stallCycles });
  });

  it('stalls by what does not fit behind the work, and names the port', () => {
    // Half a byte a cycle: each later W takes 16 cycles, of which 8 are hidden.
    const report = reportOf(matvec({ dram: 'bandwidth = 4 bit/cycle', tree: STREAM }));
    expect(report).toMatchObject({ firstLoadCycles: 24, stallCycles: 24, drainCycles: 16, bottleneck: 'dram' });
  });

  it('sends each tensor through its own port, side by side', () => {
    const dram = `bandwidth = 1 B/cycle
      weights: ReadPort { bandwidth = 8 B/cycle, tensors = [weight] }
      out: WritePort { bandwidth = 4 B/cycle }`;
    const report = reportOf(matvec({ dram, tree: STREAM }));
    expect(report.ports.map(({ name, busyCycles }) => [name, busyCycles])).toEqual([
      ['dram.weights', 4],
      ['dram.out', 2],
      ['dram', 4],
    ]);
    expect(report).toMatchObject({ firstLoadCycles: 4, drainCycles: 2, latencyCycles: 38 });
  });

  it('is slowed by the port that feeds the unit', () => {
    // 32 reads each of I and W, 32 updates of O and 24 reads of it, at 2 B a cycle.
    const report = reportOf(matvec({ buffer: 'bandwidth = 2 B/cycle', tree: 'keep I, W, O in buffer' }));
    expect(report).toMatchObject({ stallCycles: 60 - 32, bottleneck: 'buffer' });
  });

  it('adds the start-up, the interval and the depth of the unit', () => {
    const report = reportOf(
      matvec({ unit: 'interval = 2 cycles, latency = 5 cycles', rest: 'clock = 500 MHz, startup = 20 ns', tree: '' }),
    );
    expect(report).toMatchObject({ firstLoadCycles: 10, computeCycles: 64, drainCycles: 3, latencySeconds: 154e-9 });
  });
});

describe('energy, derived by hand', () => {
  const PRICED = 'readEnergy = 1 pJ/bit, writeEnergy = 1 pJ/bit';

  it('rounds each transfer up to whole words', () => {
    // I is one word of 6 B, each of the four tiles of W two, and O two.
    expect(reportOf(matvec({ dram: `${PRICED}, wordWidth = 6 B`, tree: STREAM })).energyPj).toBe(11 * 48);
  });

  it('moves partial sums at their own width and finished ones at the tensor’s', () => {
    const report = reportOf(
      matvec({ dram: PRICED, output: 'int8 accumulate int32', tree: 'for c by 2 for k by 4 keep O in buffer' }),
    );
    // Each sum leaves twice and returns once: 32 bits out, 32 back and 8 out.
    expect(report.memories.dram.tensors.O).toMatchObject({ updates: 16, reads: 8, energyPj: 8 * (32 + 32 + 8) });
    expect(report.memories.buffer.peakBits).toBe(4 * 32);
  });

  it('adds wires by the bit, and leakage by the cycle', () => {
    const report = reportOf(
      matvec({
        wire: '{ energy = 0.5 pJ/bit }',
        buffer: 'leakage = 3 mW, area = 2 mm2',
        unit: 'area = 500 um2',
        tree: STREAM,
      }),
    );
    expect(report).toMatchObject({
      wireEnergyPj: 44 * 8 * 0.5,
      leakageEnergyPj: 3 * 32,
      energyPj: 176 + 96,
      areaMm2: 2.0005,
    });
  });

  it('gives the live part of a tile, and both utilisations', () => {
    const [layer] = reportOf(matvec({ dram: 'bandwidth = 2 B/cycle', tree: STREAM })).layers;
    // Every weight is used once, and a sum only while c runs; every input is needed again for each k.
    const live = layer.keeps
      .filter(({ memory }) => memory === 'buffer')
      .map(({ tensor, effectiveBits }) => [tensor, effectiveBits / 8]);
    expect(live).toEqual([
      ['I', 4],
      ['O', 1],
      ['W', 1],
    ]);
    expect([layer.spatialUtilisation, layer.temporalUtilisation]).toEqual([1, expect.closeTo(32 / 42, 10)]);
  });
});

it('refuses a tensor that a memory cannot hold', () => {
  expect(problemsOf(matvec({ buffer: 'holds = [input, O]', tree: STREAM }))).toEqual([
    expect.stringContaining('buffer holds only input, O, and W is the weight of l'),
  ]);
});

it("reproduces the example of ZigZag's Figures 3 and 6", () => {
  const report = reportOf({
    'own.acc': `accelerator E { dram: Memory, glb: Memory, rf[y < 10, x < 13]: Memory, mac[y < 10, x < 13]: FunctionalUnit
      dram <-> glb <-> rf <-> mac }`,
    'main.map': `import "./own.acc"
      workload W { input I[48, 30, 30]: int16, layer O = conv(I, 256, kernel = 5) }
      mapping M: W on E {
        keep I, O_weight, O in dram
        for k by 8 keep O in glb
        for c by 4, q by 2 keep O in rf
        for c by 2, q, s, c, k
        parallel r, p by 13 across y
        parallel p across x
        compute O on mac
      }`,
  });
  expect(report).toMatchObject({ macs: 207_667_200, computeCycles: 1_597_440 });
  expect(report.layers[0].keeps.filter(({ tensor }) => tensor === 'O')).toMatchObject([
    { tile: 173_056, reads: 0, updates: 173_056 },
    { tile: 5408, reads: 1_903_616, updates: 2_076_672, turnaroundCycles: 49_920 },
    { tile: 16, updates: 207_667_200, turnaroundCycles: 320 },
  ]);
});

it('counts a video-sized layer without visiting it', () => {
  const report = reportOf(`import "./npu.acc"
    workload W { input I[64, 2160, 3840]: int8, layer O = conv(I, 4096, kernel = 3, padding = 1) }
    mapping M: W on Npu { keep I, O_weight, O in dram for p, q keep I in buffer compute O on pe.mac }`);
  // A row of outputs slides over three rows of inputs, of which the first and the last have one in the padding.
  expect(report.memories.buffer.tensors.I).toMatchObject({ tile: 64 * 9, fills: 64 * 3840 * (3 * 2160 - 2) });
  expect(report.macs).toBe(64 * 9 * 4096 * 2160 * 3840);
});
