import { describe, expect, it } from 'vitest';
import { InputError } from '../../language/model/problem.js';
import { runTask } from '../../server/engine/explore/tasks.js';
import { combinations } from '../../server/engine/fuser/space.js';
import { packingsOf } from '../../server/engine/fuser/rectangles.js';
import { canPack } from '../../server/engine/fusion/packing.js';
import { seeded } from '../support/random.js';
import { explore, problemsOf, projectOf, reportOf } from '../support/sources.js';

/** One unit behind one buffer, where a layer's own mapping can do little. */
const PLAIN = `accelerator Plain(bufferSize = 1 KiB, operations = [mac, add, max, sub, exp, div, mul]) {
  dram: Memory { bandwidth = 1 B/cycle, readEnergy = 10 pJ/bit, writeEnergy = 12 pJ/bit }
  buffer: Memory { size = bufferSize, readEnergy = 0.05 pJ/bit, writeEnergy = 0.05 pJ/bit }
  mac: FunctionalUnit { operations = operations, energy = 1 pJ }
  dram <-> buffer <-> mac
}`;
const IMPORTS = 'import "./plain.acc"\nimport "./npu.acc"\n';
const filesWith = (text) => ({ 'plain.acc': PLAIN, 'main.map': IMPORTS + text });

/** Explores, and checks that the result is a text that gives the figures which the search claims. */
async function run(workload, on, settings) {
  const report = await explore(filesWith(`${workload}\nexplore E: Net on ${on} {\n${settings}\n}`));
  const { energyPj, latencyCycles } = reportOf(filesWith(`${workload}\n${report.mapping}`));
  expect([energyPj, latencyCycles]).toEqual([report.energyPj, report.latencyCycles]);
  const value = { energy: energyPj, latency: latencyCycles, edp: energyPj * latencyCycles }[
    report.search.objective.split(',')[0]
  ];
  expect(report.search.value / value).toBeCloseTo(1, 9);
  expect(report.search.lowerBound).toBeLessThanOrEqual(report.search.value);
  return report;
}

const line = (length, kernels) => `workload Net {
  input x[1, ${length}]: int8
  ${kernels.map((kernel, i) => `layer l${i} = conv(${i ? `l${i - 1}` : 'x'}, 1, kernel = [${kernel}])`).join('\n')}
}`;

const CHAIN = `workload Net {
  input x[2, 18, 18]: int8
  layer a = conv(x, 4, kernel = 3, padding = 1)
  layer b = conv(a, 4, kernel = 3, padding = 1)
  layer c = conv(b, 2, kernel = 3, padding = 1)
}`;
const QUICK = 'minimize energy\nbudget = 3000\n';

function randomNet(random) {
  const layers = ['layer a = conv(x, 2, kernel = [2])'];
  const last = random.pick([
    `layer b = conv(a, 1, kernel = [${random.int(1, 3)}], stride = ${random.int(1, 2)})`,
    'layer b = pool(a, kernel = [2])',
    'layer b = conv(a, 2, kernel = [3], padding = 1)\nlayer c = add(a, b)',
    'layer b = conv(x, 1, kernel = [2])',
  ]);
  return `workload Net {\ninput x[1, ${random.int(5, 7)}]: int8\n${[...layers, last].join('\n')}\n}`;
}

describe('the fused search', () => {
  it('proves the optimum that trying every schedule and placement finds', async () => {
    const fused = [];
    for (let seed = 0; seed < 6; seed++) {
      const random = seeded(seed);
      const [net, on] = [randomNet(random), `Plain(bufferSize = ${random.int(6, 24)} B)`];
      const settings = `minimize ${['energy', 'edp', 'latency'][seed % 3]}\nfuse = any\nfuseLoops = 1\nfuseLayers = 2\noverlap = ${random.pick(['recompute', 'cached'])}\ntiles = dividing\nbudget = 100000000\n`;
      const [exact, exhaustive] = [
        await run(net, on, settings),
        await run(net, on, `${settings}fuseStrategy = exhaustive`),
      ];
      expect([exact.search.proven, exhaustive.search.proven], `seed ${seed}`).toEqual([true, true]);
      expect(exact.search.value / exhaustive.search.value, `seed ${seed}`).toBeCloseTo(1, 9);
      fused.push(exact.groups.length);
    }
    expect(fused.filter(Boolean).length).toBeGreaterThan(3);
  });

  it.each([9, 40])('is beaten by no tree that a user could write for two filters, with %i B', async (size) => {
    const [net, on] = [line(13, [3, 4]), `Plain(bufferSize = ${size} B)`];
    const places = ['', 'top', 'top rolling', 'under'];
    const choices = [
      [1, 2, 4],
      ['top rolling', 'under', 'under afresh'],
      places,
      ['', 'top'],
      ['', 'top'],
      ['', 'under'],
    ];
    const bodies = [...combinations(choices)].map(([by, ...chosen]) => {
      const keeps = (at) =>
        ['l0', 'x', 'l0_weight', 'l1_weight', 'l1']
          .map((tensor, i) =>
            chosen[i].startsWith(at) ? `keep ${tensor} in buffer${chosen[i].slice(at.length)}\n` : '',
          )
          .join('');
      return `{ keep x, l0_weight, l1_weight, l1 in dram\n${keeps('top')}for p by ${by}\n${keeps('under')}sequence afresh { compute l0 on mac\ncompute l1 on mac } }`;
    });
    const files = filesWith(`${net}\n${bodies.map((body, i) => `mapping M${i}: Net on ${on} ${body}`).join('\n')}`);
    const written = projectOf(files)
      .analyse('/texts/main.map')
      .studies.flatMap(({ report }) => report?.energyPj ?? []);
    const found = await run(net, on, 'minimize energy\nfuse = any');
    expect(written.length).toBeGreaterThan(5);
    expect(found.search.proven).toBe(true);
    expect(found.energyPj).toBeLessThanOrEqual(Math.min(...written) * (1 + 1e-9));
  });

  it('moves each tensor from outside once where the buffer holds a few lines', async () => {
    const { groups, memories } = await run(CHAIN, 'Plain(bufferSize = 1 KiB)', `${QUICK}fuse = any`);
    // x and c have 648 elements each, and the weights 72 + 144 + 72. The maps between have 1,296 each, and do not fit.
    expect(groups).toMatchObject([
      { layers: ['a', 'b', 'c'], outerTrafficBits: 8 * (2 * 648 + 288), recomputedMacs: 0 },
    ]);
    expect(memories.dram.tensors).not.toHaveProperty('a');
  });

  it('never does worse than layer by layer, and keeps to its requirements and constraints', async () => {
    const on = 'Npu(rows = 2, cols = 2)';
    const rules = `${QUICK}unroll k = 2 across row\nunroll q = 2 across col\nrequire buffer.peak <= 600 B\nbypass weight in pe.rf\n`;
    const [apart, fused] = [await run(CHAIN, on, rules), await run(CHAIN, on, `${rules}fuse = any`)];
    expect(fused.energyPj).toBeLessThan(apart.energyPj);
    expect(fused.memories.buffer.peakBits).toBeLessThanOrEqual(4800);
    expect(Object.keys(fused.memories['pe.rf'].tensors).filter((name) => name.endsWith('weight'))).toEqual([]);
    expect(new Set(fused.mapping.match(/parallel \w+.* across \w+/g).map((own) => own.replace(/ by \d+/, '')))).toEqual(
      new Set(['parallel k across row', 'parallel q across col']),
    );
  });

  it('gives a front whose points are mappings with their figures', async () => {
    const { front } = await run(
      CHAIN,
      'Npu(rows = 2, cols = 2, bufferSize = 700 B)',
      'minimize energy, latency\nbudget = 2000\nfuse = any\nfuseLayers = 2',
    );
    expect(front.some(({ mapping }) => mapping.includes('sequence'))).toBe(true);
    for (const { mapping, energyPj, latencyCycles } of [front[0], front.at(-1)])
      expect(reportOf(filesWith(`${CHAIN}\n${mapping}`))).toMatchObject({ energyPj, latencyCycles });
  });

  it('searches groups of one shape once, and cuts at a layer that no unit can run', async () => {
    const net = `workload Net {
      input x[1, 40]: int8
      layer a = conv(x, 1, kernel = [3], padding = 1) repeat 2
      layer odd = softmax(a)
      layer b = conv(odd, 1, kernel = [3], padding = 1) repeat 2
    }`;
    const { groups, notCosted } = await run(net, 'Plain(operations = [mac, add, max])', `${QUICK}fuse = any`);
    expect(notCosted.map(({ name }) => name)).toEqual(['odd_exp', 'odd']);
    expect(groups.map(({ layers }) => layers.filter((name) => !name.startsWith('odd')))).toEqual([
      ['a_1', 'a_2'],
      ['b_1', 'b_2'],
    ]);
  });

  it('runs a softmax online where its rows do not fit, and still gives its results', async () => {
    const net =
      'workload Net { input q[8, 2]: int8 input k[96, 2]: int8 input v[96, 2]: int8\nlayer o = attention(q, k, v) }';
    const found = await run(net, 'Plain(bufferSize = 90 B)', `${QUICK}fuse = any\nsoftmax = online`);
    // A row of scores has 96 elements, yet only q, k, v and o cross.
    expect(Object.keys(found.memories.dram.tensors).sort()).toEqual(['k', 'o', 'q', 'v']);
    expect(found.groups[0].layers).toContain('o_rescale');
    const simulated = reportOf(filesWith(`${net}\n${found.mapping}`), undefined, { simulate: true });
    expect(simulated).toMatchObject({ energyPj: found.energyPj, outputs: { equal: true, elements: 16 } });
  });

  it('returns its best so far when it is told to stop', async () => {
    const mapTasks = async (tasks) => tasks.map((task) => runTask(task, () => task.kind === 'fusion'));
    const report = await explore(filesWith(`${CHAIN}\nexplore E: Net on Plain { ${QUICK} fuse = any }`), undefined, {
      mapTasks,
    });
    expect(report.search).toMatchObject({ proven: false, stopped: 'interrupted' });
    expect(report.layers).toHaveLength(3);
  });
});

describe('the papers’ spaces', () => {
  const on = 'Plain(bufferSize = 700 B)';

  it('has the three overlap modes of depth-first stacks, and none beats the whole space', async () => {
    const free = await run(CHAIN, on, `${QUICK}fuse = any`);
    const recomputed = {};
    for (const overlap of ['recompute', 'horizontal', 'cached']) {
      const { groups, energyPj } = await run(CHAIN, on, `${QUICK}fuse = depthFirst\noverlap = ${overlap}`);
      expect(groups.flatMap(({ loops }) => loops.map(({ rank }) => rank)).join('')).toMatch(/^(p?q?)+$/);
      expect(energyPj).toBeGreaterThanOrEqual(free.energyPj * 0.99);
      recomputed[overlap] = groups[0].recomputedMacs;
    }
    expect([recomputed.recompute > 0, recomputed.cached]).toEqual([true, 0]);
  });

  it('fuses only chains without recomputation, and forks only where consumers drive it', async () => {
    const fork =
      'workload Net { input x[2, 30]: int8\nlayer a = conv(x, 2, kernel = [3])\nlayer b = conv(x, 2, kernel = [5]) }';
    const layersOf = async (fuse) =>
      (await run(fork, 'Plain', `${QUICK}fuse = ${fuse}`)).groups.map(({ layers }) => layers);
    expect(await layersOf('consumerDriven')).toEqual([['a', 'b']]);
    for (const fuse of ['noRecompute', 'storeCompute', 'depthFirst', 'matmulPatterns'])
      expect(await layersOf(fuse)).toEqual([]);
  });

  it('fuses products in pairs for the five patterns', async () => {
    const net =
      'workload Net { input x[32, 4]: int8\nlayer a = dense(x, 16)\nlayer b = dense(a, 4)\nlayer c = dense(b, 2) }';
    const { groups } = await run(net, 'Plain(bufferSize = 200 B)', `${QUICK}fuse = matmulPatterns`);
    expect(groups).toMatchObject([{ layers: ['a', 'b'], outerTrafficBits: 8 * (128 + 64 + 64 + 128) }]);
  });

  it.each(['share', 'pipeline'])('shares the hardware out with branches = %s', async (branches) => {
    const { groups, layers } = await run(
      CHAIN,
      'Npu(rows = 4, cols = 2, bufferSize = 2 KiB)',
      `${QUICK}fuse = noRecompute\nfuseLayers = 2\nbranches = ${branches}`,
    );
    expect(groups).toMatchObject([{ mode: branches }]);
    const used = layers
      .filter(({ name }) => groups[0].layers.includes(name))
      .reduce((sum, { unitsUsed }) => sum + unitsUsed, 0);
    expect(used <= 8).toBe(branches === 'pipeline');
  });

  it('cuts an array into rectangles that fit, in proportion to the work', () => {
    expect(packingsOf([12, 14], [1, 3], 1)).toEqual([
      [
        [3, 14],
        [9, 14],
      ],
    ]);
    for (const packing of packingsOf([12, 14], [5, 1, 2, 7, 3], 6)) expect(canPack([12, 14], packing)).toBe(true);
  });

  it.each(['greedy', 'depthOrder', 'annealing', 'genetic', 'treeSearch'])(
    'has the baseline %s, which repeats and proves nothing',
    async (strategy) => {
      const net = line(60, [3, 5, 3, 2]);
      const once = () =>
        run(net, 'Plain(bufferSize = 20 B)', `${QUICK}fuse = any\nfuseStrategy = ${strategy}\nseed = 7`);
      const [first, second, exact] = [
        await once(),
        await once(),
        await run(net, 'Plain(bufferSize = 20 B)', `${QUICK}fuse = any`),
      ];
      expect(second.mapping).toBe(first.mapping);
      expect(first.search).toMatchObject({ strategy, proven: false, stopped: 'heuristic' });
      expect(first.groups.length).toBeGreaterThan(0);
      expect(first.search.convergence.length).toBeGreaterThan(0);
      expect(first.energyPj).toBeGreaterThanOrEqual(exact.energyPj * (1 - 1e-9));
    },
  );
});

describe('a fused sketch', () => {
  const net = line(26, [3, 5]);
  const sketch = (body, size = 30) =>
    filesWith(`${net}\nmapping S: Net on Plain(bufferSize = ${size} B) {\nminimize energy\n${body}\n}`);
  const tiled = (by) =>
    `keep x, l0_weight, l1_weight, l1 in dram\nkeep l0_weight, l1_weight in buffer\nfor p by ${by}\nkeep x, l0 in buffer afresh\nsequence { compute l0 on mac\ncompute l1 on mac }`;

  it('takes the best size for a hole above the branch', async () => {
    const energies = Array.from({ length: 20 }, (_, i) => i + 1).flatMap((by) =>
      problemsOf(sketch(tiled(by))).length > 0 ? [] : reportOf(sketch(tiled(by))).energyPj,
    );
    const found = await explore(sketch(tiled('?')));
    expect(found.search.proven).toBe(true);
    expect(found.energyPj).toBe(Math.min(...energies));
  });

  it('maps each `auto`, and keeps what comes from outside in its backing store', async () => {
    const found = await explore(sketch('for p by 4\nkeep l0 in buffer\nsequence { auto(l0)\nauto(l1) }'));
    expect(found.mapping).toMatch(
      /keep x, l0_weight, l1_weight, l1 in dram\n {2}for p by 4\n {2}keep l0 in buffer\n {2}sequence \{/,
    );
    expect(found.memories.dram.tensors.l1.updates).toBe(20);
  });

  it('says what is too large when no size fits', async () => {
    await expect(explore(sketch(tiled('?'), 10))).rejects.toThrow(/^buffer needs 20 B \(x 7 B, /);
    await expect(explore(sketch(tiled('?'), 10))).rejects.toBeInstanceOf(InputError);
  });

  it('refuses a setting that needs `fuse`', () => {
    expect(problemsOf(sketch(`overlap = cached\n${tiled(4)}`))).toEqual([
      expect.stringContaining('overlap has no effect'),
    ]);
  });

  it('refuses `fuse` beside a tree', () => {
    expect(problemsOf(sketch(`fuse = any\n${tiled(4)}`))).toEqual([
      expect.stringContaining('A mapping fuses what its tree says'),
    ]);
  });
});
