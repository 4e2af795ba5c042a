import type { Component } from '../nest/operand.js';
import { countValues, lanesOf, stepClasses, valuesOf, type Chain, type StepClass } from './chain.js';
import { Histogram } from './histogram.js';
import { addScaled, countWithin, normalise, subtract, type Intervals } from './intervals.js';

/**
 * One component's share of a family of steps, seen from both ends of a link. `child` and `parent` count every
 * instance, for traffic. The `busiest` pair count each step once, by its most loaded instance, for time.
 */
export interface Profile {
  child: Histogram;
  parent: Histogram;
  busiestChild: Histogram;
  busiestParent: Histogram;
}

export function emptyProfile(): Profile {
  const [child, parent, busiestChild, busiestParent] = [0, 1, 2, 3].map(() => new Histogram());
  return { child, parent, busiestChild, busiestParent };
}

/** Profiles the steps that `chains` describe, one chain for each of the component's ranks. */
export function profileOf(component: Component, chains: Chain[], multicast: boolean): Profile {
  const trimmed = chains.map((chain) => chain.slice(0, chain.findLastIndex((loop) => loop.role !== 'inside') + 1));
  const profile = emptyProfile();
  if (component.kind !== 'window' && addEven(profile, component, trimmed[0], multicast)) return profile;
  const combine = (classes: StepClass[]): void => {
    const rank = classes.length;
    if (rank === trimmed.length) addSteps(profile, component, trimmed, classes, multicast);
    else for (const next of stepClasses(component.sizes[rank], trimmed[rank])) combine([...classes, next]);
  };
  combine([]);
  return profile;
}

/** Adds one class of steps of each rank to the profile. */
export function addSteps(
  profile: Profile,
  component: Component,
  chains: Chain[],
  classes: StepClass[],
  multicast: boolean,
): void {
  if (component.kind === 'window') addWindow(profile, component, chains, classes, multicast);
  else addSingle(profile, component, chains[0], classes[0], multicast);
}

/** Where every tile divides the one around it, all steps and instances are alike. */
function addEven(profile: Profile, { kind, sizes }: Component, chain: Chain, multicast: boolean): boolean {
  const trips = { outer: 1, step: 1, reset: 1, inside: 1, parent: 1, child: 1 };
  let length = sizes[0];
  let moved = false;
  for (const { by, role } of chain) {
    if (by < length && length % by !== 0) return false;
    const count = Math.ceil(length / by);
    trips[role] *= role === 'step' ? count - 1 : count;
    moved ||= count > 1 && (role === 'step' || role === 'reset');
    length = Math.min(length, by);
  }
  const steps = trips.outer * trips.step;
  const size = kind === 'idle' ? 1 : trips.inside * length;
  const shared = kind === 'idle' && multicast ? 1 : size * trips.child;
  const stays = kind === 'idle' || !moved ? 1 : 0;
  profile.child.add(size, size * stays, steps * trips.parent * trips.child);
  profile.parent.add(shared, shared * stays, steps * trips.parent);
  profile.busiestChild.add(size, size * stays, steps);
  profile.busiestParent.add(shared, shared * stays, steps);
  return true;
}

/** Adds one step's instances, given as pairs of size and entering elements, `count` times. */
function addInstances(all: Histogram, busiest: Histogram, pairs: number[], count: number): void {
  let [size, enters] = [0, 0];
  for (let i = 0; i < pairs.length; i += 2) {
    all.add(pairs[i], pairs[i] - pairs[i + 1], count);
    size = Math.max(size, pairs[i]);
    enters = Math.max(enters, pairs[i + 1]);
  }
  busiest.add(size, size - enters, count);
}

/** Tiles of a plain rank are equal or disjoint, so counting them needs no sets. */
function addSingle(profile: Profile, component: Component, chain: Chain, steps: StepClass, multicast: boolean): void {
  const idle = component.kind === 'idle';
  const children: number[] = [];
  const parents: number[] = [];
  let current = -1;
  for (const { parent, now, before } of lanesOf(component.sizes[0], chain, steps.indices)) {
    const size = idle ? 1 : countValues(chain, now, 0, component.sizes[0]);
    const enters = idle || now.every((index, level) => index === before[level]) ? 0 : size;
    children.push(size, enters);
    if (parent !== current) parents.push(size, enters);
    else if (!idle || !multicast) {
      parents[parents.length - 2] += size;
      parents[parents.length - 1] += enters;
    }
    current = parent;
  }
  const count = steps.repeats.reduce((total, repeat) => total * repeat.count, 1);
  addInstances(profile.child, profile.busiestChild, children, count);
  addInstances(profile.parent, profile.busiestParent, parents, count);
}

interface Sets {
  tile: Intervals;
  enters: Intervals;
}

function addWindow(
  profile: Profile,
  { sizes, coefficients, offset, extent }: Component,
  chains: Chain[],
  classes: StepClass[],
  multicast: boolean,
): void {
  let instances = [{ parent: 0, now: [offset, offset + 1], before: [offset, offset + 1] }];
  chains.forEach((chain, r) => {
    const lanes = lanesOf(sizes[r], chain, classes[r].indices).map(({ parent, now, before }) => ({
      parent,
      now: valuesOf(sizes[r], chain, now),
      before: valuesOf(sizes[r], chain, before),
    }));
    const parentCount = (lanes.at(-1)?.parent ?? 0) + 1;
    instances = instances.flatMap((instance) =>
      lanes.map((lane) => ({
        parent: instance.parent * parentCount + lane.parent,
        now: addScaled(instance.now, lane.now, coefficients[r]),
        before: addScaled(instance.before, lane.before, coefficients[r]),
      })),
    );
  });
  const children: Sets[] = [];
  const byParent = new Map<number, Sets>();
  let [low, high] = [Infinity, -Infinity];
  for (const { parent, now, before } of instances) {
    const enters = subtract(now, before);
    children.push({ tile: now, enters });
    if (!byParent.has(parent)) byParent.set(parent, { tile: [], enters: [] });
    const sets = byParent.get(parent)!;
    for (const end of now) sets.tile.push(end);
    for (const end of enters) sets.enters.push(end);
    low = Math.min(low, now[0]);
    high = Math.max(high, now[now.length - 1]);
  }
  // Without multicast an element counts once for each child, which the unjoined intervals do.
  const parents = [...byParent.values()].map((sets) =>
    multicast ? { tile: normalise(sets.tile), enters: normalise(sets.enters) } : sets,
  );
  const repeats = classes.flatMap((steps, r) =>
    steps.repeats.map(({ stride, count }) => ({ stride: stride * coefficients[r], count })),
  );
  forEachShift(repeats, low, high, extent, (shift, count) => {
    const clip = (all: Sets[]): number[] => {
      const pairs: number[] = [];
      for (const { tile, enters } of all) {
        pairs.push(countWithin(tile, -shift, extent - shift), countWithin(enters, -shift, extent - shift));
      }
      return pairs;
    };
    addInstances(profile.child, profile.busiestChild, clip(children), count);
    addInstances(profile.parent, profile.busiestParent, clip(parents), count);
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
