import { formatCount, formatCycles, formatEnergy, formatPercent } from '../../../language/model/figures.js';
import { causeText, criticalShareOf } from '../../engine/report/instruction-summary.js';
import type { InstructionReport, LoweredLayer, ObjectUse } from '../../engine/report/report.js';
import { bold, facts, paragraphs, plain, table } from './markdown.js';

const MOST_CAUSES = 5;

export function instructionHover(report: InstructionReport, index: number, mapping: string): string {
  const { operation, unit, count, issueCycle, finishCycle, lastFinishCycle, stalls, energyPj } = report.written[index];
  const critical = criticalShareOf(report, index);
  const causes = stalls
    .slice(0, MOST_CAUSES)
    .map((stall) => [causeText(stall), formatCount(stall.cycles / count, 2), formatCount(stall.cycles)]);
  return paragraphs(
    `${bold(operation)} on ${plain(`${unit} under ${mapping}`)}`,
    facts([
      [
        count > 1 ? `First of ${formatCount(count)}` : 'Once',
        `issues at cycle ${formatCount(issueCycle)} and finishes at ${formatCount(finishCycle)}`,
      ],
      count > 1 && ['Last', `finishes at ${formatCount(lastFinishCycle)}`],
      ['Energy', formatEnergy(energyPj) + (count > 1 ? `, ${formatEnergy(energyPj / count)} each` : '')],
      critical !== undefined && ['Critical path', critical > 0 ? `${formatPercent(critical)} of it` : 'not on it'],
    ]),
    causes.length > 0 ? table('lrr', [['Waits for', 'Cycles each', 'In all'], ...causes]) : 'It never stalls.',
  );
}

export function objectHover(use: ObjectUse, mapping: string): string {
  const { path, instances, instancesUsed, busyCycles, busyShare, meanBusyShare, energyPj } = use;
  return paragraphs(
    `${bold(path)} under the instructions of ${plain(mapping)}`,
    facts([
      [instances > 1 ? 'Busiest' : 'Busy', `${formatCycles(busyCycles)}, ${formatPercent(busyShare)} of the time`],
      instances > 1 && [
        'Instances',
        `${formatCount(instancesUsed)} of ${formatCount(instances)} used, and busy ${formatPercent(meanBusyShare)} on average`,
      ],
      ['Energy', formatEnergy(energyPj)],
    ]),
  );
}

export function loweredHover(
  { count, latencyCycles, energyPj, rooflineCycles }: LoweredLayer,
  mapping: string,
): string {
  const text =
    count === 0
      ? 'part of the instruction before it'
      : `${formatCount(count)}, in ${formatCycles(latencyCycles)} and ${formatEnergy(energyPj)}; the roofline is ${formatCycles(rooflineCycles)}`;
  return facts([[`Instructions under ${mapping}`, text]]);
}
