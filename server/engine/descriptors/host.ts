// What the host does with one group's values: padding, lowering and lifting, and the direct convolution to check against.
import type { Geometry, Slide } from '../../../language/model/geometry.js';
import type { Random } from '../search/random.js';
import type { Plan } from './decompose.js';

/** `input` is zero in the padding. */
export interface Operands {
  input(sample: number, channel: number, row: number, column: number): number;
  weight(filter: number, channel: number, row: number, column: number): number;
}

/** Whole numbers, so that sums are exact in any order, and never zero, so that every product shows. */
export function randomOperands({ batch, filters, channels, rows, columns }: Geometry, random: Random): Operands {
  const draw = (length: number): Int8Array => new Int8Array(length).map(() => random.int(-127, 126) || 127);
  const inputs = draw(batch * channels * rows.input * columns.input);
  const weights = draw(filters * channels * rows.kernel * columns.kernel);
  const [top, left] = [rows, columns].map(({ padding }) => Math.floor(padding / 2));
  return {
    input(sample, channel, row, column) {
      const y = row - top;
      const x = column - left;
      const isInside = y >= 0 && y < rows.input && x >= 0 && x < columns.input;
      return isInside ? inputs[((sample * channels + channel) * rows.input + y) * columns.input + x] : 0;
    },
    weight: (filter, channel, row, column) =>
      weights[((filter * channels + channel) * rows.kernel + row) * columns.kernel + column],
  };
}

export type OutputIndex = [sample: number, filter: number, row: number, column: number];

export function convolved({ channels, rows, columns }: Geometry, values: Operands, [n, f, y, x]: OutputIndex): number {
  let sum = 0;
  for (let c = 0; c < channels; c++)
    for (let r = 0; r < rows.kernel; r++)
      for (let s = 0; s < columns.kernel; s++)
        sum +=
          values.weight(f, c, r, s) *
          values.input(n, c, y * rows.stride + r * rows.dilation, x * columns.stride + s * columns.dilation);
  return sum;
}

/** The convolution that the array runs, as it lies in DRAM. A place runs over all the samples' maps. */
export interface Image {
  input(channel: number, place: number): number;
  weight(filter: number, channel: number, tap: number): number;
  /** An output of the layer, from the array's sums. */
  lift(sumAt: (filter: number, place: number) => number, index: OutputIndex): number;
}

/** `stored` is the width of an input map in a pass. */
export function imageOf({ geometry, padded, kernel }: Plan, values: Operands, stored: number): Image {
  const { rows, columns, tall, wide } = padded;
  const width = columns - wide + 1;
  const isTap = (at: number, { dilation }: Slide): boolean => at % dilation === 0;
  const dilated = (f: number, c: number, r: number, s: number): number =>
    isTap(r, geometry.rows) && isTap(s, geometry.columns)
      ? values.weight(f, c, r / geometry.rows.dilation, s / geometry.columns.dilation)
      : 0;
  const pixel = (channel: number, place: number, across: number, shift: number): number =>
    values.input(
      Math.floor(place / (rows * across)),
      channel,
      Math.floor(place / across) % rows,
      (place % across) + shift,
    );
  if (kernel > 1)
    return {
      input: (channel, place) => pixel(channel, place, stored, 0),
      weight: (filter, channel, tap) => dilated(filter, channel, Math.floor(tap / kernel), tap % kernel),
      lift: (sumAt, [n, f, y, x]) => sumAt(f, (n * (rows - tall + 1) + y) * width + x),
    };
  // Balanced lowering and lifting, equations 2.3 to 2.6. They leave a 1×1 kernel as it is, but for its stride.
  return {
    input: (channel, place) => pixel(Math.floor(channel / wide), place, width, channel % wide),
    weight: (filter, channel) =>
      dilated(Math.floor(filter / tall), Math.floor(channel / wide), filter % tall, channel % wide),
    lift(sumAt, [n, f, y, x]) {
      let sum = 0;
      for (let r = 0; r < tall; r++)
        sum += sumAt(f * tall + r, (n * rows + y * geometry.rows.stride + r) * width + x * geometry.columns.stride);
      return sum;
    },
  };
}
