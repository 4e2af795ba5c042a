import { product } from '../../../language/model/arithmetic.js';
import type { Layer, Rank } from '../../../language/model/workload.js';
import type { Operand } from '../nest/operand.js';
import type { MatmulAdvice } from '../report/report.js';
import { bufferClass, leastMatmulTraffic, principleDataflow, type Triple } from './matmul.js';

const PRINCIPLES = {
  1: 'Keep the smallest tensor stationary in tiles as large as fit, and tile the third rank by 1.',
  2: 'Leave the smallest rank whole, make one other tile as large as fits, and tile the third by 1.',
  3: 'Keep the smallest tensor whole, so that every tensor moves once.',
};

export interface ProductRanks {
  /** The ranks that make up M, K and L, and those that index all three tensors. Ranks of size 1 are left out. */
  sides: Rank[][];
  batch: Rank[];
}

/** For a layer that is a matrix product, perhaps batched or with several ranks to a side, such as a 1×1 convolution. */
export function productRanks(layer: Layer, operands: Operand[]): ProductRanks | undefined {
  if (
    !layer.operations.includes('mac') ||
    operands.length !== 3 ||
    operands.some(({ rankKinds }) => rankKinds.includes('window'))
  )
    return undefined;
  const idleIn = layer.ranks.map((_, rank) =>
    operands.map(({ rankKinds }) => Number(rankKinds[rank] === 'idle')).join(''),
  );
  const ranksWith = (pattern: string): Layer['ranks'] =>
    layer.ranks.filter(({ size }, rank) => size > 1 && idleIn[rank] === pattern);
  const sides = ['010', '001', '100'].map(ranksWith);
  const batch = ranksWith('000');
  if (sides.flat().length + batch.length < layer.ranks.filter(({ size }) => size > 1).length) return undefined;
  return { sides, batch };
}

export function matmulAdvice(
  layer: Layer,
  operands: Operand[],
  buffer: string,
  bufferBits: number,
): MatmulAdvice | undefined {
  const found = productRanks(layer, operands);
  if (!found) return undefined;
  const { sides, batch } = found;
  const sizes = sides.map((ranks) => product(ranks.map(({ size }) => size))) as Triple;
  const bufferElements = Math.floor(bufferBits / Math.max(...operands.map(({ bits }) => bits)));
  const best = leastMatmulTraffic(sizes, bufferElements, 'readsAndWrites');
  const principled = principleDataflow(sizes, bufferElements, 'readsAndWrites');
  if (!best || !principled) return undefined;
  const copies = product(batch.map(({ size }) => size));
  const tiles = sides.flatMap((ranks, i) =>
    ranks.length > 0 ? [[ranks.map(({ name }) => name).join('×'), best.tiles[i]]] : [],
  );
  return {
    buffer,
    bufferElements,
    bufferClass: bufferClass(sizes, bufferElements),
    principle: PRINCIPLES[principled.principle],
    principleTraffic: principled.traffic * copies,
    leastTraffic: best.traffic * copies,
    tiles: Object.fromEntries(tiles),
  };
}
