// Traffic of C[M, L] = A[M, K] · B[K, L] through one buffer, with one tile size for each rank.
// After Xu et al., Principle-based Dataflow Optimization for Communication Lower Bound in Operator-Fused Tensor
// Accelerator, §III-A. Sizes and traffic are in elements, and triples are in the order M, K, L.
import { tileSizes } from '../mapper/sizes.js';

export type Triple = [number, number, number];

export interface Dataflow {
  tiles: Triple;
  traffic: number;
}

/** The paper charges v visits to a partial output as v transfers. With the reads that they need there are 2v − 1. */
export type OutputCharge = 'visits' | 'readsAndWrites';

const ORDERS: Triple[] = [
  [0, 1, 2],
  [0, 2, 1],
  [1, 0, 2],
  [1, 2, 0],
  [2, 0, 1],
  [2, 1, 0],
];
const K = 1;

export function footprint([m, k, l]: Triple): number {
  return m * k + k * l + m * l;
}

/** The traffic of these tiles in their best loop order. A tensor is known by the rank that does not index it. */
export function matmulTraffic(sizes: Triple, tiles: Triple, charge: OutputCharge): number {
  const trips = sizes.map((size, rank) => Math.ceil(size / tiles[rank]));
  const trafficIn = (order: Triple): number =>
    order.reduce((total, idle, position) => {
      const visits = order.slice(position + 1).some((rank) => trips[rank] > 1) ? trips[idle] : 1;
      const transfers = idle === K && charge === 'readsAndWrites' ? 2 * visits - 1 : visits;
      return total + (transfers * sizes[0] * sizes[1] * sizes[2]) / sizes[idle];
    }, 0);
  return Math.min(...ORDERS.map(trafficIn));
}

/** Tiles of `a` and `b` along the first two ranks of `order` and 1 along the third, each the least with as many trips. */
function dataflow(sizes: Triple, order: Triple, a: number, b: number, charge: OutputCharge): Dataflow[] {
  if (a < 1 || b < 1) return [];
  const wanted = [a, b, 1];
  const tiles = sizes.map((size, rank) => Math.ceil(size / Math.ceil(size / wanted[order.indexOf(rank)]))) as Triple;
  return [{ tiles, traffic: matmulTraffic(sizes, tiles, charge) }];
}

/** The largest b with a·b + a + b within the buffer (eqs. 2 and 4, with the third tile at 1). */
function besides(a: number, buffer: number): number {
  return Math.floor((buffer - a) / (a + 1));
}

function least(options: Dataflow[]): Dataflow | undefined {
  return options.sort((a, b) => a.traffic - b.traffic || footprint(a.tiles) - footprint(b.tiles))[0];
}

/** The exact optimum: some tensor is stationary, its third rank has tiles of 1, and its two share the buffer. */
export function leastMatmulTraffic(sizes: Triple, buffer: number, charge: OutputCharge): Dataflow | undefined {
  return least(
    ORDERS.flatMap((order) =>
      tileSizes(sizes[order[0]], false).flatMap((a) => dataflow(sizes, order, a, besides(a, buffer), charge)),
    ),
  );
}

export type BufferClass = 'tiny' | 'small' | 'medium' | 'large';

/** §III-A4. */
export function bufferClass(sizes: Triple, buffer: number): BufferClass {
  const [smallest, middle] = sizes.toSorted((a, b) => a - b);
  if (buffer <= smallest ** 2 / 4) return 'tiny';
  if (buffer <= smallest ** 2 / 2) return 'small';
  return buffer <= smallest * middle ? 'medium' : 'large';
}

/**
 * What the paper's principles give without a search: principle n moves n of the three tensors only once.
 * Its threshold for a large buffer leaves no room for the other two tensors, so just above it principle 2 stands in.
 */
export function principleDataflow(
  sizes: Triple,
  buffer: number,
  charge: OutputCharge,
): (Dataflow & { principle: 1 | 2 | 3 }) | undefined {
  const [smallest, middle, largest] = ([0, 1, 2] as const).toSorted((a, b) => sizes[a] - sizes[b]);
  const side = Math.floor(Math.sqrt(buffer + 1)) - 1;
  const untiled = ORDERS.filter((order) => sizes[order[0]] === sizes[smallest]);
  const whole = besides(sizes[smallest], buffer) >= sizes[middle];
  const candidates = {
    1: dataflow(sizes, [smallest, middle, largest], side, side, charge),
    2: untiled.flatMap((order) => dataflow(sizes, order, sizes[smallest], besides(sizes[smallest], buffer), charge)),
    3: dataflow(sizes, [smallest, middle, largest], sizes[smallest], sizes[middle], charge),
  };
  const applicable = { tiny: [1], small: [1, 2], medium: [2, 1], large: whole ? [3] : [2, 1] }[
    bufferClass(sizes, buffer)
  ] as (1 | 2 | 3)[];
  const options = applicable.flatMap((principle) => candidates[principle].map((flow) => ({ ...flow, principle })));
  const usable =
    bufferClass(sizes, buffer) === 'small'
      ? options
      : options.filter(({ principle }) => principle === options[0].principle);
  return usable.sort((a, b) => a.traffic - b.traffic)[0];
}
