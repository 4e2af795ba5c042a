import type { Tensor } from '../../../language/model/workload.js';
import { operandIndex, outputOf, reads, type Member } from './outline.js';

/**
 * By tensor and dimension: how far what one tile of the last layer needs reaches into what the next one does, if
 * nothing is kept in between. Each window adds its reach less its stride, and a stride scales what comes after it.
 */
export function halosOf(members: readonly Member[]): Map<Tensor, number[]> {
  const halos = new Map<Tensor, number[]>();
  for (const member of members.toReversed()) {
    const { layer, operands, projections } = member;
    const isOutputRank = (rank: number): boolean => operands.at(-1)!.rankKinds[rank] !== 'idle';
    const beyond = layer.ranks.map(() => 0);
    projections.at(-1)!.forEach(({ terms }, dimension) => {
      if (terms.length === 1) beyond[terms[0].rank] = halos.get(outputOf(member))?.[dimension] ?? 0;
    });
    for (const { tensor } of operands.filter((operand) => reads(member, operand.tensor))) {
      const own = projections[operandIndex(member, tensor)].map(({ terms }, dimension) => {
        const sliding = terms.find(({ rank }) => isOutputRank(rank));
        const reach = terms.reduce(
          (sum, { rank, coefficient }) =>
            sum + Math.abs(coefficient) * (isOutputRank(rank) ? beyond[rank] : layer.ranks[rank].size - 1),
          1,
        );
        return Math.max(halos.get(tensor)?.[dimension] ?? 0, sliding ? reach - Math.abs(sliding.coefficient) : 0);
      });
      halos.set(tensor, own);
    }
  }
  return halos;
}
