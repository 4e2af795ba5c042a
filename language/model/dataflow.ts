import type { Name } from './study.js';

export const DATAFLOW_SETTINGS = {
  sharedMemory: [],
  workingMemory: ['count', 'ignore'],
  processors: [],
  sequences: [],
  clique: ['ostergard', 'yamaguchi', 'heuristic', 'maximalHeuristic'],
} as const;

export type CliqueSearch = (typeof DATAFLOW_SETTINGS.clique)[number];

/** A system read as a synchronous dataflow graph. */
export interface DataflowMethod {
  kind: 'dataflow';
  /** The path of the memory that the bounds are held against. */
  sharedMemory?: string;
  workingMemory: (typeof DATAFLOW_SETTINGS.workingMemory)[number];
  /** Asks for a list schedule on this many. */
  processors?: number;
  /** Tasks that fire one after the other. */
  sequences: Name[][];
  /** A baseline, to run beside the minimum cut. */
  clique?: CliqueSearch;
}
