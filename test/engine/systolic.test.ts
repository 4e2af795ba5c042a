import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { create, fromBinary, toBinary } from '@bufbuild/protobuf';
import { ModelProtoSchema, TensorProtoSchema } from 'onnx-buf';
import { describe, expect, it } from 'vitest';
import { ProfileCache } from '../../server/engine/count/traffic.js';
import { evaluateStudy } from '../../server/engine/explore/study.js';
import { divide } from '../../server/engine/systolic/division.js';
import { pruner } from '../../server/engine/systolic/pruning.js';
import { storedValues } from '../../server/formats/onnx/stored.js';
import { Project } from '../../server/project/project.js';
import { figuresOf, json } from '../support/cli.js';
import { folderWith, ROOT } from '../support/folders.js';
import { elementsOf, onnxModel } from '../support/onnx.js';
import { explore, problemsOf, reportOf, studyOf } from '../support/sources.js';

const ARRAY = `accelerator A(sram = 1 MiB, width = 1000 B/cycle) {
  dram: Memory { bandwidth = width, readEnergy = 10 pJ/B, writeEnergy = 10 pJ/B }
  buffer: Memory { size = sram, readEnergy = 1 pJ/B, writeEnergy = 1 pJ/B }
  pe[row < 4, column < 2]: SystolicUnit { energy = 1 pJ }
  vector: FunctionalUnit { operations = [max], energy = 1 pJ }
  dram <-> buffer <-> pe
  buffer <-> vector
}`;
const GEMM = 'input x[8, 12]: int8, layer l = dense(x, 6)';
const NET = `input x[4, 6, 6]: int8
  layer a = conv(x, 6, kernel = 3, padding = 1, groups = 2)
  layer b = depthwise(a)
  layer c = pool(b)
  layer d = dense(c, 5, axes = 3)`;
const IMPORTS = 'import "./a.acc"\nimport "tilewright/accelerators/flexisaga.acc"';
const files = (layers, study) => ({ 'a.acc': ARRAY, 'main.map': `${IMPORTS}\nworkload W { ${layers} }\n${study}` });
const SPARSE = readFileSync(join(ROOT, 'examples', 'systolic', 'sparse.map'), 'utf8');

describe('a dense array', () => {
  const weightStationary = (parameters) =>
    reportOf(files(GEMM, `mapping M: W on A(${parameters}) { compute l on pe as dWS }`));

  it('gives the ordinary report', () => {
    // 3 × 3 folds of 4 steps to load, 8 vectors and 4 + 2 − 2 steps to cross.
    const report = weightStationary('');
    expect(report).toMatchObject({ macs: 576, latencyCycles: 9 * 16, layers: [{ systolic: { folds: 9 } }] });
    expect(report.memories.buffer.tensors).toMatchObject({
      x: { reads: 3 * 96, fills: 96 },
      l_weight: { reads: 72, fills: 72 },
      l: { updates: 3 * 48, reads: 2 * 48, drains: 48 },
    });
    expect(report.energyPj).toBe(576 + 10 * (96 + 72 + 48) + (4 * 96 + 2 * 72 + 6 * 48));
  });

  it('fetches again what does not fit, and waits for the busiest port', () => {
    // The 16 outputs of a strip fit, and the 96 inputs do not.
    const report = weightStationary('sram = 50 B, width = 1 B/cycle');
    expect(report.memories.dram.tensors).toMatchObject({ x: { reads: 3 * 96 }, l: { updates: 48, reads: 0 } });
    expect(report).toMatchObject({ latencyCycles: 3 * 96 + 72 + 48, computeCycles: 144, bottleneck: 'dram' });
  });

  it('finds the least EDP of all combinations, and leaves pooling to the mapper', async () => {
    const report = await explore(files(NET, 'explore E: W on A {}'));
    expect(report.layers.map(({ systolic: own }) => own && [own.groups, own.filters, own.depth, own.pixels])).toEqual([
      [2, 3, 18, 36],
      [6, 1, 9, 16],
      undefined,
      [1, 5, 24, 1],
    ]);
    const plans = report.layers.reduce(
      (sums, layer) =>
        sums.flatMap(([pj, cycles]) =>
          (layer.systolic?.alternatives ?? [layer]).map((own) => [pj + own.energyPj, cycles + own.latencyCycles]),
        ),
      [[0, 0]],
    );
    expect(plans).toHaveLength(27);
    expect(report.search).toMatchObject({ proven: true, value: Math.min(...plans.map(([pj, cycles]) => pj * cycles)) });
    expect(figuresOf(reportOf(files(NET, report.mapping))).memories).toEqual(figuresOf(report).memories);
  });

  it('narrows dataflows for the study and for some layers', async () => {
    const { layers } = await explore(files(NET, 'explore E: W on A { dataflow = dIS\nlayers b { dataflow = dOS } }'));
    expect(layers.map(({ systolic }) => systolic?.dataflow)).toEqual(['dIS', 'dOS', undefined, 'dIS']);
  });

  it('meets a requirement, or names it', async () => {
    // dOS is fastest, with 6 folds of 12 + 4 steps, but reads 288 inputs and 144 weights. dIS reads 96 and 288.
    const limited = (limit) =>
      explore(files(GEMM, `explore E: W on A { minimize energy\nrequire latency <= ${limit} cycles }`));
    expect((await limited(96)).systolic.choices).toEqual({ dOS: 1 });
    await expect(limited(95)).rejects.toThrow('No dataflow lets the network meet latency <= 95 cycles');
  });

  it.each([
    ['compute a on pe as sOS', 'pe has no dataflow sOS. Choose from dOS, dWS, dIS.'],
    ['compute a on pe as fast', 'This cannot be fast'],
    ['for p\ncompute a on pe as dOS', 'with no loop, keep or fusion above it'],
    ['compute c on vector as dOS', 'needs a convolution or a matrix product'],
    ['sparsity = 50%\ncompute c on vector', 'none runs on one'],
    ['level = both\ncompute a on pe', 'A dataflow has no instructions'],
    ['sparsity = 70\nauto', 'Write 70% or 0.7'],
    ['layers z { sparsity = 0.5 }\nauto', 'W has no layer z'],
    ['layers a { seed = 2 }\nauto', 'Layers have no setting seed'],
    ['accuracy = [[0.5, 0.8]]\nauto', 'lacks the unpruned accuracy'],
    ['sparsity = 0.6\naccuracy = [[0, 0.9], [0.5, 0.9]]\nauto', 'has no accuracy with 60%'],
    ['sparsity = 0.5\naccuracy = [[0, 0.9], [0.5, 0.8]]\nauto', 'the accuracy is 80%, below 88.2%'],
  ])('refuses %s', (body, message) => {
    expect(problemsOf(files(NET, `mapping M: W on A { ${body} }`))).toEqual([expect.stringContaining(message)]);
  });
});

it.each([
  ['pe[r < 2, c < 2]: Pe', []],
  ['pe[r < 2]: Pe', ['needs two axes, but has 1']],
  ['pe[r < 2, c < 2]: SystolicUnit { dataflows = [csOS] }', ['Set "overlap = false"']],
  ['pe[r < 2, c < 2]: SystolicUnit { tileDepth = 33 }', ['from 1 to 32']],
])('checks the array %s', (part, messages) => {
  const problems = problemsOf({ 'own.acc': `class Pe { mac: SystolicUnit }\naccelerator Own { ${part} }` });
  expect(problems).toEqual(messages.map((message) => expect.stringContaining(message)));
});

describe('pruning', () => {
  function patternsOf(study) {
    const { layers, pruning } = divide(study, study.designs[0], new ProfileCache());
    return layers.map(pruner(layers, pruning, study.settings.seed)).flat();
  }
  const rowsOf = (pattern) =>
    Array.from({ length: pattern.rows }, (_, r) =>
      Array.from({ length: pattern.columns }, (_, c) => Number(pattern.has(r, c))).join(''),
    );

  /** Products with 4 × 4 weights, one after another. */
  function folderOf(matrices, settings, transB = 1) {
    const weights = Object.fromEntries(matrices.map((_, i) => [`w${i}`, [4, 4]]));
    const nodes = matrices.map((_, i) => ['Gemm', [`x${i}`, `w${i}`], `x${i + 1}`, { transB }]);
    const model = fromBinary(ModelProtoSchema, onnxModel({ inputs: { x0: [2, 4] }, weights, nodes }));
    matrices.forEach(
      (values, i) => (model.graph.initializer[i].rawData = new Uint8Array(Float32Array.from(values).buffer)),
    );
    const main = `import "tilewright/accelerators/flexisaga.acc"
      workload W = onnx("m.onnx")
      explore E: W on FlexiSaga(rows = 2, pes = 4) { ${settings} }`;
    return folderWith({ 'm.onnx': toBinary(ModelProtoSchema, model), 'main.map': main });
  }
  const pruned = (...given) => patternsOf(new Project().study(join(folderOf(...given), 'main.map'))).map(rowsOf);
  const WEIGHTS = [3, 1, 0, 2, 4, 1, 6, 2, 1, 5, 2, 0, 0, 12, 1, 7];
  const HALF = 'sparsity = 50%\nvectorLength = 2';

  it("zeroes the weakest vectors of a file's weights", () => {
    // The norms are 5, 1.41, 6, 2.83 above and 1, 13, 2.24, 7 below.
    expect(pruned([WEIGHTS], HALF)).toEqual([['1000', '1010', '0100', '0101']]);
    expect(pruned([WEIGHTS], `${HALF}\norientation = row`, 0)).toEqual([['1100', '0011', '0100', '0001']]);
  });

  it('ranks the layers of one kind together', () => {
    const counts = pruned([Array(16).fill(100), WEIGHTS], HALF).map((rows) => rows.join('').replaceAll('0', '').length);
    expect(counts).toEqual([16, 0]);
  });

  it('takes the values to the workers and to the simulator', () => {
    const report = json(folderOf([WEIGHTS], `${HALF}\ndataflow = sOS`), 'simulate', 'main.map');
    // Four columns are left in the two strips, and each takes 2 + 2 steps.
    expect(report).toMatchObject({ latencyCycles: 16, outputs: { equal: true, elements: 8 } });
    // Without zeros csOS is fastest, with 1 + 2 steps for each of 8 columns.
    expect(report.systolic).toMatchObject({ denseCycles: 24, speedup: 1.5 });
    expect(report.layers[0].systolic.weights).toMatchObject({ from: 'file', nonZeros: 6 });
  });

  it.each([
    [10, [0x3c00, 0xc100, 0x0001], [1, -2.5, 2 ** -24]],
    [16, [0x3f80, 0xc020, 0], [1, -2.5, 0]],
    [3, [-128, 0, 5], [-128, 0, 5]],
    [21, [0x0f, 0x07], [15, 0, 7]],
    [22, [0x8f, 0x07], [-1, -8, 7]],
  ])('decodes the element type %i', (dataType, int32Data, values) => {
    expect(elementsOf(storedValues(create(TensorProtoSchema, { dataType, int32Data, dims: [3n] })), 3)).toEqual(values);
  });

  it('draws exactly the share, and so leaves a column of n all zero with the chance s^n', () => {
    const [pattern] = patternsOf(
      studyOf(files('input x[4000]: int8, layer l = dense(x, 64)', 'explore E: W on FlexiSaga { sparsity = 0.8 }')),
    );
    expect(pattern.count()).toBe(0.2 * 64 * 4000);
    const columns = rowsOf(pattern.transposed());
    for (const [n, chance] of [
      [4, 0.4096],
      [8, 0.1678],
      [16, 0.0281],
    ]) {
      const vectors = columns.flatMap((column) => column.match(new RegExp(`.{${n}}`, 'g')));
      expect(vectors.filter((vector) => !vector.includes('1')).length / vectors.length).toBeCloseTo(chance, 2);
    }
  });

  it('refuses a layer with too many weights to hold a bit for each', () => {
    const huge = files('input x[1e6]: int8, layer l = dense(x, 1e6)', 'explore E: W on FlexiSaga { sparsity = 0.5 }');
    expect(problemsOf(huge)).toEqual([expect.stringContaining('l has 1,000,000,000,000 weights, but sparse')]);
  });

  it('raises the share while the accuracy stays within the tolerance', async () => {
    // 98% of 86% is 84.28%. From 85% at a share of 80% to 82% at 90%, that is passed at 82.4%.
    const report = await explore(SPARSE, 'WithinTolerance');
    expect(report.systolic.pruning).toEqual({
      sparsity: 0.82,
      vectorLength: 4,
      orientation: 'column',
      accuracy: 0.844,
    });
    expect(report.systolic.designs).toHaveLength(9);
    expect(report.latencyCycles).toBe(Math.min(...report.systolic.designs.map(({ latencyCycles }) => latencyCycles)));
    const again = reportOf(SPARSE + report.mapping.replace('WithinTolerance', 'Again'), 'Again');
    expect([again.latencyCycles, again.energyPj]).toEqual([report.latencyCycles, report.energyPj]);
  });

  it('simulates the example to the same figures', () => {
    const study = studyOf(SPARSE, 'Pruned');
    const [counted, simulated] = [false, true].map((simulate) => evaluateStudy(study, { simulate }));
    expect(simulated).toEqual({
      ...counted,
      simulated: true,
      outputs: { equal: true, elements: 6154, largestError: 0, unchecked: [] },
    });
    expect(reportOf(SPARSE + counted.mapping.replace('Pruned', 'Again'), 'Again').energyPj).toBe(counted.energyPj);
  });
});
