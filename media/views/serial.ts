import { formatCycles, formatPercent } from '../../language/model/figures.js';
import type { Report, SerialReport } from '../../server/engine/report/report.js';
import { stackedCycles, type Stack } from '../bars.js';
import { legend, section, shortened } from '../chart.js';
import { colourAt } from '../colours.js';
import type { View } from '../view.js';

const KINDS = ['useful work', 'dropped results', 'rounding and overheads'];
const MOST_LAYERS = 24;
const MOST_CHARACTERS = 24;

/** Where the cycles of the longest layers go. */
export function serialViews(view: View, { layers, pes }: SerialReport, { computeCycles }: Report): HTMLElement[] {
  if (pes === 0 || computeCycles === 0) return [];
  const longest = new Set(layers.toSorted((a, b) => b.cycles - a.cycles).slice(0, MOST_LAYERS));
  const shown = layers.filter((layer) => longest.has(layer));
  const rows = shown.map(({ name, cycles, surplusCycles = 0, roundingCycles = 0, source }): Stack => {
    const parts = [cycles - surplusCycles - roundingCycles, surplusCycles, roundingCycles];
    return {
      label: shortened(name, MOST_CHARACTERS),
      cycles: parts,
      tip: (kind) => `${name}: ${KINDS[kind]}\n${formatCycles(parts[kind])}, ${formatPercent(parts[kind] / cycles)}`,
      activate: () => view.reveal(source),
    };
  });
  const chart = stackedCycles('Cycles by layer', view.width, rows);
  const title =
    shown.length < layers.length ? `Where the ${shown.length} longest layers' cycles go` : 'Where the cycles go';
  return [section(view, 'lost-cycles', title, [], legend(KINDS.map((kind, i) => [kind, colourAt(i)])), chart)];
}
