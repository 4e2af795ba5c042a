import { axisSize, instanceCount } from '../../../language/model/hardware.js';
import type { LoopStatement } from '../../../language/model/study.js';
import { pointCount } from '../../../language/model/workload.js';
import { ALL_STEPS } from '../count/traffic.js';
import { completeLoops, extentsUnder, stepCount, type Keep, type Loop, type Nest } from '../nest/nest.js';
import type { Component } from '../nest/operand.js';
import { axisUse, resolveLoop } from '../nest/resolve.js';
import type { Node } from '../search/branch-and-bound.js';
import { Neighbours } from '../search/neighbours.js';
import type { Candidate, SearchContext } from './context.js';
import { unrollingNodes } from './frame-search.js';
import { tileSizes } from './sizes.js';
import { SketchBound } from './sketch-bound.js';

/** One way to fill the holes in one rank's loops. */
interface Filling {
  /** All of the sketch's loops, with the other ranks' holes left open. */
  loops: Loop[];
  steps: number;
  /** By axis of the unit. */
  spread: number[];
  /** By keep: this rank's factor in its tile, or 1 if the rank shares a window. */
  extents: number[];
}

/** The ranks filled so far. */
interface Filled {
  loops: Loop[];
  count: number;
  steps: number;
  spread: number[];
  /** By keep: the least bits of its tile. */
  tileBits: number[];
}

/** The evaluations after which a search that is still open first tries the neighbours of its best. */
const FIRST_POLISH = 30_000;

/**
 * Fills the `?` of a sketch rank by rank. Array use, tile sizes and steps are products over the ranks, so most
 * combinations are turned down before they are costed.
 */
export class SketchSearch {
  private readonly ranks: number[];
  private readonly fillings: Filling[][];
  /** By position in `ranks`: the fewest steps that the ranks from there on can make. */
  private readonly leastSteps: number[];
  /** By position in `ranks` and by keep: the window that this rank completes. */
  private readonly windows: (Component | undefined)[][];
  private readonly sizes: number[];
  private readonly room: number[];
  private readonly keepMemories: number[];
  private readonly bound: SketchBound;
  private readonly idealSteps: number;
  private nextPolish = FIRST_POLISH;

  constructor(
    private readonly context: SearchContext,
    /** The sketch with each hole as a loop of one trip. */
    private readonly sketch: Nest,
    private readonly statements: LoopStatement[],
    private readonly isAuto: boolean,
  ) {
    const { layer, hardware, unit, operands } = sketch;
    this.sizes = unit.axes.map((axis) => axisSize(hardware, axis));
    this.room = hardware.memories.map((memory) => context.roomIn(memory));
    this.keepMemories = sketch.keeps.map((keep) => hardware.memories.indexOf(keep.memory));
    this.idealSteps = pointCount(layer) / instanceCount(hardware, unit);
    const all = layer.ranks.map((_, rank) => this.fillingsOf(rank));
    // A window's size is known only with all its ranks, so those go first.
    const isPlain = (rank: number): number => Number(operands.every(({ rankKinds }) => rankKinds[rank] !== 'window'));
    this.ranks = all.map((_, rank) => rank).sort((a, b) => isPlain(a) - isPlain(b) || all[a].length - all[b].length);
    this.fillings = this.ranks.map((rank) => all[rank]);
    const fewest = this.fillings.map((own) => own.reduce((least, one) => Math.min(least, one.steps), Infinity));
    this.leastSteps = [...fewest, 1].map((_, from) => fewest.slice(from).reduce((a, b) => a * b, 1));
    this.windows = this.ranks.map((rank, count) =>
      sketch.keeps.map((keep) => {
        const component = this.componentOf(keep, rank);
        return component.ranks.length > 1 && component.ranks.every((own) => this.ranks.indexOf(own) <= count)
          ? component
          : undefined;
      }),
    );
    this.bound = new SketchBound(context, sketch, isAuto);
  }

  get root(): Node {
    return this.node(this.empty);
  }

  private get empty(): Filled {
    const { loops, keeps, operands } = this.sketch;
    const tileBits = keeps.map(({ operand }) => Math.min(operands[operand].bits, operands[operand].partialBits));
    return { loops, count: 0, steps: 1, spread: this.sizes.map(() => 1), tileBits };
  }

  private fillingsOf(rank: number): Filling[] {
    const { sketch, statements, context } = this;
    const { layer, unit } = sketch;
    const found = new Map<string, Filling>();
    const positions = sketch.loops.flatMap((loop, position) => (loop.rank === rank ? [position] : []));
    const fill = (own: Loop[]): void => {
      if (own.length === positions.length) {
        const key = own.map((loop) => loop.by).join();
        const loops = sketch.loops.map((loop, position) => own[positions.indexOf(position)] ?? loop);
        if (!found.has(key)) found.set(key, this.describe(rank, own, loops));
        return;
      }
      const statement = statements[positions[own.length]];
      const open = statement.amount === '?';
      const written: LoopStatement = open ? { ...statement, split: 'by' } : statement;
      const axis = statement.axis?.text;
      for (const amount of open
        ? tileSizes(extentsUnder(layer, own)[rank], context.dividing)
        : [statement.amount as number]) {
        const longer = [...own, resolveLoop(sketch, own, written, amount)];
        if (!axis || axisUse(longer, axis) <= this.sizes[unit.axes.indexOf(axis)]) fill(longer);
      }
    };
    fill([]);
    return [...found.values()];
  }

  private describe(rank: number, own: Loop[], loops: Loop[]): Filling {
    const { layer, unit, keeps } = this.sketch;
    const all = this.isAuto ? own : completeLoops(layer, own).filter((loop) => loop.rank === rank);
    const extents = keeps.map((keep) => {
      const component = this.componentOf(keep, rank);
      return component.ranks.length > 1 ? 1 : this.extentOf(keep, component, loops);
    });
    return {
      loops,
      steps: stepCount(layer, all, all.length),
      spread: unit.axes.map((axis) => axisUse(own, axis)),
      extents,
    };
  }

  private componentOf({ operand }: Keep, rank: number): Component {
    return this.sketch.operands[operand].components.find(({ ranks }) => ranks.includes(rank))!;
  }

  private extentOf({ memory, depth }: Keep, component: Component, loops: Loop[]): number {
    // Beneath `auto` the array may yet spread a replicated memory's tile.
    if (
      component.kind === 'idle' ||
      (this.isAuto && memory.axes.length > 0) ||
      this.context.roomIn(memory) === Infinity
    )
      return 1;
    const view = { parentAxes: memory.axes, childAxes: memory.axes, multicast: true, depth, step: ALL_STEPS };
    return this.context.cache.get(component, loops, view).child.largest;
  }

  private cyclesFor(steps: number, count: number): number {
    return Math.max(steps * this.leastSteps[count], this.idealSteps) * this.sketch.unit.intervalCycles;
  }

  private node(filled: Filled): Node {
    const { energyPj, latencyCycles } = this.context.costOf(
      this.bound.floorPj,
      this.cyclesFor(filled.steps, filled.count),
    );
    return {
      energyPj,
      latencyCycles,
      expand: () => (filled.count === this.ranks.length ? this.complete(filled) : this.extend(filled)),
    };
  }

  private extend(filled: Filled): Node[] {
    const { budget, prunes } = this.context;
    if (prunes && !this.isAuto && budget.spent >= this.nextPolish) {
      this.nextPolish = budget.spent * 3;
      this.polish(budget.spent * 1.5);
    }
    const nodes: Node[] = [];
    for (const filling of this.fillings[filled.count]) {
      const next = this.adding(filled, filling);
      if (next) nodes.push(this.node(next));
    }
    return nodes;
  }

  /** With the next rank filled, unless that cannot fit or cannot win. */
  private adding({ loops, count, steps, spread, tileBits }: Filled, filling: Filling): Filled | undefined {
    const { context, sizes, sketch } = this;
    const rank = this.ranks[count];
    for (let i = 0; i < sizes.length; i++) if (spread[i] * filling.spread[i] > sizes[i]) return undefined;
    if (context.rulesOut(context.costOf(this.bound.floorPj, this.cyclesFor(steps * filling.steps, count + 1))))
      return undefined;
    context.budget.spent++;
    const bits = tileBits.map((own, i) => own * filling.extents[i]);
    if (!this.fitsMemories(bits)) return undefined;
    const merged = loops.map((loop, position) => (loop.rank === rank ? filling.loops[position] : loop));
    this.windows[count].forEach((window, i) => window && (bits[i] *= this.extentOf(sketch.keeps[i], window, merged)));
    if (!this.fitsMemories(bits)) return undefined;
    const wider = spread.map((own, i) => own * filling.spread[i]);
    return { loops: merged, count: count + 1, steps: steps * filling.steps, spread: wider, tileBits: bits };
  }

  /** The bounds of partial fillings are loose, so in a large space a local search finds good mappings sooner. */
  private polish(until: number): void {
    const { frontier, budget } = this.context;
    const choiceOf = ({ nest }: Candidate): number[] =>
      this.fillings.map((own, i) =>
        own.findIndex(({ loops }) =>
          loops.every(({ rank, by }, at) => rank !== this.ranks[i] || by === nest.loops[at].by),
        ),
      );
    const tried = new Set<string>();
    const neighbours = new Neighbours(
      this.fillings.map(({ length }) => length),
      budget.spent,
    );
    const choices = new Map<Candidate, number[]>();
    while (frontier.points.length > 0 && budget.spent++ < until && !budget.exhausted) {
      const best = frontier.points[neighbours.below(frontier.points.length)];
      if (!choices.has(best)) choices.set(best, choiceOf(best));
      const choice = neighbours.of(choices.get(best)!);
      const key = choice.join();
      if (tried.has(key)) continue;
      tried.add(key);
      const { spent } = budget;
      const filled = choice.reduce<Filled | undefined>(
        (own, index, i) => own && this.adding(own, this.fillings[i][index]),
        this.empty,
      );
      budget.spent = spent;
      if (filled) this.complete(filled);
    }
  }

  private fitsMemories(tileBits: number[]): boolean {
    const left = this.room.slice();
    for (let i = 0; i < tileBits.length; i++) if ((left[this.keepMemories[i]] -= tileBits[i]) < 0) return false;
    return true;
  }

  private complete({ loops, steps, count }: Filled): Node[] {
    const { sketch, context } = this;
    if (this.isAuto) return unrollingNodes(context, { ...sketch, loops });
    if (!context.prunes || !this.bound.rulesOut(loops, this.cyclesFor(steps, count)))
      context.consider({ ...sketch, loops });
    return [];
  }
}
