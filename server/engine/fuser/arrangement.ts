import type { Memory, Unit } from '../../../language/model/hardware.js';
import { attempt } from '../../../language/model/problem.js';
import type { FusedMode, Statement } from '../../../language/model/study.js';
import { evaluateGroup, type GroupEvaluation } from '../fusion/evaluate.js';
import type { Frame } from '../fusion/frame.js';
import { keepStatement, memberNest, type Shape } from '../fusion/group.js';
import { leadOf, type Member, type Outline, type SharedKeep } from '../fusion/outline.js';
import type { Turn } from '../fusion/trace.js';
import type { Path } from '../nest/paths.js';
import type { PathStatement } from '../nest/resolve.js';
import type { Setting } from './setting.js';

/** A group with all decided that stands above its branches. */
export interface Arrangement {
  frame: Frame;
  trace: Turn;
  shapes: Shape[][];
}

/** A layer's own branch. */
export interface Branch {
  unit: Unit;
  statements: PathStatement[];
}

/** A group that is mapped all the way down. */
export interface Trial {
  arrangement: Arrangement;
  branches: Branch[];
  evaluation: GroupEvaluation;
}

/** What costing one piece counts for in a budget, as much as a whole mapping of one layer does. */
export const PIECE_EVALUATIONS = 20;

/** The frame of one block with these keeps, whose layers are yet to be mapped. */
export function frameWith({ workload, hardware }: Setting, outline: Outline, keeps: readonly SharedKeep[]): Frame {
  const { root } = outline;
  const { ranks } = leadOf(root).layer;
  const paths = root.members.map(({ layer }): Path => ({
    layer,
    statements: [],
    end: { kind: 'auto', layer: { text: layer.name } },
  }));
  const sorted = keeps.toSorted((a, b) => a.depth - b.depth);
  const above = [...root.loops, undefined].flatMap((loop, depth): Statement[] => [
    ...sorted.filter((keep) => keep.depth === depth).map((keep) => ({ ...keepStatement(keep), rolling: keep.rolling })),
    ...(loop ? [{ kind: 'loop', rank: { text: ranks[loop.rank].name }, split: 'by', amount: loop.by } as const] : []),
  ]);
  const branch: Statement = {
    kind: 'branch',
    mode: root.mode,
    afresh: root.afresh,
    branches: paths.map(({ end }) => [end]),
  };
  return {
    ...outline,
    workload,
    hardware,
    keeps: sorted,
    spreads: new Map([[root, []]]),
    paths,
    tree: [...above, branch],
  };
}

/** The same outline with another kind of branch. It must not have been traced yet. */
export function withMode(outline: Outline, mode: FusedMode): Outline {
  Object.assign(outline.root, { mode, afresh: mode === 'sequence' });
  return outline;
}

/** By operand: the innermost of its shared keeps. */
export function homesOf({ keeps }: Frame, member: Member): Memory[] {
  return member.operands.map(
    ({ tensor }) => keeps.findLast((keep) => keep.tensor === tensor && keep.users.includes(member))!.memory,
  );
}

/** Costs an arrangement with these branches. Nothing if they break a rule of the language. */
export function trialOf({ budget, cache }: Setting, arrangement: Arrangement, branches: Branch[]): Trial | undefined {
  const { frame, trace, shapes } = arrangement;
  budget.spent += PIECE_EVALUATIONS * shapes.flat().length;
  return attempt([], () => {
    const nests = frame.root.members.map((member, i) =>
      memberNest(frame, shapes, member, branches[i].unit, branches[i].statements),
    );
    return { arrangement, branches, evaluation: evaluateGroup({ ...frame, trace, shapes, nests }, cache) };
  });
}

/** The frame's tree with each layer's branch filled in. */
export function treeOf({ arrangement: { frame }, branches }: Trial): Statement[] {
  const fill = (block: readonly Statement[]): Statement[] => {
    const end = block.at(-1)!;
    if (end.kind === 'branch') return [...block.slice(0, -1), { ...end, branches: end.branches.map(fill) }];
    const at = frame.paths.findIndex((path) => path.end === end);
    const { layer, statements } = frame.paths[at];
    // Keeps that the frame took over stay where they were written.
    const handedOver = block.slice(0, -1).filter((statement) => !statements.includes(statement as PathStatement));
    const compute: Statement = {
      kind: 'compute',
      layer: { text: layer.name },
      unit: { text: branches[at].unit.path },
      source: end.source,
    };
    return [...handedOver, ...branches[at].statements, compute];
  };
  return fill(frame.tree);
}
