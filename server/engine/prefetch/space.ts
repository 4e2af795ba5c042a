// What the searches share: plans, their cost, and the paper's operators on them (Cai et al., SoMa, section V-C1).
import { formatBytes } from '../../../language/model/figures.js';
import { fail } from '../../../language/model/problem.js';
import type { Budget } from '../search/budget.js';
import type { Cost } from '../search/frontier.js';
import type { Random } from '../search/random.js';
import { peakOf, type Program, type Programs } from './program.js';
import { sizesOf, splitsFor, type Group, type Split } from './tiles.js';
import { levelsOf, timesOf, type Traffic } from './timing.js';

const MOST_TILING = 4096;

/** A group by its tiling number, a power of two. `ways` cuts its channels as well. */
export interface Part {
  layers: number[];
  tiling: number;
  ways: number;
  isCut: boolean;
}

export interface Schedule {
  plan: Part[];
  program: Program;
  traffic: Traffic;
  cost: Cost;
  score: number;
}

export type Dispatch = (program: Program, capacityBits: number) => Traffic;

export class Space {
  /** Pairs of the evaluations so far and the best whole schedule's score. */
  readonly convergence: [number, number][] = [];
  best?: Schedule;
  private readonly splits = new Map<string, Split[] | undefined>();

  constructor(
    readonly programs: Programs,
    readonly capacityBits: number,
    readonly scoreOf: (cost: Cost) => number,
    readonly budget: Budget,
    readonly random: Random,
  ) {}

  get isOver(): boolean {
    return this.budget.isStopped() || this.budget.exhausted;
  }

  private groupOf({ layers, tiling, ways, isCut }: Part): Group | undefined {
    const { network } = this.programs;
    if (tiling < 1 || ways < 1 || tiling * ways > MOST_TILING) return undefined;
    if (layers.some((layer) => network.nodes[layer].throughDram.some((other) => layers.includes(other))))
      return undefined;
    const last = layers[layers.length - 1];
    const key = `${last} ${tiling} ${ways}`;
    if (!this.splits.has(key)) this.splits.set(key, splitsFor(network, last, tiling, ways));
    const splits = this.splits.get(key);
    return splits && { layers, splits, isCut };
  }

  programOf(plan: Part[]): Program | undefined {
    const groups = plan.map((part) => this.groupOf(part));
    return groups.every((group) => group !== undefined) ? this.programs.of(groups) : undefined;
  }

  /** Nothing if it is invalid or does not fit. */
  evaluate(plan: Part[], dispatch: Dispatch, capacityBits = this.capacityBits): Schedule | undefined {
    const program = this.programOf(plan);
    if (program && peakOf(program.leastBits) <= capacityBits && !this.programs.cost(program))
      return this.timed(plan, program, dispatch(program, capacityBits), capacityBits);
    this.budget.spent++;
    return undefined;
  }

  timed(plan: Part[], program: Program, traffic: Traffic, capacityBits = this.capacityBits): Schedule | undefined {
    this.budget.spent++;
    if (peakOf(levelsOf(program, traffic)) > capacityBits) return undefined;
    const times = timesOf(program, traffic);
    if ('waiting' in times) return undefined;
    const cost = this.costOf(program, times.latencyCycles);
    return { plan, program, traffic, cost, score: this.scoreOf(cost) };
  }

  costOf({ corePj, transferPj }: Program, latencyCycles: number): Cost {
    const leakagePj = this.programs.platform.hardware.leakagePjPerCycle * latencyCycles;
    return { energyPj: corePj + transferPj + leakagePj, latencyCycles };
  }

  offer(schedule: Schedule | undefined): void {
    if (!schedule || (this.best && this.best.score <= schedule.score)) return;
    this.best = schedule;
    this.convergence.push([this.budget.spent, schedule.score]);
  }

  /** A layer between two DRAM cuts, in the fewest tiles that fit in `capacityBits`, or else in the whole buffer. */
  alone(layer: number, capacityBits = this.capacityBits): Part {
    const { network, platform } = this.programs;
    const own = network.nodes[layer].layer;
    let [leastBits, refusal] = [Infinity, ''];
    const fits = (part: Part): boolean => {
      const program = this.programOf([part]);
      if (!program) return false;
      leastBits = Math.min(leastBits, peakOf(program.leastBits));
      if (peakOf(program.leastBits) > capacityBits) return false;
      const refused = this.programs.cost(program);
      if (refused) refusal ||= platform.costs.refusal(own, sizesOf(refused.ranks));
      return !refused;
    };
    const weightBits = network.nodes[layer].reads.reduce(
      (sum, { tensor }) =>
        sum + (tensor.role === 'weight' ? tensor.shape.reduce((a, b) => a * b, tensor.type.bits) : 0),
      0,
    );
    for (let count = 1; count <= MOST_TILING; count *= 2) {
      // Channels are cut where the weights would take more than half the room, and otherwise only as a last resort.
      for (let ways = 1; ways <= count && (ways === 1 || weightBits / ways > capacityBits / 4); ways *= 2) {
        const part = { layers: [layer], tiling: count / ways, ways, isCut: true };
        if (fits(part)) return part;
      }
    }
    for (let ways = 2; ways <= MOST_TILING; ways *= 2) {
      for (let tiling = 1; tiling * ways <= MOST_TILING; tiling *= 2)
        if (fits({ layers: [layer], tiling, ways, isCut: true })) return { layers: [layer], tiling, ways, isCut: true };
    }
    if (capacityBits < this.capacityBits) return this.alone(layer);
    if (refusal) fail('incomplete', refusal, platform.costs.core.source);
    const message = `${own.name} needs ${formatBytes(leastBits)} in its smallest tiles, but ${platform.buffer.path} has ${formatBytes(capacityBits)} for it. Enlarge the buffer.`;
    fail('overflow', message, own.source);
  }

  /** Moves a layer to another place between what it reads and what reads it. */
  reordered(plan: Part[]): Part[] {
    const { nodes } = this.programs.network;
    const slots = plan.flatMap(({ layers }, part) => layers.map((layer) => ({ layer, part })));
    const from = this.random.int(0, slots.length - 1);
    const [{ layer }] = slots.splice(from, 1);
    if (slots.length === 0) return plan;
    const first = slots.findLastIndex((slot) => nodes[layer].before.includes(slot.layer)) + 1;
    const reader = slots.findIndex((slot) => nodes[slot.layer].before.includes(layer));
    const to = this.random.int(first, reader < 0 ? slots.length : reader);
    const neighbour = Math.max(0, Math.min(slots.length - 1, to - this.random.int(0, 1)));
    slots.splice(to, 0, { layer, part: slots[neighbour].part });
    const moved = plan.map((part): Part => ({ ...part, layers: [] }));
    for (const slot of slots) moved[slot.part].layers.push(slot.layer);
    return moved.flatMap((part, i) => {
      if (part.layers.length > 0) return part;
      if (i + 1 < moved.length) moved[i + 1].isCut ||= part.isCut;
      return [];
    });
  }

  retiled(plan: Part[]): Part[] {
    const i = this.random.int(0, plan.length - 1);
    const key = plan[i].ways > 1 && this.random.chance(0.5) ? 'ways' : 'tiling';
    return plan.with(i, { ...plan[i], [key]: plan[i][key] * (plan[i][key] > 1 && this.random.chance(0.5) ? 0.5 : 2) });
  }

  /** Adds or removes a fine-grained cut. A merged group has the tiling of either half, the larger half's more often. */
  recut(plan: Part[], isCut = false): Part[] {
    const { random } = this;
    if (plan.length > 1 && random.chance(0.5)) {
      const i = random.int(1, plan.length - 1);
      const layers = [...plan[i - 1].layers, ...plan[i].layers];
      const heir = plan[random.chance(plan[i].layers.length / layers.length) ? i : i - 1];
      return plan.toSpliced(i - 1, 2, { ...heir, layers, isCut: plan[i - 1].isCut });
    }
    const [i, at] = random.pick(plan.flatMap(({ layers }, part) => layers.map((_, place) => [part, place])));
    if (at === 0) return plan;
    const { layers } = plan[i];
    return plan.toSpliced(
      i,
      1,
      { ...plan[i], layers: layers.slice(0, at) },
      { ...plan[i], layers: layers.slice(at), isCut },
    );
  }

  /** Adds or removes a DRAM cut where there is a fine-grained one. */
  toggled(plan: Part[]): Part[] {
    if (plan.length === 1) return plan;
    const i = this.random.int(1, plan.length - 1);
    return plan.with(i, { ...plan[i], isCut: !plan[i].isCut });
  }
}
