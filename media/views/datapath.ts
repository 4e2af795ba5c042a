import * as Plot from '@observablehq/plot';
import { stepText } from '../../server/engine/report/datapath-summary.js';
import type { DatapathReport, DatapathSlot, DatapathStep } from '../../server/engine/report/report.js';
import { CHARACTER_WIDTH, interactive, legend, plot, section, shortened } from '../chart.js';
import { colourAt, INNER_COLOUR } from '../colours.js';
import { h } from '../dom.js';
import type { View } from '../view.js';

interface Spot {
  node: DatapathReport['nodes'][number];
  x: number;
  y: number;
}

interface Wire {
  from: Spot;
  to: Spot;
}

const MOST_SLOTS = 12;
const ROW_HEIGHT = 54;
const KINDS = ['runs a task', 'reads or writes', 'passes on'];

const kindOf = ({ operation, role }: DatapathStep): number =>
  operation ? 0 : role === 'reader' || role === 'writer' ? 1 : 2;

/** A node stands one column beyond all that lead to it, in the first free row from that of its first input. */
function spotsOf(nodes: DatapathReport['nodes']): Spot[] {
  const spots: Spot[] = [];
  for (const node of nodes) {
    const x = Math.max(-1, ...node.inputs.map((from) => spots[from].x)) + 1;
    let y = x > 0 ? spots[node.inputs[0]].y : Math.max(-1, ...spots.map((spot) => spot.y)) + 1;
    while (spots.some((spot) => spot.x === x && spot.y === y)) y++;
    spots.push({ node, x, y });
  }
  return spots;
}

function graphOf(view: View, spots: Spot[], { steps }: DatapathSlot, title: string): SVGSVGElement {
  const byNode = new Map(steps.map((step) => [step.node, step]));
  const stepAt = ({ node }: Spot): DatapathStep | undefined => byNode.get(node.name);
  const [columns, rows] = (['x', 'y'] as const).map((axis) => Math.max(...spots.map((spot) => spot[axis])) + 1);
  const characters = Math.max(4, Math.floor(view.width / columns / CHARACTER_WIDTH) - 2);
  const doing = (spot: Spot): string => (stepAt(spot) ? stepText(stepAt(spot)!) : 'idle');
  const wires = spots.flatMap((to) => to.node.inputs.map((from): Wire => ({ from: spots[from], to })));
  const isUsed = ({ from, to }: Wire): boolean => stepAt(to)?.from.includes(from.node.name) ?? false;
  const lines = (list: Wire[], style: Plot.ArrowOptions): Plot.Markish =>
    Plot.arrow(list, {
      x1: ({ from }: Wire) => from.x,
      y1: ({ from }: Wire) => from.y,
      x2: ({ to }: Wire) => to.x,
      y2: ({ to }: Wire) => to.y,
      inset: 9,
      ...style,
    });
  const behaviour = {
    tip: (spot: Spot) => `${spot.node.name}\n${doing(spot)}`,
    activate: (spot: Spot) => view.reveal(stepAt(spot)?.source ?? spot.node.source),
  };
  const text = (say: (spot: Spot) => string, dy: number, fillOpacity: number): Plot.Markish =>
    Plot.text(spots, { x: 'x', y: 'y', text: (spot: Spot) => shortened(say(spot), characters), dy, fillOpacity });
  return plot(title, {
    width: view.width,
    height: ROW_HEIGHT * rows,
    margin: 0,
    x: { axis: null, domain: [-0.5, columns - 0.5] },
    y: { axis: null, domain: [rows - 0.5, -0.5] },
    marks: [
      lines(
        wires.filter((wire) => !isUsed(wire)),
        { strokeOpacity: 0.2, strokeWidth: 1 },
      ),
      lines(wires.filter(isUsed), { strokeWidth: 1.5 }),
      Plot.dot(spots, {
        x: 'x',
        y: 'y',
        r: 6,
        fill: (spot: Spot) => (stepAt(spot) ? colourAt(kindOf(stepAt(spot)!)) : INNER_COLOUR),
        ...interactive(spots, behaviour, 'bar'),
      }),
      text(({ node }) => node.name, -14, 0.6),
      text(doing, 14, 1),
    ],
  });
}

/** The implementation graph of each slot. */
export function datapathViews(view: View, { nodes, slots }: DatapathReport): HTMLElement[] {
  const [spots, shown] = [spotsOf(nodes), slots.slice(0, MOST_SLOTS)];
  const graphs = shown.flatMap((slot, i) => [
    h('p', { class: 'hint' }, `Slot ${i + 1}`),
    graphOf(view, spots, slot, `The datapath in slot ${i + 1}`),
  ]);
  const title = `The datapath in ${shown.length < slots.length ? `the first ${shown.length} slots` : 'each slot'}`;
  return [section(view, 'datapath', title, [], legend(KINDS.map((kind, i) => [kind, colourAt(i)])), ...graphs)];
}
