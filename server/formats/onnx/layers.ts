import type { Site } from '../../../language/model/graph.js';
import { elementwise, matrixProduct, softmax } from '../../../language/model/tensor-layers.js';
import { convolution, pooling, transposedConvolution } from '../../../language/model/window-layers.js';
import type { Tensor } from '../../../language/model/workload.js';
import { einsumLayers } from './einsum.js';
import { attention, recurrent, type Built } from './sequences.js';
import { FLOAT, INT32, INT64, ShapeError, type Operation, type Value } from './values.js';
import { slidingWindows, transposedWindows } from './windows.js';

/** How an operator becomes Einsums. */
export interface LayerRule {
  /** The positions of its tensor operands among the node's inputs, unless all are. */
  operands?: number[];
  /** Whether it is a layer even when all its operands are constants, and must never be left out. */
  multiplies?: boolean;
  /** Whether this node makes a layer. If not, the operator's shape rule takes it. */
  accepts?(operation: Operation): boolean;
  /** The matrix that its packed second operand stands for. */
  unpacked?(operation: Operation): Value;
  dataType?(operation: Operation): number;
  build(site: Site, operation: Operation, operands: Tensor[]): Tensor | Built;
}

const conv: LayerRule['build'] = (site, operation, [x, weight]) =>
  convolution(site, x, weight, slidingWindows(operation, weight.shape.slice(2)), operation.int('group', 1));

const matmul: LayerRule['build'] = (site, operation, [a, b]) =>
  matrixProduct(site, a, b, operation.int('transA', 0) !== 0, operation.int('transB', 0) !== 0);

const transposedConv: LayerRule['build'] = (site, operation, [x, weight]) => {
  const windows = transposedWindows(operation, weight.shape.slice(2));
  return transposedConvolution(site, x, weight, windows, operation.int('group', 1));
};

function pool(kind: 'max' | 'add'): LayerRule {
  return {
    operands: [0],
    accepts: (operation) => !operation.int('channels_last', 0),
    build: (site, operation, [x]) => {
      const tensor = pooling(site, x, slidingWindows(operation, operation.kernel()), kind);
      const { shape } = tensor;
      return { tensor, results: [{ shape }, { shape, dataType: INT64 }], madeFrom: [tensor] };
    },
  };
}

function binary(kind: string, operands = [0, 1]): LayerRule {
  return {
    operands,
    accepts: (operation) =>
      (operation.kind !== 'Sum' || operation.inputs.length === 2) &&
      !operation.attribute('axis') &&
      operands.some((i) => operation.input(i).shape.length > 0),
    build: (site, _, tensors) => elementwise(site, tensors, kind),
  };
}

const normalised: LayerRule = {
  operands: [0],
  build: (site, operation, [x]) => {
    // Before operator set 13 it covered every dimension from its axis on.
    const isSingle = operation.int('opset', operation.opset) >= 13;
    const axis = operation.axis(isSingle ? -1 : 1);
    const dimensions = x.shape.map((_, i) => i).filter((i) => (isSingle ? i === axis : i >= axis));
    return softmax(site, x, dimensions);
  },
};

/** By the bits of an element. */
const PACKED_TYPES: Record<number, number | undefined> = { 2: 25, 4: 21, 8: 2 };

const packedProduct: LayerRule = {
  operands: [0, 1],
  multiplies: true,
  unpacked: (operation) => {
    const [shape, dataType] = [[operation.int('N', 0), operation.int('K', 0)], PACKED_TYPES[operation.int('bits', 4)]];
    if (!dataType) throw new ShapeError('its weights have neither 2, 4 nor 8 bits');
    return { shape, dataType, isConstant: true };
  },
  build: (site, _, [a, b]) => matrixProduct(site, a, b, false, true),
};

const plain = { operands: [0, 1], multiplies: true };
const integer = { ...plain, dataType: (): number => INT32 };
const cell = { operands: [0, 1, 2], multiplies: true, build: recurrent };

/** The result has the type of its zero point, which is the input at `zero`. */
function quantised(zero: number): Omit<LayerRule, 'build'> {
  return { operands: [0, 3], multiplies: true, dataType: (operation) => operation.inputs[zero]?.dataType ?? FLOAT };
}

/** What ONNX Runtime's quantiser and optimiser write. */
const RUNTIME_RULES: [string, LayerRule][] = [
  ['DynamicQuantizeLSTM', cell],
  ['DynamicQuantizeMatMul', { ...plain, build: matmul }],
  ['FusedConv', { ...plain, build: conv }],
  ['FusedGemm', { ...plain, build: matmul }],
  [
    'FusedMatMul',
    {
      ...plain,
      accepts: (operation) => !operation.int('transBatchA', 0) && !operation.int('transBatchB', 0),
      build: matmul,
    },
  ],
  ['MatMulIntegerToFloat', { ...plain, dataType: (operation) => operation.input(2).dataType, build: matmul }],
  ['MatMulNBits', packedProduct],
  ['QGemm', { ...quantised(8), build: matmul }],
  ['QLinearAdd', binary('add', [0, 3])],
  ['QLinearAveragePool', pool('add')],
  ['QLinearGlobalAveragePool', pool('add')],
  ['QLinearMul', binary('mul', [0, 3])],
  ['QLinearSoftmax', normalised],
];

/** By `Operation.kind`. */
export const LAYER_RULES = new Map<string, LayerRule>([
  ['Conv', { ...plain, build: conv }],
  ['ConvInteger', { ...integer, build: conv }],
  ['QLinearConv', { ...quantised(7), build: conv }],
  ['DeformConv', { ...plain, build: conv }],
  ['ConvTranspose', { ...plain, build: transposedConv }],
  ['Gemm', { ...plain, build: matmul }],
  ['MatMul', { ...plain, build: matmul }],
  ['MatMulInteger', { ...integer, build: matmul }],
  ['QLinearMatMul', { ...quantised(7), build: matmul }],
  ['Einsum', { multiplies: true, accepts: ({ inputs }) => inputs.length > 1, build: einsumLayers }],
  ['Attention', { operands: [0, 1, 2], multiplies: true, build: attention }],
  ['GRU', cell],
  ['LSTM', cell],
  ['RNN', cell],
  ['MaxPool', pool('max')],
  ['GlobalMaxPool', pool('max')],
  ['AveragePool', pool('add')],
  ['GlobalAveragePool', pool('add')],
  ['Add', binary('add')],
  ['Sum', binary('add')],
  ['Sub', binary('sub')],
  ['Mul', binary('mul')],
  ['Div', binary('div')],
  ['Softmax', normalised],
  ...RUNTIME_RULES.map(([name, rule]): [string, LayerRule] => [`com.microsoft.${name}`, rule]),
]);
