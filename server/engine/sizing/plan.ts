// A schedule on the built-in accelerator `OneBuffer`, free of names, so that groups of the same shape share it.
import type { KeepStatement, LoopStatement, Statement } from '../../../language/model/study.js';
import type { Layer, Tensor } from '../../../language/model/workload.js';
import { tensorsOf, type Member } from '../fusion/outline.js';
import type { Operand } from '../nest/operand.js';
import type { Needs } from './front.js';

export const PARTS = { outer: 'dram', buffer: 'buffer', accumulator: 'sum', unit: 'unit' };
const ACCUMULATOR_BITS = 64;

/** Where a tensor's keep in the buffer stands. */
export interface Placement {
  /** Among the loops, or inside the one layer that uses it: then a filter or a result at a time. */
  depth: number | 'streamed';
  rolling?: boolean;
  afresh?: boolean;
  /** The outer memory holds all of a tensor, but of an intermediate nothing, or only what the buffer drops too early. */
  backing?: 'none' | 'spills';
}

export interface Plan extends Needs {
  /** Over the last layer's ranks, outermost first. */
  loops: { rank: number; by: number }[];
  /** In the order of `tensorsOf`. */
  placements: Placement[];
}

/** Whether sums that are wider than their results are added up in the accumulator. */
function accumulates({ bits, partialBits, rankKinds }: Operand): boolean {
  return partialBits > bits && partialBits <= ACCUMULATOR_BITS && !rankKinds.includes('window');
}

/** Whether the loops leave single values of the rank. */
function isDone(layer: Layer, loops: Plan['loops'], rank: number): boolean {
  return layer.ranks[rank].size === 1 || loops.some((loop) => loop.rank === rank && loop.by === 1);
}

/** The bits that an element of a layer's output takes in the buffer, beneath these loops over the layer's ranks. */
export function outputWidth({ layer, operands }: Member, loops: Plan['loops']): number {
  const output = operands.at(-1)!;
  const isSummed = (rank: number): boolean => layer.ranks[rank].size > 1 && output.rankKinds[rank] !== 'plain';
  if (!accumulates(output)) return layer.ranks.some((_, rank) => isSummed(rank)) ? output.partialBits : output.bits;
  // The buffer sees a partial sum if the accumulator moves on beneath a loop that cuts the sums.
  const first = loops.findIndex(({ rank }) => isSummed(rank));
  const moves = (rank: number): boolean => !isSummed(rank) && !isDone(layer, loops.slice(0, first), rank);
  return first >= 0 && layer.ranks.some((_, rank) => moves(rank)) ? output.partialBits : output.bits;
}

/** Rule 8: each element leaves once finished, and goes out and back as a partial sum for each further entry. */
export function outputTrafficBits({ bits, partialBits }: Operand, entries: number, elements: number): number {
  return elements * bits + 2 * (entries - elements) * partialBits;
}

/** The ranks that choose one filter of a layer's weights. */
export function filterRanks({ layer, operands }: Member, weights: Operand): number[] {
  const isChosen = (rank: number): boolean =>
    [weights, operands.at(-1)!].every(({ rankKinds }) => rankKinds[rank] === 'plain');
  return layer.ranks.map((_, rank) => rank).filter(isChosen);
}

function keepOf(tensor: Tensor, memory: string, { rolling, afresh = false }: Partial<Placement> = {}): KeepStatement {
  return { kind: 'keep', tensor: { text: tensor.name }, memory: { text: memory }, afresh, rolling };
}

function loopOf(layer: Layer, rank: number, by: number): LoopStatement {
  return { kind: 'loop', rank: { text: layer.ranks[rank].name }, split: 'by', amount: by };
}

/** A layer's own statements: filter by filter if its weights are streamed, and then result by result. */
function bodyOf(member: Member, isStreamed: (operand: Operand) => boolean, done: Plan['loops']): Statement[] {
  const { layer, operands } = member;
  const output = operands.at(-1)!;
  const loops = (ranks: number[]): Statement[] =>
    ranks.filter((rank) => !isDone(layer, done, rank)).map((rank) => loopOf(layer, rank, 1));
  const weights = operands.slice(0, -1).find(isStreamed);
  const outer = weights ? filterRanks(member, weights) : [];
  const inner = layer.ranks.flatMap((_, rank) =>
    output.rankKinds[rank] === 'plain' && !outer.includes(rank) ? rank : [],
  );
  const memories = [isStreamed(output) && PARTS.buffer, accumulates(output) && PARTS.accumulator].filter(
    (own) => own !== false,
  );
  return [
    ...(weights ? [...loops(outer), keepOf(weights.tensor, PARTS.buffer)] : []),
    ...(memories.length > 0 ? loops(inner) : []),
    ...memories.map((memory) => keepOf(output.tensor, memory)),
    { kind: 'compute', layer: { text: layer.name }, unit: { text: PARTS.unit } },
  ];
}

export function treeOf(members: Member[], { loops, placements }: Pick<Plan, 'loops' | 'placements'>): Statement[] {
  const tensors = tensorsOf(members);
  const lead = members.at(-1)!;
  const keepsAt = (depth: number): Statement[] =>
    tensors.flatMap((tensor, i) => (placements[i].depth === depth ? keepOf(tensor, PARTS.buffer, placements[i]) : []));
  const isStreamed = ({ tensor }: Operand): boolean => placements[tensors.indexOf(tensor)].depth === 'streamed';
  const branches = members.map((member) => bodyOf(member, isStreamed, member === lead ? loops : []));
  return [
    ...placements.flatMap(({ backing }, i) =>
      backing === 'none' ? [] : keepOf(tensors[i], PARTS.outer, { rolling: backing === 'spills' }),
    ),
    ...keepsAt(0),
    ...loops.flatMap(({ rank, by }, i) => [loopOf(lead.layer, rank, by), ...keepsAt(i + 1)]),
    ...(members.length === 1 ? branches[0] : [{ kind: 'branch', mode: 'sequence', afresh: true, branches } as const]),
  ];
}
