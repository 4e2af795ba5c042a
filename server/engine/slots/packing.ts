// Slots under a budget of resources: Bertolino et al., section IV.
import type { Slot, SlotSpace } from './search.js';

/** Tasks are numbered in topological order. Times are in cycles. */
export interface Packing {
  predecessors: number[][];
  times: number[];
  /** By task, then by resource. */
  needs: number[][];
  capacities: number[];
  reconfiguration: number;
  /** By task, from the start of the first slot. */
  deadlines?: number[];
}

/** Shares such as 10% add up with a rounding error. */
const SLACK = 1 + 1e-12;

export const roomOf = ({ capacities }: Packing): number[] => capacities.map((capacity) => capacity * SLACK);

export function fits(need: number[], room: number[]): boolean {
  for (let r = 0; r < need.length; r++) if (need[r] > room[r]) return false;
  return true;
}

export const less = (room: number[], need: number[]): number[] => room.map((amount, r) => amount - need[r]);

/** When each of a slot's tasks ends, from the slot's start. They are in rising order. */
export function endsOf({ predecessors, times }: Packing, tasks: number[]): number[] {
  const ends = new Map<number, number>();
  for (const task of tasks)
    ends.set(task, predecessors[task].reduce((end, before) => Math.max(end, ends.get(before) ?? 0), 0) + times[task]);
  return [...ends.values()];
}

/** A slot is counted with the reconfiguration after it, so a makespan is the slots' sum less one of those. */
export function slotOf(packing: Packing, members: number[]): Slot {
  const tasks = members.toSorted((a, b) => a - b);
  return { tasks, cycles: Math.max(...endsOf(packing, tasks)) + packing.reconfiguration };
}

/**
 * The tasks that take at least t fill some number of slots, each of which lasts at least t. Summing that number over
 * t bounds the slots' lengths, and so does the critical path. Each slot also pays a reconfiguration.
 */
export function boundOf(packing: Packing): (done: Uint8Array) => number {
  const { predecessors, times, needs, reconfiguration } = packing;
  const byTime = times.map((_, task) => task).sort((a, b) => times[b] - times[a]);
  const room = roomOf(packing);
  const [ends, sums, large] = [times, room, room].map(({ length }) => new Float64Array(length));
  return (done) => {
    let [path, count, lengths] = [0, 0, 0];
    for (let task = 0; task < times.length; task++) {
      if (done[task]) continue;
      let start = 0;
      for (const before of predecessors[task]) if (!done[before]) start = Math.max(start, ends[before]);
      path = Math.max(path, (ends[task] = start + times[task]));
    }
    sums.fill(0);
    large.fill(0);
    for (const task of byTime) {
      if (done[task]) continue;
      let slots = Math.max(1, count);
      for (let r = 0; r < room.length; r++) {
        const need = needs[task][r];
        if (need > 0)
          slots = Math.max(slots, Math.ceil((sums[r] += need) / room[r]), 2 * need > room[r] ? ++large[r] : 0);
      }
      lengths += (slots - count) * times[task];
      count = slots;
    }
    return Math.max(path, lengths) + count * reconfiguration;
  };
}

/** A slot is left out if one more task fits without making it longer: that task would only burden a later one. */
export function packingSpace(packing: Packing): SlotSpace<Slot> {
  const { predecessors, times, needs, reconfiguration, deadlines } = packing;
  const isFree = needs.map((need) => need.every((amount) => amount === 0));
  const ends = new Float64Array(times.length);
  return {
    bound: boundOf(packing),
    slotsAfter(done, start, below, budget, offer) {
      const [open, tasks]: number[][] = [[], []];
      for (let task = 0; task < times.length; task++) {
        ends[task] = done[task] ? 0 : Infinity;
        if (done[task]) continue;
        if (deadlines && start + times[task] > deadlines[task]) return;
        open.push(task);
      }
      const grow = (last: number, length: number, room: number[]): void => {
        let isFull = true;
        budget.spent += 1 + (open.length >> 5);
        for (const task of open) {
          if (ends[task] < Infinity || !fits(needs[task], room)) continue;
          let end = 0;
          for (const before of predecessors[task]) end = Math.max(end, ends[before]);
          end += times[task];
          if (end + reconfiguration >= below || (deadlines && start + end > deadlines[task])) continue;
          if (end <= length) isFull = false;
          if (task < last) continue;
          if (budget.exhausted) return;
          ends[task] = end;
          tasks.push(task);
          grow(task, Math.max(length, end), less(room, needs[task]));
          tasks.pop();
          ends[task] = Infinity;
          if (isFree[task] && end <= length) return;
        }
        if (isFull && tasks.length > 0) offer({ tasks: [...tasks], cycles: length + reconfiguration });
      };
      grow(-1, 0, roomOf(packing));
    },
  };
}
