import type { Formula } from './formula.js';
import { LIMITS } from './limits.js';
import { fail, type Span } from './problem.js';
import type { Access, ElementType, Index, Layer, NotCosted, Rank, Tensor, Workload } from './workload.js';

/** Collects a workload's tensors and layers. */
export class Graph {
  readonly tensors = new Map<string, Tensor>();
  readonly layers = new Map<string, Layer>();
  readonly notCosted: NotCosted[] = [];

  addTensor(tensor: Tensor): Tensor {
    if (this.tensors.has(tensor.name)) {
      fail('duplicate', `There are two tensors named ${tensor.name}. Rename one.`, tensor.source);
    }
    this.tensors.set(tensor.name, tensor);
    return tensor;
  }

  addLayer(layer: Layer): void {
    if (this.layers.has(layer.name))
      fail('duplicate', `There are two layers named ${layer.name}. Rename one.`, layer.source);
    if (this.layers.size >= LIMITS.layers) {
      fail('too-large', `The workload has more than ${LIMITS.layers} layers. Split it, or repeat less.`, layer.source);
    }
    this.layers.set(layer.name, layer);
  }

  toWorkload(name: string, source?: Span): Workload {
    const { notCosted } = this;
    return { name, tensors: [...this.tensors.values()], layers: [...this.layers.values()], notCosted, source };
  }
}

/** What every layer that a short form or an imported operator makes has in common. */
export interface Site {
  graph: Graph;
  name: string;
  op: string;
  /** The name of the result. */
  result: string;
  type: ElementType;
  accumulate?: ElementType;
  source?: Span;
}

/** An index from ranks and their coefficients. */
export function at(terms: Record<string, number>, offset = 0): Index {
  return { terms: Object.entries(terms).map(([rank, coefficient]) => ({ rank, coefficient })), offset };
}

export function access(tensor: Tensor, indices: Index[]): Access {
  return { tensor: tensor.name, indices };
}

export interface Einsum {
  ranks: Rank[];
  shape: number[];
  indices: Index[];
  inputs: Access[];
  operations: string[];
  formula: Formula;
}

/** Adds a layer and its result. Ranks are listed even if their size is 1, so that a mapping can name them. */
export function emit(site: Site, { ranks, shape, indices, inputs, operations, formula }: Einsum): Tensor {
  const { graph, name, op, type, source } = site;
  if (shape.some((size) => size < 1)) {
    fail('shape', `${name} would have the shape [${shape.join(', ')}]. Use a smaller kernel, or more padding.`, source);
  }
  const accumulate = operations.includes('mac') ? site.accumulate : undefined;
  const result = graph.addTensor({ name: site.result, role: 'tensor', shape, type, accumulate, source });
  graph.addLayer({ name, op, ranks, output: access(result, indices), inputs, operations, formula, source });
  return result;
}

/** The site of one of several layers that make up an operator. */
export function partOf(site: Site, suffix: string): Site {
  return { ...site, name: `${site.name}_${suffix}`, result: `${site.result}_${suffix}` };
}

/** One index for each rank. */
export const plain = (ranks: Rank[]): Index[] => ranks.map(({ name }) => at({ [name]: 1 }));
export const sizes = (ranks: Rank[]): number[] => ranks.map(({ size }) => size);
