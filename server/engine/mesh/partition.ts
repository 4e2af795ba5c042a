// One run of a layer, cut into pieces: what each piece reads and writes, and on which core it lies.
import { divisorsOf, gcd, product } from '../../../language/model/arithmetic.js';
import type { Cost } from '../search/frontier.js';
import type { Chip } from './chip.js';
import type { Operand, Task } from './network.js';
import type { Receivers } from './routes.js';
import { MOST_CORES_IN_FULL } from './short-list.js';

/** The start and the end of each rank or dimension, one after the other. */
export type Box = number[];

/** A box of a tensor, and the pieces that use just that box. */
export interface Slice {
  box: Box;
  bytes: number;
  pieces: number[];
}

/** What the slices of one operand add up to: each once, and once for each piece. */
export interface Slices {
  slices: Slice[];
  bytes: number;
  copiedBytes: number;
  /** By piece. */
  pieceBytes: number[];
}

/** Bytes of one run of a reader, which one piece of the producer sends to one slice's pieces. */
export interface Flow {
  piece: number;
  slice: number;
  bytes: number;
}

export function sizesOf({ layer, batchRank }: Task, batch: number): number[] {
  return layer.ranks.map(({ size }, rank) => (rank === batchRank ? batch : size));
}

/** The ways to give the splittable ranks factors whose product is `count`, and none more than its size. */
export function factorisations({ splittable }: Task, sizes: number[], count: number): number[][] {
  const from = (i: number, left: number, factors: number[]): number[][] => {
    if (left === 1) return [factors];
    if (i === splittable.length) return [];
    const fitting = divisorsOf(left).filter((factor) => factor <= sizes[splittable[i]]);
    return fitting.flatMap((factor) => from(i + 1, left / factor, factors.with(splittable[i], factor)));
  };
  return from(
    0,
    count,
    sizes.map(() => 1),
  );
}

function slicesOf({ dimensions, bytesPerElement }: Operand, pieces: Box[]): Slices {
  const all: Slices = { slices: [], bytes: 0, copiedBytes: 0, pieceBytes: [] };
  pieces.forEach((ranges, piece) => {
    const box: Box = [];
    let elements = 1;
    for (const { size, offset, terms } of dimensions) {
      let low = offset;
      let high = offset + 1;
      for (const term of terms) {
        const first = term[1] * ranges[2 * term[0]];
        const last = term[1] * (ranges[2 * term[0] + 1] - 1);
        if (ranges[2 * term[0]] === ranges[2 * term[0] + 1]) elements = 0;
        low += Math.min(first, last);
        high += Math.max(first, last);
      }
      box.push(Math.max(0, low), Math.min(size, high));
      elements *= Math.max(0, Math.min(size, high) - Math.max(0, low));
    }
    const bytes = Math.ceil(elements * bytesPerElement);
    all.pieceBytes.push(bytes);
    all.copiedBytes += bytes;
    if (bytes === 0) return;
    const same = all.slices.find((slice) => slice.box.every((end, i) => end === box[i]));
    if (same) return void same.pieces.push(piece);
    all.slices.push({ box: box.slice(), bytes, pieces: [piece] });
    all.bytes += bytes;
  });
  return all;
}

const permutations = (items: number[]): number[][] =>
  items.length <= 1
    ? [items]
    : items.flatMap((item, i) => permutations(items.toSpliced(i, 1)).map((rest) => [item, ...rest]));

/** Each rank is cut as evenly as can be, so the first piece is the largest, and some are empty if there are more
 * pieces than indices. Layers of one shape share these. */
export class Partition {
  /** By piece, its ranks' ranges. The last rank varies fastest. */
  readonly pieces: Box[];
  readonly largest: number[];
  readonly operands: Slices[];
  readonly output: Slices;
  private readonly costs: (Cost | undefined)[] = [];
  private readonly layouts = new Map<number, Layout[]>();
  private readonly flows: Map<Partition, Flow[]>[];

  constructor(
    private readonly chip: Chip,
    readonly task: Task,
    readonly batch: number,
    readonly factors: number[],
  ) {
    const sizes = sizesOf(task, batch);
    let stride = product(factors);
    const pieces = Array.from({ length: stride }, () => new Array<number>(2 * sizes.length));
    for (const [rank, factor] of factors.entries()) {
      const edge = (i: number): number => Math.ceil((sizes[rank] * i) / factor);
      stride /= factor;
      for (let piece = 0; piece < pieces.length; piece++) {
        const i = Math.floor(piece / stride) % factor;
        pieces[piece][2 * rank] = edge(i);
        pieces[piece][2 * rank + 1] = edge(i + 1);
      }
    }
    this.pieces = pieces;
    this.largest = sizes.map((size, rank) => Math.ceil(size / factors[rank]));
    this.operands = task.operands.map((operand) => slicesOf(operand, this.pieces));
    this.output = slicesOf(task.output, this.pieces);
    this.flows = task.operands.map(() => new Map());
  }

  costOn(kind: number): Cost | undefined {
    return (this.costs[kind] ??= this.chip.kinds[kind].of(this.task.layer, this.largest));
  }

  /** `order` lists the split ranks, the one that varies slowest along the cores first. */
  layoutOf(first: number, order: number[]): Layout {
    return new Layout(this.chip, this, first, order);
  }

  /** From the core `first` on: in every order, or on many cores in one for each innermost rank. */
  layoutsAt(first: number): Layout[] {
    let layouts = this.layouts.get(first);
    if (!layouts) {
      const ranks = this.factors.flatMap((factor, rank) => (factor > 1 ? rank : []));
      const orders =
        this.pieces.length > MOST_CORES_IN_FULL
          ? ranks.map((innermost) => [...ranks.filter((rank) => rank !== innermost), innermost])
          : permutations(ranks);
      this.layouts.set(first, (layouts = orders.map((order) => this.layoutOf(first, order))));
    }
    return layouts;
  }

  /** Where the batches differ, both patterns repeat until they meet, and the bytes are averaged over this one's runs. */
  flowsFrom(operand: number, producer: Partition): Flow[] {
    const known = this.flows[operand].get(producer);
    if (known) return known;
    const period = (this.batch * producer.batch) / gcd(this.batch, producer.batch);
    const scale = (this.task.operands[operand].bytesPerElement * this.batch) / period;
    const flows: Flow[] = [];
    this.operands[operand].slices.forEach(({ box }, slice) => {
      for (const { box: made, pieces } of producer.output.slices) {
        let elements = 1;
        for (let i = 2; i < box.length && elements > 0; i += 2)
          elements *= Math.max(0, Math.min(box[i + 1], made[i + 1]) - Math.max(box[i], made[i]));
        if (elements === 0) continue;
        let samples = box.length === 0 ? 1 : 0;
        for (let own = 0; own < period && box.length > 0; own += this.batch) {
          for (let other = own - (own % producer.batch); other < own + this.batch; other += producer.batch)
            samples += Math.max(0, Math.min(box[1] + own, made[1] + other) - Math.max(box[0] + own, made[0] + other));
        }
        if (samples > 0) flows.push({ piece: pieces[0], slice, bytes: elements * samples * scale });
      }
    });
    // A copy has no room to grow, and there are very many of these.
    this.flows[operand].set(producer, flows.slice());
    return flows;
  }
}

/** A partition on particular cores. */
export class Layout {
  /** By piece. */
  readonly cores: number[];
  /** By operand and slice. */
  readonly receivers: Receivers[][];
  /** The byte-hops of each operand if it comes from DRAM, and of the result if it goes there. */
  readonly loadHops: number[];
  readonly storeHops: number;

  constructor(
    chip: Chip,
    readonly partition: Partition,
    first: number,
    readonly order: number[],
  ) {
    const { factors, pieces, operands, output } = partition;
    const strides = order.map((rank) => product(factors.slice(rank + 1)));
    const cores = pieces.map((_, piece) => {
      let offset = 0;
      for (let i = 0; i < order.length; i++)
        offset = offset * factors[order[i]] + (Math.floor(piece / strides[i]) % factors[order[i]]);
      return first + offset;
    });
    this.cores = cores;
    this.receivers = operands.map(({ slices }) =>
      slices.map((slice) => slice.pieces.reduce((set, piece) => set.with(cores[piece]), chip.nobody)),
    );
    this.loadHops = operands.map(({ slices }, operand) =>
      slices.reduce((sum, { bytes }, i) => sum + this.receivers[operand][i].fromDram.byteHops(bytes), 0),
    );
    this.storeHops = output.pieceBytes.reduce((sum, bytes, i) => sum + chip.toDram[cores[i]].byteHops(bytes), 0);
  }
}
