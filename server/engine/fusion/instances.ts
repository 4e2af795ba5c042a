import { product } from '../../../language/model/arithmetic.js';
import { axisSize, type Hardware, type Memory } from '../../../language/model/hardware.js';
import { lanesOf, valuesOf, type Chain } from '../count/chain.js';
import { FIRST_STEP, roleOf } from '../count/traffic.js';
import type { Intervals } from '../count/intervals.js';
import type { MemberNest } from './group.js';
import { imageOf, type Piece, type Projection } from './pieces.js';
import { NOTHING, union, type Region } from './region.js';

/** The tile of each working instance of a memory. An instance's number has a digit for each of the hardware's axes. */
export type Tiles = Map<number, Region>;

function digitOf({ axes }: Hardware, name: string): number {
  const at = axes.findIndex((axis) => axis.name === name);
  return product(axes.slice(at + 1).map(({ size }) => size));
}

/** The instance of `parent` that serves an instance of a memory beneath it. */
export function parentOf(hardware: Hardware, parent: Memory, instance: number): number {
  return parent.axes.reduce((id, axis) => {
    const digit = digitOf(hardware, axis);
    return id + (Math.floor(instance / digit) % axisSize(hardware, axis)) * digit;
  }, 0);
}

export function addTile(tiles: Tiles, instance: number, tile: Region): void {
  tiles.set(instance, union(tiles.get(instance) ?? NOTHING, tile));
}

/**
 * What each instance of a memory touches of a piece, in the first and in its last working iteration of the layer's
 * loops above `depth`. At the top of the layer's own loops both are all that it touches.
 */
export function edgeTiles(
  nest: MemberNest,
  piece: Piece,
  projection: Projection,
  { axes }: Memory,
  depth: number,
): { first: Tiles; last: Tiles } {
  const { loops, hardware, outerLoops } = nest;
  const view = { parentAxes: [], childAxes: axes, multicast: true, depth, step: FIRST_STEP };
  const weightOf = (position: number): number => {
    const { axis } = loops[position];
    if (axis === undefined || !axes.includes(axis)) return 0;
    return (
      digitOf(hardware, axis) * product(loops.slice(position + 1).map((loop) => (loop.axis === axis ? loop.trips : 1)))
    );
  };
  let instances = [{ id: 0, first: [] as Intervals[], last: [] as Intervals[] }];
  piece.forEach(({ count }, rank) => {
    const own = loops.flatMap((loop, position) => (position >= outerLoops && loop.rank === rank ? [position] : []));
    const all: Chain = own.map((position) => ({
      by: loops[position].by,
      role: roleOf(loops[position], position, view),
    }));
    const chain = all.slice(0, all.findLastIndex(({ role }) => role !== 'inside') + 1);
    const lanes = lanesOf(
      count,
      chain,
      chain.map(() => 0),
    ).map(({ now, before }) => ({
      id: now.reduce((id, index, level) => id + index * weightOf(own[level]), 0),
      first: joined(valuesOf(count, chain, now)),
      last: joined(valuesOf(count, chain, before)),
    }));
    instances = instances.flatMap(({ id, first, last }) =>
      lanes.map((lane) => ({ id: id + lane.id, first: [...first, lane.first], last: [...last, lane.last] })),
    );
  });
  const tilesOf = (edge: 'first' | 'last'): Tiles =>
    new Map(instances.map((own) => [own.id, imageOf(projection, piece, own[edge])]));
  const first = tilesOf('first');
  return { first, last: depth <= outerLoops ? first : tilesOf('last') };
}

/** Sorted intervals without the bounds at which two meet. */
function joined(values: Intervals): Intervals {
  return values.filter((bound, i) => bound !== values[i % 2 === 0 ? i - 1 : i + 1]);
}
