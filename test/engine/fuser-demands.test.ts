import { describe, expect, it } from 'vitest';
import { runStudy } from '../../server/engine/explore/study.js';
import { ENERGY, LATENCY, weigh } from '../../server/engine/search/frontier.js';
import { walkHull } from '../../server/engine/search/hull.js';
import { explore, studyOf } from '../support/sources.js';

const PAIR = `import "./npu.acc"
workload Net {
  input x[4, 10]: int8
  layer a = conv(x, 4, kernel = [3], padding = 1)
  layer b = conv(a, 4, kernel = [3])
}`;
const ON = 'Net on Npu(rows = 2, cols = 2, bufferSize = 200 B)';
const fused = (rules, objective = 'energy') =>
  explore(`${PAIR}\nexplore E: ${ON} {\nminimize ${objective}\nbudget = 1000\nfuse = any\n${rules}\n}`);
const sketched = (rules, by = 4) =>
  explore(`${PAIR}\nmapping S: ${ON} {\n${rules}\nfor p by ${by}\nkeep a in buffer\nsequence { auto(a)\nauto(b) }\n}`);

describe('a fused search’s constraints', () => {
  it.each(['output', 'weight'])('keep each %s in a memory that holds another tensor for the group', async (role) => {
    const { groups, layers } = await fused(`keep ${role} in buffer`);
    expect(groups).toHaveLength(1);
    for (const { keeps } of layers) expect(keeps).toContainEqual(expect.objectContaining({ role, memory: 'buffer' }));
  });

  it('pin the tiles of keeps above the branch too', async () => {
    const { layers } = await fused('tile k = 2 in buffer');
    // A weight has 4 × 3 elements for each k.
    const weights = layers
      .flatMap(({ keeps }) => keeps)
      .filter((own) => own.role === 'weight' && own.memory === 'buffer');
    for (const { tile } of weights) expect(tile).toBeLessThanOrEqual(24);
    for (const { keeps } of layers)
      expect(keeps.some(({ role, memory }) => role !== 'input' && memory === 'buffer')).toBe(true);
  });
});

describe('a requirement that no layer meets by itself', () => {
  // Apart, a moves 40 + 48 + 40 B and b 40 + 48 + 32 B. Fused, each moves 40 B less.
  it.each(['energy', 'edp'])('is met by fusing, for the least %s', async (objective) => {
    const { groups, violations } = await fused('require dram.traffic <= 100 B', objective);
    expect([groups.length, violations]).toEqual([1, []]);
  });

  it('is named where fusing does not meet it either', async () => {
    await expect(fused('require dram.traffic <= 70 B', 'edp')).rejects.toThrow(
      /^No fused plan .* dram.traffic <= 70 B/,
    );
  });
});

describe('a fused sketch’s claims', () => {
  it('are a proof only where the layers’ pieces cost what they do by themselves', async () => {
    const verdict = async (objective, branch) => {
      const { search } = await explore(`import "./npu.acc"
        workload Net { input x[4, 2]: int8\nlayer a = dense(x, 2)\nlayer b = dense(a, 2) }
        mapping S: ${ON} { minimize ${objective}\nfor n by 2\nkeep a in buffer\n${branch} { auto(a)\nauto(b) } }`);
      return search.stopped;
    };
    expect(await verdict('energy', 'sequence afresh')).toBeUndefined();
    expect([await verdict('energy', 'share'), await verdict('edp', 'sequence afresh')]).toEqual([
      'heuristic',
      'heuristic',
    ]);
  });

  it('count what must cross the outermost memory in their bound', async () => {
    const { search, energyPj } = await sketched('minimize energy\nbudget = 1', '?');
    expect(search.proven).toBe(false);
    // 864 MACs; x and the weights are read, and b is written.
    expect(search.lowerBound).toBeCloseTo(864 * 0.25 + 8 * (136 * 10 + 32 * 12), 6);
    expect(search.lowerBound).toBeLessThan(energyPj);
  });

  it('meet a requirement that its free optimum breaks', async () => {
    const traffic = ({ layers }) => Math.max(...layers.map(({ memories }) => memories['pe.rf'].energyPj));
    const limit = traffic(await sketched('minimize energy')) * 0.9;
    const held = await sketched(`minimize energy\nrequire pe.rf.energy <= ${limit} pJ`);
    expect(traffic(held)).toBeLessThanOrEqual(limit);
    expect(held.search.proven).toBe(false);
  });
});

describe('a fused plan', () => {
  const run = (layers, rules) =>
    explore(`import "./npu.acc"
      workload Net { input x[2, 11]: int8\nlayer a = conv(x, 4, kernel = [3], padding = 1)\n${layers} }
      explore E: Net on Npu(rows = 3, cols = 2, bufferSize = 200 B) {\n${rules}\n}`);

  it('leaves a baseline’s group apart where that is better', async () => {
    const [layers, rules] = ['layer b = conv(a, 2, kernel = [2], stride = 2)', 'minimize latency\nbudget = 1\n'];
    const { latencyCycles } = await run(
      layers,
      `${rules}fuse = depthFirst\nfuseStrategy = genetic\nbranches = pipeline`,
    );
    expect(latencyCycles).toBeLessThanOrEqual((await run(layers, rules)).latencyCycles);
  });

  it('writes out an intermediate that an operator without a layer needs after the last layer', async () => {
    const study = studyOf(`${PAIR}\nexplore E: ${ON} {\nminimize energy\nbudget = 500\nfuse = any\n}`);
    // As when the editor fuses two layers of an ONNX model, before a concatenation.
    const { tensors } = study.workload;
    tensors.push({ ...tensors[0], name: 'joined', madeFrom: { tensors: ['a', 'b'] } });
    const { groups, memories } = await runStudy(study, {});
    expect([groups.length, memories.dram.tensors.a.updates]).toEqual([1, 40]);
  });
});

describe('the walk along a hull', () => {
  it('visits each corner, and bounds the points that no price picks', () => {
    const points = [
      [1, 20],
      [2, 10],
      [4, 9],
      [5, 4],
      [10, 1],
    ].map(([energyPj, latencyCycles]) => ({ energyPj, latencyCycles }));
    const seen = new Set();
    const cheapest = (weights) => {
      const best = points.reduce((a, b) => (weigh(weights, b) < weigh(weights, a) ? b : a));
      seen.add(best.energyPj);
      return best;
    };
    const gaps = walkHull([ENERGY, LATENCY], cheapest, () => false);
    expect(seen).toEqual(new Set([1, 2, 5, 10]));
    expect(gaps.map(Object.values).sort()).toEqual([
      [1, 10],
      [2, 4],
      [5, 1],
    ]);
  });
});
