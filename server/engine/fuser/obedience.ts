// A study's constraints and requirements, as they bear on a fused layer and on one piece of it.
import type { Constraint, Requirement } from '../../../language/model/study.js';
import type { Frame } from '../fusion/frame.js';
import type { Group } from '../fusion/group.js';
import { leadOf, type Member } from '../fusion/outline.js';
import { chainsFor } from '../mapper/placements.js';
import { pinsOn, restrictionsOf } from '../mapper/restrictions.js';
import { extentsUnder, isSequential } from '../nest/nest.js';
import { selects } from '../nest/operand.js';

/** Whether a layer that was left to the search meets the constraints. The user's own loops and keeps are not asked. */
export function obeys(group: Group, member: Member, constraints: readonly Constraint[]): boolean {
  if (constraints.length === 0 || group.paths[member.index].end.kind !== 'auto') return true;
  const nest = group.nests[member.index];
  const restrictions = restrictionsOf(nest, constraints);
  const isPlaced = nest.operands.every((_, operand) => {
    const keeps = nest.keeps.filter((keep) => keep.operand === operand);
    const prefix = { ...nest, keeps: keeps.filter((keep, i) => i === 0 || keep.source) };
    return chainsFor(prefix, operand, restrictions).some(
      (chain) => chain.length === keeps.length && chain.every((memory, i) => memory === keeps[i].memory),
    );
  });
  // The loops above the branch are those of the last layer alone.
  const ranks = nest.loops
    .slice(member === leadOf(group.root) ? 0 : nest.outerLoops)
    .flatMap((loop) => (isSequential(loop) && loop.trips > 1 && !loop.source ? loop.rank : []));
  const isOrdered = restrictions.orders.every((order) =>
    ranks
      .map((rank) => order.indexOf(rank))
      .filter((place) => place >= 0)
      .every((place, i, all) => i === 0 || all[i - 1] <= place),
  );
  const isTiled = nest.keeps.every(({ operand, memory, depth, source }) =>
    pinsOn(nest, restrictions, operand, memory).every(({ rank, size }) => {
      const above = nest.loops.slice(0, depth).filter(({ axis }) => axis === undefined);
      return source || extentsUnder(nest.layer, above)[rank] === size;
    }),
  );
  const isHeld = restrictions.tiles.every((pin) =>
    nest.keeps.some(({ operand, memory }) => pinsOn(nest, restrictions, operand, memory).includes(pin)),
  );
  return isPlaced && isOrdered && isTiled && isHeld;
}

/** The constraints for a layer's own branch: a tensor need not be kept again where a keep above the branch has it. */
export function constraintsBeneath({ keeps }: Frame, member: Member, constraints: readonly Constraint[]): Constraint[] {
  return constraints.map((own) => {
    if (own.kind !== 'place' || !own.kept) return own;
    const names = own.tensors.map(({ text }) => text);
    const left = member.operands.filter(
      (operand) =>
        selects(names, operand) &&
        !keeps.some(
          ({ tensor, memory, users }) =>
            tensor === operand.tensor && memory.path === own.memory.text && users.includes(member),
        ),
    );
    return { ...own, tensors: left.map(({ tensor }) => ({ text: tensor.name })) };
  });
}

/** A layer's requirements for a piece that does one part in `parts` of its work. Peaks are met by the room that it gets. */
export function requirementsOfPiece(requirements: readonly Requirement[], parts: number): Requirement[] {
  return requirements
    .filter(({ figure }) => figure.name !== 'peak')
    .map((own) => (own.figure.name === 'utilisation' ? own : { ...own, limit: own.limit / parts }));
}
