import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { geometryOf, wholeSizes } from '../../language/model/geometry.js';
import { countLayer } from '../../server/engine/descriptors/count.js';
import { planOf } from '../../server/engine/descriptors/decompose.js';
import { AddressGenerator, IDLE } from '../../server/engine/descriptors/generator.js';
import { machineOf } from '../../server/engine/descriptors/machine.js';
import { Ports, ValueMemory } from '../../server/engine/descriptors/memory.js';
import { programsOf } from '../../server/engine/descriptors/programs.js';
import { simulateLayer } from '../../server/engine/descriptors/simulate.js';
import { streamPrograms } from '../../server/engine/descriptors/streams.js';
import { programOf } from '../../server/engine/descriptors/translate.js';
import { evaluateStudy } from '../../server/engine/explore/study.js';
import { stepText } from '../../server/engine/report/descriptors-summary.js';
import { accessCount, cyclesOf, unrolled } from '../../server/engine/report/descriptors.js';
import { presentationOf } from '../../server/engine/report/method-summary.js';
import { seeded } from '../../server/engine/search/random.js';
import { walkOf } from '../../server/engine/streams/walk.js';
import { exportResult } from '../../server/formats/export.js';
import { ROOT } from '../support/folders.js';
import { explore, folderOf, problemsOf, project, reportOf, studyOf } from '../support/one-project.js';
import { convolution, indicesOf, platform, randomPatterns } from '../support/streams.js';

const burst = (kind, start, xCount, xModify, yCount, yModify) => ({ kind, start, xCount, xModify, yCount, yModify });
const wait = (cycles) => ({ kind: 'wait', cycles });
const SUSPEND = { kind: 'suspend' };
const _ = IDLE;

/** What a generator emits in each cycle after it has loaded its first descriptor. */
function emitted(steps) {
  const [generator, all] = [new AddressGenerator(), []];
  generator.program([...unrolled(steps)]);
  generator.tick();
  while (generator.state !== 'suspend') all.push(generator.tick());
  return all;
}

const HERO = 'import "tilewright/accelerators/hero.acc"';
const onHero = (layers, array = '', body = 'schedule = descriptors') =>
  `${HERO}\nworkload W { ${layers} }\nmapping M: W on Hero(${array}) { ${body} }`;
const conv = (c, f, k, n, more = '') =>
  `input x[${c}, ${n}, ${n}]: int8, layer y = conv(x, ${f}, kernel = ${k}, ${more})`;
const exported = (report) => JSON.parse(exportResult(report, [], 'descriptors', {}).files.get(''));

describe('an address generator', () => {
  test('generates, stutters, waits and suspends', () => {
    expect(emitted([burst('generate', 0, 3, 1, 2, -3), SUSPEND])).toEqual([0, 1, 2, 0, 1, 2]);
    expect(emitted([burst('stutter', 4, 2, 1, 2, 1), SUSPEND])).toEqual([4, 5, _, 6, 7, _]);
    const steps = [wait(0), wait(2), burst('generate', 9, 2, -2, 1, 0), burst('generate', 1, 0, 1, 3, 0), wait(1)];
    expect(emitted([...steps, SUSPEND, burst('generate', 0, 5, 1, 1, 0)])).toEqual([_, _, 9, 7, _]);
  });

  test('is programmed, executes, pauses where it is, and can be programmed again', () => {
    const generator = new AddressGenerator();
    const step = (enable) => `${generator.tick(enable)} ${generator.state}`;
    expect(step(true)).toBe('-1 reset');
    for (const start of [5, 20]) {
      generator.program([burst('generate', start, 2, 1, 1, 0), SUSPEND]);
      expect([false, true, true, false, false, true, true].map(step)).toEqual([
        '-1 program',
        '-1 execute',
        `${start} execute`,
        '-1 pause',
        '-1 pause',
        `${start + 1} suspend`,
        '-1 suspend',
      ]);
    }
  });

  test('a wait of one cycle times a transfer, and a longer one makes a delay line', () => {
    const transfer = (late, delay) => {
      const [from, line, to] = [6, 3, 6].map((size) => new ValueMemory(size));
      const [ports, all, ring] = [new Ports(), burst('generate', 0, 6, 1, 1, 0), burst('generate', 0, 3, 1, 2, -3)];
      from.words.set([11, 12, 13, 14, 15, 16]);
      ports.writer(line, [wait(late), ring], ports.reader(from, [all]));
      ports.writer(to, [wait(delay + 1), all], ports.reader(line, [wait(delay), ring]));
      return [ports.run(), ...to.words];
    };
    expect(transfer(1, 4)).toEqual([12, 11, 12, 13, 14, 15, 16]);
    expect(transfer(0, 3)).toEqual([11, NaN, 11, 12, 13, 14, 15]);
    // Three words do not delay by more than four cycles.
    expect(transfer(1, 5)).toEqual([13, 14, 15, 16, 14, 15, 16]);
  });
});

describe('the translation of a walk', () => {
  test('emits the addresses of random patterns, in any layout', () => {
    for (let seed = 0; seed < 300; seed++) {
      const { between, producer, consumer } = randomPatterns(seed);
      const pattern = consumer(producer());
      const indices = indicesOf(pattern);
      if (indices.length > 3000) continue;
      const layout = { origin: 10_000, strides: pattern.order.map(() => between(-3, 12)) };
      const addresses = indices.map((index) => index.reduce((sum, at, i) => sum + at * layout.strides[i], 10_000));
      if (addresses.length > 0) expect(emitted(programOf(walkOf(pattern), layout)), `seed ${seed}`).toEqual(addresses);
    }
  });

  test('keeps to random periods and pauses', () => {
    for (let seed = 0; seed < 1000; seed++) {
      const { int } = seeded(seed);
      const [strides, counters, delay] = [[int(0, 6), 1], [], int(0, 2)];
      let wanted = [500 + strides[0] + 2];
      for (let level = int(1, 4); level > 0; level--) {
        const [dimension, count, stride, gap] = [
          [null, 0, 1, 1][int(0, 3)],
          int(1, 3),
          int(-1, 4),
          int(0, 1) * int(1, 2),
        ];
        const pause = int(0, 3) ? undefined : { before: int(0, 3), cycles: int(0, 2) };
        counters.unshift({ dimension, count, stride, pause, period: gap ? wanted.length + gap : undefined });
        const inner = wanted;
        wanted = Array.from({ length: count }, (__, i) => [
          ...Array(pause?.before === i ? pause.cycles : 0).fill(_),
          ...inner.map((address) => (address === _ ? _ : address + i * stride * (strides[dimension] ?? 0))),
          ...Array(gap).fill(_),
        ]).flat();
      }
      const steps = programOf({ base: [1, 2], counters }, { origin: 500, strides }, delay);
      expect(emitted(steps), `seed ${seed}`).toEqual([...Array(delay).fill(_), ...wanted]);
      expect([cyclesOf(steps), accessCount(steps)]).toEqual([
        delay + wanted.length,
        wanted.filter((a) => a !== _).length,
      ]);
    }
  });

  test("a stream's consumer gets its elements, and could not start a cycle sooner", () => {
    let checked = 0;
    for (let seed = 0; seed < 200; seed++) {
      const { producer, consumer } = randomPatterns(seed);
      const sends = producer();
      const takes = consumer(sends);
      const [sent, read] = [sends, takes].map(indicesOf);
      const places = new Map(sent.map((index, i) => [`${index}`, i]));
      if (read.length === 0 || read.length > 2000 || read.some((index) => !places.has(`${index}`))) continue;
      const [producers, consumers] = [{ order: sends.windows[0].upper.map((__, i) => i), ...sends }, takes].map(
        (own) => [{ walks: [walkOf(own)] }],
      );
      const { words, programs } = streamPrograms({
        producers,
        consumers,
        pairs: [{ producer: [0, 0], consumer: [0, 0] }],
      });
      const [writes, reads] = programs.map(({ steps }) => emitted(steps));
      const lead = reads.length - read.length;
      expect(reads.slice(lead), `seed ${seed}`).toEqual(read.map((index) => writes[places.get(`${index}`)]));
      expect(new Set(writes.filter((address) => address >= 0 && address < words)).size).toBe(sent.length);
      expect(lead).toBe(Math.max(...read.map((index, t) => places.get(`${index}`) + 1 - t)));
      checked++;
    }
    expect(checked).toBeGreaterThan(100);
  });

  test('patterns of different ranks share one memory', () => {
    const both = 'flat: Pattern { upper = [3] }, square: Pattern { upper = [2, 2] }';
    const [{ words, programs }] = exported(
      reportOf(platform(`a: StreamOut { ${both} }, b: StreamIn { ${both} }, a -> b`)),
    ).streams;
    expect([words, ...programs.map(({ steps }) => emitted(steps))]).toEqual([
      6,
      [0, 2, 4],
      [0, 1, 2, 3],
      [_, 0, 2, 4],
      [_, 0, 1, 2, 3],
    ]);
  });

  test('a loop tree with padding reads words that nothing writes', () => {
    const { streams } = exported(
      reportOf(
        convolution({
          ports: 'a: StreamOut { upper = [1, 2, 2] }, b: StreamIn { tensor = input }, a -> b',
          shape: '1, 2, 2',
          layer: 'conv(x, 1, kernel = 3, padding = 1)',
          tree: 'for p, q, r, s\n keep x in rf afresh',
        }),
      ),
    );
    const [writes, reads] = streams[0].programs.map(({ steps }) => emitted(steps));
    expect([streams[0].words, writes]).toEqual([16, [5, 6, 9, 10]]);
    const windows = [0, 1, 4, 5].flatMap((at) => [0, 1, 2, 4, 5, 6, 8, 9, 10].map((tap) => at + tap));
    expect(reads).toEqual([_, _, _, _, ...windows]);
  });
});

describe('descriptor programs on HERO', () => {
  test.each([
    [[16, 8, 1, 8], '1, 9', 1065, 16 * 64 + 9 + 2],
    [[64, 64, 1, 14], '32, 18', 1610, 8 * 196 + 18 + 2],
    [[32, 32, 3, 10], '32, 18', 1796, 16 * 106 + 20 + 18 + 2],
    [[16, 64, 3, 30], '32, 18', 14636, 16 * 906 + 60 + 18 + 2],
  ])("%j on %s is right, and within 5%% of the author's simulator", (shape, array, measured, derived) => {
    const { outputs, latencyCycles } = evaluateStudy(studyOf(onHero(conv(...shape), array)), { simulate: true });
    const [, filters, kernel, side] = shape;
    expect(outputs).toMatchObject({ equal: true, elements: filters * (side - kernel + 1) ** 2, unchecked: [] });
    expect(latencyCycles).toBe(derived);
    expect(Math.abs(latencyCycles / measured - 1)).toBeLessThan(0.05);
  });

  const textsOf = (text) =>
    exported(reportOf(text)).layers[0].passes[0].programs.map(({ steps }) => steps.map(stepText).join('; '));

  test("are those of the thesis's 1×1 example", () => {
    const texts = textsOf(onHero(conv(16, 8, 1, 8), '1, 9'));
    expect([1, 8, 9, 10].map((i) => texts[i])).toEqual([
      'wait(1); 8 × {generate(64, 64, 1, 2, 512)}; suspend',
      'wait(8); 8 × {generate(512, 64, 1, 1, 0); wait(64)}; suspend',
      '8 × {generate(0, 64, 1, 2, -64)} by 64; suspend',
      'wait(10); 8 × {generate(0, 64, 1, 2, -64)} by 64; suspend',
    ]);
  });

  test('send two rows ahead for 3×3, start channels 9 cycles apart, and stutter over the sums', () => {
    const texts = textsOf(onHero(conv(2, 1, 3, 10)));
    expect([0, 5, 10].map((i) => texts[i])).toEqual([
      'generate(0, 20, 1, 1, 0); wait(6); generate(20, 80, 1, 1, 0); suspend',
      'wait(9); generate(100, 20, 1, 1, 0); wait(6); generate(120, 80, 1, 1, 0); suspend',
      'wait(20); stutter(0, 8, 1, 8, 2); wait(26); suspend',
    ]);
  });

  test('on random layers and machines the outputs are right, and the simulator counts what the programs do', () => {
    const seen = new Set();
    for (let seed = 0; seed < 250; seed++) {
      const { int, pick } = seeded(seed);
      const [side, isPlain] = [pick([1, 2, 3, 3, 4]), int(0, 2) > 0];
      const slide = () => {
        const [kernel, stride, dilation] = isPlain ? [side, 1, 1] : [int(1, 3), int(1, 2), int(1, 2)];
        const [reach, padding] = [(kernel - 1) * dilation + 1, int(0, 2)];
        const input = Math.max(1, reach - padding + int(0, 4));
        return { input, kernel, stride, dilation, padding, output: Math.floor((input + padding - reach) / stride) + 1 };
      };
      const sizes = { batch: int(1, 2), groups: int(1, 2), filters: int(1, 7), channels: int(1, 7) };
      const store = (...words) => ({ words: pick(words) });
      const stores = { inputs: store(5, 90, 200, 1e6), lines: store(8, 30, 1e3, 1e3), sums: store(7, 40, 90, 1e6) };
      const [few, many, isVertical] = [int(1, 3), pick([2, 9, 11, 18, 33]), seed % 3 === 0];
      const [filters, channels] = isVertical ? [many, few] : [few, many];
      const machine = { filters, channels, isVertical, kernels: [1, 2, 3, 4], stores };
      const plan = planOf(machine, { ...sizes, rows: slide(), columns: slide() });
      const { activity, error } = simulateLayer(machine, plan, seed);
      expect({ error, activity }, `seed ${seed}`).toEqual({ error: 0, activity: countLayer(plan).activity });
      const mode = plan.lowered ? 'lowered' : plan.kernel > 1 ? 'direct' : 'pointwise';
      for (const split of ['maps', 'filters', 'channels'])
        if (plan[split].size < plan[split].total) seen.add(`${mode} ${split}`);
    }
    expect(seen.size).toBe(9);
  });

  test('any one generator that is a cycle late spoils the outputs', () => {
    const { designs, workload } = studyOf(onHero(conv(3, 3, 3, 6), '2, 18'));
    const [machine, [layer]] = [machineOf(designs[0].hardware), workload.layers];
    const plan = planOf(machine, geometryOf(workload, layer)(wholeSizes(layer)));
    const isRight = (late) =>
      simulateLayer(machine, plan, 1, (shape) =>
        programsOf(shape).map((own, i) => (i === late ? { ...own, steps: [wait(1), ...own.steps] } : own)),
      ).error === 0;
    // Two channels with five generators each, and two filters with two.
    expect(Array.from({ length: 15 }, (__, late) => isRight(late))).toEqual([...Array(14).fill(false), true]);
  });

  test('a split by channels sends sums through DRAM, and one by filters fetches the input again', () => {
    const layerOf = (sizes) => reportOf(onHero(conv(36, 64, 1, 10), sizes)).method.layers[0];
    const layers = ['', 'inputSize = 1800 B', 'outputSize = 6400 B'].map(layerOf);
    const whole = 3600 + 2304 + 12_800;
    expect(layers.map(({ dramBits }) => dramBits / 8)).toEqual([whole, whole + 2 * 12_800, whole + 3600]);
    expect(layers.map(({ parts }) => `${parts.channels} ${parts.filters}`)).toEqual(['1 1', '2 1', '1 2']);
  });

  test("DRAM moves what Hero's expressions say, however a layer is split", () => {
    const workload = `input x[2, 5, 12, 12]: int8, layer a = conv(x, 9, kernel = 7, stride = 2, padding = 3)
      layer b = conv(a, 40, kernel = 3, padding = 1), layer c = conv(b, 30)`;
    for (const sizes of ['', 'inputSize = 300 B, outputSize = 1 KiB', 'inputSize = 2 KiB, outputSize = 400 B']) {
      const text = onHero(workload, sizes);
      const [programs, expressions] = [text, text.replace('schedule = descriptors', 'auto')].map(
        (own) => reportOf(own).method.layers,
      );
      expect(programs.map(({ dramBits }) => dramBits)).toEqual(expressions.map(({ figures }) => figures.dramTraffic));
    }
  });

  test("vertical kernels have TEMPO's tiles, and a sum goes through nine rows", () => {
    const [{ passes, cycles }] = reportOf(onHero(conv(64, 64, 3, 58), '64, 8, vertical = 1, lineSize = 1 KiB')).method
      .layers;
    expect([passes[0].tiles, cycles]).toEqual([80, 80 * (58 * 58 + 6) + 2 * 58 + 9 * 8 + 2]);
  });

  test('the array waits for a DRAM that has a bandwidth', () => {
    const text = onHero(conv(36, 64, 1, 10)).replace('on Hero()', 'on Slow');
    const report = reportOf(`${text}\naccelerator Slow extends Hero { dram.bandwidth = 8 B/cycle }`);
    const [load, run, store] = [(3600 + 2304) / 8, 4 * 100 + 18 + 2, 12_800 / 8];
    expect(report).toMatchObject({ latencyCycles: load + run + store, stallCycles: load + store, bottleneck: 'dram' });
    const bars = presentationOf(report)
      .lanes()
      .bars.filter(({ lane }) => lane === 'DRAM');
    expect(bars.map(({ start, end }) => [start, end])).toEqual([
      [0, load],
      [load + run, load + run + store],
    ]);
  });

  test("a lowered layer has TEMPO's tiles, and what has no products is left to the host", () => {
    const { method, notCosted } = reportOf(onHero(`${conv(3, 8, 5, 12)}, layer z = pool(y)`, '4, 18'));
    const [{ lowered, hostCycles, passes, cycles }] = method.layers;
    expect([lowered, passes[0].tiles, hostCycles, cycles]).toEqual(['the array has no 5×5 kernel', 10, 640, 1620]);
    expect(notCosted).toEqual([{ name: 'z', op: 'pool', reason: expect.stringContaining('left to the host') }]);
  });

  test('groups run one after another, and so do the layers of other kinds that are products', () => {
    const layers = `input x[6, 5, 5]: int8, layer a = depthwise(x, padding = 1), layer b = conv(a, 4, groups = 2)
      layer c = dense(b, 3, axes = 3), input u[2, 3, 4]: int8, input v[2, 4, 5]: int8, layer d = matmul(u, v)`;
    const { method, notCosted, outputs } = evaluateStudy(studyOf(onHero(layers)), { simulate: true });
    expect([notCosted, outputs.equal, outputs.elements]).toEqual([[], true, 150 + 100 + 3 + 30]);
    // The 6 tiles of the dense layer's one pixel each wait for the last one's sums.
    expect(method.layers.map(({ cycles }) => cycles)).toEqual([
      6 * (55 + 14 + 20),
      2 * (25 + 20),
      6 * 20 + 20,
      2 * (3 + 20),
    ]);
  });

  test.each([
    [2, []],
    [1, [{ name: 'up', op: 'einsum', reason: expect.stringContaining('outputs overlap') }]],
  ])('a transposed convolution of stride %i runs unless its outputs overlap', (stride, notCosted) => {
    const layers = `input x[3, 4]: int8, weight w[3, 2]: int8, output y[${3 * stride + 2}]: int8
      layer up(c < 3, p < 4, r < 2): y[${stride} * p + r] += x[c, p] * w[c, r]`;
    expect(reportOf(onHero(layers)).notCosted).toEqual(notCosted);
  });

  test('the example simulates as it runs, draws its descriptors and exports them', async () => {
    const path = `${folderOf(readFileSync(join(ROOT, 'examples/streams/descriptors.map'), 'utf8'))}/main.map`;
    const study = project.study(path, 'Split');
    const [report, { outputs, ...simulated }] = [false, true].map((simulate) => evaluateStudy(study, { simulate }));
    expect(simulated).toEqual({ ...report, simulated: true });
    expect(outputs).toMatchObject({ equal: true, elements: 64 * (8 + 48 + 16) });
    const { bars, lanes } = presentationOf(report).lanes();
    expect(Math.max(...bars.map(({ end }) => end))).toBe(report.latencyCycles);
    expect(new Set(bars.map(({ lane }) => lane))).toEqual(new Set(lanes));
    expect(presentationOf(report).notes[0].facts[0][1]).toContain('lowered to 1×1, as it has a stride');
    const [pass] = exported(report).layers[1].passes;
    expect(pass.programs.flatMap(({ descriptors }) => descriptors)).toHaveLength(
      report.method.layers[1].passes[0].descriptors,
    );
    expect(pass.programs[0].descriptors.slice(0, 2)).toEqual([
      ['generate', 0, 20, 1, 1, 0],
      ['wait', 0, 6, 0, 0, 0],
    ]);
  });

  test('a sweep passes over the arrays that cannot be programmed', async () => {
    const best = await explore(`${HERO} workload W { ${conv(2, 4, 3, 10)} }
      explore E: W on Hero(filters = 4, channels = [9, 18, 36], vertical = [0, 1]) { schedule = descriptors\n minimize latency }`);
    expect(best).toMatchObject({ parameters: { channels: 18, vertical: 0 }, latencyCycles: 106 + 20 + 18 + 2 });
  });
});

describe("an accelerator of one's own", () => {
  const PARTS = 'a: Sam { holds = [input], access = 2 pJ }, b: Sam { holds = [output], programLength = 4 }';
  const own = (parts, layers = conv(2, 3, 1, 4), body = '') =>
    `import "tilewright/descriptors.acc"\naccelerator A { ${parts} }\nworkload W { ${layers} }\nmapping M: W on A { ${body} }`;
  const ARRAY = 'pe[f < 3, c < 9]: ChainedUnit { energy = 1 pJ }';

  test('needs no connections, and is warned only of a memory without any energy', () => {
    expect(problemsOf(own(`${PARTS}, ${ARRAY}`), 'no-effect')).toEqual([]);
    expect(problemsOf(own(`${PARTS}, ${ARRAY}`), 'missing-energy')).toEqual([expect.stringMatching(/^b has no/)]);
  });

  test('needs no setting, and lowers kernels if it has no line buffers', () => {
    // 32 inputs are written and read, for 96 MACs.
    expect(reportOf(own(`${PARTS}, ${ARRAY}`))).toMatchObject({ latencyCycles: 16 + 9 + 2, energyPj: 64 * 2 + 96 });
    expect(reportOf(own(`${PARTS}, ${ARRAY}`, conv(1, 1, 3, 5))).method.layers[0].lowered).toContain('line buffers');
  });

  test.each([
    [own(PARTS, undefined, 'schedule = descriptors'), 'A has no ChainedUnit'],
    [own(ARRAY), 'A has no Sam with "holds = [input]"'],
    [own(`${PARTS}, pe[c < 9]: ChainedUnit`), 'one ChainedUnit with two axes'],
    [own(`${PARTS}, ${ARRAY}, c: Sam { holds = [input] }`), 'a and c both hold the inputs'],
    [own(`${PARTS}, ${ARRAY}`, conv(18, 12, 1, 4)), 'y needs 6 descriptors in a generator of b, which holds 4'],
    [own(`${PARTS}, ${ARRAY}`, undefined, 'keep x in a\nauto'), 'there is nothing to map'],
  ])('is told what is wrong: %#', (text, message) => {
    expect(problemsOf(text)).toEqual([expect.stringContaining(message)]);
  });

  test('without programs there is nothing to export', () => {
    expect(() => exported(reportOf(onHero(conv(1, 1, 1, 1), '', 'auto')))).toThrow('M has no descriptor programs');
  });
});
