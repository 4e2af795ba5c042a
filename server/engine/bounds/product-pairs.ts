import { product } from '../../../language/model/arithmetic.js';
import type { Access, Layer, Rank, Workload } from '../../../language/model/workload.js';
import { operandsOf } from '../nest/operand.js';
import { rounded } from '../report/layer-report.js';
import type { ProductPair } from '../report/report.js';
import { fusionVerdict, type Quad } from './fused-matmul.js';
import { LayerGraph } from './layer-graph.js';
import { productRanks } from './matmul-advice.js';

const sizeOf = (ranks: Rank[]): number => product(ranks.map(({ size }) => size));
const named = ([m, k, l, n]: Quad): Record<string, number> => ({ m, k, l, n });

/** The dimensions of a tensor that these ranks index, and the ranks' volume, as a text to compare. */
function placeOf(ranks: Rank[], { indices }: Access): string {
  const dimensions = indices.map(({ terms }) => terms.some(({ rank }) => ranks.some(({ name }) => name === rank)));
  return `${dimensions.join()} ${sizeOf(ranks)}`;
}

function pairOf(workload: Workload, first: Layer, second: Layer, bufferBits: number): ProductPair | undefined {
  if (![first, second].every(({ operations }) => operations.includes('mac'))) return undefined;
  const operands = [first, second].map((layer) => operandsOf(workload, layer));
  const [before, after] = [productRanks(first, operands[0]), productRanks(second, operands[1])];
  const side = operands[1].findIndex(({ tensor }) => tensor.name === first.output.tensor);
  if (!before || !after || side < 0) return undefined;
  const read = second.inputs.find(({ tensor }) => tensor === first.output.tensor)!;
  const [m, l, n] = side === 0 ? after.sides : after.sides.toReversed();
  const wanted = [m, l, after.batch].map((ranks) => placeOf(ranks, read)).join();
  const linesUp = [before.sides, before.sides.toReversed()].some(
    ([rows, , columns]) => [rows, columns, before.batch].map((ranks) => placeOf(ranks, first.output)).join() === wanted,
  );
  const sizes = [m, before.sides[1], l, n].map(sizeOf) as Quad;
  const bufferElements = Math.floor(bufferBits / Math.max(...operands.flat().map(({ bits }) => bits)));
  const verdict = linesUp && fusionVerdict(sizes, bufferElements, 'readsAndWrites');
  if (!verdict) return undefined;
  const { unfused, fused, pattern, principleFuses, principleGap } = verdict;
  const copies = sizeOf(after.batch);
  return {
    layers: [first.name, second.name],
    sizes: named(sizes),
    unfusedTraffic: unfused * copies,
    fusedTraffic: fused.traffic * copies,
    tiles: named(fused.tiles),
    pattern: { name: pattern.name, traffic: pattern.traffic * copies, mapping: pattern.mapping },
    principleFuses,
    principleGap: rounded(principleGap),
  };
}

/** Whether to fuse each matrix product with the next, where nothing else needs its result. */
export function productPairs(workload: Workload, bufferBits: number): ProductPair[] {
  const graph = new LayerGraph(workload);
  return workload.layers.flatMap((layer, node) => {
    const next = graph.readers.get(graph.outputs[node])?.[0];
    if (next === undefined || graph.leaves(node, [node, next])) return [];
    return pairOf(workload, layer, workload.layers[next], bufferBits) ?? [];
  });
}
