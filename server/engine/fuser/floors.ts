// Costs that no mapping of a fused layer goes below.
import { product } from '../../../language/model/arithmetic.js';
import { axisSize, instanceCount, type Memory } from '../../../language/model/hardware.js';
import type { Shape } from '../fusion/group.js';
import type { Member } from '../fusion/outline.js';
import { imageOf, pointsOf, rangeOf, type Axis, type Piece } from '../fusion/pieces.js';
import { chainsFor } from '../mapper/placements.js';
import { restrictionsOf } from '../mapper/restrictions.js';
import type { Target } from '../nest/nest.js';
import type { Cost } from '../search/frontier.js';

/** The points of a piece at which an index is not in the padding, as a share of all. */
function unpaddedShare(axis: Axis, piece: Piece): number {
  const [low, high] = rangeOf(axis, piece);
  if (low >= 0 && high < axis.extent) return 1;
  let ways = new Map([[axis.offset, 1]]);
  for (const { rank, coefficient } of axis.terms) {
    const [next, { start, step, count }] = [new Map<number, number>(), piece[rank]];
    for (const [value, share] of ways) {
      for (let i = 0; i < count; i++) {
        const at = value + coefficient * (start + step * i);
        next.set(at, (next.get(at) ?? 0) + share / count);
      }
    }
    ways = next;
  }
  return [...ways].reduce((sum, [value, share]) => sum + (value >= 0 && value < axis.extent ? share : 0), 0);
}

/** The least that a layer's operations cost on one of its units, each of which is a target. */
export function computeFloor(targets: readonly Target[], shapes: readonly Shape[]): Cost {
  const points = shapes.reduce((sum, { piece, count }) => sum + pointsOf(piece) * count, 0);
  return {
    energyPj: points * Math.min(...targets.map(({ layer, unit }) => layer.operations.length * unit.energyPj)),
    latencyCycles:
      points * Math.min(...targets.map(({ hardware, unit }) => unit.intervalCycles / instanceCount(hardware, unit))),
  };
}

/**
 * The least energy of one tensor's way between its innermost shared keep and the unit. In each piece every element
 * crosses each link once at least, and the last memory serves every use, at best all the units beneath it at once.
 */
export function wayFloor(
  targets: readonly Target[],
  member: Member,
  operand: number,
  home: Memory,
  shapes: readonly Shape[],
): number {
  const projection = member.projections[operand];
  let [elements, uses] = [0, 0];
  for (const { piece, count } of shapes) {
    elements += count * imageOf(projection, piece).volume;
    uses += count * pointsOf(piece) * product(projection.map((axis) => unpaddedShare(axis, piece))) * (1 - 1e-12);
  }
  const { role, bits, partialBits } = member.operands[operand];
  const least = Math.min(bits, partialBits);
  const energies = targets.flatMap((target) => {
    const prefix = { ...target, loops: [], keeps: [{ operand, memory: home, depth: 0, afresh: false }] };
    return chainsFor(prefix, operand, restrictionsOf(target, [])).map((chain) => {
      const last = chain.at(-1)!;
      const sharers = target.unit.axes.map((axis) =>
        last.multicast && !last.axes.includes(axis) ? axisSize(target.hardware, axis) : 1,
      );
      const repeats = Math.max(0, uses / product(sharers) - elements);
      const passing = chain
        .slice(1)
        .reduce((pj, { readPjPerBit, writePjPerBit }) => pj + readPjPerBit + writePjPerBit, 0);
      if (role !== 'output') return (elements * (home.readPjPerBit + passing) + repeats * last.readPjPerBit) * bits;
      // Each further update is read before it, or drained after it.
      const again = last.writePjPerBit + (last === home && home.axes.length > 0 ? 0 : last.readPjPerBit);
      return elements * (home.writePjPerBit + passing) * least + repeats * again * partialBits;
    });
  });
  return Math.min(...energies);
}
