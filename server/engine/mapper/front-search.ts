import { branchAndBound, type Node } from '../search/branch-and-bound.js';
import { ENERGY, LATENCY, TOLERANCE, type Cost, type Weights } from '../search/frontier.js';
import type { Candidate, SearchContext } from './context.js';

/** The parts of the budget that go to each end of the front, and to each corner between them. */
const SHARES = { end: 0.12, corner: 0.05 };
const MOST_CORNERS = 7;
const COARSE_SLACK = 0.01;

/**
 * The front's two ends and corners of its convex hull, each from a search for one weighted sum, so that a front that is
 * cut short is still spread over its whole length. What the ends prove raises the root's bounds.
 */
export function findCorners(root: Node, context: SearchContext): Candidate[] {
  const { budget } = context;
  const { most } = budget;
  const found: Candidate[] = [];
  const least = (weights: Weights, share: number, figure?: keyof Cost): Candidate | undefined => {
    const frontier = context.aimAt({ weights: [weights, weights] });
    for (const point of found) frontier.offer(point);
    budget.most = budget.spent + most * share;
    const floor = [...branchAndBound(root, frontier, budget), ...frontier.points];
    if (figure && floor.length > 0) root[figure] = Math.min(...floor.map((cost) => cost[figure]));
    const best = frontier.points.at(0);
    return best && !found.includes(best) && found.push(best) ? best : undefined;
  };
  const [frugal, fast] = [least(ENERGY, SHARES.end, 'energyPj'), least(LATENCY, SHARES.end, 'latencyCycles')];
  const edges = frugal && fast ? [[frugal, fast]] : [];
  for (let i = 0; i < Math.min(edges.length, MOST_CORNERS); i++) {
    const [a, b] = edges[i];
    const perCycle = (b.energyPj - a.energyPj) / (a.latencyCycles - b.latencyCycles);
    const corner = perCycle > 0 && perCycle < Infinity ? least({ perPj: 1, perCycle }, SHARES.corner) : undefined;
    if (corner) edges.push([a, corner], [corner, b]);
  }
  budget.most = most;
  return found;
}

/**
 * Most of a front's search goes into its last fraction of a percent. So it is first covered coarsely, which then also
 * bounds what an unfinished exact search leaves open.
 */
export function searchFront(root: Node, { frontier, budget }: SearchContext): Cost[] {
  frontier.slack = COARSE_SLACK;
  const left = branchAndBound(root, frontier, budget);
  const nearby = frontier.points.map(({ energyPj, latencyCycles }) => ({
    energyPj: Math.max(root.energyPj, energyPj / (1 + COARSE_SLACK)),
    latencyCycles: Math.max(root.latencyCycles, latencyCycles / (1 + COARSE_SLACK)),
  }));
  frontier.slack = TOLERANCE;
  if (left.length > 0) return [...left, ...nearby];
  return branchAndBound(root, frontier, budget).length > 0 ? nearby : [];
}
