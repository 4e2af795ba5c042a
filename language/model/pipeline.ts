// The instruction pipeline: the hardware graph as ACADL sees it (Lübeck et al., Automatic Generation of Fast and
// Accurate Performance Models for Deep Neural Network Accelerators, section 4).
import type { Span } from './problem.js';
import type { Varying } from './varying.js';

export type PipelineKind =
  'fetchStage' | 'executeStage' | 'stage' | 'fetchUnit' | 'accessUnit' | 'unit' | 'registers' | 'memory';

/** Expressions name `instruction.NAME`, `is.OPERATION` and `state.NAME`. */
export interface PipelinePart {
  path: string;
  axes: string[];
  /** How many of them each name of the path brings. */
  ownAxes: number[];
  kind: PipelineKind;
  /** Of a unit: the stage that contains it. */
  stage?: string;
  operations: string[];
  tileSize: number;
  /** In cycles. Of a memory: that of a read. */
  latency: Varying;
  writeLatency: Varying;
  instructionPj: Varying;
  operationPj: number;
  readPjPerWord: number;
  writePjPerWord: number;
  wordBits: number;
  /** The instructions that it can hold at once. */
  places: number;
  /** The words of one transaction, and the most units that may be connected. Absent means unlimited. */
  portWords?: number;
  mostUnits?: number;
  /** Pairs of a first and a last address. */
  ranges: [number, number][];
  registers: string[];
  registerDepth: number;
  states: { name: string; initial: number; next: Varying }[];
  source?: Span;
}

/** Instances line up along the axes that both ends have, except as `steps` says. */
export interface PipelineEdge {
  kind: 'forward' | 'read' | 'write';
  from: string;
  to: string;
  /** Pairs of an axis and how much further along it the target lies. */
  steps: [string, number][];
  /** Axes along which only the first or the last instance is connected. */
  first: string[];
  last: string[];
}

export interface Pipeline {
  parts: PipelinePart[];
  edges: PipelineEdge[];
}

export const isStage = ({ kind }: PipelinePart): boolean => kind === 'stage' || kind.endsWith('Stage');
export const isUnit = ({ kind }: PipelinePart): boolean => kind === 'unit' || kind.endsWith('Unit');

/** A register, some words of a memory, or a unit. `indices` are those of the arrays on its path, then its own. */
export interface Place {
  names: string[];
  indices: Varying[];
  words?: Varying;
  source?: Span;
}

export interface KernelInstruction {
  kind: 'instruction';
  operation: string;
  reads: Place[];
  writes: Place[];
  immediates: [string, Varying][];
  unit?: Place;
  text: string;
  source?: Span;
}

export interface KernelLoop {
  kind: 'loop';
  variable: string;
  count: Varying;
  body: KernelStep[];
  source?: Span;
}

export type KernelStep = KernelInstruction | KernelLoop;

export interface Kernel {
  steps: KernelStep[];
  /** About how many instructions it executes. */
  length: number;
}
