import type { Span } from '../../../language/model/problem.js';
import type { Mention } from './mentions.js';
import type { SlotBaseline } from './slots.js';

export type DatapathRole = 'unit' | 'multiplexer' | 'reader' | 'writer';

export interface ContextBuffer {
  /** Of the input, or of the task whose result it holds. */
  name: string;
  role: 'input' | 'intermediate' | 'output';
  address: number;
  bytes: number;
}

interface BusySetting {
  name: string;
  role: DatapathRole;
  /** The connections that it takes from, counted from 0, and the nodes behind them. A task has one for each operand. */
  select: number[];
  from: string[];
}

export type NodeSetting =
  | { name: string; role: DatapathRole; mode: 'idle' }
  | (BusySetting & { mode: 'pass' })
  | (BusySetting & { mode: 'run'; task: string; operation: string; parameters: Record<string, number | string> })
  | (BusySetting & { mode: 'read' | 'write'; buffer: string; address: number; bytes: number });

/** All that has to be loaded to run the tasks. Each slot lists every node, in the same order. */
export interface ConfigurationContext {
  buffers: ContextBuffer[];
  slots: { nodes: NodeSetting[] }[];
}

/** A node at work in a slot. */
export interface DatapathStep {
  node: string;
  role: DatapathRole;
  /** The task or the input whose data leaves it. */
  value: string;
  /** Present if it runs that task. */
  operation?: string;
  /** For a chained reader, this is the writer. */
  from: string[];
  startCycle: number;
  cycles: number;
  source?: Span;
}

export interface DatapathSlot {
  startCycle: number;
  /** The configuration and the longest path. */
  cycles: number;
  /** That of the slowest unit, at which a stream flows. */
  clocksPerPixel: number;
  /** The largest sum along a path, as Barbudo et al. count. */
  summedClocksPerPixel: number;
  inputLines: number;
  uses: { units: number; multiplexers: number; ports: number };
  /** The implementation graph. */
  steps: DatapathStep[];
  source?: Span;
}

export interface DatapathReport {
  kind: 'datapath';
  configurationCycles: number;
  /** In topological order. `inputs` are indices of this list. */
  nodes: { name: string; role: DatapathRole; inputs: number[]; source?: Span }[];
  /** By counting tasks and units. */
  leastSlots: number;
  slots: DatapathSlot[];
  mentions: Mention[];
  /** The heuristics that found a placement. Empty if all the slots are written. */
  baselines: SlotBaseline[];
  context: ConfigurationContext;
}
