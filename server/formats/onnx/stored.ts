import { fromBinary } from '@bufbuild/protobuf';
import { TensorProtoSchema, type TensorProto } from 'onnx-buf';
import { product } from '../../../language/model/workload.js';
import { ModelError, type Bytes, type ModelBytes } from './bytes.js';
import { changed, LEFT_MESSAGE, LEFT_RAW } from './outline.js';

/** For one tensor whose values are read. Listed elements take far more memory than they do in the file. */
const MOST_ELEMENTS = 2 ** 28;
const MOST_LISTED_BYTES = 2 ** 26;
/** An element's tag and varint, and a name. */
const [MOST_ELEMENT_BYTES, MOST_OTHER_BYTES] = [11, 2 ** 16];

interface Encoding {
  bits: number;
  raw(view: DataView, index: number): number;
  /** The field that has the elements if `raw_data` does not. */
  listed: 'floatData' | 'doubleData' | 'int32Data' | 'int64Data' | 'uint64Data';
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
  7: { bits: 64, raw: (view, i) => Number(view.getBigInt64(8 * i, true)), listed: 'int64Data' },
  9: integer(8, (view, i) => view.getUint8(i)),
  10: half(10),
  11: { bits: 64, raw: (view, i) => view.getFloat64(8 * i, true), listed: 'doubleData' },
  12: { bits: 32, raw: (view, i) => view.getUint32(4 * i, true), listed: 'uint64Data' },
  13: { bits: 64, raw: (view, i) => Number(view.getBigUint64(8 * i, true)), listed: 'uint64Data' },
  16: half(7),
  21: integer(4, nibble),
  22: integer(4, (view, i) => (nibble(view, i) ^ 8) - 8),
};

function piece(bytes: Bytes | undefined, offset: number, length: number): Uint8Array | undefined {
  const isThere = bytes && [offset, length].every((own) => Number.isSafeInteger(own) && own >= 0);
  return isThere && offset + length <= bytes.size ? bytes.read(offset, length) : undefined;
}

function tooLarge({ name }: TensorProto): ModelError {
  return new ModelError(
    `has too many elements in ${JSON.stringify(name)} to read their values. Export it without them.`,
  );
}

/** The tensor with its `count` elements of `length` bytes, if they were left in the model's file or lie beside it. */
function fetched(tensor: TensorProto, count: number, length: number, model: ModelBytes): TensorProto {
  const entry = (key: string): string | undefined => tensor.externalData.findLast((own) => own.key === key)?.value;
  const [raw, message] = [LEFT_RAW, LEFT_MESSAGE].map((key) => entry(key)?.split(',').map(Number));
  const location = entry('location');
  if (message && message[1] <= count * MOST_ELEMENT_BYTES + MOST_OTHER_BYTES) {
    if (message[1] > MOST_LISTED_BYTES) throw tooLarge(tensor);
    const bytes = piece(model, message[0], message[1]);
    try {
      return fromBinary(TensorProtoSchema, bytes!, { readUnknownFields: false });
    } catch {
      return tensor;
    }
  }
  const file = raw ? (raw[1] === length ? model : undefined) : location ? model.beside(location) : undefined;
  if (file && count > MOST_ELEMENTS && length <= file.size) throw tooLarge(tensor);
  const rawData = piece(file, raw?.[0] ?? Number(entry('offset') ?? 0), length);
  return rawData ? changed(tensor, { rawData: rawData as TensorProto['rawData'] }) : tensor;
}

/** A tensor's elements by their position, if they are all there. */
export function elementReader(outlined: TensorProto, model?: ModelBytes): ((i: number) => number) | undefined {
  const [encoding, count] = [ENCODINGS[outlined.dataType], product(outlined.dims.map(Number))];
  if (!encoding) return undefined;
  const length = Math.ceil((count * encoding.bits) / 8);
  const tensor = model ? fetched(outlined, count, length, model) : outlined;
  const listed = tensor[encoding.listed];
  // Elements of four bits are packed in pairs in the list too.
  const bytes = encoding.bits === 4 && listed.length > 0 ? Uint8Array.from(tensor.int32Data) : tensor.rawData;
  const isRaw = bytes.byteLength === length;
  if (!isRaw && listed.length !== count) return undefined;
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);
  return (i) => {
    const stored = isRaw ? encoding.raw(view, i) : Number(listed[i]);
    return encoding.decode ? encoding.decode(stored) : stored;
  };
}

export function storedElements(tensor: TensorProto, model?: ModelBytes): Float32Array<SharedArrayBuffer> | undefined {
  const element = elementReader(tensor, model);
  if (!element) return undefined;
  const values = new Float32Array(new SharedArrayBuffer(4 * product(tensor.dims.map(Number))));
  for (let i = 0; i < values.length; i++) values[i] = element(i);
  return values;
}
