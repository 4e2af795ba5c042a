import { Histogram } from '../count/histogram.js';
import type { Profile } from '../count/profile.js';
import { ALL_STEPS, FIRST_STEP, type ProfileCache, type View } from '../count/traffic.js';
import { loopUnder, type Loop, type Nest } from '../nest/nest.js';
import type { Component } from '../nest/operand.js';

/**
 * One component of one link under one unrolling, with its profiles by tile size.
 *
 * In the mapper's space each tile divides the next larger one, up to the prefix's. All the loops over a rank above
 * some point then act as a single one, so profiles depend on at most three sizes and can be linked into a graph.
 */
export class TileTable {
  private readonly tiles = new Map<string, Tile>();
  private smallest?: Tile;
  private largest?: Tile;

  constructor(
    private readonly cache: ProfileCache,
    readonly component: Component,
    readonly prefix: Nest,
    private readonly view: Omit<View, 'depth' | 'step'>,
    /** What one step of the array covers of each of the component's ranks, and of the prefix's tile. */
    readonly unit: number[],
    readonly whole: number[],
    private readonly withParallel: (above: Loop[]) => Loop[],
  ) {}

  get unitTile(): Tile {
    return (this.smallest ??= this.tile(this.unit));
  }

  get wholeTile(): Tile {
    return (this.largest ??= this.tile(this.whole));
  }

  tile(sizes: number[]): Tile {
    const key = sizes.join();
    let tile = this.tiles.get(key);
    if (!tile) this.tiles.set(key, (tile = new Tile(this, sizes)));
    return tile;
  }

  /** The profile of a keep beneath the prefix and loops with these sizes. `step` counts in those loops. */
  profile(levels: number[][], step: number): Profile {
    const { layer } = this.prefix;
    const { ranks } = this.component;
    const loops = this.prefix.loops.slice();
    const add = (sizes: number[]): void => {
      for (let i = 0; i < ranks.length; i++) loops.push(loopUnder(layer, loops, ranks[i], sizes[i]));
    };
    levels.forEach(add);
    const depth = loops.length;
    add(this.unit);
    const position = step === FIRST_STEP ? step : this.prefix.loops.length + step;
    return this.cache.get(this.component, this.withParallel(loops), { ...this.view, depth, step: position });
  }

  /** The most that a tile can share with a different tile of the same keep, given the ranks that are yet to advance. */
  halo(sizes: number[]): number | undefined {
    const { ranks, kind, coefficients, sizes: extents } = this.component;
    const above = this.prefix.loops.filter((loop) => loop.trips > 1 && ranks.includes(loop.rank));
    const moving = ranks.map((rank, i) => sizes[i] < this.whole[i] || above.some((loop) => loop.rank === rank));
    if (kind !== 'window' || !moving.includes(true)) return undefined;
    if (moving.indexOf(true) !== moving.lastIndexOf(true) || above.some((loop) => loop.axis)) return Infinity;
    return moving.reduce((sum, moves, i) => sum + (moves ? 0 : Math.abs(coefficients[i]) * (extents[i] - 1)), 0);
  }

  get multicast(): boolean {
    return this.view.multicast;
  }
}

/** A keep's tile of one component. */
export class Tile {
  /** The most elements in one instance. */
  readonly largest: number;
  /** All steps, taken singly. */
  readonly visits: Profile;
  private knownFirst?: Profile;
  private knownSpan?: Span;
  private readonly kept: ({ child: number; parent: number } | undefined)[] = [];
  private readonly larger = new Map<number, Tile>();
  readonly spans = new Map<string, Span>();

  constructor(
    readonly table: TileTable,
    readonly sizes: number[],
  ) {
    this.visits = table.profile([sizes], ALL_STEPS);
    this.largest = this.visits.child.largest;
  }

  get first(): Profile {
    return (this.knownFirst ??= this.table.profile([this.sizes], FIRST_STEP));
  }

  /** The keep with no loop above it yet. */
  get span(): Span {
    return (this.knownSpan ??= new Span(this, this.sizes));
  }

  /** The most elements that can stay, at each end of the link, if a loop over the `i`th rank stands right above. */
  mostKept(i: number, sizes: number[]): { child: number; parent: number } {
    let kept = this.kept[i];
    if (!kept) {
      kept = this.kept[i] = { child: 0, parent: 0 };
      for (const size of sizes) {
        const { step, span } = this.span.extended(i, size);
        kept.child = Math.max(kept.child, step.child.keptSum + span.bound.child.keptSum);
        kept.parent = Math.max(kept.parent, step.parent.keptSum + span.bound.parent.keptSum);
      }
    }
    return kept;
  }

  /** The tile with the component's `i`th rank grown to `size`. */
  grown(i: number, size: number): Tile {
    const key = size * 8 + i;
    let tile = this.larger.get(key);
    if (!tile) this.larger.set(key, (tile = this.table.tile(this.sizes.with(i, size))));
    return tile;
  }
}

/** A keep under the loops chosen so far, which together sweep `sizes` of the component's ranks. */
export class Span {
  /** The first tile of each sweep, against the last tile of the same sweep. */
  readonly restart: Profile;
  /** The same, against whichever tile loops yet to come could put before it. */
  readonly bound: Profile;
  private readonly longer = new Map<number, { step: Profile; span: Span }>();

  constructor(
    private readonly tile: Tile,
    private readonly sizes: number[],
  ) {
    const { table } = tile;
    const restart = (this.restart = table.profile([sizes, tile.sizes], sizes.length - 0.5));
    const halo = table.halo(sizes);
    const shared = table.multicast ? halo : Infinity;
    this.bound =
      halo === undefined
        ? restart
        : {
            child: keeping(restart.child, halo),
            parent: keeping(restart.parent, shared!),
            busiestChild: keeping(restart.busiestChild, halo),
            busiestParent: keeping(restart.busiestParent, shared!),
          };
  }

  /** Adds a loop that takes the component's `i`th rank to `size`. `step` is that loop advancing. */
  extended(i: number, size: number): { step: Profile; span: Span } {
    const key = size * 8 + i;
    let next = this.longer.get(key);
    if (!next) {
      const { tile } = this;
      const sizes = this.sizes.with(i, size);
      const span = tile.spans.get(sizes.join()) ?? new Span(tile, sizes);
      tile.spans.set(sizes.join(), span);
      next = { step: tile.table.profile([sizes, this.sizes, tile.sizes], sizes.length + i), span };
      this.longer.set(key, next);
    }
    return next;
  }
}

function keeping({ rows }: Histogram, halo: number): Histogram {
  const result = new Histogram();
  for (let i = 0; i < rows.length; i += 3)
    result.add(rows[i], Math.max(rows[i + 1], Math.min(rows[i], halo)), rows[i + 2]);
  return result;
}
