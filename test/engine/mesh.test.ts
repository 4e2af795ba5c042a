import { describe, expect, test } from 'vitest';
import { attempt } from '../../language/model/problem.js';
import { evaluateStudy } from '../../server/engine/explore/study.js';
import { allocate } from '../../server/engine/mesh/allocation.js';
import { Receivers } from '../../server/engine/mesh/routes.js';
import { treeCount } from '../../server/engine/mesh/tree.js';
import { presentationOf } from '../../server/engine/report/method-summary.js';
import { seeded } from '../../server/engine/search/random.js';
import { replayOf } from '../support/mesh.js';
import { meshText, onMesh, randomNetwork, randomTree } from '../support/random-meshes.js';
import { hardwareOf, problemsOf, projectOf, reportOf, studyOf } from '../support/sources.js';

/** For each sample, a and c do 32 operations and b 64. Their weights are 32, 64 and 32 B. */
const CHAIN = `workload W { input x[4, 4]: int8, layer a = dense(x, 8), layer b = dense(a, 8), layer c = dense(b, 4) }`;
const mapped = (body, chip = {}, workload = CHAIN) => onMesh(workload, `mapping M: W on Chip {\n${body}\n}`, chip);
const explored = (workload, body, chip = {}) => onMesh(workload, `explore M: W on Chip {\n${body}\n}`, chip);
const alone = (layers) => [...layers].map((layer) => `compute ${layer} on mesh(cores = 1)`).join('\n');
const edp = ({ energyPj, latencyCycles }) => energyPj * latencyCycles;

/** The report, once the replay agrees with it and its own text gives it again. */
function checked(files) {
  const study = studyOf(files);
  const report = evaluateStudy(study);
  const { faults, totals } = replayOf(study, report.method);
  expect(faults).toEqual([]);
  expect(totals.links).toEqual(report.method.links);
  for (const figure of ['dramBytes', 'byteHops', 'corePj', 'bufferPj', 'linkPj', 'dramPj'])
    expect(totals[figure]).toBeCloseTo(report.method[figure], 3);
  const again = reportOf({
    ...files,
    'main.map': files['main.map'].replace(/(mapping|explore) M[^]*/, report.mapping),
  });
  expect([again.latencyCycles, again.energyPj]).toEqual([report.latencyCycles, report.energyPj]);
  return report;
}

describe("the paper's checks", () => {
  test('shapes of trees', () => {
    expect([1, 2, 3, 4, 5, 6, 7, 8].map((n) => Number(treeCount(n)))).toEqual([1, 2, 10, 62, 430, 3194, 24850, 199910]);
  });

  test('allocation', () => {
    const among = (times, cores) =>
      allocate(
        times.map((time) => ({ times: [time] })),
        new Array(cores).fill(0),
      );
    expect(among([10, 6, 3, 1], 16)).toEqual({ counts: [7, 5, 3, 1], balance: expect.closeTo(0.875) });
    expect(among([100, 1, 1], 4)).toEqual({ counts: [2, 1, 1], balance: expect.closeTo(0.51) });
    // The second is 4 times as fast on the last two cores, and gains nothing from a slow one beside them.
    expect(allocate([{ times: [8, 8] }, { times: [16, 4] }], [0, 0, 0, 0, 1, 1]).counts).toEqual([4, 2]);
  });

  test('800 B from DRAM to the core at (1, 1) are 2,000 byte-hops', () => {
    const { mesh } = hardwareOf(meshText());
    expect(mesh.sites.map(({ x, y }) => `${x}${y}`).join(' ')).toBe('00 10 01 11 02 12 03 13 23 33 22 32 21 31 20 30');
    const hops = new Receivers(mesh).with(3).fromDram.byteHops(800);
    expect([hops, 8 * hops * mesh.linkPjPerBit + 800 * 60]).toEqual([2000, expect.closeTo(59_200)]);
  });

  test('the numbering can be replaced', () => {
    const { mesh } = hardwareOf(meshText({ columns: 2, rows: 2, more: 'numbering = [[0, 1], [3, 3], [2, 2]]' }));
    expect(mesh.sites.map(({ x, y }) => `${x}${y}`)).toEqual(['00', '10', '11', '01']);
  });
});

describe('a written tree', () => {
  test('a pipeline takes its sub-batches and its depth times the slowest stage', () => {
    const { latencyCycles, method } = checked(mapped(`for n in 4 spatial { ${alone('abc')} }`));
    expect([latencyCycles, method.dramBytes]).toEqual([(4 + 2) * 64, 16 + 128 + 16]);
    expect(method.layers[2].runs.map(({ start }) => start)).toEqual([128, 192, 256, 320]);
  });

  test('branches that do not read each other run side by side', () => {
    const fork = 'workload W { input x[4, 4]: int8, layer a = dense(x, 8), layer b = dense(x, 16) }';
    expect(checked(mapped(`for n in 2 spatial { ${alone('ab')} }`, {}, fork)).latencyCycles).toBe(2 * 128);
  });

  test('edges between segments, or that pass over a branch, go through DRAM', () => {
    const skip =
      'workload W { input x[4, 4]: int8, layer a = dense(x, 8), layer b = dense(a, 8), layer c = add(a, b) }';
    const bytes = (body) => checked(mapped(`temporal { ${body} }`, {}, skip)).method.dramBytes;
    const least = 16 + 96 + 32;
    expect(bytes(alone('abc'))).toBe(least + 3 * 32 + 2 * 32);
    expect(bytes(`temporal { ${alone('abc')} }`)).toBe(least + 2 * 32);
    expect(bytes(`temporal { ${alone('a')} temporal { ${alone('bc')} } }`)).toBe(least);
  });

  test("weights come again for each of the root's sub-batches, unless they are pinned", () => {
    const tree = `for n in 2 temporal { temporal { ${alone('abc')} } }`;
    const [plain, pinned] = ['', 'keep weight in mesh'].map((keep) => checked(mapped(`${keep} ${tree}`)));
    expect([plain.method.dramBytes, pinned.method.dramBytes]).toEqual([32 + 2 * 128, 32 + 128]);
    expect([pinned.firstLoadCycles, pinned.latencyCycles]).toEqual([128 / 16, 8 + 512]);
  });

  test('a slow link holds a segment back', () => {
    // The ports are at both cores, so half of the 4 × 4 inputs and of the 4 × 8 weights cross the link.
    const one = 'workload W { input x[4, 4]: int8, layer a = dense(x, 8) }';
    const { latencyCycles, bottleneck } = checked(mapped(alone('a'), { columns: 2, rows: 1, link: 0.125 }, one));
    expect([latencyCycles, bottleneck]).toEqual([24 * 8, 'mesh']);
  });

  test('a layer takes the kind of core that it names', () => {
    const body = 'temporal { compute a on mesh.fast compute b on mesh.core compute c on mesh }';
    const { layers } = checked(mapped(body, { columns: 2, rows: 2, fast: 2 })).method;
    expect(layers.slice(0, 2).map(({ pieces }) => pieces.map(({ core }) => core))).toEqual([
      [2, 3],
      [0, 1],
    ]);
  });

  test('the work list says where data comes from and goes to', () => {
    const { rows } = presentationOf(reportOf(mapped(`for n in 2 spatial { ${alone('abc')} }`)));
    expect(rows).toHaveLength(1 + 6);
    expect(rows[4]).toEqual([1, 1, 0, 256, 384, 'b', 'n=2:4 k=0:8 c=0:8', '0 DRAM', '2', 16, 64]);
  });

  test.each([
    [`temporal { ${alone('ab')} }`, 'leaves out c'],
    [`temporal { ${alone('abcc')} }`, 'c is mapped twice'],
    [`temporal { ${alone('bac')} }`, 'b reads the result of a, which comes later'],
    [`for n in 3 temporal { ${alone('abc')} }`, '3 sub-batches do not divide the batch of 4'],
    [`for k in 2 temporal { ${alone('abc')} }`, 'divides only the batch'],
    [`sequence { ${alone('abc')} }`, 'Write "temporal" or "spatial"'],
    [`spatial(cores = 2) { ${alone('abc')} }`, 'needs 3 cores but has 2'],
    [
      `temporal { parallel k in 8, n in 4 across mesh compute a on mesh ${alone('bc')} }`,
      'a needs 32 cores but has 16',
    ],
    [`temporal { parallel c in 2 across mesh compute a on mesh ${alone('bc')} }`, 'a cannot be split along c'],
    [`temporal { compute a on dram ${alone('bc')} }`, 'neither the mesh nor one of its cores'],
    [`keep x in mesh temporal { ${alone('abc')} }`, 'Only weights can be pinned'],
    [`moves = 9 temporal { ${alone('abc')} }`, 'the tree is given'],
    [`temporal { ${alone('abc')} }`, 'b needs 96 B in mesh.core.buffer of core 0, which holds 80 B', { size: '80 B' }],
    [`keep weight in mesh temporal { ${alone('abc')} }`, 'Pinned weights take 128 B', { size: '150 B' }],
  ])('%s: %s', (body, message, chip = {}) => {
    expect(problemsOf(mapped(body, chip))).toEqual([expect.stringContaining(message)]);
  });

  test('cuts need a mesh, and a mesh needs a core for each place', () => {
    const text = `import "./npu.acc"\n${CHAIN}\nmapping M: W on OneBuffer { temporal { auto(a) auto(b) auto(c) } }`;
    expect(problemsOf(text)).toEqual([expect.stringContaining('this mapping is not on one')]);
    expect(() => hardwareOf(meshText().replace('i < 16', 'i < 15'))).toThrow('4 × 4 places but 15 cores');
  });
});

describe('the replay', () => {
  test('agrees on random trees', () => {
    for (let seed = 0; seed < Number(process.env.MESH_SEEDS ?? 20); seed++) {
      const random = seeded(seed);
      const [count, columns, rows] = [random.int(2, 7), random.int(1, 4), random.int(2, 3)];
      const { text, batch } = randomNetwork(random, count);
      const chip = { columns, rows, link: random.pick([0.05, 24]), fast: random.int(0, 1), more: 'staging = 8 B' };
      const pins = random.chance(0.2) && /conv/.test(text) ? 'keep weight in mesh\n' : '';
      checked(mapped(pins + randomTree(random, 0, count, batch, columns * rows), chip, text));
    }
  }, 600_000);

  test.each([
    [({ layers }) => layers[1].runs.pop(), 'do not cover it exactly once'],
    [({ layers }) => (layers[1].runs[0] = { start: 0, end: 64, sample: 0 }), 'before a is ready'],
    [({ layers }) => (layers[1].pieces[0].core = 0), 'two pieces at once'],
    [({ layers }) => (layers[1].runs[0].end -= 1), 'in the time given'],
    [({ layers }) => (layers[1].received = []), 'never stored'],
    [(_, { memories }) => (memories.at(-1).sizeBits = 8 * 64), 'The buffer of core 1'],
    [(_, { mesh }) => (mesh.linkBitsPerCycle = 0.01), 'is over its bandwidth'],
    [(_, { memories }) => (memories[0].ports[0].bitsPerCycle = 1), 'dram is over its bandwidth'],
  ])('finds fault %#', (spoil, message) => {
    // Equal texts share their study, and this one is spoiled.
    const study = structuredClone(studyOf(mapped(`for n in 4 spatial { ${alone('abc')} }`)));
    const { method } = evaluateStudy(study);
    spoil(method, study.designs[0].hardware);
    expect(replayOf(study, method).faults.join()).toContain(message);
  });
});

describe('the searches', () => {
  const CHIP = { columns: 2, rows: 2, size: '600 B' };
  const NET = `workload W { input x[2, 4, 6, 6]: int8
    layer a = conv(x, 6), layer b = conv(a, 6, kernel = 3, padding = 1), layer c = add(a, b), layer d = pool(c) }`;

  test.each([
    ['layerSequential', 'temporal'],
    ['layerPipeline', 'spatial'],
  ])('%s is the best of all its segmentations', (pattern, mode) => {
    const trees = (layers) =>
      layers === ''
        ? ['']
        : [...layers].flatMap((_, i) => {
            const leaves = [...layers.slice(0, i + 1)].map((layer) => `auto(${layer})`).join(' ');
            const heads = [1, 2].map((parts) => `for n in ${parts} ${i > 0 ? `${mode} { ${leaves} }` : leaves}`);
            return heads.flatMap((head) => trees(layers.slice(i + 1)).map((rest) => `${head} ${rest}`));
          });
    const all = trees('abcd').map((tree, i) => `mapping T${i}: W on Chip { temporal { ${tree} } }`);
    const project = projectOf(onMesh(NET, all.join('\n'), CHIP));
    const studies = all.flatMap(
      (_, i) => attempt([], () => evaluateStudy(project.study('/texts/main.map', `T${i}`))) ?? [],
    );
    const found = checked(explored(NET, `pattern = ${pattern} meshStrategy = segments balance = 0`, CHIP));
    expect(found.search.proven).toBe(true);
    expect(edp(found) / Math.min(...studies.map(edp))).toBeCloseTo(1, 9);
  });

  test('annealing improves on the segments, stays above the bound, and repeats with its seed', () => {
    const [exact, first, second] = ['meshStrategy = segments', 'chains = 2', 'chains = 2'].map((body) =>
      checked(explored(NET, body, CHIP)),
    );
    expect(edp(first)).toBeLessThanOrEqual(edp(exact));
    expect(first.search.lowerBound).toBeLessThan(edp(first));
    expect(second.mapping).toBe(first.mapping);
  });

  test.each(['annealing', 'random'])('%s keeps to a pattern', (strategy) => {
    const { method } = checked(explored(NET, `meshStrategy = ${strategy} pattern = layerSequential`, CHIP));
    expect(method.cuts.map(({ mode }) => mode)).not.toContain('spatial');
    expect(method.samples?.length > 0).toBe(strategy === 'random');
  });

  test('the exponents trade energy for time', () => {
    const chip = { columns: 2, rows: 2, fast: 2 };
    const [frugal, quick] = ['delayExponent = 0', 'delayExponent = 3'].map((body) =>
      checked(explored(NET, body, chip)),
    );
    expect(frugal.search.value).toBe(frugal.energyPj);
    expect(frugal.energyPj).toBeLessThan(quick.energyPj);
    expect(quick.latencyCycles).toBeLessThan(frugal.latencyCycles);
  });

  test('attention has no batch, and is split all the same', () => {
    const text = `workload W { input x[8, 16]: int8, layer q = dense(x, 16), layer m = attention(q, x, x, 2) }`;
    expect(checked(explored(text, 'moves = 100', { columns: 2, rows: 2 })).method.layers[1].pieces).toHaveLength(4);
  });

  test('many cores are all used, from a short list of splits', () => {
    const { method } = checked(explored(NET, 'pattern = layerSequential moves = 10', { columns: 6, rows: 6 }));
    expect(method.layers[1].pieces).toHaveLength(36);
  });

  test('a layer that fits in no way is named', () => {
    expect(() => reportOf(explored(CHAIN, '', { columns: 1, rows: 2, size: '30 B' }))).toThrow(
      /b needs 40 B.*No split/,
    );
  });
});
