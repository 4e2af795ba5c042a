import { describe, expect, it } from 'vitest';
import { bestPlans, chainOf, planOf } from '../../server/engine/search/plans.js';
import { mapLayer } from '../../server/engine/mapper/mapper.js';
import { paretoFront } from '../../server/engine/search/frontier.js';
import { figuresOf } from '../support/cli.js';
import { seeded } from '../support/random.js';
import { explore, reportOf } from '../support/sources.js';

const HEAD = `import "./npu.acc"
  workload Small { input I[6, 10]: int8, layer O = conv(I, 12, kernel = [3], padding = [1]) }
  workload Three {
    input I[12, 20]: int8
    layer a = dense(I, 20) repeat 2
    layer b = dense(a, 7)
    layer c = softmax(b)
  }\n`;
const run = (body, on = 'Small on Npu(rows = 4, cols = 4)', options = {}) =>
  explore(`${HEAD}explore E: ${on} {\n${body}\n}`, 'E', options);
const loopsOf = ({ layers: [{ loops }] }, isParallel) =>
  loops.filter(({ axis, trips }) => trips > 1 && Boolean(axis) === isParallel);
const keepsIn = ({ layers: [{ keeps }] }, memory) =>
  keeps.filter((keep) => keep.memory === memory).map(({ tensor }) => tensor);

describe('constraints', () => {
  it('pin an unrolling, with several ranks to an axis and a factor left open', async () => {
    const report = await run('unroll k = 2, c = 2 across row\nunroll p = ? across col');
    expect(
      loopsOf(report, true)
        .map(({ rank, trips, axis }) => `${rank} ${trips} ${axis}`)
        .sort(),
    ).toEqual(['c 2 row', 'k 2 row', 'p 4 col']);
  });

  it('pin the order of ranks', async () => {
    const ranks = loopsOf(await run('order r, c, p, k\nunroll k = 2 across row\nunroll c = 2 across col'), false).map(
      ({ rank }) => rank,
    );
    expect(ranks.join('')).toMatch(/^r+c+p+k+$/);
  });

  it('pin a tile, and where a tensor is and is not kept', async () => {
    const report = await run('tile k = 4, c = 6, r = 3 in buffer\nkeep weight in buffer\nbypass I, output in pe.rf');
    expect(report.memories.buffer.tensors.O_weight.tile).toBe(72);
    expect(keepsIn(report, 'pe.rf')).not.toEqual(expect.arrayContaining(['I']));
    expect(keepsIn(report, 'pe.rf')).not.toEqual(expect.arrayContaining(['O']));
  });

  it('make a tensor stationary', async () => {
    const report = await run('stationary weight\nunroll k = 4 across row\nunroll c = 3 across col');
    expect(report.memories['pe.rf'].tensors.O_weight.tile).toBe(1);
    expect(loopsOf(report, false).at(-1).rank).toBe('p');
  });

  it('apply to named layers only', async () => {
    const { layers } = await run(
      'layers b { bypass input, weight, output in pe.rf }',
      'Three on Npu(rows = 2, cols = 2)',
    );
    expect(layers.map(({ memories }) => memories['pe.rf'].peakBits > 0)).toEqual([true, true, false]);
  });
});

describe('requirements', () => {
  it('give the least energy within a latency, as read off the front', async () => {
    const { front } = await run('minimize energy, latency');
    const point = front[front.length >> 1];
    expect(front.length).toBeGreaterThan(2);
    expect(await run(`minimize energy\nrequire latency <= ${point.latencyCycles} cycles`)).toMatchObject({
      energyPj: point.energyPj,
    });
  });

  it('hold for a network’s totals', async () => {
    const on = 'Three on Npu(rows = 2, cols = 2)';
    const { front } = await run('minimize energy, latency', on);
    const point = front[front.length >> 1];
    expect(await run(`minimize latency\nrequire energy <= ${point.energyPj} pJ`, on)).toMatchObject({
      latencyCycles: point.latencyCycles,
    });
  });

  it('limit a memory’s peak and traffic, and the utilisation', async () => {
    const report = await run(
      'minimize energy\nrequire pe.rf.peak <= 6 B\nrequire buffer.traffic < 2 KiB\nrequire utilisation >= 60%',
    );
    expect(report.memories['pe.rf'].peakBits).toBeLessThanOrEqual(48);
    expect(Object.values(report.memories.buffer.tensors).reduce((sum, own) => sum + own.trafficBits, 0)).toBeLessThan(
      2048 * 8,
    );
    expect(report.spatialUtilisation * report.temporalUtilisation).toBeGreaterThanOrEqual(0.6);
  });
});

describe('a search that finds nothing', () => {
  it('names the memory, the need and the limit', async () => {
    await expect(run('keep I, O in buffer', 'Small on Npu(bufferSize = 1 B)')).rejects.toThrow(
      /Nothing fits O, because even with the smallest tiles buffer needs 2 B .* holds 1 B/,
    );
  });

  it('names a requirement that no mapping can meet', async () => {
    await expect(run('require latency < 100 cycles')).rejects.toThrow(
      /Nothing fits O, because no mapping has latency < 100 cycles\. None takes less than .* 135 cycles/,
    );
  });

  it('tells running out from that', async () => {
    const mapTasks = async (tasks) => tasks.map((task) => mapLayer(task, () => true));
    await expect(run('require dram.traffic > 1 GiB', 'Small on Npu', { mapTasks })).rejects.toThrow(
      /ran out of time .* one may exist/,
    );
  });
});

describe('a network', () => {
  it('searches identical layers once, lists what no unit can run, and saves a mapping with the same figures', async () => {
    const report = await run('minimize edp', 'Three on Npu(rows = 2, cols = 2)');
    expect(report.search).toMatchObject({ proven: true, distinctLayers: 2 });
    expect(report.notCosted.map(({ name }) => name)).toEqual(['c_max', 'c_exp', 'c_sum', 'c']);
    expect(figuresOf(reportOf(HEAD + report.mapping, 'E'))).toEqual(figuresOf(report));
  });

  it('has its least EDP and its least weighted sum on its front', async () => {
    const on = 'Three on Npu(rows = 3, cols = 2, bufferSize = 64 B)';
    const { front } = await run('minimize energy, latency', on);
    const least = (score) => Math.min(...front.map(score));
    expect(
      (await run('minimize edp', on)).search.value / least((point) => point.energyPj * point.latencyCycles),
    ).toBeCloseTo(1, 9);
    const weighted = await run('minimize energy / 1 nJ + latency / 20 ns', on);
    expect(weighted.search.value).toBeCloseTo(
      least((point) => point.energyPj / 1000 + point.latencyCycles / 10),
      6,
    );
  });

  it('joins its layers’ options as trying every combination does', () => {
    for (let seed = 0; seed < 200; seed++) {
      const random = seeded(seed);
      const layers = Array.from({ length: 3 }, () =>
        Array.from({ length: random.int(1, 5) }, () => ({
          energyPj: random.int(1, 40),
          latencyCycles: random.int(1, 40),
        })),
      );
      const all = layers
        .reduce((plans, options) => plans.flatMap((plan) => options.map((option) => [...plan, option])), [[]])
        .map(planOf);
      const [pair, product] = [
        (plan) => [plan.energyPj, plan.latencyCycles],
        (plan) => plan.energyPj * plan.latencyCycles,
      ];
      const best = (goal) => bestPlans(chainOf([[0], [1], [2]]), ([layer]) => layers[layer], goal).plans;
      expect(product(best('product')[0].plan())).toBe(Math.min(...all.map(product)));
      expect(best('front').map(({ plan }) => pair(plan()))).toEqual(paretoFront(all, pair).map(pair));
    }
  });
});

it('sweeps parameter lists into a front whose every point is a mapping with its figures', async () => {
  const { front, search } = await run(
    'minimize energy, latency\nkeep weight in buffer\nbudget = 5000000',
    'Small on Npu(rows = [1, 2], cols = 2, bufferSize = [0 B, 16 B, 1 KiB])',
  );
  expect(search).toMatchObject({
    designs: 6,
    proven: true,
    infeasible: [1, 2].map((rows) => ({
      parameters: { rows, bufferSize: '0 B' },
      reason: expect.stringContaining('Nothing fits'),
    })),
  });
  expect(front.length).toBeGreaterThan(1);
  for (const { mapping, energyPj, latencyCycles } of front)
    expect(reportOf(HEAD + mapping, 'E')).toMatchObject({ energyPj, latencyCycles });
  expect(
    front.filter((a) => front.some((b) => b !== a && b.energyPj <= a.energyPj && b.latencyCycles <= a.latencyCycles)),
  ).toEqual([]);
});

it("sweeps a workload's parameter, and keeps a point for each value", async () => {
  const head = 'import "./npu.acc"\nworkload Batched(n = 1) { input A[n, 24]: int8, layer C = dense(A, 20) }\n';
  const { front } = await explore(`${head}explore E: Batched(n = [1, 4]) on Npu(rows = [4]) { minimize energy }`);
  expect(front.map(({ parameters }) => parameters)).toEqual([
    { n: 1, rows: 4 },
    { n: 4, rows: 4 },
  ]);
  for (const { parameters, mapping, energyPj } of front)
    expect(reportOf(head + mapping)).toMatchObject({ macs: parameters.n * 24 * 20, energyPj });
});
