import { ENERGY, Frontier, LATENCY, weigh, type Cost, type Weights } from '../search/frontier.js';

/** One choice for each of a network's layers, and their total cost. */
export interface Plan<T extends Cost> extends Cost {
  choices: T[];
}

export function planOf<T extends Cost>(choices: T[]): Plan<T> {
  let [energyPj, latencyCycles] = [0, 0];
  for (const choice of choices) {
    energyPj += choice.energyPj;
    latencyCycles += choice.latencyCycles;
  }
  return { choices, energyPj, latencyCycles };
}

/** By rising energy. */
function frontOf<T extends Cost>(options: Iterable<T>): T[] {
  const frontier = new Frontier<T>({ weights: [ENERGY, LATENCY] });
  for (const option of options) frontier.offer(option);
  return frontier.points;
}

export function leastWeighted<T extends Cost>(layers: T[][], weights: Weights): Plan<T> {
  return planOf(
    layers.map((options) => frontOf(options).reduce((a, b) => (weigh(weights, b) < weigh(weights, a) ? b : a))),
  );
}

/** The energy that it costs to save a cycle by going from `a` to the faster `b`. */
function price(a: Cost, b: Cost): number {
  return (b.energyPj - a.energyPj) / (a.latencyCycles - b.latencyCycles);
}

/**
 * The plan of least total energy × total latency. A product's minimum lies on a corner of the convex hull, and the
 * corners of a sum are reached by buying each layer's cycles in the order of their price.
 */
export function leastProduct<T extends Cost>(layers: T[][]): Plan<T> {
  const hulls = layers.map((options) => {
    const hull: T[] = [];
    for (const point of frontOf(options)) {
      while (hull.length > 1 && price(hull.at(-2)!, hull.at(-1)!) >= price(hull.at(-1)!, point)) hull.pop();
      hull.push(point);
    }
    return hull;
  });
  const purchases = hulls.flatMap((hull, layer) => hull.slice(1).map((to, i) => ({ layer, from: hull[i], to })));
  purchases.sort((a, b) => price(a.from, a.to) - price(b.from, b.to));
  const choices = hulls.map((hull) => hull[0]);
  let { energyPj, latencyCycles } = planOf(choices);
  let [least, bought] = [energyPj * latencyCycles, 0];
  purchases.forEach(({ from, to }, i) => {
    energyPj += to.energyPj - from.energyPj;
    latencyCycles += to.latencyCycles - from.latencyCycles;
    if (energyPj * latencyCycles < least) [least, bought] = [energyPj * latencyCycles, i + 1];
  });
  for (const { layer, to } of purchases.slice(0, bought)) choices[layer] = to;
  return planOf(choices);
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
 * The Pareto front of total energy and latency, joined layer by layer. It is `complete` unless it had to be thinned.
 * With `asFloor`, a point that is dropped lowers its neighbour, so that the result bounds all plans from below.
 */
export function paretoPlans<T extends Cost>(
  layers: T[][],
  asFloor = false,
): { plans: (Cost & { plan(): Plan<T> })[]; complete: boolean } {
  let front: Partial<T>[] = [{ energyPj: 0, latencyCycles: 0 }];
  let complete = true;
  for (const options of layers) {
    const sums = frontOf(options).flatMap((choice) =>
      front.map((earlier) => {
        const [energyPj, latencyCycles] = [
          earlier.energyPj + choice.energyPj,
          earlier.latencyCycles + choice.latencyCycles,
        ];
        return { energyPj, latencyCycles, choice, earlier };
      }),
    );
    front = frontOf(sums.sort((a, b) => a.energyPj - b.energyPj));
    complete &&= front.length <= MOST_PARTIAL_PLANS;
    const kept = new Set(thinned(front, MOST_PARTIAL_PLANS));
    let last = front[0];
    for (const plan of asFloor ? front : []) {
      if (kept.has(plan)) last = plan;
      else last.latencyCycles = plan.latencyCycles;
    }
    front = [...kept];
  }
  const unwind = (last: Partial<T>): Plan<T> => {
    const choices: T[] = [];
    for (let at = last; at.earlier; at = at.earlier) choices.push(at.choice!);
    return planOf(choices.reverse());
  };
  return { plans: front.map((last) => ({ ...last, plan: () => unwind(last) })), complete };
}
