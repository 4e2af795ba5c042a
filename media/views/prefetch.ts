import * as Plot from '@observablehq/plot';
import { formatCount, formatSize } from '../../language/model/figures.js';
import type { PrefetchReport, Report, TiledLayer } from '../../server/engine/report/report.js';
import { interactive, legend, plot, section } from '../chart.js';
import { colourAt } from '../colours.js';
import { h } from '../dom.js';
import type { View } from '../view.js';

interface Point {
  layer: TiledLayer;
  operations: number;
  bits: number;
  isUnfused: boolean;
}

/** Each layer's DRAM traffic against its operations, as in Fig. 3 of Cai et al., SoMa. */
export function prefetchViews(view: View, { layers, trafficBits }: PrefetchReport, { source }: Report): HTMLElement[] {
  const points = [true, false].flatMap((isUnfused) =>
    layers.map((layer): Point => ({
      layer,
      operations: isUnfused ? layer.unfusedOperations : layer.operations,
      bits: isUnfused ? layer.unfusedTrafficBits : layer.trafficBits,
      isUnfused,
    })),
  );
  const most = (of: (point: Point) => number): number => points.reduce((top, point) => Math.max(top, of(point)), 1);
  const [mostOperations, mostBits] = [most(({ operations }) => operations), most(({ bits }) => bits)];
  const slope = trafficBits / layers.reduce((sum, { operations }) => sum + operations, 0);
  const reach = Math.min(mostOperations, mostBits / slope);
  const unitBits = 8 * 1024 ** Math.max(0, Math.floor(Math.log2(mostBits / 8) / 10));
  const tip = ({ layer, operations, bits, isUnfused }: Point): string =>
    `${layer.name}${isUnfused ? ', unfused' : ''}\n${formatSize(bits)} of traffic\n${formatCount(operations)} operations`;
  const title = 'Traffic against operations';
  const chart = plot(title, {
    width: view.width,
    height: 260,
    marginLeft: 52,
    marginTop: 26,
    marginBottom: 36,
    grid: true,
    x: { domain: [0, mostOperations], nice: true, tickFormat: '~s', label: 'operations', labelArrow: false },
    y: { nice: true, zero: true, label: `DRAM traffic, in ${formatSize(unitBits).slice(2)}`, labelArrow: false },
    marks: [
      Plot.line(
        [0, reach].map((x) => [x, (x * slope) / unitBits]),
        { strokeDasharray: '4 3' },
      ),
      Plot.dot(points, {
        x: 'operations',
        y: ({ bits }: Point) => bits / unitBits,
        r: ({ isUnfused }: Point) => (isUnfused ? 2 : 1),
        fill: ({ isUnfused }: Point) => colourAt(Number(isUnfused)),
        fillOpacity: 0.8,
        ...interactive(points, { tip, activate: ({ layer }) => view.reveal(layer.source ?? source) }, 'point'),
      }),
    ],
    r: { domain: [0, 2], range: [0, 5.5] },
  });
  const hint = 'Layers above the line need more than the average traffic: prefetch for them while those below it run.';
  const key = legend([
    ['as scheduled', colourAt(0)],
    ['unfused', colourAt(1)],
  ]);
  return [section(view, 'traffic', title, [], h('p', { class: 'hint' }, hint), key, chart)];
}
