import { describe, expect, it } from 'vitest';
import { explore } from '../../support/sources.js';

const IMPORTS = ['gemmini', 'plasticine', 'scalar-array', 'ultratrail']
  .map((name) => `import "tilewright/accelerators/${name}.acc"`)
  .join('\n');
const text = (workload, accelerator, body = 'level = instructions\nauto') =>
  `${IMPORTS}\nworkload W {\n${workload}\n}\nmapping m: W on ${accelerator} {\n${body}\n}`;
const countsOf = ({ instructionLevel: instructions }) =>
  Object.fromEntries(instructions.written.map(({ text, count }) => [text, count]));
const timesOf = ({ instructionLevel: { latencyCycles, energyPj, written, layers } }) => ({
  latencyCycles,
  energyPj,
  written,
  layers,
});

const EVERY_KIND = `input x[4, 6, 6]: int8, input line[3, 9]: int8
  layer one = conv(line, 2, kernel = [3])
  layer two = conv(x, 6, kernel = 3, padding = 1)
  layer deep = depthwise(two, padding = 1)
  layer sum = add(two, deep)
  layer most = pool(sum)
  layer mean = pool(most, kernel = all, kind = average)
  layer full = dense(mean, 5)
  tensor u[5]: int8, tensor v[5]: int8, tensor w[5]: int8
  layer rectified(k < 5): u[k] = relu(full[k])
  layer clipped(k < 5): v[k] = min(max(u[k], 0), 6)
  layer scaled(k < 5): w[k] = u[k] * v[k]`;
const MACS = 2 * 3 * 7 * 3 + 6 * 4 * 36 * 9 + 6 * 36 * 9 + 6 * 5;

describe.each(['ScalarArray(3, 4)', 'ScalarArray(2, 2, portWords = 2)', 'Gemmini(side = 4)', 'Plasticine(2, 2, 4)'])(
  '%s',
  (accelerator) => {
    it('does every MAC of every kind of layer, in the cycles that the simulator steps', async () => {
      const report = await explore(text(EVERY_KIND, accelerator));
      expect(report.macs).toBe(MACS);
      expect(report.instructionLevel.layers.filter(({ count }) => count > 0)).toHaveLength(10);
      expect(report.instructionLevel.evaluated).toBeLessThan(report.instructionLevel.count);
      expect(timesOf(report)).toEqual(timesOf(await explore(text(EVERY_KIND, accelerator), 'm', { simulate: true })));
    });

    it("lowers the mapper's winner beside its own estimate", async () => {
      const workload = 'input x[7, 10]: int8, layer y = dense(x, 9)';
      const [loops, both] = await Promise.all(
        ['loops', 'both'].map((level) => explore(text(workload, accelerator, `level = ${level}\nbudget = 500\nauto`))),
      );
      expect(both.latencyCycles).toBe(loops.latencyCycles);
      const [layer] = both.instructionLevel.layers;
      expect(layer.loopTreeCycles).toBe(loops.latencyCycles);
      expect(layer.latencyCycles).toBeGreaterThanOrEqual(layer.rooflineCycles);
      const again = await explore(
        text(workload, accelerator, `level = instructions\n${loops.mapping.split('\n').slice(1, -2).join('\n')}`),
      );
      expect([again.macs, again.latencyCycles]).toEqual([7 * 10 * 9, layer.latencyCycles]);
    });
  },
);

it('unrolls 20 by 70 channels over 10 by 10 of 12 by 12 elements, weight stationary', async () => {
  const report = await explore(text('input x[3, 20]: int8, layer y = dense(x, 70)', 'ScalarArray(12, 12)'));
  // The eleventh row only passes sums on, and the twelfth only holds them.
  expect(report.instructionLevel.objects.find(({ path }) => path === 'pe.alu').instancesUsed).toBe(11 * 10);
  const steps = 2 * 7 * 3;
  expect(countsOf(report)).toMatchObject({
    'load(y_weight)': 20 * 70,
    'load(x)': steps * 10,
    'mov(x)': steps * 10 * 9,
    'load(y)': steps * 10,
    'mac(y)': steps * 100,
    // Down all twelve rows, to the store units.
    'mov(y)': steps * 10 * 11,
    'store(y)': steps * 10,
  });
});

it('moves as many words at once as the port takes', async () => {
  const at = (words) => explore(text('input x[5, 4]: int8, layer y = dense(x, 4)', `ScalarArray(4, 4, ${words})`));
  const reports = await Promise.all([1, 2, 4].map(at));
  expect(reports.map((report) => countsOf(report)['load(x)'])).toEqual([20, 10, 5]);
  expect(reports[2].latencyCycles).toBeLessThan(reports[0].latencyCycles);
});

it('tiles a convolution after im2col', async () => {
  // 36 pixels by 20 filters by 27 products, in tiles of 16: 3 by 2 by 2.
  const report = await explore(text('input x[3, 8, 8]: int8, layer y = conv(x, 20, kernel = 3)', 'Gemmini'));
  expect(countsOf(report)).toEqual({
    'mvin(x)': 12,
    'mvin(y_weight)': 12,
    'preload(y_weight)': 12,
    'compute(y)': 12,
    'mvout(y)': 6,
  });
});

it('moves the words that the loop tree counts', async () => {
  const tree = `keep x, y_weight, y in dram, keep y_weight in scratchpad
    for n by 24, keep x in scratchpad, keep y in accumulator
    for k by 16, c by 16
    parallel c across row, parallel k across col, keep y_weight in weight, compute y on mac`.replace(
    /, (keep|parallel|compute)/g,
    '\n$1',
  );
  const at = (level) =>
    explore(text('input x[50, 32]: int8, layer y = dense(x, 40)', 'Gemmini', `level = ${level}\n${tree}`));
  const [{ x, y_weight, y }, { data }] = (await Promise.all(['loops', 'instructions'].map(at))).map(
    (own) => own.memories.dram.tensors,
  );
  expect([data.reads, data.updates]).toEqual([x.reads + y_weight.reads, y.updates]);
});

it.each([
  [
    'input x[2, 6, 6]: int8, layer y = conv(x, 2, kernel = 3)',
    'UltraTrail',
    'conv_ext is a convolution along one dimension',
  ],
  ['input x[2, 6]: int8, layer y = add(x, x)', 'UltraTrail', 'only on the result of a convolution'],
  [
    'input x[2, 6]: int8, layer y = softmax(x)',
    'ScalarArray(2, 2)',
    'no unit that instructions can reach does sub and exp',
  ],
  ['input x[2, 6]: int8, layer y = dense(x, 2)', 'OneBuffer', 'OneBuffer has no pipeline stages'],
])('refuses %s on %s', async (workload, accelerator, message) => {
  await expect(explore(text(workload, accelerator))).rejects.toThrow(message);
});

describe('fused layers', () => {
  const CORE = `import "tilewright/accelerators/pipeline-parts.acc"
    accelerator Core {
      fetch: Fetch(4, 2), dram: Memory { readLatency = 9 cycles }, buffer: Memory { maxConcurrentRequests = 2 }
      pe: ProcessingElement, access: ExecuteStage { unit: MemoryAccessUnit }
      dma: ExecuteStage { unit: MemoryAccessUnit { operations = [copy] } }
      fetch -> pe, fetch -> access, fetch -> dma
      dram <-> dma.unit <-> buffer <-> access.unit <-> pe.rf
    }`;
  const files = (tree, level) => ({
    'core.acc': CORE,
    'main.map': `import "core.acc"
      workload W { input x[2, 14, 13]: int8, layer a = conv(x, 3, kernel = 3, padding = 1), layer b = conv(a, 2, kernel = 3) }
      mapping m: W on Core {
        level = ${level}
        keep x, a_weight, b_weight, b in dram
        keep a_weight, b_weight in buffer
        ${tree}
        sequence { compute a on pe.alu compute b on pe.alu }
      }`,
  });

  it.each([
    'for p by 2 keep x, a, b in buffer',
    'for p by 5 for q by 2 keep x, a, b in buffer',
    'for p by 2 keep a in buffer for q by 3 keep x, b in buffer',
    'for c keep x, a in buffer for p by 3 keep b in buffer',
  ])('do the MACs and move the words of the loop tree under "%s"', async (tree) => {
    const [both, alone] = await Promise.all(['both', 'instructions'].map((level) => explore(files(tree, level))));
    const sum = (action) => Object.values(both.memories.dram.tensors).reduce((total, own) => total + own[action], 0);
    const { reads, updates } = alone.memories.dram.tensors.data;
    expect([alone.macs, reads, updates]).toEqual([both.macs, sum('reads'), sum('updates')]);
    expect(both.instructionLevel.layers).toMatchObject([
      { name: 'a + b', latencyCycles: alone.latencyCycles, loopTreeCycles: both.latencyCycles },
    ]);
  });

  it('take the cycles that the simulator steps', async () => {
    const input = files('for p by 2 keep x, a, b in buffer', 'instructions');
    expect(timesOf(await explore(input))).toEqual(timesOf(await explore(input, 'm', { simulate: true })));
  });
});
