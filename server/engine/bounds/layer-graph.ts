import type { Access, Layer, Tensor, Workload } from '../../../language/model/workload.js';
import type { Dag } from '../search/dag.js';

/** A tensor that a layer reads. A part of a concatenation has the indices of the whole, which is joined along `axis`. */
export interface Read {
  tensor: Tensor;
  access: Access;
  axis?: number;
}

/** A workload's layers as nodes. */
export class LayerGraph implements Dag {
  readonly layers: Layer[];
  readonly outputs: Tensor[];
  readonly reads: Read[][];
  readonly predecessors: number[][];
  readonly neighbours: number[][];
  readonly writers: Map<Tensor, number>;
  readonly readers = new Map<Tensor, number[]>();
  private readonly tensors: Map<string, Tensor>;
  /** For each layer, those whose results reach it through an operator that has no layer. */
  private readonly barriers: number[][];
  /** What must reach the outermost memory however the layers are grouped. */
  private readonly exported: Set<Tensor>;

  /** Unless concatenations are read as their parts, they stand between groups like any operator without a layer. */
  constructor({ layers, tensors }: Workload, readsParts = true) {
    this.tensors = new Map(tensors.map((tensor) => [tensor.name, tensor]));
    const named = (name: string): Tensor => this.tensors.get(name)!;
    const sourcesOf = ({ madeFrom }: Tensor): Tensor[] => madeFrom?.tensors.map(named) ?? [];
    this.layers = layers;
    this.outputs = layers.map(({ output }) => named(output.tensor));
    this.writers = new Map(this.outputs.map((tensor, node) => [tensor, node]));
    this.reads = layers.map(({ inputs }) =>
      inputs.flatMap((access): Read[] => {
        const tensor = named(access.tensor);
        const axis = readsParts ? tensor.madeFrom?.axis : undefined;
        return axis === undefined
          ? [{ tensor, access }]
          : sourcesOf(tensor).map((part) => ({ tensor: part, access, axis }));
      }),
    );
    const read = this.reads.map((reads) => [...new Set(reads.map(({ tensor }) => tensor))]);
    read.forEach((list, node) => list.forEach((t) => this.readers.set(t, [...(this.readers.get(t) ?? []), node])));
    const writersOf = (list: Tensor[]): number[] => list.flatMap((tensor) => this.writers.get(tensor) ?? []);
    this.barriers = read.map((list) => writersOf(list.flatMap(sourcesOf)));
    this.predecessors = read.map((list, node) => [...new Set([...writersOf(list), ...this.barriers[node]])]);
    this.neighbours = read.map((list, node) => {
      const activations = [...list.filter(({ role }) => role !== 'weight'), this.outputs[node]];
      const users = [...writersOf(list), ...activations.flatMap((tensor) => this.readers.get(tensor) ?? [])];
      return [...new Set(users)].filter((other) => other !== node);
    });
    const results = this.outputs.filter((tensor) => tensor.role === 'output' || !this.readers.has(tensor));
    const inputs = new Set(layers.flatMap((layer) => layer.inputs.map(({ tensor }) => tensor)));
    const unread = tensors.filter(({ name }) => !inputs.has(name));
    this.exported = new Set([...results, ...[...read.flat(), ...unread].flatMap(sourcesOf)]);
  }

  /** Whether no operator without a layer stands between any two of the layers. */
  canFuse(nodes: number[]): boolean {
    return !nodes.some((node) => this.barriers[node].some((before) => nodes.includes(before)));
  }

  /** These layers alone. What others need of them is marked as output. */
  workloadOf(nodes: number[]): Workload {
    const layers = nodes.map((node) => this.layers[node]);
    const names = new Set(layers.flatMap(({ inputs, output }) => [...inputs, output].map(({ tensor }) => tensor)));
    const leaving = nodes.filter((node) => this.leaves(node, nodes)).map((node) => this.outputs[node]);
    const tensors = [...names]
      .map((name) => this.tensors.get(name)!)
      .map((tensor): Tensor => (leaving.includes(tensor) ? { ...tensor, role: 'output' } : tensor));
    return { name: '', layers, tensors, notCosted: [] };
  }

  /** Whether anything but these layers needs the result of one of them. */
  leaves(node: number, nodes: number[]): boolean {
    const tensor = this.outputs[node];
    return this.exported.has(tensor) || this.readers.get(tensor)!.some((reader) => !nodes.includes(reader));
  }
}
