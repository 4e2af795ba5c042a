import * as Plot from '@observablehq/plot';
import { formatCount } from '../../language/model/figures.js';
import type { LayerReport, Report } from '../../server/engine/report/report.js';
import { interactive, plot, section } from '../chart.js';
import { colourAt } from '../colours.js';
import type { View } from '../view.js';

function decades(low: number, high: number): number[] {
  const first = Math.ceil(Math.log10(low));
  return Array.from({ length: Math.max(0, Math.floor(Math.log10(high)) - first + 1) }, (_, i) => 10 ** (first + i));
}

export function rooflineView(view: View, { layers }: Report, selected: LayerReport): HTMLElement {
  const { peakOperationsPerCycle: peak, outerBytesPerCycle: bandwidth } = selected.bounds;
  const intensities = [
    ...layers.map(({ bounds }) => bounds.operationsPerByte),
    ...(bandwidth ? [peak / bandwidth] : []),
  ];
  const [left, right] = [Math.min(...intensities) / 4, Math.max(...intensities) * 4];
  const roof = (bandwidth ? [left, peak / bandwidth, right] : [left, right]).map((x) => [
    x,
    Math.min(peak, x * (bandwidth ?? Infinity)),
  ]);
  const bottom = Math.min(roof[0][1], ...layers.map(({ bounds }) => bounds.operationsPerCycle / 2), peak / 10);
  const format = (value: number): string => formatCount(value, 3);
  const tip = ({ name, bounds }: LayerReport): string =>
    `${name}\n${formatCount(bounds.operationsPerCycle, 1)} operations a cycle\n${formatCount(bounds.operationsPerByte, 1)} operations a byte`;
  const activate = (layer: LayerReport): void => {
    view.update({ layer: layer.name, zoom: undefined });
    view.reveal(layer.computeSource);
  };
  const chart = plot('Roofline', {
    width: view.halfWidth,
    height: 240,
    marginLeft: 52,
    marginTop: 26,
    marginBottom: 36,
    grid: true,
    x: {
      type: 'log',
      domain: [left, right],
      ticks: decades(left, right),
      tickFormat: format,
      label: 'operations per byte of outer traffic',
      labelArrow: false,
    },
    y: {
      type: 'log',
      domain: [bottom, peak * 2],
      ticks: decades(bottom, peak * 2),
      tickFormat: format,
      label: 'operations per cycle',
      labelArrow: false,
    },
    marks: [
      Plot.line(roof, { strokeWidth: 1.5 }),
      Plot.text([[right, peak]], {
        text: () => `${format(peak)} a cycle${bandwidth ? `, ${format(bandwidth)} B/cycle` : ''}`,
        textAnchor: 'end',
        dy: -16,
      }),
      Plot.dot(layers, {
        x: ({ bounds }: LayerReport) => bounds.operationsPerByte,
        y: ({ bounds }: LayerReport) => bounds.operationsPerCycle,
        r: 4.5,
        fill: colourAt(0),
        ...interactive(layers, { tip, activate }, 'point'),
      }),
      Plot.dot([[selected.bounds.operationsPerByte, selected.bounds.operationsPerCycle]], {
        r: 8,
        className: 'selection',
      }),
    ],
  });
  return section(view, 'roofline', 'Roofline', [], chart);
}
