import { createHash } from 'node:crypto';
import type { TensorProto } from 'onnx-buf';
import { product, type Tensor } from '../../../language/model/workload.js';

interface Encoding {
  bytes: number;
  raw(view: DataView, at: number): number;
  /** The field that has the elements if `raw_data` does not. */
  listed: 'floatData' | 'doubleData' | 'int32Data';
  decode?(bits: number): number;
}

/** A 16-bit float with this many bits of fraction. */
function half(fractionBits: number): Encoding {
  const bias = 2 ** (14 - fractionBits) - 1;
  const decode = (bits: number): number => {
    const [exponent, fraction] = [(bits & 0x7fff) >> fractionBits, (bits % 2 ** fractionBits) / 2 ** fractionBits];
    return (bits & 0x8000 ? -1 : 1) * (exponent > 0 ? 1 + fraction : 2 * fraction) * 2 ** (exponent - bias);
  };
  return { bytes: 2, raw: (view, at) => view.getUint16(at, true), listed: 'int32Data', decode };
}

/** By `TensorProto.DataType`. Unsigned types are left out, as their zero is some other number. */
const ENCODINGS: Record<number, Encoding | undefined> = {
  1: { bytes: 4, raw: (view, at) => view.getFloat32(at, true), listed: 'floatData' },
  3: { bytes: 1, raw: (view, at) => view.getInt8(at), listed: 'int32Data' },
  10: half(10),
  11: { bytes: 8, raw: (view, at) => view.getFloat64(at, true), listed: 'doubleData' },
  16: half(7),
};

/** An initialiser's elements, if the model's own file has them all. */
export function weightValues(tensor: TensorProto): Tensor['values'] {
  const [encoding, count, { rawData }] = [ENCODINGS[tensor.dataType], product(tensor.dims.map(Number)), tensor];
  const isRaw = encoding && rawData.byteLength === count * encoding.bytes;
  if (!encoding || !(isRaw || tensor[encoding.listed].length === count)) return undefined;
  const view = new DataView(rawData.buffer, rawData.byteOffset, rawData.byteLength);
  const float32 = new SharedArrayBuffer(4 * count);
  const values = new Float32Array(float32);
  for (let i = 0; i < count; i++) {
    const stored = isRaw ? encoding.raw(view, i * encoding.bytes) : tensor[encoding.listed][i];
    values[i] = encoding.decode ? encoding.decode(stored) : stored;
  }
  return { float32, digest: createHash('sha1').update(values).digest('base64') };
}
