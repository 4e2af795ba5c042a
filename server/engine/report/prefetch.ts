import type { Problem, Span } from '../../../language/model/problem.js';

/** The DRAM channel takes the loads and stores in the order of the list, and the core the computes. */
export interface ScheduledInstruction {
  /** Its place in the list. */
  id: number;
  op: 'load' | 'store' | 'compute';
  /** As a `transfers` block names it. */
  name: string;
  /** The layer that it serves, and the tile's number in its group. */
  layer: string;
  tile: number;
  /** What it moves or makes: a start and an exclusive end for each of the tensor's dimensions. */
  tensor: string;
  box: [number, number][];
  bits: number;
  isWeight?: boolean;
  /** For a compute: the same for each of the layer's ranks. */
  ranks?: Record<string, [number, number]>;
  /** The tile after a load's `from` or a store's `until`. */
  limit?: string;
  /** The instructions whose data it takes, and those that it waits for besides. */
  reads: number[];
  after: number[];
  start: number;
  end: number;
  energyPj: number;
  /** For a compute: the cycles that the core waits before it, and the bits set aside in the buffer meanwhile. */
  stallCycles?: number;
  bufferBits?: number;
  source?: Span;
}

/** Layers that run tile by tile. */
export interface TiledGroup {
  layers: string[];
  /** Whether a DRAM cut comes before it. */
  isCut: boolean;
  /** As text, such as `n in 2, p in 2`. */
  loops: string;
  tiles: number;
  computeCycles: number;
  stallCycles: number;
  trafficBits: number;
  peakBits: number;
  source?: Span;
}

export interface TiledLayer {
  name: string;
  tiles: number;
  /** With those of recomputed halos. */
  operations: number;
  computeCycles: number;
  stallCycles: number;
  energyPj: number;
  trafficBits: number;
  /** What it moves with a DRAM cut on either side and no halos, and its operations then. */
  unfusedTrafficBits: number;
  unfusedOperations: number;
  source?: Span;
}

export interface PrefetchReport {
  kind: 'prefetch';
  dram: string;
  buffer: string;
  core: string;
  trafficBits: number;
  dramCycles: number;
  /** The larger of the compute and the DRAM cycles. No order of these transfers is faster. */
  boundCycles: number;
  /** The time of the traffic that every schedule has. */
  compulsoryCycles: number;
  /** The most that is set aside in the buffer, and the mean over the compute cycles. */
  peakBits: number;
  averageBits: number;
  /** From the simulator: the most that is live at once, which is no more than is set aside. */
  livePeakBits?: number;
  groups: TiledGroup[];
  layers: TiledLayer[];
  instructions: ScheduledInstruction[];
  /** In a written mapping: transfers that stall the core although the buffer has room to avoid it. */
  warnings: Problem[];
}
