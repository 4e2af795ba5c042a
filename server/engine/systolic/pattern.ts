export function popcount(word: number): number {
  word -= (word >>> 1) & 0x55555555;
  word = (word & 0x33333333) + ((word >>> 2) & 0x33333333);
  return Math.imul((word + (word >>> 4)) & 0x0f0f0f0f, 0x01010101) >>> 24;
}

/** The position of a word's lowest set bit. */
export function lowest(word: number): number {
  return 31 - Math.clz32(word & -word);
}

/** Transposes 32 × 32 bits in place, by swapping the off-diagonal quarters of ever smaller squares. */
function transposeBits(block: Int32Array): void {
  for (let side = 16, low = 0xffff; side > 0; side >>= 1, low ^= low << side) {
    for (let row = 0; row < 32; row = (row + side + 1) & ~side) {
      const differing = ((block[row] >>> side) ^ block[row + side]) & low;
      block[row] ^= differing << side;
      block[row + side] ^= differing;
    }
  }
}

/** Which elements of a matrix are not zero, as rows of bits. It must be complete before it is counted or transposed. */
export class Pattern {
  private readonly stride: number;
  private readonly words: Int32Array;
  private flipped?: Pattern;
  private nonZeros?: number;
  private nonZeroRows?: number;

  constructor(
    readonly rows: number,
    readonly columns: number,
  ) {
    this.stride = Math.ceil(columns / 32);
    this.words = new Int32Array(rows * this.stride);
  }

  static of(matrix: readonly (readonly number[])[]): Pattern {
    const pattern = new Pattern(matrix.length, matrix[0].length);
    matrix.forEach((row, r) => row.forEach((value, c) => value !== 0 && pattern.set(r, c)));
    return pattern;
  }

  static full(rows: number, columns: number): Pattern {
    const pattern = new Pattern(rows, columns);
    const { words, stride } = pattern;
    words.fill(-1);
    for (let row = 1; row <= rows; row++) words[row * stride - 1] = -1 >>> (32 * stride - columns);
    return pattern;
  }

  set(row: number, column: number): void {
    this.words[row * this.stride + (column >>> 5)] |= 1 << column;
  }

  has(row: number, column: number): boolean {
    return (this.words[row * this.stride + (column >>> 5)] & (1 << column)) !== 0;
  }

  /** Up to 32 elements of a row, the first in the lowest bit. */
  slice(row: number, column: number, width: number): number {
    const at = row * this.stride + (column >>> 5);
    const shift = column & 31;
    const low = this.words[at] >>> shift;
    return (shift + width > 32 ? low | (this.words[at + 1] << (32 - shift)) : low) & (-1 >>> (32 - width));
  }

  /** The columns of a tile that are not all zero. */
  union(row: number, height: number, column: number, width: number): number {
    const { words, stride } = this;
    const shift = column & 31;
    const start = row * stride + (column >>> 5);
    const end = (row + height) * stride;
    let union = 0;
    for (let at = start; at < end; at += stride) union |= words[at] >>> shift;
    if (shift + width > 32) for (let at = start; at < end; at += stride) union |= words[at + 1] << (32 - shift);
    return union & (-1 >>> (32 - width));
  }

  /** Visits the elements that are not zero, row by row. */
  forEach(visit: (row: number, column: number) => void): void {
    const { rows, stride, words } = this;
    for (let row = 0; row < rows; row++) {
      for (let i = 0; i < stride; i++)
        for (let word = words[row * stride + i]; word !== 0; word &= word - 1) visit(row, 32 * i + lowest(word));
    }
  }

  count(): number {
    return (this.nonZeros ??= this.words.reduce((count, word) => count + popcount(word), 0));
  }

  /** The rows that are not all zero. */
  usedRows(): number {
    if (this.nonZeroRows !== undefined) return this.nonZeroRows;
    let count = 0;
    for (let row = 0; row < this.rows; row++)
      if (this.words.subarray(row * this.stride, (row + 1) * this.stride).some(Boolean)) count++;
    return (this.nonZeroRows = count);
  }

  transposed(): Pattern {
    if (this.count() === this.rows * this.columns) this.flipped ??= Pattern.full(this.columns, this.rows);
    if (!this.flipped) {
      const flipped = (this.flipped = new Pattern(this.columns, this.rows));
      const block = new Int32Array(32);
      for (let row = 0; row < this.rows; row += 32) {
        const height = Math.min(32, this.rows - row);
        for (let i = 0; i < this.stride; i++) {
          for (let r = 0; r < 32; r++) block[r] = r < height ? this.words[(row + r) * this.stride + i] : 0;
          transposeBits(block);
          const width = Math.min(32, this.columns - 32 * i);
          for (let c = 0; c < width; c++) flipped.words[(32 * i + c) * flipped.stride + (row >>> 5)] = block[c];
        }
      }
    }
    return this.flipped;
  }
}
