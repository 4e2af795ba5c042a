import type { Pruning } from '../../../language/model/systolic.js';
import { seeded } from '../search/random.js';
import { weightsOf, type Gemm, type Weights } from './gemm.js';
import { Pattern } from './pattern.js';

type Vectors = Omit<Pruning, 'sparsity'>;

/** A layer, and the share of its kind's vectors that become zero. */
export interface Prunable {
  gemm: Gemm;
  sparsity: number;
}

function sidesOf({ vectorLength, orientation }: Vectors): [height: number, width: number] {
  return orientation === 'column' ? [vectorLength, 1] : [1, vectorLength];
}

function vectorCount({ groups, filters, depth }: Gemm, vectors: Vectors): number {
  const [height, width] = sidesOf(vectors);
  return groups * Math.ceil(filters / height) * Math.ceil(depth / width);
}

/** A pattern for each group, with the vectors that `stays` accepts. It is asked about each in turn. */
function patternsOf(gemm: Gemm, vectors: Vectors, stays: () => boolean, weights?: Weights): Pattern[] {
  const { groups, filters, depth } = gemm;
  const [height, width] = sidesOf(vectors);
  return Array.from({ length: groups }, (_, group) => {
    const pattern = new Pattern(filters, depth);
    for (let row = 0; row < filters; row += height) {
      const bottom = Math.min(filters, row + height);
      for (let column = 0; column < depth; column += width) {
        if (!stays()) continue;
        const end = Math.min(depth, column + width);
        for (let r = row; r < bottom; r++)
          for (let c = column; c < end; c++) if (!weights || weights(group, r, c) !== 0) pattern.set(r, c);
      }
    }
    return pattern;
  });
}

export function unpruned({ groups, filters, depth }: Gemm): Pattern[] {
  return Array<Pattern>(groups).fill(Pattern.full(filters, depth));
}

/** Exactly the share, with every choice of vectors equally likely: Knuth's selection sampling. */
function drawn({ gemm, sparsity }: Prunable, vectors: Vectors, seed: number): Pattern[] {
  if (sparsity === 0) return unpruned(gemm);
  const { next } = seeded(
    [...gemm.layer.name].reduce((hash, letter) => Math.imul(hash, 31) + letter.charCodeAt(0), seed),
  );
  let left = vectorCount(gemm, vectors);
  let wanted = left - Math.round(sparsity * left);
  return patternsOf(gemm, vectors, () => next() * left-- < wanted && wanted-- > 0);
}

/** The vectors' squared l2 norms, in the order of `patternsOf`. */
function normsOf(gemms: Gemm[], vectors: Vectors): Float64Array {
  const norms = new Float64Array(gemms.reduce((sum, gemm) => sum + vectorCount(gemm, vectors), 0));
  const [height, width] = sidesOf(vectors);
  let start = 0;
  for (const gemm of gemms) {
    const [weights, across] = [weightsOf(gemm)!, Math.ceil(gemm.depth / width)];
    for (let group = 0; group < gemm.groups; group++, start += across * Math.ceil(gemm.filters / height)) {
      for (let r = 0; r < gemm.filters; r++) {
        const first = start + across * Math.floor(r / height);
        for (let c = 0; c < gemm.depth; c++) norms[first + Math.floor(c / width)] += weights(group, r, c) ** 2;
      }
    }
  }
  return norms;
}

/** Müller et al., FlexiSAGA, section 5: of all these layers' vectors, the share with the smallest norms. Of equals, the first. */
function weakestZeroed(gemms: Gemm[], sparsity: number, vectors: Vectors): Pattern[][] {
  if (sparsity === 0) return gemms.map((gemm) => patternsOf(gemm, vectors, () => true, weightsOf(gemm)));
  const norms = normsOf(gemms, vectors);
  const zeroed = norms.toSorted().subarray(0, Math.round(sparsity * norms.length));
  const limit = zeroed.at(-1) ?? -1;
  let [ties, at] = [zeroed.length - zeroed.indexOf(limit), 0];
  const stays = (): boolean => {
    const norm = norms[at++];
    return !(norm < limit || (norm === limit && ties-- > 0));
  };
  return gemms.map((gemm) => patternsOf(gemm, vectors, stays, weightsOf(gemm)));
}

const kindOf = ({ gemm, sparsity }: Prunable): string => `${/conv|depthwise/i.test(gemm.layer.op)} ${sparsity}`;

/**
 * Gives a layer's patterns when asked. Real weights are ranked together with those of the other layers that have the same
 * share and are convolutions too, or are not. Without values, the zeros are drawn.
 */
export function pruner(layers: Prunable[], vectors: Vectors, seed: number): (layer: Prunable) => Pattern[] {
  const known = new Map<Prunable, Pattern[]>();
  const hasValues = ({ gemm }: Prunable): boolean => Boolean(gemm.operands.weight.tensor.values);
  return (layer) => {
    if (!known.has(layer) && hasValues(layer)) {
      const peers = layers.filter((other) => hasValues(other) && kindOf(other) === kindOf(layer));
      const gemms = peers.map(({ gemm }) => gemm);
      weakestZeroed(gemms, layer.sparsity, vectors).forEach((patterns, i) => known.set(peers[i], patterns));
    }
    if (!known.has(layer)) known.set(layer, drawn(layer, vectors, seed));
    return known.get(layer)!;
  };
}
