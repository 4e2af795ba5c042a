import { describe, expect, it } from 'vitest';
import { problemsOf, projectOf, reportOf } from '../support/sources.js';

const HEAD = `import "./npu.acc"
workload W { input I[20]: int8, weight W[30, 20]: int8, output O[30]: int8, layer l(k < 30, c < 20): O[k] += I[c] * W[k, c] }\n`;
const mapping = (line, name = 'M') =>
  `mapping ${name}: W on Npu {\nkeep I, W, O in dram\n${line}\ncompute l on pe.mac\n}\n`;

it('sizes loops as the design says', () => {
  const { loops } = reportOf(HEAD + mapping('for k in 4 for k in 3, c by 50 parallel c in 8 across col for k'))
    .layers[0];
  expect(loops.map(({ rank, by, trips }) => `${rank} ${by} ${trips}`)).toEqual([
    'k 8 4',
    'k 3 3',
    'c 20 1',
    'c 3 7',
    'k 1 3',
    'c 1 3',
  ]);
});

it('takes keywords for names', () => {
  const report = reportOf(`import "./npu.acc"
    workload sequence(size = 4) {
      input input[size]: int8
      weight B[2, size]: int8
      output output[2]: int8
      layer conv(s < 2, for < size): output[s] += input[for] * B[s, for]
    }
    mapping mapping: sequence on Npu {
      keep input, B, output in dram
      for s by 1
      keep B in buffer
      for for by 2
      compute conv on pe.mac
    }`);
  expect(report.memories.buffer.tensors.B).toMatchObject({ tile: 4, fills: 8 });
});

it.each([
  ['for j by 2', 'l has no rank j. Choose from k, c.'],
  ['keep X in buffer', 'l has no tensor X. Choose from I, W, O.'],
  ['keep I in cache', 'Npu has no memory cache. Choose from dram, buffer, pe.rf.'],
  ['parallel k in 2 across lane', 'pe.mac has no axis lane. Choose from row, col.'],
  ['parallel k across row', 'row needs 30 instances but has 8. Write "parallel k in 8", or tile k further up.'],
  ['parallel k in 3, c in 4 across row', 'row needs 12 instances but has 8. Write "parallel c in 2"'],
  ['keep W in pe.rf', 'pe.rf needs 600 B (W 600 B) but holds 64 B. Tile k by 3 to fit.'],
  ['keep I in pe.rf keep I in buffer', 'No connections take I along dram -> pe.rf -> buffer -> pe.mac.'],
  ['keep I in dram', 'I is already kept in dram.'],
  ['for k by 0', "A tile's size must be a whole number from 1"],
  ['for k by 2 KiB', "A tile's size needs a plain number"],
  ['require latency < 1 us', 'The mapping has 600 cycles, which breaks latency < 1 us.'],
  ['require latency < 1 pJ', 'latency needs a duration'],
  ['minimize speed', 'There is no objective speed.'],
  ['unroll z = 2 across row', 'W has no rank z.'],
  ['keep W in', 'This line is incomplete. Write: keep TENSOR, … in MEMORY'],
  ['for k by 2 $', 'Unexpected "$". Write: for RANK by SIZE'],
])('reports %s once, on its line, and still costs its neighbours', (line, message) => {
  const text = HEAD + mapping(line) + mapping('', 'Next');
  expect(problemsOf(text)).toEqual([expect.stringContaining(`5: ${message}`)]);
  expect(projectOf({ 'main.map': text }).analyse('/texts/main.map').studies.at(-1).report.macs).toBe(600);
});

it('reports each faulty line of a mapping', () => {
  expect(problemsOf(HEAD + mapping('for j\nkeep X in buffer')).map((problem) => problem.slice(0, 2))).toEqual([
    '5:',
    '6:',
  ]);
});

it('wants every tensor kept whole somewhere', () => {
  expect(
    problemsOf(`${HEAD}mapping M: W on Npu {\nkeep I in dram\nfor k\nkeep W in dram\ncompute l on pe.mac }`),
  ).toEqual([
    expect.stringContaining('6: The outermost keep of W must hold all of it'),
    expect.stringContaining('7: O is kept nowhere.'),
  ]);
});

describe('a broken block', () => {
  it('that is never closed leaves the next one whole', () => {
    const text = `${HEAD}mapping Open: W on Npu {\n  keep I in dram\n\n${mapping('for j', 'Next')}`;
    expect(problemsOf(text)).toEqual([
      expect.stringContaining('4: The block ends too soon'),
      expect.stringContaining('8: l has no rank j'),
    ]);
  });

  it('is reported once, and not again by its users', () => {
    expect(problemsOf(HEAD.replace('input I[20]', 'input I[20') + mapping(''))).toEqual([
      expect.stringMatching(/^2: Unexpected/),
    ]);
  });

  it('in an imported file shows on the import', () => {
    expect(
      problemsOf({ 'npu.acc': 'accelerator Npu {\nm: Memory { size = 2 pJ } }', 'main.map': HEAD + mapping('') }),
    ).toEqual([expect.stringContaining('1: In npu.acc:2: size needs a size')]);
  });
});

it('reports imports that are missing or that lead back', () => {
  expect(problemsOf('import "./nowhere.acc"')).toEqual([
    expect.stringContaining('1: Cannot import "./nowhere.acc": there is no such file.'),
  ]);
  expect(problemsOf({ 'a.map': 'import "./main.map"', 'main.map': 'import "a.map"' })).toEqual([
    expect.stringContaining('leads back to this file'),
  ]);
});

it('checks the unit of an argument where it is given', () => {
  expect(problemsOf(HEAD + mapping('').replace('Npu', 'Npu(bufferSize = 4)'))).toEqual([
    '3: bufferSize needs a size, such as 16 KiB, but this is a plain number.',
  ]);
});
