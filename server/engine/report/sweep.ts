// The part of a report that describes a design space.

/** A design at its best in the first objective. For one that is `excluded`, the figures are lower bounds. */
export interface SweptDesign {
  /** By axis: an index into its values. */
  at: number[];
  status: 'front' | 'mapped' | 'excluded';
  energyPj: number;
  latencyCycles: number;
  latencySeconds: number;
  areaMm2: number;
  /** By objective. */
  values: number[];
}

export interface SweepReport {
  strategy: 'exact' | 'exhaustive' | 'genetic' | 'random';
  /** The values of an axis that `isNominal` have no order. */
  axes: { name: string; values: (number | string)[]; isNominal?: boolean }[];
  objectives: string[];
  /** Those of them whose values are bits. */
  sizes: string[];
  /** In objectives' values, time counts in cycles of this clock, which is the first design's. */
  clockHz: number;
  /** `excluded` by a bound; `ruledOut` by a condition or the limit on area. The rest of the space was not tried. */
  counts: { mapped: number; excluded: number; ruledOut: number; infeasible: number };
  /** Where the design that the report describes lies. */
  best: number[];
  /** Up to 4,000 of those mapped or excluded, with all of the front and the neighbours of the best. */
  designs: SweptDesign[];
  /** With several workloads: each on the best design. The front has their means, and the rest of the report the first. */
  workloads?: { name: string; weight: number; energyPj: number; latencyCycles: number }[];
}
