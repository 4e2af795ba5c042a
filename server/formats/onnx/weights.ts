import { createHash } from 'node:crypto';
import type { TensorProto } from 'onnx-buf';
import { product, type Tensor } from '../../../language/model/workload.js';
import type { ModelBytes } from './bytes.js';
import { storedElements } from './stored.js';
import { wrap, type Operation } from './values.js';

interface Elements {
  shape: number[];
  data: Float32Array<SharedArrayBuffer>;
}

/** The names of a scale and a zero point. Each is one number, one for each index of `axis`, or one for each block of it. */
interface Quantisation {
  scale?: string;
  zero?: string;
  axis: number;
  block?: number;
}

/** Which of a scale's or a zero point's elements belongs to each element of the tensor, if their shapes agree. */
function lookUp(shape: number[], count: number, { axis, block }: Quantisation): ((i: number) => number) | undefined {
  if (count === 1) return () => 0;
  const at = wrap(axis, shape.length);
  const [size, inner] = [shape[at], product(shape.slice(at + 1))];
  if (!block) return count === size ? (i) => Math.floor(i / inner) % size : undefined;
  const blocks = Math.ceil(size / block);
  if (count !== product(shape.slice(0, at)) * blocks * inner) return undefined;
  return (i) => {
    const row = Math.floor(i / inner);
    return (Math.floor(row / size) * blocks + Math.floor((row % size) / block)) * inner + (i % inner);
  };
}

/** How far after a quantised operand its scale and its zero point stand among the operator's inputs. */
const PARAMETERS = new Map<string, [scale: number | undefined, zero: number]>([
  ['ConvInteger', [undefined, 2]],
  ['DynamicQuantizeMatMul', [1, 2]],
  ['MatMulInteger', [undefined, 2]],
  ['MatMulIntegerToFloat', [2, 4]],
  ...['QGemm', 'QLinearAdd', 'QLinearConv', 'QLinearMatMul', 'QLinearMul'].map((name): [string, [number, number]] => [
    name,
    [1, 2],
  ]),
]);

/** Real chains are a quantisation and a copy or two. */
const MOST_STEPS = 6;

/** Finds the real numbers that a graph's weights stand for. */
export class WeightReader {
  private readonly initializers: Map<string, TensorProto>;
  private readonly makers = new Map<string, Operation>();

  constructor(
    initializers: TensorProto[],
    private readonly bytes: ModelBytes,
  ) {
    this.initializers = new Map(initializers.map((tensor) => [tensor.name, tensor]));
  }

  note(operation: Operation): void {
    this.makers.set(operation.node.output[0], operation);
  }

  valuesOf(operation: Operation, position: number): Tensor['values'] {
    const { opType, input } = operation.node;
    if (opType === 'MatMulNBits' || opType === 'DynamicQuantizeLSTM') return undefined;
    const [scale, zero] = PARAMETERS.get(opType)?.map((after) => after && input[position + after]) ?? [];
    const axis = opType.includes('Conv') || operation.int('transB', 0) ? 0 : position === 0 ? -2 : -1;
    const how = { scale: scale || undefined, zero: zero || undefined, axis };
    const found = this.dequantised(this.elementsOf(input[position], MOST_STEPS), how, MOST_STEPS);
    return found && { float32: found.data.buffer, digest: createHash('sha1').update(found.data).digest('base64') };
  }

  private stored(tensor: TensorProto | undefined): Elements | undefined {
    const data = tensor && storedElements(tensor, this.bytes);
    return data && { shape: tensor.dims.map(Number), data };
  }

  private elementsOf(name: string, steps: number): Elements | undefined {
    const operation = this.makers.get(name);
    if (!operation || steps === 0) return this.stored(this.initializers.get(name));
    const { opType, input } = operation.node;
    if (opType === 'Constant') return this.stored(operation.attribute('value')?.t);
    if (opType === 'Identity') return this.elementsOf(input[0], steps - 1);
    if (opType !== 'DequantizeLinear') return undefined;
    const [axis, block] = [operation.int('axis', 1), operation.int('block_size', 0)];
    const how = { scale: input[1], zero: input[2], axis, block };
    return this.dequantised(this.elementsOf(input[0], steps - 1), how, steps - 1);
  }

  /** (element − zero point) × scale, in place. */
  private dequantised(x: Elements | undefined, how: Quantisation, steps: number): Elements | undefined {
    if (!x) return undefined;
    const parameters = [
      [how.zero, (a: number, b: number): number => a - b],
      [how.scale, (a: number, b: number): number => a * b],
    ] as const;
    for (const [name, apply] of parameters) {
      if (!name) continue;
      const by = this.elementsOf(name, steps)?.data;
      const indexOf = by && lookUp(x.shape, by.length, how);
      if (!indexOf) return undefined;
      for (let i = 0; i < x.data.length; i++) x.data[i] = apply(x.data[i], by[indexOf(i)]);
    }
    return x;
  }
}
