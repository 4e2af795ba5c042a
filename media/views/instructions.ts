import { formatCount, formatCycles, formatEnergy, formatPercent } from '../../language/model/figures.js';
import { changeText } from '../../server/engine/report/comparison.js';
import { instructionFacts, mainCriticalShares, waitsText } from '../../server/engine/report/instruction-summary.js';
import type { InstructionReport, LoweredLayer, WrittenInstruction } from '../../server/engine/report/report.js';
import { bars, type Bar } from '../bars.js';
import { section } from '../chart.js';
import { h } from '../dom.js';
import { table, type Column } from '../table.js';
import type { View } from '../view.js';

const MOST_ROWS = 200;

const count = <T>(title: string, value: (row: T) => number): Column<T> => ({
  title,
  text: (row) => formatCount(value(row)),
  isNumber: true,
});

const nameOf = ({ layer, text }: WrittenInstruction): string => (layer ? `${layer}: ${text}` : text);

/** Where the longest chain of dependencies spends its cycles. */
export function criticalPathView(view: View, report: InstructionReport, width: number): HTMLElement {
  const rows = mainCriticalShares(report).map(({ instruction, object, cycles, share }): Bar => {
    const own = report.written[instruction];
    return {
      label: nameOf(own),
      value: cycles,
      text: `${formatPercent(share)} in ${object}`,
      tip: `${nameOf(own)}\n${formatCycles(cycles)} in ${object}`,
      isMarked: true,
      activate: () => view.reveal(own.source),
    };
  });
  const hint =
    rows.length > 0
      ? 'Only these latencies decide the total.'
      : 'Not traced: this comes from the simulator, or too many instructions had to be evaluated.';
  const chart = rows.length > 0 && bars('Critical path', width, rows);
  return section(view, 'critical-path', 'Critical path', [], h('p', { class: 'hint' }, hint), chart);
}

export function utilisationView(view: View, { objects }: InstructionReport, width: number): HTMLElement {
  const rows = objects
    .filter(({ instancesUsed }) => instancesUsed > 0)
    .map(({ path, kind, instances, instancesUsed, busyCycles, busyShare, meanBusyShare, energyPj, source }): Bar => {
      const array = `\n${formatCount(instancesUsed)} of ${formatCount(instances)} used, and busy ${formatPercent(meanBusyShare)} on average`;
      return {
        label: path,
        value: busyShare,
        text: formatPercent(busyShare),
        tip: `${path}\nbusy for ${formatCycles(busyCycles)}, ${formatEnergy(energyPj)}${instances > 1 ? array : ''}`,
        isMarked: kind !== 'stage',
        activate: () => view.reveal(source),
      };
    });
  const hint = h('p', { class: 'hint' }, 'The share of the time that each part works; of an array, its busiest.');
  return section(view, 'utilisation', 'Utilisation', [], hint, bars('Utilisation', width, rows, 1));
}

/** Each layer as instructions, and beside it under the loop-tree model where both were asked for. */
export function loweredView(view: View, { layers }: InstructionReport): HTMLElement {
  const energy = (title: string, value: (layer: LoweredLayer) => number): Column<LoweredLayer> => ({
    title,
    text: (layer) => formatEnergy(value(layer)),
    isNumber: true,
  });
  const beside: Column<LoweredLayer>[] = [
    count('Loop-tree cycles', (layer) => layer.loopTreeCycles!),
    energy('Loop-tree energy', (layer) => layer.loopTreeEnergyPj!),
    {
      title: 'Cycles differ by',
      text: (layer) => changeText(layer.loopTreeCycles!, layer.latencyCycles) ?? '',
      isNumber: true,
    },
  ];
  const columns: Column<LoweredLayer>[] = [
    { title: 'Layer', text: ({ name }) => name },
    count('Instructions', (layer) => layer.count),
    count('Roofline', (layer) => layer.rooflineCycles),
    count('Cycles', (layer) => layer.latencyCycles),
    energy('Energy', (layer) => layer.energyPj),
    ...(layers[0].loopTreeCycles === undefined ? [] : beside),
  ];
  return section(
    view,
    'lowered',
    'Layers as instructions',
    [],
    table(columns, layers, ({ source }) => view.reveal(source)),
  );
}

export function writtenView(view: View, report: InstructionReport): HTMLElement {
  const { written } = report;
  const columns: Column<WrittenInstruction>[] = [
    { title: 'Instruction', text: nameOf },
    { title: 'Unit', text: ({ unit }) => unit },
    count('Count', (own) => own.count),
    count('First issue', (own) => own.issueCycle),
    { title: 'Each waits', text: waitsText },
  ];
  const hints = instructionFacts(report).map(([label, text]) => `${label}: ${text}.`);
  if (written.length > MOST_ROWS)
    hints.push(`These are the first ${MOST_ROWS} of ${formatCount(written.length)}: export CSV for all.`);
  const rows = table(columns, written.slice(0, MOST_ROWS), ({ source }) => view.reveal(source));
  return section(
    view,
    'instructions',
    'Instructions',
    [],
    ...hints.map((hint) => h('p', { class: 'hint' }, hint)),
    rows,
  );
}
