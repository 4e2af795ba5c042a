import { bestPaths, type SegmentGraph } from './closed-sets.js';
import { ENERGY, Frontier, LATENCY, TOLERANCE, weigh, type Cost, type Weights } from './frontier.js';
import { walkHull } from './hull.js';

/** What a whole workload's mapping is to achieve: the least weighted sum, the least product, or the Pareto front. */
export type Goal = Weights | 'product' | 'front';

/** One choice for each of a network's layers or groups, and their total cost. */
export interface Plan<T extends Cost> extends Cost {
  choices: T[];
}

export interface Plans<T extends Cost> {
  plans: (Cost & { plan(): Plan<T> })[];
  /** False if a front had to be thinned. */
  complete: boolean;
}

export function planOf<T extends Cost>(choices: T[]): Plan<T> {
  let [energyPj, latencyCycles] = [0, 0];
  for (const choice of choices) {
    energyPj += choice.energyPj;
    latencyCycles += choice.latencyCycles;
  }
  return { choices, energyPj, latencyCycles };
}

/** The graph whose one path takes these groups in turn. */
export function chainOf(groups: number[][]): SegmentGraph {
  return {
    stateCount: groups.length + 1,
    segments: groups.map((nodes, from) => ({ from, to: from + 1, nodes })),
    complete: true,
  };
}

/** By rising energy. */
function frontOf<T extends Cost>(options: T[]): T[] {
  const frontier = new Frontier<T>({ weights: [ENERGY, LATENCY] });
  for (const option of options.toSorted((a, b) => a.energyPj - b.energyPj)) frontier.offer(option);
  return frontier.points;
}

/** At most `most` of the items, evenly spread, with both ends. */
export function thinned<T>(items: T[], most: number): T[] {
  if (items.length <= most) return items;
  return Array.from({ length: most }, (_, i) => items[Math.round((i * (items.length - 1)) / (most - 1))]);
}

const MOST_PARTIAL_PLANS = 4000;

interface Partial<T> extends Cost {
  choice?: T;
  earlier?: Partial<T>;
}

/**
 * The best paths through the graph, if any, with one option for each segment on the way. With `asFloor`, a point that thinning
 * drops lowers its neighbour, so that the result bounds all plans from below.
 */
export function bestPlans<T extends Cost>(
  graph: SegmentGraph,
  optionsOf: (nodes: number[]) => T[],
  goal: Goal,
  asFloor = false,
): Plans<T> {
  const fronts = new Map(
    [...new Set(graph.segments.map(({ nodes }) => nodes))].map((nodes) => [nodes, frontOf(optionsOf(nodes))]),
  );
  const join = (pick: <C extends Cost>(options: C[]) => C[], prune = pick<Partial<T>>): Partial<T>[] =>
    bestPaths<Partial<T>>(
      graph,
      { energyPj: 0, latencyCycles: 0 },
      (earlier, { nodes }) =>
        pick(fronts.get(nodes)!).map((choice) => {
          const [energyPj, latencyCycles] = [
            earlier.energyPj + choice.energyPj,
            earlier.latencyCycles + choice.latencyCycles,
          ];
          return { energyPj, latencyCycles, choice, earlier };
        }),
      prune,
    );
  const cheapest = (weights: Weights): Partial<T> | undefined =>
    join((options) =>
      options.length > 1 ? [options.reduce((a, b) => (isCheaper(weights, b, a) ? b : a))] : options,
    )[0];
  let complete = true;
  const thinnedFront = (all: Partial<T>[]): Partial<T>[] => {
    const front = frontOf(all);
    const kept = new Set(thinned(front, MOST_PARTIAL_PLANS));
    complete &&= kept.size === front.length;
    let last = front[0];
    for (const plan of asFloor ? front : []) {
      if (kept.has(plan)) last = plan;
      else last.latencyCycles = plan.latencyCycles;
    }
    return [...kept];
  };
  const ends =
    goal === 'front'
      ? join((options) => options, thinnedFront)
      : [goal === 'product' ? leastProduct(cheapest) : cheapest(goal)].filter((end) => end !== undefined);
  const unwind = (last: Partial<T>): Plan<T> => {
    const choices: T[] = [];
    for (let at = last; at.earlier; at = at.earlier) choices.push(at.choice!);
    return planOf(choices.reverse());
  };
  return {
    plans: ends.map((last) => ({
      energyPj: last.energyPj,
      latencyCycles: last.latencyCycles,
      plan: () => unwind(last),
    })),
    complete,
  };
}

/** Among equals, the one that is better in the figure without a weight. */
function isCheaper(weights: Weights, a: Cost, b: Cost): boolean {
  const [own, other] = [weigh(weights, a), weigh(weights, b)];
  if (Math.abs(own - other) > other * TOLERANCE) return own < other;
  return weights.perPj === 0 ? a.energyPj < b.energyPj : a.latencyCycles < b.latencyCycles;
}

/** The least energy × latency lies on a corner of the convex hull. */
function leastProduct<T extends Cost>(cheapest: (weights: Weights) => T | undefined): T | undefined {
  const best = new Frontier<T>({});
  const visit = (weights: Weights): T | undefined => {
    const point = cheapest(weights);
    if (point) best.offer(point);
    return point;
  };
  walkHull([ENERGY, LATENCY], visit, (tip) => best.excludes(tip));
  return best.points[0];
}
