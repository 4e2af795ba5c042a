// The part of the report that is about fused layers.
import type { Span } from '../../../language/model/problem.js';
import type { Figures, LoopReport, Timeline } from './report.js';

/** A tensor that one layer of a fused group makes and others read. Counts are in elements. */
export interface IntermediateReport {
  tensor: string;
  producer: string;
  consumers: string[];
  /** Of its outermost keep. */
  memory: string;
  /** The sides of the most that one step needs, and by how much a step's needs overlap the next one's along each. */
  tile: number[];
  halo: number[];
  /** The distinct elements that are made, how many are made again, and how many come back from an outer keep. */
  elements: number;
  recomputed: number;
  refetched: number;
  /** Writing it to its backing store once and reading it for each consumer, less what this mapping moves there. */
  savedBits: number;
  source?: Span;
}

/** A fused group's figures over the sizes of its outer tiles, with all else as it is. */
export interface TileMap {
  /** One or two ranks, and the sizes that the mapping has. */
  ranks: string[];
  chosen: number[];
  /** `fits` is false where some memory is too small. */
  cells: { sizes: number[]; energyPj: number; latencyCycles: number; macs: number; fits: boolean }[];
}

/** Layers that are fused. Their own reports are in `layers` too. */
export interface GroupReport extends Figures {
  layers: string[];
  mode: 'sequence' | 'share' | 'concurrent' | 'pipeline';
  /** The `for` loops above the branch, over the last layer's ranks. */
  loops: LoopReport[];
  steps: number;
  /** The distinct pieces of work, over all the layers. Each is costed once. */
  tileShapes: number;
  recomputedMacs: number;
  /** What crosses the backing stores, and what would if each layer ran alone and moved each of its tensors once. */
  outerTrafficBits: number;
  unfusedTrafficBits: number;
  intermediates: IntermediateReport[];
  /** One schedule for all its layers, which then have none of their own. */
  timeline?: Timeline;
  tileMap?: TileMap;
  /** The branch statement. */
  source?: Span;
}
