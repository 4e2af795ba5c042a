/** A point in the plane in which searches work. For a partial solution, each figure is a lower bound. */
export interface Cost {
  energyPj: number;
  latencyCycles: number;
}

/** The score `perPj` × energy + `perCycle` × latency. */
export interface Weights {
  perPj: number;
  perCycle: number;
}

/**
 * What a search is after. With `weights` it wants all that is best for some blend of the two scores: one optimum if
 * they are equal, and the Pareto front if they are energy and latency. Without, it wants the least product.
 */
export interface Aim {
  weights?: [Weights, Weights];
  /** Nothing above these is of interest. */
  most?: Cost;
}

export const ENERGY: Weights = { perPj: 1, perCycle: 0 };
export const LATENCY: Weights = { perPj: 0, perCycle: 1 };

/** Figures closer than this are equal: sums of the same terms in another order differ by less. */
export const TOLERANCE = 1e-10;

export function weigh({ perPj, perCycle }: Weights, cost: Cost): number {
  return perPj * cost.energyPj + perCycle * cost.latencyCycles;
}

/** The least energy and the least latency, which need not be those of one cost. */
export function leastOfEach(costs: Cost[]): Cost {
  return {
    energyPj: Math.min(...costs.map(({ energyPj }) => energyPj)),
    latencyCycles: Math.min(...costs.map(({ latencyCycles }) => latencyCycles)),
  };
}

/** Whether the aim is the whole Pareto front. */
export function isFront({ weights }: Aim): boolean {
  return weights?.[0].perCycle === 0 && weights[1].perPj === 0;
}

export function usesLatency({ weights, most }: Aim): boolean {
  return !weights || weights.some(({ perCycle }) => perCycle > 0) || (most?.latencyCycles ?? Infinity) < Infinity;
}

/** The best points found so far. */
export class Frontier<T extends Cost> {
  /** By rising first score, and so by falling second score. */
  readonly points: T[] = [];
  /** Sets that could improve on the points by no more than this share are excluded too. */
  slack = TOLERANCE;
  private readonly firsts: number[] = [];
  private readonly seconds: number[] = [];

  constructor(readonly aim: Aim) {}

  private score(which: 0 | 1, cost: Cost): number {
    return this.aim.weights ? weigh(this.aim.weights[which], cost) : cost.energyPj * cost.latencyCycles;
  }

  /** Lower means more promising. */
  priority(cost: Cost): number {
    return (this.score(0, cost) + TOLERANCE) * (this.score(1, cost) + TOLERANCE);
  }

  /** Whether nothing at or above this cost can add to the frontier. */
  excludes(cost: Cost, slack = this.slack): boolean {
    const { most } = this.aim;
    if (most && (cost.energyPj > most.energyPj * (1 + TOLERANCE) || cost.latencyCycles > most.latencyCycles))
      return true;
    const below = this.countUpTo(this.score(0, cost) * (1 + slack));
    return below > 0 && this.seconds[below - 1] <= this.score(1, cost) * (1 + slack);
  }

  /** Keeps the point unless one at least as good is known. Returns whether it did. */
  offer(point: T): boolean {
    if (this.excludes(point, TOLERANCE)) return false;
    const [first, second] = [this.score(0, point), this.score(1, point)];
    const from = this.countUpTo(first * (1 - TOLERANCE) - Number.MIN_VALUE);
    let to = from;
    while (to < this.points.length && this.seconds[to] >= second * (1 - TOLERANCE)) to++;
    this.points.splice(from, to - from, point);
    this.firsts.splice(from, to - from, first);
    this.seconds.splice(from, to - from, second);
    return true;
  }

  private countUpTo(first: number): number {
    let [low, high] = [0, this.firsts.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.firsts[middle] <= first) low = middle + 1;
      else high = middle;
    }
    return low;
  }
}

export const isAtMost = (a: number[], b: number[]): boolean => a.every((score, i) => score <= b[i] * (1 + TOLERANCE));
export const beats = (a: number[], b: number[]): boolean => isAtMost(a, b) && !isAtMost(b, a);

/** The items that no other matches in every score and beats in one. Of equals, the first stays. */
export function paretoFront<T>(items: readonly T[], scoresOf: (item: T) => number[]): T[] {
  const scored = items.map((item) => ({ item, scores: scoresOf(item) }));
  scored.sort((a, b) => a.scores.map((score, i) => score - b.scores[i]).find(Boolean) ?? 0);
  let front: typeof scored = [];
  for (const candidate of scored) {
    if (front.findLast((kept) => isAtMost(kept.scores, candidate.scores))) continue;
    front = front.filter((kept) => !isAtMost(candidate.scores, kept.scores));
    front.push(candidate);
  }
  return front.map(({ item }) => item);
}
