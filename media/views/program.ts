import { formatCycles, formatPercent } from '../../language/model/figures.js';
import { CODE_COSTS } from '../../server/engine/report/program-summary.js';
import type { CodeCost, FunctionCost, ProgramReport } from '../../server/engine/report/report.js';
import { stackedCycles, type Stack } from '../bars.js';
import { legend, section, shortened } from '../chart.js';
import { colourAt } from '../colours.js';
import type { View } from '../view.js';

const MOST_BARS = 12;
const MOST_CHARACTERS = 28;

function costView(view: View, id: string, title: string, all: FunctionCost[], total: CodeCost): HTMLElement {
  const rows = all.slice(0, MOST_BARS).map((own): Stack => {
    const cycles = CODE_COSTS.map(([key]) => own[key]);
    const tip = (kind: number): string =>
      `${own.name}: ${CODE_COSTS[kind][1]}\n${formatCycles(cycles[kind])}, ${formatPercent(cycles[kind] / total.cycles)} of the program's`;
    return { label: shortened(own.name, MOST_CHARACTERS), cycles, tip };
  });
  const chart = stackedCycles(title, view.width, rows);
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
