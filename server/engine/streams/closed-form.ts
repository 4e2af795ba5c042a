// What a buffer does for reads that are linear in their counters, without visiting them.
import { product } from '../../../language/model/arithmetic.js';
import type { Linear } from './walk.js';

/** A read is fresh if it lies beyond all before it, so that it is forwarded as it arrives. The rest come from memory. */
export interface Traffic {
  reads: number;
  fresh: number;
  /** The elements sent up to the last that is read. */
  sent: number;
  /** The unbroken runs of reads from memory. */
  runs: number;
  /** The most places from the oldest element still needed to the newest sent. */
  ringWords: number;
}

type Counters = Linear['counters'];

/** How far the counters inside each one reach together. */
function reachesOf(counters: Counters): number[] {
  return counters.map((_, k) =>
    counters.slice(k + 1).reduce((sum, { count, weight }) => sum + weight * (count - 1), 0),
  );
}

/**
 * A read is fresh if, for each counter that has left 0, the counters inside it lack less than its weight to their ends.
 * With `carry`, only reads count after which that counter steps: it is not at its end, and all inside it are.
 */
function freshReads(counters: Counters, carry?: number): number {
  const known = new Map<string, number>();
  /** The states from counter `k` on that are fresh and lack less than `room`. */
  const count = (k: number, room: number): number => {
    if (room <= 0) return 0;
    if (k === counters.length) return 1;
    const key = `${k} ${room}`;
    if (!known.has(key)) known.set(key, stepsOf(k, room));
    return known.get(key)!;
  };
  const stepsOf = (k: number, room: number): number => {
    const { count: size, weight } = counters[k];
    if (carry !== undefined && k > carry) return count(k + 1, Math.min(room, weight));
    const atZero = count(k + 1, room - weight * (size - 1));
    if (weight === 0) return atZero;
    // By the steps that are left: up to `roomy - 1` leave a whole weight of room, and `roomy` leaves less.
    const [fewest, most, roomy] = [k === carry ? 1 : 0, size - 2, Math.floor(room / weight)];
    const whole = Math.max(0, Math.min(most, roomy - 1) - fewest + 1);
    const partial = roomy >= fewest && roomy <= most ? count(k + 1, room - roomy * weight) : 0;
    return atZero + whole * count(k + 1, weight) + partial;
  };
  return count(0, Infinity);
}

export function trafficOf({ first, counters }: Linear): Traffic {
  const reaches = reachesOf(counters);
  // When counter k steps, the reads jump back by this much, less 1.
  const spans = counters.map(({ weight }, k) => reaches[k] - weight + 1);
  return {
    reads: product(counters.map(({ count }) => count)),
    fresh: freshReads(counters),
    sent: counters.reduce((sum, { count, weight }) => sum + weight * (count - 1), first + 1),
    runs: spans.reduce((sum, span, k) => sum + (span > 0 ? freshReads(counters, k) : 0), 0),
    ringWords: Math.max(0, ...spans),
  };
}

/** Whether there is a moment at which every place of the ring is still needed, as under a dense sliding window. */
export function fillsRing({ counters }: Linear, ringWords: number): boolean {
  const reaches = reachesOf(counters);
  // What is read once counter j has left 0, while those outside it have not, starts with an unbroken run.
  const runs = counters.map(({ count, weight }, j): [number, number] => {
    const free = [{ count: count - 1, weight }, ...counters.slice(j + 1)].sort((a, b) => a.weight - b.weight);
    const length = free.reduce((run, own) => (own.weight <= run ? run + own.weight * (own.count - 1) : run), 1);
    return [weight, weight + length];
  });
  return (
    ringWords === 0 ||
    counters.some(({ weight }, k) => {
      if (reaches[k] - weight + 1 < ringWords) return false;
      const later = runs.slice(0, k + 1).sort(([a], [b]) => a - b);
      return later.reduce((end, [from, to]) => (from <= end ? Math.max(end, to) : end), weight) > reaches[k];
    })
  );
}

/** The steps of the outermost counter that show the peak: two, and all later ones that share an element with them. */
export function tellingSteps({ counters }: Linear): number {
  const [{ count, weight }] = counters;
  return Math.min(count, weight === 0 ? 2 : Math.ceil(reachesOf(counters)[0] / weight) + 3);
}
