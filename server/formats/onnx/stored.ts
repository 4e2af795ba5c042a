import { fromBinary } from '@bufbuild/protobuf';
import { TensorProtoSchema, type TensorProto } from 'onnx-buf';
import { product } from '../../../language/model/arithmetic.js';
import { READERS, type Coding, type WeightValues } from '../../../language/model/weight-values.js';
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
  /** Absent for the wide types, whose values are kept as float32. */
  coding?: Coding;
}

const narrow = (coding: Coding, bits: number): Encoding => ({
  coding,
  bits,
  raw: READERS[coding],
  listed: 'int32Data',
});

/** By `TensorProto.DataType`. */
const ENCODINGS: Record<number, Encoding | undefined> = {
  1: { ...narrow('float32', 32), listed: 'floatData' },
  2: narrow('uint8', 8),
  3: narrow('int8', 8),
  4: narrow('uint16', 16),
  5: narrow('int16', 16),
  6: { bits: 32, raw: (view, i) => view.getInt32(4 * i, true), listed: 'int32Data' },
  7: { bits: 64, raw: (view, i) => Number(view.getBigInt64(8 * i, true)), listed: 'int64Data' },
  9: narrow('uint8', 8),
  10: narrow('float16', 16),
  11: { bits: 64, raw: (view, i) => view.getFloat64(8 * i, true), listed: 'doubleData' },
  12: { bits: 32, raw: (view, i) => view.getUint32(4 * i, true), listed: 'uint64Data' },
  13: { bits: 64, raw: (view, i) => Number(view.getBigUint64(8 * i, true)), listed: 'uint64Data' },
  16: narrow('bfloat16', 16),
  21: narrow('uint4', 4),
  22: narrow('int4', 4),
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

interface Contents {
  encoding: Encoding;
  count: number;
  /** Absent if wide elements are listed. */
  bytes?: Uint8Array;
  element(i: number): number;
}

function contentsOf(outlined: TensorProto, model?: ModelBytes): Contents | undefined {
  const [encoding, count] = [ENCODINGS[outlined.dataType], product(outlined.dims.map(Number))];
  if (!encoding) return undefined;
  const length = Math.ceil((count * encoding.bits) / 8);
  const tensor = model ? fetched(outlined, count, length, model) : outlined;
  const listed = tensor[encoding.listed];
  // A narrow type is listed as its bits, and elements of four bits in pairs.
  const Words = encoding.bits === 16 ? Uint16Array : Uint8Array;
  const bytes =
    encoding.bits <= 16 && listed.length > 0 ? new Uint8Array(new Words(tensor.int32Data).buffer) : tensor.rawData;
  if (bytes.byteLength === length) {
    const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength);
    return { encoding, count, bytes, element: (i) => encoding.raw(view, i) };
  }
  if (listed.length !== count) return undefined;
  return { encoding, count, element: (i) => Number(listed[i]) };
}

/** A tensor's elements by their position, if they are all there. */
export function elementReader(tensor: TensorProto, model?: ModelBytes): ((i: number) => number) | undefined {
  return contentsOf(tensor, model)?.element;
}

export function storedValues(tensor: TensorProto, model?: ModelBytes): WeightValues | undefined {
  const contents = contentsOf(tensor, model);
  if (!contents) return undefined;
  const { encoding, count, bytes, element } = contents;
  if (bytes && encoding.coding) {
    const shared = new SharedArrayBuffer(bytes.length);
    new Uint8Array(shared).set(bytes);
    return { coding: encoding.coding, bytes: shared, quantisers: [] };
  }
  const view = new DataView(new SharedArrayBuffer(4 * count));
  for (let i = 0; i < count; i++) view.setFloat32(4 * i, element(i), true);
  return { coding: 'float32', bytes: view.buffer, quantisers: [] };
}
