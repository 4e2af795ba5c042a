// The list heuristics of Barbudo et al.: their own (algorithm 1), and the one that they compare it with (section 4.1).
import { Budget } from '../search/budget.js';
import { lanesOf, type RoutedSlot, type Router } from './router.js';

const ROUTING_EVALUATIONS = 2000;

/** The look-ahead: whether the result can go on from the unit, to a writer or to a unit for one of its consumers. */
function leadsOn({ placing: { datapath, outputs, operations } }: Router, task: number, unit: number): boolean {
  const reached = new Set(outputs[unit]);
  for (const node of reached) {
    const { role, passes } = datapath.nodes[node];
    if (role === 'writer' || operations[task].consumers.some((other) => operations[other].runs.has(node))) return true;
    if (passes) for (const next of outputs[node]) reached.add(next);
  }
  return false;
}

/**
 * Tasks and units are both taken in Kahn's order. With `partitions`, a task that fits nowhere further down the list
 * goes back to a free data-path, through memory; without, it opens a slot. Nothing if the heuristic gives up.
 */
export function listSlots(router: Router, before: Uint8Array, partitions: boolean): RoutedSlot[] | undefined {
  const { operations, datapath } = router.placing;
  const [done, slots]: [Uint8Array, RoutedSlot[]] = [before.slice(), []];
  const attempts = partitions ? new Set(lanesOf(router.placing)).size : 0;
  const chaining = partitions && datapath.chaining;
  const route = (units: Map<number, number>, isLoose: boolean, isChained = chaining): RoutedSlot | undefined =>
    router.best(
      { open: [...units.keys()], done, units, isLoose, chaining: isChained },
      new Budget(ROUTING_EVALUATIONS),
      true,
    );

  const fill = (waiting: number[], barred: Set<string>, isLoose: boolean): Map<number, number> => {
    const units = new Map<number, number>();
    let cursor = -1;
    for (const task of waiting) {
      const free = [...operations[task].runs.keys()].filter(
        (unit) => ![...units.values()].includes(unit) && !barred.has(`${task} ${unit}`) && leadsOn(router, task, unit),
      );
      const takes = (unit: number, isChained: boolean): boolean =>
        route(new Map([...units, [task, unit]]), isLoose, isChained) !== undefined;
      const unit =
        free.find((own) => own > cursor && takes(own, false)) ??
        (partitions ? free.find((own) => takes(own, chaining)) : undefined);
      if (unit === undefined) break;
      units.set(task, (cursor = unit));
    }
    return units;
  };

  const nextSlot = (waiting: number[]): RoutedSlot | undefined => {
    const barred = new Set<string>();
    for (let attempt = 0; attempt <= attempts; attempt++) {
      const units = fill(waiting, barred, true);
      const slot = units.size > 0 ? route(units, false) : undefined;
      if (slot) return slot;
      // Reallocation: a result is stranded, so the last task that a waiting one needs must take another unit.
      const stranded = [...units].findLast(([task]) => operations[task].consumers.some((other) => !units.has(other)));
      if (!stranded) break;
      barred.add(stranded.join(' '));
    }
    // The rest is cut into simple paths: a task is taken only if all that has to leave the slot then can.
    const units = fill(waiting, new Set(), false);
    return units.size > 0 ? route(units, false) : undefined;
  };

  while (done.includes(0)) {
    const slot = nextSlot([...done.keys()].filter((task) => !done[task]));
    if (!slot) return undefined;
    for (const task of slot.tasks) done[task] = 1;
    slots.push(slot);
  }
  return slots;
}
