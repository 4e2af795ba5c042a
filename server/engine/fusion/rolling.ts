import { frees, remakerOf, type Place, type SharedKeep } from './outline.js';
import { intersect, minus, NOTHING, shifted, swept, union, type Region } from './region.js';
import { advanced, hasWork, isStep, startedBy, touchedByAll, type Run, type TraceNode, type Turn } from './trace.js';

/** What was touched before a moment and what will be after it, as far as the keep remembers. */
interface Moment {
  past: Region;
  future: Region;
}

const EDGE: Moment = { past: NOTHING, future: NOTHING };

/**
 * The iterations of a run at which the count of live elements may stop changing evenly, so that it peaks at one of them
 * or at an end. It changes evenly while each iteration's first uses, and its last uses, are those of the one before, moved.
 */
function bendsOf(first: Region, move: number[] | undefined, count: number, { past, future }: Moment): number[] {
  const differing = (a: Region, b: Region): Region => union(minus(a, b), minus(b, a));
  const span = (from: number, to: number): Region => swept(shifted(first, move, from), move, to - from);
  /** The iterations in which one of the elements is first touched, or with `isLast` last. */
  const find = (elements: Region, from: number, to: number, isLast: boolean): number[] => {
    const inside = elements === NOTHING ? NOTHING : intersect(elements, span(from, to));
    if (inside === NOTHING) return [];
    if (to - from === 1) return [from, to];
    const middle = (from + to) >> 1;
    const rest = minus(inside, isLast ? span(middle, to) : span(from, middle));
    return [...find(isLast ? rest : inside, from, middle, isLast), ...find(isLast ? inside : rest, middle, to, isLast)];
  };
  return [
    ...find(differing(past, shifted(union(past, first), move, -1)), 0, count - 1, false),
    ...find(differing(union(future, shifted(first, move, count - 1)), shifted(future, move, -1)), 0, count - 1, true),
  ];
}

/**
 * By member: the most elements that a rolling keep holds while the layer runs. They are those that it touches, and
 * those that were touched before and will be again. If the keep only backs up an inner one at `inner`, they are
 * those that are live when that one moves on, whichever layer runs.
 */
export function liveElements(trace: Turn, keep: SharedKeep, inner?: Place): number[] {
  const { tensor, users } = keep;
  const most = trace.block.members.map(() => 0);
  const touched = (node: TraceNode): Region => touchedByAll(node, users, tensor);
  const remaker = remakerOf(trace.block, keep);
  /** The part of a tile that the tile before can supply. */
  const wanted = (node: TraceNode): Region =>
    remaker ? minus(touched(node), startedBy(node, remaker)) : touched(node);
  const moveOf = ({ shift }: Run): number[] | undefined => shift?.tensors.get(tensor);
  const isAt = (node: TraceNode, { block, depth }: Place): boolean =>
    node.kind === 'turn' && node.block === block && node.depth === depth;

  /** The keep's last tile in a node above it, or what its first wants. */
  const edgeTile = (node: TraceNode, last: boolean): Region | undefined => {
    if (node.kind === 'work' || !users.some((user) => hasWork(node, user))) return undefined;
    if (isAt(node, keep)) return last ? touched(node) : wanted(node);
    for (const run of last ? node.runs.toReversed() : node.runs) {
      const tile = edgeTile(run.node, last);
      if (tile) return shifted(tile, moveOf(run), last ? run.count - 1 : 0);
    }
    return undefined;
  };

  const visit = (node: TraceNode, offset: number[] | undefined, around: Moment, wasInside: boolean): void => {
    const isInside = wasInside || isAt(node, keep);
    let { past, future } = isInside && !wasInside && keep.afresh ? EDGE : around;
    if (isInside && !wasInside && users.some((user) => hasWork(node, user)))
      past = intersect(past, shifted(wanted(node), offset));
    if (isInside && inner && isAt(node, inner)) {
      const live = intersect(past, union(future, shifted(touched(node), offset))).volume;
      return keep.block.members.forEach(({ index }) => (most[index] = Math.max(most[index], live)));
    }
    if (node.kind === 'work') {
      const live = union(intersect(past, future), shifted(touched(node), offset)).volume;
      if (isInside) most[node.member.index] = Math.max(most[node.member.index], live);
      return;
    }
    /** `known` with the iterations `from` up to `to` of a run, which lie between it and the moment. */
    const extended = (known: Region, run: Run, from: number, to: number, isPast: boolean): Region => {
      if (from >= to) return known;
      const move = moveOf(run);
      if (isInside)
        return union(known, swept(shifted(touched(run.node), advanced(offset, move, from)), move, to - from));
      const tile = edgeTile(run.node, isPast);
      return tile ? shifted(tile, advanced(offset, move, isPast ? to - 1 : from)) : known;
    };
    const futures = node.runs.map(() => future);
    for (let i = node.runs.length - 1; i > 0; i--)
      futures[i - 1] = future = extended(future, node.runs[i], 0, node.runs[i].count, false);
    const isFreed = !isInside && isStep(node) && frees(node.block);
    node.runs.forEach((run, i) => {
      // Above the keep, all iterations but the first and the last have neighbours alike.
      const bends =
        isInside && run.count > 3
          ? bendsOf(shifted(touched(run.node), offset), moveOf(run), run.count, { past, future: futures[i] })
          : [Math.min(1, run.count - 1)];
      for (const at of new Set([0, ...bends, run.count - 1])) {
        const moment = {
          past: extended(past, run, 0, at, true),
          future: extended(futures[i], run, at + 1, run.count, false),
        };
        visit(run.node, advanced(offset, moveOf(run), at), isFreed ? EDGE : moment, isInside);
      }
      past = extended(past, run, 0, run.count, true);
    });
  };
  visit(trace, undefined, EDGE, false);
  return most;
}
