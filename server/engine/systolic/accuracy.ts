import { formatPercent } from '../../../language/model/figures.js';
import { fail } from '../../../language/model/problem.js';
import type { AccuracyTable, Pruning } from '../../../language/model/systolic.js';
import { rounded } from '../report/layer-report.js';

/** On the line between the two nearest measurements. Nothing is known beyond the last. */
function accuracyAt({ rows }: AccuracyTable, { sparsity, vectorLength, orientation }: Pruning): number | undefined {
  const own = rows
    .filter(
      (row) =>
        row.sparsity === 0 ||
        row.vectorLength === undefined ||
        (row.vectorLength === vectorLength && (vectorLength === 1 || row.orientation === orientation)),
    )
    .sort((a, b) => a.sparsity - b.sparsity);
  const [below, above] = [
    own.findLast((row) => row.sparsity <= sparsity)!,
    own.find((row) => row.sparsity >= sparsity),
  ];
  if (!above || above.sparsity === sparsity) return above?.accuracy;
  const along = (sparsity - below.sparsity) / (above.sparsity - below.sparsity);
  return rounded(below.accuracy + along * (above.accuracy - below.accuracy));
}

/** Müller et al., FlexiSAGA, section 5: raises the share step by step while the accuracy stays within the tolerance. */
export function raised(table: AccuracyTable, start: Pruning): Pruning & { accuracy: number } {
  const least = rounded(accuracyAt(table, { ...start, sparsity: 0 })! * (1 - table.tolerance));
  let reached: (Pruning & { accuracy: number }) | undefined;
  for (let steps = 0; ; steps++) {
    const pruning = { ...start, sparsity: rounded(start.sparsity + steps * table.step) };
    const accuracy = accuracyAt(table, pruning);
    if (accuracy !== undefined && accuracy >= least) reached = { ...pruning, accuracy };
    else if (reached) return reached;
    else {
      const what = `${formatPercent(start.sparsity)} of the ${start.orientation} vectors of ${start.vectorLength} pruned`;
      fail(
        'accuracy',
        accuracy === undefined
          ? `The table has no accuracy with ${what}. Add a row for that share or a higher one.`
          : `With ${what}, the accuracy is ${formatPercent(accuracy)}, below ${formatPercent(least)}. ` +
              'Start from a lower sparsity, or raise the tolerance.',
        table.source,
      );
    }
  }
}
