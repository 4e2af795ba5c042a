import { product } from './arithmetic.js';
import type { Hardware } from './hardware.js';
import type { Method } from './methods.js';
import type { Problem, Span } from './problem.js';
import type { SearchSettings } from './settings.js';
import { isDense, type Dataflow, type Pruning, type SystolicSettings } from './systolic.js';
import type { Workload } from './workload.js';

/** A name as the user wrote it, to be resolved against a layer or the hardware. */
export interface Name {
  text: string;
  source?: Span;
}

export interface LoopStatement {
  kind: 'loop';
  rank: Name;
  /** `by` gives the tile's size and `in` the number of tiles. */
  split: 'by' | 'in';
  amount: number | '?';
  /** Present on a `parallel` loop. */
  axis?: Name;
  source?: Span;
}

export interface KeepStatement {
  kind: 'keep';
  tensor: Name;
  memory: Name;
  afresh: boolean;
  /** Whether an element takes room only from its first use to its last. */
  rolling?: boolean;
  source?: Span;
}

export interface ComputeStatement {
  kind: 'compute';
  layer: Name;
  unit: Name;
  dataflow?: Dataflow;
  /** How many cores of a mesh it gets. */
  cores?: number;
  source?: Span;
}

export interface AutoStatement {
  kind: 'auto';
  layer?: Name;
  source?: Span;
}

export const FUSED_MODES = ['sequence', 'share', 'concurrent', 'pipeline'] as const;
export type FusedMode = (typeof FUSED_MODES)[number];

/** On a mesh: branches that take the same cores in turn, and branches that share the cores out. */
export const CUT_MODES = ['temporal', 'spatial'] as const;
export type CutMode = (typeof CUT_MODES)[number];

export interface BranchStatement {
  kind: 'branch';
  mode: 'separately' | FusedMode | CutMode;
  /** How many cores of a mesh it gets. */
  cores?: number;
  /** Whether the branches' own keeps never hold anything over. */
  afresh?: boolean;
  branches: Statement[][];
  source?: Span;
}

/** A node of the loop tree. Each covers the statements that follow it in its block. */
export type Statement = LoopStatement | KeepStatement | ComputeStatement | AutoStatement | BranchStatement;

export type Objective =
  | {
      kind: (typeof TOTAL_FIGURES)[number];
      /** Of energy and latency in `edp`, if they are not 1. */ exponents?: [number, number];
    }
  | {
      kind: 'weighted';
      text: string;
      perPj: number;
      perCycle: number;
      perMm2: number;
      constant: number;
      isSize?: boolean;
    };

export const TOTAL_FIGURES = ['energy', 'latency', 'edp', 'area', 'power', 'idle'] as const;
export const LAYER_FIGURES = ['computeCycles', 'stallCycles', 'utilisation'] as const;
export const MEMORY_FIGURES = ['peak', 'traffic', 'energy'] as const;

/** A total holds for the whole workload; the others hold for each layer. */
export type Figure =
  | { scope: 'total'; name: (typeof TOTAL_FIGURES)[number] }
  | { scope: 'layer'; name: (typeof LAYER_FIGURES)[number] }
  | { scope: 'memory'; name: (typeof MEMORY_FIGURES)[number]; memory: string };

export interface Requirement {
  figure: Figure;
  relation: '<' | '<=' | '>' | '>=';
  /** In pJ, cycles, bits or mm², or their product. */
  limit: number;
  text: string;
  source?: Span;
}

/** Narrows what the mapper may choose. Tensors are given by role or by name. */
export type Constraint = { layers?: Name[]; source?: Span } & (
  | { kind: 'unroll'; axis: Name; factors: { rank: Name; factor: number | '?' }[] }
  | { kind: 'order'; ranks: Name[] }
  | { kind: 'tile'; memory: Name; sizes: { rank: Name; size: number }[] }
  | { kind: 'stationary'; tensor: Name }
  | { kind: 'place'; tensors: Name[]; memory: Name; kept: boolean }
);

/** One accelerator of a sweep, with the goal in its own units: a limit in seconds depends on its clock. */
export interface Design {
  hardware: Hardware;
  /** Arguments as they would be written: a number, or text such as `16 KiB`. */
  parameters: Record<string, number | string>;
  objectives: Objective[];
  requirements: Requirement[];
  /** Present where the workload's parameters are swept too. It replaces the study's own, which is the first of them. */
  variant?: Pick<Study, 'workload' | 'workloadParameters'>;
  /** For generated hardware: its declaration as text, where its classes come from, and each operand's memories. */
  generated?: { text: string; uses: { source?: Span }[]; chains: Record<string, string> };
  /** `swept` names the settings that were given as lists. */
  pruning?: Pruning & { swept: (keyof Pruning)[] };
}

/** Every combination of the values that a study lists. The first axis varies slowest. */
export interface DesignSpace {
  /** The values of an axis that `isNominal` have no order. */
  axes: { name: string; values: (number | string)[]; isNominal?: boolean }[];
  /** Builds a design anew, or gives the condition that rules it out. Throws if it is faulty. No thread can take this. */
  designAt(index: number): Design | Problem;
}

/** One of several workloads that the same hardware runs. The weights add up to 1. */
export interface Weighted extends Pick<Study, 'workload' | 'workloadParameters'> {
  weight: number;
}

/** A mapping or an exploration: everything that the engine needs to give a report. */
export interface Study {
  name: string;
  kind: 'mapping' | 'exploration';
  workload: Workload;
  workloadParameters: Record<string, number | string>;
  /** Where there is a `space`, only some of its designs. */
  designs: Design[];
  /** Present for a sweep, unless one search takes all its designs together. */
  space?: DesignSpace;
  /** Present if there are several workloads, of which the first is `workload`. */
  mix?: Weighted[];
  /** For an exploration that names no accelerator. Its designs are the built-in `OneBuffer` at each size. */
  isBare?: boolean;
  /** An exploration's tree is a lone `auto`. */
  tree: Statement[];
  constraints: Constraint[];
  settings: SearchSettings;
  systolic?: SystolicSettings;
  /** Present if it is scheduled by something other than loop trees, layer after layer. */
  method?: Method;
  source?: Span;
}

export function workloadOn(study: Study, { variant }: Design): NonNullable<Design['variant']> {
  return variant ?? study;
}

/** What tells a design from the others of its sweep. */
export function parametersOf({ variant, parameters, pruning, generated }: Design): Design['parameters'] {
  const swept = Object.fromEntries(pruning?.swept.map((name) => [name, pruning[name]]) ?? []);
  return { ...variant?.workloadParameters, ...parameters, ...swept, ...generated?.chains };
}

export function hasAuto(tree: Statement[]): boolean {
  return tree.some(
    (statement) => statement.kind === 'auto' || (statement.kind === 'branch' && statement.branches.some(hasAuto)),
  );
}

/** Whether the tree leaves anything to the mapper. */
export function isOpen(tree: Statement[]): boolean {
  return tree.some(
    (statement) =>
      statement.kind === 'auto' ||
      (statement.kind === 'loop' && statement.amount === '?') ||
      (statement.kind === 'branch' && statement.branches.some(isOpen)),
  );
}

/** The longest kernel that is evaluated outside a worker. */
export const MOST_INSTRUCTIONS_AT_ONCE = 100_000;

/** Whether the figures come from instructions alone. */
export function runsInstructions({ workload, settings }: Study): boolean {
  return workload.kernel !== undefined || settings.level === 'instructions';
}

/** Beyond this many, counting a sparse dataflow takes too long for a keystroke. */
const MOST_QUICK_WEIGHTS = 250_000;

export function hasSparseArray({ units }: Hardware): boolean {
  return units.some(({ systolic }) => systolic?.dataflows.every(isDense) === false);
}

function hasManySparseWeights({ designs, workload }: Study): boolean {
  if (!hasSparseArray(designs[0].hardware)) return false;
  const seconds = new Set(workload.layers.map(({ inputs }) => inputs.at(1)?.tensor));
  const weights = workload.tensors.filter(({ role, name }) => role === 'weight' || seconds.has(name));
  return weights.reduce((sum, { shape }) => sum + product(shape), 0) > MOST_QUICK_WEIGHTS;
}

export function isSweep({ designs, space }: Study): boolean {
  return designs.length > 1 || space !== undefined;
}

/** Where its accelerator and its workloads are declared. */
export function sourcesOf({ designs, workload, mix = [] }: Study): Span[] {
  return [designs[0].hardware, workload, ...(designs[0].generated?.uses ?? []), ...mix.map((own) => own.workload)].map(
    ({ source }) => source!,
  );
}

/** A search so short that the editor starts it at each edit, in a thread. */
export const isBriefSearch = (study: Study): boolean => Boolean(study.method?.searches) && !needsSearch(study);

export function needsSearch(study: Study): boolean {
  if (study.space) return true;
  if (study.method) return study.method.isLong || study.designs.length > 1 || study.kind === 'exploration';
  const { kernel } = study.workload;
  if (kernel ? kernel.length > MOST_INSTRUCTIONS_AT_ONCE : study.settings.level !== 'loops') return true;
  return study.designs.length > 1 || isOpen(study.tree) || hasManySparseWeights(study);
}
