import { BITS, CHILD_ELEMENTS, CYCLES, emptyFlow, Factors, FLOW_LENGTH, PARENT_ELEMENTS } from '../count/flow.js';
import { READS, UPDATES, type Flow } from '../count/flow.js';
import type { Leg } from './layout.js';
import { linkEnergy, ShareBound } from './link-bound.js';
import type { Span, Tile } from './tile-table.js';

/** A keep's state once a number of loops are chosen. */
class Level {
  /** The component that the last loop changed, and what it was before. */
  component = 0;
  tileBefore?: Tile;
  spanBefore?: Span;
  /** What moves when the last loop advances, and when any loop so far does. */
  readonly step = emptyFlow();
  readonly sum = emptyFlow();
  /** At least this moves besides: the first tile of each sweep of those loops. */
  readonly rest = emptyFlow();
  /** Whether `rest` is exact, because no loop above can bring back a tile that overlaps. */
  settled = false;
  energyPj = 0;
  slack = Infinity;
}

/** One keep of a mapping that is being built from the unit outward. It is pending until it is placed at a cut. */
export class OpenKeep {
  leg!: Leg;
  /** The number of loops beneath it, or −1 while it is pending. */
  cut = -1;
  /** Its tile, or while it is pending the smallest that it can still have. */
  elements = 0;
  elementBits = 0;
  readonly first = emptyFlow();
  readonly total = emptyFlow();
  readonly shares = new ShareBound();
  readonly levels: Level[] = [];
  extraPj = 0;
  extraPort = -1;
  extraCycles = 0;
  private isFirstStale = true;
  private readonly scratch = emptyFlow();
  private readonly tiles: Tile[] = [];
  private readonly spans: Span[] = [];
  /** By rank: its component, and its place in that. */
  private readonly componentOf: number[] = [];
  private readonly placeOf: number[] = [];
  private readonly factors = new Factors();
  private readonly bounds = new Factors();

  load(leg: Leg): void {
    const { tables } = leg;
    this.cut = -1;
    this.leg = leg;
    for (let index = 0; index < tables.length; index++) {
      this.tiles[index] = tables[index].unitTile;
      const { ranks } = tables[index].component;
      for (let place = 0; place < ranks.length; place++) {
        this.componentOf[ranks[place]] = index;
        this.placeOf[ranks[place]] = place;
      }
    }
    this.measure();
  }

  private measure(): void {
    let elements = 1;
    for (let i = 0; i < this.tiles.length; i++) elements *= this.tiles[i].largest;
    this.elements = elements;
    this.isFirstStale = true;
  }

  private level(depth: number): Level {
    while (this.levels.length <= depth) this.levels.push(new Level());
    return this.levels[depth];
  }

  /**
   * What placing the keep now, beneath a loop over `rank`, adds at least to its floor: sets `extraPj`, and
   * `extraCycles` for its parent's port. It takes only a few products, and spares most placements a full count.
   */
  preview(rank: number, sizes: number[]): void {
    const { tiles, leg, scratch } = this;
    const index = this.componentOf[rank];
    const kept = tiles[index].mostKept(this.placeOf[rank], sizes);
    let entries = 1;
    let accesses = 1;
    for (let i = 0; i < tiles.length; i++) {
      const { child, parent } = tiles[i].visits;
      entries *= i === index ? child.sizeSum - kept.child : child.sizeSum;
      accesses *= i === index ? parent.sizeSum - kept.parent : parent.sizeSum;
    }
    const { link, channels } = leg.way;
    scratch[CHILD_ELEMENTS] = entries = Math.max(entries, leg.floor[CHILD_ELEMENTS]);
    scratch[PARENT_ELEMENTS] = accesses = Math.max(accesses, leg.floor[PARENT_ELEMENTS]);
    for (const { kind, bits, atParent } of channels) scratch[BITS + kind] = bits * (atParent ? accesses : entries);
    this.extraPj = Math.max(0, linkEnergy(link, scratch, Infinity, leg.sums) - leg.floorPj);
    const { role, bits, partialBits } = link.operand;
    const action = role === 'output' ? UPDATES : READS;
    const cycles =
      (accesses * Math.min(bits, partialBits)) / (role === 'output' ? link.updates : link.reads).bitsPerCycle;
    this.extraPort = link.parent.axes.length === 0 ? leg.way.slots[action] : -1;
    this.extraCycles = Math.max(0, cycles - leg.floorCycles[action]);
  }

  /** Writes the flow of the very first tile, as the tile now stands. */
  measureFirst(timed: boolean): void {
    if (!this.isFirstStale) return;
    const { factors, tiles, first } = this;
    for (let i = 0; i < tiles.length; i++) factors.set(i, tiles[i].first);
    factors.multiply(first, this.leg.way.channels, false, timed);
    this.isFirstStale = false;
  }

  place(cut: number, timed: boolean): void {
    this.cut = cut;
    this.measureFirst(timed);
    for (let i = 0; i < this.tiles.length; i++) {
      this.spans[i] = this.tiles[i].span;
      this.factors.set(i, this.spans[i].restart);
      this.bounds.set(i, this.spans[i].bound);
    }
    const level = this.level(cut);
    for (let i = 0; i < FLOW_LENGTH; i++) level.sum[i] = 0;
    level.settled = false;
  }

  /** A loop over `rank` up to `size` is added, to make `depth` loops. Only sizes are updated: see `account`. */
  grow(depth: number, rank: number, size: number): void {
    const level = this.level(depth);
    const index = (level.component = this.componentOf[rank]);
    if (this.cut >= 0) return;
    level.tileBefore = this.tiles[index];
    this.tiles[index] = this.tiles[index].grown(this.placeOf[rank], size);
    if (level.tileBefore.table.component.kind !== 'idle') this.measure();
  }

  /** Counts what the loop last given to `grow` moves. `isLast` says that no loop can follow it. */
  account(depth: number, rank: number, size: number, timed: boolean, isLast: boolean): void {
    const { factors, bounds, leg } = this;
    const { channels } = leg.way;
    const level = this.levels[depth];
    const before = this.levels[depth - 1];
    if (before.settled && !timed) {
      level.settled = true;
      level.energyPj = before.energyPj;
      return;
    }
    const index = level.component;
    level.spanBefore = this.spans[index];
    const next = this.spans[index].extended(this.placeOf[rank], size);
    this.spans[index] = next.span;
    bounds.set(index, next.span.bound);
    const { step, sum, rest } = level;
    if (before.settled) {
      factors.set(index, next.span.restart);
      bounds.multiply(rest, channels, false, true);
      for (let i = CYCLES; i < FLOW_LENGTH; i++) sum[i] = before.sum[i] + (step[i] = before.rest[i] - rest[i]);
      level.settled = true;
      level.energyPj = before.energyPj;
      return;
    }
    factors.set(index, next.step);
    factors.multiply(step, channels, true, timed);
    factors.set(index, next.span.restart);
    for (let i = 0; i < FLOW_LENGTH; i++) sum[i] = before.sum[i] + step[i];
    this.bound(depth, timed, isLast);
  }

  /** Bounds what is yet to move, and with it the link's energy. */
  bound(depth: number, timed: boolean, isLast: boolean): void {
    const { bounds, total, first, leg, spans } = this;
    const level = this.levels[depth];
    const { sum, rest } = level;
    bounds.multiply(rest, leg.way.channels, !isLast, timed);
    let mostEntries = 1;
    let mostAccesses = 1;
    let overlap = isLast ? 0 : 1;
    for (let i = 0; i < spans.length; i++) {
      const { child, parent, busiestChild, busiestParent } = spans[i].bound;
      mostEntries *= child.sizeSum;
      mostAccesses *= parent.sizeSum;
      overlap *= child.keptSum + parent.keptSum + busiestChild.keptSum + busiestParent.keptSum;
    }
    level.settled = overlap === 0;
    for (let i = 0; i < FLOW_LENGTH; i++) total[i] = Math.max(leg.floor[i], sum[i] + Math.max(rest[i], first[i]));
    level.slack = Math.max(
      1,
      (sum[CHILD_ELEMENTS] + mostEntries) / total[CHILD_ELEMENTS] || 1,
      (sum[PARENT_ELEMENTS] + mostAccesses) / total[PARENT_ELEMENTS] || 1,
    );
    level.energyPj = linkEnergy(leg.way.link, total, level.slack, leg.sums);
    if (timed) this.shares.set(leg.way.link, total, level.slack, leg.sums);
  }

  /** Takes back `grow`, and `account` if it was called. */
  shrink(depth: number): void {
    const level = this.levels[depth];
    const index = level.component;
    if (this.cut < 0) {
      this.tiles[index] = level.tileBefore!;
      if (this.tiles[index].table.component.kind !== 'idle') this.measure();
    } else if (level.spanBefore) {
      this.spans[index] = level.spanBefore;
      this.factors.set(index, level.spanBefore.restart);
      this.bounds.set(index, level.spanBefore.bound);
      level.spanBefore = undefined;
    }
  }

  /** The cycles of everything after the first tile that the loops so far do not account for. */
  later(depth: number, into: Flow): Flow {
    const { rest } = this.levels[depth];
    for (let i = CYCLES; i < FLOW_LENGTH; i++) into[i] = Math.max(0, rest[i] - this.first[i]);
    return into;
  }
}
