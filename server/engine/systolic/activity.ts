// The steps and accesses of each dataflow, in time linear in the weights. stepping.ts is the slow twin.
import { isDense, type Dataflow, type SystolicArray, type SystolicSettings } from '../../../language/model/systolic.js';
import { macsOf, type GemmShape } from './gemm.js';
import { Merger } from './merging.js';
import { lowest, popcount, type Pattern } from './pattern.js';

/** What an array does for one layer. Accesses are those at its edges, in elements. */
export interface Activity {
  steps: number;
  /** How often the stationary operand is replaced, and the vectors that stream past it in all. */
  folds: number;
  vectors: number;
  /** Sparse dataflows leave out those with a zero weight. */
  macs: number;
  inputReads: number;
  weightReads: number;
  /** The bitmaps or column indices, in words as wide as a weight. */
  indexReads: number;
  outputUpdates: number;
  /** The outputs that are updated at all. */
  outputs: number;
}

export interface Setting {
  array: SystolicArray;
  weightBits: number;
  merging: SystolicSettings['merging'];
}

export function idle(): Activity {
  const reads = { inputReads: 0, weightReads: 0, indexReads: 0 };
  return { steps: 0, folds: 0, vectors: 0, macs: 0, ...reads, outputUpdates: 0, outputs: 0 };
}

export const stationaryOf = (dataflow: Dataflow): 'output' | 'weight' | 'input' =>
  dataflow.endsWith('OS') ? 'output' : dataflow.endsWith('WS') ? 'weight' : 'input';

/** How many filters lie side by side when outputs or weights are stationary, and the array's other side. */
export function lanesOf({ rows, columns, filtersAlong }: SystolicArray): [filters: number, others: number] {
  return filtersAlong === 'vertical' ? [rows, columns] : [columns, rows];
}

/** The fewest bits that tell `count` values apart. */
export const bitsFor = (count: number): number => Math.max(1, Math.ceil(Math.log2(count)));

/** A compressed sparse block's column index, which may be −1, and its count of merged columns. */
export function blockWidths({ tileDepth, indexBits, pointerBits }: SystolicArray): [index: number, count: number] {
  return [indexBits ?? bitsFor(tileDepth + 1), pointerBits ?? bitsFor(tileDepth + 1)];
}

/**
 * Overlapping vectors pay for crossing the array once a fold, after a step for each row of stationary weights or inputs
 * (Samajdar et al., SCALE-Sim). Otherwise each pays a load and its own crossing (Müller et al., FlexiSAGA, section 4.2).
 */
function stepsOf({ rows, columns, overlap }: SystolicArray, dataflow: Dataflow, { folds, vectors }: Activity): number {
  if (!overlap) return vectors * (rows + columns);
  return vectors + folds * (rows + columns - 2 + (stationaryOf(dataflow) === 'output' ? 0 : rows));
}

/** A strip is the part of the weights that spans one side of the array. For stationary inputs it is one of the transpose. */
function stripHeight(array: SystolicArray, dataflow: Dataflow): number {
  return stationaryOf(dataflow) === 'input' ? array.rows : lanesOf(array)[0];
}

/** How often all the weights are read. */
function passesOf(array: SystolicArray, dataflow: Dataflow, pixels: number): number {
  const lanes = { output: lanesOf(array)[1], weight: pixels, input: array.columns };
  return Math.ceil(pixels / lanes[stationaryOf(dataflow)]);
}

/** Adds `times` strips, each with `used` columns that are not skipped. */
function addStrips(
  total: Activity,
  { array, dataflow, pixels }: { array: SystolicArray; dataflow: Dataflow; pixels: number },
  height: number,
  used: number,
  times = 1,
): void {
  if (used === 0 || height === 0) return;
  const stationary = stationaryOf(dataflow);
  const folds = stationary === 'weight' ? Math.ceil(used / lanesOf(array)[1]) : passesOf(array, dataflow, pixels);
  total.folds += times * folds;
  total.vectors += times * folds * (stationary === 'weight' ? pixels : used);
  total.inputReads += times * pixels * (stationary === 'input' ? height : used);
  total.outputUpdates += times * pixels * { output: height, weight: height * folds, input: used }[stationary];
  if (stationary !== 'input') total.outputs += times * pixels * height;
}

function denseActivity(shape: GemmShape, dataflow: Dataflow, array: SystolicArray): Activity {
  const { groups, filters, depth, pixels } = shape;
  const [rows, columns] = stationaryOf(dataflow) === 'input' ? [depth, filters] : [filters, depth];
  const [total, height] = [idle(), stripHeight(array, dataflow)];
  addStrips(total, { array, dataflow, pixels }, height, columns, groups * Math.floor(rows / height));
  addStrips(total, { array, dataflow, pixels }, rows % height, columns, groups);
  return {
    ...total,
    steps: stepsOf(array, dataflow, total),
    macs: macsOf(shape),
    weightReads: groups * filters * depth * passesOf(array, dataflow, pixels),
    outputs: groups * filters * pixels,
  };
}

/**
 * Each merged column is loaded, and the inputs of its topmost weight pass all lanes. Those of each further source column
 * pass only as far as its last weight (Müller et al., FlexiSAGA, figure 6).
 */
function mergedSteps({ merged, count, depth, top }: Merger, lanes: number): number {
  let steps = count * (1 + lanes);
  for (let i = 0; i < count; i++) {
    let first = lowest(merged[i]);
    for (let rest = merged[i] & (merged[i] - 1); rest !== 0; rest &= rest - 1) {
      const column = lowest(rest);
      const isHigher = top[column] < top[first];
      steps += depth[isHigher ? first : column];
      if (isHigher) first = column;
    }
  }
  return steps;
}

/** One pass over a matrix: the columns of each strip that are not skipped, the index words, and under csOS the steps. */
interface Scan {
  used: number[];
  indexWords: number;
  steps: number;
}

function scanBitmaps(pattern: Pattern, lanes: number, { array: { tileDepth }, weightBits }: Setting): Scan {
  const used: number[] = [];
  let indexWords = 0;
  for (let row = 0; row < pattern.rows; row += lanes) {
    const height = Math.min(lanes, pattern.rows - row);
    let count = 0;
    for (let column = 0; column < pattern.columns; column += tileDepth) {
      const width = Math.min(tileDepth, pattern.columns - column);
      const own = popcount(pattern.union(row, height, column, width));
      count += own;
      indexWords += Math.ceil(width / weightBits) + Math.ceil((own * height) / weightBits);
    }
    used.push(count);
  }
  return { used, indexWords, steps: 0 };
}

function scanBlocks(pattern: Pattern, lanes: number, { array, weightBits, merging }: Setting): Scan {
  const [merger, [indexBits, countBits], { tileDepth }] = [new Merger(merging), blockWidths(array), array];
  const used: number[] = [];
  const countWords = Math.ceil(countBits / weightBits);
  let [indexWords, steps] = [0, 0];
  for (let row = 0; row < pattern.rows; row += lanes) {
    const height = Math.min(lanes, pattern.rows - row);
    let count = 0;
    for (let column = 0; column < pattern.columns; column += tileDepth) {
      const width = Math.min(tileDepth, pattern.columns - column);
      const union = pattern.union(row, height, column, width);
      let merged = popcount(union);
      count += merged;
      // If the first row has every column, none can merge.
      if (union === pattern.slice(row, column, width)) steps += merged * (1 + lanes);
      else {
        merger.merge(pattern, row, height, column, width);
        merged = merger.count;
        steps += mergedSteps(merger, lanes);
      }
      indexWords += countWords + Math.ceil((merged * height * indexBits) / weightBits);
    }
    used.push(count);
  }
  return { used, indexWords, steps };
}

/** The last scan of each pattern, since sOS and sWS need the same one. */
const lastScans = new WeakMap<Pattern, { key: string; scan: Scan }>();

function scanOf(pattern: Pattern, lanes: number, isMerged: boolean, setting: Setting): Scan {
  const key = JSON.stringify([lanes, isMerged, setting]);
  if (lastScans.get(pattern)?.key !== key)
    lastScans.set(pattern, { key, scan: (isMerged ? scanBlocks : scanBitmaps)(pattern, lanes, setting) });
  return lastScans.get(pattern)!.scan;
}

function sparseActivity(pixels: number, patterns: Pattern[], dataflow: Dataflow, setting: Setting): Activity {
  const { array } = setting;
  const [total, lanes, passes] = [idle(), stripHeight(array, dataflow), passesOf(array, dataflow, pixels)];
  const [isTransposed, isMerged] = [stationaryOf(dataflow) === 'input', dataflow === 'csOS'];
  const use = { array, dataflow, pixels };
  for (const weights of patterns) {
    const pattern = isTransposed ? weights.transposed() : weights;
    const { used, indexWords, steps } = scanOf(pattern, lanes, isMerged, setting);
    used.forEach((count, strip) => addStrips(total, use, Math.min(lanes, pattern.rows - strip * lanes), count));
    total.steps += passes * steps;
    total.indexReads += passes * indexWords;
    total.macs += pixels * weights.count();
    total.weightReads += passes * weights.count();
    if (isTransposed) total.outputs += pixels * weights.usedRows();
  }
  return isMerged ? total : { ...total, steps: stepsOf(array, dataflow, total) };
}

/** `patterns` is called only for a sparse dataflow. */
export function activityOf(
  shape: GemmShape,
  dataflow: Dataflow,
  setting: Setting,
  patterns: () => Pattern[],
): Activity {
  return isDense(dataflow)
    ? denseActivity(shape, dataflow, setting.array)
    : sparseActivity(shape.pixels, patterns(), dataflow, setting);
}
