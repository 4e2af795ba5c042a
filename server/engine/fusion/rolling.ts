import { frees, type Place, type SharedKeep } from './outline.js';
import { intersect, NOTHING, shifted, swept, union, type Region } from './region.js';
import { advanced, hasWork, isStep, touchedByAll, type Run, type TraceNode, type Turn } from './trace.js';

/** What was touched before a moment and what will be after it, as far as the keep remembers. */
interface Moment {
  past: Region;
  future: Region;
}

const EDGE: Moment = { past: NOTHING, future: NOTHING };

/**
 * By member: the most elements that a rolling keep holds while the layer runs. They are those that it touches, and
 * those that were touched before and will be again. If the keep only backs up an inner one at `inner`, they are
 * those that are live when that one moves on, whichever layer runs.
 */
export function liveElements(trace: Turn, keep: SharedKeep, inner?: Place): number[] {
  const { tensor, users } = keep;
  const most = trace.block.members.map(() => 0);
  const touched = (node: TraceNode): Region => touchedByAll(node, users, tensor);
  const moveOf = ({ shift }: Run): number[] | undefined => shift?.tensors.get(tensor);
  const isAt = (node: TraceNode, { block, depth }: Place): boolean =>
    node.kind === 'turn' && node.block === block && node.depth === depth;

  /** The keep's first or last tile in a node above it. */
  const edgeTile = (node: TraceNode, last: boolean): Region | undefined => {
    if (node.kind === 'work' || !users.some((user) => hasWork(node, user))) return undefined;
    if (isAt(node, keep)) return touched(node);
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
      past = intersect(past, shifted(touched(node), offset));
    if (isInside && inner && isAt(node, inner)) {
      const live = intersect(past, union(future, shifted(touched(node), offset))).volume;
      return most.forEach((known, i) => (most[i] = Math.max(known, live)));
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
      // Along a run the count rises, stays or falls evenly, apart from a ramp at each end.
      for (const at of new Set([0, run.count >> 1, run.count - 1])) {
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
