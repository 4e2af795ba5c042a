// The part of a report that describes a pipeline of NPUs. A frame's latency is the period times the stages.
import type { Span } from '../../../language/model/problem.js';

export interface StageReport {
  /** The arguments in which its NPU may differ from the others. */
  parameters: Record<string, number | string>;
  pes: number;
  layers: { name: string; cycles: number; energyPj: number; source?: Span }[];
  /** With the overhead between its layers. */
  cycles: number;
  sramBits: number;
  areaMm2: number;
  /** Of one frame, with the leakage of one period. */
  energyPj: number;
  source?: Span;
}

/** The best for one period. `value` is that of the first objective. */
export interface PeriodBest {
  value: number;
  stages: number;
  pes: number;
  areaMm2: number;
  energyPj: number;
  latencyCycles: number;
}

/** Each side is absent where it cannot keep the period. */
export interface PeriodPoint {
  periodCycles: number;
  pipeline?: PeriodBest;
  single?: PeriodBest;
}

export interface StagesReport {
  kind: 'pipeline';
  /** A frame enters this often. No stage takes longer. */
  periodCycles: number;
  handover: 'single' | 'double';
  stages: StageReport[];
  /** From a search: the least period of any pipeline and of one NPU, and the best of each by period. */
  leastPeriodCycles?: number;
  singlePeriodCycles?: number;
  curve: PeriodPoint[];
}
