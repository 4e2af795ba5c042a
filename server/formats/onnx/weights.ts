import { createHash, type Hash } from 'node:crypto';
import type { TensorProto } from 'onnx-buf';
import { product } from '../../../language/model/arithmetic.js';
import type { Quantiser, WeightValues } from '../../../language/model/weight-values.js';
import type { Tensor } from '../../../language/model/workload.js';
import type { ModelBytes } from './bytes.js';
import { storedValues } from './stored.js';
import { wrap, type Operation } from './values.js';

interface Elements {
  shape: number[];
  values: WeightValues;
}

/** The names of a scale and a zero point. Each is one number, one for each index of `axis`, or one for each block of it. */
interface Quantisation {
  scale?: string;
  zero?: string;
  axis: number;
  block?: number;
}

/** How a scale's or a zero point's elements spread over the tensor, if their shapes agree. */
function spread(
  shape: number[],
  count: number,
  { axis, block }: Quantisation,
): Omit<Quantiser, 'kind' | 'by'> | undefined {
  if (count === 1) return { size: 1, stride: 1 };
  const at = wrap(axis, shape.length);
  const [size, stride] = [shape[at], product(shape.slice(at + 1))];
  const needed = block ? product(shape.slice(0, at)) * Math.ceil(size / block) * stride : size;
  return count === needed ? { size, stride, block } : undefined;
}

function digested(hash: Hash, { coding, bytes, quantisers }: WeightValues): Hash {
  hash.update(`${coding} ${bytes.byteLength} ${quantisers.length}`).update(new Uint8Array(bytes));
  for (const { by, ...how } of quantisers) digested(hash.update(JSON.stringify(how)), by);
  return hash;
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
    return found && { ...found.values, digest: digested(createHash('sha1'), found.values).digest('base64') };
  }

  private stored(tensor: TensorProto | undefined): Elements | undefined {
    const values = tensor && storedValues(tensor, this.bytes);
    return values && { shape: tensor.dims.map(Number), values };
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

  private dequantised(x: Elements | undefined, how: Quantisation, steps: number): Elements | undefined {
    if (!x) return undefined;
    for (const kind of ['zero', 'scale'] as const) {
      if (!how[kind]) continue;
      const by = this.elementsOf(how[kind], steps);
      const over = by && spread(x.shape, product(by.shape), how);
      if (!over) return undefined;
      x.values.quantisers.push({ kind, by: by.values, ...over });
    }
    return x;
  }
}
