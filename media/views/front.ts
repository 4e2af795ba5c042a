import * as Plot from '@observablehq/plot';
import { significant } from '../../language/model/figures.js';
import type { FrontPoint, Report } from '../../server/engine/report/report.js';
import { parametersText } from '../../server/engine/report/summary.js';
import { measuresOf, placeText, type Measure, type Plotted } from '../../server/engine/report/sweep-summary.js';
import { interactive, plot, section } from '../chart.js';
import { choice } from '../choice.js';
import { colourAt, INNER_COLOUR } from '../colours.js';
import { h } from '../dom.js';
import type { View } from '../view.js';

type Point = Omit<FrontPoint, 'mapping'> & { mapping?: string };

const SYMBOLS = ['circle', 'square', 'triangle', 'diamond', 'star', 'wye'] as const;
const GLYPHS = ['●', '■', '▲', '◆', '★', 'Y'];

/** An axis is logarithmic once its values are this many times apart. */
const WIDE = 30;

export function figuresText(measures: Measure[], point: Plotted): string {
  return measures.map(({ name, of, format }) => `${name} ${format(of(point))}`).join(', ');
}

function scaleOf({ name, of, format }: Measure, points: Plotted[], ticks: number): Plot.ScaleOptions {
  const values = points.map(of);
  const [least, most] = [Math.min(...values), Math.max(...values)];
  const isWide = least > 0 && most > WIDE * least;
  const isRound = (value: number): boolean =>
    (most > 1e4 * least ? /^1e/ : /^[125]e/).test(significant(value, 6).toExponential());
  return {
    type: isWide ? 'log' : 'linear',
    label: name,
    labelArrow: false,
    ticks: isWide ? undefined : ticks,
    tickFormat: (value: number) => (!isWide || isRound(value) ? format(value) : ''),
  };
}

/** The front in two figures, among the sweep's other designs. While a search runs there is no `report`, and the points have no mappings yet. */
export function frontView(view: View, front: Point[], report?: Report): HTMLElement {
  const designs = [...new Set(front.map(({ parameters }) => parametersText(parameters)))];
  const kindOf = ({ parameters }: Point): number =>
    designs.length <= SYMBOLS.length ? designs.indexOf(parametersText(parameters)) : 0;
  const { sweep, search } = report ?? {};
  const objectives = sweep?.objectives ?? search?.objective.split(', ') ?? [];
  const measures = measuresOf(sweep ?? { objectives }, front);
  const named = (name: string): Measure => measures.find((own) => own.name === name) ?? measures.at(-1)!;
  const isOwn = objectives.length > 1 && !(objectives.includes('energy') && objectives.includes('latency'));
  const [x, across] = choice(view, 'Figure across', measures, isOwn ? measures[1] : named('latency'));
  const [y, down] = choice(view, 'Figure upward', measures, isOwn ? measures[0] : named('energy'));
  const others = sweep?.designs.filter(({ status }) => status === 'mapped') ?? [];
  const tip = (point: Point): string =>
    [parametersText(point.parameters), figuresText(measures, point)].filter(Boolean).join('\n');
  const activate = ({ mapping }: Point): void => {
    if (mapping) view.send({ type: 'openMapping', mapping });
  };
  const position = { x: (point: Plotted) => x.of(point), y: (point: Plotted) => y.of(point) };
  const sorted = front.toSorted((a, b) => x.of(a) - x.of(b));
  const isCurve = sorted.every((point, i) => i === 0 || y.of(point) <= y.of(sorted[i - 1]));
  const shown = front.filter(({ mapping }) => report && mapping === report.mapping);
  const chart = plot('Pareto front', {
    width: view.width,
    height: 280,
    marginLeft: 68,
    marginRight: 28,
    marginTop: 26,
    marginBottom: 36,
    inset: 14,
    grid: true,
    x: scaleOf(x, [...front, ...others], view.width / 130),
    y: scaleOf(y, [...front, ...others], 5),
    symbol: { type: 'identity' },
    marks: [
      Plot.dot(others, {
        ...position,
        r: 2.5,
        fill: INNER_COLOUR,
        ...interactive(others, {
          tip: (design) => `${placeText(sweep!, design.at)}\n${figuresText(measures, design)}`,
        }),
      }),
      Plot.line(isCurve ? sorted : [], {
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
      Plot.dot(shown.length > 0 ? shown : report && !sweep ? [report] : [], {
        ...position,
        r: 10,
        className: 'selection',
      }),
    ],
  });
  const key = designs.slice(0, designs.length <= SYMBOLS.length && designs[0] ? undefined : 0).map((design, i) => {
    const glyph = h('span', { class: 'glyph' }, GLYPHS[i]);
    glyph.style.color = colourAt(i);
    return h('span', {}, glyph, design);
  });
  const hint = report
    ? `The ringed point is the one shown below. Choose a point to open its design and mapping.${others.length > 0 ? ' The small ones are beaten.' : ''}`
    : 'Points appear as designs finish.';
  const opened = view.state.mapping && h('pre', {}, view.state.mapping);
  return section(
    view,
    'front',
    `Pareto front, ${front.length} ${front.length === 1 ? 'point' : 'points'}`,
    [down, across],
    h('p', { class: 'hint' }, hint),
    h('div', { class: 'legend' }, ...key),
    chart,
    opened || undefined,
  );
}
