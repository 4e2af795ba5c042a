import { sum } from '../../../language/model/arithmetic.js';
import type { Hardware } from '../../../language/model/hardware.js';
import { macCount } from '../../../language/model/workload.js';
import { CHILD_ELEMENTS } from '../count/flow.js';
import { footprintOf, ProfileCache, tileOf, trafficOf } from '../count/traffic.js';
import { sizesOf, type SpaceSettings } from '../fuser/space.js';
import type { Member } from '../fusion/outline.js';
import { extentsUnder, loopUnder, type Loop, type Nest } from '../nest/nest.js';
import { findMemory } from '../nest/resolve.js';
import { stageOf, stagesOf, type Stage } from '../nest/stages.js';
import type { Budget } from '../search/budget.js';
import type { Front, Needs } from './front.js';
import { outputTrafficBits, outputWidth, PARTS, type Plan } from './plan.js';

/** The keeps placed so far. The output's tile is counted at the width of a result until its loops are all known. */
interface Partial {
  loops: Loop[];
  order: { operand: number; depth: number; tile: number }[];
  bufferBits: number;
  trafficBits: number;
}

/**
 * Searches one layer's nests from the outside in: some loops, then a tensor's keep, until each has one. A tensor's
 * room and traffic depend only on the loops above it, so they bound all that can follow.
 */
export class LayerSearch {
  readonly floor: Needs;
  private readonly cache = new ProfileCache();
  private readonly nest: Nest;
  /** By operand: the link into the buffer, and the elements that must cross it. */
  private readonly stages: Stage[];
  private readonly footprints: number[];
  private readonly isTap: boolean[];
  private readonly ladders = new Map<number, number[]>();
  private isCoarse = false;

  constructor(
    private readonly member: Member,
    hardware: Hardware,
    private readonly settings: SpaceSettings,
    private readonly front: Front<Plan>,
    private readonly budget: Budget,
  ) {
    const { layer, operands } = member;
    const keeps = [PARTS.outer, PARTS.buffer].flatMap((text) =>
      operands.map((_, operand) => ({ operand, memory: findMemory(hardware, { text }), depth: 0, afresh: false })),
    );
    this.nest = { hardware, unit: hardware.units[0], layer, operands, loops: [], keeps };
    this.stages = stagesOf(this.nest).filter(({ keep }) => keep);
    this.footprints = operands.map((operand) => footprintOf(operand, [], [], this.cache));
    this.isTap = layer.ranks.map(
      (_, rank) =>
        operands.at(-1)!.rankKinds[rank] === 'idle' && operands.some(({ rankKinds }) => rankKinds[rank] === 'window'),
    );
    const trafficBits = sum(operands.map(({ bits }, i) => bits * this.footprints[i]));
    this.floor = { bufferBits: sum(operands.map(({ bits }) => bits)), trafficBits, macs: macCount(layer) };
  }

  /** Returns whether it has tried all. A first pass over few sizes spreads the front, which then prunes the second. */
  run(): boolean {
    const all = this.member.operands.map((_, operand) => operand);
    return [true, false].every((isCoarse) => {
      this.isCoarse = isCoarse;
      return this.place({ ...this.floor, loops: [], order: [] }, all);
    });
  }

  private place(partial: Partial, left: number[]): boolean {
    if (left.length === 0) return this.finish(partial);
    return left.every((operand) => {
      const rest = left.filter((other) => other !== operand);
      for (const loops of this.loopsAbove(partial, operand, left)) {
        if (this.budget.exhausted && this.front.points.length > 0) return false;
        const next = this.withKeep(partial, operand, loops);
        if (next && !this.place(next, rest)) return false;
      }
      return true;
    });
  }

  private withKeep(partial: Partial, index: number, loops: Loop[]): Partial | undefined {
    const [stage, depth, { macs }] = [this.stages[index], loops.length, this.floor];
    const { operand, parentKeep, keep } = stage;
    this.budget.spent++;
    const tile = tileOf({ ...this.nest, loops }, keep!, this.cache, depth);
    const bufferBits = partial.bufferBits + (tile - 1) * operand.bits;
    if (this.front.excludes(bufferBits, partial.trafficBits, macs)) return undefined;
    const entries = trafficOf(loops, stageOf(stage, parentKeep, keep, depth), this.cache).total[CHILD_ELEMENTS];
    const elements = this.footprints[index];
    const moved = operand.role === 'output' ? outputTrafficBits(operand, entries, elements) : entries * operand.bits;
    const trafficBits = partial.trafficBits + moved - elements * operand.bits;
    if (this.front.excludes(bufferBits, trafficBits, macs)) return undefined;
    return { loops, order: [...partial.order, { operand: index, depth, tile }], bufferBits, trafficBits };
  }

  private finish({ loops, order, bufferBits: narrowBits, trafficBits }: Partial): true {
    const byOperand = order.toSorted((a, b) => a.operand - b.operand);
    const widening = outputWidth(this.member, loops) - this.member.operands.at(-1)!.bits;
    const [bufferBits, { macs }] = [narrowBits + byOperand.at(-1)!.tile * widening, this.floor];
    if (this.front.excludes(bufferBits, trafficBits, macs)) return true;
    const placements = byOperand.map(({ depth }) => ({ depth }));
    this.front.add({ bufferBits, trafficBits, macs, loops: loops.map(({ rank, by }) => ({ rank, by })), placements });
    return true;
  }

  /**
   * The loops down to an operand's keep. Each new one indexes it, and could not stand above the keep before for free.
   * They are in rank order, except that any along which the operand slides may be the innermost.
   */
  private *loopsAbove({ loops, order }: Partial, operand: number, left: number[]): Generator<Loop[]> {
    const { layer, operands } = this.member;
    const kinds = operands[operand].rankKinds;
    const before = operands[order.at(-1)?.operand ?? -1]?.rankKinds;
    const output = operands.at(-1)!;
    // A loop that cuts sums widens them in the buffer, and so is never free.
    const widens = (rank: number): boolean => output.partialBits > output.bits && output.rankKinds[rank] !== 'plain';
    let lists: Loop[][] = [[]];
    extentsUnder(layer, loops).forEach((extent, rank) => {
      if (extent === 1 || kinds[rank] === 'idle' || this.isTap[rank] || before?.[rank] === 'plain') return;
      const isFree = left.every((other) => operands[other].rankKinds[rank] === 'plain');
      const options = (isFree ? [1] : this.sizesUnder(extent)).map((by) => [loopUnder(layer, loops, rank, by)]);
      if (!isFree || widens(rank)) options.push([]);
      lists = lists.flatMap((list) => options.map((option) => [...list, ...option]));
    });
    for (const list of lists) {
      yield [...loops, ...list];
      for (const loop of list.slice(0, -1))
        if (kinds[loop.rank] === 'window') yield [...loops, ...list.filter((other) => other !== loop), loop];
    }
  }

  private sizesUnder(extent: number): number[] {
    if (!this.ladders.has(extent)) this.ladders.set(extent, sizesOf(extent, this.settings));
    const sizes = this.ladders.get(extent)!;
    const stride = this.isCoarse ? Math.ceil(sizes.length / 3) : 1;
    return sizes.filter((_, i) => i % stride === 0);
  }
}
