import * as Plot from '@observablehq/plot';
import { formatArea, formatCount, formatCycles, formatEnergy } from '../../language/model/figures.js';
import type { FrontPoint, Report } from '../../server/engine/report/report.js';
import { parametersText } from '../../server/engine/report/summary.js';
import { colourAt, interactive, plot, section } from '../chart.js';
import { h } from '../dom.js';
import type { View } from '../view.js';

type Point = Omit<FrontPoint, 'mapping'> & { mapping?: string };

const SYMBOLS = ['circle', 'square', 'triangle', 'diamond', 'star', 'wye'] as const;
const GLYPHS = ['●', '■', '▲', '◆', '★', 'Y'];

/** Energy against latency. While a search runs there is no `report`, and the points have no mappings yet. */
export function frontView(view: View, front: Point[], report?: Report): HTMLElement {
  const designs = [...new Set(front.map(({ parameters }) => parametersText(parameters)))];
  const kindOf = ({ parameters }: Point): number =>
    designs.length <= SYMBOLS.length ? designs.indexOf(parametersText(parameters)) : 0;
  const tip = ({ parameters, energyPj, latencyCycles, areaMm2 }: Point): string =>
    [
      parametersText(parameters),
      `${formatEnergy(energyPj)}, ${formatCycles(latencyCycles)}`,
      areaMm2 > 0 && formatArea(areaMm2),
    ]
      .filter(Boolean)
      .join('\n');
  const activate = ({ mapping }: Point): void => {
    if (mapping) view.send({ type: 'openMapping', mapping });
  };
  const position = { x: 'latencyCycles', y: 'energyPj' };
  const isCurve = new Set(front.map(({ areaMm2 }) => areaMm2)).size === 1;
  const chart = plot('Pareto front', {
    width: view.width,
    height: 280,
    marginLeft: 68,
    marginRight: 28,
    marginTop: 26,
    marginBottom: 36,
    inset: 14,
    grid: true,
    x: {
      label: 'latency in cycles',
      labelArrow: false,
      ticks: view.width / 130,
      tickFormat: (cycles: number) => formatCount(cycles),
    },
    y: { label: 'energy', labelArrow: false, ticks: 5, tickFormat: formatEnergy },
    symbol: { type: 'identity' },
    marks: [
      Plot.line(isCurve ? front.toSorted((a, b) => a.latencyCycles - b.latencyCycles) : [], {
        ...position,
        curve: 'step-after',
        strokeOpacity: 0.4,
      }),
      Plot.dot(front, {
        ...position,
        r: 5,
        symbol: (point: Point) => SYMBOLS[kindOf(point)],
        fill: (point: Point) => colourAt(kindOf(point)),
        ...interactive(front, { tip, activate }, 'point'),
      }),
      Plot.dot(report ? [report] : [], { ...position, r: 10, className: 'selection' }),
    ],
  });
  const key = designs.slice(0, designs.length <= SYMBOLS.length && designs[0] ? undefined : 0).map((design, i) => {
    const glyph = h('span', { class: 'glyph' }, GLYPHS[i]);
    glyph.style.color = colourAt(i);
    return h('span', {}, glyph, design);
  });
  const hint = report
    ? 'The ringed point is the one shown below. Choose a point to open its mapping.'
    : 'Points appear as designs finish.';
  const opened = view.state.mapping && h('pre', {}, view.state.mapping);
  return section(
    view,
    'front',
    `Pareto front, ${front.length} ${front.length === 1 ? 'point' : 'points'}`,
    [],
    h('p', { class: 'hint' }, hint),
    h('div', { class: 'legend' }, ...key),
    chart,
    opened || undefined,
  );
}
