// Online softmax: Milakov and Gimelshein, Online Normalizer Calculation for Softmax, and Dao et al., FlashAttention.
import { reduced } from '../../../language/model/formula.js';
import { fail } from '../../../language/model/problem.js';
import type { Access, Layer, Workload } from '../../../language/model/workload.js';
import { leadOf, operandIndex, outputOf, pathTo, reads, type Block, type SharedKeep } from './outline.js';

/** A softmax in its stable form, and the product that sums along its rows. */
export interface Softmax {
  max: Layer;
  exp: Layer;
  sum: Layer;
  quotient: Layer;
  mix: Layer;
  /** Multiplies the product's partial sums by old sum × exp(old max − new max) / new sum. */
  rescale: Layer;
}

export const RESCALE_SUFFIX = '_rescale';

/** The softmax whose result `mix` weighs its values with, if there is one. */
export function softmaxBefore({ layers }: Workload, mix: Layer): Softmax | undefined {
  const makerOf = (access: Access | undefined, operations: string): Layer | undefined =>
    layers.find((layer) => layer.output.tensor === access?.tensor && layer.operations.join() === operations);
  const weights = mix.inputs.find((access) => makerOf(access, 'div'));
  const quotient = makerOf(weights, 'div');
  const [exp, sum] = [makerOf(quotient?.inputs[0], 'sub,exp'), makerOf(quotient?.inputs[1], 'add')];
  const max = makerOf(exp?.inputs[1], 'max');
  if (!weights || !quotient || !exp || !sum || !max || mix.operations.join() !== 'mac') return undefined;
  const same = (...items: unknown[]): boolean => new Set(items.map((item) => JSON.stringify(item))).size === 1;
  const isStable =
    same(max.ranks, exp.ranks, sum.ranks, quotient.ranks) &&
    same(max.inputs[0], exp.inputs[0]) &&
    same(exp.output, sum.inputs[0], quotient.inputs[0]) &&
    same(...[max.output, sum.output, exp.inputs[1], quotient.inputs[1]].map(({ indices }) => indices));
  const dimensions = max.output.indices.map((index) => quotient.output.indices.findIndex((own) => same(own, index)));
  const ranksOf = (indices: Access['indices']): string[] =>
    indices.flatMap(({ terms }) => terms.map(({ rank }) => rank));
  const [kept, rows] = [ranksOf(mix.output.indices), dimensions.map((dimension) => weights.indices[dimension])];
  if (!isStable || dimensions.includes(-1)) return undefined;
  const isPlain = weights.indices.every(({ terms, offset }) => terms.length <= 1 && offset === 0);
  const sumsRows = mix.ranks.every(({ name, size }) => {
    const isAlongRow = ranksOf(weights.indices).includes(name) && !ranksOf(rows).includes(name);
    return size === 1 || kept.includes(name) !== isAlongRow;
  });
  if (!isPlain || !sumsRows) return undefined;
  const rescale: Layer = {
    name: mix.name + RESCALE_SUFFIX,
    op: 'rescale',
    ranks: mix.ranks.filter(({ name }) => kept.includes(name)),
    output: mix.output,
    inputs: [max, sum].map(({ output }) => ({ tensor: output.tensor, indices: rows })),
    operations: ['mul'],
    // The factor comes from the maximum and the sum of the step before, which no formula can name.
    formula: reduced('sum'),
    source: mix.source,
  };
  return { max, exp, sum, quotient, mix, rescale };
}

/** Makes the maximum and the sum running ones. Fails if the tree would then not compute the softmax. */
export function runOnline(root: Block, keeps: SharedKeep[], results: Set<unknown>, softmax: Softmax): void {
  const order = [softmax.max, softmax.exp, softmax.sum, softmax.quotient, softmax.rescale, softmax.mix];
  const [max, exp, sum, quotient, rescale, mix] = order.map((layer) =>
    root.members.find((own) => own.layer === layer)!,
  );
  const block = pathTo(root, rescale).at(-1)!;
  const all = [max, exp, sum, quotient, rescale, mix];
  const isInOrder = all.every(
    (member, i) => block.branches.includes(member) && (i === 0 || all[i - 1].index < member.index),
  );
  if (!isInOrder || mix !== leadOf(root) || !['sequence', 'share'].includes(block.mode)) {
    fail(
      'fusion',
      `An online softmax needs ${order.map(({ name }) => name).join(', ')} in this order, in one sequence that ends the group. Put them so.`,
      rescale.source,
    );
  }
  const leaked = [max, exp, sum, quotient]
    .map(outputOf)
    .find(
      (tensor) => results.has(tensor) || root.members.some((other) => reads(other, tensor) && !all.includes(other)),
    );
  if (leaked) {
    fail(
      'fusion',
      `${leaked.name} is needed elsewhere, but an online softmax never has its final values. Remove this line.`,
      rescale.source,
    );
  }
  const weights = mix.operands[operandIndex(mix, outputOf(quotient))];
  let isRowCut = false;
  for (const own of pathTo(root, mix)) {
    for (let depth = 0; depth <= own.loops.length; depth++) {
      for (const { tensor, source } of keeps.filter((keep) => keep.block === own && keep.depth === depth)) {
        if (tensor !== outputOf(max) && tensor !== outputOf(sum)) continue;
        if (isRowCut || keeps.filter((keep) => keep.tensor === tensor).length > 1) {
          fail(
            'fusion',
            `${tensor.name} runs along the whole row. Give it one keep above the branch, and above the loop that cuts the row.`,
            source,
          );
        }
      }
      const loop = own.loops.at(depth);
      if (!loop || loop.trips === 1) continue;
      if (weights.rankKinds[loop.rank] === 'idle') {
        const { name } = mix.layer.ranks[loop.rank];
        fail(
          'fusion',
          `A loop over ${name} would run each tile of the softmax again. Move it into the branch of ${mix.layer.name}.`,
          loop.source,
        );
      }
      isRowCut ||= mix.operands.at(-1)!.rankKinds[loop.rank] === 'idle';
    }
  }
  [max.follows, sum.follows, rescale.rescales] = [exp, quotient, mix];
}
