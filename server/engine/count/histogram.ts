import { gcd } from '../../../language/model/arithmetic.js';

/** How often one component of a tile has each size, with how much of that was there already. */
export class Histogram {
  /** Triples of size, kept and count. */
  readonly rows: number[] = [];
  sizeSum = 0;
  keptSum = 0;
  largest = 0;
  /** Divides every size and every kept. */
  grain = 0;

  add(size: number, kept: number, count: number): void {
    if (size === 0) return;
    this.sizeSum += size * count;
    this.keptSum += kept * count;
    const { rows } = this;
    for (let i = 0; i < rows.length; i += 3) {
      if (rows[i] === size && rows[i + 1] === kept) {
        rows[i + 2] += count;
        return;
      }
    }
    rows.push(size, kept, count);
    this.largest = Math.max(this.largest, size);
    this.grain = gcd(gcd(size, kept), this.grain);
  }
}

/** Elements that enter a tile with these components: Σ (Π size − Π kept), or Σ Π size if it remembers nothing. */
export function entering(components: readonly Histogram[], remembers: boolean): number {
  let size = 1;
  let kept = remembers ? 1 : 0;
  for (let i = 0; i < components.length; i++) {
    size *= components[i].sizeSum;
    kept *= components[i].keptSum;
  }
  return size - kept;
}

/** The bits of those `elements` when each transfer is rounded up to whole words. */
export function inWholeWords(
  components: readonly Histogram[],
  remembers: boolean,
  elements: number,
  bits: number,
  wordBits: number,
): number {
  if (wordBits === 0 || wordBits === bits || elements === 0) return elements * bits;
  let grain = bits / wordBits;
  for (let i = 0; i < components.length; i++) grain *= components[i].grain;
  if (grain === Math.floor(grain)) return elements * bits;
  return countWords(components, 0, bits / wordBits, remembers ? bits / wordBits : 0) * wordBits;
}

function countWords(components: readonly Histogram[], from: number, size: number, kept: number): number {
  let count = 1;
  for (; from < components.length && components[from].rows.length === 3; from++) {
    const { rows } = components[from];
    size *= rows[0];
    kept *= rows[1];
    count *= rows[2];
  }
  // The margin absorbs the rounding error of bits / wordBits.
  if (from === components.length) return count * Math.ceil(size - kept - size * 1e-14);
  const { rows } = components[from];
  let words = 0;
  for (let i = 0; i < rows.length; i += 3) {
    words += rows[i + 2] * countWords(components, from + 1, size * rows[i], kept * rows[i + 1]);
  }
  return count * words;
}
