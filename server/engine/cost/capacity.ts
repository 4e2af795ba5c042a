import { formatBytes } from '../../../language/model/figures.js';
import type { Memory } from '../../../language/model/hardware.js';
import type { Problem } from '../../../language/model/problem.js';
import { ProfileCache, tileOf } from '../count/traffic.js';
import { extentsUnder, loopUnder, type Keep, type Loop, type Nest } from '../nest/nest.js';
import { storedBits } from '../nest/precision.js';

/** A smaller tile of one rank, made by a loop put right above the keep at `depth`. */
export interface Retiling {
  rank: number;
  by: number;
  depth: number;
}

function keepBits(nest: Nest, keep: Keep, cache: ProfileCache): number {
  return tileOf(nest, keep, cache) * storedBits(nest, keep);
}

export function neededBits(nest: Nest, memory: Memory, cache: ProfileCache): number {
  return nest.keeps.reduce((sum, keep) => sum + (keep.memory === memory ? keepBits(nest, keep, cache) : 0), 0);
}

/** The nest with a loop put right above `keep`, and the loops beneath cut to its tile. */
export function retiled(nest: Nest, keep: Keep, { rank, by, depth }: Retiling): Nest {
  const loops: Loop[] = nest.loops.slice(0, depth);
  for (const loop of [{ rank, by } as Loop, ...nest.loops.slice(depth)]) {
    loops.push({ ...loop, ...loopUnder(nest.layer, loops, loop.rank, loop.by, loop.axis) });
  }
  const isOutermost = (other: Keep): boolean => nest.keeps.find((first) => first.operand === other.operand) === other;
  const moves = (other: Keep, i: number): boolean =>
    i >= nest.keeps.indexOf(keep) || (other.depth === depth && other.memory === keep.memory && !isOutermost(other));
  return {
    ...nest,
    loops,
    keeps: nest.keeps.map((other, i) => (moves(other, i) ? { ...other, depth: other.depth + 1 } : other)),
  };
}

/** The fewest tiles of the first rank that makes the keep's memory suffice, if one rank does. */
export function retilingToFit(nest: Nest, keep: Keep, cache: ProfileCache): Retiling | undefined {
  if (nest.keeps.find((other) => other.operand === keep.operand) === keep) return undefined;
  const { memory, depth } = keep;
  const extents = extentsUnder(nest.layer, nest.loops.slice(0, depth));
  const options = extents.flatMap((extent, rank) => {
    const fitsBy = (by: number): boolean =>
      neededBits(retiled(nest, keep, { rank, by, depth }), memory, cache) <= memory.sizeBits;
    if (extent === 1 || nest.operands[keep.operand].rankKinds[rank] === 'idle' || !fitsBy(1)) return [];
    let [low, high] = [1, extent];
    while (high - low > 1) {
      const middle = Math.floor((low + high) / 2);
      if (fitsBy(middle)) low = middle;
      else high = middle;
    }
    const trips = Math.ceil(extent / low);
    return [{ rank, by: Math.ceil(extent / trips), depth, trips }];
  });
  return options.sort((a, b) => a.trips - b.trips)[0];
}

/** For each memory that is too small, the keep of its largest tile. */
export function overflowingKeeps(nest: Nest, cache: ProfileCache): Keep[] {
  return nest.hardware.memories
    .filter((memory) => neededBits(nest, memory, cache) > memory.sizeBits)
    .map((memory) =>
      nest.keeps
        .filter((keep) => keep.memory === memory)
        .reduce((a, b) => (keepBits(nest, b, cache) > keepBits(nest, a, cache) ? b : a)),
    );
}

export function capacityProblems(nest: Nest, cache = new ProfileCache()): Problem[] {
  return overflowingKeeps(nest, cache).map((largest) => {
    const { memory } = largest;
    const tiles = nest.keeps
      .filter((keep) => keep.memory === memory)
      .map((keep) => `${nest.operands[keep.operand].tensor.name} ${formatBytes(keepBits(nest, keep, cache))}`);
    const way = retilingToFit(nest, largest, cache);
    const remedy = way
      ? `Tile ${nest.layer.ranks[way.rank].name} by ${way.by} to fit.`
      : `Move the keep beneath more loops, or enlarge ${memory.path}.`;
    return {
      severity: 'error',
      code: 'overflow',
      message:
        `${memory.path} needs ${formatBytes(neededBits(nest, memory, cache))} (${tiles.join(', ')}) ` +
        `but holds ${formatBytes(memory.sizeBits)}. ${remedy}`,
      source: largest.source,
    };
  });
}
