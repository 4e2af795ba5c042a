import type { AttributeProto, NodeProto, TensorProto } from 'onnx-buf';
import { product } from '../../../language/model/arithmetic.js';
import { broadcast } from '../../../language/model/tensor-layers.js';
import { writableName } from '../../../language/model/text.js';
import type { ElementType } from '../../../language/model/workload.js';
import { ModelError, type ModelBytes } from './bytes.js';
import { elementReader } from './stored.js';

/** What is known of one of the graph's values before it runs. */
export interface Value {
  shape: number[];
  /** ONNX's `TensorProto.DataType`. */
  dataType: number;
  /** Whether it depends on no input of the graph. */
  isConstant: boolean;
  /** The elements of a small value that may describe a shape. NaN marks one that the file does not give. */
  data?: number[];
}

/** A result, as far as it differs from the first input. */
export type Result = Partial<Value> & { shape: number[] };
export type Rule = (operation: Operation) => Result | Result[];

export const FLOAT = 1;
export const UINT8 = 2;
export const INT32 = 6;
export const INT64 = 7;
export const BOOL = 9;
const MOST_DATA = 64;
export const MOST_DIMENSIONS = 32;

const TYPES: Record<number, [string, number]> = {
  1: ['float32', 32],
  2: ['uint8', 8],
  3: ['int8', 8],
  4: ['uint16', 16],
  5: ['int16', 16],
  6: ['int32', 32],
  7: ['int64', 64],
  9: ['bool', 1],
  10: ['float16', 16],
  11: ['float64', 64],
  12: ['uint32', 32],
  13: ['uint64', 64],
  16: ['bfloat16', 16],
  17: ['float8', 8],
  18: ['float8', 8],
  19: ['float8', 8],
  20: ['float8', 8],
  21: ['uint4', 4],
  22: ['int4', 4],
  23: ['float4', 4],
  24: ['float8', 8],
  25: ['uint2', 2],
  26: ['int2', 2],
};

export function elementTypeOf(dataType: number): ElementType | undefined {
  const type = TYPES[dataType] as [string, number] | undefined;
  return type && { name: type[0], bits: type[1] };
}

export const isStandard = (domain: string): boolean => domain === '' || domain === 'ai.onnx';

/** The operator's name, after its domain unless that is the standard one. */
export const kindOf = ({ domain, opType }: NodeProto): string => (isStandard(domain) ? opType : `${domain}.${opType}`);

const isSmall = (shape: number[]): boolean =>
  shape.length <= MOST_DIMENSIONS &&
  shape.every((size) => Number.isInteger(size) && size >= 0) &&
  product(shape) <= MOST_DATA;

/** The elements of a value in row-major order, if it is small enough to describe a shape. */
export function tabulate(shape: number[], element: (index: number[]) => number): number[] | undefined {
  if (!isSmall(shape)) return undefined;
  const strides = shape.map((_, i) => product(shape.slice(i + 1)));
  return Array.from({ length: product(shape) }, (_, at) =>
    element(shape.map((size, i) => Math.floor(at / strides[i]) % size)),
  );
}

/** The index is aligned at its end, and dimensions of size 1 stretch. */
export function elementAt({ shape, data }: Value, index: number[]): number {
  const skipped = index.length - shape.length;
  return data?.[shape.reduce((at, size, i) => at * size + (size === 1 ? 0 : index[skipped + i]), 0)] ?? NaN;
}

/** A number as this element type would hold it. */
export function rounded(value: number, dataType: number): number {
  if (dataType === BOOL) return Number(value !== 0);
  if (dataType === FLOAT) return Math.fround(value);
  return elementTypeOf(dataType)?.name.includes('int') ? Math.trunc(value) + 0 : value;
}

export function constantOf(tensor: TensorProto, bytes: ModelBytes): Value {
  const shape = tensor.dims.map(Number);
  const value = { shape, dataType: tensor.dataType, isConstant: true };
  if (!isSmall(shape)) return value;
  let element: ((i: number) => number) | undefined;
  try {
    element = elementReader(tensor, bytes);
  } catch (error) {
    // Data that may not be read matters only if a shape depends on it.
    if (!(error instanceof ModelError)) throw error;
  }
  return { ...value, data: Array.from({ length: product(shape) }, (_, i) => element?.(i) ?? NaN) };
}

/** Why a node's shapes cannot be worked out. */
export class ShapeError extends Error {}

/** A node with its inputs' values. */
export class Operation {
  constructor(
    readonly node: NodeProto,
    /** What picks its rule. */
    readonly kind: string,
    readonly inputs: (Value | undefined)[],
    readonly opset: number,
    readonly bytes: ModelBytes,
  ) {}

  all(): Value[] {
    return this.inputs.map((_, i) => this.input(i));
  }

  input(i: number): Value {
    const value = this.inputs[i];
    if (!value) throw new ShapeError(`its input ${i + 1} is missing`);
    return value;
  }

  attribute(name: string): AttributeProto | undefined {
    return this.node.attribute.find((attribute) => attribute.name === name);
  }

  int(name: string, fallback: number): number {
    return Number(this.attribute(name)?.i ?? fallback);
  }

  ints(name: string): number[] | undefined {
    const ints = this.attribute(name)?.ints;
    if (ints && ints.length > Math.max(MOST_DATA, this.node.output.length))
      throw new ShapeError(`its attribute ${name} is too long`);
    return ints?.map(Number);
  }

  text(name: string): string | undefined {
    const attribute = this.attribute(name);
    return attribute && new TextDecoder().decode(attribute.s);
  }

  /** The elements of an input that describes a shape. */
  data(i: number): number[] {
    const { data, isConstant } = this.input(i);
    if (!data || data.some(Number.isNaN)) {
      const state = !isConstant ? 'is known only at run time' : data ? 'is not in the file' : 'cannot be worked out';
      throw new ShapeError(`its input ${writableName(this.node.input[i])} ${state}`);
    }
    return data;
  }

  /** A list that older operator sets give as an attribute and newer ones as an input. */
  list(name: string, i: number): number[] | undefined {
    return this.ints(name) ?? (this.inputs[i] && this.data(i));
  }

  /** The attribute `axis`, as a dimension of the first input. */
  axis(fallback: number): number {
    return axisOf(this.int('axis', fallback), this.input(0).shape.length);
  }

  /** The attribute `axes` or the input at `i`, as dimensions of the first input. */
  axes(i = Infinity): number[] | undefined {
    return this.list('axes', i)?.map((axis) => axisOf(axis, this.input(0).shape.length));
  }

  /** A pooling's window. A global one has no attribute for it. */
  kernel(): number[] {
    return this.ints('kernel_shape') ?? this.input(0).shape.slice(2);
  }

  /** The first input with new sizes along some dimensions, or all. `resize` is told which of how many it has. */
  resized(axes: number[] | undefined, resize: (size: number, i: number, count: number) => number): Result {
    const { shape } = this.input(0);
    const own = axes ?? shape.map((_, i) => i);
    return { shape: shape.map((size, i) => (own.includes(i) ? resize(size, own.indexOf(i), own.length) : size)) };
  }
}

export function stretch(shapes: number[][]): number[] {
  return shapes.reduce((all, next) => {
    const shape = broadcast(all, next);
    if (!shape) throw new ShapeError(`the shapes [${all.join(', ')}] and [${next.join(', ')}] do not broadcast`);
    return shape;
  }, []);
}

export function axisOf(axis: number, rank: number): number {
  if (!(axis >= -rank && axis < rank)) throw new ShapeError(`it names the axis ${axis} of ${rank} dimensions`);
  return wrap(axis, rank);
}

export function wrap(axis: number, rank: number): number {
  return axis < 0 ? axis + rank : axis;
}
