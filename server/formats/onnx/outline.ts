// Decodes a model without its weights. A protobuf library needs the whole message in memory and makes a number of each
// listed element, so this first copies the message's wire format with large tensors' elements left out.
import { fromBinary, ScalarType, type DescField, type DescMessage } from '@bufbuild/protobuf';
import { BinaryWriter, WireType } from '@bufbuild/protobuf/wire';
import { ModelProtoSchema, TensorProtoSchema, type ModelProto } from 'onnx-buf';
import { ModelError, type Bytes } from './bytes.js';

/** Keys of a tensor's `external_data` that say where in the model's own file its elements were left, as `offset,length`. */
export const LEFT_RAW = 'tilewright:raw';
export const LEFT_MESSAGE = 'tilewright:message';

const MOST_KEPT_TENSOR_BYTES = 1024;
const MOST_OUTLINE_BYTES = 64 * 2 ** 20;
const MOST_MESSAGES = 1_000_000;
const MOST_SCALARS = 16_000_000;
const MOST_DEPTH = 96;
const WINDOW_BYTES = 2 ** 16;
/** Lengths are written in five bytes, so that they can be filled in afterwards. */
const LENGTH_BYTES = 5;

const UNUSED = new Set(['doc_string', 'metadata_props', 'training_info', 'quantization_annotation']);
/** Packed, these are the same bytes as `raw_data`. */
const RAW = new Set(['raw_data', 'float_data', 'double_data']);
const ELEMENTS = new Set([...RAW, 'int32_data', 'int64_data', 'uint64_data', 'string_data']);

const fieldTables = new Map<DescMessage, Map<number, DescField>>();

function fieldsOf(type: DescMessage): Map<number, DescField> {
  if (!fieldTables.has(type))
    fieldTables.set(type, new Map(type.fields.flatMap((own) => (UNUSED.has(own.name) ? [] : [[own.number, own]]))));
  return fieldTables.get(type)!;
}

function damaged(bytes: Bytes): ModelError {
  const isPointer = new TextDecoder().decode(bytes.read(0, 30)).startsWith('version https://git-lfs');
  const remedy = isPointer ? 'It is a Git LFS pointer: run "git lfs pull".' : 'Export it again.';
  return new ModelError(`is not an ONNX model, or is cut short. ${remedy}`);
}

function tooLarge(what: string): ModelError {
  return new ModelError(`has more than ${what}, not counting its weights. Export a part of the network.`);
}

class Outliner {
  private at = 0;
  private window: Uint8Array = new Uint8Array();
  private windowStart = 0;
  private copy = new Uint8Array(WINDOW_BYTES);
  private length = 0;
  private messages = 0;
  private scalars = 0;

  constructor(private readonly bytes: Bytes) {}

  outline(): Uint8Array {
    this.message(ModelProtoSchema, this.bytes.size, 0);
    return this.copy.subarray(0, this.length);
  }

  private message(type: DescMessage, end: number, depth: number): void {
    if (depth > MOST_DEPTH) throw new ModelError(`is nested more than ${MOST_DEPTH} deep. Export it again.`);
    if (++this.messages > MOST_MESSAGES) throw tooLarge('a million nodes, attributes, tensors and sizes');
    const [fields, start] = [fieldsOf(type), this.at];
    const isLarge = type === TensorProtoSchema && end - start > MOST_KEPT_TENSOR_BYTES;
    let left: 'nothing' | 'more' | [number, number] = 'nothing';
    while (this.at < end) {
      const from = this.at;
      const tag = this.varint();
      const [field, isDelimited] = [fields.get(Math.floor(tag / 8)), tag % 8 === Number(WireType.LengthDelimited)];
      const afterTag = this.at;
      const length = this.payloadLength(tag);
      const next = this.at + length;
      if (next > end) throw damaged(this.bytes);
      if (field?.message) {
        if (!isDelimited) throw damaged(this.bytes);
        this.append(this.slice(from, afterTag));
        this.delimited(() => this.message(field.message, next, depth + 1));
      } else if (field && isLarge && ELEMENTS.has(field.name)) {
        left = left === 'nothing' && isDelimited && RAW.has(field.name) ? [this.at, length] : 'more';
      } else {
        const isText = field?.scalar === ScalarType.STRING || field?.scalar === ScalarType.BYTES;
        this.scalars += field && isDelimited && !isText ? length + 1 : 1;
        if (this.scalars > MOST_SCALARS) throw tooLarge('16 million names and numbers');
        // The library trusts a field to have the wire type of its declaration.
        if (isText ? !isDelimited : field && isDelimited && field.fieldKind !== 'list') throw damaged(this.bytes);
        if (field) {
          this.reserve(next - from);
          this.append(this.slice(from, next));
        }
      }
      this.at = next;
    }
    if (left === 'more') this.note(LEFT_MESSAGE, [start, end - start]);
    else if (left !== 'nothing') this.note(LEFT_RAW, left);
  }

  /** What is left of a field once its varint, if it has one, is read. */
  private payloadLength(tag: number): number {
    const wireType: WireType = tag % 8;
    if (tag < 8) throw damaged(this.bytes);
    if (wireType === WireType.Bit32) return 4;
    if (wireType === WireType.Bit64) return 8;
    if (wireType === WireType.LengthDelimited) return this.varint();
    if (wireType !== WireType.Varint) throw damaged(this.bytes);
    this.varint();
    return 0;
  }

  private varint(): number {
    for (let value = 0, scale = 1; scale <= 2 ** 63; scale *= 128) {
      if (this.at - this.windowStart >= this.window.length)
        [this.window, this.windowStart] = [this.bytes.read(this.at, WINDOW_BYTES), this.at];
      if (this.window.length === 0) break;
      const byte = this.window[this.at++ - this.windowStart];
      value += (byte & 127) * scale;
      if (byte < 128) return value;
    }
    throw damaged(this.bytes);
  }

  private slice(from: number, to: number): Uint8Array {
    const { window, windowStart } = this;
    const isAtHand = from >= windowStart && to <= windowStart + window.length;
    return isAtHand ? window.subarray(from - windowStart, to - windowStart) : this.bytes.read(from, to - from);
  }

  private reserve(more: number): void {
    if (this.length + more > MOST_OUTLINE_BYTES) throw tooLarge(`${MOST_OUTLINE_BYTES / 2 ** 20} MiB`);
    if (this.length + more <= this.copy.length) return;
    const larger = new Uint8Array(2 * (this.length + more));
    larger.set(this.copy);
    this.copy = larger;
  }

  private append(bytes: Uint8Array): void {
    this.reserve(bytes.length);
    this.copy.set(bytes, this.length);
    this.length += bytes.length;
  }

  private delimited(write: () => void): void {
    this.reserve(LENGTH_BYTES);
    const start = (this.length += LENGTH_BYTES);
    write();
    for (let i = 0, rest = this.length - start; i < LENGTH_BYTES; i++, rest >>= 7)
      this.copy[start - LENGTH_BYTES + i] = (rest & 127) | (i < LENGTH_BYTES - 1 ? 128 : 0);
  }

  private note(key: string, range: [number, number]): void {
    const text = WireType.LengthDelimited;
    const entry = new BinaryWriter().tag(TensorProtoSchema.field.externalData.number, text).fork();
    this.append(entry.tag(1, text).string(key).tag(2, text).string(range.join()).join().finish());
  }
}

/** A copy with other fields. Spreading would lose the defaults, which a message inherits. */
export function changed<T extends object>(message: T, fields: Partial<T>): T {
  return Object.assign(Object.create(Object.getPrototypeOf(message) as object) as T, message, fields);
}

export function outlineOf(bytes: Bytes): ModelProto {
  const outline = new Outliner(bytes).outline();
  let model: ModelProto;
  try {
    model = fromBinary(ModelProtoSchema, outline, { readUnknownFields: false });
  } catch {
    throw damaged(bytes);
  }
  if (!model.graph?.node.length) throw damaged(bytes);
  return model;
}
