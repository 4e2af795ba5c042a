// The search for a sequence of slots. What one slot can hold is the space's business: a budget, or a datapath's routes.
import type { Budget } from '../search/budget.js';

/** `cycles` includes the slot's configuration. */
export interface Slot {
  tasks: number[];
  cycles: number;
}

export interface SlotSpace<S extends Slot> {
  /**
   * Offers the slots of fewer than `below` cycles that can begin at `start`, until the budget ends. It may leave out a
   * slot if another is no worse. Tasks that are `done` are not available; some of them may really come later.
   */
  slotsAfter(done: Uint8Array, start: number, below: number, budget: Budget, offer: (slot: S) => void): void;
  /** No slots for the tasks that are not done take less. */
  bound(done: Uint8Array): number;
  /** Slots that are no worse, by changes of its own that spend all of the budget. */
  improved?(slots: S[], budget: Budget): S[];
}

export interface Outcome<S extends Slot> {
  /** Absent if none was found. */
  slots?: S[];
  /** It equals the slots' cycles if they are the best, and is infinite if there are none. */
  lowerBound: number;
}

interface State<S> {
  set: bigint;
  cycles: number;
  bound: number;
  last?: { slot: S; from: State<S> };
}

/** A `Map` hashes only the lowest 64 bits of a bigint. */
const MOST_IN_WORD = 64;
/** The shares of the budget for a first try at a proof and for the windows, and the evaluations of one window of two. */
const [FIRST_SHARE, WINDOW_SHARE, WINDOW_EVALUATIONS] = [0.1, 0.6, 250];
/** The space's own improvement takes this share, or on a small graph so many evaluations for each pair of tasks. */
const [OWN_SHARE, PAIR_EVALUATIONS] = [0.65, 20];

export const cyclesOf = (slots?: Slot[]): number => slots?.reduce((sum, { cycles }) => sum + cycles, 0) ?? Infinity;

function pathTo<S>(state: State<S>): S[] {
  const slots: S[] = [];
  for (let { last } = state; last; { last } = last.from) slots.push(last.slot);
  return slots.reverse();
}

/** Runs `work` with no more than `evaluations` of the budget. */
export function within<T>(budget: Budget, evaluations: number, work: () => T): T {
  const { most } = budget;
  budget.most = Math.min(most, budget.spent + evaluations);
  const result = work();
  budget.most = most;
  return result;
}

/**
 * The shortest path over sets of finished tasks, smaller sets first, so that each is expanded once. Only the earliest
 * way to a set matters, with deadlines too. A set is dropped if its bound cannot beat the best `known` slots.
 */
function shortestPath<S extends Slot>(
  space: SlotSpace<S>,
  before: Uint8Array,
  start: number,
  budget: Budget,
  known?: S[],
): Outcome<S> {
  const least = space.bound(before);
  let [slots, best] = [known, cyclesOf(known)];
  if (least >= best) return { slots, lowerBound: best };
  const [bits, done] = [new Array<bigint>(before.length), before.slice()];
  let open = 0;
  for (let task = 0; task < before.length; task++) if (!before[task]) bits[task] = 1n << BigInt(open++);
  const states = new Map<bigint | string, State<S>>();
  const bySize = Array.from({ length: open }, (): State<S>[] => []);
  bySize[0].push({ set: 0n, cycles: 0, bound: least });
  for (const [size, level] of bySize.entries()) {
    for (const [i, from] of level.entries()) {
      if (from.cycles + from.bound >= best) continue;
      done.set(before);
      for (let { last } = from; last; { last } = last.from) for (const task of last.slot.tasks) done[task] = 1;
      space.slotsAfter(done, start + from.cycles, best - from.cycles, budget, (slot) => {
        const cycles = from.cycles + slot.cycles;
        if (cycles >= best) return;
        if (size + slot.tasks.length === open) return void ([slots, best] = [[...pathTo(from), slot], cycles]);
        let { set } = from;
        for (const task of slot.tasks) set |= bits[task];
        const key = open > MOST_IN_WORD ? set.toString(32) : set;
        let state = states.get(key);
        if (!state) {
          for (const task of slot.tasks) done[task] = 1;
          states.set(key, (state = { set, cycles: Infinity, bound: space.bound(done) }));
          for (const task of slot.tasks) done[task] = 0;
          bySize[size + slot.tasks.length].push(state);
          // A large graph's sets cost more, in time and in memory.
          budget.spent += open >> 5;
        }
        if (cycles < state.cycles) [state.cycles, state.last] = [cycles, { slot, from }];
      });
      if (!budget.exhausted) continue;
      const waiting = [level.slice(i), ...bySize.slice(size + 1)].flat();
      const reach = waiting.reduce((most, { cycles, bound }) => Math.min(most, cycles + bound), best);
      return { slots, lowerBound: Math.max(least, reach) };
    }
  }
  return { slots, lowerBound: best };
}

/** Solves runs of neighbouring slots anew, and takes longer runs when nothing improves. */
function polished<S extends Slot>(space: SlotSpace<S>, size: number, start: number, budget: Budget, first: S[]): S[] {
  const [slots, outside] = [[...first], new Uint8Array(size)];
  const tried = new Set<string>();
  for (let width = 2; width < slots.length && !budget.exhausted;) {
    const cycles = cyclesOf(slots);
    for (let i = 0; i + width <= slots.length && !budget.exhausted; i++) {
      const run = slots.slice(i, i + width);
      const key = run.map(({ tasks }) => tasks.join()).join(';');
      if (tried.has(key)) continue;
      tried.add(key);
      outside.fill(1);
      for (const { tasks } of run) for (const task of tasks) outside[task] = 0;
      const solve = (): Outcome<S> => shortestPath(space, outside, start + cyclesOf(slots.slice(0, i)), budget, run);
      slots.splice(i, width, ...within(budget, WINDOW_EVALUATIONS * 4 ** (width - 2), solve).slots!);
    }
    width = cyclesOf(slots) < cycles ? 2 : width + 1;
  }
  return slots;
}

/** The best slots for the tasks that are not `done`. Seeds give schedules; all but the first are asked only if need be. */
export function searchSlots<S extends Slot>(
  space: SlotSpace<S>,
  done: Uint8Array,
  start: number,
  budget: Budget,
  [seed, ...others]: (() => S[] | undefined)[],
): Outcome<S> {
  const total = budget.most - budget.spent;
  const first = within(budget, total * FIRST_SHARE, () => shortestPath(space, done, start, budget, seed()));
  if (first.lowerBound >= cyclesOf(first.slots)) return first;
  const known = others.map((other) => other()).reduce((a, b) => (cyclesOf(b) < cyclesOf(a) ? b : a), first.slots);
  const share = Math.min(total * OWN_SHARE, PAIR_EVALUATIONS * done.filter((isDone) => !isDone).length ** 2);
  const improved = known && within(budget, share, () => space.improved?.(known, budget) ?? known);
  const better =
    improved && within(budget, total * WINDOW_SHARE, () => polished(space, done.length, start, budget, improved));
  const { slots, lowerBound } = shortestPath(space, done, start, budget, better);
  return { slots, lowerBound: Math.max(lowerBound, first.lowerBound) };
}
