import * as Plot from '@observablehq/plot';
import { formatCount, formatCycles, formatPercent } from '../../language/model/figures.js';
import { paceOf, PACES } from '../../server/engine/report/fpga-summary.js';
import type { FpgaLayer, FpgaReport, Report } from '../../server/engine/report/report.js';
import { interactive, legend, plot, section, shortened } from '../chart.js';
import { colourAt } from '../colours.js';
import { h } from '../dom.js';
import type { View } from '../view.js';

const MOST_LAYERS = 20;
const ROW_HEIGHT = 18;
const MOST_LETTERS = 24;

/** The longest layers against their theoretical latency, coloured by what sets their pace. */
export function fpgaViews(
  view: View,
  { workloads: [{ layers: all }] }: FpgaReport,
  { latencyCycles }: Report,
): HTMLElement[] {
  if (all.length < 2) return [];
  const layers = all.toSorted((a, b) => b.cycles - a.cycles).slice(0, MOST_LAYERS);
  const tip = (layer: FpgaLayer): string =>
    `${layer.name}\n${formatCycles(layer.cycles)} (${formatPercent(layer.cycles / latencyCycles)}), paced by the ${paceOf(layer)}\n${formatCycles(layer.theoreticalCycles)} in theory`;
  const chart = plot('Cycles of the longest layers', {
    width: view.width,
    height: ROW_HEIGHT * layers.length + 50,
    marginLeft: 160,
    marginRight: 36,
    marginBottom: 40,
    x: { label: 'cycles', tickFormat: (cycles: number) => formatCount(cycles), ticks: 5, grid: true },
    y: {
      label: null,
      domain: layers.map(({ name }) => name),
      tickFormat: (name: string) => shortened(name, MOST_LETTERS),
    },
    marks: [
      Plot.barX(layers, {
        x: 'cycles',
        y: 'name',
        fill: (layer: FpgaLayer) => colourAt(PACES.indexOf(paceOf(layer))),
        ...interactive(layers, { tip }, 'bar'),
      }),
      Plot.tickX(layers, { x: 'theoreticalCycles', y: 'name', strokeWidth: 2 }),
    ],
  });
  const hint = h(
    'p',
    { class: 'hint' },
    'The stroke marks the theoretical latency, and the colour what sets the pace.',
  );
  return [
    section(
      view,
      'longest-layers',
      'Longest layers',
      [],
      legend(PACES.map((pace, i) => [pace, colourAt(i)])),
      chart,
      hint,
    ),
  ];
}
