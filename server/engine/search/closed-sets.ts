import { connectedParts, successorsOf, type Dag } from './dag.js';

/** A connected group of nodes, in rising order, that takes one closed set to another. */
export interface Segment {
  from: number;
  to: number;
  nodes: number[];
}

/**
 * States are sets of nodes that hold all their own predecessors: 0 is empty, and the last holds every node. A path
 * from the first to the last is a partition into connected groups, in an order in which they can run.
 */
export interface SegmentGraph {
  stateCount: number;
  /** By rising `from`, which is below `to`. Equal groups share one `nodes` array. */
  segments: Segment[];
  /** Whether every partition within the limits is a path. If not, groups are runs of consecutive nodes. */
  complete: boolean;
}

export interface GroupLimits {
  mostNodes: number;
  /** With more closed sets than this, only runs of consecutive nodes are offered. */
  mostStates?: number;
  /**
   * A set that it refuses is grown no further, so it must refuse all supersets too. It is asked once for each set of
   * two or more nodes, connected or not.
   */
  accept?: (nodes: number[]) => boolean;
}

const SPARE_STATES = 4096;
const STATES_PER_NODE = 32;
/** Pairs of closed sets can be too many even where the sets are not. */
const MOST_PAIRS = 4_000_000;

/** For each closed set, the nodes that can be added next, rising, and the set that each leads to. */
type Lattice = { node: number; to: number }[][];

/** All nodes below `prefix`, and `beyond`. Its size does not grow with the depth of a chain of blocks. */
interface ClosedSet {
  prefix: number;
  beyond: number[];
  ready: number[];
}

function latticeOf(dag: Dag, mostStates: number): Lattice | undefined {
  const successors = successorsOf(dag);
  const sources = dag.predecessors.flatMap((list, node) => (list.length === 0 ? node : []));
  const sets: ClosedSet[] = [{ prefix: 0, beyond: [], ready: sources }];
  const numbers = new Map<string, number>();
  const lattice: Lattice = [];
  for (const set of sets) {
    if (sets.length > mostStates) return undefined;
    const steps = set.ready.map((node) => {
      const beyond = new Set(set.beyond).add(node);
      let { prefix } = set;
      while (beyond.delete(prefix)) prefix++;
      const freed = successors[node].filter((next) => dag.predecessors[next].every((p) => p < prefix || beyond.has(p)));
      const ready = [...set.ready.filter((other) => other !== node), ...freed].sort((a, b) => a - b);
      // The ready nodes name the set: it is all that does not descend from them.
      const key = ready.join();
      if (!numbers.has(key)) numbers.set(key, sets.push({ prefix, beyond: [...beyond], ready }) - 1);
      return { node, to: numbers.get(key)! };
    });
    lattice.push(steps);
  }
  return lattice;
}

/** A tree of the sets met so far, by their nodes in rising order. */
interface Grown {
  nodes: number[];
  connected: boolean;
  larger?: Map<number, Grown | undefined>;
}

function walk(dag: Dag, lattice: Lattice, limits: GroupLimits, mostPairs: number): Segment[] | undefined {
  const grow = (group: Grown, node: number): Grown | undefined => {
    const larger = (group.larger ??= new Map());
    if (larger.has(node)) return larger.get(node);
    const nodes = [...group.nodes, node];
    let grown: Grown | undefined;
    if (nodes.length === 1) grown = { nodes, connected: true };
    else if (limits.accept?.(nodes) ?? true) {
      const touches = dag.neighbours[node].some((other) => group.nodes.includes(other));
      grown = { nodes, connected: touches && (group.connected || connectedParts(dag, nodes).length === 1) };
    }
    larger.set(node, grown);
    return grown;
  };
  const empty: Grown = { nodes: [], connected: false };
  const segments: Segment[] = [];
  let pairs = 0;
  for (let from = 0; from < lattice.length; from++) {
    // Adding nodes in rising order reaches each larger closed set exactly once.
    const open = [{ state: from, group: empty }];
    for (const { state, group } of open) {
      for (const { node, to } of lattice[state]) {
        const grown = node > (group.nodes.at(-1) ?? -1) && grow(group, node);
        if (!grown) continue;
        if (++pairs > mostPairs) return undefined;
        if (grown.connected) segments.push({ from, to, nodes: grown.nodes });
        if (grown.nodes.length < limits.mostNodes) open.push({ state: to, group: grown });
      }
    }
  }
  return segments;
}

export function segmentsOf(dag: Dag, limits: GroupLimits): SegmentGraph {
  const count = dag.predecessors.length;
  const lattice = latticeOf(dag, limits.mostStates ?? SPARE_STATES + STATES_PER_NODE * count);
  const segments = lattice && walk(dag, lattice, limits, MOST_PAIRS);
  if (segments) return { stateCount: lattice.length, segments, complete: true };
  const chain: Lattice = [...dag.predecessors.map((_, node) => [{ node, to: node + 1 }]), []];
  return { stateCount: count + 1, segments: walk(dag, chain, limits, Infinity)!, complete: false };
}

/** A state's waiting values are pruned early once there are this many more than after the last pruning. */
const PRUNING_BATCH = 4096;

/**
 * The values of the best paths through the graph. `extend` gives what a value can become over a segment, and `prune`
 * keeps those that may still win among values of one state: the least for an optimum, a Pareto set for a front.
 */
export function bestPaths<T>(
  graph: SegmentGraph,
  start: T,
  extend: (sofar: T, segment: Segment) => T[],
  prune: (all: T[]) => T[],
): T[] {
  const waiting = Array.from({ length: graph.stateCount }, (_, state): T[] => (state === 0 ? [start] : []));
  const pruneAt = waiting.map(() => PRUNING_BATCH);
  const take = (state: number): T[] => (waiting[state].length > 0 ? prune(waiting[state].splice(0)) : []);
  let [state, values] = [-1, [] as T[]];
  for (const segment of graph.segments) {
    const { from, to } = segment;
    if (from !== state) [state, values] = [from, take(from)];
    for (const value of values) for (const extended of extend(value, segment)) waiting[to].push(extended);
    if (waiting[to].length < pruneAt[to]) continue;
    waiting[to] = take(to);
    pruneAt[to] = 2 * waiting[to].length + PRUNING_BATCH;
  }
  return take(graph.stateCount - 1);
}

export interface Partition {
  /** In an order in which they can run. */
  groups: number[][];
  cost: number;
}

interface Path {
  cost: number;
  last?: { nodes: number[]; before: Path };
}

/** The partition of least summed cost; without groups, and infinite, if there is none. Each group is costed once. */
export function cheapestPartition(graph: SegmentGraph, costOf: (nodes: number[]) => number): Partition {
  const costs = new Map<number[], number>();
  const [best] = bestPaths<Path>(
    graph,
    { cost: 0 },
    (before, { nodes }) => {
      if (!costs.has(nodes)) costs.set(nodes, costOf(nodes));
      const cost = before.cost + costs.get(nodes)!;
      return cost < Infinity ? [{ cost, last: { nodes, before } }] : [];
    },
    (all) => [all.reduce((a, b) => (b.cost < a.cost ? b : a))],
  );
  const groups: number[][] = [];
  for (let step = best?.last; step; step = step.before.last) groups.push(step.nodes);
  return { groups: groups.reverse(), cost: best?.cost ?? Infinity };
}
