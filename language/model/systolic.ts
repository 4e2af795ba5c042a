import type { Span } from './problem.js';

/** Output-, weight- and input-stationary: dense, on a two-stage bitmap, and on compressed sparse blocks. */
export const DATAFLOWS = ['dOS', 'dWS', 'dIS', 'sOS', 'sWS', 'sIS', 'csOS'] as const;
export type Dataflow = (typeof DATAFLOWS)[number];

export const isDense = (dataflow: Dataflow): boolean => dataflow.startsWith('d');

/** A tile's columns are the bits of one word. */
export const MOST_TILE_DEPTH = 32;

/** What a `SystolicUnit` adds to a unit. */
export interface SystolicArray {
  rows: number;
  columns: number;
  dataflows: Dataflow[];
  /** Whether a vector enters one step behind the last, or only once that has crossed the array. */
  overlap: boolean;
  filtersAlong: 'vertical' | 'horizontal';
  tileDepth: number;
  /** Absent means the fewest bits that suffice. */
  indexBits?: number;
  pointerBits?: number;
}

export const ORIENTATIONS = ['column', 'row'] as const;
export const MERGINGS = ['optimal', 'greedy'] as const;

/** Which vectors of the weight matrices, which have a row for each filter, become zero. */
export interface Pruning {
  sparsity: number;
  vectorLength: number;
  orientation: (typeof ORIENTATIONS)[number];
}

/** A measurement of the user's. Without a length and an orientation it holds for all. */
export type AccuracyRow = Partial<Pruning> & { sparsity: number; accuracy: number };

export interface AccuracyTable {
  rows: AccuracyRow[];
  /** A share of the unpruned accuracy. */
  tolerance: number;
  step: number;
  source?: Span;
}

/** What a study, or a `layers` block in it, says about layers on a systolic array. */
export interface LayerSettings {
  layers?: { text: string; source?: Span }[];
  dataflows?: Dataflow[];
  sparsity?: number;
  source?: Span;
}

export interface SystolicSettings {
  /** A later entry overrides an earlier one. */
  scopes: LayerSettings[];
  merging: (typeof MERGINGS)[number];
  accuracy?: AccuracyTable;
  source?: Span;
}

/** The settings' names, each with the words that it takes. */
export const SYSTOLIC_SETTINGS = {
  dataflow: DATAFLOWS,
  sparsity: [],
  vectorLength: [],
  orientation: ORIENTATIONS,
  merging: MERGINGS,
  accuracy: [],
  tolerance: [],
  sparsityStep: [],
} as const;
