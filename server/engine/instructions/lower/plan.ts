// What lowering starts from: one layer's loops and keeps, from a loop tree or by default.
import { product } from '../../../../language/model/arithmetic.js';
import type { Span } from '../../../../language/model/problem.js';
import { tensorBits, type Layer, type Tensor } from '../../../../language/model/workload.js';
import type { Nest } from '../../nest/nest.js';
import type { Operand, Role } from '../../nest/operand.js';

/** A tensor in row-major order. Each dimension has a coefficient for each rank. */
export interface Layout {
  name: string;
  role: Role;
  bits: number;
  base: number;
  dimensions: { size: number; coefficients: number[]; offset: number }[];
  /** By rank: how far one step moves the address. */
  strides: number[];
}

export interface Plan {
  layer: Layer;
  /** By rank. */
  sizes: number[];
  /** The inputs, then the output. */
  operands: Layout[];
  loops: { rank: number; by: number; axis?: string }[];
  /** Outermost first. A register keep has no memory. */
  keeps: { operand: number; memory?: string; depth: number }[];
  unit?: string;
  /** Whether its sums were started before it, by another piece of the layer. */
  continues: boolean;
  source?: Span;
}

/** A rank's part in a matrix product: batch, rows of the input, columns of the weights, or the reduction. */
export type RankClass = 'g' | 'm' | 'k' | 'c';

export const indexes = ({ dimensions }: Layout, rank: number): boolean =>
  dimensions.some(({ coefficients }) => coefficients[rank] !== 0);

export const isProduct = ({ layer, operands }: Plan): boolean =>
  layer.operations.join() === 'mac' && operands.length === 3;

/** Of a product's two inputs: the one that streams, then the one that stays. */
export function factorsOf({ operands }: Plan): [number, number] {
  return operands[0].role === 'weight' && operands[1].role !== 'weight' ? [1, 0] : [0, 1];
}

export function classesOf(plan: Plan): RankClass[] {
  const { operands, sizes } = plan;
  return sizes.map((_, rank) => {
    if (!indexes(operands.at(-1)!, rank)) return 'c';
    if (!isProduct(plan)) return 'k';
    const [streams, stays] = factorsOf(plan).map((operand) => indexes(operands[operand], rank));
    return streams && stays ? 'g' : stays ? 'k' : 'm';
  });
}

export function sizeOfClass(plan: Plan, extents: number[], wanted: RankClass): number {
  const classes = classesOf(plan);
  return product(extents.filter((_, rank) => classes[rank] === wanted));
}

/** The elements that a tile of these extents touches, padding included. */
export function volumeOf({ dimensions }: Layout, extents: number[]): number {
  return product(
    dimensions.map(({ size, coefficients }) => {
      const reach = coefficients.reduce((sum, times, rank) => sum + Math.abs(times) * (extents[rank] - 1), 1);
      return Math.min(size, reach, product(extents.filter((_, rank) => coefficients[rank] !== 0)));
    }),
  );
}

function laidOut(operand: Omit<Layout, 'strides'>, start: number): Layout {
  const { dimensions } = operand;
  const pitches = dimensions.map((_, i) => product(dimensions.slice(i + 1).map(({ size }) => size)));
  const weighted = (of: (dimension: Layout['dimensions'][number]) => number): number =>
    dimensions.reduce((sum, dimension, i) => sum + of(dimension) * pitches[i], 0);
  const strides = (dimensions.at(0)?.coefficients ?? []).map((_, rank) => weighted((own) => own.coefficients[rank]));
  return { ...operand, base: start + weighted(({ offset }) => offset), strides };
}

/** Gives each tensor addresses of its own, with room for its padding. They are the same in every memory. */
export class AddressSpace {
  private readonly starts = new Map<string, number>();
  private end = 0;

  startOf(tensor: Tensor): number {
    const [{ name }, room] = [tensor, tensorBits(tensor)];
    if (!this.starts.has(name)) {
      this.starts.set(name, this.end + room);
      this.end += 3 * room;
    }
    return this.starts.get(name)!;
  }
}

/** The layer without loops or keeps. */
export function barePlan(layer: Layer, operands: Operand[], space: AddressSpace): Plan {
  const layouts = operands.map(({ tensor, role, bits }) => {
    const { indices } = role === 'output' ? layer.output : layer.inputs.find((input) => input.tensor === tensor.name)!;
    const dimensions = indices.map(({ terms, offset }, i) => ({
      size: tensor.shape[i],
      coefficients: layer.ranks.map(({ name }) => terms.find(({ rank }) => rank === name)?.coefficient ?? 0),
      offset,
    }));
    return laidOut({ name: tensor.name, role, bits, base: 0, dimensions }, space.startOf(tensor));
  });
  const sizes = layer.ranks.map(({ size }) => size);
  return { layer, sizes, operands: layouts, loops: [], keeps: [], continues: false, source: layer.source };
}

export function planOfNest(nest: Nest, space: AddressSpace, isRegisterFile: (path: string) => boolean): Plan {
  return {
    ...barePlan(nest.layer, nest.operands, space),
    loops: nest.loops,
    keeps: nest.keeps.map(({ operand, memory: { path }, depth }) => {
      return { operand, memory: isRegisterFile(path) ? undefined : path, depth };
    }),
    unit: nest.unit.path,
  };
}

/** The ranks of a plan after im2col. */
export const [G, M, K, C] = [0, 1, 2, 3];

/** The layer as matrices over four ranks. A window's elements are repeated, and the repeating is not costed. */
export function im2col(plan: Plan): Plan {
  const classes = classesOf(plan);
  const order = ['g', 'm', 'k', 'c'] as const;
  const sizes = order.map((wanted) => sizeOfClass(plan, plan.sizes, wanted));
  const operands = plan.operands.map((operand, i) => {
    const uses = isProduct(plan)
      ? i === 2
        ? [G, M, K]
        : i === factorsOf(plan)[0]
          ? [G, M, C]
          : [G, C, K]
      : [K, C].filter((own) => classes.some((kind, rank) => kind === order[own] && indexes(operand, rank)));
    const dimensions = uses.map((own) => {
      return { size: sizes[own], coefficients: order.map((_, rank) => Number(rank === own)), offset: 0 };
    });
    return laidOut({ ...operand, dimensions }, operand.base);
  });
  return { ...plan, sizes, operands };
}

/** Keeps each operand in registers, just inside the last loop that changes it. */
export function withRegisterKeeps(plan: Plan): Plan {
  const keeps = plan.operands.map((layout, operand) => ({
    operand,
    depth: plan.loops.findLastIndex(({ rank, axis }) => !axis && plan.sizes[rank] > 1 && indexes(layout, rank)) + 1,
  }));
  return { ...plan, keeps };
}

function largestDivisor(size: number, most: number): number {
  let divisor = Math.min(size, most);
  while (size % divisor !== 0) divisor--;
  return divisor;
}

/**
 * Weight stationary, with the input channels down the first axis and the output channels along the second, each unrolled
 * by its largest divisor that fits (Lübeck et al., sections 5 and 7.3). A layer without weights is output stationary.
 */
export function scalarPlan(plan: Plan, axes: { name: string; size: number }[]): Plan {
  const { sizes, operands, layer } = plan;
  const classes = classesOf(plan);
  const ranks = sizes.map((_, rank) => rank).filter((rank) => sizes[rank] > 1);
  const channel = (name: string): number | undefined => ranks.find((rank) => layer.ranks[rank].name === name);
  const first = (kind: RankClass): number | undefined => ranks.find((rank) => classes[rank] === kind);
  const hasChannels = layer.ranks.some(({ name }, rank) => name === 'c' && classes[rank] === 'c');
  const inward = isProduct(plan) ? (hasChannels ? channel('c') : first('c')) : undefined;
  const outward = (isProduct(plan) ? undefined : channel('g')) ?? first('k') ?? first('g');
  const spread = (axes.length === 1 ? [outward] : [inward, outward]).flatMap((rank, i) => {
    const axis = axes.at(i);
    return rank === undefined || !axis ? [] : { rank, by: largestDivisor(sizes[rank], axis.size), axis: axis.name };
  });
  const stays = operands[isProduct(plan) ? factorsOf(plan)[1] : operands.length - 1];
  const temporal = [
    ...ranks.filter((rank) => indexes(stays, rank)),
    ...ranks.filter((rank) => !indexes(stays, rank)),
  ].map((rank) => ({ rank, by: spread.find((loop) => loop.rank === rank)?.by ?? 1 }));
  return withRegisterKeeps({ ...plan, loops: [...temporal, ...spread.map((loop) => ({ ...loop, by: 1 }))] });
}
