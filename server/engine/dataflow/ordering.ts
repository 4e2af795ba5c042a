// Schedules of one iteration. Each is the expansion with more arcs, so that the same analyses hold for it.
import TinyQueue from 'tinyqueue';
import { choices, fail } from '../../../language/model/problem.js';
import type { Name } from '../../../language/model/study.js';
import type { Expansion, Precedence } from './expansion.js';

/** Each lane's firings follow each other, and its first follows its last of the iteration before. */
export function inLanes(expansion: Expansion, lanes: number[][]): Expansion {
  const added = lanes.flatMap((lane) => lane.map((to, i) => ({ from: lane.at(i - 1)!, to, delay: Number(i === 0) })));
  return { ...expansion, arcs: [...expansion.arcs, ...added] };
}

/** A task that is named once stands for all its firings, and one that is named for each firing for the next. */
export function writtenLanes({ firings }: Expansion, sequences: Name[][]): number[][] {
  const starts = new Map(
    firings.flatMap(({ actor, index }, i) => (index === 0 && actor.task ? [[actor.name, i]] : [])),
  );
  const [mentions, used] = [new Map<string, number>(), new Map<string, number>()];
  for (const { text } of sequences.flat()) mentions.set(text, (mentions.get(text) ?? 0) + 1);
  const firingsOf = ({ text, source }: Name): number[] => {
    const start =
      starts.get(text) ?? fail('unknown-name', `No task is ${text}. ${choices(text, starts.keys())}`, source);
    const [count, named] = [firings[start].actor.firings, mentions.get(text)!];
    if (named === 1) return Array.from({ length: count }, (_, i) => start + i);
    if (named !== count)
      fail('arguments', `${text} is named ${named} times. Name it once, or for each of its firings: ${count}.`, source);
    used.set(text, (used.get(text) ?? -1) + 1);
    return [start + used.get(text)!];
  };
  return sequences.map((names) => names.flatMap(firingsOf));
}

/** When each firing starts if it waits for nothing but its arcs. */
export function earliestStarts({ order, successors }: Precedence, duration: (firing: number) => number): number[] {
  const starts = order.map(() => 0);
  for (const firing of order)
    for (const next of successors[firing]) starts[next] = Math.max(starts[next], starts[firing] + duration(firing));
  return starts;
}

function listed(
  { firings }: Expansion,
  { successors }: Precedence,
  processors: number,
  urgency: number[],
): { lanes: number[][]; cycles: number } {
  const waiting = firings.map(() => 0);
  for (const later of successors) for (const next of later) waiting[next]++;
  const ready = new TinyQueue(
    [...firings.keys()].filter((firing) => waiting[firing] === 0),
    (a, b) => urgency[b] - urgency[a] || a - b,
  );
  const lanes = Array.from({ length: processors }, (): number[] => []);
  const free = new TinyQueue([...lanes.keys()]);
  const running = new TinyQueue<{ end: number; lane: number }>([], (a, b) => a.end - b.end || a.lane - b.lane);
  let now = 0;
  while (ready.length + running.length > 0) {
    while (ready.length > 0 && free.length > 0) {
      const [firing, lane] = [ready.pop()!, free.pop()!];
      lanes[lane].push(firing);
      running.push({ end: now + firings[firing].cycles, lane });
    }
    now = running.peek()!.end;
    while (running.peek()?.end === now) {
      const { lane } = running.pop()!;
      free.push(lane);
      for (const next of successors[lanes[lane].at(-1)!]) if (--waiting[next] === 0) ready.push(next);
    }
  }
  return { lanes, cycles: now };
}

/** The shorter of two list schedules: consumers first, which frees buffers early, and the longest way to go first. */
export function listLanes(expansion: Expansion, precedence: Precedence, processors: number): number[][] {
  const [{ firings }, { order, successors }] = [expansion, precedence];
  const [steps, ahead] = [earliestStarts(precedence, () => 1), firings.map(({ cycles }) => cycles)];
  const depths = new Map<object, number>();
  for (const firing of order) if (!depths.has(firings[firing].actor)) depths.set(firings[firing].actor, steps[firing]);
  for (const firing of order.toReversed())
    for (const next of successors[firing])
      ahead[firing] = Math.max(ahead[firing], firings[firing].cycles + ahead[next]);
  const [frugal, fast] = [firings.map(({ actor }) => depths.get(actor)!), ahead].map((urgency) =>
    listed(expansion, precedence, processors, urgency),
  );
  return (fast.cycles < frugal.cycles ? fast : frugal).lanes;
}
