import { createHash } from 'node:crypto';
import type { GraphProto, NodeProto, TensorProto } from 'onnx-buf';
import { product, type Tensor } from '../../../language/model/workload.js';
import { storedElements } from './stored.js';
import { Operation, wrap } from './values.js';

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

/** Finds the real numbers that a graph's weights stand for. `folder` is the model's. */
export class WeightReader {
  constructor(
    private readonly graph: GraphProto,
    private readonly folder?: string,
  ) {}

  valuesOf({ opType, input }: NodeProto, position: number): Tensor['values'] {
    const [isScaled, isInteger] = [opType.startsWith('QLinear'), opType.endsWith('Integer')];
    const found = this.dequantised(this.elementsOf(input[position], this.graph.node.length), {
      scale: isScaled ? input[position + 1] : undefined,
      zero: isScaled || isInteger ? input[position + 2] : undefined,
      axis: opType.includes('Conv') ? 0 : position === 0 ? -2 : -1,
    });
    return found && { float32: found.data.buffer, digest: createHash('sha1').update(found.data).digest('base64') };
  }

  private stored(tensor: TensorProto | undefined): Elements | undefined {
    const data = tensor && storedElements(tensor, this.folder);
    return data && { shape: tensor.dims.map(Number), data };
  }

  /** Only the nodes before `end` may give the value, so that a cycle cannot be followed. */
  private elementsOf(name: string, end: number): Elements | undefined {
    const at = this.graph.node.findIndex(({ output }) => output[0] === name);
    if (at < 0 || at >= end) return this.stored(this.graph.initializer.find((own) => own.name === name));
    const { opType, input } = this.graph.node[at];
    const operation = new Operation(this.graph.node[at], [], 0);
    if (opType === 'Constant') return this.stored(operation.attribute('value')?.t);
    if (opType === 'Identity') return this.elementsOf(input[0], at);
    if (opType !== 'DequantizeLinear') return undefined;
    const [axis, block] = [operation.int('axis', 1), operation.int('block_size', 0)];
    return this.dequantised(this.elementsOf(input[0], at), { scale: input[1], zero: input[2], axis, block }, at);
  }

  /** (element − zero point) × scale, in place. */
  private dequantised(x: Elements | undefined, how: Quantisation, end = this.graph.node.length): Elements | undefined {
    if (!x) return undefined;
    const steps = [
      [how.zero, (a: number, b: number): number => a - b],
      [how.scale, (a: number, b: number): number => a * b],
    ] as const;
    for (const [name, apply] of steps) {
      if (!name) continue;
      const by = this.elementsOf(name, end)?.data;
      const indexOf = by && lookUp(x.shape, by.length, how);
      if (!indexOf) return undefined;
      for (let i = 0; i < x.data.length; i++) x.data[i] = apply(x.data[i], by[indexOf(i)]);
    }
    return x;
  }
}
