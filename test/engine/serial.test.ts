import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { evaluateStudy } from '../../server/engine/explore/study.js';
import { presentationOf } from '../../server/engine/report/method-summary.js';
import { seeded } from '../../server/engine/search/random.js';
import { ROOT } from '../support/folders.js';
import { explore, problemsOf, reportOf, studyOf } from '../support/one-project.js';
import { hardwareOf } from '../support/sources.js';

const EXAMPLE = readFileSync(join(ROOT, 'examples/codesign/output-stationary.map'), 'utf8');
const VGG = EXAMPLE.slice(0, EXAMPLE.indexOf('explore '));
const NPU = 'import "tilewright/accelerators/output-stationary.acc"';
const HERO = 'import "tilewright/accelerators/hero.acc"';
const onNpu = (layers, parameters = 'wpar = 4, mpar = 3', body = '') =>
  `${NPU}\nworkload W { ${layers} }\nmapping M: W on OutputStationaryNpu(${parameters}) { ${body}\n auto }`;
const vggOn = (parameters, body = '') =>
  `${VGG} mapping M: VggLike on OutputStationaryNpu(${parameters}) { ${body}\n auto }`;
const conv = (options) => `input x[3, 10, 10]: int8, layer y = conv(x, 8, kernel = 3, ${options})`;
const DENSE = 'input v[100]: int8, layer z = dense(v, 30)';

describe('the output-stationary NPU', () => {
  test('takes the same cycles at any stride, and fewer without padding', () => {
    for (const stride of [1, 2, 5]) {
      expect(reportOf(onNpu(conv(`stride = ${stride}`))).latencyCycles).toBe(1620);
      expect(reportOf(onNpu(conv(`stride = ${stride}, padding = 1`))).latencyCycles).toBe(2025);
    }
    expect(reportOf(onNpu(DENSE)).latencyCycles).toBe(300);
    // 25 passes over the pixels, 2 over the channels, 9 steps.
    expect(reportOf(onNpu('input x[5, 10, 10]: int8, layer y = depthwise(x, padding = 1)')).latencyCycles).toBe(450);
  });

  test('splits its cycles into work, dropped results and rounding', () => {
    // 80 pixels of which 16 are kept, 8 filters, 27 steps, 12 PEs; a ninth filter's PEs idle.
    const [layer] = reportOf(onNpu(conv('stride = 2'))).method.layers;
    expect(layer).toMatchObject({ surplusCycles: (64 * 8 * 27) / 12, roundingCycles: 180 });
    expect(layer.utilisation).toBeCloseTo(288 / 1620, 8);
  });

  test('draws the powers of equations 5 to 7, of which leakage does not scale', () => {
    const microwatts = (layers, mhz) => {
      const { method } = reportOf(onNpu(layers, `wpar = 4, mpar = 3, frequency = ${mhz} MHz`));
      expect(method.leakageWatts * 1e6).toBeCloseTo(2 + 0.04 * 12 + 0.005 * 24 + 0.1 * 4, 6);
      return method.dynamicWatts * 1e6;
    };
    expect(microwatts(conv('stride = 1'), 1)).toBeCloseTo(23.6376, 4);
    expect(microwatts(DENSE, 1)).toBeCloseTo(22.3262, 4);
    expect(microwatts(`${conv('stride = 1')}, ${DENSE}`, 2)).toBeCloseTo(46.8654, 4);
  });

  test('gives a small input the constants of the nearest size', () => {
    const constants =
      'convPe = 0 pJ/cycle, convMixer = 0 pJ/cycle, convStore = 0 pJ/cycle, smallFixed = 20 pJ/cycle, tinyFixed = 30 pJ/cycle';
    const layers = [5, 6, 7, 8].map(
      (side) => `input x${side}[1, ${side}, ${side}]: int8, layer y${side} = conv(x${side}, 1)`,
    );
    const { method } = reportOf(onNpu(layers.join(', '), constants));
    expect(method.layers.map(({ energyPj, cycles }) => energyPj / cycles)).toEqual([30, 20, 20, 10]);
  });

  test('runs the VGG-like network as derived, with its overhead once and its RAMs in shape', () => {
    const { method, latencyCycles, areaMm2 } = reportOf(vggOn('16, 8, overhead = 7 cycles'));
    expect(method.layers.map(({ cycles }) => cycles)).toEqual([
      9216, 36864, 4096, 9216, 18432, 1024, 9216, 18432, 16384, 32, 32,
    ]);
    expect([latencyCycles, areaMm2, method.layers[1].startCycle]).toEqual([122_944 + 7, 0.1128, 7 + 9216]);
    expect(method.memories.map(({ banks, wordBits }) => [banks, wordBits])).toEqual([
      [16, 64],
      [1, 1024],
    ]);
    const known = {
      '2, 2': 2736416,
      '7, 5': 389429,
      '4, 32': 387136,
      '8, 8': 229440,
      '16, 4': 179264,
      '32, 4': 97856,
      '32, 32': 62784,
    };
    for (const [sides, cycles] of Object.entries(known)) expect(reportOf(vggOn(sides)).latencyCycles).toBe(cycles);
    expect(['8, 5', '9, 5'].map((sides) => reportOf(vggOn(sides)).areaMm2)).toEqual([0.05, 0.056]);
  });

  test('has 64 of 961 configurations on the front, and each evaluates to the same', async () => {
    const { front, sweep, search, latencyCycles } = await explore(EXAMPLE);
    expect([front.length, sweep.counts.mapped, latencyCycles, search.proven]).toEqual([64, 961, 62_784, true]);
    expect([front[0].values, front.at(-1).values]).toEqual([
      [62_784, 512],
      [2_736_416, 4],
    ]);
    expect(reportOf(VGG + front[20].mapping)).toMatchObject({
      latencyCycles: front[20].latencyCycles,
      energyPj: front[20].energyPj,
    });
    const points = sweep.designs.map((own) => [own.latencyCycles, own.areaMm2]);
    const unbeaten = points.filter(([a, b]) => !points.some(([c, d]) => c <= a && d <= b && (c < a || d < b)));
    expect(new Set(unbeaten.map(String)).size).toBe(56);
    expect(points.filter(([, area]) => area <= 0.1).sort(([a], [b]) => a - b)[0]).toEqual([135_449, 0.0992]);
  }, 60_000);

  test('must hold the network, unless told otherwise', () => {
    // The second convolution's input and output are 64 KiB each.
    expect(problemsOf(vggOn('mapSize = 128 KiB'))).toEqual([]);
    expect(problemsOf(vggOn('mapSize = 127 KiB'))[0]).toContain(
      'the maps alive during conv1_2 need 131,072 B, but there is 130,048 B in maps',
    );
    expect(problemsOf(vggOn('weightSize = 512 KiB'))[0]).toContain('the weights need 529,');
    const report = reportOf(vggOn('weightSize = 512 KiB', 'storage = any'));
    expect([report.violations, report.method.fits, reportOf(VGG + report.mapping).violations]).toEqual([[], false, []]);
  });

  test('warns of a dense layer beyond the range that the paper tried', () => {
    expect(problemsOf(vggOn(''), 'extrapolation')[0]).toContain(
      'inputNeurons is 16,384 in fc1, measured from 25 to 500',
    );
    expect(problemsOf(vggOn('', 'extrapolation = allow'), 'extrapolation')).toEqual([]);
  });
});

describe('HERO', () => {
  const layerOn = ([c, f, k, n], parameters, options = '') =>
    reportOf(`${HERO} workload W { input x[${c}, ${n}, ${n}]: int8, layer y = conv(x, ${f}, kernel = ${k}, ${options}) }
      mapping M: W on Hero(${parameters}) { auto }`).method.layers[0];

  test.each([
    [[3, 6, 2, 5], '4, 8, kernels = [1, 2]', 4, 0.5625, 64, 384, 384],
    [[3, 8, 5, 12], '4, 18', 10, 0.8333, 1600, 14400, 7680],
    [[64, 64, 3, 58], '32, 18', 64, 1, 200704, 3612672, 12845056],
    [[64, 64, 3, 58], '64, 8, vertical = 1', 80, 0.9, 250880, 18063360, 3211264],
  ])("has TEMPO's figures for %j on %s", (shape, array, tiles, utilisation, cycles, inputAccesses, outputAccesses) => {
    const layer = layerOn(shape, array);
    expect(layer).toMatchObject({ cycles, figures: { tiles, inputAccesses, outputAccesses } });
    expect(layer.utilisation).toBeCloseTo(utilisation, 4);
  });

  test.each([
    [[16, 8, 1, 8], '1, 9', 1065, 1024],
    [[64, 64, 1, 14], '32, 18', 1610, 1568],
    [[32, 32, 3, 10], '32, 18', 1796, 1024],
    [[16, 64, 3, 30], '32, 18', 14636, 12544],
  ])("has the cycles of the author's simulator for %j on %s", (shape, array, simulated, equation) => {
    expect([1, 0].map((streamed) => layerOn(shape, `${array}, streamed = ${streamed}`).cycles)).toEqual([
      simulated,
      equation,
    ]);
  });

  test('lowers a strided or dilated layer, and runs groups one after another', () => {
    // n = 12 and m = 10: 24 channels and 24 filters make 2 tiles of 120 cycles, and lowering and lifting take 300 each.
    expect(layerOn([8, 8, 3, 10], '', 'stride = 2, padding = 1').cycles).toBe(840);
    expect(layerOn([3, 8, 3, 12], '4, 18', 'dilation = 2').cycles).toBe(1600);
    expect(layerOn([12, 32, 5, 12], '4, 18', 'groups = 4').cycles).toBe(4 * 1600);
  });

  test("has the thesis's area and energies, and splits a layer that overflows", () => {
    const report = reportOf(`${HERO} workload W { input x[10, 18]: int8, layer y = dense(x, 32), layer z = add(y, y) }
      mapping M: W on Hero { auto }`);
    const access = (bytes) => 0.05 + 0.000022 * Math.sqrt(8 * bytes);
    expect(report.areaMm2).toBeCloseTo(0.337, 3);
    expect(report.latencyCycles).toBe(10);
    expect(report.energyPj).toBeCloseTo(
      180 * access(2 ** 20) + 640 * access(2 ** 21) + 5760 * access(16) + 160 * (180 + 576 + 640),
      2,
    );
    expect(report.notCosted).toMatchObject([{ name: 'z' }]);
    const bytes = (sizes) => layerOn([36, 64, 1, 10], sizes).figures.dramTraffic / 8;
    const whole = 3600 + 2304 + 12_800;
    expect([bytes(''), bytes('inputSize = 1800 B'), bytes('outputSize = 6400 B')]).toEqual([
      whole,
      whole + 2 * 12_800,
      whole + 3600,
    ]);
  });

  test("TEMPO's search finds the best mean utilisation of all divisors and both axes", async () => {
    const layers = [
      [3, 20, 3],
      [20, 7, 1],
      [7, 16, 3],
    ];
    const means = [1, 2, 3, 4, 6, 9, 12, 18, 36].flatMap((f) =>
      [0, 1].map((vertical) => {
        const shares = layers.map(([channels, filters, k]) => {
          const [fs, cs] = vertical ? [Math.floor(f / k ** 2), 36 / f] : [f, Math.floor(36 / f / k ** 2)];
          return fs * cs && (channels * filters * k ** 2) / (Math.ceil(filters / fs) * Math.ceil(channels / cs) * 36);
        });
        return shares.includes(0) ? 0 : shares.reduce((a, b) => a + b) / 3;
      }),
    );
    const { method, search, sweep } = await explore(`${HERO} workload W { input y0[3, 12, 12]: int8
        ${layers.map(([, f, k], i) => `layer y${i + 1} = conv(y${i}, ${f}, kernel = ${k})`).join('\n')} }
      explore E: W on Hero(filters = divisors(36), channels = divisors(36), vertical = [0, 1]) { require pes = 36
 minimize idle }`);
    expect(method.meanUtilisation).toBeCloseTo(Math.max(...means), 8);
    expect(search.value).toBeCloseTo(1 - Math.max(...means), 8);
    expect(sweep.counts.mapped).toBe(means.filter(Boolean).length);
  });

  test('a shape that does not divide the budget can be the fastest', async () => {
    const best = (list) =>
      explore(`${HERO} workload W { input x[10, 5]: int8, layer y = dense(x, 3) }
        explore E: W on Hero(filters = ${list}, channels = ${list}) { require pes <= 16\n minimize latency }`);
    expect((await best('divisors(16)')).latencyCycles).toBe(20);
    expect(await best('range(1, 8)')).toMatchObject({ latencyCycles: 10, parameters: { filters: 3, channels: 5 } });
  });
});

describe('a serial schedule', () => {
  const files = (core, study = 'mapping M: W on A { auto }', layers = conv('stride = 2, padding = 1')) => ({
    'costs.csv': 'layer,cycles,energyPj\ny,70,5',
    'a.acc': `accelerator A { startup = 2 cycles\n ${core} }`,
    'main.map': `import "./a.acc"\nworkload W { ${layers} }\n${study}`,
  });
  const valueOf = (expression, layers) =>
    reportOf(files(`core: Core { layerCycles = (${expression}) * 1 cycle }`, undefined, layers)).computeCycles;

  test('sees any layer as a convolution', () => {
    const digits = (...names) => names.map((name, i) => `layer.${name} * ${100 ** (names.length - 1 - i)}`).join(' + ');
    const shape = digits('batch', 'groups', 'filters', 'channels', 'windows');
    const rows = digits('inputRows', 'rowPadding', 'kernelRows', 'outputRows', 'rowStride', 'rowDilation');
    const grouped =
      'input x[2, 12, 20, 9]: int8, layer y = conv(x, 15, kernel = [3, 1], stride = [2, 1], dilation = [2, 1], padding = [2, 0], groups = 3)';
    expect([valueOf(shape, grouped), valueOf(rows, grouped)]).toEqual([2_03_05_04_02, 20_04_03_10_02_02]);
    expect(valueOf(shape, 'input a[4, 6, 7]: int8, input b[4, 7, 8]: int8, layer y = matmul(a, b)')).toBe(
      6_04_08_07_00,
    );
    const own =
      'input I[3, 9]: int8, weight F[5, 3, 2]: int8, output O[5, 8]: int8, layer y(m < 5, i < 3, x < 8, t < 2): O[m, x] += F[m, i, t] * I[i, x + t]';
    expect(valueOf(`${shape} + layer.kernelColumns * 10`, own)).toBe(1_01_05_03_21);
    expect(valueOf('abs(3 - layer.k) * ln(layer.k) / ln(2) + among(layer.r, [1, 3]) + among(layer.r, [5])')).toBe(16);
  });

  test('takes its costs from a table or from the mapper too', async () => {
    expect(reportOf(files('core: Core { costs = "./costs.csv" }'))).toMatchObject({ latencyCycles: 72, energyPj: 5 });
    const core =
      'core: Core { m: Memory { readEnergy = 0 pJ/bit, writeEnergy = 0 pJ/bit }, u: FunctionalUnit { energy = 1 pJ }, m <-> u }';
    const mapped = await explore(files(core, 'explore E: W on A { schedule = serial }'));
    expect(mapped).toMatchObject({ latencyCycles: 5400 + 2, energyPj: 5400 });
  });

  test('agrees with its twin on seeded networks', () => {
    const random = seeded(5);
    for (let round = 0; round < 8; round++) {
      const layers = [1, 2, 3].map(
        (i) => `layer y${i} = conv(y${random.int(0, i - 1)}, ${random.int(1, 40)},
        kernel = ${random.pick([1, 3, 5])}, stride = ${random.int(1, 2)}, padding = same)`,
      );
      const on =
        round % 2
          ? `Hero(${random.int(1, 9)}, 20, streamed = ${random.int(0, 1)})`
          : `OutputStationaryNpu(${random.int(2, 9)}, 3)`;
      const text = `${NPU} ${HERO} workload W { input y0[3, 17, 13]: int8, ${layers.join(', ')} } mapping M: W on ${on} { auto }`;
      const study = studyOf(text);
      const report = evaluateStudy(study);
      expect(evaluateStudy(study, { simulate: true })).toEqual({ ...report, simulated: true });
      expect(presentationOf(report).lanes().bars.at(-1).end).toBe(report.latencyCycles);
    }
  });

  test('says what is wrong', () => {
    const core = 'core: Core { layerCycles = layer.inputRow * 1 cycle, pe: FunctionalUnit }';
    expect(problemsOf(files(core), 'no-effect')[0]).toContain('layer.inputRow is always 1');
    expect(problemsOf(files(core, 'mapping M: W on A { for k\n auto }'))[0]).toContain('core runs each layer whole');
    expect(problemsOf(files(core, 'mapping M: W on A { require computeCycles < 1 cycle\n auto }'))[0]).toContain(
      'y has 1 cycle, which breaks',
    );
    expect(problemsOf(files('', 'explore E: W on A { schedule = serial }'))[0]).toContain('but A has none');
    expect(problemsOf(files('', 'explore E: W on A { minimize idle }'))[0]).toContain(
      'idle belongs to "schedule = serial"',
    );
    expect(problemsOf(`${HERO} workload W { ${conv('stride = 1')} } explore E: W on Hero(8, 8) {}`)[0]).toContain(
      'engine cannot run y',
    );
  });
});

test("the library's SRAM is near CACTI 7 and within a factor of two of Horowitz's figures", () => {
  const on = (size) => hardwareOf(`import "tilewright/memories.acc"\naccelerator A { m: Sram(${size}), d: Dram }`);
  const { areaMm2, leakagePjPerCycle, memories } = on('1 MiB');
  for (const ratio of [areaMm2 / 3.263, leakagePjPerCycle / 0.07827, memories[0].writePjPerBit / 1.19])
    expect(Math.abs(ratio - 1)).toBeLessThan(0.2);
  for (const [size, pj] of [
    ['8 KiB', 10],
    ['32 KiB', 20],
    ['1 MiB', 100],
  ])
    expect(Math.abs(Math.log2((64 * on(size).memories[0].readPjPerBit) / pj))).toBeLessThan(1);
  expect(64 * memories[1].readPjPerBit).toBeCloseTo(1300, 6);
});
