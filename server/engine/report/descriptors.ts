import type { Span } from '../../../language/model/problem.js';

/**
 * Emits `yCount` rows of `xCount` addresses, one in a cycle, adding `xModify` after each. After a row, `generate` also
 * adds `yModify`, and `stutter` idles for `yModify` cycles.
 */
export interface Burst {
  kind: 'generate' | 'stutter';
  start: number;
  xCount: number;
  xModify: number;
  yCount: number;
  yModify: number;
}

export type Descriptor = Burst | { kind: 'wait'; cycles: number } | { kind: 'suspend' };

/** Stands for `count` copies of its body, each with starts that are `step` above the last one's. */
export interface Repeat {
  kind: 'repeat';
  count: number;
  step: number;
  body: ProgramStep[];
}

export type ProgramStep = Descriptor | Repeat;

export const SAM_ROLES = ['inputs', 'lines', 'sums', 'weights', 'dram'] as const;
export type SamRole = (typeof SAM_ROLES)[number];

/** What the address generator of one port runs. */
export interface PortProgram {
  role: 'inputs' | 'lines' | 'sums';
  /** The channel or the filter, among those that run at once. */
  lane: number;
  /** Of a line buffer: the kernel's row that it feeds. */
  line?: number;
  port: 'read' | 'write';
  steps: ProgramStep[];
}

/** A convolution of stride 1 without padding, whose maps all fit on chip. Its programs follow from this alone. */
export interface PassShape {
  kernel: number;
  /** Of an input map as it is stored. */
  rows: number;
  columns: number;
  outputColumns: number;
  channels: number;
  filters: number;
  channelsAtOnce: number;
  filtersAtOnce: number;
  /** The PEs that a partial sum goes through. */
  chain: number;
}

export interface PassReport {
  shape: PassShape;
  /** How many of the layer's passes have this shape. The figures are those of one. */
  times: number;
  tiles: number;
  cycles: number;
  /** Of all its generators, and of the one with most. */
  descriptors: number;
  longestProgram: number;
  /** Those of the first channel and filter, and the last channel's reads. `export --format descriptors` has them all. */
  programs: PortProgram[];
}

/** In words. Those to and from DRAM are included. */
export type SamAccesses = Record<SamRole, { reads: number; writes: number }>;

export interface DescriptorLayer {
  name: string;
  op: string;
  macs: number;
  startCycle: number;
  /** Those of its passes, and the next three. */
  cycles: number;
  /** For lowering and lifting. */
  hostCycles: number;
  /** In which the array waits for DRAM to be read, and written. 0 unless that has a bandwidth. */
  loadCycles: number;
  storeCycles: number;
  /** Why it is lowered to a 1×1 convolution, if it is. */
  lowered?: string;
  /** It has a pass for each combination. `maps` are samples, or the stretches of a 1×1 convolution's pixels. */
  parts: { groups: number; maps: number; filters: number; channels: number };
  passes: PassReport[];
  accesses: SamAccesses;
  dramBits: number;
  energyPj: number;
  source?: Span;
}

export interface SamReport {
  role: SamRole;
  path: string;
  /** Null for DRAM, whose accesses are in the words of the memory at the other end. */
  wordBits: number | null;
  /** Of all its banks. Null if unlimited. */
  words: number | null;
  reads: number;
  writes: number;
  energyPj: number;
  source?: Span;
}

export interface DescriptorsReport {
  kind: 'descriptors';
  array: { path: string; filters: number; channels: number; source?: Span };
  memories: SamReport[];
  layers: DescriptorLayer[];
}

/** A sum over a program's descriptors, without unrolling it. */
function total(steps: readonly ProgramStep[], of: (descriptor: Descriptor) => number): number {
  return steps.reduce((sum, step) => sum + (step.kind === 'repeat' ? step.count * total(step.body, of) : of(step)), 0);
}

function durationOf(descriptor: Descriptor): number {
  switch (descriptor.kind) {
    case 'generate':
      return descriptor.yCount * descriptor.xCount;
    case 'stutter':
      return descriptor.yCount * (descriptor.xCount + descriptor.yModify);
    case 'wait':
      return descriptor.cycles;
    case 'suspend':
      return 0;
  }
}

export const cyclesOf = (steps: readonly ProgramStep[]): number => total(steps, durationOf);
export const descriptorCount = (steps: readonly ProgramStep[]): number => total(steps, () => 1);
export const accessCount = (steps: readonly ProgramStep[]): number =>
  total(steps, (own) => ('start' in own ? own.xCount * own.yCount : 0));

/** The descriptors as a generator holds them. */
export function* unrolled(steps: readonly ProgramStep[], offset = 0): Generator<Descriptor> {
  for (const step of steps) {
    if (step.kind !== 'repeat') yield 'start' in step ? { ...step, start: step.start + offset } : step;
    else for (let i = 0; i < step.count; i++) yield* unrolled(step.body, offset + i * step.step);
  }
}
