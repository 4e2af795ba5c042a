import { attemptAll, fail } from '../../../language/model/problem.js';
import type { Layer, Workload } from '../../../language/model/workload.js';
import type { Frame } from './frame.js';
import {
  blocksOf,
  intermediatesOf,
  isSideBySide,
  leadOf,
  membersOf,
  operandIndex,
  outputOf,
  pathTo,
  reads,
} from './outline.js';
import type { Block, Member, SharedKeep } from './outline.js';
import { isOneToOne } from './pieces.js';

/** Why a layer cannot be fused, with the way out. The last layer of a group is freer than the others. */
export function obstacleOf({ layer, operands, projections }: Member, isLast: boolean): string | undefined {
  const diagonal = projections.findIndex((projection) => {
    const ranks = projection.flatMap(({ terms }) => terms.map(({ rank }) => rank));
    return new Set(ranks).size < ranks.length;
  });
  if (diagonal >= 0)
    return `${layer.name} uses one rank in two dimensions of ${operands[diagonal].tensor.name}. Map it separately.`;
  if (isLast || isOneToOne(layer, projections.at(-1)!)) return undefined;
  return `${layer.name} does not make each element of ${layer.output.tensor} at one place, so its work cannot be inferred. End the group with it.`;
}

/** Checks that the layers can run together, in this order. */
export function checkLayers(workload: Workload, { root, results }: Frame): void {
  attemptAll(root.members, (member) => {
    const obstacle = obstacleOf(member, member === leadOf(root));
    if (obstacle) fail('fusion', obstacle, member.source);
    const [{ name }, tensor] = [member.layer, outputOf(member)];
    const twin = root.members.find((other) => other.index < member.index && outputOf(other) === tensor);
    if (twin && twin.layer.op !== 'rescale')
      fail(
        'fusion',
        `${twin.layer.name} and ${name} both write ${tensor.name}. Map one of them separately.`,
        member.source,
      );
    const consumers = root.members.filter((other) => reads(other, tensor));
    const early = consumers.find(({ index }) => index < member.index);
    if (early)
      fail(
        'fusion',
        `${early.layer.name} needs ${tensor.name} before ${name} has made it. Swap the two.`,
        early.source,
      );
    for (const block of pathTo(root, member)) {
      const beside = consumers.find(
        (other) => block.members.includes(other) && branchWith(block, other) !== branchWith(block, member),
      );
      if (beside && block.mode === 'concurrent') {
        fail(
          'fusion',
          `${beside.layer.name} needs the result of ${name}, so they cannot be concurrent. Write "pipeline".`,
          block.source,
        );
      }
      const escapes = results.has(tensor) || consumers.some((other) => !block.members.includes(other));
      if (
        block !== root &&
        block.loops.length > 0 &&
        member !== leadOf(block) &&
        escapes &&
        member.layer.op !== 'rescale'
      ) {
        fail(
          'fusion',
          `${tensor.name} is needed outside the loops above ${name}, which tile only ${leadOf(block).layer.name}. Move ${name} out of them.`,
          member.source,
        );
      }
    }
  });
  const detour = detourOf(
    workload,
    root.members.map(({ layer }) => layer),
  );
  if (detour) {
    fail(
      'fusion',
      `${detour.name} must run between layers of this group. Add it to the group, or split the group there.`,
      root.source,
    );
  }
}

const branchWith = (block: Block, member: Member): Block | Member =>
  block.branches.find((branch) => membersOf(branch).includes(member))!;

/** A layer outside the group that depends on it, and that the group depends on. */
function detourOf({ layers }: Workload, group: Layer[]): Layer | undefined {
  const tainted = new Set(group.map(({ output }) => output.tensor));
  const wanted = new Set(group.flatMap(({ inputs }) => inputs.map(({ tensor }) => tensor)));
  return layers.find((layer) => {
    if (group.includes(layer) || !layer.inputs.some(({ tensor }) => tainted.has(tensor))) return false;
    tainted.add(layer.output.tensor);
    return wanted.has(layer.output.tensor);
  });
}

function isBeneathLoop({ root }: Frame, { block, depth }: SharedKeep): boolean {
  return pathTo(root, block).some((own) =>
    own.loops.slice(0, own === block ? depth : undefined).some(({ trips }) => trips > 1),
  );
}

/** Checks that every tensor has a place from which the layers can work. */
export function checkKeeps(frame: Frame): void {
  const { root, keeps, results } = frame;
  const intermediates = intermediatesOf(root.members);
  attemptAll(root.members, (member) =>
    attemptAll(member.operands, ({ tensor }) => {
      const { name } = tensor;
      const outermost = keeps.find((keep) => keep.tensor === tensor && keep.users.includes(member));
      const isInner = intermediates.includes(tensor);
      if (!outermost) {
        const where = isInner ? 'above the branch' : 'at the top';
        fail(
          'not-kept',
          `${name} is kept nowhere above ${member.layer.name}. Add "keep ${name} in …" ${where}.`,
          member.source,
        );
      }
      const missed = root.members.find((other) => operandIndex(other, tensor) >= 0 && !outermost.users.includes(other));
      if (missed && (isInner || outputOf(member) === tensor)) {
        fail(
          'not-kept',
          `This keep of ${name} is gone when ${missed.layer.name} runs. Keep ${name} above the branch.`,
          outermost.source,
        );
      }
      if ((!isInner || results.has(tensor)) && (isBeneathLoop(frame, outermost) || outermost.rolling)) {
        fail(
          'not-kept',
          `${name} ${outputOf(member) === tensor || isInner ? 'is needed after' : 'comes from outside'} this group, so its outermost keep must hold all of it. ` +
            'Add a keep in an outer memory, above the loops.',
          outermost.source,
        );
      }
    }),
  );
  attemptAll(keeps, ({ tensor, memory, rolling, block, users, source }) => {
    if (memory.axes.length === 0) return;
    if (rolling)
      fail('fusion', `${memory.path} has several instances, so it cannot be "rolling". Remove the word.`, source);
    const split = blocksOf(block).find(
      (own) =>
        isSideBySide(own) &&
        new Set(users.filter((user) => own.members.includes(user)).map((user) => branchWith(own, user))).size > 1,
    );
    if (split) {
      fail(
        'fusion',
        `The branches of "${split.mode}" have their own instances of ${memory.path}, so they cannot share ${tensor.name} there. Keep it in a memory that they have in common.`,
        source,
      );
    }
  });
}
