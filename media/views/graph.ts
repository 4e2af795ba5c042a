import * as Plot from '@observablehq/plot';
import { formatCycles, formatEnergy, formatSize } from '../../language/model/figures.js';
import type { GroupReport, LayerReport, Report } from '../../server/engine/report/report.js';
import { recomputationText, savingText, tilingText } from '../../server/engine/report/summary.js';
import { CHARACTER_WIDTH, interactive, legend, marginFor, plot, section, shortened } from '../chart.js';
import { colourAt, COMPUTE_COLOUR, INNER_COLOUR } from '../colours.js';
import { h } from '../dom.js';
import type { View } from '../view.js';

interface Edge {
  tensor: string;
  from: number;
  to: number;
  isOnChip: boolean;
}

const ROW = 19;
const MOST_LAYERS = 600;
const GRAPH_WIDTH = 110;
const ON_CHIP = colourAt(2);

function edgesOf(layers: LayerReport[], groups: GroupReport[]): Edge[] {
  const makers = new Map<string, number>();
  return layers.flatMap(({ name, keeps }, to) => {
    const kept = groups.find((group) => group.layers.includes(name))?.intermediates ?? [];
    const inputs = new Set(keeps.filter(({ role }) => role !== 'output').map(({ tensor }) => tensor));
    const edges = [...inputs]
      .filter((tensor) => makers.has(tensor))
      .map((tensor) => ({
        tensor,
        from: makers.get(tensor)!,
        to,
        isOnChip: kept.some((own) => own.tensor === tensor && own.savedBits > 0),
      }));
    makers.set(keeps.find(({ role }) => role === 'output')!.tensor, to);
    return edges;
  });
}

function groupText(group: GroupReport): string {
  return [tilingText(group), savingText(group), ...(group.recomputedMacs > 0 ? [recomputationText(group)] : [])].join(
    ' · ',
  );
}

/** The layers in the order in which they run, the tensors that pass between them, and the groups that are fused. */
export function graphView(view: View, report: Report, selected: LayerReport): HTMLElement {
  const layers = report.layers.slice(0, MOST_LAYERS);
  const rowOf = (name: string): number => layers.findIndex((layer) => layer.name === name);
  const groups = report.groups.filter((group) => group.layers.every((name) => rowOf(name) >= 0));
  const edges = edgesOf(layers, groups);
  const left = marginFor(layers.map(({ name }) => name)) + 12;
  const select = (name: string): void => view.update({ layer: name, zoom: undefined });
  const extent = {
    x1: 1,
    x2: view.width - 1,
    y1: (group: GroupReport) => rowOf(group.layers[0]) - 0.44,
    y2: (group: GroupReport) => rowOf(group.layers.at(-1)!) + 0.44,
  };
  const links = (own: Edge[], bend: number): Plot.Markish =>
    Plot.arrow(own, {
      x: left,
      y1: 'from',
      y2: 'to',
      bend,
      inset: 5,
      headLength: 6,
      stroke: ({ isOnChip }: Edge) => (isOnChip ? ON_CHIP : INNER_COLOUR),
      strokeWidth: ({ isOnChip }: Edge) => (isOnChip ? 2.5 : 1),
      ...interactive(own, {
        tip: ({ tensor, isOnChip }) => `${tensor}\n${isOnChip ? 'stays on chip' : 'goes through its backing store'}`,
      }),
    });
  const spanOf = ({ from, to }: Edge): number => to - from;
  const room = Math.floor((view.width - left - GRAPH_WIDTH - 8) / CHARACTER_WIDTH);
  const cut = (text: string): string => (text.length > room ? `${text.slice(0, Math.max(0, room - 1))}…` : text);
  const chart = plot('Network graph', {
    width: view.width,
    height: layers.length * ROW + 4,
    margin: 0,
    x: { type: 'identity', axis: null },
    y: { domain: [layers.length - 0.4, -0.6], axis: null },
    marks: [
      Plot.rect(groups, {
        ...extent,
        r: 4,
        className: 'fused',
        ...interactive(groups, {
          tip: (group) =>
            `${group.layers[0]} to ${group.layers.at(-1)!}\n${formatCycles(group.latencyCycles)}, ${formatEnergy(group.energyPj)}\n` +
            `Moves ${formatSize(group.outerTrafficBits)}: ${savingText(group)}\nRecomputation: ${recomputationText(group)}`,
          activate: (group) => select(group.layers[0]),
        }),
      }),
      Plot.text(groups, {
        x: left + GRAPH_WIDTH,
        y: (group: GroupReport) => (extent.y1(group) + extent.y2(group)) / 2,
        text: (group: GroupReport) => cut(groupText(group)),
        textAnchor: 'start',
        className: 'passive',
      }),
      // A longer edge bends less, so that all stay within the same width.
      [...new Set(edges.map(spanOf))].map((span) =>
        links(
          edges.filter((edge) => spanOf(edge) === span),
          span === 1 ? 0 : Math.min(55, 420 / span),
        ),
      ),
      Plot.text(layers, {
        x: left - 12,
        y: (_, row) => row,
        text: ({ name }: LayerReport) => shortened(name, 24),
        textAnchor: 'end',
        className: 'passive',
      }),
      Plot.dot(layers, {
        x: left,
        y: (_, row) => row,
        r: 4,
        fill: COMPUTE_COLOUR,
        ...interactive(
          layers,
          {
            tip: ({ name, op, latencyCycles, energyPj }) =>
              `${name} (${op})\n${formatCycles(latencyCycles)}, ${formatEnergy(energyPj)}`,
            activate: ({ name }) => select(name),
          },
          'point',
        ),
      }),
      Plot.dot(layers.includes(selected) ? [selected] : [], {
        x: left,
        y: () => layers.indexOf(selected),
        r: 7,
        className: 'selection',
      }),
    ],
  });
  const more = report.layers.length > layers.length && h('p', { class: 'hint' }, `The first ${layers.length} layers.`);
  const key = legend([
    ['stays on chip (thick)', ON_CHIP],
    ['goes through its backing store', INNER_COLOUR],
  ]);
  return section(view, 'graph', 'Fused groups', [], key, h('div', { class: 'scroll tall' }, chart), more);
}
