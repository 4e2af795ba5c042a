import type { Memory } from '../../../language/model/hardware.js';
import type { Span } from '../../../language/model/problem.js';
import type { FusedMode } from '../../../language/model/study.js';
import type { Layer, Tensor, Workload } from '../../../language/model/workload.js';
import type { Loop } from '../nest/nest.js';
import { operandsOf, type Operand } from '../nest/operand.js';
import { projectionOf, type Projection } from './pieces.js';

/** A layer in a fused group. */
export interface Member {
  kind: 'member';
  /** Its place in the order in which the group's layers run. */
  index: number;
  layer: Layer;
  /** Its inputs and then its output, and how it indexes each. */
  operands: Operand[];
  projections: Projection[];
  /** In an online softmax, the layer whose work a running maximum or sum follows, or whose result this one rescales. */
  follows?: Member;
  rescales?: Member;
  source?: Span;
}

/** Branches and the `for` loops above them, which tile the last of its layers. */
export interface Block {
  kind: 'block';
  mode: FusedMode;
  /** Whether the branches' own keeps start empty in every piece. */
  afresh: boolean;
  loops: Loop[];
  branches: (Block | Member)[];
  /** All the layers beneath it, in order. */
  members: Member[];
  source?: Span;
}

/** A place among the loops of a block. What is kept there has one tile for each iteration of the loops above. */
export interface Place {
  block: Block;
  depth: number;
  afresh: boolean;
}

/** A keep above a branch. */
export interface SharedKeep extends Place {
  tensor: Tensor;
  memory: Memory;
  rolling: boolean;
  /** The layers beneath it that use the tensor. */
  users: Member[];
  /** Whether its users wrote it in their own branches, so that it takes room only from the first to the last. */
  isHandedOver?: boolean;
  source?: Span;
}

/** All that decides which work a group does in which step. */
export interface Outline {
  root: Block;
  /** By intermediate: the place of its outermost keep. What that drops is computed again. */
  retention: Map<Tensor, Place>;
  /** The results that are needed whole after the group. */
  results: Set<Tensor>;
}

export function memberOf(workload: Workload, layer: Layer, index: number, source?: Span): Member {
  const operands = operandsOf(workload, layer);
  const projections = operands.map(({ tensor }) => projectionOf(layer, tensor));
  return { kind: 'member', index, layer, operands, projections, source };
}

export const membersOf = (branch: Block | Member): Member[] => (branch.kind === 'block' ? branch.members : [branch]);
export const leadOf = (block: Block): Member => block.members[block.members.length - 1];
export const outputOf = (member: Member): Tensor => member.operands[member.operands.length - 1].tensor;

/** The tensor's position among the member's operands, or −1. */
export function operandIndex(member: Member, tensor: Tensor): number {
  return member.operands.findIndex((operand) => operand.tensor === tensor);
}

export function reads(member: Member, tensor: Tensor): boolean {
  return outputOf(member) !== tensor && operandIndex(member, tensor) >= 0;
}

export function tensorsOf(members: readonly Member[]): Tensor[] {
  return [...new Set(members.flatMap(({ operands }) => operands.map(({ tensor }) => tensor)))];
}

/** The tensors that one of the layers makes and another reads. */
export function intermediatesOf(members: readonly Member[]): Tensor[] {
  return members.map(outputOf).filter((tensor) => members.some((member) => reads(member, tensor)));
}

/** The outputs that no layer of the group reads, or that something else reads too. */
export function resultsOf(workload: Workload, members: readonly Member[]): Set<Tensor> {
  const inside = new Set(members.map(({ layer }) => layer));
  const outside = workload.layers.filter((layer) => !inside.has(layer));
  const isResult = (tensor: Tensor): boolean =>
    tensor.role === 'output' ||
    !members.some((member) => reads(member, tensor)) ||
    workload.tensors.some(({ madeFrom }) => madeFrom?.tensors.includes(tensor.name)) ||
    outside.some(({ inputs }) => inputs.some((access) => access.tensor === tensor.name));
  return new Set(members.map(outputOf).filter(isResult));
}

/** The block and those beneath it, outermost first. */
export function blocksOf(block: Block): Block[] {
  return [block, ...block.branches.flatMap((branch) => (branch.kind === 'block' ? blocksOf(branch) : []))];
}

/** The blocks from the root down to a member, or to a block, which is then the last. */
export function pathTo(root: Block, target: Block | Member): Block[] {
  if (root === target) return [root];
  const next = root.branches.find((branch) => membersOf(branch).includes(membersOf(target)[0]))!;
  return next.kind === 'block' ? [root, ...pathTo(next, target)] : [root];
}

/** Whether the end of a branch frees what was kept inside it. */
export function frees({ mode, branches, afresh }: Block): boolean {
  return afresh || (mode === 'sequence' && branches.length > 1);
}

export function isSideBySide({ mode }: Block): boolean {
  return mode === 'concurrent' || mode === 'pipeline';
}

/** The user that makes a keep's elements, if it may make one more than once. */
export function remakerOf(root: Block, { users, tensor }: SharedKeep): Member | undefined {
  return users.find((user) => outputOf(user) === tensor && user !== leadOf(root) && !user.follows && !user.rescales);
}

/** Whether the layer comes back to sums that it began in an earlier step. */
export function continuesSums(root: Block, member: Member): boolean {
  const { rankKinds } = member.operands[member.operands.length - 1];
  const splits = (block: Block): boolean =>
    leadOf(block) === member && block.loops.some(({ rank, trips }) => trips > 1 && rankKinds[rank] !== 'plain');
  return Boolean(member.follows ?? member.rescales) || pathTo(root, member).some(splits);
}
