// Shape inference for the operators that make no layer, after the ONNX operator specification.
import { product } from '../../../language/model/arithmetic.js';
import { einsumShape } from './einsum.js';
import { ELEMENTWISE } from './elementwise.js';
import { REARRANGING } from './rearranging.js';
import { axisOf, constantOf, FLOAT, INT64, rounded, ShapeError, stretch, tabulate } from './values.js';
import type { Operation, Result, Rule } from './values.js';
import { slidingWindows, transposedWindows } from './windows.js';

const SAME_SHAPE = (
  'CumProd CumSum GroupNormalization Hardmax InstanceNormalization LogSoftmax LpNormalization LRN ' +
  'MeanVarianceNormalization ReverseSequence RMSNormalization RotaryEmbedding Scatter ScatterElements ScatterND ' +
  'SimplifiedLayerNormalization Softmax TensorScatter Trilu com.microsoft.QLinearSoftmax com.microsoft.RotaryEmbedding'
).split(' ');

const REDUCTIONS = new Map<string, (values: number[]) => number>([
  ['ReduceMax', (values) => Math.max(...values)],
  ['ReduceMin', (values) => Math.min(...values)],
  ['ReduceProd', product],
  ['ReduceSum', (values) => values.reduce((a, b) => a + b, 0)],
]);

/** Why these have no rule. */
export const BEYOND_RULES = new Map([
  ['If', 'its condition is known only at run time, so neither branch is costed'],
  ...['Loop', 'Scan', 'SequenceMap'].map((name) => [name, 'the body of a loop is not costed'] as const),
  ...['Compress', 'NonMaxSuppression', 'NonZero', 'Unique'].map(
    (name) => [name, 'the size of its result depends on the data'] as const,
  ),
]);

function reduce(operation: Operation): Result {
  const { shape, data } = operation.input(0);
  const listed = operation.axes(1) ?? [];
  const axes = listed.length > 0 || operation.int('noop_with_empty_axes', 0) ? listed : shape.map((_, i) => i);
  const kept = shape.flatMap((size, i) => (axes.includes(i) ? (operation.int('keepdims', 1) ? [1] : []) : [size]));
  const fold = REDUCTIONS.get(operation.node.opType);
  return { shape: kept, data: fold && data && product(kept) === 1 ? [fold(data)] : undefined };
}

function resize(operation: Operation): Result {
  const { shape } = operation.input(0);
  const axes = operation.axes();
  if (!operation.inputs[3]?.shape[0]) {
    const scales = operation.attribute('scales')?.floats ?? operation.data(operation.inputs[2] ? 2 : 1);
    // The product is rounded to 32 bits, or 10 × 0.7 would give 6.
    return operation.resized(axes, (size, i) => Math.floor(Math.fround(size * scales[i])));
  }
  const [sizes, policy] = [operation.data(3), operation.text('keep_aspect_ratio_policy') ?? 'stretch'];
  if (policy === 'stretch') return operation.resized(axes, (_, i) => sizes[i]);
  const scale = Math[policy === 'not_larger' ? 'min' : 'max'](...sizes.map((size, i) => size / shape[axes?.[i] ?? i]));
  return operation.resized(axes, (size) => Math.round(scale * size));
}

function constant(operation: Operation): Result {
  const [tensor, sparse] = [operation.attribute('value')?.t, operation.attribute('sparse_value')?.sparseTensor];
  if (tensor) return constantOf(tensor, operation.bytes);
  if (sparse) return { shape: sparse.dims.map(Number), dataType: sparse.values?.dataType };
  const attribute = operation.node.attribute.find(({ name }) => /^value_(int|float)s?$/.test(name));
  if (!attribute) throw new ShapeError('it holds no numbers');
  const [isList, isWhole] = [attribute.name.endsWith('s'), attribute.name.includes('int')];
  const values = isWhole ? (isList ? attribute.ints : [attribute.i]) : isList ? attribute.floats : [attribute.f];
  const shape = isList ? [values.length] : [];
  return { shape, dataType: isWhole ? INT64 : FLOAT, data: tabulate(shape, ([i = 0]) => Number(values[i])) };
}

function filled(operation: Operation): Result {
  const [shape, tensor] = [operation.data(0), operation.attribute('value')?.t];
  const fill = tensor ? constantOf(tensor, operation.bytes).data?.[0] : 0;
  return { shape, dataType: tensor?.dataType ?? FLOAT, data: tabulate(shape, () => fill ?? NaN) };
}

function range(operation: Operation): Result {
  const [start, limit, delta] = [0, 1, 2].map((i) => operation.data(i)[0]);
  const { dataType } = operation.input(0);
  const shape = [Math.max(0, Math.ceil((limit - start) / delta))];
  return { shape, data: tabulate(shape, ([i]) => rounded(start + i * delta, dataType)) };
}

function pickIndex(operation: Operation): Result {
  const [{ shape }, axis] = [operation.input(0), operation.axis(0)];
  return { shape: operation.int('keepdims', 1) ? shape.with(axis, 1) : shape.toSpliced(axis, 1), dataType: INT64 };
}

function topK(operation: Operation): Result[] {
  const shape = operation.input(0).shape.with(operation.axis(-1), operation.int('k', 0) || operation.data(1)[0]);
  return [{ shape }, { shape, dataType: INT64 }];
}

function oneHot(operation: Operation): Result {
  const { shape } = operation.input(0);
  const axis = axisOf(operation.int('axis', -1), shape.length + 1);
  return { shape: shape.toSpliced(axis, 0, Math.trunc(operation.data(1)[0])), dataType: operation.input(2).dataType };
}

/** The result, then the mean and the inverse deviation. */
function layerNormalization(operation: Operation): Result[] {
  const [{ shape }, axis] = [operation.input(0), operation.axis(-1)];
  const statistic = { shape: shape.map((size, i) => (i < axis ? size : 1)), dataType: operation.int('stash_type', 1) };
  return [{ shape }, statistic, statistic];
}

/** A result with the batch and the channels of the first input. */
function spatial(sizes: (operation: Operation) => number[]): Rule {
  return (operation) => ({ shape: [...operation.input(0).shape.slice(0, 2), ...sizes(operation)] });
}

function windowed(windows: typeof slidingWindows): (operation: Operation) => number[] {
  return (operation) => windows(operation, operation.kernel()).map(({ outputs }) => outputs);
}

function regions(sizes: (operation: Operation) => number[]): Rule {
  return (operation) => ({ shape: [operation.input(1).shape[0], operation.input(0).shape[1], ...sizes(operation)] });
}

function columnsToImage(operation: Operation): Result {
  const [n, c] = operation.input(0).shape;
  return { shape: [n, c / product(operation.data(2)), ...operation.data(1)] };
}

function affineGrid(operation: Operation): Result {
  const [n, , ...sizes] = operation.data(1);
  return { shape: [n, ...sizes, sizes.length] };
}

function shortTimeFourier(operation: Operation): Result {
  const [n, samples] = operation.input(0).shape;
  const length = operation.inputs[3] ? operation.data(3)[0] : operation.input(2).shape[0];
  const bins = operation.int('onesided', 1) ? Math.floor(length / 2) + 1 : length;
  return { shape: [n, Math.floor((samples - length) / operation.data(1)[0]) + 1, bins, 2] };
}

function random(operation: Operation): Result {
  const shape = operation.ints('shape') ?? operation.input(0).shape;
  return { shape, dataType: operation.int('dtype', operation.inputs[0]?.dataType ?? FLOAT), isConstant: false };
}

const named = (names: string[], rule: Rule): [string, Rule][] => names.map((name) => [name, rule]);

/** By `Operation.kind`. An output that a rule gives no result for has no known shape. */
export const SHAPE_RULES = new Map<string, Rule>([
  ...ELEMENTWISE,
  ...REARRANGING,
  ...named(SAME_SHAPE, (operation) => ({ shape: operation.input(0).shape })),
  ...named(
    'L1 L2 LogSum LogSumExp Max Mean Min Prod Sum SumSquare'.split(' ').map((name) => `Reduce${name}`),
    reduce,
  ),
  ...named(['Resize', 'Upsample'], resize),
  ...named(['ArgMax', 'ArgMin'], pickIndex),
  ...named(['Bernoulli', 'RandomNormal', 'RandomNormalLike', 'RandomUniform', 'RandomUniformLike'], random),
  ...named(['BlackmanWindow', 'HammingWindow', 'HannWindow'], (operation) => ({
    shape: operation.data(0),
    dataType: operation.int('output_datatype', FLOAT),
  })),
  ...named(['AveragePool', 'LpPool', 'MaxPool'], spatial(windowed(slidingWindows))),
  ...named(
    ['GlobalAveragePool', 'GlobalLpPool', 'GlobalMaxPool'],
    spatial((operation) => operation.kernel().map(() => 1)),
  ),
  ...named(['com.microsoft.SkipLayerNormalization', 'com.microsoft.SkipSimplifiedLayerNormalization'], (operation) => {
    const [result, mean, deviation] = layerNormalization(operation);
    return [result, mean, deviation, result];
  }),
  ...named(['com.microsoft.QLinearAdd', 'com.microsoft.QLinearMul'], (operation) => ({
    shape: stretch([operation.input(0).shape, operation.input(3).shape]),
  })),
  ['AffineGrid', affineGrid],
  ['Col2Im', columnsToImage],
  ['Constant', constant],
  ['ConstantOfShape', filled],
  ['Det', (operation) => ({ shape: operation.input(0).shape.slice(0, -2) })],
  ['Einsum', einsumShape],
  ['EyeLike', (operation) => ({ ...random(operation), isConstant: true })],
  ['GridSample', spatial((operation) => operation.input(1).shape.slice(1, -1))],
  ['LayerNormalization', layerNormalization],
  ['MaxRoiPool', regions((operation) => operation.ints('pooled_shape') ?? [NaN])],
  [
    'MaxUnpool',
    spatial((operation) => (operation.inputs[2] ? operation.data(2).slice(2) : windowed(transposedWindows)(operation))),
  ],
  ['OneHot', oneHot],
  ['Range', range],
  ['RoiAlign', regions((operation) => [operation.int('output_height', 1), operation.int('output_width', 1)])],
  ['STFT', shortTimeFourier],
  ['TopK', topK],
  [
    'Size',
    (operation) => ({ shape: [], dataType: INT64, data: [product(operation.input(0).shape)], isConstant: true }),
  ],
  [
    'Shape',
    (operation) => {
      const data = operation.input(0).shape.slice(operation.int('start', 0), operation.int('end', Infinity));
      return { shape: [data.length], dataType: INT64, data, isConstant: true };
    },
  ],
]);
