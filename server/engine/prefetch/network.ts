// The workload by numbers: who reads whom, and which dimensions run through the network together.
import type { Access, Layer, Tensor, Workload } from '../../../language/model/workload.js';

/** An index expression over the numbers of a layer's ranks. */
export interface Axis {
  terms: { rank: number; step: number }[];
  offset: number;
}

/** All that a layer takes of one tensor. */
export interface Read {
  tensor: Tensor;
  accesses: Axis[][];
  /** The layer that writes it, or −1. */
  producer: number;
  /** The layers whose stores a load of it waits for. */
  sources: number[];
}

export interface Node {
  layer: Layer;
  result: Tensor;
  axes: Axis[];
  reads: Read[];
  consumers: number[];
  /** The layers that must run before it, and those of them whose results reach it only through DRAM. */
  before: number[];
  throughDram: number[];
  isAlwaysStored: boolean;
}

export interface Network {
  workload: Workload;
  nodes: Node[];
  /** Dimensions that one rank indexes have the same family, from layer to layer. */
  familyOf(tensor: Tensor, dimension: number): string;
  /** The families that index a product's weights. */
  channels: Set<string>;
}

function axesOf(layer: Layer, { indices }: Access): Axis[] {
  return indices.map(({ terms, offset }) => ({
    terms: terms.map(({ rank, coefficient }) => ({
      rank: layer.ranks.findIndex(({ name }) => name === rank),
      step: coefficient,
    })),
    offset,
  }));
}

function familiesOf(nodes: Node[]): Pick<Network, 'familyOf' | 'channels'> {
  const parents = new Map<string, string>();
  const rootOf = (key: string): string => {
    let root = key;
    while (parents.has(root)) root = parents.get(root)!;
    if (root !== key) parents.set(key, root);
    return root;
  };
  const familyOf = ({ name }: Tensor, dimension: number): string => rootOf(`${dimension} ${name}`);
  const weighted: [Tensor, number][] = [];
  for (const { layer, result, axes, reads } of nodes) {
    for (const { tensor, accesses } of reads) {
      accesses[0].forEach(({ terms }, from) => {
        const to = axes.findIndex((own) => own.terms.some(({ rank }) => terms.some((term) => term.rank === rank)));
        if (to < 0) return;
        const [a, b] = [familyOf(tensor, from), familyOf(result, to)];
        // A kernel's taps index a transposed convolution's result too, beside a rank that the weights lack.
        if (tensor.role === 'weight') {
          const isOwn = axes[to].terms.every(({ rank }) => terms.some((term) => term.rank === rank));
          if (isOwn && layer.operations.includes('mac')) weighted.push([result, to]);
        } else if (a !== b) parents.set(b, a);
      });
    }
  }
  return { familyOf, channels: new Set(weighted.map(([tensor, dimension]) => familyOf(tensor, dimension))) };
}

export function networkOf(workload: Workload): Network {
  const tensors = new Map(workload.tensors.map((tensor) => [tensor.name, tensor]));
  const writers = new Map(workload.layers.map(({ output }, i) => [output.tensor, i]));
  const sourcesOf = (name: string): number[] =>
    writers.has(name) ? [writers.get(name)!] : (tensors.get(name)?.madeFrom?.tensors.flatMap(sourcesOf) ?? []);
  const nodes = workload.layers.map((layer): Node => {
    const reads = new Map<string, Read>();
    const add = (name: string, axes: Axis[]): void => {
      const tensor = tensors.get(name)!;
      const { axis, tensors: parts = [] } = tensor.madeFrom ?? {};
      if (axis === undefined) {
        if (!reads.has(name))
          reads.set(name, { tensor, accesses: [], producer: writers.get(name) ?? -1, sources: sourcesOf(name) });
        reads.get(name)!.accesses.push(axes);
        return;
      }
      // A concatenation is read where its parts lie.
      let { offset } = axes[axis];
      for (const part of parts) {
        add(part, axes.with(axis, { ...axes[axis], offset }));
        offset -= tensors.get(part)!.shape[axis];
      }
    };
    for (const access of layer.inputs) add(access.tensor, axesOf(layer, access));
    const all = [...reads.values()];
    const result = tensors.get(layer.output.tensor)!;
    return {
      layer,
      result,
      axes: axesOf(layer, layer.output),
      reads: all,
      consumers: [],
      before: all.flatMap(({ sources }) => sources),
      throughDram: all.flatMap(({ producer, sources }) => (producer < 0 ? sources : [])),
      isAlwaysStored: result.role === 'output',
    };
  });
  nodes.forEach(({ reads, throughDram }, i) => {
    for (const { producer } of reads) if (producer >= 0) nodes[producer].consumers.push(i);
    for (const source of throughDram) nodes[source].isAlwaysStored = true;
  });
  for (const node of nodes) node.isAlwaysStored ||= node.consumers.length === 0;
  return { workload, nodes, ...familiesOf(nodes) };
}

/** The layers in the order written, except that each comes after those that it reads. */
export function runningOrder({ nodes }: Network): number[] {
  const order = new Set<number>();
  const visit = (layer: number): void => {
    if (order.has(layer)) return;
    nodes[layer].before.forEach(visit);
    order.add(layer);
  };
  nodes.forEach((_, layer) => visit(layer));
  return [...order];
}
