// The two heuristics of Bertolino et al.: SLOT (algorithms 1 to 4) and HEFT-NF (section V).
import { kahnOrder } from '../../../language/model/topological.js';
import { fits, less, roomOf, slotOf, type Packing } from './packing.js';
import type { Slot } from './search.js';

/** One turn of SLOT's main loop. Of the `2 ^ unrelated - 1` combinations in theory, it scored `candidates`. */
export interface Turn {
  dominating: number;
  tasks: number[];
  unrelated: number;
  candidates: number;
  isCut: boolean;
}

interface Group {
  tasks: number[];
  time: number;
  need: number[];
  isSlot: boolean;
}

/** Groups in topological order. */
interface Contracted {
  groups: Group[];
  before: number[][];
}

/** A turn scores at most this over the square of the tasks, or the least number if that is more. */
const [CANDIDATE_WORK, LEAST_CANDIDATES] = [4e6, 32];

const openTasks = (done: Uint8Array): number[] => [...done.keys()].filter((task) => !done[task]);

/**
 * Tasks by falling upward rank. Each slot takes, in one scan, all that are ready and fit. A task's `lead` raises its
 * rank, as if that much work followed it.
 */
export function heftNextFit(packing: Packing, done: Uint8Array, leads?: number[]): Slot[] {
  const { predecessors, times, needs } = packing;
  const ranks = times.map((time, task) => time + (leads?.[task] ?? 0));
  for (let task = times.length - 1; task >= 0; task--)
    for (const before of predecessors[task]) ranks[before] = Math.max(ranks[before], times[before] + ranks[task]);
  const [placed, slots]: [Uint8Array, Slot[]] = [done.slice(), []];
  let waiting = openTasks(done).sort((a, b) => ranks[b] - ranks[a]);
  while (waiting.length > 0) {
    let room = roomOf(packing);
    const tasks = waiting.filter((task) => {
      if (!fits(needs[task], room) || !predecessors[task].every((before) => placed[before])) return false;
      room = less(room, needs[task]);
      return (placed[task] = 1);
    });
    slots.push(slotOf(packing, tasks));
    waiting = waiting.filter((task) => !placed[task]);
  }
  return slots;
}

function contracted({ predecessors }: Packing, groups: Group[]): Contracted {
  const edges = (list: Group[]): number[][] => {
    const owners = new Int32Array(predecessors.length).fill(-1);
    list.forEach(({ tasks }, i) => tasks.forEach((task) => (owners[task] = i)));
    return list.map(({ tasks }, i) => {
      const found: number[] = [];
      for (const task of tasks)
        for (const before of predecessors[task])
          if (owners[before] >= 0 && owners[before] !== i) found.push(owners[before]);
      return found;
    });
  };
  const sorted = kahnOrder(edges(groups)).map((i) => groups[i]);
  return { groups: sorted, before: edges(sorted) };
}

function merged(packing: Packing, { groups }: Contracted, members: number[]): Contracted {
  const { tasks, cycles } = slotOf(
    packing,
    members.flatMap((i) => groups[i].tasks),
  );
  const need = packing.capacities.map((_, r) => members.reduce((sum, i) => sum + groups[i].need[r], 0));
  const slot = { tasks, time: cycles - packing.reconfiguration, need, isSlot: true };
  return contracted(
    packing,
    groups.flatMap((group, i) => (i === members[0] ? slot : members.includes(i) ? [] : group)),
  );
}

/** By group: the edges on the longest path between it and `centre`, either way, or 0 if there is none. */
function distancesFrom({ before }: Contracted, centre: number): number[] {
  const steps = before.map((_, i) => (i === centre ? 0 : -Infinity));
  for (let i = centre + 1; i < before.length; i++)
    for (const other of before[i]) steps[i] = Math.max(steps[i], steps[other] + 1);
  for (let i = centre; i >= 0; i--) for (const other of before[i]) steps[other] = Math.max(steps[other], steps[i] + 1);
  return steps.map((count) => Math.max(0, count));
}

/** Algorithms 2 and 3. Among equal scores the candidate with the most work wins. */
function bestCandidate(packing: Packing, graph: Contracted, centre: number): Omit<Turn, 'dominating'> {
  const [{ groups, before }, full] = [graph, roomOf(packing)];
  const unrelated = distancesFrom(graph, centre).flatMap((steps, i) =>
    steps === 0 && i !== centre && !groups[i].isSlot ? i : [],
  );
  const totals = full.map((_, r) => groups.reduce((sum, { need }) => sum + need[r], 0));
  const most = Math.max(LEAST_CANDIDATES, CANDIDATE_WORK / packing.times.length ** 2);
  const [ends, paths] = [new Map([[centre, groups[centre].time]]), new Float64Array(groups.length)];
  let [best, candidates, isCut] = [{ members: [centre], score: Infinity, work: 0 }, 0, false];
  const grow = (next: number, room: number[], work: number): void => {
    // A group that follows the candidate by way of another cannot join it: the contraction would make a cycle.
    const isBehind = new Uint8Array(groups.length);
    let path = 0;
    for (let i = 0; i < groups.length; i++) {
      let start = 0;
      for (const other of before[i]) {
        start = Math.max(start, paths[other]);
        if (isBehind[other] || ends.has(other)) isBehind[i] = ends.has(i) ? 0 : 1;
      }
      path = Math.max(path, (paths[i] = ends.has(i) ? 0 : start + groups[i].time));
    }
    const slots = totals.map((total, r) => Math.ceil((total - full[r] + room[r]) / full[r] - 1e-9) || 0);
    const score = path + Math.max(0, ...slots) * packing.reconfiguration;
    if (score < best.score || (score === best.score && work > best.work))
      best = { members: [...ends.keys()], score, work };
    candidates++;
    for (let k = next; k < unrelated.length; k++) {
      const i = unrelated[k];
      if (!fits(groups[i].need, room) || before[i].some((other) => isBehind[other])) continue;
      const end = before[i].reduce((start, other) => Math.max(start, ends.get(other) ?? 0), 0) + groups[i].time;
      if (end > groups[centre].time) continue;
      if ((isCut = candidates >= most)) return;
      ends.set(i, end);
      grow(k + 1, less(room, groups[i].need), work + groups[i].time);
      ends.delete(i);
    }
  };
  grow(0, less(full, groups[centre].need), 0);
  return { tasks: best.members, unrelated: unrelated.length, candidates, isCut };
}

/** SLOT's schedule, and the one that it had before it merged the slots of single tasks. */
export function slotHeuristic(packing: Packing, done: Uint8Array): { slots: Slot[]; unmerged: Slot[]; turns: Turn[] } {
  const [{ times, needs }, open] = [packing, openTasks(done)];
  let graph = contracted(
    packing,
    open.map((task) => ({ tasks: [task], time: times[task], need: needs[task], isSlot: false })),
  );
  const groupOf = (task: number): number => graph.groups.findIndex(({ tasks }) => tasks.includes(task));
  const slots = (): Slot[] => graph.groups.map(({ tasks }) => slotOf(packing, tasks));
  const turns: Turn[] = [];
  for (const dominating of open.sort((a, b) => times[b] - times[a])) {
    const centre = groupOf(dominating);
    if (graph.groups[centre].isSlot) continue;
    const turn = bestCandidate(packing, graph, centre);
    graph = merged(packing, graph, turn.tasks);
    turns.push({ ...turn, dominating, tasks: graph.groups[groupOf(dominating)].tasks });
  }
  const unmerged = slots();
  for (const { tasks } of unmerged) {
    const single = groupOf(tasks[0]);
    if (graph.groups[single].tasks.length > 1) continue;
    const room = less(roomOf(packing), graph.groups[single].need);
    const target = distancesFrom(graph, single).findIndex(
      (steps, i) => steps === 1 && fits(graph.groups[i].need, room),
    );
    if (target >= 0) graph = merged(packing, graph, [target, single]);
  }
  return { slots: slots(), unmerged, turns };
}
