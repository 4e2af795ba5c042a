// On many cores a layer has thousands of splits, so only the most promising are costed.
import { product } from '../../../language/model/arithmetic.js';
import type { Chip } from './chip.js';
import type { Operand, Task } from './network.js';

/** On up to this many cores, every split of a layer is tried in every order. */
export const MOST_CORES_IN_FULL = 20;

/** The factorisations that each way of judging keeps. */
const KEPT = 2;

function bytesOf({ dimensions, bytesPerElement }: Operand, piece: number[]): number {
  const extents = dimensions.map(({ size, terms }) =>
    Math.min(
      size,
      terms.reduce((sum, [rank, step]) => sum + Math.abs(step) * (piece[rank] - 1), 1),
    ),
  );
  return product(extents) * bytesPerElement;
}

/** The best by an estimate with the weights' traffic, by one without it, and by the room that they need. */
export function shortList(
  { kinds, mesh, buffers, leastPortHops }: Chip,
  { layer, operands }: Task,
  sizes: number[],
  all: number[][],
  score: (energyPj: number, cycles: number) => number,
): number[][] {
  const pjPerByte = 8 * (buffers[0].writePjPerBit + (mesh.linkPjPerBit * leastPortHops) / 2);
  const judged = all.map((factors) => {
    const piece = sizes.map((size, rank) => Math.ceil(size / factors[rank]));
    const [weights, inputs] = [true, false].map((isWeight) =>
      operands.reduce((sum, own) => sum + (own.isWeight === isWeight ? bytesOf(own, piece) : 0), 0),
    );
    const cost = kinds.flatMap((kind) => kind.of(layer, piece) ?? []).at(0);
    const estimate = (bytes: number): number =>
      cost ? score(product(factors) * (cost.energyPj + bytes * pjPerByte), cost.latencyCycles) : Number.MAX_VALUE;
    return { factors, scores: [estimate(inputs + weights), estimate(inputs), inputs + weights] };
  });
  const best = [0, 1, 2].flatMap((way) => judged.toSorted((a, b) => a.scores[way] - b.scores[way]).slice(0, KEPT));
  return [...new Set(best)].map(({ factors }) => factors);
}
