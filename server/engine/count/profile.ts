import type { Component } from '../nest/operand.js';
import { countValues, lanesOf, stepClasses, type Chain, type StepClass } from './chain.js';
import { Histogram } from './histogram.js';
import { visitWindow } from './window.js';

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
  if (component.kind !== 'window') return addSingle(profile, component, chains[0], classes[0], multicast);
  visitWindow(component, chains, classes, multicast, (children, parents, count) => {
    addInstances(profile.child, profile.busiestChild, children, count);
    addInstances(profile.parent, profile.busiestParent, parents, count);
  });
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
