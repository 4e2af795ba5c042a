// Hardware that runs tasks in slots: a reconfigurable device, or a fixed network of units.
import type { Span } from './problem.js';
import type { Varying } from './varying.js';

export interface Resource {
  name: string;
  kind: 'number' | 'bits' | 'bitsPerSecond' | 'pjPerSecond';
  capacity: number;
  /** What a network's layer needs. */
  layerNeed?: Varying;
  source?: Span;
}

export interface Device {
  kind: 'slots';
  path: string;
  reconfigurationCycles: number;
  resources: Resource[];
}

export interface UnitParameter {
  name: string;
  least: number;
  most: number;
  among?: string[];
  usual?: number;
}

/** One instance of a part, named as in `lane[1].first`. */
export interface DatapathNode {
  name: string;
  /** The part's own path, without indices. */
  path: string;
  role: 'unit' | 'multiplexer' | 'reader' | 'writer';
  /** The nodes that lead to it, in the order of their connections. */
  inputs: number[];
  operations: string[];
  parameters: UnitParameter[];
  /** For a unit these may depend on the task. */
  latencyCycles: Varying;
  intervalCycles: Varying;
  lines: Varying;
  /** Whether a stream can go through it without a task. */
  passes: boolean;
  source?: Span;
}

export interface Datapath {
  kind: 'datapath';
  /** In topological order. */
  nodes: DatapathNode[];
  configurationCycles: number;
  chaining: boolean;
  frameBits: number;
  baseAddress: number;
  alignmentBytes: number;
}

export type Fabric = Device | Datapath;

/**
 * Kahn's order, without the nodes that lie on or behind a cycle. Of the nodes that are ready it takes the first, or with
 * `isDeep` the one that became ready last, which keeps chains together.
 */
export function kahnOrder(predecessors: readonly (readonly number[])[], isDeep = false): number[] {
  const waiting = predecessors.map(({ length }) => length);
  const successors = predecessors.map((): number[] => []);
  predecessors.forEach((list, node) => list.forEach((before) => successors[before].push(node)));
  const ready = waiting.flatMap((count, node) => (count === 0 ? node : [])).reverse();
  const order: number[] = [];
  for (let node = ready.pop(); node !== undefined; node = ready.pop()) {
    order.push(node);
    const freed = successors[node].filter((next) => --waiting[next] === 0);
    ready.push(...freed.reverse());
    if (!isDeep && freed.length > 0) ready.sort((a, b) => b - a);
  }
  return order;
}

/** One cycle among the nodes that `order` lacks, along its edges. */
export function cycleBeyond(predecessors: readonly (readonly number[])[], order: number[]): number[] {
  const sorted = new Set(order);
  const walk: number[] = [];
  let node = predecessors.findIndex((_, i) => !sorted.has(i));
  for (; !walk.includes(node); node = predecessors[node].find((before) => !sorted.has(before))!) walk.push(node);
  return [node, ...walk.slice(walk.indexOf(node)).reverse()];
}
