import { product } from './arithmetic.js';
import type { Formula } from './formula.js';
import type { Kernel } from './pipeline.js';
import type { Span } from './problem.js';
import type { Program } from './program.js';
import type { TaskGraph } from './tasks.js';
import type { WeightValues } from './weight-values.js';

/** What a tensor is to one layer. */
export const ROLES = ['input', 'weight', 'output'] as const;

export interface ElementType {
  name: string;
  bits: number;
}

export interface Tensor {
  name: string;
  role: 'input' | 'weight' | 'output' | 'tensor';
  shape: number[];
  type: ElementType;
  /** The type of its partial sums, where that differs. */
  accumulate?: ElementType;
  /**
   * For an input that operators without a layer make: the layers' results that it comes from. With `axis` it is just
   * those, side by side along that dimension. Without, it is made in the outermost memory, between groups of layers.
   */
  madeFrom?: { tensors: string[]; axis?: number };
  /** A weight's elements where they matter. The digest tells them apart. */
  values?: WeightValues & { digest: string };
  source?: Span;
}

export interface Rank {
  name: string;
  size: number;
}

/** Σ coefficient × rank + offset. A value outside the tensor is padding. */
export interface Index {
  terms: { rank: string; coefficient: number }[];
  offset: number;
}

export interface Access {
  tensor: string;
  indices: Index[];
}

/** One Einsum. */
export interface Layer {
  name: string;
  /** The short form or ONNX operator that it came from, or `einsum`. */
  op: string;
  ranks: Rank[];
  output: Access;
  inputs: Access[];
  /** What a unit does at each point of the ranks, such as `mac`, or `sub` and `exp`. */
  operations: string[];
  formula: Formula;
  source?: Span;
}

export interface NotCosted {
  name: string;
  op: string;
  reason: string;
}

export interface Workload {
  name: string;
  tensors: Tensor[];
  layers: Layer[];
  notCosted: NotCosted[];
  /** Present on a workload of instructions, which has no layers. */
  kernel?: Kernel;
  /** Present on a workload of tasks, which has no layers of its own. */
  system?: TaskGraph;
  /** Present on a workload that names an ELF file, which has no layers of its own. */
  program?: Program;
  source?: Span;
}

const NAMED_TYPES = new Map([
  ['bool', 1],
  ['bfloat16', 16],
]);

/** `intN`, `uintN`, `floatN`, `bfloat16` or `bool`. */
export function elementType(name: string): ElementType | undefined {
  const bits = NAMED_TYPES.get(name) ?? Number(/^(?:u?int|float)([1-9]\d{0,2})$/.exec(name)?.[1]);
  return bits ? { name, bits } : undefined;
}

export function tensorBits({ shape, type }: Tensor): number {
  return product(shape) * type.bits;
}

/** Points of the layer's iteration space, padded ones included. */
export function pointCount(layer: Layer): number {
  return product(layer.ranks.map((rank) => rank.size));
}

export function macCount(layer: Layer): number {
  return layer.operations.includes('mac') ? pointCount(layer) : 0;
}

export function operationCount(layer: Layer): number {
  return pointCount(layer) * layer.operations.length;
}
