import * as Plot from '@observablehq/plot';
import { formatPercent } from '../../language/model/figures.js';
import type { SlotsReport } from '../../server/engine/report/report.js';
import { formatAmount } from '../../server/engine/report/slots-summary.js';
import { interactive, legend, plot, section } from '../chart.js';
import { colourAt } from '../colours.js';
import type { View } from '../view.js';

interface Use {
  slot: number;
  resource: number;
  share: number;
}

const MOST_SLOTS = 60;
/** The share of a slot's width that its bars take. */
const FILLED = 0.8;

/** How full the device is in each slot. */
export function slotsViews(view: View, { slots, resources }: SlotsReport): HTMLElement[] {
  if (resources.length === 0) return [];
  const shown = slots.slice(0, MOST_SLOTS);
  const uses = shown.flatMap(({ needs }, slot) =>
    resources.map(({ capacity }, resource): Use => ({ slot, resource, share: needs[resource] / (capacity || 1) })),
  );
  const edge = (slot: number, resource: number): number => slot + 1 + FILLED * (resource / resources.length - 0.5);
  const tip = ({ slot, resource, share }: Use): string => {
    const { name, kind, capacity } = resources[resource];
    const [need, all] = [slots[slot].needs[resource], capacity].map((amount) => formatAmount(kind, amount));
    return `Slot ${slot + 1}\n${name}: ${need} of ${all}, ${formatPercent(share)}`;
  };
  const activate = ({ slot }: Use): void => view.reveal(slots[slot].source ?? slots[slot].tasks[0].source);
  const chart = plot('Occupancy by slot', {
    width: view.width,
    height: 180,
    marginLeft: 48,
    marginBottom: 38,
    x: {
      label: 'slot',
      labelArrow: false,
      domain: [0.5, shown.length + 0.5],
      ticks: shown.map((_, i) => i + 1),
      tickFormat: 'd',
    },
    y: { label: null, domain: [0, 1], ticks: 4, tickFormat: formatPercent, grid: true },
    marks: [
      Plot.rectY(uses, {
        x1: ({ slot, resource }: Use) => edge(slot, resource),
        x2: ({ slot, resource }: Use) => edge(slot, resource + 1),
        y: 'share',
        fill: ({ resource }: Use) => colourAt(resource),
        ...interactive(uses, { tip, activate }, 'bar'),
      }),
    ],
  });
  const title = shown.length < slots.length ? `Occupancy of the first ${shown.length} slots` : 'Occupancy';
  return [section(view, 'occupancy', title, [], legend(resources.map(({ name }, i) => [name, colourAt(i)])), chart)];
}
