// What `inspect` reports of a workload.
import type { NotCosted } from '../../../language/model/workload.js';
import type { MatmulAdvice } from './report.js';
import type { InspectedSystem } from './system-inspection.js';

export interface InspectedTensor {
  name: string;
  role: string;
  shape: number[];
  type: string;
  bits: number;
}

export interface InspectedLayer {
  name: string;
  op: string;
  macs: number;
  operations: number;
  ranks: Record<string, number>;
  einsum: string;
  inputs: InspectedTensor[];
  output: InspectedTensor;
  /** Operations for each byte of its tensors. */
  operationsPerByte: number;
  /** With `--buffer`: the least bits that must cross to and from a buffer of that size. */
  leastTraffic?: { bits: number; compulsoryBits: number; proven: boolean; matmul?: MatmulAdvice };
}

/** How a tensor moves through its part of the buffer while a group of layers runs. */
export interface Region {
  tensor: string;
  /** By dimension: how far an update advances it, and how much of it is held. */
  step: number[];
  size: number[];
  /** Its updates along the innermost tiled dimension in one operation of the whole group. */
  updates: number;
  /** The tile, and the overlap that is saved for the next row of tiles. */
  mainBits: number;
  sideBits: number;
  /** Where the two begin in the buffer. */
  startBits: number;
}

export interface InspectedGroup {
  layers: string[];
  regions: Region[];
  activationBits: number;
  weightBits: number;
  /** Weights, inputs and outputs, each once. Only a single layer may not fit, and then this is a lower bound. */
  trafficBits: number;
  fits: boolean;
  /** With every unit busy, and with the time to move its activations and the next group's weights. */
  computeCycles: number;
  latencyCycles: number;
  /** The off-chip bandwidth at which it would not wait. */
  requiredBitsPerCycle: number;
}

/** The groups of layers with the least off-chip traffic, when nothing is recomputed or fetched twice. */
export interface Grouping {
  trafficBits: number;
  unfusedTrafficBits: number;
  /** False if the graph has too many branches, so that only runs of consecutive layers were tried. */
  proven: boolean;
  /** The first group's weights, and then every group. */
  latencyCycles: number;
  /** The least that passes between cores that share the weights. */
  crossbarBits: number;
  /** The start and end addresses of the largest group's regions. */
  regionTableBits: number;
  groups: InspectedGroup[];
}

/** Two matrix products, of which the second alone reads the first. Traffic is in elements. */
export interface ProductPair {
  layers: string[];
  /** Of E[m, n] = (A[m, k] · B[k, l]) · D[l, n]. */
  sizes: Record<string, number>;
  unfusedTraffic: number;
  /** The least with one tile size for each rank, and its tiles. */
  fusedTraffic: number;
  tiles: Record<string, number>;
  /** The best of the five patterns, and how it lies on the PEs. */
  pattern: { name: string; traffic: number; mapping: 'tile' | 'column' };
  /** Whether Principle 4 fuses them, and the share by which following it exceeds the better of fused and unfused. */
  principleFuses: boolean;
  principleGap: number;
}

/** What `inspect --json` prints. */
export interface InspectedInstruction {
  operation: string;
  text: string;
  /** How often it is executed. */
  count: number;
}

export interface Inspection {
  schema: 1;
  name: string;
  macs: number;
  weightBits: number;
  largestActivationBits: number;
  macsByOp: Record<string, number>;
  types: Record<string, string[]>;
  layers: InspectedLayer[];
  notCosted: NotCosted[];
  /** Of a kernel, which has no layers. */
  instructions?: InspectedInstruction[];
  /** Of a system, which has no layers. */
  system?: InspectedSystem;
  /** Of an ELF file, which has no layers. */
  program?: InspectedProgram;
  /** With `--buffer`. */
  grouping?: Grouping;
  productPairs?: ProductPair[];
}

export interface InspectedProgram {
  entry: number;
  /** `access` is as in `r-x`. */
  segments: { address: number; sizeBytes: number; access: string }[];
  functions: { name: string; address: number; sizeBytes: number }[];
  /** Those that it can start, by their numbers. */
  layers: string[];
}
