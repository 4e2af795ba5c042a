// Gilbert et al., LoopTree: Exploring the Fused-layer Dataflow Accelerator Design Space.
import { describe, expect, it } from 'vitest';
import { computing, plainReport, trafficOf } from '../support/plain-fusion.js';
import { tutorialReport } from '../support/looptree-tutorial.js';

// The tutorial reads each output that is stored off chip once. By rule 7 a sum starts from zero, and needs no read.
it.each([
  ['layer-by-layer', 40_960, 16_384],
  ['fused', 24_576, 8_192],
])("has the tutorial's cycles and off-chip traffic, %s", (name, reads, updates) => {
  const { latencyCycles, memories } = tutorialReport(name);
  expect(latencyCycles).toBe(1_048_576);
  expect(trafficOf(memories.dram)).toEqual({ reads: reads - updates, updates });
});

it.each([
  [224, 3, 2016],
  [112, 64, 21 * 1024],
  [56, 128, 21 * 1024],
  [28, 256, 21 * 1024],
])('holds three columns of a map of side %i with %i channels, as in Table VII', (side, channels, bytes) => {
  const { memories } = plainReport(
    `input x[1, ${side}, ${side}]: int8
    layer a = conv(x, ${channels})
    layer b = conv(a, 8, kernel = 3, padding = 1)`,
    `keep x, a_weight, b_weight, b in dram
    for q
    keep a in buffer
    sequence { ${computing(['a', 'b'])} }`,
  );
  expect(memories.buffer.peakBits).toBe(8 * bytes);
});

describe('retaining or recomputing, with output tiles of 2×2', () => {
  /** `retained` says for each tensor beneath which of the loops P and Q its keep stands. */
  function chain(layers, retained) {
    const side = 8 + 2 * layers.length;
    const convolutions = layers.map((name, i) => `layer ${name} = conv(${layers[i - 1] ?? 'x'}, 4, kernel = 3)`);
    const weights = layers.map((name) => `${name}_weight`);
    const keeps = (place) =>
      Object.keys(retained)
        .filter((tensor) => retained[tensor] === place)
        .map((tensor) => `keep ${tensor} in buffer`)
        .join('\n');
    return plainReport(
      `input x[4, ${side}, ${side}]: int8 ${convolutions.join('\n')}`,
      `keep x, ${weights}, ${layers.at(-1)} in dram
      keep ${weights} in buffer
      ${keeps('whole')} for p by 2 ${keeps('P')} for q by 2 ${keeps('PQ')}
      sequence { ${computing(layers)} }`,
    );
  }

  it.each([
    ['whole', 'whole', 576, 576, 400, 14_400],
    ['P', 'P', 288, 576, 160, 14_400],
    ['PQ', 'P', 144, 864, 160, 14_400],
    ['P', 'PQ', 288, 576, 64, 23_040],
    ['PQ', 'PQ', 144, 1152, 64, 23_040],
  ])('keeps the input beneath %s and the intermediate beneath %s', (x, a, tile, fills, middle, macs) => {
    const { memories, layers } = chain(['a', 'b'], { x, a });
    expect(memories.buffer.tensors).toMatchObject({ x: { tile, fills }, a: { tile: middle } });
    expect(layers.map((layer) => layer.macs)).toEqual([macs, 9216]);
  });

  it.each([
    ['P', 'P', 20_736, 14_400],
    ['PQ', 'P', 31_104, 14_400],
    ['P', 'PQ', 20_736, 23_040],
    ['PQ', 'PQ', 41_472, 23_040],
  ])('compounds over three layers, with keeps beneath %s and %s', (a, b, first, second) => {
    expect(chain(['a', 'b', 'c'], { a, b }).layers.map(({ macs }) => macs)).toEqual([first, second, 9216]);
  });
});

describe('two one-dimensional convolutions in two steps', () => {
  const pair = (length, mode) =>
    plainReport(
      `input I[${length + 2}]: int8, weight U[3]: int8, weight V[3]: int8, tensor A[${length}]: int8, output B[16]: int8
      layer first(p < ${length}, r < 3): A[p] += I[p + r] * U[r]
      layer second(p < 16, r < 3): B[p] += A[p + r] * V[r]`,
      `keep I, U, V, B in dram
      for p by 8
      keep I, U, A, V, B in buffer
      ${mode} { ${computing(['first', 'second'])} }`,
    );

  it('makes the halo with the first tile and only the new part later, as in Figure 10', () => {
    const { memories, layers } = pair(16, 'sequence');
    expect(layers[0].macs).toBe(3 * (10 + 6));
    expect(memories.buffer.tensors).toMatchObject({ I: { tile: 12, fills: 18 }, A: { tile: 10 } });
  });

  it.each([
    ['sequence', 30 + 24 + 24 + 24],
    ['pipeline', 30 + 24 + 24],
  ])('runs stages of 30 and 24 cycles, and of 24 and 24, as a %s in %i', (mode, cycles) => {
    expect(pair(18, mode).latencyCycles).toBe(cycles);
  });
});
