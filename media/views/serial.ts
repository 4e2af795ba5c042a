import * as Plot from '@observablehq/plot';
import { formatCount, formatCycles, formatPercent } from '../../language/model/figures.js';
import type { Report, SerialLayer, SerialReport } from '../../server/engine/report/report.js';
import { CHARACTER_WIDTH, colourAt, interactive, legend, plot, section } from '../chart.js';
import type { View } from '../view.js';

interface Share {
  layer: SerialLayer;
  row: number;
  kind: number;
  cycles: number;
}

const KINDS = ['useful work', 'dropped results', 'rounding and overheads'];
const MOST_LAYERS = 24;
const MOST_CHARACTERS = 24;

/** Where the cycles of the longest layers go. */
export function serialViews(view: View, { layers, pes }: SerialReport, { computeCycles }: Report): HTMLElement[] {
  if (pes === 0 || computeCycles === 0) return [];
  const longest = new Set(layers.toSorted((a, b) => b.cycles - a.cycles).slice(0, MOST_LAYERS));
  const shown = layers.filter((layer) => longest.has(layer));
  const shares = shown.flatMap((layer, row) => {
    const { cycles, surplusCycles = 0, roundingCycles = 0 } = layer;
    const parts = [cycles - surplusCycles - roundingCycles, surplusCycles, roundingCycles];
    return parts.flatMap((own, kind): Share[] => (own > 0 ? [{ layer, row, kind, cycles: own }] : []));
  });
  const labels = shown.map(({ name }) =>
    name.length > MOST_CHARACTERS ? `…${name.slice(1 - MOST_CHARACTERS)}` : name,
  );
  const tip = ({ layer, kind, cycles }: Share): string =>
    `${layer.name}: ${KINDS[kind]}\n${formatCycles(cycles)}, ${formatPercent(cycles / layer.cycles)}`;
  const chart = plot('Cycles by layer', {
    width: view.width,
    height: 44 + 20 * shown.length,
    marginLeft: 16 + CHARACTER_WIDTH * Math.max(...labels.map(({ length }) => length)),
    marginRight: 32,
    marginTop: 4,
    marginBottom: 40,
    x: { label: 'cycles', tickFormat: (cycles: number) => formatCount(cycles), ticks: 5, grid: true },
    y: { type: 'band', label: null, tickSize: 0, tickFormat: (row: number) => labels[row] },
    marks: [
      Plot.barX(shares, {
        x: 'cycles',
        y: 'row',
        fill: ({ kind }: Share) => colourAt(kind),
        ...interactive(shares, { tip, activate: ({ layer }) => view.reveal(layer.source) }, 'bar'),
      }),
    ],
  });
  const title =
    shown.length < layers.length ? `Where the ${shown.length} longest layers' cycles go` : 'Where the cycles go';
  return [section(view, 'lost-cycles', title, [], legend(KINDS.map((kind, i) => [kind, colourAt(i)])), chart)];
}
