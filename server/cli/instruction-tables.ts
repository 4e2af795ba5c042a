import { formatCount, formatEnergy, formatPercent } from '../../language/model/figures.js';
import { instructionFacts, mainCriticalShares, waitsText } from '../engine/report/instruction-summary.js';
import type { InstructionReport } from '../engine/report/instructions.js';
import { table } from './tables.js';

const MOST_ROWS = 40;

function layerTable({ layers }: InstructionReport): string {
  const isBeside = layers[0].loopTreeCycles !== undefined;
  const rows = layers.map(
    ({ name, count, latencyCycles, energyPj, rooflineCycles, loopTreeCycles, loopTreeEnergyPj }) => [
      name,
      ...[count, rooflineCycles, latencyCycles].map((figure) => formatCount(figure)),
      formatEnergy(energyPj),
      ...(isBeside ? [formatCount(loopTreeCycles!), formatEnergy(loopTreeEnergyPj!)] : []),
    ],
  );
  const head = ['Layer', 'Instructions', 'Roofline', 'Cycles', 'Energy'];
  return table('lrrrrrr', [[...head, ...(isBeside ? ['Loop-tree cycles', 'Loop-tree energy'] : [])], ...rows]);
}

function writtenTable({ written }: InstructionReport): string {
  const rows = written
    .slice(0, MOST_ROWS)
    .map((own) => [
      own.text,
      own.unit,
      ...[own.count, own.issueCycle, own.finishCycle].map((figure) => formatCount(figure)),
      waitsText(own),
    ]);
  const more = written.length > rows.length ? `\n… and ${written.length - rows.length} more: see --json` : '';
  const head = ['Instruction', 'Unit', 'Count', 'Issue', 'Finish', 'Each waits'];
  return table('llrrrl', [head, ...rows]) + more;
}

function objectTable({ objects }: InstructionReport): string {
  const rows = objects
    .filter(({ instancesUsed }) => instancesUsed > 0)
    .map(({ path, instances, instancesUsed, busyShare, meanBusyShare, energyPj }) => [
      path,
      `${formatCount(instancesUsed)} of ${formatCount(instances)}`,
      formatPercent(busyShare),
      formatPercent(meanBusyShare),
      formatEnergy(energyPj),
    ]);
  return table('lrrrr', [['Object', 'Used', 'Busiest', 'Mean', 'Energy'], ...rows]);
}

function criticalTable(report: InstructionReport): string {
  const rows = mainCriticalShares(report).map(({ instruction, object, cycles, share }) => [
    report.written[instruction].text,
    object,
    formatCount(cycles),
    formatPercent(share),
  ]);
  return table('llrr', [['Critical path', 'In', 'Cycles', 'Share'], ...rows]);
}

export function instructionsText(report: InstructionReport): string {
  return [
    instructionFacts(report)
      .map(([label, text]) => label.padEnd(13) + text)
      .join('\n'),
    report.layers.length > 0 && layerTable(report),
    report.layers.length <= 1 && writtenTable(report),
    objectTable(report),
    report.criticalPath.length > 0 && criticalTable(report),
  ]
    .filter(Boolean)
    .join('\n\n');
}
