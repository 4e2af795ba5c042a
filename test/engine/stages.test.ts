import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { attempt } from '../../language/model/problem.js';
import { evaluateStudy, runStudy } from '../../server/engine/explore/study.js';
import { seeded } from '../../server/engine/search/random.js';
import { ROOT } from '../support/folders.js';
import { explore, problemsOf, projectOf, reportOf } from '../support/sources.js';

const read = (name) => readFileSync(join(ROOT, 'examples', 'networks', name), 'utf8');
const example = read('npu-pipeline.map');
const NPU = read('toy-npu.acc');
const TOY = example.slice(0, example.indexOf('explore'));
const files = (study, workload = TOY, npu = NPU) => ({ 'toy-npu.acc': npu, 'main.map': `${workload}\n${study}` });
const search = (most, body) =>
  explore(files(`explore E: Toy on ToyNpu(pes = range(1, ${most})) { schedule = pipeline\n${body} }`));
const shapeOf = ({ method }) =>
  method.stages.map(({ layers, pes, sramBits, cycles }) => [layers.length, pes, sramBits / 8, cycles]);

/** Layers with this work and these sizes of result. Each reads the results that `reads` lists, by default the last. */
function workloadOf(work, sizes, reads = work.map((_, i) => [i - 1])) {
  const sizeOf = (i) => sizes[i] ?? 1;
  const layers = work.map((w, i) => {
    // A map of the result's size is read element by element, which keeps the MACs countable.
    const isAlike = (from) => sizeOf(from) === sizeOf(i);
    const ranks = reads[i].map((from, j) => `c${j} < ${isAlike(from) ? 1 : sizeOf(from)}`).join(', ');
    const factors = reads[i].map((from, j) => `m${from + 1}[${isAlike(from) ? 'k + ' : ''}c${j}]`).join(' * ');
    const role = reads.some((own) => own.includes(i)) ? 'tensor' : 'output';
    return `${role} m${i + 1}[${sizeOf(i)}]: int8, weight w${i}[${w}]: int8
      layer l${i}(k < ${sizeOf(i)}, ${ranks}, w < ${w}): m${i + 1}[k] += ${factors} * w${i}[w]`;
  });
  return `import "toy-npu.acc"\nworkload Toy { input m0[1]: int8\n${layers.join('\n')} }`;
}

// The figures of these two were derived by enumerating all partitions.
describe('the toy', () => {
  it('has a least area of 64 at a period of 50 cycles, and its result evaluates to the same', async () => {
    const report = await explore({ 'toy-npu.acc': NPU, 'main.map': example }, 'Best', { simulate: true });
    expect(report).toMatchObject({ areaMm2: 64, latencyCycles: 100, search: { value: 64, proven: true } });
    expect(shapeOf(report)).toEqual([
      [3, 13, 16, 48],
      [2, 6, 4, 47],
    ]);
    expect(report.method).toMatchObject({ leastPeriodCycles: 25, singlePeriodCycles: 61 });
    const again = reportOf(files(report.mapping));
    expect([again.areaMm2, shapeOf(again)]).toEqual([64, shapeOf(report)]);
  });

  it.each([
    [16, 'pes', 18],
    [16, 'latency', 100],
    [64, 'area', 59],
    // Without SRAM. Two stages need 11 + 8 or 13 + 6 PEs, so 2 × 3 + 2 × 19; three have 3 × 3 + 2 × 18.
    [16, 'area\nsramSize = free', 44],
    [16, 'area / 1 mm2 + latency / 10 cycles', 74],
  ])('with up to %i PEs has the least %s %i, by either rule', async (most, objective, value) => {
    for (const npu of ['best', 'least'])
      expect((await search(most, `period = 50 cycles\nnpu = ${npu}\nminimize ${objective}`)).search.value).toBe(value);
  });

  it('names the layer that no NPU runs in time', async () => {
    await expect(search(16, 'period = 24 cycles')).rejects.toThrow(/l1 alone takes longer.*Raise it to 25 cycles/);
  });

  it('scales dynamic power with the clock, and leaves static power', async () => {
    const npu = NPU.replace('(pes = 16) {', '(pes = 16, rate = 1 MHz) { clock = rate').replace(
      'area = 3 mm2',
      'leakage = 5 uW, layerEnergy = layer.w * 1 pJ',
    );
    const microwatts = (rate) => {
      const { energyPj, clockHz } = reportOf(
        files(
          `mapping M: Toy on ToyNpu(rate = ${rate}) { period = 83 cycles\nstage { l0, l1, l2, l3, l4 } }`,
          TOY,
          npu,
        ),
      );
      return ((energyPj * clockHz) / 83) * 1e-6;
    };
    // 830 pJ in 83 cycles.
    expect(microwatts('1 MHz')).toBeCloseTo(10 + 5);
    expect(microwatts('2 MHz')).toBeCloseTo(20 + 5);
  });
});

it.each([
  [66_000, 166, 217_472, 66_000],
  [20_000, 548, 370_272, 20_000],
  [10_000, 1096, 642_240, 20_000],
])('gives a VGG-like network at a period of %i its least PEs, area and latency', async (period, ...least) => {
  const work = [589824, 2359296, 262144, 1179648, 2359296, 131072, 1179648, 2359296, 524288, 1024, 32];
  const sizes = [65536, 65536, 16384, 32768, 32768, 8192, 16384, 16384, 32, 32];
  const npu = NPU.replace('startup = 2', 'startup = 0')
    .replace('64 B', '1 MiB')
    .replace('3 mm2', '20000 mm2')
    .replace('2 mm2', '400 mm2');
  const study = `explore E: Toy on ToyNpu(pes = range(1, 699)) { schedule = pipeline
    period = ${period} cycles
    periods = [${period} cycles]
    minimize pes, area, latency }`;
  const { front } = await explore(files(study, workloadOf(work, sizes), npu));
  const figures = [({ parameters }) => parameters.pes, ({ areaMm2 }) => areaMm2, ({ latencyCycles }) => latencyCycles];
  expect(figures.map((figure) => Math.min(...front.map(figure)))).toEqual(least);
});

it('holds a skipped map in each stage that it passes, and a second copy if asked', () => {
  // l3 also reads the 8 B of l0.
  const workload = workloadOf([1, 1, 1, 1], [8, 6, 10], [[-1], [0], [1], [2, 0]]);
  const sizes = (setting) =>
    shapeOf(
      reportOf(files(`mapping M: Toy on ToyNpu { ${setting}\nstage { l0 } stage { l1, l2 } stage { l3 } }`, workload)),
    ).map((stage) => stage[2]);
  expect(sizes('')).toEqual([8, 8 + 6 + 10, 0]);
  expect(sizes('handover = double')).toEqual([16, 24 + 8 + 10, 0]);
});

it('equals the best of all partitions and NPUs, each replayed, on seeded graphs', async () => {
  let feasible = 0;
  for (let seed = 1; seed <= 24; seed++) {
    const random = seeded(seed);
    const below = (count) => random.int(0, count - 1);
    const work = Array.from({ length: 4 }, () => 1 + below(60));
    const reads = work.map((_, i) => [...new Set([i - 1, below(i + 1) - 1])]);
    const workload = workloadOf(
      work,
      work.map(() => 1 + below(12)),
      reads,
    );
    // More PEs may be slower, which defeats bisection.
    const npu = NPU.replace('64 B', '40 B')
      .replace('ceil(layer.w / pes)', '(ceil(layer.w / pes) + mod(pes, 3) * 3)')
      .replace('area = 3 mm2', 'area = 3 mm2, leakage = 1 pJ/cycle, layerEnergy = layer.w * pes * 1 pJ');
    const settings = `period = ${25 + below(40)} cycles\nhandover = ${seed % 2 ? 'single' : 'double'}\n`;
    const plansFrom = (first) =>
      first === work.length
        ? ['']
        : work.slice(first).flatMap((_, more) => {
            const layers = work.map((__, i) => `l${i}`).slice(first, first + more + 1);
            return plansFrom(first + more + 1).flatMap((rest) =>
              [2, 6].map((pes) => `stage(pes = ${pes}) { ${layers} }\n${rest}`),
            );
          });
    const texts = plansFrom(0).map((plan, i) => `mapping M${i}: Toy on ToyNpu { ${settings}${plan} }`);
    const objective = ['area', 'edp', 'energy, area'][seed % 3];
    const study = `explore E: Toy on ToyNpu(pes = [2, 6]) { schedule = pipeline\n${settings}periods = [1 cycle]\nminimize ${objective}\nrequire area <= 90 mm2 }`;
    const project = projectOf(files([...texts, study].join('\n'), workload, npu));
    const all = texts
      .flatMap(
        (_, i) => attempt([], () => evaluateStudy(project.study('/texts/main.map', `M${i}`), { simulate: true })) ?? [],
      )
      .filter(({ areaMm2 }) => areaMm2 <= 90);
    const run = () => runStudy(project.study('/texts/main.map', 'E'));
    if (all.length === 0) {
      await expect(run()).rejects.toThrow(/No pipeline|However/);
      continue;
    }
    feasible++;
    const found = await run();
    const least = (figure) => Math.min(...all.map(figure));
    if (objective === 'area') expect(found.areaMm2).toBe(least(({ areaMm2 }) => areaMm2));
    else if (objective === 'edp') expect(found.search.value).toBe(least((own) => own.energyPj * own.latencyCycles));
    else {
      const keyOf = ({ energyPj, areaMm2 }) => `${energyPj} ${areaMm2}`;
      const beats = (a, b) => a.energyPj <= b.energyPj && a.areaMm2 <= b.areaMm2 && keyOf(a) !== keyOf(b);
      expect(new Set(found.front.map(keyOf))).toEqual(
        new Set(all.filter((b) => !all.some((a) => beats(a, b))).map(keyOf)),
      );
    }
  }
  expect(feasible).toBeGreaterThan(15);
});

it('cuts the layers for NPUs that are given', async () => {
  const report = await explore(files('explore E: Toy on ToyNpu { stage(pes = 10) {} stage(pes = 10) {} }'));
  // 10 + 2 + 40 against 6 + 2 + 24 + 2 + 3.
  expect(shapeOf(report)).toEqual([
    [2, 10, 14, 52],
    [3, 10, 14, 37],
  ]);
});

it('takes the times of a core without expressions from the mapper', async () => {
  const report = await explore({
    'a.acc': `accelerator Npu(pes = 4) { engine: Core {
      maps: Memory { size = 1 KiB }, pe[i < pes]: FunctionalUnit, maps <-> pe } }`,
    'main.map': `import "./a.acc"
      workload W { input x[1, 16]: int8, layer a = dense(x, 32), layer b = dense(a, 8) }
      explore E: W on Npu(pes = [4, 8, 16]) { schedule = pipeline
        period = 64 cycles
        minimize pes }`,
  });
  // 512 and 256 MACs: 12 PEs in two stages, where one would need 16.
  expect(shapeOf(report)).toEqual([
    [1, 8, 32, 64],
    [1, 4, 0, 64],
  ]);
});

it.each([
  ['stage { l0, l2 }', /l1 comes before l2/],
  ['stage { l0, l1 } stage { l1 }', /l1 belongs to an earlier place/],
  ['stage { l0, l1 }', /No stage has l2/],
  ['stage { l9 }', /no layer l9/],
  ['period = 40 cycles\nstage { l0, l1, l2, l3, l4 }', /takes 61 cycles, but the period is 40/],
  ['sram = nothing\nstage { l0 }', /no memory nothing/],
  ['schedule = layers\nstage { l0 }', /belongs to "schedule = pipeline"/],
  ['period = 5 cycles\nauto', /period belongs to "schedule = pipeline"/],
])('refuses %j', (body, message) => {
  expect(problemsOf(files(`mapping M: Toy on ToyNpu { ${body} }`))).toEqual([expect.stringMatching(message)]);
});
