import type { Draft } from './draft.js';
import type { Layout } from './layout.js';
import type { OpenKeep } from './open-keep.js';
import { tileSizes } from './sizes.js';

const ANY = -1;

/**
 * The shape of the mapper's space: which keeps and which loop may come next, from the unit outward.
 * Sets of ranks are bit masks. A run is the loops between two places at which there are keeps.
 *
 * 1. A rank has at most one loop in a run. The innermost is free, and the others follow the layer's rank order.
 * 2. The loop right above a keep indexes its tensor. Otherwise the keep would cost the same above that loop.
 * 3. No loop in the run beneath a keep selects separate elements of its tensor, as those would only take room.
 *    It may if the tile is not yet whole words, if a window slides right above the keep, or if it is the
 *    innermost loop of the run and slides another tensor's window.
 */
export class Moves {
  /** By tensor. */
  private readonly plain: number[];
  private readonly windows: number[];
  private readonly anyWindow: number;
  /** By rank: its place in a run, outermost first, and the ranks that must be swept whole before it has a loop. */
  private readonly place: number[];
  private readonly inner: number[][];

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
      orders.flatMap((order) => (order.includes(rank) ? order.slice(order.indexOf(rank) + 1) : [])),
    );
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
    this.inner.forEach((inner, rank) => {
      if (inner.some((other) => open & (1 << other))) mask &= ~(1 << rank);
    });
    if (draft.depth > 0) return mask;
    // A stationary tensor stays put while the innermost loop runs, if any loop can leave it so.
    for (const operand of this.layout.context.restrictions.stationary) {
      mask = mask & ~(this.plain[operand] | this.windows[operand]) || mask;
    }
    return mask;
  }

  /** The ranks that can continue the run that began at loop `start`. */
  continuing({ loops, depth }: Draft, start: number): number {
    if (start === depth) return ANY;
    const limit = depth - start > 1 ? this.place[loops[depth - 1].rank] : Infinity;
    let mask = 0;
    for (let rank = 0; rank < this.place.length; rank++) if (this.place[rank] < limit) mask |= 1 << rank;
    return mask & ~(1 << loops[start].rank);
  }

  /** The ranks that may stand right above the keep if it is placed now. With `TOP`, no loop need stand there. */
  above(draft: Draft, keep: OpenKeep, start: number): number {
    const { operand, pins } = keep.leg.way;
    if (pins.some(({ rank, size }) => draft.tile[rank] !== size)) return 0;
    const indexing = this.plain[operand] | this.windows[operand];
    if (this.mustStay(draft, keep) && draft.loops.some(({ rank }) => indexing & (1 << rank))) return 0;
    return pins.length === 0 && this.wastesRoom(draft, keep, start, draft.depth - start > 1)
      ? this.windows[operand]
      : indexing | TOP;
  }

  /** Whether some keep may still end the run, now or after more loops. */
  canEnd(draft: Draft, start: number): boolean {
    const unfinished = this.unfinished(draft);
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
        pins.length > 0 || (this.windows[operand] & unfinished) !== 0 || !this.wastesRoom(draft, keep, start, true);
    }
    if (pending) return canEnd;
    // The last run has no keep above it, so it must not pass a rank by.
    return (unfinished & ~this.continuing(draft, start)) === 0;
  }

  private mustStay(draft: Draft, keep: OpenKeep): boolean {
    const { operand } = keep.leg.way;
    return draft.keeps[operand][0] === keep && this.layout.context.restrictions.stationary.includes(operand);
  }

  private wastesRoom(draft: Draft, keep: OpenKeep, start: number, mayExcuseInnermost: boolean): boolean {
    const { loops, depth } = draft;
    const plain = this.plain[keep.leg.way.operand];
    let run = 0;
    for (let i = start; i < depth; i++) run |= 1 << loops[i].rank;
    if (mayExcuseInnermost && start < depth) run &= ~((1 << loops[start].rank) & this.anyWindow);
    return (run & plain) !== 0 && this.wasWholeWords(draft, keep, start);
  }

  /** Whether the keep's transfers would be whole words at both ends if it stood at the start of the run. */
  private wasWholeWords({ loops, tile, depth }: Draft, { leg }: OpenKeep, start: number): boolean {
    for (const { port, bits, atParent } of leg.way.channels) {
      if (port.wordBits === 0 || bits % port.wordBits === 0) continue;
      let grain = bits;
      for (const table of leg.tables) {
        if (table.component.kind !== 'plain') continue;
        const [rank] = table.component.ranks;
        let size = tile[rank];
        for (let i = start; i < depth; i++) if (loops[i].rank === rank) size = loops[i].by;
        const { visits } = table.unitTile.grown(0, size);
        grain *= (atParent ? visits.parent : visits.child).grain;
      }
      if (grain % port.wordBits !== 0) return false;
    }
    return true;
  }

  /** The sizes that a new loop can take a rank to: multiples of its tile so far, and the whole. */
  sizes(draft: Draft, rank: number, unit: number): number[] {
    const { context, whole } = this.layout;
    if (draft.keeps.every((chain, operand) => draft.placedCount[operand] === chain.length)) return [whole[rank]];
    const sizes: number[] = [];
    const current = draft.tile[rank];
    for (const steps of tileSizes(Math.ceil(whole[rank] / unit), context.dividing)) {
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
