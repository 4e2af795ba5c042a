import type { Intervals } from './intervals.js';

/**
 * What a loop does while we look at one family of steps of one keep, each compared with the step before it.
 *
 * - `outer`: runs through all its values, the same in both steps.
 * - `step`: has just advanced.
 * - `reset`: is back at its first value, from the last in which the instance worked.
 * - `inside`: lies within the tile.
 * - `parent`, `child`: tells instances of the parent memory apart, or only those of the keep's own.
 */
export type LoopRole = 'outer' | 'step' | 'reset' | 'inside' | 'parent' | 'child';

/** The loops over one rank, outermost first. */
export type Chain = { by: number; role: LoopRole }[];

/** Steps that look alike: `indices` is the first, and `repeats` shifts it along the rank. */
export interface StepClass {
  indices: number[];
  repeats: { stride: number; count: number }[];
}

/** The values of one rank that one instance touches in a step and touched in the step before. */
export interface Lane {
  parent: number;
  now: number[];
  before: number[];
}

/** The trips of each loop in a full enclosing tile. */
function tripsOf(size: number, chain: Chain): number[] {
  return chain.map(({ by }) => {
    const trips = Math.ceil(size / by);
    size = Math.min(size, by);
    return trips;
  });
}

/** Groups a rank's steps into classes. Only the iterations around the end of a tile differ from their neighbours. */
export function stepClasses(size: number, chain: Chain): StepClass[] {
  const classes: StepClass[] = [];
  const descend = (level: number, lengths: number[], indices: number[], repeats: StepClass['repeats']): void => {
    if (level === chain.length) {
      classes.push({ indices, repeats });
      return;
    }
    const { by, role } = chain[level];
    if (role !== 'outer' && role !== 'step') {
      const pieces = lengths.flatMap((length) => [Math.min(by, length), length % by]);
      descend(level + 1, [...new Set(pieces)].filter(Boolean), [...indices, 0], repeats);
      return;
    }
    const end = Math.ceil(Math.max(...lengths) / by);
    for (let first = role === 'step' ? 1 : 0; first < end;) {
      const left = lengths.map((length) => length - first * by).filter((length) => length > 0);
      const count = Math.max(1, Math.floor(Math.min(...left) / by));
      const pieces = left.map((length) => Math.min(by, length));
      descend(level + 1, pieces, [...indices, first], count > 1 ? [...repeats, { stride: by, count }] : repeats);
      first += count;
    }
  };
  descend(0, [size], [], []);
  return classes;
}

/** The working instances in the step with these indices, grouped by parent, each with its loop indices. */
export function lanesOf(size: number, chain: Chain, indices: number[]): Lane[] {
  const trips = tripsOf(size, chain);
  const lanes: Lane[] = [];
  const now = indices.slice();
  const descend = (level: number, length: number, parent: number): void => {
    if (level === chain.length) {
      lanes.push({ parent, now: now.slice(), before: stepBefore(size, chain, now) });
      return;
    }
    const { by, role } = chain[level];
    const [from, to] = role === 'parent' || role === 'child' ? [0, trips[level]] : [indices[level], indices[level] + 1];
    for (let i = from; i < to && i * by < length; i++) {
      now[level] = i;
      descend(level + 1, Math.min(by, length - i * by), role === 'parent' ? parent * trips[level] + i : parent);
    }
  };
  descend(0, size, 0);
  return lanes.sort((a, b) => a.parent - b.parent);
}

function works(chain: Chain, indices: number[], from: number, length: number): boolean {
  for (let level = from; level < chain.length && length > 0; level++) {
    length = Math.min(chain[level].by, length - indices[level] * chain[level].by);
  }
  return length > 0;
}

/** The instance's last working step before `now` (rule 2). */
function stepBefore(size: number, chain: Chain, now: number[]): number[] {
  const before = now.slice();
  let length = size;
  for (let level = 0; level < chain.length; level++) {
    const { by, role } = chain[level];
    if (role === 'step') before[level]--;
    else if (role === 'reset') {
      before[level] = Math.ceil(length / by) - 1;
      if (before[level] > 0 && !works(chain, before, level, length)) before[level]--;
    }
    length = Math.min(by, length - before[level] * by);
  }
  return before;
}

/** How many values of the rank the instance touches. */
export function countValues(chain: Chain, indices: number[], level: number, length: number): number {
  if (length <= 0 || level === chain.length) return Math.max(0, length);
  const { by, role } = chain[level];
  if (role !== 'inside') return countValues(chain, indices, level + 1, Math.min(by, length - indices[level] * by));
  const whole = length < by ? 0 : Math.floor(length / by) * countValues(chain, indices, level + 1, by);
  return whole + countValues(chain, indices, level + 1, length % by);
}

/** The values of the rank that the instance touches. */
export function valuesOf(size: number, chain: Chain, indices: number[]): Intervals {
  const values: Intervals = [];
  const descend = (level: number, start: number, end: number): void => {
    if (start >= end) return;
    if (level === chain.length) {
      values.push(start, end);
      return;
    }
    const { by, role } = chain[level];
    if (role === 'inside') for (let at = start; at < end; at += by) descend(level + 1, at, Math.min(end, at + by));
    else descend(level + 1, start + indices[level] * by, Math.min(end, start + (indices[level] + 1) * by));
  };
  descend(0, 0, size);
  return values;
}
