import { describe, expect, it } from 'vitest';
import { runTask } from '../../server/engine/explore/tasks.js';
import { seeded } from '../../server/engine/search/random.js';
import { explore, problemsOf, reportOf } from '../support/sources.js';

const ARRAY = `accelerator Array(rows = 2, cols = 2, bytes = 64 B, width = 1 B/cycle, rate = 1 GHz) {
  clock = rate
  dram: Memory { bandwidth = width, readEnergy = 4 pJ/bit, writeEnergy = 4 pJ/bit, area = width / 1 B/cycle * 0.01 mm2 }
  buffer: Memory {
    size = bytes, readEnergy = 0.1 pJ/bit * sqrt(size / 64 B), writeEnergy = readEnergy, area = size * 100 um2/B
    blockRams = ceil(size / 128 B)
  }
  pe[row < rows, col < cols]: FunctionalUnit { energy = 0.25 pJ, area = 0.004 mm2, dsps = 1 }
  dram <-> buffer <-> pe
}`;
/** Two products, each given as rows, columns and depth. */
const WORKLOADS = `workload A(n = 4, k = 8, c = 6) { input x[n, c]: int8, layer y = dense(x, k) }
  workload B { input x[2, 12]: int8, layer y = dense(x, 3), layer z = dense(y, 9) }`;
const files = (study) => ({ 'a.acc': ARRAY, 'main.map': `import "./a.acc"\n${WORKLOADS}\n${study}` });
const sweep = (head, body = '', options = {}) => explore(files(`explore E: ${head} { ${body} }`), 'E', options);
const placesOf = ({ sweep: { axes, designs } }) => designs.map(({ at }) => at.map((index, i) => axes[i].values[index]));
const frontOf = ({ front }) =>
  front.map(({ parameters, energyPj, latencyCycles, areaMm2 }) => [parameters, energyPj, latencyCycles, areaMm2]);

describe('a pruned front', () => {
  const GOALS = [
    'energy, area',
    'edp, pes',
    'latency, area',
    'energy, latency, area',
    'edp',
    'energy / 1 nJ + latency / 1 us, area',
  ];
  it.each(GOALS.map((goal, i) => [goal, i + 1]))('in %s equals the exhaustive one', async (goal, seed) => {
    const random = seeded(seed);
    const workloads = `A(${[0, 1, 2].map(() => random.int(2, 7))})${seed % 3 === 0 ? ', B' : ''}`;
    const head = `${workloads} on Array(rows = [1, 2, ${random.int(3, 6)}], cols = [1, 3], bytes = powers(${random.int(3, 9)} B, 4 KiB, 8), width = [1 B/cycle, 4 B/cycle], rate = [1 GHz, ${seed % 2 ? 2 : 0.5} GHz])`;
    const [pruned, whole] = [
      await sweep(head, `minimize ${goal}`),
      await sweep(head, `minimize ${goal}\nsweep = exhaustive`),
    ];
    expect(frontOf(pruned)).toEqual(frontOf(whole));
    expect(pruned.search).toMatchObject({ proven: true, value: whole.search.value });
    expect([pruned.sweep.counts.excluded > 0, whole.sweep.counts.excluded]).toEqual([true, 0]);
    // No bound is above what the design reaches.
    for (const [i, { values }] of pruned.sweep.designs.entries())
      expect(values[0]).toBeLessThanOrEqual(whole.sweep.designs[i].values[0] * (1 + 1e-9));
  });

  it('is that of its designs, each run by itself', async () => {
    const sizes = [1, 2, 3, 4, 6, 8].flatMap((rows) => [1, 2, 3, 4, 5, 6].map((cols) => [rows, cols]));
    const all = [];
    for (const [rows, cols] of sizes)
      all.push([rows * cols, (await sweep(`A on Array(${rows}, ${cols})`, 'minimize latency')).latencyCycles]);
    const expected = all.filter(
      ([pes, cycles]) => !all.some(([p, c]) => p <= pes && c <= cycles && p + c < pes + cycles),
    );
    const { front } = await sweep('A on Array([1, 2, 3, 4, 6, 8], range(1, 6))', 'minimize pes, latency');
    expect(new Set(front.map(({ values }) => `${values}`))).toEqual(new Set(expected.map(String)));
    for (const { mapping, latencyCycles } of front) expect(reportOf(files(mapping)).latencyCycles).toBe(latencyCycles);
  });
});

it.each([
  ['rows * cols = 4', ['1,4', '2,2', '4,1']],
  ['rows > 2 * cols', ['4,1']],
  ['dsps < 3', ['1,1', '1,2', '2,1']],
  ['pes + blockRams >= 9', ['2,4', '4,2', '4,4']],
  ['buffer.size / pes > 32 B', ['1,1']],
  // 0.0164 mm² without the units.
  ['area <= 0.025 mm2', ['1,1', '1,2', '2,1']],
])('keeps the designs with %s', async (condition, places) => {
  const report = await sweep('A on Array([1, 2, 4], [1, 2, 4])', `require ${condition}`);
  expect(placesOf(report).map(String)).toEqual(places);
  expect(report.sweep.counts.ruledOut).toBe(9 - places.length);
  expect(report.search.proven).toBe(true);
});

it('compares designs with different clocks by time, and holds them to a budget of power', async () => {
  const head = 'A on Array(rate = [1 GHz, 2 GHz, 4 GHz])';
  const { parameters, energyPj, latencySeconds } = await sweep(head, 'minimize latency');
  expect(parameters.rate).toBe('4 GHz');
  const milliwatts = (energyPj * 1e-9) / latencySeconds;
  const capped = await sweep(head, `minimize latency\nrequire power <= ${0.6 * milliwatts} mW`);
  expect((capped.energyPj * 1e-9) / capped.latencySeconds).toBeLessThanOrEqual(0.6 * milliwatts);
  // At half the clock the same mapping draws half the power.
  expect(capped.latencySeconds).toBeLessThanOrEqual(2 * latencySeconds);
});

it.each([
  ['arithmetic', (a, b) => 0.75 * a + 0.25 * b],
  ['geometric', (a, b) => a ** 0.75 * b ** 0.25],
])('takes the %s mean of weighted workloads', async (mean, meanOf) => {
  const alone = async (name, rows) => (await sweep(`${name} on Array(${rows})`, 'minimize energy')).energyPj;
  const expected = await Promise.all(
    [1, 3].map(async (rows) => meanOf(await alone('A', rows), await alone('B', rows))),
  );
  const report = await sweep('A, B on Array([1, 3])', `minimize energy\nweights = [3, 1]\nmean = ${mean}`);
  report.sweep.designs.forEach(({ energyPj }, i) => expect(energyPj / expected[i]).toBeCloseTo(1, 6));
  const again = ['E', 'E_2'].map((name) => reportOf(files(report.mapping), name).energyPj);
  expect(again).toEqual(report.sweep.workloads.map(({ energyPj }) => energyPj));
});

it('quotes the smallest design when all are too large', async () => {
  // 0.01 mm² of DRAM port, 64 B at 100 µm², and two units of 0.004 mm².
  await expect(sweep('A on Array(rows = [4, 1, 2])', 'require area <= 0.001 mm2')).rejects.toThrow('is 0.0244 mm');
});

it('refuses a geometric mean with a workload that costs nothing', async () => {
  const text = `import "tilewright/accelerators/hero.acc"
    workload Full { input x[1, 4, 8, 8]: int8, layer y = conv(x, 4, 3) }
    workload Free { input x[1, 4, 8, 8]: int8, layer y = pool(x) }
    explore E: Full, Free on Hero(filters = [2, 4]) { minimize latency\nmean = geometric }`;
  await expect(explore({ 'main.map': text }, 'E')).rejects.toThrow('Free costs nothing');
});

it('searches a layer once for designs that it cannot tell apart', async () => {
  let searches = 0;
  const mapTasks = async (tasks) => tasks.map((task) => (searches++, runTask(task)));
  const report = await sweep('A on Array(rate = range(100 MHz, 3 GHz))', 'minimize energy', { mapTasks });
  expect([report.sweep.counts.mapped, searches <= 4]).toEqual([30, true]);
});

describe('a space too large to list', () => {
  const KERNEL = {
    'c.acc': `import "tilewright/accelerators/pipeline-parts.acc"
      accelerator C(a = 1, b = 1, c = 1, d = 1) {
        fetch: Fetch(1, 1), rf: RegisterFile { registers = [r] }
        stage: ExecuteStage { alu: FunctionalUnit { operations = [add], latency = ((a - 7)^2 + (b - 20)^2 + (c - 3)^2 + (d - 15)^2 + 1) * 1 cycle } }
        fetch -> stage, rf <-> stage.alu
      }`,
  };
  const run = (settings) =>
    explore({
      ...KERNEL,
      'main.map': `import "./c.acc"\nkernel K { add(r) -> r }
        explore E: K on C(range(1, 24), range(1, 24), range(1, 24), range(1, 24)) { minimize latency\n${settings} }`,
    });

  it('is searched genetically, and drawn alike for one seed', async () => {
    const bred = await run('');
    expect(bred.parameters).toEqual({ a: 7, b: 20, c: 3, d: 15 });
    expect(bred.search).toMatchObject({ designs: 331_776, proven: false, stopped: 'heuristic', gap: null });
    expect(bred.sweep.counts.mapped).toBeLessThan(600);
    const few = 'sweep = random\ndesigns = 32';
    expect((await run(few)).sweep).toEqual((await run(few)).sweep);
  });
});

it.each([
  ['A on Array([1, 2])', 'require rows > 2', /rows is 1. Loosen rows > 2/],
  ['A on Array', 'require latency * 2 <= 5 cycles', /latency can only be limited by itself/],
  ['A on Array', 'require rows <= 5 KiB', /mixes/],
  ['A on Array', 'require latency = 5 cycles', /limited but not fixed/],
  ['A, B on Array', 'weights = [1]', /There are 2 workloads/],
  ['A(n = [1, 2]), B on Array', '', /sweeps only its accelerator/],
  ['A on Array(range(4, 1))', '', /never reaches/],
  ['A on Array(range(1, 4, 0))', '', /step must be above 0/],
  ['A on Array(powers(0, 4))', '', /Start above it/],
  ['A on Array(range(1, 1e9))', '', /more than 100000 values/],
])('refuses %s with "%s"', (head, body, message) => {
  expect(problemsOf(files(`explore E: ${head} { ${body} }`))).toEqual([expect.stringMatching(message)]);
});
