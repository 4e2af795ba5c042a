import type { Span } from '../../../language/model/problem.js';

/** One loop of a walk. It adds `stride` to a dimension's index in each step, or, without a dimension, only repeats. */
export interface Counter {
  dimension: number | null;
  count: number;
  stride: number;
}

/** A pattern as nested counters, outermost first, in the producer's order of dimensions. */
export interface Walk {
  name: string;
  /** The first index. */
  base: number[];
  counters: Counter[];
  /** Of a loop tree's tensor. An index outside is padding, and is read as zero. */
  extents?: number[];
}

export interface StreamPortReport {
  path: string;
  widthBits: number;
  walks: Walk[];
  /** The keep that decides the walk, if a loop tree does. */
  keep?: Span;
  source?: Span;
}

export interface PairFigures {
  /** The most elements that have been sent and are still needed. */
  liveWords: number;
  /** Set if there were too many reads to find that. `liveWords` is then `ringWords`, which is never less. */
  isLiveBound?: boolean;
  /** The addresses that a ring buffer needs. */
  ringWords: number;
  reads: number;
  memoryReads: number;
  /** The elements sent up to the last that is read. */
  sent: number;
  /** The reads, and the elements that are sent while the consumer waits. */
  idealSteps: number;
  /** One more for each run of reads from memory. */
  steps: number;
}

/** Two patterns that connect. Each is a port's number and the number of its walk. */
export interface StreamPair extends PairFigures {
  producer: [number, number];
  consumer: [number, number];
  boundWords: number;
}

export interface StreamMemory {
  macro: string;
  macroWords: number;
  macroBits: number;
  /** The macros that the addresses are split over, and those that one element lies across. */
  banks: number;
  lanes: number;
  words: number;
  areaMm2: number;
  /** Of one frame. */
  energyPj: number;
}

/** A connection and its buffer. Each figure is that of the choice of patterns that needs most. */
export interface StreamReport {
  name: string;
  widthBits: number;
  /** The bound of Schmid et al., GOURD, corrected. */
  boundWords: number;
  liveWords: number;
  ringWords: number;
  idealSteps: number;
  steps: number;
  /** Present if it needs memory and the accelerator offers macros. */
  memory?: StreamMemory;
  producers: StreamPortReport[];
  consumers: StreamPortReport[];
  pairs: StreamPair[];
  /** Of the pair with the most live words: pairs of one of its steps and the most words held from then on. */
  occupancy?: [number, number][];
  /** Its connections as they are written. */
  wires: Span[];
}

export interface StreamsReport {
  kind: 'streams';
}

/** The steps of one frame in which these pairs share a producer. Consumers take turns at the memory. */
export function stepsOf(pairs: StreamPair[], figure: 'steps' | 'idealSteps' = 'steps'): number {
  return pairs.reduce((sum, pair) => sum + pair[figure] - pair.sent, Math.max(0, ...pairs.map(({ sent }) => sent)));
}
