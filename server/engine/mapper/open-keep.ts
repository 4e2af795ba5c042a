import { CHILD_ELEMENTS, CYCLES, emptyFlow, Factors, FLOW_LENGTH, PARENT_ELEMENTS, type Flow } from '../count/flow.js';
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
  private tiles: Tile[] = [];
  private spans: Span[] = [];
  /** By rank: its component, and its place in that. */
  private readonly componentOf: number[] = [];
  private readonly placeOf: number[] = [];
  private factors = new Factors();
  private bounds = new Factors();

  load(leg: Leg): void {
    if (leg.tables.length !== this.tiles.length) [this.factors, this.bounds] = [new Factors(), new Factors()];
    if (leg.way !== this.leg?.way) {
      for (const flow of [this.first, ...this.levels.flatMap(({ step, rest }) => [step, rest])]) flow.fill(0);
    }
    this.leg = leg;
    this.cut = -1;
    this.tiles = leg.tables.map((table) => table.unitTile);
    leg.tables.forEach(({ component }, index) => {
      component.ranks.forEach((rank, place) => {
        this.componentOf[rank] = index;
        this.placeOf[rank] = place;
      });
    });
    this.measure();
  }

  private measure(): void {
    let elements = 1;
    for (let i = 0; i < this.tiles.length; i++) elements *= this.tiles[i].largest;
    this.elements = elements;
  }

  private level(depth: number): Level {
    while (this.levels.length <= depth) this.levels.push(new Level());
    return this.levels[depth];
  }

  /** Writes the flow of the very first tile, as the tile now stands. */
  measureFirst(timed: boolean): void {
    const { factors, tiles, first } = this;
    for (let i = 0; i < tiles.length; i++) factors.set(i, tiles[i].first);
    if (this.cut >= 0) factors.count(first, this.leg.way.channels, false);
    if (timed) factors.time(first, this.leg.way.channels, false);
  }

  place(cut: number, timed: boolean): void {
    this.cut = cut;
    this.measureFirst(timed);
    this.spans = this.tiles.map((tile) => tile.span);
    for (let i = 0; i < this.spans.length; i++) {
      this.factors.set(i, this.spans[i].restart);
      this.bounds.set(i, this.spans[i].bound);
    }
    const level = this.level(cut);
    level.sum.fill(0);
    level.settled = false;
  }

  /** A loop over `rank` up to `size` is added, to make `depth` loops. Only sizes are updated: see `account`. */
  grow(depth: number, rank: number, size: number): void {
    const level = this.level(depth);
    const index = (level.component = this.componentOf[rank]);
    if (this.cut >= 0) return;
    level.tileBefore = this.tiles[index];
    this.tiles[index] = this.tiles[index].grown(this.placeOf[rank], size);
    this.measure();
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
      bounds.time(rest, channels, false);
      for (let i = CYCLES; i < FLOW_LENGTH; i++) sum[i] = before.sum[i] + (step[i] = before.rest[i] - rest[i]);
      level.settled = true;
      level.energyPj = before.energyPj;
      return;
    }
    factors.set(index, next.step);
    factors.count(step, channels, true);
    if (timed) factors.time(step, channels, true);
    factors.set(index, next.span.restart);
    for (let i = 0; i < FLOW_LENGTH; i++) sum[i] = before.sum[i] + step[i];
    this.bound(depth, timed, isLast);
  }

  /** Bounds what is yet to move, and with it the link's energy. */
  bound(depth: number, timed: boolean, isLast: boolean): void {
    const { bounds, total, first, leg, spans } = this;
    const level = this.levels[depth];
    const { sum, rest } = level;
    bounds.count(rest, leg.way.channels, !isLast);
    if (timed) bounds.time(rest, leg.way.channels, !isLast);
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
      this.measure();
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
