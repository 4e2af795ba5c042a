// Compiled RV32IM programs, and the processors that time them.
import type { Span } from './problem.js';
import type { Workload } from './workload.js';

export interface Segment {
  address: number;
  sizeBytes: number;
  /** Its first bytes, in Base64. The rest are zero. */
  content: string;
  isWritable: boolean;
  isExecutable: boolean;
}

export interface ProgramSymbol {
  name: string;
  address: number;
  /** 0 if it is not known. */
  sizeBytes: number;
  isFunction: boolean;
}

/** What an ELF file holds. The symbols are in the order of their addresses. */
export interface Executable {
  entry: number;
  segments: Segment[];
  symbols: ProgramSymbol[];
}

export interface Program extends Executable {
  /** As it is written. */
  file: string;
  /** Present if one function is run in place of the whole program. */
  call?: { address: number; arguments: number[] };
  /** The layers that it can start on a coprocessor, by their numbers. */
  network?: Workload;
  source?: Span;
}

export const INSTRUCTION_KINDS = [
  'alu',
  'shift',
  'multiply',
  'multiplyHigh',
  'divide',
  'load',
  'store',
  'branch',
  'jump',
  'jumpRegister',
] as const;
export type InstructionKind = (typeof INSTRUCTION_KINDS)[number];

export const PREDICTORS = ['none', 'notTaken', 'taken', 'backward', 'oneBit', 'twoBit'] as const;
export const MOST_PREDICTOR_ENTRIES = 2 ** 16;
export const MOST_CACHE_LINES = 2 ** 16;

/** The sets and the bytes of a line are powers of two. */
export interface Cache {
  sets: number;
  ways: number;
  lineBytes: number;
  missCycles: number;
}

/** All times are the processor's own cycles. */
export interface InstructionTiming {
  cycles: Record<InstructionKind, number>;
  /** From an instruction's end until another can use its result. */
  resultDelays: Partial<Record<InstructionKind, number>>;
  issueWidth: number;
  fillCycles: number;
  takenCycles: number;
  predictor: (typeof PREDICTORS)[number];
  predictorEntries: number;
  mispredictionCycles: number;
  instructionCache?: Cache;
  dataCache?: Cache;
}

/** What a processor needs to run programs. */
export interface Host {
  timing: InstructionTiming;
  stackBytes: number;
  ram: { address: number; sizeBytes: number };
}

/** The registers by which a program starts layers on a processor. */
export interface ControlRegisters {
  address: number;
  accessCycles: number;
  queueDepth: number;
}

export const DETAILS = ['static', 'branches', 'caches'] as const;
export type Detail = (typeof DETAILS)[number];

export const PROGRAM_SETTINGS = { detail: DETAILS, instructionLimit: [], host: [], trace: [] };

/** What the editor can wait for. */
export const QUICK_INSTRUCTIONS = 10_000_000;

export interface ProgramMethod {
  kind: 'program';
  /** The name of the processor that runs it. */
  host: string;
  detail: Detail;
  instructionLimit: number;
  /** How many changes of function, bus accesses and layers the report lists. */
  traceLength: number;
}

export const formatAddress = (address: number): string => `0x${(address >>> 0).toString(16).padStart(8, '0')}`;
