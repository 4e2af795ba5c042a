// The slow twin of activity.ts: an array of registers that moves real values one step at a time.
import { isDense, type Dataflow } from '../../../language/model/systolic.js';
import { blockWidths, idle, lanesOf, stationaryOf, type Activity, type Setting } from './activity.js';
import { Merger } from './merging.js';
import { Pattern } from './pattern.js';

export type Matrix = number[][];

/** A value on its way, with the vector that it belongs to. Lanes without work carry zeros. */
type Token = { value: number; vector: number } | undefined;

const range = (length: number): number[] => Array.from({ length }, (_, i) => i);
const zeros = (rows: number, columns: number): Matrix => range(rows).map(() => Array<number>(columns).fill(0));
const chunks = (items: number[], size: number): number[][] =>
  range(Math.ceil(items.length / size)).map((i) => items.slice(i * size, (i + 1) * size));

/** Two flows that cross a grid. `meet` returns what goes on downward, and `leave` gets it at the bottom. */
interface Flows {
  height: number;
  width: number;
  fromLeft(vector: number, row: number): number;
  fromTop(vector: number, column: number): number;
  meet(row: number, column: number, across: number, down: number, vector: number): number;
  leave?(vector: number, column: number, value: number): void;
}

/** Feeds the vectors, each lane one step behind its neighbour, and counts the steps until the last has left. */
function cross(flows: Flows, vectors: number[]): number {
  const { height, width } = flows;
  const [across, down] = [0, 1].map(() => range(height).map(() => Array<Token>(width).fill(undefined)));
  for (let step = 0; ; step++) {
    const fed = (lane: number, source: Flows['fromLeft']): Token =>
      step - lane in vectors ? { vector: vectors[step - lane], value: source(vectors[step - lane], lane) } : undefined;
    let isBusy = false;
    for (let row = height - 1; row >= 0; row--) {
      for (let column = width - 1; column >= 0; column--) {
        const a = (across[row][column] = column > 0 ? across[row][column - 1] : fed(row, flows.fromLeft));
        const b = (down[row][column] = row > 0 ? down[row - 1][column] : fed(column, flows.fromTop));
        if (!a || !b) continue;
        isBusy = true;
        b.value = flows.meet(row, column, a.value, b.value, a.vector);
        if (row === height - 1) flows.leave?.(b.vector, column, b.value);
      }
    }
    if (!isBusy) return step;
  }
}

class SteppingArray {
  readonly activity = idle();
  readonly product: Matrix;
  private readonly updated = new Set<number>();
  private readonly isSparse: boolean;
  private readonly pixels: number[];

  constructor(
    private readonly weights: Matrix,
    private readonly inputs: Matrix,
    private readonly dataflow: Dataflow,
    private readonly setting: Setting,
  ) {
    this.product = zeros(weights.length, inputs[0].length);
    this.isSparse = !isDense(dataflow);
    this.pixels = range(inputs[0].length);
  }

  run(): void {
    const { array } = this.setting;
    const [[lanes, others], filters] = [lanesOf(array), range(this.weights.length)];
    const stationary = stationaryOf(this.dataflow);
    if (stationary === 'weight') for (const strip of chunks(filters, lanes)) this.holdWeights(strip);
    else if (stationary === 'input') {
      for (const pixels of chunks(this.pixels, array.columns))
        for (const slab of chunks(range(this.inputs.length), array.rows)) this.holdInputs(slab, pixels);
    } else {
      for (const strip of chunks(filters, lanes))
        for (const pixels of chunks(this.pixels, others)) this.holdOutputs(strip, pixels);
    }
    this.activity.outputs = this.updated.size;
  }

  /** The decompression unit answers a zero without a read. A lane beyond the matrix has no index. */
  private weight(filter?: number, column?: number): number {
    if (filter === undefined || column === undefined) return 0;
    const value = this.weights[filter][column];
    if (value !== 0 || !this.isSparse) this.activity.weightReads++;
    return value;
  }

  private input(column?: number, pixel?: number): number {
    if (column === undefined || pixel === undefined) return 0;
    this.activity.inputReads++;
    return this.inputs[column][pixel];
  }

  private store(filter: number | undefined, pixel: number | undefined, sum: number): void {
    if (filter === undefined || pixel === undefined) return;
    this.activity.outputUpdates++;
    this.updated.add(filter * this.pixels.length + pixel);
    this.product[filter][pixel] += sum;
  }

  private multiply(weight: number, input: number, hasWork: boolean): number {
    if (hasWork && (weight !== 0 || !this.isSparse)) this.activity.macs++;
    return weight * input;
  }

  private readIndex(bits: number): void {
    this.activity.indexReads += Math.ceil(bits / this.setting.weightBits);
  }

  /** Reads the two-stage bitmaps of these vectors, and returns the positions of those that are not skipped. */
  private decode(vectors: Matrix): number[] {
    if (!this.isSparse) return range(vectors.length);
    return chunks(range(vectors.length), this.setting.array.tileDepth).flatMap((tile) => {
      const used = tile.filter((i) => vectors[i].some(Boolean));
      this.readIndex(tile.length);
      this.readIndex(used.flatMap((i) => vectors[i]).length);
      return used;
    });
  }

  private columnsOf(strip: number[]): Matrix {
    return this.inputs.map((_, column) => strip.map((filter) => this.weights[filter][column]));
  }

  private stream(flows: Flows, vectors: number[]): void {
    const { activity } = this;
    activity.folds++;
    activity.vectors += vectors.length;
    if (this.setting.array.overlap) activity.steps += cross(flows, vectors);
    else for (const vector of vectors) activity.steps += 1 + cross(flows, [vector]);
  }

  /** With overlap, stationary values take a step for each row. Without, they come with the first vector's load. */
  private preload(height: number, width: number, valueAt: (row: number, column: number) => number): Matrix {
    const { overlap, rows } = this.setting.array;
    if (overlap) this.activity.steps += rows;
    return range(height).map((row) => range(width).map((column) => valueAt(row, column)));
  }

  private holdOutputs(strip: number[], pixels: number[]): void {
    const [height, width] = lanesOf(this.setting.array);
    const sums = zeros(height, width);
    const meet = (row: number, column: number, weight: number, input: number): number => {
      sums[row][column] += this.multiply(weight, input, row in strip && column in pixels);
      return input;
    };
    const flows: Flows = {
      height,
      width,
      fromLeft: (vector, row) => this.weight(strip[row], vector),
      fromTop: (vector, column) => this.input(vector, pixels[column]),
      meet,
    };
    if (this.dataflow === 'csOS') {
      const before = this.activity.vectors;
      for (const merged of this.decodeBlocks(strip)) this.passMerged(flows, strip, merged);
      if (this.activity.vectors === before) return;
      this.activity.folds++;
    } else {
      const vectors = this.decode(this.columnsOf(strip));
      if (vectors.length === 0) return;
      this.stream(flows, vectors);
    }
    sums.forEach((own, row) => own.forEach((sum, column) => this.store(strip[row], pixels[column], sum)));
  }

  /** For each merged column, each row's source column or −1. */
  private decodeBlocks(strip: number[]): Matrix {
    const { array, merging } = this.setting;
    const [merger, [indexBits, countBits]] = [new Merger(merging), blockWidths(array)];
    return chunks(range(this.inputs.length), array.tileDepth).flatMap((tile) => {
      const rows = strip.map((filter) => tile.map((column) => this.weights[filter][column]));
      merger.merge(Pattern.of(rows), 0, strip.length, 0, tile.length);
      const merged = [...merger.merged.subarray(0, merger.count)].map((members) =>
        rows.map((row) => tile.find((_, i) => (members >>> i) & 1 && row[i] !== 0) ?? -1),
      );
      this.readIndex(countBits);
      this.readIndex(merged.flat().length * indexBits);
      return merged;
    });
  }

  /** Rows of inputs go down one row a step. A row works when their index is its own, and is then marked as finished. */
  private passMerged({ height, width, fromLeft, fromTop, meet }: Flows, strip: number[], indices: number[]): void {
    const held = strip.map((_, row) => (indices[row] < 0 ? 0 : fromLeft(indices[row], row)));
    const isFinished = range(height).map(() => false);
    this.activity.steps++;
    for (let index; (index = indices.find((own, row) => own >= 0 && !isFinished[row])) !== undefined;) {
      const source = index;
      const inputs = range(width).map((column) => fromTop(source, column));
      const isAwaited = (row: number): boolean => !isFinished[row] && (indices[row] === source || !(indices[row] >= 0));
      const isFirst = !isFinished.includes(true);
      this.activity.vectors++;
      for (let row = 0; isFirst ? row < height : range(height).some(isAwaited); row++) {
        this.activity.steps++;
        if (indices[row] === source) inputs.forEach((input, column) => meet(row, column, held[row], input, source));
        if (isAwaited(row)) isFinished[row] = true;
      }
    }
  }

  /** Only the columns that are not skipped take room in the array. */
  private holdWeights(strip: number[]): void {
    const [width, height] = lanesOf(this.setting.array);
    for (const slab of chunks(this.decode(this.columnsOf(strip)), height)) {
      const held = this.preload(height, width, (row, column) => this.weight(strip[column], slab[row]));
      const flows: Flows = {
        height,
        width,
        fromLeft: (pixel, row) => this.input(slab[row], pixel),
        fromTop: () => 0,
        meet: (row, column, input, sum) =>
          sum + this.multiply(held[row][column], input, row in slab && column in strip),
        leave: (pixel, column, sum) => this.store(strip[column], pixel, sum),
      };
      this.stream(flows, this.pixels);
    }
  }

  private holdInputs(slab: number[], pixels: number[]): void {
    const { rows: height, columns: width } = this.setting.array;
    const filters = this.decode(this.weights.map((row) => slab.map((column) => row[column])));
    if (filters.length === 0) return;
    const held = this.preload(height, width, (row, column) => this.input(slab[row], pixels[column]));
    const flows: Flows = {
      height,
      width,
      fromLeft: (filter, row) => this.weight(filter, slab[row]),
      fromTop: () => 0,
      meet: (row, column, weight, sum) =>
        sum + this.multiply(weight, held[row][column], row in slab && column in pixels),
      leave: (filter, column, sum) => this.store(filter, pixels[column], sum),
    };
    this.stream(flows, filters);
  }
}

/** Multiplies `weights` by `inputs` on the array. */
export function stepThrough(
  weights: Matrix,
  inputs: Matrix,
  dataflow: Dataflow,
  setting: Setting,
): { activity: Activity; product: Matrix } {
  const array = new SteppingArray(weights, inputs, dataflow, setting);
  array.run();
  return { activity: array.activity, product: array.product };
}
