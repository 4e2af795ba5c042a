import { describe, expect, it } from 'vitest';
import { ENERGY, LATENCY, weigh } from '../../server/engine/search/frontier.js';
import { walkHull } from '../../server/engine/search/hull.js';
import { explore } from '../support/sources.js';

const PAIR = `import "./npu.acc"
workload Net {
  input x[4, 10]: int8
  layer a = conv(x, 4, kernel = [3], padding = 1)
  layer b = conv(a, 4, kernel = [3])
}`;
const ON = 'Net on Npu(rows = 2, cols = 2, bufferSize = 200 B)';
const fused = (rules) =>
  explore(`${PAIR}\nexplore E: ${ON} {\nminimize energy\nbudget = 1000\nfuse = any\n${rules}\n}`);
const sketched = (rules, on = ON) =>
  explore(`${PAIR}\nmapping S: ${on} {\n${rules}\nfor p by 4\nkeep a in buffer\nsequence { auto(a)\nauto(b) }\n}`);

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

describe('a fused sketch’s claims', () => {
  it('meet a requirement that its free optimum breaks', async () => {
    const traffic = ({ layers }) => Math.max(...layers.map(({ memories }) => memories['pe.rf'].energyPj));
    const limit = traffic(await sketched('minimize energy')) * 0.9;
    const held = await sketched(`minimize energy\nrequire pe.rf.energy <= ${limit} pJ`);
    expect(traffic(held)).toBeLessThanOrEqual(limit);
    expect(held.search.proven).toBe(false);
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
