import { formatCount, formatCycles, formatEnergy, formatPercent } from '../../language/model/figures.js';
import type { InstructionReport, Stall, TimingBaseline } from '../engine/report/instructions.js';
import { table } from './tables.js';

const MOST_ROWS = 40;
const MOST_CRITICAL = 8;
const ORIGINS = {
  kernel: 'from the kernel',
  scalar: 'lowered to scalars',
  gemm: 'lowered to tiled products',
  fused: 'lowered to fused tensors',
};

const causeText = (stall?: Stall): string =>
  stall ? { busy: `${stall.on} is busy`, register: stall.on, address: `an address in ${stall.on}` }[stall.kind] : '';

function baselineText(baseline: TimingBaseline): string {
  const { method, latencyCycles, exactCycles, error, meanLayerError, iterations, evaluatedIterations } = baseline;
  const signed = `${error < 0 ? '−' : '+'}${formatPercent(Math.abs(error))}`;
  const verdict = `${method} gives ${formatCycles(latencyCycles)}, ${signed} from the exact ${formatCount(exactCycles)}, and ${formatPercent(meanLayerError)} a layer`;
  if (iterations === 0) return verdict;
  return (
    `${verdict}\n${''.padEnd(13)}${formatCount(evaluatedIterations)} of ${formatCount(iterations)} iterations evaluated, ` +
    `${formatPercent(baseline.fallbackShare)} of loops by the fallback; variance ${formatCount(baseline.iterationVariance, 2)} ` +
    `in length and ${formatCount(baseline.overlapVariance, 2)} in overlap`
  );
}

function overview({
  count,
  evaluated,
  origin,
  latencyCycles,
  energyPj,
  rooflineCycles,
  baseline,
}: InstructionReport): string {
  const rows = [
    [
      'Instructions',
      `${formatCount(count)} ${ORIGINS[origin]}, of which ${formatCount(count - evaluated)} are skipped as repeats`,
    ],
    [
      'They take',
      `${formatCycles(latencyCycles)} and ${formatEnergy(energyPj)}; the roofline is ${formatCycles(rooflineCycles)}`,
    ],
    ...(baseline ? [['Baseline', baselineText(baseline)]] : []),
  ];
  return rows.map(([label, text]) => label.padEnd(13) + text).join('\n');
}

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
    .map(({ text, unit, count, issueCycle, finishCycle, stallCycles, stalls }) => [
      text,
      unit,
      ...[count, issueCycle, finishCycle, stallCycles].map((figure) => formatCount(figure)),
      causeText(stalls.at(0)),
    ]);
  const more = written.length > rows.length ? `\n… and ${written.length - rows.length} more: see --json` : '';
  const head = ['Instruction', 'Unit', 'Count', 'Issue', 'Finish', 'Stalled', 'Mostly for'];
  return table('llrrrrl', [head, ...rows]) + more;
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

function criticalTable({ criticalPath, written }: InstructionReport): string {
  const total = criticalPath.reduce((sum, { cycles }) => sum + cycles, 0);
  const rows = criticalPath
    .slice(0, MOST_CRITICAL)
    .map(({ instruction, object, cycles }) => [
      written[instruction].text,
      object,
      formatCount(cycles),
      formatPercent(cycles / total),
    ]);
  return table('llrr', [['Critical path', 'In', 'Cycles', 'Share'], ...rows]);
}

export function instructionsText(report: InstructionReport): string {
  return [
    overview(report),
    report.layers.length > 0 && layerTable(report),
    report.layers.length <= 1 && writtenTable(report),
    objectTable(report),
    report.criticalPath.length > 0 && criticalTable(report),
  ]
    .filter(Boolean)
    .join('\n\n');
}
