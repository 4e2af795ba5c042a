import { isSequential, type Keep, type Loop, type Nest } from '../nest/nest.js';
import type { Component, Operand } from '../nest/operand.js';
import type { Stage } from '../nest/stages.js';
import type { Chain, LoopRole } from './chain.js';
import { emptyFlow, Factors, sumFlows, type Flow } from './flow.js';
import { profileOf, type Profile } from './profile.js';

/** Stands for the step of a loop where there is none: the first step, or all steps together. */
export const FIRST_STEP = -1;
export const ALL_STEPS = Infinity;

/** Which steps to look at, and from where. */
export interface View {
  parentAxes: readonly string[];
  childAxes: readonly string[];
  multicast: boolean;
  /** Loops from here down lie within the tile. */
  depth: number;
  /** The position of the loop that has just advanced. */
  step: number;
}

export function viewOf(stage: Stage, step: number): View {
  const { parent, childAxes, depth } = stage;
  return { parentAxes: parent.axes, childAxes, multicast: parent.multicast, depth, step };
}

export function roleOf({ axis }: Loop, position: number, view: View): LoopRole {
  if (axis !== undefined) {
    return view.parentAxes.includes(axis) ? 'parent' : view.childAxes.includes(axis) ? 'child' : 'inside';
  }
  if (position >= view.depth) return 'inside';
  return position < view.step ? 'outer' : position === view.step ? 'step' : 'reset';
}

export function chainsOf(component: Component, loops: readonly Loop[], view: View): Chain[] {
  return component.ranks.map((rank) => {
    const chain: Chain = [];
    loops.forEach((loop, position) => {
      if (loop.rank === rank) chain.push({ by: loop.by, role: roleOf(loop, position, view) });
    });
    return chain;
  });
}

const ROLE_CODES: Record<LoopRole, number> = { outer: 0, step: 1, reset: 2, inside: 3, parent: 4, child: 5 };

const MOST_PROFILES = 60_000;

interface CacheNode {
  next?: Map<number, CacheNode>;
  profile?: Profile;
}

/** Profiles by component and loops, so that nests which differ in a few loops share the rest. */
export class ProfileCache {
  private size = 0;
  private readonly byShape = new Map<string, CacheNode>();
  private byComponent = new WeakMap<Component, CacheNode>();

  get(component: Component, loops: readonly Loop[], view: View): Profile {
    let node = descend(this.root(component), view.multicast ? 1 : 0);
    for (const rank of component.ranks) {
      for (let position = 0; position < loops.length; position++) {
        const loop = loops[position];
        if (loop.rank !== rank || loop.trips === 1) continue;
        node = descend(node, loop.by * 8 + ROLE_CODES[roleOf(loop, position, view)]);
      }
      node = descend(node, 0);
    }
    if (node.profile) return node.profile;
    if (++this.size > MOST_PROFILES) this.clear();
    return (node.profile = profileOf(component, chainsOf(component, loops, view), view.multicast));
  }

  private clear(): void {
    this.size = 0;
    this.byShape.clear();
    this.byComponent = new WeakMap();
  }

  private root(component: Component): CacheNode {
    let node = this.byComponent.get(component);
    if (!node) {
      const shape = shapeOf(component);
      node = this.byShape.get(shape) ?? { next: undefined, profile: undefined };
      this.byShape.set(shape, node);
      this.byComponent.set(component, node);
    }
    return node;
  }
}

/** Equal for components that count alike. Of where one lies in its tensor, only what falls into the padding matters. */
function shapeOf({ kind, sizes, coefficients, offset, extent }: Component): string {
  let [low, high] = [offset, offset];
  coefficients.forEach((coefficient, i) => {
    low += Math.min(0, coefficient * (sizes[i] - 1));
    high += Math.max(0, coefficient * (sizes[i] - 1));
  });
  return `${kind} ${sizes.join()} ${coefficients.join()} ${Math.max(0, -low)} ${Math.max(0, high + 1 - extent)}`;
}

function descend(node: CacheNode, key: number): CacheNode {
  let next = (node.next ??= new Map()).get(key);
  if (!next) node.next.set(key, (next = { next: undefined, profile: undefined }));
  return next;
}

/** What crosses one link. */
export interface Traffic {
  total: Flow;
  first: Flow;
  /** By the position of the loop that advances. Empty on the link to the unit. */
  byLoop: (Flow | undefined)[];
}

/** Rules 2 to 5 in closed form: one product of component profiles for each loop above the keep. */
export function trafficOf(loops: readonly Loop[], stage: Stage, cache: ProfileCache): Traffic {
  const { channels } = stage;
  const { components } = stage.operand;
  const factors = new Factors();
  const flowAt = (step: number, remembers: boolean, since?: number): Flow => {
    const view = viewOf(stage, step);
    components.forEach((component, i) => {
      // From one loop to the next, only their own two ranks see another kind of step.
      const isStale =
        since === undefined ||
        component.ranks.includes(loops[step].rank) ||
        component.ranks.includes(loops[since]?.rank);
      if (isStale) factors.set(i, cache.get(component, loops, view));
    });
    const flow = emptyFlow();
    factors.multiply(flow, channels, remembers, true);
    return flow;
  };
  if (!stage.keep) {
    const total = flowAt(ALL_STEPS, false);
    return { total, first: total, byLoop: [] };
  }
  const first = flowAt(FIRST_STEP, false);
  let previous = FIRST_STEP;
  const byLoop = loops.slice(0, stage.depth).map((loop, position) => {
    if (!isSequential(loop)) return undefined;
    const flow = flowAt(position, stage.remembers, previous);
    previous = position;
    return flow;
  });
  return { total: sumFlows([first, ...byLoop.filter((flow) => flow !== undefined)]), first, byLoop };
}

function tileProfiles(
  operand: Operand,
  loops: readonly Loop[],
  axes: string[],
  depth: number,
  cache: ProfileCache,
): Profile[] {
  const view = { parentAxes: axes, childAxes: axes, multicast: true, depth, step: ALL_STEPS };
  return operand.components.map((component) => cache.get(component, loops, view));
}

/** Rule 1: the elements of the largest tile that one instance would hold at `depth`. */
export function tileOf(nest: Nest, keep: Keep, cache: ProfileCache, depth = keep.depth): number {
  const profiles = tileProfiles(nest.operands[keep.operand], nest.loops, keep.memory.axes, depth, cache);
  return profiles.reduce((size, profile) => size * profile.child.largest, 1);
}

/** The elements that the instances along `axes` ever touch, summed over those instances. */
export function footprintOf(operand: Operand, loops: readonly Loop[], axes: string[], cache: ProfileCache): number {
  return tileProfiles(operand, loops, axes, 0, cache).reduce((size, profile) => size * profile.child.sizeSum, 1);
}
