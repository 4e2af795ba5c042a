import { closeSync, openSync, readSync, statSync } from 'node:fs';
import { isAbsolute, join } from 'node:path';
import type { TensorProto } from 'onnx-buf';
import { product } from '../../../language/model/workload.js';

interface Encoding {
  bits: number;
  raw(view: DataView, index: number): number;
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
  return { bits: 16, raw: (view, i) => view.getUint16(2 * i, true), listed: 'int32Data', decode };
}

const integer = (bits: number, raw: Encoding['raw']): Encoding => ({ bits, raw, listed: 'int32Data' });
const nibble: Encoding['raw'] = (view, i) => (view.getUint8(i >> 1) >> (4 * (i & 1))) & 15;

/** By `TensorProto.DataType`. */
const ENCODINGS: Record<number, Encoding | undefined> = {
  1: { bits: 32, raw: (view, i) => view.getFloat32(4 * i, true), listed: 'floatData' },
  2: integer(8, (view, i) => view.getUint8(i)),
  3: integer(8, (view, i) => view.getInt8(i)),
  4: integer(16, (view, i) => view.getUint16(2 * i, true)),
  5: integer(16, (view, i) => view.getInt16(2 * i, true)),
  6: integer(32, (view, i) => view.getInt32(4 * i, true)),
  10: half(10),
  11: { bits: 64, raw: (view, i) => view.getFloat64(8 * i, true), listed: 'doubleData' },
  16: half(7),
  21: integer(4, nibble),
  22: integer(4, (view, i) => (nibble(view, i) ^ 8) - 8),
};

/** ONNX keeps external data in the model's folder or beneath it. Models are often passed on without theirs. */
function externalBytes({ externalData }: TensorProto, length: number, folder?: string): Uint8Array | undefined {
  const entry = (key: string): string | undefined => externalData.find((own) => own.key === key)?.value;
  const [location, offset] = [entry('location'), Number(entry('offset') ?? 0)];
  if (folder === undefined || !location || isAbsolute(location) || location.split(/[\\/]/).includes('..')) return;
  let file: number | undefined;
  try {
    const path = join(folder, location);
    const stats = statSync(path);
    if (!stats.isFile() || !(offset >= 0 && offset + length <= stats.size)) return undefined;
    const bytes = new Uint8Array(length);
    file = openSync(path, 'r');
    return readSync(file, bytes, 0, length, offset) === length ? bytes : undefined;
  } catch {
    return undefined;
  } finally {
    if (file !== undefined) closeSync(file);
  }
}

/** A tensor's elements, if they are all there. `folder` is the model's. */
export function storedElements(tensor: TensorProto, folder?: string): Float32Array<SharedArrayBuffer> | undefined {
  const [encoding, count] = [ENCODINGS[tensor.dataType], product(tensor.dims.map(Number))];
  if (!encoding) return undefined;
  const [length, listed] = [Math.ceil((count * encoding.bits) / 8), tensor[encoding.listed]];
  // Elements of four bits are packed in pairs in the list too.
  const own = encoding.bits === 4 && listed.length > 0 ? Uint8Array.from(listed) : tensor.rawData;
  const bytes = externalBytes(tensor, length, folder) ?? own;
  const isRaw = bytes.byteLength === length;
  if (!isRaw && listed.length !== count) return undefined;
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);
  const values = new Float32Array(new SharedArrayBuffer(4 * count));
  for (let i = 0; i < count; i++) {
    const stored = isRaw ? encoding.raw(view, i) : listed[i];
    values[i] = encoding.decode ? encoding.decode(stored) : stored;
  }
  return values;
}
