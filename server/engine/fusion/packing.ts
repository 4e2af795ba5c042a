import { product } from '../../../language/model/arithmetic.js';
import { axisSize, type Unit } from '../../../language/model/hardware.js';
import type { Problem } from '../../../language/model/problem.js';
import { axisUse } from '../nest/resolve.js';
import type { Group } from './group.js';
import { blocksOf, isSideBySide, type Block, type Member } from './outline.js';

/** The instances along each of a unit's axes. */
export type Rectangle = number[];

/** Whether the rectangles fit into the array side by side, none of them turned. */
export function canPack(array: Rectangle, rectangles: readonly Rectangle[]): boolean {
  if (rectangles.reduce((sum, own) => sum + product(own), 0) > product(array)) return false;
  const sorted = rectangles.toSorted((a, b) => product(b) - product(a) || a.join().localeCompare(b.join()));
  // Any packing can be pushed together until each corner lies at a sum of other rectangles' sides.
  const cornersOf = (own: number): number[][] =>
    array.reduce<number[][]>(
      (corners, size, axis) => {
        let starts = new Set([0]);
        for (const other of sorted.toSpliced(own, 1))
          starts = new Set([...starts, ...[...starts].map((start) => start + other[axis])]);
        const usable = [...starts].filter((start) => start + sorted[own][axis] <= size).sort((a, b) => a - b);
        return corners.flatMap((corner) => usable.map((start) => [...corner, start]));
      },
      [[]],
    );
  const corners = sorted.map((_, own) => cornersOf(own));
  const place = (taken: number[]): boolean => {
    const next = taken.length;
    if (next === sorted.length) return true;
    const from = next > 0 && sorted[next].join() === sorted[next - 1].join() ? taken[next - 1] + 1 : 0;
    const isFree = (corner: number[]): boolean =>
      taken.every((at, other) =>
        corner.some(
          (start, axis) =>
            start >= corners[other][at][axis] + sorted[other][axis] ||
            start + sorted[next][axis] <= corners[other][at][axis],
        ),
      );
    return corners[next].some((corner, at) => at >= from && isFree(corner) && place([...taken, at]));
  };
  return place([]);
}

/** The parts of a unit's array that a branch uses at one time. */
function rectanglesOf(group: Group, branch: Block | Member, unit: Unit): Rectangle[] {
  if (branch.kind === 'member') {
    const nest = group.nests[branch.index];
    return nest.unit === unit ? [unit.axes.map((axis) => axisUse(nest.loops, axis))] : [];
  }
  const each = branch.branches.map((own) => rectanglesOf(group, own, unit));
  if (isSideBySide(branch) || each.some(({ length }) => length > 1) || each.flat().length === 0) return each.flat();
  return [unit.axes.map((_, axis) => Math.max(...each.flat().map((own) => own[axis])))];
}

/** Branches that run at the same time each need units of their own. */
export function packingProblems(group: Group): Problem[] {
  const { hardware } = group;
  return blocksOf(group.root)
    .filter(isSideBySide)
    .flatMap((block) =>
      hardware.units.flatMap((unit): Problem[] => {
        const [array, rectangles] = [
          unit.axes.map((axis) => axisSize(hardware, axis)),
          rectanglesOf(group, block, unit),
        ];
        if (canPack(array, rectangles)) return [];
        const message =
          array.length === 0
            ? `${rectangles.length} branches need ${unit.path} at once, but there is one. Use other units, or write "sequence".`
            : `The branches need ${rectangles.map((own) => own.join('×')).join(' and ')} of ${unit.path} at once, which do not fit into ` +
              `${array.join('×')}. Narrow their "parallel" loops, or write "sequence".`;
        return [{ severity: 'error', code: 'axis-overfilled', message, source: block.source }];
      }),
    );
}
