import TinyQueue from 'tinyqueue';
import type { Budget } from './budget.js';
import { Frontier, type Cost } from './frontier.js';

/** A set of solutions, none of which costs less than the node says. */
export interface Node extends Cost {
  /** Splits the set, or offers its one solution to the frontier and returns nothing. */
  expand(): Node[];
  /**
   * Asks for the set to be searched to its end before any other. Where many sets have equally low bounds that none of
   * them reaches, this finds a good solution in the first instead of lingering in all of them.
   */
  isolated?: boolean;
}

interface Entry {
  node: Node;
  priority: number;
  /** Among equals the newest goes first, so that a plateau is crossed in depth. */
  serial: number;
}

/** Evaluations granted beyond the budget to a search that has nothing to show yet. */
const GRACE = 20_000;
/** The first isolated sets get a short turn each, so that none is searched in full before a good solution is known. */
const TRIALS = { count: 24, evaluations: 300, leastBudget: 15_000 };

/** Whether to stop. It remembers when it was first asked to, since the grace runs from then. */
function stopper(frontier: Frontier<Cost>, budget: Budget): () => boolean {
  let end = Infinity;
  return () => {
    end = budget.exhausted ? Math.min(end, budget.spent + GRACE) : Infinity;
    return end < Infinity && (frontier.points.length > 0 || budget.spent >= end);
  };
}

/** One node for all of `nodes`, with the least of their bounds. It can be expanded more than once. */
export function unionOf(nodes: Node[], isolated = false): Node {
  return {
    energyPj: nodes.reduce((least, node) => Math.min(least, node.energyPj), Infinity),
    latencyCycles: nodes.reduce((least, node) => Math.min(least, node.latencyCycles), Infinity),
    isolated,
    expand: () => nodes.slice(),
  };
}

/**
 * Best-first branch and bound. From each node taken off the queue it plunges along the best children, which finds
 * solutions early. Returns the least costs that the unexplored sets may still hold: none if the frontier is proven.
 */
export function branchAndBound(root: Node, frontier: Frontier<Cost>, budget: Budget): Cost[] {
  const before = (a: Entry, b: Entry): number => a.priority - b.priority || b.serial - a.serial;
  const mustStop = stopper(frontier, budget);
  let serial = 0;
  let trials = frontier.points.length === 0 && budget.most - budget.spent >= TRIALS.leastBudget ? 0 : TRIALS.count;
  // Rounding makes bounds tie that differ only by the order of their sums.
  const entryOf = (node: Node): Entry => ({
    node,
    priority: Math.fround(Math.log(frontier.priority(node))),
    serial: ++serial,
  });

  /** Returns the sets that it left unexplored. */
  const search = (start: Node): Node[] => {
    const queue = new TinyQueue<Entry>([], before);
    const resting: Node[] = [];
    const open = (): Node[] => [...queue.data.map(({ node }) => node), ...resting];
    let next: Node | undefined = start;
    for (;;) {
      if (trials >= TRIALS.count || queue.length === 0) for (const node of resting.splice(0)) queue.push(entryOf(node));
      const node: Node | undefined = next ?? queue.pop()?.node;
      next = undefined;
      if (!node) return [];
      if (frontier.excludes(node)) continue;
      if (mustStop()) return [node, ...open()];
      if (node.isolated && node !== start) {
        const { most } = budget;
        if (trials++ < TRIALS.count) budget.most = Math.min(most, budget.spent + TRIALS.evaluations);
        const left = search(node);
        budget.most = most;
        if (left.length > 0 && mustStop()) return [...left, ...open()];
        if (left.length > 0) resting.push(unionOf(left, true));
        continue;
      }
      let best: Entry | undefined;
      for (const child of node.expand()) {
        child.energyPj = Math.max(child.energyPj, node.energyPj);
        child.latencyCycles = Math.max(child.latencyCycles, node.latencyCycles);
        if (frontier.excludes(child)) continue;
        const entry = entryOf(child);
        if (best && before(best, entry) < 0) queue.push(entry);
        else {
          if (best) queue.push(best);
          best = entry;
        }
      }
      next = best?.node;
    }
  };
  return leastOf(search(root), frontier);
}

function leastOf(open: Node[], frontier: Frontier<Cost>): Cost[] {
  const least = new Frontier<Cost>(frontier.aim);
  for (const { energyPj, latencyCycles } of open) {
    const cost = { energyPj, latencyCycles };
    if (!frontier.excludes(cost)) least.offer(cost);
  }
  return least.points;
}

/** Visits every solution, using no bound: the slow twin of `branchAndBound`. `follow` may leave children out. */
export function enumerate(
  root: Node,
  frontier: Frontier<Cost>,
  budget: Budget,
  follow: (node: Node) => Node[] = (node) => node.expand(),
): Cost[] {
  const stack = [root];
  const mustStop = stopper(frontier, budget);
  while (stack.length > 0 && !mustStop()) {
    const children = follow(stack.pop()!);
    for (let i = children.length - 1; i >= 0; i--) stack.push(children[i]);
  }
  return leastOf(stack, frontier);
}
