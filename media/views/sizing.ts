import * as Plot from '@observablehq/plot';
import { formatCount, formatEnergy, formatPercent, formatSize } from '../../language/model/figures.js';
import type { FrontPoint } from '../../server/engine/report/report.js';
import { interactive, plot, section } from '../chart.js';
import { colourAt } from '../colours.js';
import { h } from '../dom.js';
import type { View } from '../view.js';

/** Points by their MACs, as a multiple of the fewest. */
const BANDS = [
  { most: 1, label: 'nothing recomputed', symbol: 'circle', glyph: '●' },
  { most: 1.25, label: 'up to 25% more MACs', symbol: 'square', glyph: '■' },
  { most: 2, label: 'up to twice the MACs', symbol: 'triangle', glyph: '▲' },
  { most: Infinity, label: 'more', symbol: 'diamond', glyph: '◆' },
];

/** At most `count` powers of two that span the values. */
function sizeTicks(values: number[], count: number): number[] {
  const [low, high] = [Math.floor(Math.log2(Math.min(...values))), Math.ceil(Math.log2(Math.max(...values)))];
  const step = Math.max(1, Math.ceil((high - low) / Math.max(1, count - 1)));
  return Array.from({ length: Math.ceil((high - low) / step) + 1 }, (_, i) => 2 ** (low + i * step));
}

/** The front of an exploration without an accelerator: off-chip traffic and energy against the buffer. */
export function sizingView(view: View, front: FrontPoint[]): HTMLElement {
  const fewest = Math.min(...front.map(({ macs }) => macs!));
  const bandOf = ({ macs }: FrontPoint): number => BANDS.findIndex(({ most }) => !(macs! > most * fewest));
  const tip = ({ bufferBits, trafficBits, macs, energyPj, parameters }: FrontPoint): string =>
    [
      `${formatSize(bufferBits!)} of buffer, ${formatSize(trafficBits!)} off chip`,
      `${formatCount(macs!)} MACs${macs === fewest ? '' : `, ${formatPercent(macs! / fewest - 1)} more`}`,
      `${formatEnergy(energyPj)} with a buffer of ${parameters.bufferSize}`,
    ].join('\n');
  const activate = ({ mapping }: FrontPoint): void => view.send({ type: 'openMapping', mapping });
  const leastPj = Math.min(...front.map(({ energyPj }) => energyPj));
  const shown = front.filter(({ energyPj }) => energyPj === leastPj).slice(0, 1);
  const sizeAxis = (label: string, values: number[], count: number): Plot.ScaleOptions => {
    const ticks = sizeTicks(values, count);
    return {
      type: 'log',
      base: 2,
      label,
      labelArrow: false,
      ticks,
      domain: [ticks[0], ticks.at(-1)],
      tickFormat: formatSize,
    };
  };
  const chart = (label: string, y: 'trafficBits' | 'energyPj', scale: Plot.ScaleOptions): SVGSVGElement => {
    const position = { x: 'bufferBits', y };
    return plot(label, {
      width: view.halfWidth,
      height: 300,
      marginLeft: 68,
      marginRight: 28,
      marginTop: 26,
      marginBottom: 36,
      inset: 10,
      grid: true,
      x: sizeAxis(
        'buffer',
        front.map(({ bufferBits }) => bufferBits!),
        Math.floor(view.halfWidth / 80),
      ),
      y: scale,
      symbol: { type: 'identity' },
      marks: [
        Plot.line(
          front.filter(({ macs }) => macs === fewest),
          { ...position, curve: 'step-after', strokeOpacity: 0.4 },
        ),
        Plot.dot(front, {
          ...position,
          r: 3.5,
          symbol: (point: FrontPoint) => BANDS[bandOf(point)].symbol,
          fill: (point: FrontPoint) => colourAt(bandOf(point)),
          ...interactive(front, { tip, activate }, 'point'),
        }),
        Plot.dot(shown, { ...position, r: 9, className: 'selection' }),
      ],
    });
  };
  const key = BANDS.flatMap(({ label, glyph: text }, band) => {
    const glyph = h('span', { class: 'glyph' }, text);
    glyph.style.color = colourAt(band);
    return front.some((point) => bandOf(point) === band) ? h('span', {}, glyph, label) : [];
  });
  const traffic = sizeAxis(
    'off-chip traffic',
    front.map(({ trafficBits }) => trafficBits!),
    6,
  );
  const energy = { type: 'log', label: 'energy', labelArrow: false, ticks: 5, tickFormat: formatEnergy } as const;
  return section(
    view,
    'front',
    `Buffer against traffic, ${front.length} ${front.length === 1 ? 'point' : 'points'}`,
    [],
    h(
      'p',
      { class: 'hint' },
      'The ringed point has the least energy, and is shown below. Choose a point to open its mapping.',
    ),
    h('div', { class: 'legend' }, ...key),
    h(
      'div',
      { class: 'pair' },
      chart('Traffic by buffer', 'trafficBits', traffic),
      chart('Energy by buffer', 'energyPj', energy),
    ),
    view.state.mapping ? h('pre', {}, view.state.mapping) : undefined,
  );
}
