import type { Span } from '../../../language/model/problem.js';
import type { Detail } from '../../../language/model/program.js';

/** Where cycles go, in those of the accelerator's clock. The parts add up to `cycles`. */
export interface CodeCost {
  instructions: number;
  cycles: number;
  /** The instructions' own. */
  executeCycles: number;
  /** Waiting for operands. */
  hazardCycles: number;
  /** For taken and mispredicted branches. */
  branchCycles: number;
  instructionCacheCycles: number;
  dataCacheCycles: number;
  busCycles: number;
}

/** Without the functions that it calls. */
export interface FunctionCost extends CodeCost {
  name: string;
}

export interface BlockCost extends CodeCost {
  address: number;
  /** Such as `main+0x1c`. */
  name: string;
  /** In instructions. */
  length: number;
  executions: number;
}

export interface CacheActivity {
  accesses: number;
  misses: number;
}

/** A memory or a coprocessor with addresses on a bus. */
export interface MappedPart {
  name: string;
  reads: number;
  writes: number;
  /** What the host waited for its accesses. */
  busCycles: number;
  /** Of a coprocessor. */
  layers?: number;
  busyCycles?: number;
  source?: Span;
}

/** Accesses by one instruction to one part, with no other between them, as in polling. */
export interface BusAccesses {
  pc: number;
  kind: 'read' | 'write';
  part: string;
  buses: string[];
  count: number;
  /** Of the first. */
  address: number;
  start: number;
  /** Of the last. */
  value: number;
  end: number;
}

export interface LayerRun {
  name: string;
  part: string;
  start: number;
  end: number;
  energyPj: number;
  source?: Span;
}

export interface ProgramReport {
  kind: 'program';
  host: string;
  hostSource?: Span;
  detail: Detail;
  /** When the program ended: `fillCycles` and the cycles of `total`. */
  endCycle: number;
  fillCycles: number;
  total: CodeCost;
  /** a7 at the last `ecall`. */
  exitCall?: number;
  /** The first 64 KiB that it wrote to standard output and standard error. */
  output: string;
  /** Conditional ones. Without a predictor there are no `mispredictions`. */
  branches: { count: number; taken: number; mispredictions?: number };
  instructionCache?: CacheActivity;
  dataCache?: CacheActivity;
  /** Both the costliest first. */
  functions: FunctionCost[];
  blocks: BlockCost[];
  parts: MappedPart[];
  /** The timeline's first entries. */
  visits: { name: string; start: number; end: number }[];
  accesses: BusAccesses[];
  layers: LayerRun[];
  /** Whether the trace's length cut any of those three short. */
  isCut: boolean;
  /** The path in `elf(…)`. */
  source?: Span;
}
