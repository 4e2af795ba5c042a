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
