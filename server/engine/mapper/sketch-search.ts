import { axisSize, instanceCount } from '../../../language/model/hardware.js';
import type { LoopStatement } from '../../../language/model/study.js';
import { pointCount } from '../../../language/model/workload.js';
import { BITS, UPDATES } from '../count/flow.js';
import { ALL_STEPS, footprintOf, trafficOf } from '../count/traffic.js';
import { limitedPorts, portSlots } from '../latency/latency.js';
import { completeLoops, extentsUnder, stepCount, type Loop, type Nest } from '../nest/nest.js';
import { axisUse, resolveLoop } from '../nest/resolve.js';
import { stagesOf } from '../nest/stages.js';
import type { Node } from '../search/branch-and-bound.js';
import type { SearchContext } from './context.js';
import { unrollingNodes } from './frame-search.js';
import { linkEnergy, ShareBound, sumContext } from './link-bound.js';
import { tileSizes } from './sizes.js';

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

/**
 * Fills the `?` of a sketch rank by rank. Array use, tile sizes and steps are products over the ranks, so most
 * combinations are turned down before they are costed.
 */
export class SketchSearch {
  private readonly ranks: number[];
  private readonly fillings: Filling[][];
  /** By position in `ranks`: the fewest steps that the ranks from there on can make. */
  private readonly leastSteps: number[];
  private readonly sizes: number[];
  private readonly room: number[];
  private readonly keepMemories: number[];
  private readonly floorPj: number;

  constructor(
    private readonly context: SearchContext,
    /** The sketch with each hole as a loop of one trip. */
    private readonly sketch: Nest,
    private readonly statements: LoopStatement[],
    private readonly isAuto: boolean,
  ) {
    const { layer, hardware, unit } = sketch;
    this.sizes = unit.axes.map((axis) => axisSize(hardware, axis));
    this.room = hardware.memories.map((memory) => context.roomIn(memory));
    this.keepMemories = sketch.keeps.map((keep) => hardware.memories.indexOf(keep.memory));
    const all = layer.ranks.map((_, rank) => this.fillingsOf(rank));
    this.ranks = all.map((_, rank) => rank).sort((a, b) => all[a].length - all[b].length);
    this.fillings = this.ranks.map((rank) => all[rank]);
    this.leastSteps = [...this.ranks, -1].map((_, from) =>
      this.fillings
        .slice(from)
        .reduce((steps, own) => steps * own.reduce((least, one) => Math.min(least, one.steps), Infinity), 1),
    );
    this.floorPj = this.leastEnergy();
  }

  get root(): Node {
    return this.node(
      [],
      1,
      this.sizes.map(() => 1),
      this.sketch.keeps.map(({ operand }) => this.leastBits(operand)),
    );
  }

  private leastBits(operand: number): number {
    const { bits, partialBits } = this.sketch.operands[operand];
    return Math.min(bits, partialBits);
  }

  private fillingsOf(rank: number): Filling[] {
    const { sketch, statements, context } = this;
    const { layer, unit } = sketch;
    const found = new Map<string, Filling>();
    const fill = (position: number, loops: Loop[]): void => {
      if (position === statements.length) {
        const filling = this.describe(rank, loops);
        found.set(loops.map((loop) => loop.by).join(), filling);
        return;
      }
      const statement = statements[position];
      if (sketch.loops[position].rank !== rank) {
        fill(position + 1, [...loops, sketch.loops[position]]);
        return;
      }
      const open = statement.amount === '?';
      const amounts = open
        ? tileSizes(extentsUnder(layer, loops)[rank], context.dividing)
        : [statement.amount as number];
      for (const amount of amounts) {
        const longer = [...loops, resolveLoop(sketch, loops, open ? { ...statement, split: 'by' } : statement, amount)];
        const axis = statement.axis?.text;
        const used = axis
          ? axisUse(
              longer.filter((loop) => loop.rank === rank),
              axis,
            )
          : 0;
        if (!axis || used <= this.sizes[unit.axes.indexOf(axis)]) fill(position + 1, longer);
      }
    };
    fill(0, []);
    return [...found.values()];
  }

  private describe(rank: number, loops: Loop[]): Filling {
    const { layer, unit, keeps, operands } = this.sketch;
    const own = loops.filter((loop) => loop.rank === rank);
    const all = this.isAuto ? own : completeLoops(layer, own).filter((loop) => loop.rank === rank);
    const extents = keeps.map(({ operand, memory, depth }) => {
      const component = operands[operand].components.find(({ ranks }) => ranks.includes(rank))!;
      // Beneath `auto` the array may yet spread a replicated memory's tile.
      if (component.kind === 'idle' || component.ranks.length > 1 || (this.isAuto && memory.axes.length > 0)) return 1;
      const view = { parentAxes: memory.axes, childAxes: memory.axes, multicast: true, depth, step: ALL_STEPS };
      return this.context.cache.get(component, loops, view).child.largest;
    });
    return {
      loops,
      steps: stepCount(layer, all, all.length),
      spread: unit.axes.map((axis) => axisUse(own, axis)),
      extents,
    };
  }

  /** What no filling changes: the operations, each tensor's one way in or out, and a unit's own registers. */
  private leastEnergy(): number {
    const { sketch, context } = this;
    const { layer, unit } = sketch;
    const flat = {
      ...sketch,
      loops: completeLoops(layer, []),
      keeps: sketch.keeps.map((keep) => ({ ...keep, depth: 0, afresh: false })),
    };
    let energy = pointCount(layer) * layer.operations.length * unit.energyPj;
    for (const stage of stagesOf(flat)) {
      const isOwn = !stage.keep && !this.isAuto && stage.parent.axes.length === unit.axes.length;
      const { total } = trafficOf(
        flat.loops,
        isOwn ? stage : { ...stage, keep: stage.parentKeep, depth: 0 },
        context.cache,
      );
      const { parent, child, operand } = stage;
      if (operand.role !== 'output')
        energy += total[BITS] * parent.readPjPerBit + (child ? total[BITS + 1] * child.writePjPerBit : 0);
      else {
        const bits = Math.min(total[BITS + UPDATES], total[1] * this.leastBits(sketch.operands.indexOf(operand)));
        const isOutermost = flat.keeps.find((keep) => keep.operand === stage.parentKeep.operand) === stage.parentKeep;
        energy += bits * (parent.writePjPerBit + (isOutermost ? 0 : parent.readPjPerBit));
      }
    }
    return energy;
  }

  private cyclesFor(steps: number): number {
    const { layer, hardware, unit } = this.sketch;
    return Math.max(steps, pointCount(layer) / instanceCount(hardware, unit)) * unit.intervalCycles;
  }

  private node(chosen: Filling[], steps: number, spread: number[], tileBits: number[]): Node {
    const bound = this.context.costOf(this.floorPj, this.cyclesFor(steps * this.leastSteps[chosen.length]));
    const isWhole = chosen.length === this.ranks.length;
    return {
      ...bound,
      expand: () => (isWhole ? this.complete(chosen, steps) : this.extend(chosen, steps, spread, tileBits)),
    };
  }

  private extend(chosen: Filling[], steps: number, spread: number[], tileBits: number[]): Node[] {
    const { context, sizes, room, keepMemories } = this;
    const nodes: Node[] = [];
    const used = room.slice();
    for (const filling of this.fillings[chosen.length]) {
      context.budget.spent++;
      let fits = true;
      for (let i = 0; i < sizes.length; i++) fits &&= spread[i] * filling.spread[i] <= sizes[i];
      if (!fits) continue;
      used.fill(0);
      for (let i = 0; i < tileBits.length; i++)
        fits &&= (used[keepMemories[i]] += tileBits[i] * filling.extents[i]) <= room[keepMemories[i]];
      if (!fits) continue;
      const cycles = this.cyclesFor(steps * filling.steps * this.leastSteps[chosen.length + 1]);
      if (context.rulesOut(context.costOf(this.floorPj, cycles))) continue;
      const wider = spread.map((count, i) => count * filling.spread[i]);
      nodes.push(
        this.node(
          [...chosen, filling],
          steps * filling.steps,
          wider,
          tileBits.map((bits, i) => bits * filling.extents[i]),
        ),
      );
    }
    return nodes;
  }

  private complete(chosen: Filling[], steps: number): Node[] {
    const { sketch, context } = this;
    const loops = sketch.loops.map(({ rank }, position) => chosen[this.ranks.indexOf(rank)].loops[position]);
    const nest = { ...sketch, loops };
    if (this.isAuto) return unrollingNodes(context, nest);
    if (!context.prunes || !this.isRuledOut({ ...nest, loops: completeLoops(nest.layer, loops) }, steps))
      context.consider(nest);
    return [];
  }

  /** Counts link by link, and stops as soon as those counted cost too much. */
  private isRuledOut(nest: Nest, steps: number): boolean {
    const { context } = this;
    const ports = limitedPorts(nest.hardware);
    const busy = ports.map(() => 0);
    const cycles = new Float64Array(4);
    const stages = stagesOf(nest);
    const top = stages.find(({ operand }) => operand.role === 'output')!;
    const produced = footprintOf(top.operand, nest.loops, top.parent.axes, context.cache);
    let energy = pointCount(nest.layer) * nest.layer.operations.length * nest.unit.energyPj;
    for (const stage of stages) {
      context.budget.spent++;
      const { total } = trafficOf(nest.loops, stage, context.cache);
      const sums = sumContext(stage, nest.loops, produced, stage === top);
      energy += linkEnergy(stage, total, 1, sums);
      const shares = new ShareBound();
      shares.set(stage, total, 1, sums);
      shares.write(total, cycles, 0, 1);
      portSlots(stage, ports).forEach((port, action) => port >= 0 && (busy[port] += cycles[action]));
    }
    return context.frontier.excludes(context.costOf(energy, Math.max(this.cyclesFor(steps), ...busy)));
  }
}
