import { sum } from '../../../language/model/arithmetic.js';
import { branchOf, isStep, type TraceNode, type Turn, type Work } from './trace.js';

/** By stage and earlier stage: how long after that one is free this one is done. −Infinity where it does not depend on it. */
type Delays = number[][];

/** `first` and then `second`, in max-plus algebra. */
function chained(first: Delays, second: Delays): Delays {
  return second.map((row) =>
    row.map((_, from) => row.reduce((most, delay, via) => Math.max(most, delay + first[via][from]), -Infinity)),
  );
}

function repeated(delays: Delays, count: number): Delays {
  if (count === 1) return delays;
  const twice = repeated(chained(delays, delays), Math.floor(count / 2));
  return count % 2 === 0 ? twice : chained(twice, delays);
}

/**
 * The time from a node's start to its end, given that of each layer's work in one step. Branches add up, or in
 * `concurrent` the longest counts. In a pipeline finish(s, t) = max(finish(s − 1, t), finish(s, t − 1)) + time(s, t).
 */
export function durationOf(node: TraceNode, timeOf: (work: Work) => number): number {
  if (node.kind === 'work') return timeOf(node);
  if (node.block.mode === 'pipeline') return Math.max(...delaysOf(node, timeOf).at(-1)!);
  const times = node.runs.map((run) => run.count * durationOf(run.node, timeOf));
  return isStep(node) && node.block.mode === 'concurrent' ? Math.max(...times) : sum(times);
}

function delaysOf(turn: Turn, timeOf: (work: Work) => number): Delays {
  if (!isStep(turn))
    return turn.runs.map(({ node, count }) => repeated(delaysOf(node as Turn, timeOf), count)).reduce(chained);
  const times = turn.block.branches.map((branch) => {
    const run = turn.runs.find(({ node }) => branchOf(node) === branch);
    return run ? durationOf(run.node, timeOf) : 0;
  });
  return times.map((_, stage) =>
    times.map((_, from) => (from > stage ? -Infinity : times.slice(from, stage + 1).reduce((a, b) => a + b))),
  );
}
