// Who waits for whom when nothing can run any more.
import type { Problem } from '../../../language/model/problem.js';
import type { Waiting } from '../report/transactions.js';
import type { Deployment } from './deployment.js';
import type { Outcome } from './outcome.js';
import { Code } from './program.js';

const MOST_NAMED = 6;

/** A task in a loop without an end, which waits for one that is done, is done too. */
export function waitingOf({ tasks, programs, queues, awaited }: Deployment, outcome: Outcome): Waiting[] {
  const hasEnded = (task: number): boolean => programs[task].instructions[outcome.tasks[task].at].code === Code.end;
  if (outcome.isCut || awaited?.every(hasEnded)) return [];
  const all = outcome.tasks.map(({ at }, i) => {
    const { code, queue, options, isEndless, source } = programs[i].instructions[at];
    const isOutward = code === Code.write || code === Code.send;
    const own = code === Code.end ? [] : code === Code.wait ? options.map((one) => queues[one.queue]) : [queues[queue]];
    const peers = [...new Set(own.flatMap(({ reader, writers }) => (isOutward ? reader : writers)))];
    return { own, peers, isOutward, isEndless, source };
  });
  const grown = (joins: (i: number, found: Set<number>) => boolean): Set<number> => {
    const found = new Set(all.flatMap(({ own }, i) => (own.length === 0 ? i : [])));
    for (let size = -1; size < found.size;) {
      size = found.size;
      for (const i of all.keys()) if (joins(i, found)) found.add(i);
    }
    return found;
  };
  const done = grown((i, found) => all[i].isEndless && all[i].peers.some((peer) => found.has(peer)));
  const starved = grown((i, found) => all[i].peers.some((peer) => found.has(peer)));
  return all.flatMap(({ own, peers, isOutward, source }, i): Waiting[] => {
    if (done.has(i)) return [];
    const [channels, on] = [own.map(({ name }) => name), peers.map((peer) => tasks[peer].name)];
    return [
      { task: tasks[i].name, needs: isOutward ? 'room' : 'data', channels, on, isDeadlocked: !starved.has(i), source },
    ];
  });
}

export const waitingText = ({ task, needs, channels, on }: Waiting): string =>
  `${task} waits for ${on.join(' or ')} to ${needs === 'room' ? 'make room in' : 'fill'} ${channels.join(' or ')}`;

/** An error at each step of a circle of waiting tasks. */
export function deadlocksOf(waiting: Waiting[]): Problem[] {
  const stuck = new Map(waiting.filter(({ isDeadlocked }) => isDeadlocked).map((own) => [own.task, own]));
  return [...stuck.values()].flatMap((first): Problem[] => {
    const circle = new Set([first]);
    for (const { on } of circle) for (const name of on) circle.add(stuck.get(name)!);
    if (![...circle].some(({ on }) => on.includes(first.task))) return [];
    const texts = [...circle].slice(0, MOST_NAMED).map(waitingText);
    if (circle.size > MOST_NAMED) texts.push(`and ${circle.size - MOST_NAMED} more`);
    const message = `Deadlock: ${texts.join('; ')}. Reorder the steps, or give a channel more capacity or first tokens.`;
    return [{ severity: 'error', code: 'deadlock', message, source: first.source }];
  });
}
