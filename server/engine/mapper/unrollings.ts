import { axisSize } from '../../../language/model/hardware.js';
import { extentsUnder, loopUnder, type Loop, type Nest } from '../nest/nest.js';
import { axisUse } from '../nest/resolve.js';
import type { SearchContext } from './context.js';
import { tileSizes } from './sizes.js';

/** How many instances along each of the unit's axes each rank is spread over, at `axis × rankCount + rank`. */
export type Unrolling = number[];

/** More than this many, or than the budget if that is more, are not listed. */
const MOST_UNROLLINGS = 250_000;

/** The ways to spread a layer over the array beneath a fixed prefix of the loop tree. */
export class Unrollings {
  /** Outermost first: a cluster's axis comes before those within the cluster. */
  readonly axes: string[];
  readonly keyCount: number;
  /** Axes along which the same memories are replicated are interchangeable, and share a group. */
  private readonly groups: number[];
  private readonly sizes: number[];
  private readonly extents: number[];

  constructor(
    private readonly context: SearchContext,
    private readonly prefix: Nest,
  ) {
    const { memories } = prefix.hardware;
    const signature = (axis: string): string => memories.map(({ axes }) => Number(axes.includes(axis))).join('');
    const reach = (axis: string): number => memories.filter(({ axes }) => axes.includes(axis)).length;
    this.axes = prefix.unit.axes.toSorted(
      (a, b) => reach(b) - reach(a) || (signature(a) > signature(b) ? 1 : signature(a) < signature(b) ? -1 : 0),
    );
    this.groups = this.axes.map((axis) => this.axes.findIndex((other) => signature(other) === signature(axis)));
    this.sizes = this.axes.map((axis) => axisSize(prefix.hardware, axis));
    this.keyCount = this.sizes.reduce((a, b) => a * b, 1);
    this.extents = extentsUnder(prefix.layer, prefix.loops);
  }

  /** One unrolling of each kind that costs differently. */
  list(): Unrolling[] {
    const rankCount = this.extents.length;
    const { budget, restrictions } = this.context;
    const [pins, start] = [restrictions.unrolling, performance.now()];
    const order = this.axes
      .map((_, i) => i)
      .sort((a, b) => Number(pins.has(this.axes[b])) - Number(pins.has(this.axes[a])));
    let found: Unrolling[] = [Array<number>(this.axes.length * rankCount).fill(1)];
    for (const axis of order) {
      const next = new Map<string, Unrolling>();
      const fillings = new Map<string, number[][]>();
      for (const partial of found) {
        if (next.size > 0 && (budget.isOverdue(start) || next.size > Math.max(MOST_UNROLLINGS, budget.most))) {
          this.context.isListCut = true;
          break;
        }
        const left = this.extents.map((extent, rank) => Math.ceil(extent / this.spread(partial, rank)));
        const key = left.join();
        if (!fillings.has(key)) fillings.set(key, this.fill(this.axes[axis], left));
        for (const factors of fillings.get(key)!) {
          const unrolling = partial.slice();
          for (let rank = 0; rank < rankCount; rank++) unrolling[axis * rankCount + rank] = factors[rank];
          const kind = this.kindOf(unrolling);
          if (!next.has(kind)) next.set(kind, unrolling);
        }
      }
      found = [...next.values()];
    }
    return found;
  }

  /** The instances that a rank is spread over in all. */
  spread(unrolling: Unrolling, rank: number): number {
    let total = 1;
    for (let at = rank; at < unrolling.length; at += this.extents.length) total *= unrolling[at];
    return total;
  }

  /** By rank, a number below `keyCount` that is the same for unrollings that spread the rank alike. */
  keysOf(unrolling: Unrolling): number[] {
    const keys: number[] = [];
    for (let rank = 0; rank < this.extents.length; rank++) keys.push(this.spreadKey(unrolling, rank));
    return keys;
  }

  private spreadKey(unrolling: Unrolling, rank: number): number {
    let key = 0;
    let factor = 1;
    let size = 1;
    for (let axis = 0; axis < this.axes.length; axis++) {
      factor *= unrolling[axis * this.extents.length + rank];
      size *= this.sizes[axis];
      if (axis + 1 < this.axes.length && this.groups[axis + 1] === this.groups[axis]) continue;
      key = key * size + factor - 1;
      factor = size = 1;
    }
    return key;
  }

  private kindOf(unrolling: Unrolling): string {
    let kind = '';
    for (let rank = 0; rank < this.extents.length; rank++) {
      const key = this.spreadKey(unrolling, rank);
      kind += String.fromCharCode(key & 0xffff, key >>> 16);
    }
    return kind;
  }

  /** `above`, then the parallel loops. `above` must already cut each rank down to its spread. */
  withParallel(above: readonly Loop[], unrolling: Unrolling): Loop[] {
    const loops = above.slice();
    const rankCount = this.extents.length;
    const inner = this.extents.map((_, rank) => this.spread(unrolling, rank));
    unrolling.forEach((factor, at) => {
      if (factor === 1) return;
      const rank = at % rankCount;
      inner[rank] /= factor;
      loops.push(loopUnder(this.prefix.layer, loops, rank, inner[rank], this.axes[Math.floor(at / rankCount)]));
    });
    return loops;
  }

  /** The factors that fill one axis as far as it goes: none of them can grow to save a step. */
  private fill(axis: string, left: number[]): number[][] {
    const { restrictions, settings, dividing, partialAxes } = this.context;
    const size = Math.floor(axisSize(this.prefix.hardware, axis) / axisUse(this.prefix.loops, axis));
    const pins = restrictions.unrolling.get(axis);
    const options = left.map((steps, rank) => {
      const pin = pins ? (pins.find((candidate) => candidate.rank === rank)?.factor ?? 1) : '?';
      return pin === '?' ? tileSizes(steps, dividing) : [Math.min(pin, steps)];
    });
    const most = pins ? Infinity : settings.ranksPerAxis;
    const chosen = options.map(() => 0);
    const fillings: number[][] = [];
    const choose = (rank: number, used: number, ranks: number): void => {
      if (rank === options.length) {
        const canGrow = options.some(
          (own, i) => (chosen[i] > 0 || ranks < most) && (used / own[chosen[i]]) * own[chosen[i] + 1] <= size,
        );
        if (!canGrow || partialAxes) fillings.push(options.map((own, i) => own[chosen[i]]));
        return;
      }
      for (let i = 0; i < options[rank].length && used * options[rank][i] <= size && (i === 0 || ranks < most); i++) {
        chosen[rank] = i;
        choose(rank + 1, used * options[rank][i], ranks + Math.min(i, 1));
      }
    };
    choose(0, 1, 0);
    return fillings;
  }
}
