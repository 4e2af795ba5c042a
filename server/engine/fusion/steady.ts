// Proves that the coming iterations of a loop repeat the last one, so that they need not be visited.
import type { Tensor } from '../../../language/model/workload.js';
import { leadOf, outputOf, type Member } from './outline.js';
import { lastOf, rangeOf, type Piece, type Projection } from './pieces.js';
import { intersect, minus, NOTHING, shifted, swept, type Region } from './region.js';
import type { Shift, TraceNode, Turn } from './trace.js';

function moveOf(projection: Projection, ranks: readonly number[]): number[] {
  return projection.map(({ terms }) =>
    terms.reduce((sum, { rank, coefficient }) => sum + coefficient * ranks[rank], 0),
  );
}

/** By working layer: a box around all its work in the node. */
export function hullsOf(
  node: TraceNode,
  hulls = new Map<Member, Piece>(),
  above: Turn['runs'] = [],
): Map<Member, Piece> {
  if (node.kind === 'turn') {
    for (const run of node.runs) hullsOf(run.node, hulls, run.shift ? [...above, run] : above);
    return hulls;
  }
  for (const piece of node.pieces) {
    const known = hulls.get(node.member);
    const hull = piece.map((stretch, rank) => {
      let [low, high] = [stretch.start, lastOf(stretch)];
      for (const { shift, count } of above) {
        const reach = shift!.ranks.get(node.member)![rank] * (count - 1);
        if (reach < 0) low += reach;
        else high += reach;
      }
      if (known) [low, high] = [Math.min(low, known[rank].start), Math.max(high, lastOf(known[rank]))];
      return { start: low, step: 1, count: high - low + 1 };
    });
    hulls.set(node.member, hull);
  }
  return hulls;
}

/**
 * The shift that follows from that of the last layer's ranks, or nothing if two layers would move one tensor
 * differently. `due` gives the shift of the ranks of the layers whose results are due without a consumer.
 */
export function shiftOf(
  { block }: Turn,
  hulls: Map<Member, Piece>,
  lead: number[],
  due: Map<Member, number[]>,
): Shift | undefined {
  const shift: Shift = { ranks: new Map(), tensors: new Map() };
  const agrees = (member: Member, operand: number, ranks: number[]): boolean => {
    const { tensor } = member.operands[operand];
    const move = moveOf(member.projections[operand], ranks);
    if (!shift.tensors.has(tensor)) shift.tensors.set(tensor, move);
    return shift.tensors.get(tensor)!.every((step, i) => step === move[i]);
  };
  const ranksOf = (member: Member): number[] => {
    if (member === leadOf(block)) return lead;
    const { follows, rescales, layer, projections } = member;
    if (follows) return shift.ranks.get(follows)!;
    if (rescales)
      return layer.ranks.map(({ name }) => lead[rescales.layer.ranks.findIndex((own) => own.name === name)]);
    const ranks = layer.ranks.map(() => 0);
    const move = shift.tensors.get(outputOf(member))!;
    projections[projections.length - 1].forEach(({ terms: [top] }, dimension) => {
      if (top) ranks[top.rank] = Math.trunc(move[dimension] / top.coefficient);
    });
    return ranks;
  };
  for (const member of block.members.toReversed()) {
    if (due.has(member) && !agrees(member, member.operands.length - 1, due.get(member)!)) return undefined;
    if (!hulls.has(member)) continue;
    const ranks = ranksOf(member);
    if (!member.operands.every((_, operand) => agrees(member, operand, ranks))) return undefined;
    shift.ranks.set(member, ranks);
  }
  return shift;
}

/** How many more iterations move no tile into padding, or out of it. */
export function repeatsInside(hulls: Map<Member, Piece>, shift: Shift): number {
  let most = Infinity;
  for (const [{ operands, projections }, hull] of hulls) {
    projections.forEach((projection, operand) => {
      shift.tensors.get(operands[operand].tensor)!.forEach((step, dimension) => {
        if (step === 0) return;
        const [low, high] = rangeOf(projection[dimension], hull);
        const room = [low, projection[dimension].extent - 1 - high];
        most = Math.min(most, room[0] < 0 || room[1] < 0 ? 0 : Math.floor(room[step > 0 ? 1 : 0] / Math.abs(step)));
      });
    });
  }
  return most;
}

/** An intermediate that is kept above the loop, in the iteration just run. */
export interface Supply {
  tensor: Tensor;
  needed: Region;
  /** What was at hand before the iteration, and after it. */
  before: Region;
  after: Region;
}

/**
 * Whether each of the next `count` iterations finds at hand the same part of its needs. What the iteration made must
 * not lie ahead already, and what it found must: unless the iteration before it leaves that behind.
 */
export function isSuppliedAlike({ tensor, needed, before, after }: Supply, shift: Shift, count: number): boolean {
  const move = shift.tensors.get(tensor);
  const ahead = (region: Region): Region => swept(shifted(region, move), move, count);
  const found = minus(intersect(needed, before), shifted(needed, move, -1));
  return intersect(ahead(minus(needed, before)), after) === NOTHING && minus(ahead(found), after) === NOTHING;
}
