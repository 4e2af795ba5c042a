import { formatCount, formatPercent, formatSize } from '../../../language/model/figures.js';
import type { GroupReport, IntermediateReport } from '../../engine/report/report.js';
import { recomputationText, savingText } from '../../engine/report/summary.js';
import { costFacts, memoryTable } from './costs.js';
import { bold, facts, note, paragraphs, plain, table } from './markdown.js';

const MOST_ROWS = 8;

const sides = (sizes: number[]): string => sizes.join(' × ') || '1';
const haloText = ({ halo }: IntermediateReport): string => (halo.some(Boolean) ? halo.join(', ') : 'none');

/** Each intermediate's tile and halo, and what becomes of the halo. */
export function haloTable({ intermediates }: GroupReport): string | false {
  const rows = intermediates
    .slice(0, MOST_ROWS)
    .map((own) => [
      own.tensor,
      sides(own.tile),
      haloText(own),
      formatPercent(own.recomputed / own.elements),
      formatSize(own.savedBits),
    ]);
  return rows.length > 0 && table('lrrrr', [['Tensor', 'A step needs', 'Halo', 'Recomputed', 'Saves'], ...rows]);
}

export function groupHover(group: GroupReport): string {
  const { layers, steps, tileShapes } = group;
  return paragraphs(
    `${bold(layers[0])} to ${bold(layers.at(-1)!)}: ${plain(`${layers.length} layers fused, in ${formatCount(steps)} steps with ${formatCount(tileShapes)} shapes of work`)}`,
    facts([
      ...costFacts(group),
      [
        'Outer traffic',
        `${formatSize(group.outerTrafficBits)}, against at least ${formatSize(group.unfusedTrafficBits)} unfused: ${savingText(group)}`,
      ],
      ['Recomputation', recomputationText(group)],
    ]),
    haloTable(group),
    memoryTable(group),
  );
}

export function intermediateHover(own: IntermediateReport): string {
  const { tensor, producer, consumers, elements, recomputed, refetched, savedBits } = own;
  return paragraphs(
    `${bold(tensor)} ${plain(`passes from ${producer} to ${consumers.join(' and ')} in ${own.memory}`)}`,
    facts([
      ['Halo', `${haloText(own)}; a step needs up to ${sides(own.tile)}`],
      [
        'Recomputation',
        recomputed > 0
          ? `${formatCount(recomputed)} elements beyond its ${formatCount(elements)} (${formatPercent(recomputed / elements)}). Keep it further out to retain them`
          : 'none',
      ],
      refetched > 0 && ['Fetched back', `${formatCount(refetched)} elements`],
      ['Saved traffic', `${formatSize(savedBits)}, against writing it out once and reading it back for each consumer`],
    ]),
    note('Rule 10: a producer computes what its consumers need minus what is still kept.'),
  );
}
