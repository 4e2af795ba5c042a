// A workload as a mesh sees it: who reads whom, which rank counts the samples, and which ranks can be shared out.
import type { Access, Index, Layer, Tensor, Workload } from '../../../language/model/workload.js';

/** One dimension of a tensor, indexed by ranks in their layer's order. */
export interface Dimension {
  size: number;
  offset: number;
  terms: [rank: number, coefficient: number][];
}

/** What a layer reads or writes of one tensor. Each part of a concatenation is an operand of its own. */
export interface Operand {
  tensor: string;
  dimensions: Dimension[];
  bytesPerElement: number;
  /** Whether all samples use the same elements. */
  isWeight: boolean;
  /** The layer whose result it is, or -1. */
  producer: number;
}

export interface Task {
  layer: Layer;
  /** The rank that counts the samples, or -1 if the batch is 1. */
  batchRank: number;
  /** The ranks whose pieces give disjoint boxes of the result. */
  splittable: number[];
  operands: Operand[];
  output: Operand;
  /** The layers that it waits for. Those that are no operand's producer reach it through DRAM. */
  after: number[];
  /** The operands of other layers that read its result. */
  readers: number;
  /** Whether its result goes to DRAM wherever its readers are. */
  isStored: boolean;
}

export interface Network {
  workload: Workload;
  batch: number;
  tasks: Task[];
}

const plainRank = (index?: Index): string | undefined =>
  index?.terms.length === 1 && index.terms[0].coefficient === 1 && index.offset === 0 ? index.terms[0].rank : undefined;

const uses = (indices: Index[], rank?: string): boolean =>
  indices.some(({ terms }) => terms.some((term) => term.rank === rank));

/** The size of the first dimension, if every layer treats its entries alike and apart. Otherwise 1. */
function batchOf(layers: Layer[], named: Map<string, Tensor>, isMade: (tensor: Tensor) => boolean): number {
  const batch = named.get(layers[0].output.tensor)!.shape[0] ?? 1;
  const isApart = ({ ranks, output, inputs }: Layer): boolean => {
    const rank = plainRank(output.indices[0]);
    const follows = ({ tensor: name, indices }: Access): boolean => {
      const tensor = named.get(name)!;
      if (!uses(indices, rank)) return !isMade(tensor);
      const isFirst = plainRank(indices[0]) === rank && !uses(indices.slice(1), rank);
      return isFirst && tensor.shape[0] === batch && tensor.role !== 'weight';
    };
    return ranks.some(({ name, size }) => name === rank && size === batch) && [output, ...inputs].every(follows);
  };
  return layers.every(isApart) ? batch : 1;
}

function splittableOf({ ranks }: Layer, { dimensions }: Operand): number[] {
  const count = (rank: number): number => dimensions.filter(({ terms }) => terms.some(([own]) => own === rank)).length;
  return dimensions.flatMap(({ terms }) => {
    const [outer, ...inner] = terms.filter(([rank]) => ranks[rank].size > 1).sort((a, b) => b[1] - a[1]);
    const span = inner.reduce((sum, [rank, step]) => sum + Math.abs(step) * (ranks[rank].size - 1), 0);
    return outer && outer[1] > span && count(outer[0]) === 1 ? outer[0] : [];
  });
}

export function networkOf(workload: Workload): Network {
  const { layers, tensors } = workload;
  const named = new Map(tensors.map((tensor) => [tensor.name, tensor]));
  const producers = new Map(layers.map(({ output }, i) => [output.tensor, i]));
  const batch = batchOf(layers, named, ({ name, madeFrom }) => producers.has(name) || madeFrom !== undefined);
  const tasks = layers.map((layer): Task => {
    const rankAt = (name?: string): number => layer.ranks.findIndex((rank) => rank.name === name);
    const sample = batch > 1 ? plainRank(layer.output.indices[0]) : undefined;
    const operandOf = ({ name, shape, type, role }: Tensor, indices: Index[], axis = -1, start = 0): Operand => ({
      tensor: name,
      dimensions: indices.map(({ terms, offset }, i) => ({
        size: shape[i],
        offset: i === axis ? offset - start : offset,
        terms: terms.map(({ rank, coefficient }) => [rankAt(rank), coefficient]),
      })),
      bytesPerElement: type.bits / 8,
      isWeight: role === 'weight' || (batch > 1 && !uses(indices, sample)),
      producer: producers.get(name) ?? -1,
    });
    const operands = layer.inputs.flatMap(({ tensor, indices }) => {
      const { tensors: parts = [], axis } = named.get(tensor)!.madeFrom ?? {};
      if (axis === undefined) return operandOf(named.get(tensor)!, indices);
      let start = 0;
      return parts.map((name) => {
        const part = named.get(name)!;
        start += part.shape[axis];
        return operandOf(part, indices, axis, start - part.shape[axis]);
      });
    });
    const sources = layer.inputs.flatMap(({ tensor }) => [tensor, ...(named.get(tensor)!.madeFrom?.tensors ?? [])]);
    const result = named.get(layer.output.tensor)!;
    const output = operandOf(result, layer.output.indices);
    return {
      layer,
      batchRank: rankAt(sample),
      splittable: splittableOf(layer, output),
      operands,
      output,
      after: [...new Set(sources.flatMap((name) => producers.get(name) ?? []))],
      readers: 0,
      isStored: result.role === 'output',
    };
  });
  for (const { producer } of tasks.flatMap(({ operands }) => operands)) if (producer >= 0) tasks[producer].readers++;
  const rearranged = new Set(
    tensors.flatMap(({ madeFrom }) => (madeFrom?.axis === undefined && madeFrom?.tensors) || []),
  );
  for (const task of tasks) task.isStored ||= task.readers === 0 || rearranged.has(task.output.tensor);
  return { workload, batch, tasks };
}
