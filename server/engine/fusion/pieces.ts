import { product } from '../../../language/model/arithmetic.js';
import type { Index, Layer, Tensor } from '../../../language/model/workload.js';
import { addScaled, type Intervals } from '../count/intervals.js';
import { NOTHING, productOf, productsOf, union, type Region } from './region.js';

/** Evenly spaced values of one rank. */
export interface Stretch {
  start: number;
  step: number;
  count: number;
}

/** Work that a layer's own loops run as if it were the whole layer: one stretch of each rank. */
export type Piece = readonly Stretch[];

/** An index with its ranks given by position, and by falling coefficient. */
export interface Axis {
  terms: { rank: number; coefficient: number }[];
  offset: number;
  extent: number;
}

/** How a layer indexes a tensor: one axis for each of the tensor's dimensions. */
export type Projection = readonly Axis[];

export function projectionOf(layer: Layer, tensor: Tensor): Projection {
  const { indices } = [layer.output, ...layer.inputs].find((access) => access.tensor === tensor.name)!;
  return indices.map(({ terms, offset }, dimension) => ({
    terms: terms
      .map(({ rank, coefficient }) => ({ rank: layer.ranks.findIndex(({ name }) => name === rank), coefficient }))
      .filter(({ rank, coefficient }) => coefficient !== 0 && layer.ranks[rank].size > 1)
      .sort((a, b) => Math.abs(b.coefficient) - Math.abs(a.coefficient)),
    offset,
    extent: tensor.shape[dimension],
  }));
}

export const wholeOf = (layer: Layer): Piece => layer.ranks.map(({ size }) => ({ start: 0, step: 1, count: size }));
export const pointsOf = (piece: Piece): number => product(piece.map(({ count }) => count));
export const lastOf = ({ start, step, count }: Stretch): number => start + step * (count - 1);

/** The `index`th tile of `by` values along one rank. */
export function tileOfPiece(piece: Piece, rank: number, by: number, index: number): Piece {
  const { start, step, count } = piece[rank];
  return piece.with(rank, { start: start + index * by * step, step, count: Math.min(by, count - index * by) });
}

/** The least and the greatest value of an index over a piece, padding included. */
export function rangeOf({ terms, offset }: Axis, piece: Piece): [number, number] {
  let [low, high] = [offset, offset];
  for (const { rank, coefficient } of terms) {
    const [first, last] = [coefficient * piece[rank].start, coefficient * lastOf(piece[rank])];
    low += Math.min(first, last);
    high += Math.max(first, last);
  }
  return [low, high];
}

/** The elements that a piece touches, or with `values` those at some positions of each of its stretches. */
export function imageOf(projection: Projection, piece: Piece, values?: readonly Intervals[]): Region {
  return productOf(
    projection.map(({ terms, offset, extent }) => {
      let origin = offset;
      for (const { rank, coefficient } of terms) origin += coefficient * piece[rank].start;
      let set = [origin, origin + 1];
      for (let i = terms.length - 1; i >= 0; i--) {
        const { rank, coefficient } = terms[i];
        set = addScaled(set, values?.[rank] ?? [0, piece[rank].count], coefficient * piece[rank].step);
      }
      if (set[0] >= 0 && set[set.length - 1] <= extent) return set;
      const inside: Intervals = [];
      for (let i = 0; i < set.length; i += 2) {
        if (set[i + 1] > 0 && set[i] < extent) inside.push(Math.max(0, set[i]), Math.min(extent, set[i + 1]));
      }
      return inside;
    }),
  );
}

/** Whether each element has exactly one point of the ranks that index it, which are the digits of its position. */
export function isOneToOne(layer: Layer, projection: Projection): boolean {
  return projection.every(({ terms, offset, extent }) => {
    const sizes = terms.map(({ rank }) => layer.ranks[rank].size);
    const isDigit = terms.every(({ coefficient }, i) => coefficient === product(sizes.slice(i + 1)));
    return offset === 0 && isDigit && product(sizes) === extent;
  });
}

/** The numbers from `from` up to `to`, as boxes of their digits. */
function digitBoxes(terms: Axis['terms'], from: number, to: number): Intervals[][] {
  if (from >= to) return [];
  if (terms.length === 0) return [[]];
  const [unit, lower] = [terms[0].coefficient, terms.slice(1)];
  const [first, last] = [Math.ceil(from / unit), Math.floor(to / unit)];
  const within = (digits: Intervals, low: number, high: number): Intervals[][] =>
    digits[0] < digits[1] ? digitBoxes(lower, low, high).map((rest) => [digits, ...rest]) : [];
  if (first > last) return within([last, first], from % unit, to % unit);
  return [
    ...within([Math.floor(from / unit), first], from % unit, unit),
    ...within([first, last], 0, unit),
    ...within([last, last + 1], 0, to % unit),
  ];
}

/** The points that make these elements of a one-to-one output. */
function pointsFor(layer: Layer, output: Projection, elements: Region): Region {
  let points = NOTHING;
  for (const sides of productsOf(elements)) {
    let boxes = [layer.ranks.map(({ size }): Intervals => [0, size])];
    output.forEach(({ terms }, dimension) => {
      const side = sides[dimension];
      const options: Intervals[][] = terms.length === 1 ? [[side]] : [];
      for (let i = 0; i < side.length && terms.length !== 1; i += 2)
        options.push(...digitBoxes(terms, side[i], side[i + 1]));
      boxes = boxes.flatMap((box) =>
        options.map((digits) => terms.reduce((all, { rank }, i) => all.with(rank, digits[i]), box)),
      );
    });
    for (const box of boxes) points = union(points, productOf(box));
  }
  return points;
}

/** Single values at an even distance are one stretch. Otherwise each run of neighbours is one. */
function stretchesOf(values: Intervals): Stretch[] {
  const [start, step, count] = [values[0], values[2] - values[0], values.length / 2];
  if (count > 1 && values.every((bound, i) => bound === start + (i >> 1) * step + (i & 1)))
    return [{ start, step, count }];
  return Array.from({ length: count }, (_, i) => ({
    start: values[2 * i],
    step: 1,
    count: values[2 * i + 1] - values[2 * i],
  }));
}

/** The work that makes these elements of the layer's output, in the order in which it runs. */
export function piecesFor(layer: Layer, output: Projection, elements: Region): Piece[] {
  return productsOf(pointsFor(layer, output, elements)).flatMap((sides) =>
    sides.reduce<Stretch[][]>(
      (pieces, side) => pieces.flatMap((piece) => stretchesOf(side).map((stretch) => [...piece, stretch])),
      [[]],
    ),
  );
}

/** Equal for pieces of a layer that differ only in where they lie, and so cost the same. */
export function shapeKey(projections: readonly Projection[], piece: Piece): string {
  let key = '';
  for (const { step, count } of piece) key += count > 1 && step > 1 ? `${count}/${step} ` : `${count} `;
  for (const projection of projections) {
    for (const axis of projection) {
      const [low, high] = rangeOf(axis, piece);
      key += low < 0 || high >= axis.extent ? `${Math.max(0, -low)},${Math.max(0, high + 1 - axis.extent)};` : ';';
    }
  }
  return key;
}

/** A piece as a layer of its own, over the same tensors. */
export function layerOfPiece(layer: Layer, piece: Piece): Layer {
  const stretchOf = (name: string): Stretch => piece[layer.ranks.findIndex((rank) => rank.name === name)];
  const moved = ({ terms, offset }: Index): Index => ({
    terms: terms.map(({ rank, coefficient }) => ({ rank, coefficient: coefficient * stretchOf(rank).step })),
    offset: terms.reduce((sum, { rank, coefficient }) => sum + coefficient * stretchOf(rank).start, offset),
  });
  const [output, ...inputs] = [layer.output, ...layer.inputs].map(({ tensor, indices }) => {
    return { tensor, indices: indices.map(moved) };
  });
  return { ...layer, ranks: layer.ranks.map(({ name }, i) => ({ name, size: piece[i].count })), output, inputs };
}
