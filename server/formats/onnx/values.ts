import type { AttributeProto, NodeProto, TensorProto } from 'onnx-buf';
import type { ElementType } from '../../../language/model/workload.js';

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

export const FLOAT = 1;
export const UINT8 = 2;
export const INT32 = 6;
export const INT64 = 7;
export const BOOL = 9;
export const MOST_DATA = 64;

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
};

export function elementTypeOf(dataType: number): ElementType | undefined {
  const type = TYPES[dataType] as [string, number] | undefined;
  return type && { name: type[0], bits: type[1] };
}

export function constantOf(tensor: TensorProto): Value {
  const shape = tensor.dims.map(Number);
  const value = { shape, dataType: tensor.dataType, isConstant: true };
  const count = shape.reduce((a, b) => a * b, 1);
  const width = { [FLOAT]: 4, [INT32]: 4, [INT64]: 8 }[tensor.dataType];
  if (!(count >= 0 && count <= MOST_DATA) || !width) return value;
  const listed = { [FLOAT]: tensor.floatData, [INT32]: tensor.int32Data, [INT64]: tensor.int64Data }[tensor.dataType]!;
  const raw = new DataView(tensor.rawData.buffer, tensor.rawData.byteOffset, tensor.rawData.byteLength);
  const read = (i: number): number => {
    if (raw.byteLength < count * width) return Number(listed[i] ?? NaN);
    if (tensor.dataType === INT64) return Number(raw.getBigInt64(i * 8, true));
    return tensor.dataType === INT32 ? raw.getInt32(i * 4, true) : raw.getFloat32(i * 4, true);
  };
  return { ...value, data: Array.from({ length: count }, (_, i) => read(i)) };
}

/** Why a node's shapes cannot be worked out. */
export class ShapeError extends Error {}

/** A node with its inputs' values. */
export class Operation {
  constructor(
    readonly node: NodeProto,
    readonly inputs: (Value | undefined)[],
    readonly opset: number,
  ) {}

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
    return this.attribute(name)?.ints.map(Number);
  }

  text(name: string): string | undefined {
    const attribute = this.attribute(name);
    return attribute && new TextDecoder().decode(attribute.s);
  }

  /** The elements of an input that describes a shape. */
  data(i: number): number[] {
    const { data } = this.input(i);
    if (!data || data.some(Number.isNaN)) throw new ShapeError(`its input ${this.node.input[i]} is not in the file`);
    return data;
  }

  /** A list that older operator sets give as an attribute and newer ones as an input. */
  list(name: string, i: number): number[] | undefined {
    return this.ints(name) ?? (this.inputs[i] && this.data(i));
  }
}

export function wrap(axis: number, rank: number): number {
  return axis < 0 ? axis + rank : axis;
}
