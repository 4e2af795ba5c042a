// Self-addressing memories around an array of chained PEs, after Sultan's thesis on HERO, chapters 5 and 6.
import type { Span } from './problem.js';

export interface DescriptorsMethod {
  kind: 'descriptors';
}

/** What a `Sam` has besides what any memory has. */
export interface Sam {
  path: string;
  accessPj: number;
  buffersLines: boolean;
  programLength?: number;
}

export interface ChainedUnit {
  path: string;
  kernels: number[];
  isVertical: boolean;
  source?: Span;
}

/** As declared. Only `schedule = descriptors` needs them to make a whole. */
export interface Addressing {
  sams: Sam[];
  units: ChainedUnit[];
}
