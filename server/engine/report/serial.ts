import type { Span } from '../../../language/model/problem.js';

export interface SerialLayer {
  name: string;
  op: string;
  macs: number;
  startCycle: number;
  /** Without the accelerator's `startup`. */
  cycles: number;
  /** Dynamic. */
  energyPj: number;
  /** These three are absent if the core declares no units and does not state them. */
  utilisation?: number;
  /** Spent on results that are dropped, as between the steps of a stride. */
  surplusCycles?: number;
  /** Spent beyond that and the useful work: units that rounding leaves idle, and the core's own overheads. */
  roundingCycles?: number;
  /** The feature maps that are alive while it runs. */
  mapBits: number;
  /** The attributes that the core `reports`, in base units. */
  figures: Record<string, number>;
  source?: Span;
}

/** A memory as banks of words. */
export interface SerialMemory {
  path: string;
  holds: ('maps' | 'weights')[];
  banks: number;
  /** 0 if it declares no word width. */
  wordBits: number;
  /** Of all banks. Null if unlimited. */
  capacityBits: number | null;
  source?: Span;
}

export interface SerialReport {
  kind: 'serial';
  core: string;
  pes: number;
  /** Paid once, before the first layer. */
  overheadCycles: number;
  /** Over the layers that have MACs, each counting the same. */
  meanUtilisation?: number;
  dynamicWatts: number;
  leakageWatts: number;
  weightBits: number;
  peakMapBits: number;
  /** Whether the memories hold all weights and the live maps. Absent if one is unlimited, or if there is none. */
  fits?: boolean;
  memories: SerialMemory[];
  /** For each of the layers' `figures`, the type of its attribute, such as `size`. */
  measures: Record<string, string>;
  layers: SerialLayer[];
}
