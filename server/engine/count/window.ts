import type { Component } from '../nest/operand.js';
import { lanesOf, valuesOf, type Chain, type StepClass } from './chain.js';
import { addScaled, countWithin, normalise, subtract, type Intervals } from './intervals.js';

/** What an instance touches in a step and in the step before. The two are one array if it stands still. */
interface Pattern {
  now: Intervals;
  before: Intervals;
  enters?: Intervals;
}

/** Most instances differ only by a shift, so they share a pattern, which may have thousands of intervals. */
interface Placed {
  parent: number;
  pattern: Pattern;
  at: number;
}

const NOTHING: Intervals = [];

const isSame = (a: number[], b: number[]): boolean => a.length === b.length && a.every((value, i) => value === b[i]);
const isStill = ({ pattern }: Placed): boolean => pattern.now === pattern.before;

function entersOf(pattern: Pattern): Intervals {
  return (pattern.enters ??= pattern.now === pattern.before ? NOTHING : subtract(pattern.now, pattern.before));
}

function placedLanes(size: number, chain: Chain, indices: number[]): Placed[] {
  let pattern: Pattern | undefined;
  return lanesOf(size, chain, indices).map((lane) => {
    const now = valuesOf(size, chain, lane.now);
    const before = isSame(lane.now, lane.before) ? now : valuesOf(size, chain, lane.before);
    const at = now[0];
    for (let i = 0; i < now.length; i++) now[i] -= at;
    if (before !== now) for (let i = 0; i < before.length; i++) before[i] -= at;
    if (!pattern || !isSame(pattern.now, now) || !isSame(pattern.before, before)) pattern = { now, before };
    return { parent: lane.parent, pattern, at };
  });
}

/** The indices that each combination of one lane of every rank reaches. */
function combine({ coefficients, offset }: Component, lanesByRank: Placed[][]): Placed[] {
  const origin = [0, 1];
  let instances: Placed[] = [{ parent: 0, pattern: { now: origin, before: origin }, at: offset }];
  lanesByRank.forEach((lanes, r) => {
    const parentCount = (lanes.at(-1)?.parent ?? 0) + 1;
    const longer: Placed[] = [];
    let sums: Pattern[] = [];
    instances.forEach(({ parent, pattern, at }, i) => {
      if (pattern !== instances[i - 1]?.pattern) sums = [];
      lanes.forEach((lane, j) => {
        if (!sums[j] && lane.pattern === lanes[j - 1]?.pattern) sums[j] = sums[j - 1];
        if (!sums[j]) {
          const now = addScaled(pattern.now, lane.pattern.now, coefficients[r]);
          const stays = pattern.now === pattern.before && isStill(lane);
          sums[j] = { now, before: stays ? now : addScaled(pattern.before, lane.pattern.before, coefficients[r]) };
        }
        longer.push({
          parent: parent * parentCount + lane.parent,
          pattern: sums[j],
          at: at + coefficients[r] * lane.at,
        });
      });
    });
    instances = longer;
  });
  return instances;
}

/** For each parent, the union of its children's sets. */
function unite(children: Placed[]): Placed[] {
  const byParent = new Map<number, Placed[]>();
  for (const child of children) {
    const known = byParent.get(child.parent);
    if (known) known.push(child);
    else byParent.set(child.parent, [child]);
  }
  return [...byParent.values()].map((own) => {
    if (own.length === 1) return own[0];
    const tiles: Intervals = [];
    const enters: Intervals = [];
    for (const { pattern, at } of own) {
      for (const end of pattern.now) tiles.push(end + at);
      for (const end of entersOf(pattern)) enters.push(end + at);
    }
    const now = normalise(tiles);
    return { parent: own[0].parent, pattern: { now, before: now, enters: normalise(enters) }, at: 0 };
  });
}

/** Sums each parent's children, which is what it sends without multicast. */
function totals(children: Placed[], pairs: number[]): number[] {
  const places = new Map<number, number>();
  const sums: number[] = [];
  children.forEach(({ parent }, i) => {
    if (!places.has(parent)) places.set(parent, sums.push(0, 0) - 2);
    sums[places.get(parent)!] += pairs[2 * i];
    sums[places.get(parent)! + 1] += pairs[2 * i + 1];
  });
  return sums;
}

/**
 * Counts one class of steps of an index that sums several ranks. `visit` gets each child's and each parent's tile size
 * and entering elements, in pairs, and the number of steps that they stand for.
 */
export function visitWindow(
  component: Component,
  chains: Chain[],
  classes: StepClass[],
  multicast: boolean,
  visit: (children: number[], parents: number[], count: number) => void,
): void {
  const { sizes, coefficients, extent } = component;
  const lanes = chains.map((chain, r) => placedLanes(sizes[r], chain, classes[r].indices));
  const children = combine(component, lanes);
  // A union of sums is the sum of the unions, which is far less work. That does not hold for what enters.
  const parents = !multicast
    ? undefined
    : children.length > lanes.length * 2 && children.every(isStill)
      ? combine(component, lanes.map(unite))
      : unite(children);
  let [low, high] = [Infinity, -Infinity];
  for (const { pattern, at } of children) {
    low = Math.min(low, pattern.now[0] + at);
    high = Math.max(high, pattern.now[pattern.now.length - 1] + at);
  }
  const repeats = classes.flatMap((steps, r) =>
    steps.repeats.map(({ stride, count }) => ({ stride: stride * coefficients[r], count })),
  );
  forEachShift(repeats, low, high, extent, (shift, count) => {
    const clip = (all: Placed[]): number[] => {
      const pairs: number[] = [];
      for (const { pattern, at } of all) {
        const from = -shift - at;
        pairs.push(countWithin(pattern.now, from, from + extent), countWithin(entersOf(pattern), from, from + extent));
      }
      return pairs;
    };
    const pairs = clip(children);
    visit(pairs, parents ? clip(parents) : totals(children, pairs), count);
  });
}

/**
 * Visits the shifts that `repeats` give a pattern spanning [low, high). Those that meet the padding are visited
 * singly, those clear of it once for all, and those wholly in it not at all.
 */
function forEachShift(
  repeats: StepClass['repeats'],
  low: number,
  high: number,
  extent: number,
  visit: (shift: number, count: number) => void,
): void {
  let origin = 0;
  for (const { stride, count } of repeats) if (stride < 0) origin += stride * (count - 1);
  const rising = repeats.map(({ stride, count }) => ({ stride: Math.abs(stride), count }));
  rising.sort((a, b) => b.stride * b.count - a.stride * a.count);
  let [clearShift, clearCount] = [0, 0];
  const descend = (level: number, shift: number): void => {
    if (level === rising.length) {
      visit(shift, 1);
      return;
    }
    let [reach, copies] = [high, 1];
    for (const inner of rising.slice(level + 1)) {
      reach += inner.stride * (inner.count - 1);
      copies *= inner.count;
    }
    const { stride, count } = rising[level];
    const end = Math.min(count, Math.ceil((extent - shift - low) / stride));
    for (let i = Math.max(0, Math.floor((-shift - reach) / stride) + 1); i < end; i++) {
      const at = shift + i * stride;
      if (at + low < 0 || at + reach > extent) {
        descend(level + 1, at);
        continue;
      }
      const run = Math.min(end - i, Math.floor((extent - at - reach) / stride) + 1);
      clearShift = at;
      clearCount += run * copies;
      i += run - 1;
    }
  };
  descend(0, origin);
  if (clearCount > 0) visit(clearShift, clearCount);
}
