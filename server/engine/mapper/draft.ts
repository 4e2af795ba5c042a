import { CYCLES, emptyFlow, FILLS, READS } from '../count/flow.js';
import { secondCopyBits } from '../latency/buffering.js';
import { NEVER_BLOCKS, Timing } from '../latency/timing.js';
import { computePjOf, loopUnder, type Keep, type Nest } from '../nest/nest.js';
import type { Cost } from '../search/frontier.js';
import type { Layout, Leg, Way } from './layout.js';
import { OpenKeep } from './open-keep.js';
import type { Unrolling } from './unrollings.js';

/** An unrolling and a chain of memories for each tensor. What remains is the sequential loops and the keeps' places. */
export interface Frame {
  unrolling: Unrolling;
  /** What one step of the array covers of each rank. */
  unit: number[];
  /** By tensor, outermost first. */
  chains: Leg[][];
  /** By memory. */
  fixedBits: number[];
}

/**
 * A mapping that grows from the unit outward, one loop at a time, with a lower bound on all its completions.
 * The bound is the cost model itself, fed with what is certain so far, and so is exact for most whole mappings.
 */
export class Draft {
  frame!: Frame;
  /** What the loops so far sweep of each rank, the array included. */
  tile: number[] = [];
  /** The loops, innermost first, each with the size of its tiles. */
  readonly loops: { rank: number; by: number }[] = [];
  /** By tensor: the keeps to be placed, innermost first, and how many have been. */
  keeps: OpenKeep[][] = [];
  placedCount: number[] = [];

  private readonly all: OpenKeep[] = [];
  private readonly placed: OpenKeep[] = [];
  private readonly pool = new Map<Way, OpenKeep>();
  private readonly timing: Timing;
  private readonly room: number[];
  private readonly used: number[];
  private readonly fixedCycles: Float64Array;
  private readonly busy: Float64Array;
  private readonly slots = new Float64Array(4);
  private readonly scratch = emptyFlow();
  private fixedPj = 0;

  constructor(private readonly layout: Layout) {
    const { prefix, ports, context } = layout;
    const { memories } = prefix.hardware;
    const mostLinks = memories.length * prefix.operands.length;
    this.timing = new Timing(ports.length, mostLinks, (mostLinks + 1) * layout.whole.length + 1);
    for (const way of layout.chains.flat(2)) if (!this.pool.has(way)) this.pool.set(way, new OpenKeep());
    this.room = memories.map((memory) => context.roomIn(memory));
    this.used = memories.map(() => 0);
    this.fixedCycles = new Float64Array(ports.length);
    this.busy = new Float64Array(ports.length);
  }

  get depth(): number {
    return this.loops.length;
  }

  get hasPending(): boolean {
    return this.placed.length < this.all.length;
  }

  /** Starts again from a frame with no loops. */
  load(frame: Frame): void {
    for (const keep of this.all) for (const level of keep.levels) level.spanBefore = undefined;
    this.loops.length = 0;
    const { layout, timing } = this;
    const { unit } = layout.prefix;
    this.frame = frame;
    this.tile = frame.unit.slice();
    this.placed.length = 0;
    this.all.length = 0;
    this.placedCount = frame.chains.map(() => 0);
    this.fixedPj = computePjOf(layout.prefix);
    this.fixedCycles.fill(0);
    timing.operandCycles.fill(0);
    timing.steps[0] = layout.stepsOf(this.tile);
    timing.computeCycles = timing.steps[0] * unit.intervalCycles;
    this.keeps = frame.chains.map((chain) => {
      const open: OpenKeep[] = [];
      for (let i = chain.length - 1; i >= 0; i--) {
        const leg = chain[i];
        const { link, fixed, slots } = leg.way;
        if (link.child && !fixed) {
          const keep = this.pool.get(leg.way)!;
          keep.load(leg);
          open.push(keep);
          this.all.push(keep);
          continue;
        }
        this.fixedPj += leg.floorPj;
        for (let action = 0; action < 4; action++) {
          if (slots[action] < 0) continue;
          this.fixedCycles[slots[action]] += leg.floorCycles[action];
          if (!link.child) timing.operandCycles[slots[action]] += leg.floorCycles[action];
        }
      }
      return open;
    });
    for (const keep of this.all) {
      const { bits, partialBits } = keep.leg.way.link.operand;
      keep.elementBits = keep.leg.holdsPartials ? partialBits : Math.min(bits, partialBits);
    }
    for (let operand = 0; operand < this.keeps.length; operand++) this.sizeElements(operand);
  }

  /** The next keep of a tensor holds partial sums if loops above the keep beneath it come back to the same sums. */
  private sizeElements(operand: number): void {
    const keep = this.keeps[operand][this.placedCount[operand]];
    if (!keep) return;
    const { bits, partialBits, rankKinds } = keep.leg.way.link.operand;
    if (bits === partialBits) return;
    const revisited = rankKinds.some((kind, rank) => kind !== 'plain' && this.tile[rank] < this.layout.whole[rank]);
    keep.elementBits = revisited || keep.leg.holdsPartials ? partialBits : Math.min(bits, partialBits);
  }

  /** Places a tensor's next keep above the loops so far. */
  place(operand: number): void {
    const keep = this.keeps[operand][this.placedCount[operand]++];
    keep.place(this.depth, this.layout.context.timed);
    this.placed.push(keep);
    this.sizeElements(operand);
  }

  /** Takes back the last `place`. */
  unplace(): void {
    const keep = this.placed.pop()!;
    const { operand } = keep.leg.way;
    keep.cut = -1;
    const above = this.keeps[operand][this.placedCount[operand]--];
    const { bits, partialBits } = keep.leg.way.link.operand;
    if (above && !above.leg.holdsPartials) above.elementBits = Math.min(bits, partialBits);
  }

  /** Adds a loop that takes `rank` to `size`. Returns whether the tiles may still fit; either way `pop` undoes it. */
  push(rank: number, size: number): boolean {
    const { all } = this;
    const depth = this.loops.push({ rank, by: this.tile[rank] });
    this.tile[rank] = size;
    for (let i = 0; i < all.length; i++) all[i].grow(depth, rank, size);
    return this.fits();
  }

  /** Counts what the loop just pushed moves. */
  account(): void {
    const { layout, timing, placed, depth } = this;
    const { rank, by } = this.loops[depth - 1];
    const size = this.tile[rank];
    timing.steps[depth] = (timing.steps[depth - 1] / layout.stepsAlong(rank, by)) * layout.stepsAlong(rank, size);
    const isLast = timing.steps[depth] === 1;
    for (let i = 0; i < placed.length; i++) placed[i].account(depth, rank, size, layout.context.timed, isLast);
  }

  pop(): void {
    const { all, depth } = this;
    while (this.placed.at(-1)?.cut === depth) this.unplace();
    for (let i = 0; i < all.length; i++) all[i].shrink(depth);
    const { rank, by } = this.loops.pop()!;
    this.tile[rank] = by;
  }

  fits(): boolean {
    const { used, room, all } = this;
    const { fixedBits } = this.frame;
    for (let i = 0; i < used.length; i++) used[i] = fixedBits[i];
    for (let i = 0; i < all.length; i++) used[all[i].leg.way.memory] += all[i].elements * all[i].elementBits;
    for (let i = 0; i < used.length; i++) if (used[i] > room[i]) return false;
    return true;
  }

  /** Writes each port's least busy time, and returns the least dynamic energy. */
  leastUse(busy: Float64Array): number {
    const { all, depth, slots } = this;
    let energy = this.fixedPj;
    busy.set(this.fixedCycles);
    for (let i = 0; i < all.length; i++) {
      const keep = all[i];
      const isCounted = keep.cut >= 0 && this.layout.context.timed;
      energy += keep.cut < 0 ? keep.leg.floorPj : keep.levels[depth].energyPj;
      if (isCounted) keep.shares.write(keep.total, slots, 0, 1);
      for (let action = 0; action < 4; action++) {
        const port = keep.leg.way.slots[action];
        if (port >= 0) busy[port] += (isCounted ? slots : keep.leg.floorCycles)[action];
      }
    }
    return energy;
  }

  /** The bound right after `account`. */
  bound(): Cost {
    const { all, depth } = this;
    const { context } = this.layout;
    context.budget.spent++;
    let energy = this.fixedPj;
    for (let i = 0; i < all.length; i++) {
      const keep = all[i];
      energy += keep.cut < 0 || keep.cut === depth ? keep.leg.floorPj : keep.levels[depth].energyPj;
    }
    const untimed = context.costOf(energy, this.timing.computeCycles);
    if (!context.timed || context.rulesOut(untimed)) return untimed;
    return context.costOf(energy, this.leastCycles());
  }

  private leastCycles(): number {
    const { timing, depth, all, placed, busy, slots } = this;
    const { portCount, mostLinks } = timing;
    busy.set(this.fixedCycles);
    timing.loopCount = depth + 1;
    timing.steps[depth + 1] = 1;
    let link = 0;
    for (; link < placed.length && placed[link].cut < depth; link++) {
      const keep = placed[link];
      const { shares, levels, first, total } = keep;
      const { way } = keep.leg;
      const isOutput = way.link.operand.role === 'output';
      // An output's first tile starts from zero, so the later ones bear all of its fills.
      const action = way.slots[READS] >= 0 ? READS : FILLS;
      const later = total[CYCLES + action] - first[CYCLES + action];
      const exact = isOutput && levels[depth].settled && later > 0 && way.slots[READS] * way.slots[FILLS] <= 0;
      const fillScale = exact ? total[CYCLES + action] / later : 1;
      for (let loop = keep.cut; loop < depth; loop++) {
        shares.write(levels[loop + 1].step, timing.cycles, (loop * mostLinks + link) * 4, fillScale);
      }
      shares.write(keep.later(depth, this.scratch), timing.cycles, (depth * mostLinks + link) * 4, fillScale);
      shares.write(total, slots, 0, 1);
      this.enter(link, keep, keep.cut, slots);
      timing.blocksFrom[link] = this.blockingCut(keep);
    }
    for (let i = 0; i < all.length; i++) {
      const keep = all[i];
      if (keep.cut >= 0 && keep.cut < depth) continue;
      if (keep.cut < 0) keep.measureFirst(true);
      keep.shares.set(keep.leg.way.link, keep.leg.floor, Infinity, keep.leg.sums);
      this.enter(link++, keep, NEVER_BLOCKS, keep.leg.floorCycles);
    }
    timing.linkCount = link;
    let cycles = timing.solve();
    // Nothing is fetched ahead during the last sweep of the loops so far, so a port's idle time there is lost.
    for (let p = 0; p < portCount; p++) {
      const idle = (timing.elapsed[depth] - timing.busy[depth * portCount + p]) / timing.steps[depth];
      cycles = Math.max(cycles, busy[p] + idle);
    }
    return cycles;
  }

  private enter(link: number, keep: OpenKeep, cut: number, totals: Float64Array): void {
    const { timing, busy } = this;
    const { slots, link: own } = keep.leg.way;
    timing.cut[link] = cut;
    keep.shares.write(keep.first, timing.edge, link * 4, own.operand.role === 'output' ? 0 : 1);
    for (let action = 0; action < 4; action++) {
      timing.port[link * 4 + action] = slots[action];
      if (slots[action] >= 0) busy[slots[action]] += totals[action];
    }
  }

  /** The lowest cut of this keep or one above it that has no room for a second copy even if it is the only one. */
  private blockingCut(keep: OpenKeep): number {
    const chain = this.keeps[keep.leg.way.operand];
    for (let i = chain.indexOf(keep); i < chain.length && chain[i].cut >= 0; i++) {
      const { elements, elementBits, leg } = chain[i];
      const memory = leg.way.link.child!;
      const second = secondCopyBits(memory, elements, elements * elementBits);
      if (second === Infinity || second > memory.sizeBits - this.used[leg.way.memory]) return chain[i].cut;
    }
    return NEVER_BLOCKS;
  }

  /** The mapping, once the loops sweep the prefix's whole tile. Pending keeps go to the top. */
  toNest(): Nest {
    const { prefix, unrollings } = this.layout;
    const loops = prefix.loops.slice();
    for (const { rank, by } of this.loops.toReversed()) loops.push(loopUnder(prefix.layer, loops, rank, by));
    const keeps = this.keeps.flatMap((chain, operand) =>
      chain.toReversed().map(({ leg, cut }): Keep => {
        const depth = cut < 0 ? prefix.loops.length : loops.length - cut;
        return { operand, memory: leg.way.link.child!, depth, afresh: false };
      }),
    );
    return {
      ...prefix,
      loops: unrollings.withParallel(loops, this.frame.unrolling),
      keeps: [...prefix.keeps, ...keeps.sort((a, b) => a.depth - b.depth)],
    };
  }
}
