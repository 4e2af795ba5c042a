import { sum } from '../../../language/model/arithmetic.js';
import { BITS, PARENT_ELEMENTS, FILLS, READS, type Flow } from '../count/flow.js';
import { footprintOf, trafficOf } from '../count/traffic.js';
import { limitedPorts, portSlots } from '../latency/latency.js';
import { computePjOf, completeLoops, type Loop, type Nest } from '../nest/nest.js';
import { stageOf, stagesOf, type Stage } from '../nest/stages.js';
import type { SearchContext } from './context.js';
import { linkEnergy, ShareBound, sumContext } from './link-bound.js';

interface Counted {
  energyPj: number;
  cycles: Float64Array;
}

interface Term {
  stage: Stage;
  slots: number[];
  isOutermost: boolean;
  /** The positions of the sketch's loops that its traffic depends on, and what it came to for their sizes. */
  positions: number[];
  known: Map<string, Counted>;
}

const MOST_KNOWN = 100_000;

/** Lower bounds on a sketch's cost: one that no filling changes, and a closer one for each filling. */
export class SketchBound {
  readonly floorPj: number;
  /** The links that move least first, since those cost most for each element and depend on the fewest loops. */
  private readonly terms: Term[];
  /** By term: the least energy of the terms after it. */
  private readonly restPj: number[];
  private readonly computePj: number;
  private readonly busy: Float64Array;

  constructor(
    private readonly context: SearchContext,
    private readonly sketch: Nest,
    isAuto: boolean,
  ) {
    const { hardware, loops } = sketch;
    const ports = limitedPorts(hardware);
    this.busy = new Float64Array(ports.length);
    this.terms = stagesOf(sketch)
      .map((own, i, all): Term => {
        const stage = stageOf(own, own.parentKeep, own.keep, own.keep?.depth ?? Infinity);
        const positions = loops.flatMap(({ rank }, position) => {
          const spreadsBelow = loops.some(
            (inner, j) => j >= position && inner.rank === rank && inner.axis && own.childAxes.includes(inner.axis),
          );
          return position < stage.depth || spreadsBelow ? [position] : [];
        });
        return {
          stage,
          slots: portSlots(stage, ports),
          isOutermost: all[i - 1]?.operand !== own.operand,
          positions,
          known: new Map(),
        };
      })
      .sort((a, b) => a.positions.length - b.positions.length);
    this.computePj = computePjOf(sketch);
    const floors = this.terms.map((term) => this.floorOf(term, isAuto));
    this.restPj = floors.map((_, i) => sum(floors.slice(i + 1)));
    this.floorPj = floors.reduce((a, b) => a + b, this.computePj);
  }

  /** Each tensor crosses a link once at least, and a unit's own register is accessed by every operation. */
  private floorOf({ stage, isOutermost }: Term, isAuto: boolean): number {
    const { parent, child, operand, keep, parentKeep } = stage;
    const loops = completeLoops(this.sketch.layer, []);
    const isOwn = !keep && !isAuto && parent.axes.length === this.sketch.unit.axes.length;
    const { total } = trafficOf(loops, isOwn ? stage : stageOf(stage, parentKeep, parentKeep, 0), this.context.cache);
    if (operand.role !== 'output')
      return total[BITS + READS] * parent.readPjPerBit + total[BITS + FILLS] * (child?.writePjPerBit ?? 0);
    // An inner memory reads back or drains each sum that it writes, but the drains belong to the link above it.
    const sums = isOutermost || !isOwn ? 0 : this.leastReads(total);
    return (
      Math.min(operand.bits, operand.partialBits) *
      (total[PARENT_ELEMENTS] * parent.writePjPerBit + sums * parent.readPjPerBit)
    );
  }

  /** The reads that `linkEnergy` charges a unit's link at least: all updates but one for each output. */
  private leastReads(total: Flow): number {
    return Math.max(0, total[PARENT_ELEMENTS] - footprintOf(this.sketch.operands.at(-1)!, [], [], this.context.cache));
  }

  /** Counts link by link, and stops as soon as those counted and the floors of the rest cost too much. */
  rulesOut(loops: Loop[], computeCycles: number): boolean {
    const { context, busy } = this;
    busy.fill(0);
    let [energy, cycles] = [this.computePj, computeCycles];
    return this.terms.some((term, i) => {
      const counted = this.count(term, loops);
      energy += counted.energyPj;
      for (let action = 0; action < 4; action++) {
        if (term.slots[action] >= 0) cycles = Math.max(cycles, (busy[term.slots[action]] += counted.cycles[action]));
      }
      return context.rulesOut(context.costOf(energy + this.restPj[i], cycles));
    });
  }

  private count({ stage, positions, known, isOutermost }: Term, loops: Loop[]): Counted {
    let key = '';
    for (let i = 0; i < positions.length; i++)
      key += String.fromCharCode(loops[positions[i]].by & 0xffff, loops[positions[i]].by >>> 16);
    let counted = known.get(key);
    if (counted) return counted;
    const { cache, budget } = this.context;
    budget.spent++;
    const { total } = trafficOf(stage.keep ? loops : completeLoops(this.sketch.layer, loops), stage, cache);
    const top = this.sketch.keeps.find(({ operand }) => operand === stage.parentKeep.operand)!;
    const produced = stage.operand.role === 'output' ? footprintOf(stage.operand, loops, top.memory.axes, cache) : 0;
    const sums = sumContext(stage, loops, produced, isOutermost);
    const shares = new ShareBound();
    shares.set(stage, total, 1, sums);
    counted = { energyPj: linkEnergy(stage, total, 1, sums), cycles: new Float64Array(4) };
    shares.write(total, counted.cycles, 0, 1);
    if (known.size < MOST_KNOWN) known.set(key, counted);
    return counted;
  }
}
