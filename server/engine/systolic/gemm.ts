import { product } from '../../../language/model/arithmetic.js';
import { valueReader } from '../../../language/model/weight-values.js';
import type { Layer, Rank, Tensor, Workload } from '../../../language/model/workload.js';
import { operandsOf, type Operand, type Role } from '../nest/operand.js';

/** `groups` products of weights (`filters` × `depth`) with inputs (`depth` × `pixels`). */
export interface GemmShape {
  groups: number;
  filters: number;
  depth: number;
  pixels: number;
}

/** A layer after im2col. */
export interface Gemm extends GemmShape {
  layer: Layer;
  operands: Record<Role, Operand>;
  /** The layer's ranks that make up each size, the first varying slowest. */
  ranks: Record<keyof GemmShape, Rank[]>;
}

/** By the operands that a rank indexes. */
const SIZES: Record<string, keyof GemmShape | undefined> = {
  'input weight output': 'groups',
  'weight output': 'filters',
  'input weight': 'depth',
  'input output': 'pixels',
};
const ORDER = ['input', 'weight', 'output'] as const;

/** Absent unless the layer sums products of an input and a weight, with windows only in the input. */
export function gemmOf(workload: Pick<Workload, 'tensors'>, layer: Layer): Gemm | undefined {
  if (layer.operations.join() !== 'mac' || layer.inputs.length !== 2) return undefined;
  const all = operandsOf(workload, layer);
  const [input, weight, output] = ORDER.map((role) => all.find((operand) => operand.role === role));
  if (!input || !weight || !output) return undefined;
  const operands = { input, weight, output };
  const ranks: Gemm['ranks'] = { groups: [], filters: [], depth: [], pixels: [] };
  for (const [i, rank] of layer.ranks.entries()) {
    if (rank.size === 1) continue;
    const size = SIZES[ORDER.filter((role) => operands[role].rankKinds[i] !== 'idle').join(' ')];
    if (!size || weight.rankKinds[i] === 'window' || output.rankKinds[i] === 'window') return undefined;
    ranks[size].push(rank);
  }
  const sizeOf = (own: Rank[]): number => product(own.map(({ size }) => size));
  const [groups, filters, depth, pixels] = [ranks.groups, ranks.filters, ranks.depth, ranks.pixels].map(sizeOf);
  return { layer, operands, ranks, groups, filters, depth, pixels };
}

export function macsOf({ groups, filters, depth, pixels }: GemmShape): number {
  return groups * filters * depth * pixels;
}

/** Where in the weight tensor each value of these ranks leads. */
function offsetsOf({ layer }: Gemm, { name, shape }: Tensor, ranks: Rank[], isFirst = false): number[] {
  const { indices } = layer.inputs.find(({ tensor }) => tensor === name)!;
  const along = (amountOf: (index: (typeof indices)[number]) => number): number =>
    indices.reduce((sum, index, d) => sum + amountOf(index) * product(shape.slice(d + 1)), 0);
  return ranks.reduce(
    (offsets, rank) => {
      const stride = along(({ terms }) => terms.find((term) => term.rank === rank.name)?.coefficient ?? 0);
      return offsets.flatMap((offset) => Array.from({ length: rank.size }, (_, i) => offset + i * stride));
    },
    [isFirst ? along(({ offset }) => offset) : 0],
  );
}

export type Weights = (group: number, filter: number, column: number) => number;

/** The weight matrices' elements, if a file gave them. */
export function weightsOf(gemm: Gemm): Weights | undefined {
  const { tensor } = gemm.operands.weight;
  if (!tensor.values) return undefined;
  const values = valueReader(tensor.values);
  const groups = offsetsOf(gemm, tensor, gemm.ranks.groups, true);
  const [filters, columns] = [gemm.ranks.filters, gemm.ranks.depth].map((ranks) => offsetsOf(gemm, tensor, ranks));
  return (group, filter, column) => values(groups[group] + filters[filter] + columns[column]);
}
