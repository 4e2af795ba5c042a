// Improves a device's slots by moving and swapping tasks between any two. A slot may be too full on the way, for a fine.
import type { Budget } from '../search/budget.js';
import { seeded, type Random } from '../search/random.js';
import { heftNextFit } from './baselines.js';
import { roomOf, type Packing } from './packing.js';
import { cyclesOf, type Slot } from './search.js';

interface Bin extends Slot {
  /** Bins run in the order of this. */
  place: number;
  /** By how many capacities it is too full. */
  excess: number;
}

/** Moves are quicker than the evaluations of other searches. */
const MOVE = 1 / 8;
/** In mean slots: the temperature, and the fine for a whole capacity too much. */
const [FIRST_HEAT, LAST_HEAT, FIRST_FINE, LAST_FINE] = [0.05, 0.006, 2, 30];
const MOVES_AT_A_HEAT = 256;
/** Half of the partners are among this share of the tasks, on either side in the order of their times. */
const ALIKE = 0.1;

/** The tasks in rising order, after one has left and one has entered. Either may be -1. */
function exchanged(tasks: number[], leaving: number, entering: number): number[] {
  const own: number[] = [];
  for (const task of tasks) {
    if (entering >= 0 && entering < task) {
      own.push(entering);
      entering = -1;
    }
    if (task !== leaving) own.push(task);
  }
  if (entering >= 0) own.push(entering);
  return own;
}

class Bins {
  readonly all: Bin[];
  /** By task. Those that are done have none. */
  readonly of: Bin[] = [];
  cycles: number;
  overfull = 0;
  private readonly before: number[][];
  private readonly after: number[][];
  private readonly room: number[];
  private readonly ends: Float64Array;

  constructor(
    private readonly packing: Packing,
    slots: Slot[],
  ) {
    this.all = slots.map(({ tasks, cycles }, place) => ({ tasks, cycles, place, excess: 0 }));
    for (const bin of this.all) for (const task of bin.tasks) this.of[task] = bin;
    this.before = packing.predecessors.map((own, task) => own.filter((other) => task in this.of && other in this.of));
    this.after = packing.times.map((): number[] => []);
    this.before.forEach((own, task) => own.forEach((other) => this.after[other].push(task)));
    [this.cycles, this.room, this.ends] = [cyclesOf(slots), roomOf(packing), new Float64Array(packing.times.length)];
  }

  /** A bin that is too full becomes several. */
  slots(): Slot[] {
    const { packing } = this;
    return this.all
      .toSorted((a, b) => a.place - b.place)
      .flatMap(({ tasks, cycles, excess }) => {
        if (excess === 0) return tasks.length > 0 ? { tasks, cycles } : [];
        return heftNextFit(
          packing,
          Uint8Array.from(packing.times.keys(), (task) => Number(!tasks.includes(task))),
        );
      });
  }

  /** Gives the bin any other place between the bins that it needs and those that need it. */
  shift(bin: Bin, random: Random): void {
    const { before, after, of } = this;
    let [low, high] = [-1, this.all.length];
    for (const task of bin.tasks) {
      for (const other of before[task]) if (of[other] !== bin) low = Math.max(low, of[other].place);
      for (const other of after[task]) if (of[other] !== bin) high = Math.min(high, of[other].place);
    }
    const place = low + (high - low) * random.next();
    if (place > low && place < high) bin.place = place;
  }

  /** Moves the task there, and `back` the other way unless it is -1, if the cost rises by no more than `allowed`. */
  tryMove(task: number, to: Bin, back: number, fine: number, allowed: number): void {
    const from = this.of[task];
    this.of[task] = to;
    if (back >= 0) this.of[back] = from;
    if (this.isInOrder(task) && (back < 0 || this.isInOrder(back))) {
      const [left, joined] = [exchanged(from.tasks, task, back), exchanged(to.tasks, back, task)];
      const longer = this.cyclesOf(left) + this.cyclesOf(joined) - from.cycles - to.cycles;
      if (longer + fine * (this.excessOf(left) + this.excessOf(joined) - from.excess - to.excess) <= allowed) {
        this.fill(from, left);
        return this.fill(to, joined);
      }
    }
    this.of[task] = from;
    if (back >= 0) this.of[back] = to;
  }

  private fill(bin: Bin, tasks: number[]): void {
    const own = { tasks, cycles: this.cyclesOf(tasks), excess: this.excessOf(tasks) };
    this.cycles += own.cycles - bin.cycles;
    this.overfull += Math.sign(own.excess) - Math.sign(bin.excess);
    Object.assign(bin, own);
  }

  private isInOrder(task: number): boolean {
    const { before, after, of } = this;
    const bin = of[task];
    for (const other of before[task]) if (of[other] !== bin && of[other].place >= bin.place) return false;
    for (const other of after[task]) if (of[other] !== bin && of[other].place <= bin.place) return false;
    return true;
  }

  private cyclesOf(tasks: number[]): number {
    const { before, ends, of, packing } = this;
    let length = 0;
    for (const task of tasks) {
      let start = 0;
      for (const other of before[task]) if (of[other] === of[task]) start = Math.max(start, ends[other]);
      length = Math.max(length, (ends[task] = start + packing.times[task]));
    }
    return tasks.length > 0 ? length + packing.reconfiguration : 0;
  }

  private excessOf(tasks: number[]): number {
    const { room, packing } = this;
    let excess = 0;
    for (let r = 0; r < room.length; r++) {
      let need = 0;
      for (const task of tasks) need += packing.needs[task][r];
      if (need > room[r]) excess += need / room[r] - 1;
    }
    return excess;
  }
}

/** The best slots that pass `isValid`, after all of the budget. They are no worse than the `first`. */
export function annealed(packing: Packing, first: Slot[], budget: Budget, isValid: (slots: Slot[]) => boolean): Slot[] {
  const [bins, random] = [new Bins(packing, first), seeded(1)];
  const open = first.flatMap(({ tasks }) => tasks).sort((a, b) => packing.times[a] - packing.times[b]);
  const [start, span, scale] = [budget.spent, budget.most - budget.spent, bins.cycles / first.length];
  const reach = Math.max(3, Math.ceil(ALIKE * open.length));
  let [best, least, heat, fine] = [first, bins.cycles, 0, 0];
  const keep = (slots: Slot[]): void => void (cyclesOf(slots) < cyclesOf(best) && isValid(slots) && (best = slots));
  for (let move = 0; !budget.exhausted; move++) {
    if (move % MOVES_AT_A_HEAT === 0) {
      const progress = (budget.spent - start) / span;
      heat = scale * FIRST_HEAT * (LAST_HEAT / FIRST_HEAT) ** progress;
      fine = scale * FIRST_FINE * (LAST_FINE / FIRST_FINE) ** (progress ** 2);
    }
    const at = random.int(0, open.length - 1);
    const [task, from] = [open[at], bins.of[open[at]]];
    budget.spent += MOVE * (1 + (from.tasks.length >> 3));
    if (random.chance(0.1)) bins.shift(from, random);
    const within = random.chance(0.5) ? reach : open.length;
    const other = open[random.int(Math.max(0, at - within), Math.min(open.length - 1, at + within))];
    const isSwap = random.chance(0.75);
    const to = isSwap || random.chance(0.85) ? bins.of[other] : random.pick(bins.all);
    if (to === from) continue;
    if (to.tasks.length === 0) to.place = from.place + random.next() - 0.5;
    bins.tryMove(task, to, isSwap ? other : -1, fine, -heat * Math.log(1 - random.next()));
    if (bins.overfull > 0 || bins.cycles >= least) continue;
    least = bins.cycles;
    keep(bins.slots());
  }
  keep(bins.slots());
  return best;
}
