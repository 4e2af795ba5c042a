import type { Tensor } from '../../../language/model/workload.js';
import { operandIndex, outputOf, type Block, type Member } from './outline.js';
import { imageOf, type Piece } from './pieces.js';
import { NOTHING, swept, union, type Region } from './region.js';

/** What a layer does in one step. */
export interface Work {
  kind: 'work';
  member: Member;
  pieces: Piece[];
}

/**
 * One iteration of the first `depth` loops of a block. Its runs are the iterations of the next loop or, beneath the
 * last, the branches that have work.
 */
export interface Turn {
  kind: 'turn';
  block: Block;
  depth: number;
  runs: Run[];
  /** Filled when first asked for: by layer and operand, the elements touched, and by layer those started. */
  images: Map<number, Region>;
}

export type TraceNode = Turn | Work;

/** How far each layer's ranks and each tensor's tile move from one iteration to the next. */
export interface Shift {
  ranks: Map<Member, number[]>;
  tensors: Map<Tensor, number[]>;
}

/** Iterations that differ only in where they lie. `node` is the first. */
export interface Run {
  node: TraceNode;
  count: number;
  shift?: Shift;
}

/** Whether the turn's runs are its block's branches. */
export const isStep = ({ block, depth }: Turn): boolean => depth === block.loops.length;

/** The branch of which a node is the work. */
export const branchOf = (node: TraceNode): Block | Member => (node.kind === 'work' ? node.member : node.block);

const MOST_OPERANDS = 1024;

/** The elements of a tensor that one layer touches within a node. */
export function touchedBy(node: TraceNode, member: Member, tensor: Tensor): Region {
  const operand = operandIndex(member, tensor);
  if (operand < 0) return NOTHING;
  if (node.kind === 'work') {
    if (node.member !== member) return NOTHING;
    return node.pieces.reduce((all, piece) => union(all, imageOf(member.projections[operand], piece)), NOTHING);
  }
  const key = member.index * MOST_OPERANDS + operand;
  let image = node.images.get(key);
  if (!image) {
    image = NOTHING;
    for (const { node: own, shift, count } of node.runs)
      image = union(image, swept(touchedBy(own, member, tensor), shift?.tensors.get(tensor), count));
    node.images.set(key, image);
  }
  return image;
}

/** Whether a piece has the first term of each of its sums. */
export function startsSums({ operands }: Member, piece: Piece): boolean {
  const { rankKinds } = operands[operands.length - 1];
  return piece.every(({ start }, rank) => start === 0 || rankKinds[rank] === 'plain');
}

/** The elements of its output that a layer starts within a node. A copy from before is of no use for them. */
export function startedBy(node: TraceNode, member: Member): Region {
  if (node.kind === 'work') {
    const pieces = node.member === member && !member.rescales ? node.pieces : [];
    return pieces.reduce(
      (all, piece) => (startsSums(member, piece) ? union(all, imageOf(member.projections.at(-1)!, piece)) : all),
      NOTHING,
    );
  }
  const key = -1 - member.index;
  if (!node.images.has(key)) {
    const each = node.runs.map(({ node: own, shift, count }) =>
      swept(startedBy(own, member), shift?.tensors.get(outputOf(member)), count),
    );
    node.images.set(key, each.reduce(union));
  }
  return node.images.get(key)!;
}

export function touchedByAll(node: TraceNode, members: readonly Member[], tensor: Tensor): Region {
  return members.reduce((all, member) => union(all, touchedBy(node, member, tensor)), NOTHING);
}

export function hasWork(node: TraceNode, member: Member): boolean {
  return node.kind === 'work' ? node.member === member : node.runs.some((run) => hasWork(run.node, member));
}

/** Calls `visit` once for each node as it is stored, with how often it runs. Beneath a node it goes on unless told not to. */
export function forEachNode(
  node: TraceNode,
  visit: (node: TraceNode, count: number) => boolean | void,
  count = 1,
): void {
  if (visit(node, count) === false || node.kind === 'work') return;
  for (const run of node.runs) forEachNode(run.node, visit, count * run.count);
}

/** The turns at one place in the tree, as they are stored. */
export function turnsAt(trace: Turn, block: Block, depth: number): { turn: Turn; count: number }[] {
  const turns: { turn: Turn; count: number }[] = [];
  forEachNode(trace, (turn, count) => {
    if (turn.kind === 'work' || turn.block !== block || turn.depth !== depth) return true;
    turns.push({ turn, count });
    return false;
  });
  return turns;
}

/** `offset` moved by `times` × `shift`. Nothing stands for no move. */
export function advanced(
  offset: number[] | undefined,
  shift: number[] | undefined,
  times: number,
): number[] | undefined {
  return shift && times !== 0 ? shift.map((step, i) => (offset?.[i] ?? 0) + step * times) : offset;
}
