// The three searches of Mei et al., ZigZag: A Memory-Centric Rapid DNN Accelerator Design Space Exploration
// Framework, §IV-B to D, over our space and our cost model.
import type { Node } from '../search/branch-and-bound.js';
import type { Frontier, Cost } from '../search/frontier.js';
import { LoopNode } from './loop-search.js';

/** Whether the node places a keep of a tensor without windows that reuses nothing which the keep beneath it does not. */
function placesIdleLevel(node: LoopNode): boolean {
  return node.placed.some((operand, i) => {
    const { rankKinds } = node.frame.chains[operand][0].way.link.operand;
    if (rankKinds.includes('window')) return false;
    if (node.placed.indexOf(operand) < i) return true;
    for (let below = node.parent; below?.parent; below = below.parent) {
      if (rankKinds[below.rank] === 'idle') return false;
      if (below.placed.includes(operand)) return true;
    }
    return false;
  });
}

/** §IV-C: every mapping but those in which a memory between two others adds no reuse. */
export function followHeuristic(node: Node): Node[] {
  return node.expand().filter((child) => !(child instanceof LoopNode && placesIdleLevel(child)));
}

/** §IV-D: tries every way to reach the next keep, and goes on from the one that is cheapest so far. */
export function followIterative(frontier: Frontier<Cost>): (node: Node) => Node[] {
  return (node) => {
    if (!(node instanceof LoopNode)) return node.expand().sort((a, b) => frontier.priority(a) - frontier.priority(b));
    let best: LoopNode | undefined;
    const run: LoopNode[] = [node];
    for (let at = run.pop(); at; at = run.pop()) {
      for (const child of at.expand() as LoopNode[]) {
        if (child.placed.length === 0) run.push(child);
        else if (!best || frontier.priority(child) < frontier.priority(best)) best = child;
      }
    }
    return best ? [best] : [];
  };
}
