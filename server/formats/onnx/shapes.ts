// Shape inference for the operators that make no layer, after the ONNX operator specification.
import { broadcast } from '../../../language/model/tensor-layers.js';
import { product } from '../../../language/model/workload.js';
import {
  BOOL,
  constantOf,
  FLOAT,
  INT64,
  MOST_DATA,
  ShapeError,
  UINT8,
  wrap,
  type Operation,
  type Value,
} from './values.js';

/** A result, as far as it differs from the first input. */
export type Result = Partial<Value> & { shape: number[] };
type Rule = (operation: Operation) => Result | Result[];

/** Operators whose result has their first input's shape, element for element. */
export const POINTWISE = new Set(
  (
    'Abs Acos Asin Atan BatchNormalization Cast CastLike Ceil Celu Clip Cos Cosh DequantizeLinear Dropout ' +
    'DynamicQuantizeLinear Elu Erf Exp Floor Gelu HardSigmoid HardSwish Identity IsInf IsNaN LeakyRelu Log Mish Neg ' +
    'Not PRelu QuantizeLinear Reciprocal Relu Round Selu Shrink Sigmoid Sign Sin Sinh Softplus Softsign Sqrt Swish ' +
    'Tan Tanh ThresholdedRelu'
  ).split(' '),
);

const SAME_SHAPE = (
  'CumSum GroupNormalization Hardmax InstanceNormalization LayerNormalization LogSoftmax LpNormalization LRN ' +
  'MeanVarianceNormalization RMSNormalization ScatterElements ScatterND Softmax Trilu'
).split(' ');

/** Operators that only rearrange, select or repeat elements. */
export const REARRANGING = new Set(
  'Concat DepthToSpace Expand Flatten Gather Pad Reshape Slice SpaceToDepth Split Squeeze Tile Transpose Unsqueeze'.split(
    ' ',
  ),
);

function pointwise(operation: Operation): Result {
  const { shape, data, dataType } = operation.input(0);
  switch (operation.node.opType) {
    case 'Cast': {
      const to = operation.int('to', dataType);
      return { shape, dataType: to, data: to === FLOAT ? data : data?.map(Math.trunc) };
    }
    case 'CastLike':
    case 'DequantizeLinear':
      return { shape, dataType: operation.input(1).dataType };
    case 'QuantizeLinear':
    case 'DynamicQuantizeLinear':
      return { shape, dataType: operation.inputs[2]?.dataType ?? (operation.int('output_dtype', 0) || UINT8) };
    default: {
      const fold = { Identity: Number, Floor: Math.floor, Ceil: Math.ceil, Sqrt: Math.sqrt, Neg: (x: number) => -x }[
        operation.node.opType
      ];
      return { shape, data: fold && data?.map((x) => fold(x)) };
    }
  }
}

function stretch(shapes: number[][]): number[] {
  const shape = shapes.reduce<number[] | undefined>((all, next) => all && broadcast(all, next), []);
  if (!shape)
    throw new ShapeError(`the shapes ${shapes.map((own) => `[${own.join(', ')}]`).join(' and ')} do not broadcast`);
  return shape;
}

/** An elementwise operator. `fold` computes it on small lists. */
function broadcasting(
  fold?: (...values: number[]) => number,
  typeOf = (operation: Operation): number => operation.input(0).dataType,
): Rule {
  return (operation) => {
    const inputs = operation.inputs.map((_, i) => operation.input(i));
    const shape = stretch(inputs.map((input) => input.shape));
    const dataType = typeOf(operation);
    if (!fold || shape.length > 1 || !inputs.every((input) => input.data)) return { shape, dataType };
    const data = Array.from({ length: product(shape) }, (_, i) =>
      fold(...inputs.map(({ data: own }) => own![i % own!.length])),
    );
    return { shape, dataType, data: dataType === FLOAT ? data : data.map(Math.trunc) };
  };
}

function reshape(operation: Operation): Result {
  const { shape: from, data } = operation.input(0);
  // One entry that the file does not give can only be what the others leave.
  const wanted = (operation.ints('shape') ?? operation.input(1).data ?? operation.data(1)).map((size, i) =>
    Number.isNaN(size) ? -1 : size === 0 && !operation.int('allowzero', 0) ? from[i] : size,
  );
  const rest = product(from) / product(wanted.filter((size) => size !== -1));
  const shape = wanted.map((size) => (size === -1 ? rest : size));
  if (wanted.indexOf(-1) !== wanted.lastIndexOf(-1)) throw new ShapeError('its target shape is not in the file');
  if (!Number.isInteger(rest) || product(shape) !== product(from)) {
    throw new ShapeError(`[${from.join(', ')}] cannot be reshaped to [${wanted.join(', ')}]`);
  }
  return { shape, data };
}

function slice(operation: Operation): Result {
  const { shape: from, data } = operation.input(0);
  const [starts, ends] = [operation.ints('starts') ?? operation.data(1), operation.ints('ends') ?? operation.data(2)];
  const [axes, steps] = [operation.list('axes', 3), operation.list('steps', 4)];
  const shape = from.slice();
  let picked = from.length === 1 ? data : undefined;
  starts.forEach((start, i) => {
    const axis = wrap(axes?.[i] ?? i, from.length);
    const [size, step] = [from[axis], steps?.[i] ?? 1];
    const first = Math.max(0, Math.min(wrap(start, size), step > 0 ? size : size - 1));
    const end = Math.max(step > 0 ? 0 : -1, Math.min(wrap(ends[i], size), step > 0 ? size : size - 1));
    shape[axis] = Math.max(0, Math.ceil((end - first) / step));
    picked &&= Array.from({ length: shape[axis] }, (_, j) => data![first + j * step]);
  });
  return { shape, data: picked };
}

function reduce(operation: Operation): Result {
  const { shape, data } = operation.input(0);
  const listed = operation.list('axes', 1)?.map((axis) => wrap(axis, shape.length)) ?? [];
  const axes = listed.length > 0 || operation.int('noop_with_empty_axes', 0) ? listed : shape.map((_, i) => i);
  const kept = shape.flatMap((size, i) => (axes.includes(i) ? (operation.int('keepdims', 1) ? [1] : []) : [size]));
  return {
    shape: kept,
    data: operation.node.opType === 'ReduceProd' && data && product(kept) === 1 ? [product(data)] : undefined,
  };
}

function split(operation: Operation): Result[] {
  const { shape } = operation.input(0);
  const axis = wrap(operation.int('axis', 0), shape.length);
  const even = Math.ceil(shape[axis] / operation.node.output.length);
  const sizes =
    operation.list('split', 1) ?? operation.node.output.map((_, i) => Math.min(even, shape[axis] - i * even));
  return sizes.map((size) => ({ shape: shape.with(axis, size) }));
}

function resize(operation: Operation): Result {
  const { shape } = operation.input(0);
  const axes = operation.ints('axes')?.map((axis) => wrap(axis, shape.length)) ?? shape.map((_, i) => i);
  const sizes = operation.inputs[3] && operation.data(3);
  const scales = sizes ? [] : (operation.attribute('scales')?.floats ?? operation.data(operation.inputs[2] ? 2 : 1));
  return {
    shape: shape.map((size, i) =>
      axes.includes(i) ? (sizes?.[axes.indexOf(i)] ?? Math.floor(size * scales[axes.indexOf(i)])) : size,
    ),
  };
}

function constant(operation: Operation): Result {
  const tensor = operation.attribute('value')?.t;
  if (tensor) return constantOf(tensor);
  const [attribute] = operation.node.attribute;
  const data = {
    value_int: [attribute?.i],
    value_ints: attribute?.ints,
    value_float: [attribute?.f],
    value_floats: attribute?.floats,
  }[attribute?.name]?.map(Number);
  if (!data) throw new ShapeError('it holds no dense numbers');
  return {
    shape: attribute.name.endsWith('s') ? [data.length] : [],
    dataType: attribute.name.includes('int') ? INT64 : FLOAT,
    data,
  };
}

function blockShuffle(power: 1 | -1): Rule {
  return (operation) => {
    const [n, c, h, w] = operation.input(0).shape;
    const block = operation.int('blocksize', 1) ** power;
    return { shape: [n, c / block ** 2, h * block, w * block].map(Math.round) };
  };
}

function pickIndex(operation: Operation): Result {
  const { shape } = operation.input(0);
  const axis = wrap(operation.int('axis', 0), shape.length);
  return { shape: operation.int('keepdims', 1) ? shape.with(axis, 1) : shape.toSpliced(axis, 1), dataType: INT64 };
}

const named = (names: Iterable<string>, rule: Rule): [string, Rule][] => [...names].map((name) => [name, rule]);
const toBool = (): number => BOOL;

export const SHAPE_RULES = new Map<string, Rule>([
  ...named(POINTWISE, pointwise),
  ...named(SAME_SHAPE, (operation) => ({ shape: operation.input(0).shape })),
  ...named(['Sum', 'Mean', 'Pow', 'Mod'], broadcasting()),
  ...named(['And', 'Or', 'Xor', 'Less', 'LessOrEqual', 'Greater', 'GreaterOrEqual'], broadcasting(undefined, toBool)),
  ...named(
    'L1 L2 LogSum LogSumExp Max Mean Min Prod Sum SumSquare'.split(' ').map((name) => `Reduce${name}`),
    reduce,
  ),
  ...named(['Resize', 'Upsample'], resize),
  ...named(['ArgMax', 'ArgMin'], pickIndex),
  ...named(['QLinearAdd', 'QLinearMul'], (operation) => ({
    shape: stretch([operation.input(0).shape, operation.input(3).shape]),
  })),
  ['Add', broadcasting((a, b) => a + b)],
  ['Sub', broadcasting((a, b) => a - b)],
  ['Mul', broadcasting((a, b) => a * b)],
  ['Div', broadcasting((a, b) => a / b)],
  ['Min', broadcasting(Math.min)],
  ['Max', broadcasting(Math.max)],
  ['Equal', broadcasting((a, b) => Number(a === b), toBool)],
  [
    'Where',
    broadcasting(
      (pick, a, b) => (pick ? a : b),
      (operation) => operation.input(1).dataType,
    ),
  ],
  ['Reshape', reshape],
  ['Slice', slice],
  ['Split', split],
  ['Constant', constant],
  ['DepthToSpace', blockShuffle(1)],
  ['SpaceToDepth', blockShuffle(-1)],
  ['GatherElements', (operation) => ({ shape: operation.input(1).shape })],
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
  [
    'ConstantOfShape',
    (operation) => {
      const [shape, tensor] = [operation.data(0), operation.attribute('value')?.t];
      const fill = tensor ? constantOf(tensor).data?.[0] : 0;
      const data =
        fill !== undefined && product(shape) <= MOST_DATA ? Array<number>(product(shape)).fill(fill) : undefined;
      return { shape, dataType: tensor?.dataType ?? FLOAT, data };
    },
  ],
  [
    'Range',
    (operation) => {
      const [start, limit, delta] = [0, 1, 2].map((i) => operation.data(i)[0]);
      const length = Math.max(0, Math.ceil((limit - start) / delta));
      return {
        shape: [length],
        data: length <= MOST_DATA ? Array.from({ length }, (_, i) => start + i * delta) : undefined,
      };
    },
  ],
  [
    'Flatten',
    (operation) => {
      const { shape } = operation.input(0);
      const axis = operation.int('axis', 1);
      return { shape: [product(shape.slice(0, axis)), product(shape.slice(axis))] };
    },
  ],
  [
    'Transpose',
    (operation) => {
      const { shape } = operation.input(0);
      return { shape: operation.ints('perm')?.map((axis) => shape[axis]) ?? shape.toReversed() };
    },
  ],
  [
    'Squeeze',
    (operation) => {
      const { shape, data } = operation.input(0);
      const axes = operation.list('axes', 1)?.map((axis) => wrap(axis, shape.length));
      return { shape: shape.filter((size, i) => (axes ? !axes.includes(i) : size !== 1)), data };
    },
  ],
  [
    'Unsqueeze',
    (operation) => {
      const { shape, data } = operation.input(0);
      const listed = operation.ints('axes') ?? operation.data(1);
      const axes = listed.map((axis) => wrap(axis, shape.length + listed.length)).sort((a, b) => a - b);
      return { shape: axes.reduce((all, axis) => all.toSpliced(axis, 0, 1), shape), data };
    },
  ],
  [
    'Concat',
    (operation) => {
      const inputs = operation.inputs.map((_, i) => operation.input(i));
      const { shape } = operation.input(0);
      const axis = wrap(operation.int('axis', 1), shape.length);
      const data =
        shape.length === 1 && inputs.every((input) => input.data) ? inputs.flatMap((input) => input.data!) : undefined;
      return {
        shape: shape.with(
          axis,
          inputs.reduce((size, input) => size + input.shape[axis], 0),
        ),
        data,
      };
    },
  ],
  [
    'Gather',
    (operation) => {
      const [{ shape, data }, indices] = [operation.input(0), operation.input(1)];
      const axis = wrap(operation.int('axis', 0), shape.length);
      const picked = shape.length === 1 && data ? indices.data?.map((index) => data.at(index) ?? NaN) : undefined;
      return { shape: shape.toSpliced(axis, 1, ...indices.shape), data: picked };
    },
  ],
  ['Expand', (operation) => ({ shape: stretch([operation.input(0).shape, operation.data(1)]) })],
  ['Tile', (operation) => ({ shape: operation.input(0).shape.map((size, i) => size * operation.data(1)[i]) })],
  [
    'Pad',
    (operation) => {
      const { shape } = operation.input(0);
      const pads = operation.ints('pads') ?? operation.data(1);
      const axes = operation.list('axes', 3)?.map((axis) => wrap(axis, shape.length)) ?? shape.map((_, i) => i);
      return {
        shape: shape.map((size, i) =>
          axes.includes(i) ? size + pads[axes.indexOf(i)] + pads[axes.indexOf(i) + axes.length] : size,
        ),
      };
    },
  ],
]);
