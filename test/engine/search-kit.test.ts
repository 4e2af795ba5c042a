import { describe, expect, test } from 'vitest';
import { anneal } from '../../server/engine/search/anneal.js';
import { bestPaths, cheapestPartition, segmentsOf } from '../../server/engine/search/closed-sets.js';
import { evolve } from '../../server/engine/search/evolve.js';
import { paretoFront } from '../../server/engine/search/frontier.js';
import {
  annealPartition,
  depthOrderPartition,
  evolvePartition,
  greedyPartition,
} from '../../server/engine/search/partitions.js';
import { treeSearch } from '../../server/engine/search/tree-search.js';
import { allPartitions, isValidPartition } from '../support/partitions.js';
import { seeded } from '../support/random.js';

const range = (count) => Array.from({ length: count }, (_, i) => i);
const sum = (values) => values.reduce((a, b) => a + b, 0);
const nameOf = (groups) => groups.map(String).sort().join(' ');

function dagOf(predecessors) {
  const joined = (a, b) =>
    predecessors[a].includes(b) ||
    predecessors[b].includes(a) ||
    predecessors[a].some((p) => predecessors[b].includes(p));
  const nodes = range(predecessors.length);
  return { predecessors, neighbours: nodes.map((a) => nodes.filter((b) => a !== b && joined(a, b))) };
}

const randomDag = (random, count) => dagOf(range(count).map((node) => range(node).filter(() => random.chance(0.35))));

/** Arbitrary but repeatable, with a fifth of the larger groups illegal. */
const randomCost = (seed) => (nodes) => {
  const random = seeded(nodes.reduce((mask, node) => mask + 2 ** node, seed * 1024));
  return nodes.length > 1 && random.chance(0.2) ? Infinity : 10 + random.int(0, 10 * nodes.length);
};

const allPaths = (graph) =>
  bestPaths(
    graph,
    [],
    (groups, { nodes }) => [[...groups, nodes]],
    (all) => all,
  );

describe('closed sets', () => {
  test('the paths are exactly the valid partitions within the limits', () => {
    for (let seed = 0; seed < 60; seed++) {
      const random = seeded(seed);
      const dag = randomDag(random, random.int(1, 6));
      const limits = { mostNodes: random.int(1, 6), accept: (nodes) => sum(nodes) <= 3 + (seed % 12) };
      const graph = segmentsOf(dag, limits);
      const allowed = (group) => group.length === 1 || (group.length <= limits.mostNodes && limits.accept(group));
      const expected = allPartitions(dag).filter((groups) => groups.every(allowed));
      const paths = allPaths(graph);
      expect(new Set(paths.map(nameOf))).toEqual(new Set(expected.map(nameOf)));
      expect(paths.every((groups) => isValidPartition(dag, groups))).toBe(true);
      expect(graph.complete).toBe(true);
      expect(graph.segments.every(({ from, to }, i, all) => from < to && from >= (all[i - 1]?.from ?? 0))).toBe(true);
      const groups = graph.segments.map(({ nodes }) => nodes);
      expect(new Set(groups).size).toBe(new Set(groups.map(String)).size);
    }
  });

  test('optima and fronts equal those of all partitions', () => {
    for (let seed = 0; seed < 30; seed++) {
      const dag = randomDag(seeded(seed), 7);
      const [first, second] = [randomCost(seed), randomCost(seed + 100)];
      const graph = segmentsOf(dag, { mostNodes: 7 });
      const all = allPartitions(dag).map((groups) => [sum(groups.map(first)), Math.max(...groups.map(second))]);
      const best = cheapestPartition(graph, first);
      expect(best.cost).toBe(Math.min(...all.map(([cost]) => cost)));
      expect(sum(best.groups.map(first))).toBe(best.cost);
      const front = (points) => paretoFront(points, (point) => point);
      const extend = ([a, b], { nodes }) => [[a + first(nodes), Math.max(b, second(nodes))]];
      expect(bestPaths(graph, [0, 0], extend, front)).toEqual(front(all));
    }
  });

  test('too many closed sets leave runs of the order', () => {
    const fan = dagOf([[], [0], [0], [0], [0], [1, 2, 3, 4]]);
    expect(segmentsOf(fan, { mostNodes: 6, mostStates: 18 })).toMatchObject({ stateCount: 18, complete: true });
    const graph = segmentsOf(fan, { mostNodes: 6, mostStates: 17 });
    expect(graph).toMatchObject({ stateCount: 7, complete: false });
    expect(allPaths(graph)).toHaveLength(2 ** 5);
  });

  test('each further block of a chain adds the same work', () => {
    const segments = (blocks) => {
      const diamond = (at) => [at > 0 ? [at - 1] : [], [at], [at], [at + 1, at + 2]];
      const predecessors = range(blocks).flatMap((block) => diamond(4 * block));
      const neighbours = predecessors.map((list) => list.slice());
      predecessors.forEach((list, node) => list.forEach((before) => neighbours[before].push(node)));
      const graph = segmentsOf({ predecessors, neighbours }, { mostNodes: 8 });
      expect(graph).toMatchObject({ stateCount: 5 * blocks + 1, complete: true });
      return graph.segments.length;
    };
    expect(segments(1010) - segments(10)).toBe(1000 * (segments(11) - segments(10)));
  });
});

describe('baselines over partitions', () => {
  const baselines = { greedyPartition, depthOrderPartition, annealPartition, evolvePartition };

  test.each(Object.keys(baselines))('%s gives legal partitions, repeatably, and costs only legal groups', (name) => {
    let optimal = 0;
    for (let seed = 0; seed < 20; seed++) {
      const dag = randomDag(seeded(seed), 8);
      const [costOf, options] = [randomCost(seed), { samples: 2000, seed, mostNodes: 4 }];
      const graph = segmentsOf(dag, options);
      const unasked = new Set(graph.segments.map(({ nodes }) => String(nodes)));
      const found = baselines[name](
        dag,
        (nodes) => (unasked.delete(String(nodes)) ? costOf(nodes) : expect.fail()),
        options,
      );
      expect(isValidPartition(dag, found.groups)).toBe(true);
      expect(sum(found.groups.map(costOf))).toBe(found.cost);
      expect(found.history.at(-1)[1]).toBe(found.cost);
      if (seed === 0) expect(baselines[name](dag, costOf, options)).toEqual(found);
      const { cost } = cheapestPartition(graph, costOf);
      expect(found.cost).toBeGreaterThanOrEqual(cost);
      if (found.cost === cost) optimal++;
    }
    if (/anneal|evolve/.test(name)) expect(optimal).toBeGreaterThanOrEqual(15);
  });

  test('greedy merging takes the largest gain, and misses two smaller ones', () => {
    const costs = { '0,1': 14, '1,2': 12, '2,3': 14 };
    const costOf = (nodes) => (nodes.length === 1 ? 10 : (costs[nodes] ?? Infinity));
    const [chain, options] = [dagOf([[], [0], [1], [2]]), { samples: 10, seed: 1, mostNodes: 4 }];
    expect(greedyPartition(chain, costOf, options)).toMatchObject({ groups: [[0], [1, 2], [3]], cost: 32 });
    expect(depthOrderPartition(chain, costOf, options).cost).toBe(28);
  });

  test('depth order cannot fuse along parallel branches', () => {
    const dag = dagOf([[], [0], [1], [0], [3]]);
    const costOf = (nodes) => (['1,2', '3,4'].includes(String(nodes)) ? 1 : nodes.length);
    expect(depthOrderPartition(dag, costOf, { samples: 1, seed: 1, mostNodes: 5 }).cost).toBe(5);
    expect(cheapestPartition(segmentsOf(dag, { mostNodes: 5 }), costOf).cost).toBe(3);
  });

  test('a seeded start is never lost, and a stop is obeyed', () => {
    const [dag, costOf] = [randomDag(seeded(3), 9), randomCost(3)];
    const { groups, cost } = cheapestPartition(segmentsOf(dag, { mostNodes: 9 }), costOf);
    const options = { samples: Infinity, seed: 1, mostNodes: 9, shouldStop: (spent) => spent > 40 };
    expect(evolvePartition(dag, costOf, { ...options, start: groups }).history).toEqual([[1, cost]]);
    expect(annealPartition(dag, costOf, options).history.at(-1)[0]).toBeLessThan(64);
  });
});

describe('heuristics over any genome', () => {
  // One of 8^10 lists is the target, so that blind sampling would not find it.
  const target = [3, 1, 4, 1, 5, 7, 2, 6, 5, 3];
  const costOf = (picks) => 1 + sum(picks.map((pick, i) => Math.abs(pick - target[i])));
  const species = {
    costOf,
    start: (random) => target.map(() => random.int(0, 7)),
    mutate: (picks, random) => picks.with(random.int(0, 9), random.int(0, 7)),
    cross: (a, b, random) => a.map((pick, i) => (random.chance(0.5) ? pick : b[i])),
  };

  test.each([anneal, evolve])('%o finds a hidden list', (search) => {
    expect(search(species, { samples: 3000, seed: 1 })).toMatchObject({ best: target, cost: 1 });
  });

  test('tree search beats blind sampling', () => {
    const random = seeded(1);
    const blind = Math.min(...range(3000).map(() => costOf(species.start(random))));
    expect(treeSearch((picks) => (picks.length < 10 ? 8 : 0), costOf, { samples: 3000, seed: 1 }).cost).toBeLessThan(
      blind,
    );
  });

  test('tree search tries each leaf of an uneven tree once, and ends', () => {
    const tried = [];
    const found = treeSearch(
      (picks) => 5 - sum(picks) - picks.length,
      (picks) => (tried.push(String(picks)), picks[0] === 0 ? Infinity : 10 - picks.length),
      { samples: 1000, seed: 2 },
    );
    // The compositions of 5.
    expect([tried.length, new Set(tried).size]).toEqual([16, 16]);
    expect(found).toMatchObject({ picks: [1, 0, 0, 0], cost: 6, complete: true });
  });
});
