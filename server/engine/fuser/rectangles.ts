import { product, sum } from '../../../language/model/arithmetic.js';
import type { Rectangle } from '../fusion/packing.js';

/** The ways to cut a side in two: in proportion to the work, in halves, and at each size that divides it. */
function cutsOf(side: number, share: number, isThorough: boolean): number[] {
  const divisors = isThorough
    ? Array.from({ length: side }, (_, size) => size).filter((size) => side % size === 0)
    : [];
  const cuts = [Math.round(side * share), Math.floor(side / 2), ...divisors, ...divisors.map((size) => side - size)];
  return [...new Set(cuts.map((cut) => Math.min(side - 1, Math.max(1, cut))))];
}

/**
 * Ways to share an array out among layers with this much work each, the best balanced first. The rectangles come from
 * cuts right across, and need not divide the array.
 */
export function packingsOf(array: Rectangle, works: readonly number[], most: number): Rectangle[][] {
  if (works.length === 1) return [[array]];
  const half = Math.floor(works.length / 2);
  const [first, second] = [works.slice(0, half), works.slice(half)];
  const packings = array.flatMap((side, axis) =>
    (side > 1 ? cutsOf(side, sum(first) / sum(works), most > 1) : []).flatMap((cut) =>
      packingsOf(array.with(axis, cut), first, 1).flatMap((left) =>
        packingsOf(array.with(axis, side - cut), second, 1).map((right) => [...left, ...right]),
      ),
    ),
  );
  const slowest = (packing: Rectangle[]): number => Math.max(...packing.map((own, i) => works[i] / product(own)));
  return packings.sort((a, b) => slowest(a) - slowest(b)).slice(0, most);
}
