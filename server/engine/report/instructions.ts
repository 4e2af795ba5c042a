// The part of a report that comes from running instructions through the accelerator's pipeline.
import type { Span } from '../../../language/model/problem.js';

export interface Stall {
  /** `busy`: the next object serves an earlier instruction. The others wait for an earlier access to the same place. */
  kind: 'busy' | 'register' | 'address';
  /** The part or the register, without array indices. */
  on: string;
  /** Summed over all executions. */
  cycles: number;
}

/** An instruction as it is written in a kernel, or one kind of instruction of a lowered layer. */
export interface WrittenInstruction {
  operation: string;
  text: string;
  layer?: string;
  /** The part that executes it. */
  unit: string;
  count: number;
  /** When its first execution enters its unit, and when that one and the last one finish. */
  issueCycle: number;
  finishCycle: number;
  lastFinishCycle: number;
  /** The waits between the issue buffer and the finish, summed over all executions. Those of different instructions overlap. */
  stallCycles: number;
  /** The longest first. */
  stalls: Stall[];
  energyPj: number;
  source?: Span;
}

/** A declared stage, unit or memory, with all its instances. */
export interface ObjectUse {
  path: string;
  kind: 'stage' | 'unit' | 'memory';
  instances: number;
  instancesUsed: number;
  /** Of the busiest instance, without its waits, and divided by the instructions that it can serve at once. */
  busyCycles: number;
  /** `busyCycles` as a share of the latency, and the mean of that share over all instances. */
  busyShare: number;
  meanBusyShare: number;
  energyPj: number;
  source?: Span;
}

/** An instruction waits for data from `enter` to `start`, works until `stop`, and waits for the next object until `leave`. */
export interface ObjectVisit {
  /** With its array indices, such as `pe[0, 1].alu`. */
  object: string;
  enter: number;
  start: number;
  stop: number;
  leave: number;
}

export interface TracedInstruction {
  /** An index into `written`. */
  instruction: number;
  visits: ObjectVisit[];
}

/** The cycles that the longest chain of dependencies spends on one written instruction in one part. */
export interface CriticalShare {
  /** An index into `written`. */
  instruction: number;
  object: string;
  cycles: number;
}

/** A layer, or fused layers with " + " between their names. */
export interface LoweredLayer {
  name: string;
  /** 0 for a layer that the instruction before it includes. */
  count: number;
  /** From the end of the layer before it to its own. */
  latencyCycles: number;
  energyPj: number;
  /** The refined roofline: the busy time of its busiest unit or memory. */
  rooflineCycles: number;
  /** With `level = both`: the loop-tree model's figures for the same mapping. */
  loopTreeCycles?: number;
  loopTreeEnergyPj?: number;
  source?: Span;
}

/** An estimate against the exact result, after Lübeck et al., equations 14 to 18. */
export interface TimingBaseline {
  method: 'fixedPoint' | 'fallback' | 'roofline';
  latencyCycles: number;
  exactCycles: number;
  /** As shares: the signed error of the whole, and the mean absolute error of the layers. */
  error: number;
  meanLayerError: number;
  /** Of the outermost loops: their iterations, those evaluated, and the share of loops that took the 1% fallback. */
  iterations: number;
  evaluatedIterations: number;
  fallbackShare: number;
  /** The mean over those loops of the sample variance, in the iterations that were not evaluated. */
  iterationVariance: number;
  overlapVariance: number;
}

export interface InstructionReport {
  /** How the instructions came about. */
  origin: 'kernel' | 'scalar' | 'gemm' | 'fused';
  /** The baseline's estimate if one is selected. Everything else here is exact. */
  latencyCycles: number;
  energyPj: number;
  rooflineCycles: number;
  /** The instructions executed, and those among them that were not skipped as repeats. */
  count: number;
  evaluated: number;
  written: WrittenInstruction[];
  objects: ObjectUse[];
  /** The first instructions, in program order. */
  window: TracedInstruction[];
  /** The longest first. They add up to the exact latency. Empty from the simulator, and where millions were evaluated. */
  criticalPath: CriticalShare[];
  /** Empty for a kernel. */
  layers: LoweredLayer[];
  baseline?: TimingBaseline;
}
