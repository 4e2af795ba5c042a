import * as Plot from '@observablehq/plot';
import { formatCount, formatCycles, formatPercent } from '../../language/model/figures.js';
import { CODE_COSTS } from '../../server/engine/report/program-summary.js';
import type { CodeCost, FunctionCost, ProgramReport } from '../../server/engine/report/report.js';
import { CHARACTER_WIDTH, colourAt, interactive, legend, plot, section, shortened } from '../chart.js';
import type { View } from '../view.js';

interface Share {
  row: number;
  kind: number;
  cycles: number;
}

const MOST_BARS = 12;
const MOST_CHARACTERS = 28;

function costView(view: View, id: string, title: string, all: FunctionCost[], total: CodeCost): HTMLElement {
  const shown = all.slice(0, MOST_BARS);
  const shares = shown.flatMap((own, row) =>
    CODE_COSTS.flatMap(([key], kind): Share[] => (own[key] > 0 ? [{ row, kind, cycles: own[key] }] : [])),
  );
  const labels = shown.map(({ name }) => shortened(name, MOST_CHARACTERS));
  const tip = ({ row, kind, cycles }: Share): string =>
    `${shown[row].name}: ${CODE_COSTS[kind][1]}\n${formatCycles(cycles)}, ${formatPercent(cycles / total.cycles)} of the program's`;
  const chart = plot(title, {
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
        ...interactive(shares, { tip }, 'bar'),
      }),
    ],
  });
  const key = legend(
    CODE_COSTS.flatMap(([name, label], i): [string, string][] => (total[name] > 0 ? [[label, colourAt(i)]] : [])),
  );
  return section(view, id, title, [], key, chart);
}

/** Where the cycles of the costliest functions and blocks go. */
export function programViews(view: View, { functions, blocks, total }: ProgramReport): HTMLElement[] {
  if (total.cycles === 0) return [];
  return [
    costView(view, 'function-cycles', 'Cycles by function', functions, total),
    costView(view, 'block-cycles', 'Cycles by block', blocks, total),
  ];
}
