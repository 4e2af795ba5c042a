// A weight's elements. They stay as narrow as their file has them, and are widened one at a time.

export type Coding = 'float32' | 'float16' | 'bfloat16' | 'int16' | 'uint16' | 'int8' | 'uint8' | 'int4' | 'uint4';

/** A zero point or a scale: one number for each index of an axis, or for each block of indices and each other index. */
export interface Quantiser {
  kind: 'zero' | 'scale';
  by: WeightValues;
  /** The axis's size, and the elements from one of its indices to the next. */
  size: number;
  stride: number;
  block?: number;
}

export interface WeightValues {
  coding: Coding;
  /** Little-endian, in row-major order. Threads share them. */
  bytes: SharedArrayBuffer;
  quantisers: Quantiser[];
}

type Read = (view: DataView, index: number) => number;

/** The number that a 16-bit float with this many bits of fraction stands for. */
function halfValue(bits: number, fractionBits: number): number {
  const bias = (1 << (14 - fractionBits)) - 1;
  const [exponent, fraction] = [(bits & 0x7fff) >> fractionBits, (bits % (1 << fractionBits)) / (1 << fractionBits)];
  return (bits & 0x8000 ? -1 : 1) * (exponent > 0 ? 1 + fraction : 2 * fraction) * 2 ** (exponent - bias);
}

const nibble: Read = (view, i) => (view.getUint8(Math.floor(i / 2)) >> (4 * (i & 1))) & 15;

export const READERS: Record<Coding, Read> = {
  float32: (view, i) => view.getFloat32(4 * i, true),
  float16: (view, i) => halfValue(view.getUint16(2 * i, true), 10),
  bfloat16: (view, i) => halfValue(view.getUint16(2 * i, true), 7),
  int16: (view, i) => view.getInt16(2 * i, true),
  uint16: (view, i) => view.getUint16(2 * i, true),
  int8: (view, i) => view.getInt8(i),
  uint8: (view, i) => view.getUint8(i),
  int4: (view, i) => (nibble(view, i) ^ 8) - 8,
  uint4: nibble,
};

function placeIn({ size, stride, block }: Quantiser, i: number): number {
  const row = Math.floor(i / stride);
  if (!block) return row % size;
  return (Math.floor(row / size) * Math.ceil(size / block) + Math.floor((row % size) / block)) * stride + (i % stride);
}

/** Each element by its position: (what is stored − zero point) × scale, in single precision. */
export function valueReader({ coding, bytes, quantisers }: WeightValues): (i: number) => number {
  const [read, view] = [READERS[coding], new DataView(bytes)];
  return quantisers.reduce(
    (before, quantiser) => {
      const by = valueReader(quantiser.by);
      return quantiser.kind === 'zero'
        ? (i) => Math.fround(before(i) - by(placeIn(quantiser, i)))
        : (i) => Math.fround(before(i) * by(placeIn(quantiser, i)));
    },
    (i: number) => read(view, i),
  );
}
