import { anneal } from './anneal.js';
import { cheapestPartition, segmentsOf, type Partition } from './closed-sets.js';
import type { Dag } from './dag.js';
import { evolve } from './evolve.js';
import { groupsByNode, PartitionSpecies, runnable, union } from './partition-genome.js';
import { seeded } from './random.js';
import { Sampler, type History, type Sampled, type Sampling } from './sampling.js';

/** Of a connected group in rising order: infinite if it is illegal. Single nodes are always legal. */
export type GroupCost = (nodes: number[]) => number;

export interface PartitionOptions extends Sampling {
  mostNodes: number;
}

export interface SampledPartition extends Partition {
  history: History;
}

/** A heuristic to measure `cheapestPartition` against. Each costs a group at most once. */
export type PartitionBaseline = (dag: Dag, costOf: GroupCost, options: PartitionOptions) => SampledPartition;

function partitionOf({ best, cost, history }: Sampled<number[][]>): SampledPartition {
  return { groups: best, cost, history };
}

/** From single nodes, merges the two groups that gain most until none gain. A sample is one merge made. */
export const greedyPartition: PartitionBaseline = (dag, costOf, options) => {
  const species = new PartitionSpecies(dag, costOf, options.mostNodes);
  const sampler = new Sampler((groups: number[][]) => species.costOf(groups), options);
  const bestMerge = (groups: number[][]): number[][] | undefined => {
    const groupOf = groupsByNode(groups);
    const merges = groups.flatMap((a) =>
      [...new Set(a.flatMap((node) => dag.neighbours[node].map((other) => groupOf[other])))]
        .filter((b) => b[0] > a[0] && isConvex(dag, union(a, b)))
        .map((b) => ({ a, b, gain: species.groupCost(a) + species.groupCost(b) - species.groupCost(union(a, b)) })),
    );
    for (const { a, b } of merges.filter(({ gain }) => gain > 0).sort((x, y) => y.gain - x.gain)) {
      const merged = runnable(dag, [...groups.filter((group) => group !== a && group !== b), union(a, b)]);
      if (merged.length < groups.length) return merged;
    }
    return undefined;
  };
  let groups: number[][] | undefined = dag.predecessors.map((_, node) => [node]);
  while (groups) {
    sampler.sample(groups);
    groups = sampler.done ? undefined : bestMerge(groups);
  }
  return partitionOf(sampler.result);
};

/** Whether no path leaves the nodes and comes back. */
function isConvex({ predecessors }: Dag, nodes: number[]): boolean {
  const inside = new Set(nodes);
  const above = new Set(nodes.flatMap((node) => predecessors[node].filter((p) => !inside.has(p))));
  for (const node of above) {
    if (inside.has(node)) return false;
    if (node > nodes[0]) for (const before of predecessors[node]) above.add(before);
  }
  return true;
}

/** The best partition into runs of the nodes sorted by depth. It is one sample; told to stop, it tries no new group. */
export const depthOrderPartition: PartitionBaseline = (dag, costOf, { mostNodes, shouldStop }) => {
  const depths: number[] = [];
  for (const before of dag.predecessors) depths.push(1 + Math.max(0, ...before.map((node) => depths[node])));
  const order = depths.map((_, node) => node).sort((a, b) => depths[a] - depths[b]);
  const places: number[] = [];
  order.forEach((node, place) => (places[node] = place));
  const renumbered = (lists: number[][]): number[][] => order.map((node) => lists[node].map((other) => places[other]));
  const sorted = { predecessors: renumbered(dag.predecessors), neighbours: renumbered(dag.neighbours) };
  const original = (run: number[]): number[] => run.map((place) => order[place]).sort((a, b) => a - b);
  const { groups, cost } = cheapestPartition(segmentsOf(sorted, { mostNodes, mostStates: 0 }), (run) =>
    run.length > 1 && shouldStop?.(0) ? Infinity : costOf(original(run)),
  );
  return { groups: groups.map(original), cost, history: [[1, cost]] };
};

export const annealPartition: PartitionBaseline = (dag, costOf, options) =>
  partitionOf(anneal(new PartitionSpecies(dag, costOf, options.mostNodes), options));

/** Cocco's genetic search. `start`, such as another baseline's groups, joins the first generation. */
export function evolvePartition(
  dag: Dag,
  costOf: GroupCost,
  options: PartitionOptions & { start?: number[][]; population?: number },
): SampledPartition {
  const species = new PartitionSpecies(dag, costOf, options.mostNodes);
  const start = options.start?.map((group) => union(group, []));
  return partitionOf(evolve(species, { ...options, starts: start && [species.repair(start, seeded(options.seed))] }));
}
