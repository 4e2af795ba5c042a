import type { Memory, Port } from '../../../language/model/hardware.js';
import { channelsOf, flowOf, type Channel, type Flow } from '../count/flow.js';
import { footprintOf, tileOf, trafficOf } from '../count/traffic.js';
import { limitedPorts, portSlots } from '../latency/latency.js';
import { extentsUnder, linksOf, loopUnder, restingDepth, stepCount } from '../nest/nest.js';
import type { Keep, Link, Loop, Nest } from '../nest/nest.js';
import { splitsSums } from '../nest/precision.js';
import { stageOf } from '../nest/stages.js';
import type { SearchContext } from './context.js';
import { linkEnergy, ShareBound, sumContext, type SumContext } from './link-bound.js';
import { chainsFor } from './placements.js';
import { pinsOn, type Restrictions } from './restrictions.js';
import { TileTable, type Tile } from './tile-table.js';
import { Unrollings, type Unrolling } from './unrollings.js';

/** A link that some choice of memories has, with what does not depend on the unrolling. */
export interface Way {
  link: Link;
  operand: number;
  channels: Channel[];
  slots: number[];
  /** The child's index among the hardware's memories, or −1. */
  memory: number;
  /** The prefix's keep, if the child is one. */
  fixed?: Keep;
  isOutermost: boolean;
  pins: Restrictions['tiles'];
  /** By component: its tables by unrolling. Ways between memories of the same shapes share them. */
  tables: Map<number, TileTable>[];
}

/** A way under one unrolling. */
export interface Leg {
  way: Way;
  tables: TileTable[];
  /** No keep of the child moves less. For the unit, and for a keep of the prefix, it is exact. */
  floor: Flow;
  floorPj: number;
  floorCycles: Float64Array;
  sums: SumContext;
  /** Whether the child holds partial sums whatever the loops, and whether it does when the next keep revisits them. */
  holdsPartials: boolean;
  /** Whether even its smallest transfers are whole words. */
  isAligned: boolean;
  /** Room for a tile of each plain component. */
  plainTiles: Tile[];
}

/** Whether transfers are whole words by these components alone, whatever the others. */
export function fillsWords(channels: readonly Channel[], tiles: readonly Tile[]): boolean {
  for (let c = 0; c < channels.length; c++) {
    const { bits, wordBits, atParent } = channels[c];
    if (wordBits === 0) continue;
    let words = bits / wordBits;
    for (let i = 0; i < tiles.length; i++) words *= (atParent ? tiles[i].visits.parent : tiles[i].visits.child).grain;
    if (Math.abs(words - Math.round(words)) > 1e-9) return false;
  }
  return true;
}

/** The space beneath one prefix of a loop tree: its unrollings, and each tensor's chains of memories. */
export class Layout {
  readonly unrollings: Unrollings;
  readonly ports: Port[];
  /** The prefix's tile. */
  readonly whole: number[];
  /** By tensor: its chains, each outermost first and ending at the unit. */
  readonly chains: Way[][][];
  /** By rank: the steps that tiles of each size make. */
  private readonly steps: Map<number, number>[];
  private readonly sharedFloors = new Map<Way, Flow>();

  constructor(
    readonly context: SearchContext,
    readonly prefix: Nest,
  ) {
    this.unrollings = new Unrollings(context, prefix);
    this.ports = limitedPorts(prefix.hardware);
    this.whole = extentsUnder(prefix.layer, prefix.loops);
    this.steps = this.whole.map(() => new Map());
    this.chains = prefix.operands.map((_, operand) => this.chainsOf(operand));
  }

  private chainsOf(index: number): Way[][] {
    const { prefix, context } = this;
    const operand = prefix.operands[index];
    const ways = new Map<string, Way>();
    const shapes = new Map<string, Way['tables']>();
    return chainsFor(prefix, index, context.restrictions).map((chain) =>
      linksOf(prefix, operand, chain).map((link, i) => {
        const { parent, child, childAxes } = link;
        const key = JSON.stringify([parent.path, child?.path, link.sharedWirePjPerBit, link.ownWirePjPerBit]);
        const shape = JSON.stringify([parent.axes, childAxes, parent.multicast]);
        if (!shapes.has(shape))
          shapes.set(
            shape,
            operand.components.map(() => new Map()),
          );
        if (!ways.has(key)) {
          ways.set(key, {
            link,
            operand: index,
            channels: channelsOf(link),
            slots: portSlots(link, this.ports),
            memory: prefix.hardware.memories.indexOf(child as Memory),
            fixed: prefix.keeps.find((keep) => keep.operand === index && keep.memory === child),
            isOutermost: i === 0,
            pins: child ? pinsOn(prefix, context.restrictions, index, child) : [],
            tables: shapes.get(shape)!,
          });
        }
        return ways.get(key)!;
      }),
    );
  }

  /** What one step of the array covers of each rank. */
  unitOf(unrolling: Unrolling): number[] {
    return this.whole.map((extent, rank) => Math.min(extent, this.unrollings.spread(unrolling, rank)));
  }

  /** The steps that the prefix and tiles of this size make along one rank. */
  stepsAlong(rank: number, size: number): number {
    let steps = this.steps[rank].get(size);
    if (steps === undefined) {
      const { layer } = this.prefix;
      const loops = [...this.prefix.loops.filter((loop) => loop.rank === rank), { rank, by: size, trips: 2 }];
      this.steps[rank].set(size, (steps = stepCount(layer, loops, loops.length)));
    }
    return steps;
  }

  stepsOf(tile: readonly number[]): number {
    return tile.reduce((steps, size, rank) => steps * this.stepsAlong(rank, size), 1);
  }

  /** The prefix, one loop for each rank, and the parallel loops. */
  plainLoops(unrolling: Unrolling): Loop[] {
    const loops = this.prefix.loops.slice();
    this.unitOf(unrolling).forEach((size, rank) => loops.push(loopUnder(this.prefix.layer, loops, rank, size)));
    return this.unrollings.withParallel(loops, unrolling);
  }

  tableOf(way: Way, index: number, unrolling: Unrolling, keys = this.unrollings.keysOf(unrolling)): TileTable {
    const { operand, parent, childAxes } = way.link;
    const component = operand.components[index];
    let key = 0;
    for (let i = 0; i < component.ranks.length; i++) key = key * this.unrollings.keyCount + keys[component.ranks[i]];
    // Many ranks' keys can exceed a double's precision, so such tables are not shared.
    let table = key <= Number.MAX_SAFE_INTEGER ? way.tables[index].get(key) : undefined;
    if (!table) {
      const own = unrolling.map((factor, at) => (component.ranks.includes(at % this.whole.length) ? factor : 1));
      const pick = (sizes: number[]): number[] => component.ranks.map((rank) => sizes[rank]);
      const view = { parentAxes: parent.axes, childAxes, multicast: parent.multicast };
      const [unit, whole] = [pick(this.unitOf(unrolling)), pick(this.whole)];
      const withParallel = (above: Loop[]): Loop[] => this.unrollings.withParallel(above, own);
      table = new TileTable(this.context.cache, component, this.prefix, view, unit, whole, withParallel);
      way.tables[index].set(key, table);
    }
    return table;
  }

  /** The least that a way moves: with its keep right beneath the prefix, unless the prefix has it. */
  floorOf(way: Way, tables: TileTable[], loops: () => Loop[]): Flow {
    const { link, fixed, channels } = way;
    if (!link.child || this.prefix.loops.length === 0) {
      const tiles = tables.map((table) => (link.child ? table.wholeTile : table.unitTile));
      return flowOf(
        channels,
        tiles.map((tile) => tile.visits),
        false,
      );
    }
    let floor = this.sharedFloors.get(way);
    if (!floor) {
      const keep = fixed ?? {
        operand: way.operand,
        memory: link.child,
        depth: this.prefix.loops.length,
        afresh: false,
      };
      const depth = fixed ? restingDepth(this.prefix, fixed) : keep.depth;
      floor = trafficOf(loops(), stageOf(link, keep, keep, depth), this.context.cache).total;
      if (link.childAxes.length === 0) this.sharedFloors.set(way, floor);
    }
    return floor;
  }

  /** Every chain's legs under one unrolling, by tensor. */
  legsOf(unrolling: Unrolling): Leg[][][] {
    const loops = this.plainLoops(unrolling);
    const legs = new Map<Way, Leg>();
    return this.chains.map((chains) => {
      const top = chains[0]?.[0].link;
      const produced =
        top?.operand.role === 'output' ? footprintOf(top.operand, loops, top.parent.axes, this.context.cache) : 0;
      return chains.map((chain) =>
        chain.map((way) => {
          if (!legs.has(way)) legs.set(way, this.legOf(way, unrolling, loops, produced));
          return legs.get(way)!;
        }),
      );
    });
  }

  private legOf(way: Way, unrolling: Unrolling, loops: Loop[], produced: number): Leg {
    const { link } = way;
    const keys = this.unrollings.keysOf(unrolling);
    const tables = link.operand.components.map((_, index) => this.tableOf(way, index, unrolling, keys));
    const floor = this.floorOf(way, tables, () => loops);
    const sums = sumContext(link, loops, produced, way.isOutermost);
    const slack = way.fixed || !link.child ? 1 : Infinity;
    const shares = new ShareBound();
    shares.set(link, floor, slack, sums);
    const floorCycles = new Float64Array(4);
    shares.write(floor, floorCycles, 0, 1);
    const holdsPartials = splitsSums(link.operand, loops, link.childAxes);
    const plainTiles = tables.filter(({ component }) => component.kind === 'plain').map((table) => table.unitTile);
    const isAligned = fillsWords(way.channels, plainTiles);
    const floorPj = linkEnergy(link, floor, slack, sums);
    return { way, tables, floor, floorPj, floorCycles, sums, holdsPartials, isAligned, plainTiles };
  }

  /** By memory: the least bits that the prefix's own keeps take. */
  fixedBits(unrolling: Unrolling): number[] {
    const nest = { ...this.prefix, loops: this.plainLoops(unrolling) };
    const bits = nest.hardware.memories.map(() => 0);
    for (const keep of nest.keeps) {
      const { bits: own, partialBits } = nest.operands[keep.operand];
      if (keep.memory.sizeBits === Infinity && this.context.roomIn(keep.memory) === Infinity) continue;
      bits[nest.hardware.memories.indexOf(keep.memory)] +=
        tileOf(nest, keep, this.context.cache) * Math.min(own, partialBits);
    }
    return bits;
  }
}
