import type { Site } from '../../../language/model/graph.js';
import { elementwise, matrixProduct, softmax } from '../../../language/model/tensor-layers.js';
import { convolution, pooling, transposedConvolution } from '../../../language/model/window-layers.js';
import type { Tensor } from '../../../language/model/workload.js';
import { INT32, wrap, type Operation } from './values.js';
import { slidingWindows, transposedWindows } from './windows.js';

/** How an operator becomes Einsums. */
export interface LayerRule {
  /** The positions of its tensor operands among the node's inputs. */
  operands: number[];
  /** Whether it is a layer even when all its operands are constants. */
  multiplies?: boolean;
  dataType?(operation: Operation): number;
  build(site: Site, operation: Operation, operands: Tensor[]): Tensor;
}

const conv: LayerRule['build'] = (site, operation, [x, weight]) =>
  convolution(site, x, weight, slidingWindows(operation, weight.shape.slice(2)), operation.int('group', 1));

const matmul: LayerRule['build'] = (site, operation, [a, b]) =>
  matrixProduct(site, a, b, operation.int('transA', 0) !== 0, operation.int('transB', 0) !== 0);

function pool(kind: 'max' | 'add'): LayerRule {
  return {
    operands: [0],
    build: (site, operation, [x]) =>
      pooling(site, x, slidingWindows(operation, operation.ints('kernel_shape') ?? x.shape.slice(2)), kind),
  };
}

function binary(kind: string): LayerRule {
  return { operands: [0, 1], build: (site, _, operands) => elementwise(site, operands, kind) };
}

const quantised = {
  operands: [0, 3],
  multiplies: true,
  dataType: (operation: Operation): number => operation.input(7).dataType,
};
const integer = { operands: [0, 1], multiplies: true, dataType: (): number => INT32 };

export const LAYER_RULES = new Map<string, LayerRule>([
  ['Conv', { operands: [0, 1], multiplies: true, build: conv }],
  ['ConvInteger', { ...integer, build: conv }],
  ['QLinearConv', { ...quantised, build: conv }],
  [
    'ConvTranspose',
    {
      operands: [0, 1],
      multiplies: true,
      build: (site, operation, [x, weight]) =>
        transposedConvolution(
          site,
          x,
          weight,
          transposedWindows(operation, weight.shape.slice(2)),
          operation.int('group', 1),
        ),
    },
  ],
  ['Gemm', { operands: [0, 1], multiplies: true, build: matmul }],
  ['MatMul', { operands: [0, 1], multiplies: true, build: matmul }],
  ['MatMulInteger', { ...integer, build: matmul }],
  ['QLinearMatMul', { ...quantised, build: matmul }],
  ['MaxPool', pool('max')],
  ['GlobalMaxPool', pool('max')],
  ['AveragePool', pool('add')],
  ['GlobalAveragePool', pool('add')],
  ['Add', binary('add')],
  ['Sum', binary('add')],
  ['Sub', binary('sub')],
  ['Mul', binary('mul')],
  ['Div', binary('div')],
  [
    'Softmax',
    {
      operands: [0],
      build: (site, operation, [x]) => {
        // Before operator set 13 it covered every dimension from its axis on.
        const isSingle = operation.opset >= 13;
        const axis = wrap(operation.int('axis', isSingle ? -1 : 1), x.shape.length);
        return softmax(
          site,
          x,
          x.shape.map((_, i) => i).filter((i) => (isSingle ? i === axis : i >= axis)),
        );
      },
    },
  ],
]);
