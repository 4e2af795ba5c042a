import type { Span } from './problem.js';
import type { Name } from './study.js';

export const PREFETCH_SEARCHES = ['constructive', 'twoStage', 'cocco'] as const;

export const PREFETCH_SETTINGS = { search: PREFETCH_SEARCHES, effort: [], energyExponent: [], delayExponent: [] };

/** A layer or a tensor, and one of its group's tiles, counted from 0. */
export interface TileName extends Name {
  index?: number;
}

/** A line of a `transfers` block. `limit` is the tile after `from` or `until`. */
export interface WrittenTransfer {
  kind: 'load' | 'store';
  tensor: TileName;
  reader?: Name;
  limit?: TileName;
  source?: Span;
}

export interface PrefetchMethod {
  kind: 'prefetch';
  search: (typeof PREFETCH_SEARCHES)[number];
  /** Scales the number of moves that a search makes. */
  effort: number;
  /** n and m of the objective EⁿDᵐ, where either is set. */
  exponents?: [number, number];
  transfers: WrittenTransfer[] | 'auto';
}
