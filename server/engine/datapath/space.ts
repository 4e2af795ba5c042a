// A datapath as a space of slots, in which "can be routed" takes the place of "fits the budget".
import { Budget } from '../search/budget.js';
import type { SlotSpace } from '../slots/search.js';
import { relaxedBound } from './bound.js';
import type { RoutedSlot, Router } from './router.js';

const GREEDY_EVALUATIONS = 500;
/** A slot is closed after this many ready tasks have found no place in it. */
const MOST_REFUSALS = 16;

const openOf = (done: Uint8Array): number[] => [...done.keys()].filter((task) => !done[task]);

export function datapathSpace(router: Router): SlotSpace<RoutedSlot> {
  const { chaining } = router.placing.datapath;
  return {
    bound: relaxedBound(router.placing),
    slotsAfter: (done, _, below, budget, offer) =>
      router.each({ open: openOf(done), done, isWhole: false, chaining, below }, budget, offer),
  };
}

/** Slot after slot, the one that does the most work in each cycle among the first that are found. */
export function greedySlots(router: Router, before: Uint8Array): RoutedSlot[] | undefined {
  const [space, done, slots] = [datapathSpace(router), before.slice(), [] as RoutedSlot[]];
  const rateOf = ({ tasks, units, cycles }: RoutedSlot): number =>
    tasks.reduce((sum, task, i) => sum + 1 + router.placing.operations[task].runs.get(units[i])!.cycles, 0) /
    (1 + cycles);
  while (done.includes(0)) {
    let best: RoutedSlot | undefined;
    space.slotsAfter(done, 0, Infinity, new Budget(GREEDY_EVALUATIONS), (slot) => {
      if (!best || rateOf(slot) > rateOf(best)) best = slot;
    });
    if (!best) return undefined;
    for (const task of best.tasks) done[task] = 1;
    slots.push(best);
  }
  return slots;
}

/** As HEFT-NF: by falling upward rank, each slot takes the tasks that are ready and can be routed without chaining. */
export function rankedSlots(router: Router, before: Uint8Array): RoutedSlot[] | undefined {
  const [{ operations }, done, slots] = [router.placing, before.slice(), [] as RoutedSlot[]];
  const ranks = operations.map(({ runs }) => Math.min(...[...runs.values()].map(({ cycles }) => cycles)));
  for (let task = ranks.length - 1; task >= 0; task--)
    ranks[task] += Math.max(0, ...operations[task].consumers.map((other) => ranks[other]));
  while (done.includes(0)) {
    let [slot, units, refusals] = [undefined as RoutedSlot | undefined, new Map<number, number>(), 0];
    for (const task of openOf(done).sort((a, b) => ranks[b] - ranks[a])) {
      if (!operations[task].predecessors.every((other) => done[other] || units.has(other))) continue;
      for (const unit of operations[task].runs.keys()) {
        if (slot?.units.includes(unit)) continue;
        const more = new Map([...units, [task, unit]]);
        const request = { open: [...more.keys()].sort((a, b) => a - b), done, units: more, chaining: false };
        const routed = router.best(request, new Budget(GREEDY_EVALUATIONS), true);
        if (!routed) continue;
        [slot, units] = [routed, more];
        break;
      }
      if (!units.has(task) && ++refusals >= MOST_REFUSALS) break;
    }
    if (!slot) return undefined;
    for (const task of slot.tasks) done[task] = 1;
    slots.push(slot);
  }
  return slots;
}
