// An array of PEs on an FPGA, after Ding, Wu, Gao, Wang and So, Model-Platform Optimized Deep Neural Network
// Accelerator Generation through Mixed-Integer Geometric Programming.
import type { Span } from './problem.js';
import type { Name } from './study.js';
import type { Varying } from './varying.js';

/** A layer's six loops: output and input channels, the kernel's height and width, the output's height and width. */
export const DIMENSIONS = ['k', 'c', 'i', 'j', 'h', 'w'] as const;
/** What describes an array: the multipliers of a PE along each loop, and the number of PEs. */
export const SIZES = [...DIMENSIONS, 'pes'] as const;
export const SIZE_VARIABLES = SIZES.map((name) => `array.${name}`);

/** Each loop is split into tiles in time, PEs, steps through the buffers, steps through the registers, and multipliers. */
export const FACTOR_LEVELS = ['T', 'S', 'P', 'Q', 'F'] as const;
/** By level, a factor for each of the six loops. */
export type Factors = Record<(typeof FACTOR_LEVELS)[number], number[]>;

export const BUFFERS = ['registers', 'inputs', 'weights', 'sums'] as const;
export type BufferWords = Record<(typeof BUFFERS)[number], number>;

/** `relaxation` is the paper's geometric program with rounding. */
export const SOLVERS = ['enumeration', 'relaxation'] as const;

export const FPGA_SETTINGS = { solver: SOLVERS, rounding: [], shapes: [], batchNorm: ['true', 'false'] };

/** `small` may not exceed `large`. Both are expressions over the array's sizes. */
export interface ArrayLimit {
  small: Varying;
  large: Varying;
  isStrict?: boolean;
  text: string;
  source?: Span;
}

export interface FpgaArray {
  path: string;
  /** In the order of `SIZES`. Absent where it is left open. */
  sizes: (number | undefined)[];
  /** The parameter of the accelerator that sets each size, if one does. */
  parameters: (string | undefined)[];
  dataBits: number;
  busBits: number;
  /** The words that one tile may take in each of a PE's buffers of that kind. */
  depths: BufferWords;
  /** The most that T·S, and P·Q·F, may be along k and c. */
  largestCount: number;
  /** Of the whole accelerator, and of the device. */
  dsps: Varying;
  blockRams: Varying;
  deviceDsps: number;
  deviceBlockRams: number;
  macsPerDsp: number;
  limits: ArrayLimit[];
  source?: Span;
}

export interface WrittenFactors {
  layers: Name[];
  factors: Factors;
  levelSources: Partial<Record<keyof Factors, Span>>;
  source?: Span;
}

export interface FpgaMethod {
  kind: 'fpga';
  solver: (typeof SOLVERS)[number];
  /** The paper's R: an integer is sought within this factor of its relaxed value. */
  rounding: number;
  /** How many arrays are scheduled. */
  shapes: number;
  /** Whether every convolution is taken to be followed by a batch normalisation. */
  batchNorm: boolean;
  written: WrittenFactors[];
  /** Whether the layers without factors are left to the search. */
  isAuto: boolean;
}
