// The settings of a search, with their choices and defaults.

const STRATEGIES = ['exact', 'exhaustive', 'heuristic', 'iterative'] as const;

const TILE_CHOICES = ['usual', 'any', 'dividing'] as const;

/** Which fused schedules an exploration considers. All but `none` and `any` are the spaces of single papers. */
const FUSION_SPACES = [
  'none',
  'any',
  'depthFirst',
  'storeCompute',
  'noRecompute',
  'consumerDriven',
  'matmulPatterns',
] as const;
const OVERLAPS = ['any', 'recompute', 'horizontal', 'cached'] as const;
const FUSED_BRANCHES = ['sequence', 'share', 'pipeline', 'any'] as const;
const FUSION_STRATEGIES = [
  'exact',
  'exhaustive',
  'greedy',
  'depthOrder',
  'annealing',
  'genetic',
  'treeSearch',
] as const;

/** Which model times a study: that of loop trees, that of instructions, or the first and then the second. */
export const LEVELS = ['loops', 'instructions', 'both'] as const;
/** How instructions are timed. `exact` and `whole` agree; the others are baselines. */
export const TIMINGS = ['exact', 'whole', 'fixedPoint', 'fallback', 'roofline'] as const;

/** `exact` passes over the designs that a bound excludes, and `auto` is that unless the designs are too many to list. */
const SWEEPS = ['auto', 'exact', 'exhaustive', 'genetic', 'random'] as const;

/** The settings whose values are words. */
export const SETTING_WORDS = {
  strategy: STRATEGIES,
  tiles: TILE_CHOICES,
  fuse: FUSION_SPACES,
  overlap: OVERLAPS,
  branches: FUSED_BRANCHES,
  fuseStrategy: FUSION_STRATEGIES,
  softmax: ['whole', 'online'] as const,
  level: LEVELS,
  sweep: SWEEPS,
  mean: ['arithmetic', 'geometric'] as const,
  timing: TIMINGS,
};

export type SearchSettings = { [Name in keyof typeof SETTING_WORDS]: (typeof SETTING_WORDS)[Name][number] } & {
  /** The most mappings, whole or partial, that one layer's search may evaluate. */
  budget: number;
  ranksPerAxis: number;
  /** The most layers in a fused group, and the most loops above it. */
  fuseLayers: number;
  fuseLoops: number;
  /** The designs that a genetic or random sweep tries. */
  designs: number;
  seed: number;
};

export const DEFAULT_SETTINGS: SearchSettings = {
  strategy: 'exact',
  budget: 250_000,
  tiles: 'usual',
  ranksPerAxis: 2,
  fuse: 'none',
  overlap: 'any',
  branches: 'sequence',
  fuseStrategy: 'exact',
  softmax: 'whole',
  level: 'loops',
  timing: 'exact',
  fuseLayers: 8,
  fuseLoops: 2,
  sweep: 'auto',
  mean: 'arithmetic',
  designs: 512,
  seed: 1,
};
