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

function mustStop(frontier: Frontier<Cost>, budget: Budget, limit: { at: number }): boolean {
  if (!budget.exhausted) return false;
  limit.at = Math.min(limit.at, budget.spent + GRACE);
  return frontier.points.length > 0 || budget.spent >= limit.at;
}

/**
 * Best-first branch and bound. From each node taken off the queue it plunges along the best children, which finds
 * solutions early. Returns the least costs that the unexplored sets may still hold: none if the frontier is proven.
 */
export function branchAndBound(root: Node, frontier: Frontier<Cost>, budget: Budget): Cost[] {
  const before = (a: Entry, b: Entry): number => a.priority - b.priority || b.serial - a.serial;
  const limit = { at: Infinity };
  let serial = 0;
  const search = (start: Node): Node[] => {
    const queue = new TinyQueue<Entry>([], before);
    const open = (): Node[] => queue.data.map(({ node }) => node);
    let next: Node | undefined = start;
    while ((next ??= queue.pop()?.node)) {
      const node: Node = next;
      next = undefined;
      if (frontier.excludes(node)) continue;
      if (mustStop(frontier, budget, limit)) return [node, ...open()];
      if (node.isolated && node !== start) {
        const left = search(node);
        if (left.length > 0) return [...left, ...open()];
        continue;
      }
      let best: Entry | undefined;
      for (const child of node.expand()) {
        child.energyPj = Math.max(child.energyPj, node.energyPj);
        child.latencyCycles = Math.max(child.latencyCycles, node.latencyCycles);
        if (frontier.excludes(child)) continue;
        // Rounding makes bounds tie that differ only by the order of their sums.
        const entry = { node: child, priority: Math.fround(Math.log(frontier.priority(child))), serial: ++serial };
        if (best && before(best, entry) < 0) queue.push(entry);
        else {
          if (best) queue.push(best);
          best = entry;
        }
      }
      next = best?.node;
    }
    return [];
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
  const limit = { at: Infinity };
  while (stack.length > 0 && !mustStop(frontier, budget, limit)) {
    const children = follow(stack.pop()!);
    for (let i = children.length - 1; i >= 0; i--) stack.push(children[i]);
  }
  return leastOf(stack, frontier);
}
