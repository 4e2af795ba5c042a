// What the groups imply: the tiles in order, the transfers, and what must be in the buffer at each tile.
import type { Network, Read } from './network.js';
import { transferCycles, transferPj, type Platform } from './platform.js';
import { sizesOf, tilesOf, volumeOf, type Box, type Group, type Tile } from './tiles.js';

/** Positions count the tiles of the whole schedule from 0. */
export interface Transfer {
  /** Absent on a store. */
  read?: Read;
  /** The position of the first tile that needs a load, or of the tile that makes a store. */
  position: number;
  /** The position from which no tile needs it in the buffer. */
  end: number;
  box: Box;
  bits: number;
  /** A store keeps its whole tile in the buffer, with the halo. */
  heldBits: number;
  cycles: number;
}

export interface Program {
  groups: Group[];
  tiles: Tile[];
  /** By position: the group, the bits that are held even without prefetching, and the cycles once it is costed. */
  groupAt: number[];
  leastBits: number[];
  cycles: number[];
  /** By rising position. */
  transfers: Transfer[];
  /** By layer, the numbers of its stores. */
  stores: number[][];
  transferPj: number;
  corePj: number;
}

const MOST_REMEMBERED_TILES = 200_000;

/** Turns groups into programs, and remembers each group's tiles. Layers that the groups leave out count as coming later. */
export class Programs {
  private readonly known = new Map<string, Tile[]>();
  private remembered = 0;

  constructor(
    readonly network: Network,
    readonly platform: Platform,
  ) {}

  private tilesOf(group: Group): Tile[] {
    const key = `${group.layers.join()} ${group.splits.map(({ dimension, size }) => `${dimension}/${size}`).join()}`;
    let tiles = this.known.get(key);
    if (!tiles) {
      if (this.remembered > MOST_REMEMBERED_TILES) {
        this.known.clear();
        this.remembered = 0;
      }
      this.known.set(key, (tiles = tilesOf(this.network, group)));
      this.remembered += tiles.length;
    }
    return tiles;
  }

  of(groups: Group[]): Program {
    const { nodes } = this.network;
    const [groupOf, regionOf, lastOf] = [0, 1, 2].map(() => new Int32Array(nodes.length).fill(-1));
    const tiles: Tile[] = [];
    const groupAt: number[] = [];
    let region = 0;
    groups.forEach((group, g) => {
      if (group.isCut) region++;
      for (const layer of group.layers) {
        groupOf[layer] = g;
        regionOf[layer] = region;
      }
      for (const tile of this.tilesOf(group)) {
        lastOf[tile.layer] = tiles.push(tile) - 1;
        groupAt.push(g);
      }
    });
    const leastBits = new Array<number>(tiles.length + 1).fill(0);
    const program: Program = {
      groups,
      tiles,
      groupAt,
      leastBits,
      cycles: [],
      transfers: [],
      stores: nodes.map(() => []),
      transferPj: 0,
      corePj: 0,
    };
    const add = (read: Read | undefined, position: number, end: number, box: Box, width: number): Transfer => {
      const way = read ? this.platform.load : this.platform.store;
      const bits = volumeOf(box) * width;
      const heldBits = read ? bits : tiles[position].madeBits;
      const transfer = { read, position, end, box, bits, heldBits, cycles: transferCycles(way, bits) };
      program.transferPj += transferPj(way, bits);
      program.transfers.push(transfer);
      return transfer;
    };
    const ends = tiles.map((_, p) => p + 1);
    const latest = new Int32Array(nodes.length).fill(-1);
    tiles.forEach(({ layer, needs }, p) => {
      nodes[layer].reads.forEach(({ producer }, i) => {
        if (needs[i] && producer >= 0 && groupOf[producer] === groupOf[layer]) ends[latest[producer]] = p + 1;
      });
      latest[layer] = p;
    });
    const weights = new Map<Read, Transfer>();
    tiles.forEach(({ layer, needs, share, madeBits }, p) => {
      const { reads, consumers, result } = nodes[layer];
      reads.forEach((read, i) => {
        const need = needs[i];
        if (!need || (read.producer >= 0 && regionOf[read.producer] === regionOf[layer])) return;
        // Weights stay for as long as one tile after another wants the same ones.
        const held = weights.get(read);
        if (held?.box.every((edge, j) => edge === need[j])) held.end = p + 1;
        else {
          const load = add(read, p, p + 1, need, read.tensor.type.bits);
          if (read.tensor.role === 'weight') weights.set(read, load);
        }
      });
      let isStored = nodes[layer].isAlwaysStored;
      for (const consumer of consumers) {
        if (regionOf[consumer] !== regionOf[layer]) isStored = true;
        else if (share && groupOf[consumer] !== groupOf[layer]) ends[p] = Math.max(ends[p], lastOf[consumer] + 1);
      }
      leastBits[p] += madeBits;
      leastBits[ends[p]] -= madeBits;
      if (!isStored || !share) return;
      program.stores[layer].push(program.transfers.length);
      add(undefined, p, ends[p], share, result.type.bits);
    });
    for (const { read, position, end, bits } of program.transfers) {
      if (!read) continue;
      leastBits[position] += bits;
      leastBits[end] -= bits;
    }
    leastBits.pop();
    for (let p = 1; p < tiles.length; p++) leastBits[p] += leastBits[p - 1];
    return program;
  }

  /** Fills in the tiles' costs, which may take the mapper. Returns the first tile that the core cannot run. */
  cost(program: Program): Tile | undefined {
    const { costs, hardware } = this.platform;
    for (const tile of program.tiles) {
      tile.cost ??= costs.of(this.network.nodes[tile.layer].layer, sizesOf(tile.ranks));
      if (!tile.cost) return tile;
      program.cycles.push(tile.cost.latencyCycles + (tile.index === 0 ? Math.ceil(hardware.startupCycles) : 0));
      program.corePj += tile.cost.energyPj;
    }
    return undefined;
  }
}

export const peakOf = (levels: number[]): number => levels.reduce((a, b) => Math.max(a, b), 0);

export function busyCycles({ cycles, transfers }: Program): { compute: number; dram: number } {
  return { compute: cycles.reduce((a, b) => a + b, 0), dram: transfers.reduce((sum, own) => sum + own.cycles, 0) };
}
