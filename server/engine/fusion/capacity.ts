import { product } from '../../../language/model/arithmetic.js';
import { formatBytes } from '../../../language/model/figures.js';
import type { Memory } from '../../../language/model/hardware.js';
import type { Problem, Span } from '../../../language/model/problem.js';
import { storedBits } from '../nest/precision.js';
import type { GroupCounts } from './counts.js';
import type { Group } from './group.js';
import { blocksOf, isSideBySide, membersOf, type Block, type Member, type SharedKeep } from './outline.js';
import { touchedByAll, turnsAt } from './trace.js';

/** The room that one keep takes. */
export interface Claim {
  tensor: string;
  bits: number;
  isShared?: boolean;
  source?: Span;
}

export const bitsOf = (claims: readonly Claim[]): number => claims.reduce((sum, { bits }) => sum + bits, 0);

/** The widest that any of its users stores an element of a shared keep. */
export function elementBitsOf({ nests }: Group, keep: SharedKeep): number {
  const own = keep.users.map(({ index }) => nests[index]);
  return Math.max(...own.map((nest) => storedBits(nest, nest.keeps[nest.shared.indexOf(keep)])));
}

/** The elements that a pipeline adds to a keep, since its first user works some steps ahead of its last. */
function inFlight({ trace }: Group, keep: SharedKeep): number {
  const { tensor, users } = keep;
  return blocksOf(keep.block).reduce((elements, block) => {
    const stages = block.branches.flatMap((branch, stage) =>
      membersOf(branch).some((own) => users.includes(own)) ? [stage] : [],
    );
    if (block.mode !== 'pipeline' || stages.length < 2 || block.loops.every(({ trips }) => trips === 1))
      return elements;
    const steps = turnsAt(trace, block, block.loops.length).map(({ turn }) => touchedByAll(turn, users, tensor).volume);
    return elements + (stages.at(-1)! - stages[0]) * steps.reduce((a, b) => Math.max(a, b), 0);
  }, 0);
}

/** By member: all that one instance of the memory must hold while that layer runs. */
export function claimsOn(group: Group, { layers, rooms }: GroupCounts, memory: Memory): Claim[][] {
  const { root, nests } = group;
  const keeps = group.keeps.filter((keep) => keep.memory === memory);
  const sharedClaim = (keep: SharedKeep, during: Member[]): Claim => {
    const held = Math.max(...during.map(({ index }) => rooms.get(keep)![index]));
    const elements = Math.min(held + inFlight(group, keep), product(keep.tensor.shape));
    return {
      tensor: keep.tensor.name,
      bits: elements * elementBitsOf(group, keep),
      isShared: true,
      source: keep.source,
    };
  };
  const ownClaims = ({ index }: Member): Claim[] =>
    nests[index].keeps.flatMap((keep, i) => {
      const nest = nests[index];
      if (i < nest.shared.length || keep.memory !== memory) return [];
      return {
        tensor: nest.operands[keep.operand].tensor.name,
        bits: layers[index].tiles[i] * storedBits(nest, keep),
        source: keep.source,
      };
    });
  const largest = (options: Claim[][]): Claim[] => options.reduce((a, b) => (bitsOf(b) > bitsOf(a) ? b : a));
  const claims = (branch: Block | Member, outer: SharedKeep[]): Claim[][] => {
    if (branch.kind === 'member') return [[...outer.map((keep) => sharedClaim(keep, [branch])), ...ownClaims(branch)]];
    const above = [...outer, ...keeps.filter(({ block }) => block === branch)];
    if (branch.mode === 'sequence') return branch.branches.flatMap((own) => claims(own, above));
    const inside = branch.branches.map((own) => largest(claims(own, [])));
    // Branches on units of their own have the memories that belong to those units to themselves.
    const isPrivate =
      isSideBySide(branch) &&
      branch.members.every(({ index }) => nests[index].unit.axes.length === memory.axes.length) &&
      memory.axes.length > 0;
    return branch.branches.flatMap((own) => {
      // The branches of a `share` run in turn, and so can use the room of rolling keeps in turn.
      const during = (keep: SharedKeep): Member[] =>
        keep.rolling && !isSideBySide(branch) ? membersOf(own) : branch.members;
      const together = [
        ...above.map((keep) => sharedClaim(keep, during(keep))),
        ...(isPrivate ? largest(inside) : inside.flat()),
      ];
      return membersOf(own).map(() => together);
    });
  };
  return claims(root, []).map((own) => own.filter(({ bits }) => bits > 0));
}

/** A memory that is too small for the group, with what it must hold at its fullest and its largest keep first. */
export function overflowsIn(group: Group, counts: GroupCounts): { memory: Memory; claims: Claim[] }[] {
  return group.hardware.memories.flatMap((memory) => {
    const claims = claimsOn(group, counts, memory).reduce((a, b) => (bitsOf(b) > bitsOf(a) ? b : a));
    return bitsOf(claims) > memory.sizeBits ? { memory, claims: claims.toSorted((a, b) => b.bits - a.bits) } : [];
  });
}

const MOST_LISTED = 6;

export function groupCapacityProblems(group: Group, counts: GroupCounts): Problem[] {
  return overflowsIn(group, counts).map(({ memory, claims }) => {
    const listed = claims.slice(0, MOST_LISTED).map(({ tensor, bits }) => `${tensor} ${formatBytes(bits)}`);
    const [{ tensor, source }] = claims;
    const shared = group.keeps.find(
      (keep) => keep.memory === memory && keep.tensor.name === tensor && keep.source === source,
    );
    const canRoll =
      shared &&
      !shared.rolling &&
      memory.axes.length === 0 &&
      group.retention.has(shared.tensor) &&
      !group.results.has(shared.tensor);
    return {
      severity: 'error',
      code: 'overflow',
      message:
        `${memory.path} needs ${formatBytes(bitsOf(claims))} (${listed.join(', ')}${claims.length > MOST_LISTED ? ', …' : ''}) ` +
        `but holds ${formatBytes(memory.sizeBits)}. Use smaller tiles, or ${canRoll ? `make the keep of ${tensor} "rolling"` : `move the keep of ${tensor} beneath more loops`}.`,
      source,
    };
  });
}
