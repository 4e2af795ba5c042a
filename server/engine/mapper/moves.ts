import type { Draft } from './draft.js';
import { fillsWords, type Layout } from './layout.js';
import type { OpenKeep } from './open-keep.js';
import { sizeLadder, tileSizes } from './sizes.js';

const ANY = -1;

/**
 * The shape of the mapper's space: which keeps and which loop may come next, from the unit outward.
 * Sets of ranks are bit masks. A run is the loops between two places at which there are keeps.
 *
 * 1. A rank has at most one loop in a run. They follow the layer's rank order, except that the innermost, which
 *    decides what the keeps beneath reuse, is free.
 * 2. The loop right above a keep indexes its tensor. Otherwise the keep would cost the same above that loop.
 * 3. No loop in the run beneath a keep merely takes room, as it would if it could stand above the keep at no cost.
 *    So the run has no plain rank of the tensor unless a window slides right above the keep, and never the rank that
 *    slides. Excused are a tile that is not yet whole words, and an innermost loop that slides a window beneath.
 */
export class Moves {
  /** By tensor. */
  private readonly plain: number[];
  private readonly windows: number[];
  private readonly anyWindow: number;
  /** By rank: its place in a run, outermost first, and the ranks that must be swept whole before it has a loop. */
  private readonly place: number[];
  private readonly inner: number[];
  /** By rank, the ranks whose place is further out; then all ranks. */
  private readonly outside: number[];
  private readonly knownSizes: Map<number, number[]>[];

  constructor(private readonly layout: Layout) {
    const { operands } = layout.prefix;
    const { orders } = layout.context.restrictions;
    const maskOf = (wanted: string): number[] =>
      operands.map(({ rankKinds }) =>
        rankKinds.reduce((mask, kind, rank) => mask | (Number(kind === wanted) << rank), 0),
      );
    this.plain = maskOf('plain');
    this.windows = maskOf('window');
    this.anyWindow = this.windows.reduce((a, b) => a | b);
    const sequence = layout.whole.map((_, rank) => rank);
    for (const order of orders) {
      const places = order.map((rank) => sequence.indexOf(rank)).sort((a, b) => a - b);
      order.forEach((rank, i) => (sequence[places[i]] = rank));
    }
    this.place = layout.whole.map((_, rank) => sequence.indexOf(rank));
    this.inner = layout.whole.map((_, rank) =>
      orders
        .flatMap((order) => (order.includes(rank) ? order.slice(order.indexOf(rank) + 1) : []))
        .reduce((mask, other) => mask | (1 << other), 0),
    );
    this.outside = [...this.place, Infinity].map((limit) =>
      this.place.reduce((mask, place, rank) => mask | (Number(place < limit) << rank), 0),
    );
    this.knownSizes = layout.whole.map(() => new Map());
  }

  /** The ranks that the loops so far do not sweep whole. */
  unfinished({ tile }: Draft): number {
    let mask = 0;
    for (let rank = 0; rank < tile.length; rank++) if (tile[rank] < this.layout.whole[rank]) mask |= 1 << rank;
    return mask;
  }

  /** The ranks that a loop can have next, whatever is placed. */
  available(draft: Draft): number {
    const open = this.unfinished(draft);
    let mask = open;
    for (let rank = 0; rank < this.inner.length; rank++) if (open & this.inner[rank]) mask &= ~(1 << rank);
    if (draft.depth > 0) return mask;
    // A stationary tensor stays put while the innermost loop runs, if any loop can leave it so.
    for (const operand of this.layout.context.restrictions.stationary) {
      mask = mask & ~(this.plain[operand] | this.windows[operand]) || mask;
    }
    return mask;
  }

  /** The ranks that can continue the run that began at loop `start`. */
  continuing({ loops, depth, keeps }: Draft, start: number): number {
    if (start === depth) return ANY;
    const first = loops[start].rank;
    let mask = this.outside[depth - start > 1 ? loops[depth - 1].rank : this.place.length] & ~(1 << first);
    // The ranks that would serve the keeps beneath as well as the first does are in rank order with it.
    let alike = start > 0 || this.layout.context.restrictions.stationary.length === 0 ? ANY : 0;
    for (let operand = 0; operand < keeps.length; operand++) {
      for (const keep of keeps[operand]) if (keep.cut === start) alike &= this.plain[operand];
    }
    if (alike & (1 << first)) mask &= ~alike | this.outside[first];
    return mask;
  }

  /** The ranks that may stand right above the keep if it is placed now. With `TOP`, no loop need stand there. */
  above(draft: Draft, keep: OpenKeep, start: number): number {
    const { operand, pins } = keep.leg.way;
    if (pins.some(({ rank, size }) => draft.tile[rank] !== size)) return 0;
    const indexing = this.plain[operand] | this.windows[operand];
    if (this.mustStay(draft, keep) && draft.loops.some(({ rank }) => indexing & (1 << rank))) return 0;
    if (pins.length > 0) return indexing | TOP;
    const run = this.runOf(draft, start, draft.depth - start > 1);
    if (!(run & indexing) || !this.wasWholeWords(draft, keep, start)) return indexing | TOP;
    return (run & this.plain[operand] ? this.windows[operand] : indexing | TOP) & ~(run & this.windows[operand]);
  }

  /** Whether some keep may still end the run, now or after more loops. */
  canEnd(draft: Draft, start: number): boolean {
    const unfinished = this.unfinished(draft);
    const run = this.runOf(draft, start, true);
    let pending = false;
    let canEnd = false;
    for (let operand = 0; operand < draft.keeps.length; operand++) {
      const keep = draft.keeps[operand][draft.placedCount[operand]];
      if (!keep) continue;
      pending = true;
      const { pins } = keep.leg.way;
      const last = 1 << draft.loops[draft.depth - 1].rank;
      if (pins.some(({ rank, size }) => draft.tile[rank] > size)) return false;
      if (this.mustStay(draft, keep) && last & (this.plain[operand] | this.windows[operand])) return false;
      canEnd ||=
        pins.length > 0 ||
        !(run & this.plain[operand]) ||
        (this.windows[operand] & unfinished & ~run) !== 0 ||
        !this.wasWholeWords(draft, keep, start);
    }
    if (pending) return canEnd;
    // The last run has no keep above it, so it must not pass a rank by.
    return (unfinished & ~this.continuing(draft, start)) === 0;
  }

  private mustStay(draft: Draft, keep: OpenKeep): boolean {
    const { operand } = keep.leg.way;
    return draft.keeps[operand][0] === keep && this.layout.context.restrictions.stationary.includes(operand);
  }

  /** The ranks of the open run, perhaps without an innermost one that slides a window. */
  private runOf(draft: Draft, start: number, excuseInnermost: boolean): number {
    const { loops, depth } = draft;
    let run = 0;
    for (let i = start; i < depth; i++) run |= 1 << loops[i].rank;
    return excuseInnermost && start < depth ? run & ~((1 << loops[start].rank) & this.sliding(draft, start)) : run;
  }

  /** The window ranks of the tensors that have a keep right beneath the run. */
  private sliding({ keeps }: Draft, start: number): number {
    let ranks = 0;
    for (let operand = 0; operand < keeps.length; operand++) {
      for (const keep of keeps[operand]) if (keep.cut === start) ranks |= this.windows[operand];
    }
    return ranks;
  }

  /** Whether the keep's transfers would be whole words at both ends if it stood at the start of the run. */
  private wasWholeWords({ loops, tile, depth }: Draft, { leg }: OpenKeep, start: number): boolean {
    if (leg.isAligned) return true;
    const tiles = leg.plainTiles;
    for (let c = 0; c < tiles.length; c++) {
      const [rank] = tiles[c].table.component.ranks;
      let size = tile[rank];
      for (let i = start; i < depth; i++) if (loops[i].rank === rank) size = loops[i].by;
      tiles[c] = tiles[c].table.unitTile.grown(0, size);
    }
    return fillsWords(leg.way.channels, tiles);
  }

  /** The sizes that a new loop can take a rank to: multiples of its tile so far, and the whole. */
  sizes(rank: number, unit: number, current: number): number[] {
    const key = unit * (this.layout.whole[rank] + 1) + current;
    let sizes = this.knownSizes[rank].get(key);
    if (!sizes) this.knownSizes[rank].set(key, (sizes = this.multiples(rank, unit, current)));
    return sizes;
  }

  private multiples(rank: number, unit: number, current: number): number[] {
    const { context, whole } = this.layout;
    const sizes: number[] = [];
    const extent = Math.ceil(whole[rank] / unit);
    const { tiles } = context.settings;
    const isCoarse = tiles === 'usual' && this.anyWindow !== 0;
    // With windows the space has more dimensions, so it takes fewer sizes along each, and splits a filter only evenly.
    const tap = isCoarse && (this.anyWindow & (1 << rank)) !== 0 && !(this.plain.at(-1)! & (1 << rank));
    for (const steps of isCoarse && !tap ? sizeLadder(extent, 2) : tileSizes(extent, tap || tiles === 'dividing')) {
      const size = Math.min(whole[rank], steps * unit);
      if (size > current && (size % current === 0 || size === whole[rank])) sizes.push(size);
    }
    for (const { rank: pinned, size } of context.restrictions.tiles) {
      const usable = pinned === rank && size > current && size < whole[rank] && size % current === 0;
      if (usable && !sizes.includes(size))
        sizes.splice(
          sizes.findIndex((other) => other > size),
          0,
          size,
        );
    }
    return sizes;
  }
}

/** In a mask of ranks, the place above all loops. */
export const TOP = 1 << 30;
