import { describe, expect, it } from 'vitest';
import { runTask } from '../../server/engine/explore/tasks.js';
import { constant, GeometricProgram, times } from '../../server/engine/fpga/geometric.js';
import { loadSolver } from '../../server/jobs/solver.js';
import { presentationOf } from '../../server/engine/report/method-summary.js';
import { AGNA, factorsText, sizesText, WITH_SOLVER } from '../support/fpga.js';
import { explore, problemsOf, reportOf } from '../support/sources.js';

const SMALL = `${AGNA} workload Small { input x[4, 6, 6]: int16, layer l = conv(x, 6, kernel = 3, padding = 1) }\n`;
const TINY = `Agna(${sizesText(4, [2, 2, 1, 1, 1, 3])}, bits = 16, bus = 32 bit/cycle, fewestPes = 1)`;
const FACTORS = {
  T: [1, 2, 1, 1, 1, 1],
  S: [3, 1, 1, 1, 1, 1],
  P: [1, 1, 1, 1, 3, 1],
  Q: [1, 1, 3, 3, 2, 2],
  F: [2, 2, 1, 1, 1, 3],
};
const fixed = (changes = {}) =>
  `${SMALL} mapping M: Small on ${TINY} { ${factorsText('l', { ...FACTORS, ...changes })} }`;

const NETS = `${AGNA}
  workload Net {
    input x[8, 14, 14]: int8
    layer wide = conv(x, 24, kernel = 3, padding = 1)
    layer each = depthwise(wide, padding = 1)
    layer narrow = conv(each, 8)
    layer sum = add(narrow, x)
    layer half = pool(sum)
    layer scores = dense(half, 10, axes = 3)
  }
  workload Products { input a[30, 64]: int8, layer b = dense(a, 48) }
`;
const layersOf = (report) => report.method.workloads[0].layers;

// Measured with the simulator of AGNA's authors.
describe('the case of 452 cycles', () => {
  it.each([false, true])('has its tiles and its total (simulated: %s)', (simulate) => {
    const report = reportOf(fixed(), undefined, { simulate });
    expect(report.latencyCycles).toBe(452);
    expect(layersOf(report)[0].tile).toMatchObject({
      inputCycles: 64,
      weightCycles: 54,
      executeCycles: 108,
      writeCycles: 108,
    });
  });

  it('is optimal', async () => {
    expect((await explore(`${SMALL} explore E: Small on ${TINY} {}`)).search).toMatchObject({
      value: 452,
      proven: true,
    });
  });

  it("adds the accelerator's start-up", async () => {
    const files = {
      'slow.acc': `${AGNA} accelerator Slow extends ${TINY} { startup = 48 cycles }`,
      'main.map': `import "./slow.acc" ${SMALL} explore E: Small on Slow {}`,
    };
    expect(await explore(files)).toMatchObject({
      latencyCycles: 500,
      stallCycles: 10,
      search: { value: 500, proven: true },
    });
  });

  it('overlaps the second load with the first execution', () => {
    const { bars } = presentationOf(reportOf(fixed())).lanes();
    expect(bars.map(({ lane, start, end }) => `${lane} ${start}-${end}`)).toEqual([
      'load 0-118',
      'execute 118-226',
      'load 118-236',
      'execute 236-344',
      'write back 344-452',
    ]);
  });

  it('gives its instruction as a row, and a hint for each level', () => {
    const { rows, notes } = presentationOf(reportOf(fixed()));
    const row = Object.fromEntries(rows[0].map((title, i) => [title, rows[1][i]]));
    // 4 × 12 + 32 slices, and 4 × (4 + 8 + 6) + 89 blocks.
    expect(row).toMatchObject({
      layer: 'l',
      L_k: 6,
      T_c: 2,
      F_w: 3,
      A_w: 3,
      pes: 4,
      dsps: 80,
      blockRams: 161,
      sumsDepth: 256,
    });
    expect(notes.map(({ hint }) => hint)).toEqual(
      expect.arrayContaining(['3 of 4 PEs', '12 of 12 multipliers', '36 steps on each · registers 50%']),
    );
  });
});

describe('layers as six loops', () => {
  const loopsOf = async (body, settings = '') => {
    const report = await explore(
      `${AGNA} workload W { ${body} } explore E: W on Agna(${sizesText(8, [1, 2, 1, 1, 1, 4])}) { ${settings} }`,
    );
    return { report, loops: layersOf(report).map(({ kind, bounds, passes }) => `${kind} ${bounds} × ${passes}`) };
  };

  it.each([
    ['x[2, 3, 9, 9]', 'conv(x, 5, kernel = 3, stride = 2)', 'product 5,3,3,3,4,4 × 2'],
    ['x[6, 8, 8]', 'conv(x, 4, groups = 2)', 'product 2,3,1,1,8,8 × 2'],
    ['x[6, 8, 8]', 'depthwise(x, multiplier = 2)', 'depthwise 1,6,3,3,6,6 × 2'],
    ['x[6, 20]', 'conv(x, 4, kernel = [5])', 'product 4,6,1,5,1,16 × 1'],
    ['x[2, 6, 8, 8]', 'pool(x)', 'maxPool 1,12,2,2,4,4 × 1'],
    ['x[6, 7, 7]', 'pool(x, kernel = all, kind = average)', 'averagePool 1,6,7,7,1,1 × 1'],
    ['x[5, 6, 2, 2]', 'dense(x, 9, axes = 3)', 'product 9,24,1,1,1,5 × 1'],
    ['y[3, 4, 7]: int8, input x[3, 5, 4]', 'matmul(x, y)', 'product 5,4,1,1,1,7 × 3'],
  ])('of %s: %s', async (input, layer, wanted) => {
    expect((await loopsOf(`input ${input}: int8, layer l = ${layer}`)).loops).toEqual([wanted]);
  });

  it('lists what the array cannot run', async () => {
    const { loops, report } = await loopsOf(
      'input x[6, 8]: int8, input y[5, 8]: int8, input m[2, 9, 9]: int8, layer a = attention(x, y, y, 2), layer d = conv(m, 2, kernel = 3, dilation = 2), layer p = pool(m, kernel = all)',
    );
    expect(loops).toEqual(['product 6,4,1,1,1,5 × 2', 'product 6,5,1,1,1,4 × 2']);
    expect(report.notCosted.map(({ name }) => name).join()).toBe(
      'a_softmax_max,a_softmax_exp,a_softmax_sum,a_softmax,d,p',
    );
  });

  it('counts the reads of a shortcut and a batch normalisation in the theoretical latency', async () => {
    const { report } = await loopsOf(
      'input x[4, 8, 8]: int8, layer l = conv(x, 4), layer sum = add(l, x)',
      'batchNorm = true',
    );
    expect(layersOf(report)).toMatchObject([{ folded: ['sum'], theoreticalCycles: (3 * 256 + 16 + 4 * 4) / 16 }]);
    expect(report.mapping).toContain('batchNorm = true');
  });

  it.each([
    ['input x[4, 1, 8]: int8, layer l = conv(x, 4)', (32 + 16 + 32 + 4 * 4) / 16],
    ['input x[2, 8, 4]: int8, layer l = dense(x, 4)', (64 + 16 + 64) / 16],
  ])('normalises convolutions alone: %s', async (body, theoreticalCycles) => {
    expect(layersOf((await loopsOf(body, 'batchNorm = true')).report)).toMatchObject([{ theoreticalCycles }]);
  });
});

describe('a search', () => {
  it('finds an array when a cost is a product of choices', async () => {
    const { method } = await explore({
      'own.acc': `${AGNA} accelerator Own(pes = open, k = open) extends Agna(pes = pes, k = k, c = 1, i = 1, j = 1, h = 1, w = 1) {
        extra: Part { dsps = if(less(4, array.k), 2, 1) * if(less(16, array.pes), 8, 4) }
      }`,
      'main.map': `import "./own.acc" ${SMALL} explore E: Small on Own { shapes = 1 }`,
    });
    const { pes, dsps } = method.template;
    expect(dsps).toBeGreaterThanOrEqual(32 + 4 + pes);
    expect(dsps).toBeLessThanOrEqual(324);
  });

  it.each(['', 'solver = relaxation'])(
    'gives a mapping with the same figures, within its budgets (%s)',
    async (settings) => {
      const found = await explore(
        `${NETS} explore E: ${settings ? 'Products' : 'Net'} on Ultra96(k = 1) { require dsps <= 150 require h * w < 8 ${settings} }`,
        'E',
        WITH_SOLVER,
      );
      const { dsps, shape } = found.method.template;
      expect([dsps <= 150, shape[0], shape[4] * shape[5] < 8]).toEqual([true, 1, true]);
      expect(found.search.lowerBound).toBeLessThanOrEqual(found.latencyCycles);
      for (const simulate of [false, true]) {
        const again = reportOf(NETS + found.mapping, 'E', { simulate });
        expect([again.latencyCycles, again.method.template]).toEqual([found.latencyCycles, found.method.template]);
      }
    },
  );

  it('widens R until an integer point fits', async () => {
    // x + y is least at x = y = √2 if x·y ≥ 2. Both round to 1, which is too little; the integers 1 and 2 give 3.
    const program = new GeometricProgram(await loadSolver());
    const [x, y] = [program.whole(1, 9), program.whole(1, 9)];
    program.require(constant(2), times(x, y));
    const objective = program.above([[...x, ...y]]);
    const relaxed = program.relax(objective);
    expect(relaxed.objective).toBeCloseTo(2 * Math.SQRT2, 4);
    expect(program.round(objective, relaxed, 1, () => true)).toMatchObject({
      factor: 2,
      objective: expect.closeTo(3, 2),
    });
  });

  it.each([
    ['arithmetic', (a, b) => 0.25 * a + 0.75 * b],
    ['geometric', (a, b) => a ** 0.25 * b ** 0.75],
  ])('proves one array best for two workloads by their %s mean', async (mean, meanOf) => {
    const on = (sizes) =>
      `${NETS} explore E: Net, Products on Ultra96(pes = 8, k = 1, i = 1, j = 1, h = 1${sizes}) { weights = [1, 3] mean = ${mean} shapes = 100 require c * w <= 3 }`;
    const { search, mapping } = await explore(on(''));
    const cycles = ['E', 'E_2'].map((name) => reportOf(NETS + mapping, name).latencyCycles);
    expect(search.proven).toBe(true);
    expect(search.value / meanOf(...cycles)).toBeCloseTo(1, 8);
    const each = [];
    for (const [c, w] of [
      [1, 1],
      [1, 2],
      [1, 3],
      [2, 1],
      [3, 1],
    ])
      each.push((await explore(on(`, c = ${c}, w = ${w}`))).search.value);
    expect(search.value).toBe(Math.min(...each));
  });

  it('completes a mapping, and keeps the factors that it has', async () => {
    const own = { T: [48, 64, 1, 1, 1, 30] };
    const text = NETS.replace('dense(a, 48)', 'dense(a, 48), layer c = dense(b, 7)');
    const report = await explore(`${text} mapping M: Products on ${TINY} { ${factorsText('b', own)} auto }`);
    expect(layersOf(report)).toMatchObject([{ factors: own }, { name: 'c' }]);
  });

  it('sweeps given sizes, with their cost as an objective', async () => {
    const { front } = await explore(
      `${NETS} explore E: Products on Ultra96(pes = 8, k = 1, c = [1, 2, 64], i = 1, j = 1, h = 1, w = 2) { minimize latency, dsps }`,
    );
    expect(front.map(({ values }) => values[1]).sort()).toEqual([40, 48]);
  });

  it('has a result when it is stopped at once', async () => {
    const mapTasks = async (tasks) => tasks.map((task) => runTask(task, () => true));
    const { search, mapping, latencyCycles } = await explore(`${NETS} explore E: Net on Zcu102 {}`, 'E', { mapTasks });
    expect(search).toMatchObject({ proven: false, stopped: 'interrupted' });
    expect(reportOf(NETS + mapping, 'E').latencyCycles).toBe(latencyCycles);
  });
});

it.each([
  [fixed({ T: [1, 1, 1, 1, 1, 1] }), 'l has 4 along c, but its factors cover 2'],
  [fixed({ S: [3, 2, 1, 1, 1, 1] }), 'l uses 6 PEs, but there are 4'],
  [fixed({ F: [2, 2, 1, 1, 2, 3] }), 'l uses 2 multipliers along h, but a PE has 1'],
  [fixed({ Q: [1, 1, 3, 3, 6, 6] }), 'l needs 64 words in a register file, which holds 32'],
  [fixed({ P: [2, 1, 1, 1, 3, 1] }), 'l has P = 2 along k'],
  [fixed({ T: [1, 2] }), 'Write a list of six'],
  [`${SMALL} mapping M: Small on ${TINY} {}`, 'There are no factors for l'],
  [`${SMALL} mapping M: Small on Ultra96 { layers l {} }`, 'Give all its sizes'],
  [`${SMALL} mapping M: Small on ${TINY} { compute l on engine }`, 'factors in place of a loop tree'],
  [
    `${SMALL} explore E: Small on Ultra96(${sizesText(8, [4, 4, 1, 1, 1, 6])}) {}`,
    'dsps <= 324, the usable part of the device: 416 is more than 324',
  ],
  [`${SMALL} explore E: Small on Ultra96 { require dsps <= 39 }`, 'No array keeps within'],
  [`${SMALL} explore E: Small on Ultra96(usable = 90) {}`, 'at most 100%'],
  [`${SMALL} explore E: Small on Ultra96 { minimize edp }`, 'has no energies'],
  [`${SMALL} explore E: Small on Ultra96 { minimize latency, dsps }`, 'Limit this with "require"'],
  [`${SMALL} explore E: Small on Ultra96 { rounding = 3 }`, 'rounding has no effect'],
  [`import "./npu.acc" ${SMALL} explore E: Small on Npu { schedule = fpga }`, 'Npu has no PeArray'],
  [
    `${NETS} mapping M: Net on ${TINY} { layers sum {} auto }`,
    'sum takes no factors, as it is done to the results of narrow',
  ],
])('explains fault %#', (text, message) => expect(problemsOf(text).join('\n')).toContain(message));
