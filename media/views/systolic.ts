import * as Plot from '@observablehq/plot';
import { formatCount, formatCycles, formatEnergy, formatSize } from '../../language/model/figures.js';
import type { LayerReport, Parameters, Report, SystolicReport } from '../../server/engine/report/report.js';
import { parametersText } from '../../server/engine/report/summary.js';
import { DATAFLOW_NAMES, densityText, foldsText, formatsOf } from '../../server/engine/report/systolic-summary.js';
import { gemmText, mergingText, systolicFacts, timesText } from '../../server/engine/report/systolic-summary.js';
import { bars, type Bar } from '../bars.js';
import { CHARACTER_WIDTH, interactive, marginFor, plot, section } from '../chart.js';
import { h } from '../dom.js';
import type { View } from '../view.js';

type Design = NonNullable<SystolicReport['designs']>[number];

const MOST_CELLS = 1000;

/** One layer under each dataflow that it may take. */
export function dataflowView(view: View, { name, systolic }: LayerReport, controls: Node[]): HTMLElement {
  const { dataflow, rows, columns, alternatives, weights } = systolic!;
  const hint = [
    `${name} multiplies ${gemmText(systolic!)} on ${rows} × ${columns} units, as ${dataflow} in ${foldsText(systolic!)}.`,
    weights && `Weights that are not zero: ${densityText(weights)}.`,
    weights && dataflow === 'csOS' && `Columns merge from ${mergingText(weights)}.`,
  ];
  const chart = bars(
    'Cycles by dataflow',
    view.width,
    alternatives.map((own) => ({
      label: own.dataflow,
      value: own.latencyCycles,
      text: formatCycles(own.latencyCycles),
      tip: `${DATAFLOW_NAMES[own.dataflow]}\n${formatCycles(own.latencyCycles)}, ${formatEnergy(own.energyPj)}`,
      isMarked: own.dataflow === dataflow,
    })),
  );
  const text = h('p', { class: 'hint' }, hint.filter(Boolean).join(' '));
  return section(view, 'dataflows', 'Dataflows of one layer', controls, text, chart);
}

/** How often each dataflow is chosen, and what the weights take in each format. */
export function choicesView(view: View, { systolic, layers }: Report): HTMLElement {
  const { choices, storageBits } = systolic!;
  const counts = Object.entries(choices).map(([dataflow, count]): Bar => {
    const names = layers.filter((layer) => layer.systolic?.dataflow === dataflow).map(({ name }) => name);
    const text = `${count} ${count === 1 ? 'layer' : 'layers'}`;
    return { label: dataflow, value: count, text, tip: names.join(', '), isMarked: true };
  });
  const formats = storageBits ? formatsOf(storageBits) : [];
  const sizes = formats.map(([label, bits]): Bar => {
    const tip = `${label}: ${timesText(bits / formats[0][1])} the dense size`;
    return { label, value: bits, text: formatSize(bits), tip, isMarked: formats.every(([, other]) => bits <= other) };
  });
  const hints = systolicFacts({ ...systolic!, storageBits: undefined }).map(([label, text]) =>
    h('p', { class: 'hint' }, `${label}: ${text}.`),
  );
  const width = storageBits ? view.halfWidth : view.width;
  return h(
    'div',
    { class: 'pair' },
    section(view, 'choices', 'Dataflows chosen', [], ...hints, bars('Layers by dataflow', width, counts)),
    storageBits && section(view, 'formats', 'Weights by format', [], bars('Size by format', width, sizes)),
  );
}

/** Names each design by the parameters that differ between the designs. */
function axisOf(
  designs: Design[],
  pick: (design: Design) => Parameters,
): { title: string; of(design: Design): string } {
  const first = pick(designs[0]);
  const names = Object.keys(first).filter((name) => designs.some((design) => pick(design)[name] !== first[name]));
  return { title: names.join(', '), of: (design) => names.map((name) => pick(design)[name]).join(', ') };
}

/** The latency of every array with every pruning, as a multiple of the least. */
export function designsView(view: View, { designs = [] }: SystolicReport): HTMLElement | undefined {
  if (designs.length < 2 || designs.length > MOST_CELLS) return undefined;
  const [x, y] = [axisOf(designs, ({ parameters }) => parameters), axisOf(designs, ({ pruning }) => pruning)];
  const [across, down] = [x, y].map((axis) => [...new Set(designs.map(axis.of))]);
  const best = designs.reduce((a, b) => (b.latencyCycles < a.latencyCycles ? b : a));
  const ratioOf = ({ latencyCycles }: Design): number => latencyCycles / (best.latencyCycles || 1);
  const tip = ({ parameters, pruning, latencyCycles, energyPj }: Design): string =>
    `${parametersText({ ...parameters, ...pruning })}\n${formatCycles(latencyCycles)}, ${formatEnergy(energyPj)}`;
  const [at, marginLeft] = [{ x: x.of, y: y.of }, marginFor(down) + 16];
  const cellWidth = Math.min(72, (view.width - marginLeft) / across.length);
  const chart = plot('Designs', {
    width: marginLeft + cellWidth * across.length,
    height: 44 + 24 * down.length,
    marginLeft,
    marginTop: 4,
    marginRight: 0,
    marginBottom: 40,
    x: { type: 'band', domain: across, label: x.title || null, padding: 0.05, tickSize: 0 },
    y: { type: 'band', domain: down, label: y.title || null, padding: 0.08, tickSize: 0 },
    opacity: { type: 'identity' },
    marks: [
      Plot.cell(designs, {
        ...at,
        fill: 'var(--blue)',
        fillOpacity: (design: Design) => 0.05 + 0.55 / Math.max(1, ratioOf(design)) ** 1.5,
        ...interactive(designs, { tip }, 'bar'),
      }),
      cellWidth > 5 * CHARACTER_WIDTH
        ? Plot.text(designs, {
            ...at,
            text: (design: Design) => `${formatCount(ratioOf(design), ratioOf(design) < 10 ? 2 : 0)}×`,
            className: 'passive',
          })
        : undefined,
      Plot.cell([best], { ...at, className: 'selection' }),
    ],
  });
  const hint = `The latency of each, as a multiple of the least: ${formatCycles(best.latencyCycles)}.`;
  return section(view, 'designs', 'Every design', [], h('p', { class: 'hint' }, hint), chart);
}
