import type { Keep, Loop, Nest } from './nest.js';
import { isSequential, restingDepth } from './nest.js';
import type { Operand } from './operand.js';

/** Whether instances along these axes each add a part of the same sums, so that none of them finishes one. */
export function splitsSums(operand: Operand, loops: readonly Loop[], axes: readonly string[]): boolean {
  return loops.some(
    ({ axis, trips, rank }) =>
      axis !== undefined && axes.includes(axis) && trips > 1 && operand.rankKinds[rank] !== 'plain',
  );
}

/** Bits that one element of the keep's tile takes: those of a partial sum if it ever holds one (rule 8). */
export function storedBits(nest: Nest, keep: Keep): number {
  const operand = nest.operands[keep.operand];
  if (operand.partialBits === operand.bits) return operand.bits;
  const below = nest.keeps.slice(nest.keeps.indexOf(keep) + 1).find((other) => other.operand === keep.operand);
  const revisited = nest.loops
    .slice(0, below ? restingDepth(nest, below) : undefined)
    .some((loop) => isSequential(loop) && operand.rankKinds[loop.rank] !== 'plain');
  const unreduced = keep.memory.multicast ? keep.memory.axes : (below?.memory ?? nest.unit).axes;
  return revisited || splitsSums(operand, nest.loops, unreduced) ? operand.partialBits : operand.bits;
}
