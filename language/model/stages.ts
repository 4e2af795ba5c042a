// A chain of NPUs that works on as many frames at once, each NPU on consecutive layers.
import type { Span } from './problem.js';
import type { Design, Name } from './study.js';

/** `fitted` cuts the SRAM down to what its stage needs, and `free` leaves its area and leakage out. */
export const SRAM_SIZES = ['fitted', 'declared', 'free'] as const;
export const HANDOVERS = ['single', 'double'] as const;
/** `least` is the paper's rule: the smallest NPU that keeps the period, found by bisection. */
export const NPU_CHOICES = ['best', 'least'] as const;

export const STAGE_SETTINGS = {
  period: [],
  periods: [],
  sram: [],
  sramSize: SRAM_SIZES,
  handover: HANDOVERS,
  npu: NPU_CHOICES,
};

/** A design that a stage may have. */
export interface Npu {
  design: Design;
  pes: number;
  /** The memory of its feature maps as declared, over all its instances. */
  sram?: { path: string; sizeBits: number; areaMm2: number; leakagePjPerCycle: number };
}

/** A stage that the user wrote. Without layers, the search gives it some. */
export interface WrittenStage {
  npus: Npu[];
  layers: Name[];
  source?: Span;
}

export interface StagesMethod {
  kind: 'pipeline';
  /** The bound on the period. If absent, the least that can be reached. */
  periodCycles?: number;
  periodSource?: Span;
  /** Where the pipeline is compared with a single NPU. */
  periods?: number[];
  sramSize: (typeof SRAM_SIZES)[number];
  handover: (typeof HANDOVERS)[number];
  choice: (typeof NPU_CHOICES)[number];
  /** The lines that give these settings back. */
  lines: string[];
  /** Any number of stages from these NPUs, or else the stages written. */
  npus: Npu[];
  stages: WrittenStage[];
}
