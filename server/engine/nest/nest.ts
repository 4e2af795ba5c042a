import type { Hardware, Memory, Port, Unit } from '../../../language/model/hardware.js';
import type { Span } from '../../../language/model/problem.js';
import { operationCount, type Layer } from '../../../language/model/workload.js';
import { portFor, routeThrough } from './hierarchy.js';
import type { Operand } from './operand.js';

export interface Loop {
  rank: number;
  /** The size of its tiles. The last one may be shorter. */
  by: number;
  /** The tiles in a full enclosing tile. */
  trips: number;
  /** Present on a parallel loop. */
  axis?: string;
  source?: Span;
}

export interface Keep {
  operand: number;
  memory: Memory;
  /** How many loops stand above it. */
  depth: number;
  afresh: boolean;
  source?: Span;
}

/** One layer on one unit. */
export interface Target {
  hardware: Hardware;
  layer: Layer;
  operands: Operand[];
  unit: Unit;
}

/** One layer's path through a loop tree with every name resolved. Loops and keeps are outermost first. */
export interface Nest extends Target {
  loops: Loop[];
  keeps: Keep[];
}

/** The way of one tensor between a keep and the next keep of it below, or the unit. */
export interface Link {
  operand: Operand;
  parent: Memory;
  /** Absent on the link to the unit. */
  child?: Memory;
  childAxes: string[];
  /** The parent's ports for reads and updates, and the child's for fills and drains. */
  reads: Port;
  updates: Port;
  fills?: Port;
  drains?: Port;
  /** Wires before the last fan-out carry the parent's traffic, and those after it each child's. */
  sharedWirePjPerBit: number;
  ownWirePjPerBit: number;
}

const KNOWN_LINKS = new WeakMap<Operand, { unit: Unit; links: Link[] }[]>();

/** The links beneath each memory of `chain`, which lists a tensor's keeps from the outermost. */
export function linksOf(target: Target, operand: Operand, chain: Memory[]): Link[] {
  const known = KNOWN_LINKS.get(operand) ?? [];
  const same = known.find(
    ({ unit, links }) =>
      unit === target.unit && links.length === chain.length && links.every(({ parent }, i) => parent === chain[i]),
  );
  if (same) return same.links;
  KNOWN_LINKS.set(operand, [...known, { unit: target.unit, links: findLinks(target, operand, chain) }]);
  return linksOf(target, operand, chain);
}

function findLinks(target: Target, operand: Operand, chain: Memory[]): Link[] {
  const route = routeThrough(target.hardware, chain, target.unit, operand)!;
  let hop = 0;
  return chain.map((parent, i) => {
    const child = chain.at(i + 1);
    const lower = child ?? target.unit;
    let [sharedWirePjPerBit, ownWirePjPerBit] = [0, 0];
    do {
      if (route[hop].to.axes.length === lower.axes.length) ownWirePjPerBit += route[hop].pjPerBit;
      else sharedWirePjPerBit += route[hop].pjPerBit;
    } while (route[hop++].to !== lower);
    return {
      operand,
      parent,
      child,
      childAxes: lower.axes,
      reads: portFor(parent, 'reads', operand),
      updates: portFor(parent, 'updates', operand),
      fills: child && portFor(child, 'fills', operand),
      drains: child && portFor(child, 'drains', operand),
      sharedWirePjPerBit,
      ownWirePjPerBit,
    };
  });
}

/** The size of a full tile of each rank beneath the given loops. */
export function extentsUnder(layer: Layer, loops: readonly Loop[]): number[] {
  const extents = layer.ranks.map((rank) => rank.size);
  for (const loop of loops) extents[loop.rank] = loop.by;
  return extents;
}

/** A loop to stand beneath `above`. A tile is never larger than the one that encloses it. */
export function loopUnder(
  layer: Layer,
  above: readonly Loop[],
  rank: number,
  by: number,
  axis?: string,
  source?: Span,
): Loop {
  const enclosing = above.findLast((loop) => loop.rank === rank)?.by ?? layer.ranks[rank].size;
  return { rank, by: Math.min(by, enclosing), trips: Math.ceil(enclosing / by), axis, source };
}

/** The loops with those that `compute` runs: whatever is left, in the layer's rank order. */
export function completeLoops(layer: Layer, loops: readonly Loop[]): Loop[] {
  const left = extentsUnder(layer, loops).map((trips, rank) => ({
    rank,
    by: 1,
    trips,
    axis: undefined,
    source: undefined,
  }));
  return [...loops, ...left.filter((loop) => loop.trips > 1)];
}

/** Whether a loop makes steps in time. */
export function isSequential(loop: Loop): boolean {
  return loop.axis === undefined && loop.trips > 1;
}

/** A keep's depth once it is lifted over the loops right above it that leave its tile as it is. */
export function restingDepth(nest: Nest, keep: Keep): number {
  const kinds = nest.operands[keep.operand].rankKinds;
  const floor = nest.keeps.findLast(
    (other, i) => other.operand === keep.operand && other.afresh && i <= nest.keeps.indexOf(keep),
  );
  let depth = keep.depth;
  for (; depth > (floor?.depth ?? 0); depth--) {
    const loop = nest.loops[depth - 1];
    if (isSequential(loop) && kinds[loop.rank] !== 'idle') break;
  }
  return depth;
}

/** The steps that the loops above `depth` make in which some unit works. */
export function stepCount(layer: Layer, loops: readonly Loop[], depth: number): number {
  let total = 1;
  layer.ranks.forEach(({ size }, rank) => {
    const steps = (from: number, length: number): number => {
      while (from < depth && loops[from].rank !== rank) from++;
      if (from >= depth) return 1;
      const { by, axis } = loops[from];
      // The first instance of a parallel loop has the longest tile, so it works whenever any does.
      if (axis !== undefined || length <= by) return steps(from + 1, Math.min(by, length));
      return Math.floor(length / by) * steps(from + 1, by) + (length % by ? steps(from + 1, length % by) : 0);
    };
    total *= steps(0, size);
  });
  return total;
}

/** The energy of the operations alone, which no mapping changes. */
export function computePjOf({ layer, unit }: Target): number {
  return operationCount(layer) * unit.energyPj;
}
