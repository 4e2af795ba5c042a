import type { Unit } from '../../../language/model/hardware.js';
import { attemptAll } from '../../../language/model/problem.js';
import type { ComputeStatement, KeepStatement, LoopStatement } from '../../../language/model/study.js';
import { completeLoops, loopUnder, type Loop, type Nest } from '../nest/nest.js';
import { operandsOf } from '../nest/operand.js';
import { findRank, findUnit, resolvePath, type PathStatement } from '../nest/resolve.js';
import type { Frame } from './frame.js';
import { traceOf } from './inference.js';
import { leadOf, operandIndex, outputOf, pathTo, reads, type Block, type Member, type SharedKeep } from './outline.js';
import { layerOfPiece, shapeKey, type Piece } from './pieces.js';
import { forEachNode, type Turn } from './trace.js';

/** One of a layer's distinct pieces, and how often pieces of that shape run. */
export interface Shape {
  key: string;
  piece: Piece;
  count: number;
}

/** A fused layer's whole path: the keeps above its branch and loops that cut it to its largest piece, then its own. */
export interface MemberNest extends Nest {
  /** The first of `keeps`, as the group knows them. */
  shared: SharedKeep[];
  /** How many of `loops` stand for those above the branch. */
  outerLoops: number;
}

/** Fused layers with every name resolved. */
export interface Group extends Frame {
  trace: Turn;
  /** By member. */
  shapes: Shape[][];
  nests: MemberNest[];
}

/** What a mapping runs one after another: single layers and fused groups. */
export type Part = Nest | Group;

export const isGroup = (part: Part): part is Group => 'root' in part;
export const nestsOf = (part: Part): Nest[] => (isGroup(part) ? part.nests : [part]);

/** By member: its pieces' shapes. Each is costed once. */
export function shapesOf(trace: Turn): Shape[][] {
  const found = trace.block.members.map(() => new Map<string, Shape>());
  forEachNode(trace, (node, count) => {
    if (node.kind !== 'work') return;
    const own = found[node.member.index];
    for (const piece of node.pieces) {
      const key = shapeKey(node.member.projections, piece);
      if (!own.has(key)) own.set(key, { key, piece, count: 0 });
      own.get(key)!.count += count;
    }
  });
  return found.map((shapes) => [...shapes.values()]);
}

/** Resolves a frame whose layers all end in `compute`. */
export function groupOf(frame: Frame): Group {
  const trace = traceOf(frame);
  const shapes = shapesOf(trace);
  const nests = attemptAll(frame.root.members, (member) => {
    const { statements, end } = frame.paths[member.index];
    const unit = findUnit(frame.hardware, member.layer, (end as ComputeStatement).unit);
    return memberNest(frame, shapes, member, unit, statements);
  });
  return { ...frame, trace, shapes, nests };
}

/** The most values of each rank in one of the layer's pieces. */
export function envelopeOf(member: Member, shapes: Shape[][]): number[] {
  return member.layer.ranks.map((_, rank) =>
    Math.max(1, ...shapes[member.index].map(({ piece }) => piece[rank].count)),
  );
}

export function keepStatement({ tensor, memory, afresh, source }: SharedKeep): KeepStatement {
  return { kind: 'keep', tensor: { text: tensor.name }, memory: { text: memory.path }, afresh, source };
}

export function memberNest(
  frame: Frame,
  shapes: Shape[][],
  member: Member,
  unit: Unit,
  own: readonly PathStatement[],
): MemberNest {
  const { root, hardware } = frame;
  const { layer, operands } = member;
  const keeps = frame.keeps.filter(({ users }) => users.includes(member));
  const loopStatement = ({ rank, by, source }: Pick<Loop, 'rank' | 'by' | 'source'>): LoopStatement => {
    return { kind: 'loop', rank: { text: layer.ranks[rank].name }, split: 'by', amount: by, source };
  };
  let above: (SharedKeep | LoopStatement)[];
  if (member === leadOf(root)) {
    above = pathTo(root, member).flatMap((block) =>
      [...block.loops, undefined].flatMap((loop, depth) => [
        ...keeps.filter((keep) => keep.block === block && keep.depth === depth),
        ...(loop ? [loopStatement(loop)] : []),
      ]),
    );
  } else {
    const isOutermost = (keep: SharedKeep): boolean => keeps.find(({ tensor }) => tensor === keep.tensor) === keep;
    const cuts = envelopeOf(member, shapes).flatMap((by, rank) =>
      by < layer.ranks[rank].size ? loopStatement({ rank, by }) : [],
    );
    above = [...keeps.filter(isOutermost), ...cuts, ...keeps.filter((keep) => !isOutermost(keep))];
  }
  const statements = above.map((item) => ('kind' in item ? item : keepStatement(item)));
  const nest = resolvePath({ hardware, layer, operands, unit }, [
    ...statements,
    ...spreadsFor(frame, shapes, member),
    ...own,
  ]);
  const shared = above.filter((item): item is SharedKeep => !('kind' in item));
  return { ...nest, loops: completeLoops(layer, nest.loops), shared, outerLoops: above.length - shared.length };
}

/** The layer's rank that moves with a rank of the block's last layer, or −1. */
function counterpart(block: Block, member: Member, rank: number): number {
  const named = (other: Member, at: number): number =>
    member.layer.ranks.findIndex(({ name }) => name === other.layer.ranks[at]?.name);
  if (member === leadOf(block)) return rank;
  const leader = member.follows ?? member.rescales;
  if (leader) return named(leader, counterpart(block, leader, rank));
  const tensor = outputOf(member);
  const consumer = block.members.findLast((other) => reads(other, tensor));
  if (!consumer) return named(leadOf(block), rank);
  const theirs = counterpart(block, consumer, rank);
  const dimension = consumer.projections[operandIndex(consumer, tensor)].findIndex(({ terms }) =>
    terms.some((term) => term.rank === theirs),
  );
  return member.projections.at(-1)![dimension]?.terms[0]?.rank ?? -1;
}

/** The `parallel` loops above the layer's branch, each over the layer's own counterpart of its rank and in proportion. */
export function spreadsFor({ root, spreads }: Frame, shapes: Shape[][], member: Member): LoopStatement[] {
  return pathTo(root, member).flatMap((block) =>
    spreads.get(block)!.flatMap((statement) => {
      const lead = leadOf(block);
      if (member === lead) return statement;
      const theirs = findRank(lead.layer, statement.rank);
      const rank = counterpart(block, member, theirs);
      if (rank < 0) return [];
      const { split, amount } = statement;
      const ratio = envelopeOf(member, shapes)[rank] / envelopeOf(lead, shapes)[theirs];
      const scaled = split === 'by' && amount !== '?' ? Math.ceil(amount * ratio - 1e-9) : amount;
      return { ...statement, rank: { ...statement.rank, text: member.layer.ranks[rank].name }, amount: scaled };
    }),
  );
}

/** One piece as a nest of its own: the layer's own loops and keeps, beneath each tensor's innermost shared keep. */
export function pieceNest(nest: MemberNest, piece: Piece): Nest {
  const { hardware, unit, shared, outerLoops } = nest;
  const layer = layerOfPiece(nest.layer, piece);
  const operands = operandsOf({ tensors: nest.operands.map(({ tensor }) => tensor) }, layer, true);
  const loops: Loop[] = [];
  for (const { rank, by, axis, source } of nest.loops.slice(outerLoops))
    loops.push(loopUnder(layer, loops, rank, by, axis, source));
  const homes = operands.map((_, operand) =>
    nest.keeps.slice(0, shared.length).findLast((keep) => keep.operand === operand)!,
  );
  const keeps = [
    ...homes.map((keep) => ({ ...keep, depth: 0, afresh: false })),
    ...nest.keeps.slice(shared.length).map((keep) => ({ ...keep, depth: keep.depth - outerLoops })),
  ];
  return { hardware, unit, layer, operands, loops, keeps };
}
