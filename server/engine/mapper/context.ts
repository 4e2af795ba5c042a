import type { Memory } from '../../../language/model/hardware.js';
import type { Requirement, SearchSettings } from '../../../language/model/study.js';
import { evaluate, fits } from '../cost/evaluate.js';
import { ProfileCache } from '../count/traffic.js';
import { fixedCycles } from '../latency/latency.js';
import { wholeCycles } from '../latency/timing.js';
import { completeLoops, type Nest, type Target } from '../nest/nest.js';
import type { Budget } from '../search/budget.js';
import { Frontier, usesLatency, type Aim, type Cost } from '../search/frontier.js';
import { figureOf, idealCycles, satisfies, upperLimit } from './requirements.js';
import type { Restrictions } from './restrictions.js';

/** A whole mapping of one layer and its cost. */
export interface Candidate extends Cost {
  nest: Nest;
}

/** What all the nodes of one layer's search share. */
export class SearchContext {
  readonly cache = new ProfileCache();
  frontier: Frontier<Candidate>;
  /** Whether bounds need latency. Where they do not, they give only that of the units' own steps. */
  timed = true;
  /** By requirement: the nearest value among the mappings that it turned down. */
  readonly misses = new Map<Requirement, number>();
  readonly mostComputeCycles: number;

  constructor(
    readonly target: Target,
    readonly restrictions: Restrictions,
    readonly requirements: readonly Requirement[],
    readonly settings: SearchSettings,
    readonly budget: Budget,
    aim: Aim,
  ) {
    this.frontier = this.aimAt(aim);
    this.mostComputeCycles = upperLimit(requirements, ({ name }) => name === 'computeCycles');
  }

  /** Starts a new frontier, narrowed by the requirements that bound energy or latency. */
  aimAt({ weights, most }: Aim): Frontier<Candidate> {
    const limit = (name: string): number =>
      upperLimit(this.requirements, (figure) => figure.scope === 'total' && figure.name === name);
    const busy = this.requirements.filter(
      ({ figure, relation }) => figure.name === 'utilisation' && relation.startsWith('>'),
    );
    const latencies = busy.map(({ limit: share }) => (idealCycles(this.target) / share) * (1 + 1e-9));
    const aim = {
      weights,
      most: {
        energyPj: Math.min(most?.energyPj ?? Infinity, limit('energy')),
        latencyCycles: Math.min(most?.latencyCycles ?? Infinity, limit('latency'), ...latencies),
      },
    };
    this.timed = usesLatency(aim) || this.target.hardware.leakagePjPerCycle > 0;
    return (this.frontier = new Frontier(aim));
  }

  /** Whether the search may skip what its bounds rule out. */
  get prunes(): boolean {
    return this.settings.strategy === 'exact';
  }

  get dividing(): boolean {
    return this.settings.tiles === 'dividing';
  }

  /** The bits that a memory's tiles may take together. */
  roomIn(memory: Memory): number {
    const limit = upperLimit(this.requirements, (figure) => figure.name === 'peak' && figure.memory === memory.path);
    return Math.min(memory.sizeBits, limit);
  }

  /** The cost that follows from bounds on the dynamic energy and on the cycles from first load to last drain. */
  costOf(dynamicPj: number, cycles: number): Cost {
    const latencyCycles = wholeCycles(fixedCycles(this.target) + cycles);
    return { energyPj: dynamicPj + this.target.hardware.leakagePjPerCycle * latencyCycles, latencyCycles };
  }

  /** Costs a whole mapping with the same code that costs a user's, and offers it to the frontier. */
  consider(nest: Nest): void {
    this.budget.spent += 20;
    const evaluation = evaluate({ ...nest, loops: completeLoops(nest.layer, nest.loops) }, this.cache);
    if (!fits(evaluation)) return;
    for (const requirement of this.requirements) {
      const value = figureOf(requirement.figure, evaluation);
      if (satisfies(requirement, value)) continue;
      const known = this.misses.get(requirement) ?? value;
      this.misses.set(
        requirement,
        Math.abs(known - requirement.limit) < Math.abs(value - requirement.limit) ? known : value,
      );
      return;
    }
    this.frontier.offer({ nest, energyPj: evaluation.energyPj, latencyCycles: evaluation.latencyCycles });
  }
}
