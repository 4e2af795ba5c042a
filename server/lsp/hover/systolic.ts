import { formatCount, formatEnergy, formatPercent } from '../../../language/model/figures.js';
import type { LayerReport } from '../../engine/report/report.js';
import { DATAFLOW_NAMES, densityText, foldsText, gemmText, mergingText } from '../../engine/report/systolic-summary.js';
import { facts, paragraphs, table } from './markdown.js';

export function dataflowHover({ systolic, macs }: LayerReport): string {
  const { dataflow, rows, columns, vectors, steps, performedMacs, alternatives, weights } = systolic!;
  const others = alternatives.map((own) => [
    own.dataflow + (own.dataflow === dataflow ? ' ✓' : ''),
    formatCount(own.latencyCycles),
    formatEnergy(own.energyPj),
  ]);
  return paragraphs(
    facts([
      ['Dataflow', `${dataflow}: ${DATAFLOW_NAMES[dataflow]}`],
      ['Weights × inputs', `${gemmText(systolic!)} on ${rows} × ${columns} units`],
      ['Steps', `${formatCount(steps)}, for ${formatCount(vectors)} vectors in ${foldsText(systolic!)}`],
      weights && [
        'Not zero',
        `${densityText(weights)}; ${formatPercent(1 - performedMacs / macs)} of the MACs are skipped`,
      ],
      weights && dataflow === 'csOS' && ['Columns merge', mergingText(weights)],
    ]),
    others.length > 1 && table('lrr', [['Dataflow', 'Cycles', 'Energy'], ...others]),
  );
}
