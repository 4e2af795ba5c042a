import type { Memory } from '../../../language/model/hardware.js';
import type { SearchSettings } from '../../../language/model/settings.js';
import type { Requirement } from '../../../language/model/study.js';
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

/** Found by timing; anything from 1.05 to 1.2 does as well. */
const NEARLY = 1.1;

/** Layers of one network, and designs of one sweep, have many ranks in common. */
const PROFILES = new ProfileCache();

/** What all the nodes of one layer's search share. */
export class SearchContext {
  readonly cache = PROFILES;
  frontier: Frontier<Candidate>;
  /** Whether bounds need latency. Where they do not, they give only that of the units' own steps. */
  timed = true;
  /** By requirement: the nearest value among the mappings that it turned down. */
  readonly misses = new Map<Requirement, number>();
  /** Whether an axis may be left partly idle although a factor could grow. */
  partialAxes = false;
  /** Whether some unrollings were never listed, so that nothing is proven. */
  isListCut = false;
  readonly mostComputeCycles: number;
  readonly prunes: boolean;
  private readonly fixedCycles: number;
  private readonly leakage: number;

  constructor(
    readonly target: Target,
    readonly restrictions: Restrictions,
    readonly requirements: readonly Requirement[],
    readonly settings: SearchSettings,
    readonly budget: Budget,
    aim: Aim,
  ) {
    this.fixedCycles = fixedCycles(target);
    this.leakage = target.hardware.leakagePjPerCycle;
    this.prunes = settings.strategy === 'exact';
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
    this.timed = usesLatency(aim) || this.leakage > 0;
    return (this.frontier = new Frontier(aim));
  }

  /** Whether the search may skip all that has at least this cost. The baselines skip nothing. */
  rulesOut(bound: Cost): boolean {
    return this.prunes && this.frontier.excludes(bound);
  }

  /** Whether so little is left between the bound and the best that the set is quicker searched at once than queued. */
  isNearlyRuledOut({ energyPj, latencyCycles }: Cost): boolean {
    if (this.frontier.points.length === 0 || this.budget.exhausted) return false;
    return this.rulesOut({ energyPj: energyPj * NEARLY, latencyCycles: Math.ceil(latencyCycles * NEARLY) });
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
    const latencyCycles = wholeCycles(this.fixedCycles + cycles);
    return { energyPj: dynamicPj + this.leakage * latencyCycles, latencyCycles };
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
