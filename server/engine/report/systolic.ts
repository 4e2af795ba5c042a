import type { Dataflow, Pruning } from '../../../language/model/systolic.js';

export interface StorageBits {
  dense: number;
  csr: number;
  csc: number;
  coo: number;
  rle4: number;
  bitmap: number;
  twoStageBitmap: number;
  csb: number;
}

/** A layer's weights after pruning. */
export interface WeightsReport {
  /** Whether the zeros are those of a file's values, or were drawn from the seed. */
  from: 'file' | 'seed';
  elements: number;
  nonZeros: number;
  storageBits: StorageBits;
  /** Over all tiles: the columns that are not all zero, those left after merging, and a bound that no merging beats. */
  usedColumns: number;
  mergedColumns: number;
  leastMergedColumns: number;
}

/** A layer on a systolic array: `groups` products of `filters` × `depth` weights with `depth` × `pixels` inputs. */
export interface SystolicLayerReport {
  dataflow: Dataflow;
  groups: number;
  filters: number;
  depth: number;
  pixels: number;
  rows: number;
  columns: number;
  /** How often the stationary operand is replaced, and the vectors that stream past it in all. */
  folds: number;
  vectors: number;
  steps: number;
  /** Without those that a sparse dataflow skips. */
  performedMacs: number;
  /** The latency with no weight zero, under the array's fastest dataflow. */
  denseCycles: number;
  /** Each dataflow that was allowed. */
  alternatives: { dataflow: Dataflow; latencyCycles: number; energyPj: number }[];
  /** Present if a sparse dataflow was allowed. */
  weights?: WeightsReport;
}

/** The layers on systolic arrays, together. */
export interface SystolicReport {
  /** The layers that take each dataflow. */
  choices: Record<string, number>;
  denseCycles: number;
  /** `denseCycles` over these layers' latency. */
  speedup: number;
  pruning?: Pruning & { accuracy?: number };
  storageBits?: StorageBits;
  /** Each design of a sweep at its best. `pruning` has the swept settings, and `parameters` the rest. */
  designs?: {
    parameters: Record<string, number | string>;
    pruning: Record<string, number | string>;
    latencyCycles: number;
    energyPj: number;
  }[];
}
