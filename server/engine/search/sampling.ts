import { Budget } from './budget.js';
import { seeded, type Random } from './random.js';

export interface Sampling {
  /** How many candidates to cost. The first is costed whatever the budget. */
  samples: number;
  seed: number;
  shouldStop?: (spent: number) => boolean;
}

/** The samples at which the best cost fell, counted from 1. */
export type History = [sample: number, best: number][];

export interface Sampled<G> {
  best: G;
  cost: number;
  history: History;
}

/** What every heuristic does alike: draws at random, spends its budget and remembers the best. */
export class Sampler<G> {
  readonly random: Random;
  private readonly budget: Budget;
  private found?: Sampled<G>;

  constructor(
    private readonly costOf: (candidate: G) => number,
    { samples, seed, shouldStop }: Sampling,
  ) {
    this.random = seeded(seed);
    this.budget = new Budget(samples, shouldStop);
  }

  get done(): boolean {
    return this.found !== undefined && this.budget.exhausted;
  }

  /** The share of the samples that is spent. */
  get progress(): number {
    return this.budget.spent / this.budget.most;
  }

  /** There is one after the first sample. */
  get result(): Sampled<G> {
    return this.found!;
  }

  sample(candidate: G): number {
    const cost = this.costOf(candidate);
    this.budget.spent++;
    const found = (this.found ??= { best: candidate, cost: Infinity, history: [] });
    if (cost < found.cost) {
      Object.assign(found, { best: candidate, cost });
      found.history.push([this.budget.spent, cost]);
    }
    return cost;
  }
}
