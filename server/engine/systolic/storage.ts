import type { WeightsReport } from '../report/systolic.js';
import { bitsFor, blockWidths, lanesOf, type Setting } from './activity.js';
import { Merger } from './merging.js';
import { popcount, type Pattern } from './pattern.js';

const RUN_BITS = 4;

/** A code is a run of up to 15 zeros and then a value. A longer run stores a zero as that value. */
function runLengthCodes(pattern: Pattern): number {
  let [codes, next] = [0, 0];
  pattern.forEach((row, column) => {
    const at = row * pattern.columns + column;
    codes += 1 + Math.floor((at - next) / 2 ** RUN_BITS);
    next = at + 1;
  });
  return codes;
}

/** The formats of Müller et al., FlexiSAGA, section 3. The last two describe each of the array's tiles by itself. */
export function storageOf(patterns: Pattern[], { array, weightBits, merging }: Setting): Omit<WeightsReport, 'from'> {
  const bits = { dense: 0, csr: 0, csc: 0, coo: 0, rle4: 0, bitmap: 0, twoStageBitmap: 0, csb: 0 };
  const total = { elements: 0, nonZeros: 0, usedColumns: 0, mergedColumns: 0, leastMergedColumns: 0 };
  const [[lanes], [indexBits, countBits], merger] = [lanesOf(array), blockWidths(array), new Merger(merging)];
  for (const pattern of patterns) {
    const [{ rows, columns }, nonZeros] = [pattern, pattern.count()];
    const [rowBits, columnBits] = [rows, columns].map((size) => array.indexBits ?? bitsFor(size));
    const [values, pointerBits] = [nonZeros * weightBits, array.pointerBits ?? bitsFor(nonZeros + 1)];
    total.elements += rows * columns;
    total.nonZeros += nonZeros;
    bits.dense += rows * columns * weightBits;
    bits.csr += values + nonZeros * columnBits + (rows + 1) * pointerBits;
    bits.csc += values + nonZeros * rowBits + (columns + 1) * pointerBits;
    bits.coo += values + nonZeros * (rowBits + columnBits);
    bits.rle4 += runLengthCodes(pattern) * (RUN_BITS + weightBits);
    bits.bitmap += values + rows * columns;
    bits.twoStageBitmap += values;
    bits.csb += values;
    for (let row = 0; row < rows; row += lanes) {
      for (let column = 0; column < columns; column += array.tileDepth) {
        const [height, width] = [Math.min(lanes, rows - row), Math.min(array.tileDepth, columns - column)];
        const used = popcount(pattern.union(row, height, column, width));
        merger.merge(pattern, row, height, column, width);
        bits.twoStageBitmap += width + used * height;
        bits.csb += countBits + merger.count * height * indexBits;
        total.usedColumns += used;
        total.mergedColumns += merger.count;
        total.leastMergedColumns += merger.least;
      }
    }
  }
  return { ...total, storageBits: bits };
}
