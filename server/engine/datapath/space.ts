// A datapath as a space of slots, in which "can be routed" takes the place of "fits the budget".
import { Budget } from '../search/budget.js';
import { boundOf } from '../slots/packing.js';
import type { SlotSpace } from '../slots/search.js';
import { passCycles, type Placing } from './problem.js';
import type { RoutedSlot, Router } from './router.js';

const GREEDY_EVALUATIONS = 500;

const openOf = (done: Uint8Array): number[] => [...done.keys()].filter((task) => !done[task]);

/**
 * Each set of units that some task can take is a resource, needed by the tasks that can take no others. A slot also
 * pays for its configuration, a read and a write. Without `cycles`, this counts slots.
 */
function relaxedBound({ datapath, operations }: Placing, cycles: boolean): (done: Uint8Array) => number {
  const choices = operations.map(({ runs }) => [...runs.keys()]);
  const all = [...new Set(choices.flat())];
  const sets = [...new Map([...choices, all].map((units) => [units.join(), new Set(units)])).values()];
  const quickest = (role: string): number => {
    const ports = datapath.nodes.filter((node) => node.role === role);
    return ports.length > 0 ? Math.min(...ports.map(passCycles)) : 0;
  };
  return boundOf({
    predecessors: operations.map(({ predecessors }) => predecessors),
    times: operations.map(({ runs }) => (cycles ? Math.min(...[...runs.values()].map((run) => run.cycles)) : 0)),
    needs: choices.map((units) => sets.map((set) => Number(units.every((unit) => set.has(unit))))),
    capacities: sets.map(({ size }) => size),
    reconfiguration: cycles ? datapath.configurationCycles + quickest('reader') + quickest('writer') : 1,
  });
}

export const leastSlots = (placing: Placing): number =>
  relaxedBound(placing, false)(new Uint8Array(placing.operations.length));

export function datapathSpace(router: Router): SlotSpace<RoutedSlot> {
  const { chaining } = router.placing.datapath;
  return {
    bound: relaxedBound(router.placing, true),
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
