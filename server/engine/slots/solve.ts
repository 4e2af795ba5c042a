import type { Budget } from '../search/budget.js';
import { annealed } from './annealing.js';
import { heftNextFit, slotHeuristic } from './baselines.js';
import { endsOf, packingSpace, type Packing } from './packing.js';
import { cyclesOf, searchSlots, type Outcome, type Slot } from './search.js';

function isInTime(packing: Packing, slots: Slot[], start: number): boolean {
  const { deadlines } = packing;
  return slots.every(({ tasks, cycles }) => {
    const isMet = !deadlines || endsOf(packing, tasks).every((end, i) => start + end <= deadlines[tasks[i]]);
    start += cycles;
    return isMet;
  });
}

/** HEFT-NF with the tasks that are due before its end moved forward, by how much earlier they are due. */
function urgentFirst(packing: Packing, done: Uint8Array, start: number): Slot[] {
  const end = start + cyclesOf(heftNextFit(packing, done));
  const leads = packing.deadlines!.map((deadline) => Math.max(0, end - deadline));
  return heftNextFit(packing, done, leads);
}

/** The best slots for the tasks that are not done, among those that meet every task's deadline. */
export function bestSlots(
  packing: Packing,
  budget: Budget,
  done: Uint8Array = new Uint8Array(packing.times.length),
  start = 0,
  heuristics = [() => heftNextFit(packing, done), () => slotHeuristic(packing, done).slots],
): Outcome<Slot> {
  const all = packing.deadlines ? [...heuristics, () => urgentFirst(packing, done, start)] : heuristics;
  const seeds = all.map((heuristic) => () => [heuristic()].find((slots) => isInTime(packing, slots, start)));
  const improved = (slots: Slot[]): Slot[] => annealed(packing, slots, budget, (own) => isInTime(packing, own, start));
  return searchSlots({ ...packingSpace(packing), improved }, done, start, budget, seeds);
}
