// The operators that only rearrange, select or repeat elements. They are computed on the small values that describe shapes.
import { product } from '../../../language/model/arithmetic.js';
import { axisOf, elementAt, ShapeError, stretch, tabulate, wrap } from './values.js';
import type { Operation, Result, Rule, Value } from './values.js';

/** A result whose element at each index is the one of `from` at `source(index)`. */
function picked(from: Value, shape: number[], source: (index: number[]) => number[]): Result {
  return { shape, data: from.data && tabulate(shape, (index) => elementAt(from, source(index))) };
}

function reshape(operation: Operation): Result {
  const { shape: from, data } = operation.input(0);
  // One entry that the file does not give can only be what the others leave.
  const wanted = (operation.ints('shape') ?? operation.input(1).data ?? operation.data(1)).map((size, i) =>
    Number.isNaN(size) ? -1 : size === 0 && !operation.int('allowzero', 0) ? from[i] : size,
  );
  const rest = wanted.includes(-1) ? product(from) / product(wanted.filter((size) => size !== -1)) : 1;
  const shape = wanted.map((size) => (size === -1 ? rest : size));
  if (wanted.indexOf(-1) !== wanted.lastIndexOf(-1)) throw new ShapeError('its target shape is not in the file');
  if (!Number.isInteger(rest) || product(shape) !== product(from)) {
    throw new ShapeError(`[${from.join(', ')}] cannot be reshaped to [${wanted.join(', ')}]`);
  }
  return { shape, data };
}

function slice(operation: Operation): Result {
  const from = operation.input(0);
  const [starts, ends] = [operation.ints('starts') ?? operation.data(1), operation.ints('ends') ?? operation.data(2)];
  const [axes, steps] = [operation.axes(3), operation.list('steps', 4)];
  const cuts = from.shape.map((size) => ({ size, first: 0, step: 1 }));
  starts.forEach((start, i) => {
    const axis = axisOf(axes?.[i] ?? i, cuts.length);
    const [size, step] = [from.shape[axis], steps?.[i] ?? 1];
    const first = Math.max(0, Math.min(wrap(start, size), step > 0 ? size : size - 1));
    const end = Math.max(step > 0 ? 0 : -1, Math.min(wrap(ends[i], size), step > 0 ? size : size - 1));
    cuts[axis] = { size: size && Math.max(0, Math.ceil((end - first) / step)), first, step };
  });
  const shape = cuts.map(({ size }) => size);
  return picked(from, shape, (index) => cuts.map(({ first, step }, i) => first + step * index[i]));
}

function split(operation: Operation): Result[] {
  const from = operation.input(0);
  const axis = operation.axis(0);
  const [whole, { output }] = [from.shape[axis], operation.node];
  const even = Math.ceil(whole / output.length);
  const sizes = operation.list('split', 1) ?? output.map((_, i) => Math.min(even, whole - i * even));
  let end = 0;
  const parts = sizes.map((size) => {
    const first = (end += size) - size;
    return picked(from, from.shape.with(axis, size), (index) => index.with(axis, first + index[axis]));
  });
  if (end !== whole) throw new ShapeError(`its parts do not add up to ${whole}`);
  return parts;
}

function concat(operation: Operation, parts: Value[]): Result {
  if (parts.length === 0) throw new ShapeError('it has no inputs');
  const filled = parts.filter(({ shape }) => product(shape) > 0);
  const [{ shape: first, dataType }] = filled.length > 0 ? filled : parts;
  const axis = axisOf(operation.int('axis', 1), first.length);
  const others = (own: number[]): string => own.toSpliced(axis, 1, 0).join();
  if (filled.some(({ shape }) => others(shape) !== others(first))) throw new ShapeError('its inputs do not line up');
  const length = parts.reduce((sum, part) => sum + (part.shape[axis] ?? 0), 0);
  const shape = first.with(axis, length);
  const element = (index: number[]): number => {
    let [i, at] = [0, index[axis]];
    while (i < filled.length - 1 && at >= filled[i].shape[axis]) at -= filled[i++].shape[axis];
    return elementAt(filled[i], index.with(axis, at));
  };
  const isKnown = filled.length > 0 ? filled.some(({ data }) => data) : length === 0;
  return { shape, dataType, data: isKnown ? tabulate(shape, element) : undefined };
}

function gather(operation: Operation): Result {
  const [from, indices, axis] = [operation.input(0), operation.input(1), operation.axis(0)];
  const rank = indices.shape.length;
  const shape = from.shape.toSpliced(axis, 1, ...indices.shape);
  if (!indices.data) return { shape };
  return picked(from, shape, (index) =>
    index.toSpliced(axis, rank, wrap(elementAt(indices, index.slice(axis, axis + rank)), from.shape[axis])),
  );
}

function gatherNd(operation: Operation): Result {
  const [{ shape }, { shape: indices }] = [operation.input(0), operation.input(1)];
  return { shape: [...indices.slice(0, -1), ...shape.slice(operation.int('batch_dims', 0) + indices.at(-1)!)] };
}

function transpose(operation: Operation): Result {
  const from = operation.input(0);
  const all = from.shape.map((_, i) => i);
  const order = operation.ints('perm') ?? all.toReversed();
  if (order.length !== all.length || !all.every((axis) => order.includes(axis)))
    throw new ShapeError(`[${order.join(', ')}] is no order of ${all.length} dimensions`);
  const shape = order.map((axis) => from.shape[axis]);
  return picked(from, shape, (index) => all.map((axis) => index[order.indexOf(axis)]));
}

function squeeze(operation: Operation): Result {
  const { shape, data } = operation.input(0);
  const axes = operation.axes(1);
  if (axes?.some((axis) => shape[axis] !== 1)) throw new ShapeError('it drops a dimension whose size is not 1');
  return { shape: shape.filter((size, i) => (axes?.length ? !axes.includes(i) : size !== 1)), data };
}

function unsqueeze(operation: Operation): Result {
  const { shape, data } = operation.input(0);
  const listed = operation.ints('axes') ?? operation.data(1);
  const axes = listed.map((axis) => axisOf(axis, shape.length + listed.length)).sort((a, b) => a - b);
  return { shape: axes.reduce((all, axis) => all.toSpliced(axis, 0, 1), shape), data };
}

function flatten(operation: Operation): Result {
  const { shape, data } = operation.input(0);
  const axis = operation.int('axis', 1);
  return { shape: [product(shape.slice(0, axis)), product(shape.slice(axis))], data };
}

function tile(operation: Operation): Result {
  const [from, repeats] = [operation.input(0), operation.data(1)];
  const shape = from.shape.map((size, i) => size * repeats[i]);
  return picked(from, shape, (index) => index.map((at, i) => at % from.shape[i]));
}

function pad(operation: Operation): Result {
  const pads = operation.ints('pads') ?? operation.ints('paddings') ?? operation.data(1);
  return operation.resized(operation.axes(3), (size, i, count) => size + pads[i] + pads[i + count]);
}

function blockShuffle(power: 1 | -1): Rule {
  return (operation) => {
    const [n, c, h, w] = operation.input(0).shape;
    const block = operation.int('blocksize', 1);
    return { shape: power > 0 ? [n, c / block ** 2, h * block, w * block] : [n, c * block ** 2, h / block, w / block] };
  };
}

export const REARRANGING = new Map<string, Rule>([
  ['CenterCropPad', (operation) => operation.resized(operation.axes(), (_, i) => operation.data(1)[i])],
  ['Concat', (operation) => concat(operation, operation.all())],
  [
    'com.microsoft.QLinearConcat',
    (operation) =>
      concat(
        operation,
        operation.inputs.flatMap((_, i) => (i % 3 === 2 ? operation.input(i) : [])),
      ),
  ],
  ['DepthToSpace', blockShuffle(1)],
  [
    'Expand',
    (operation) => picked(operation.input(0), stretch([operation.input(0).shape, operation.data(1)]), (index) => index),
  ],
  ['Flatten', flatten],
  ['Gather', gather],
  ['GatherElements', (operation) => ({ shape: operation.input(1).shape })],
  ['GatherND', gatherNd],
  ['Pad', pad],
  ['Reshape', reshape],
  ['Slice', slice],
  ['SpaceToDepth', blockShuffle(-1)],
  ['Split', split],
  ['Squeeze', squeeze],
  ['Tile', tile],
  ['Transpose', transpose],
  ['Unsqueeze', unsqueeze],
]);
