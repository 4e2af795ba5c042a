import * as Plot from '@observablehq/plot';
import { formatCount, formatCycles, formatEnergy, formatPercent } from '../../language/model/figures.js';
import type { LayerReport, Report } from '../../server/engine/report/report.js';
import { partsOf } from '../../server/engine/report/summary.js';
import { CHARACTER_WIDTH, interactive, marginFor, plot, section, shortened } from '../chart.js';
import { colourAt, COMPUTE_COLOUR } from '../colours.js';
import { h } from '../dom.js';
import type { View } from '../view.js';

interface Block {
  layer: LayerReport;
  lane: string;
  start: number;
  busy: number;
}

const LAYERS = 'layers';
const MOST_MARKS = 3000;

/** The layers one after another, each with the time for which it keeps each port and the units busy. */
export function networkView(view: View, report: Report, selected: LayerReport): HTMLElement {
  const lanes = [LAYERS, ...report.ports.map(({ name }) => name), ...new Set(report.layers.map(({ unit }) => unit))];
  let start = 0;
  const all = partsOf(report).flatMap(({ figures, layers }) => {
    // Fused layers take turns, so each is drawn with its share of the group's time.
    const scale = figures.latencyCycles / layers.reduce((sum, { latencyCycles }) => sum + latencyCycles, 0);
    return layers.flatMap((layer): Block[] => {
      const uses = [
        { name: LAYERS, busyCycles: layer.latencyCycles },
        ...layer.ports,
        { name: layer.unit, busyCycles: layer.computeCycles },
      ];
      const blocks = uses.map(({ name, busyCycles }) => ({
        layer,
        lane: name,
        start,
        busy: Math.min(busyCycles, layer.latencyCycles * scale),
      }));
      start += layer.latencyCycles * scale;
      return blocks;
    });
  });
  const blocks = all.length > MOST_MARKS ? all.toSorted((a, b) => b.busy - a.busy).slice(0, MOST_MARKS) : all;
  const marginLeft = marginFor([...lanes, '1,024 KiB']);
  const room = ({ busy }: Block): number =>
    Math.floor(((busy / report.latencyCycles) * (view.width - marginLeft) - 6) / CHARACTER_WIDTH);
  const named = blocks.filter((block) => block.lane === LAYERS && room(block) >= Math.min(6, block.layer.name.length));
  const extent = { x1: 'start', x2: (block: Block) => block.start + block.busy, y: 'lane' };
  const tip = ({ layer, lane, busy }: Block): string =>
    lane === LAYERS
      ? `${layer.name}\n${formatCycles(busy)}, ${formatEnergy(layer.energyPj)}\nThe bottleneck is ${layer.bottleneck}`
      : `${layer.name}\n${lane} is busy for ${formatCycles(busy)} (${formatPercent(busy / layer.latencyCycles)})`;
  const chart = plot('Network schedule', {
    width: view.width,
    height: 36 + lanes.length * 26,
    marginLeft,
    marginTop: 4,
    marginRight: 16,
    x: {
      domain: [0, report.latencyCycles],
      ticks: view.width / 140,
      tickFormat: (cycle: number) => formatCount(cycle),
      label: 'cycles',
      labelArrow: false,
      grid: true,
    },
    y: { domain: lanes, label: null, tickSize: 0, tickFormat: (lane: string) => shortened(lane, 24), padding: 0.18 },
    marks: [
      Plot.barX(blocks, {
        ...extent,
        fill: ({ lane, layer }: Block) =>
          lane === LAYERS ? colourAt(3) : lane === layer.unit ? COMPUTE_COLOUR : colourAt(4),
        ...interactive(
          blocks,
          { tip, activate: ({ layer }) => view.update({ layer: layer.name, zoom: undefined }) },
          'bar',
        ),
      }),
      Plot.text(named, {
        x: (block: Block) => block.start + block.busy / 2,
        y: 'lane',
        text: (block: Block) => shortened(block.layer.name, room(block)),
        className: 'on-bar',
      }),
      Plot.rect(
        all.filter(({ layer, lane }) => layer === selected && lane === LAYERS),
        { x1: 'start', x2: extent.x2, className: 'selection' },
      ),
    ],
  });
  return section(
    view,
    'network',
    'Schedule of the network',
    [],
    h(
      'p',
      { class: 'hint' },
      `Each bar is the busy time within a layer. Choose one to see its ${report.systolic ? 'dataflows' : 'transfers'}.`,
    ),
    chart,
  );
}
