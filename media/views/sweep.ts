// A design space at a glance: all its axes side by side, two of them as a map, and each one's effect on the best.
import * as Plot from '@observablehq/plot';
import { changeText } from '../../server/engine/report/comparison.js';
import type { Report, SweepReport, SweptDesign } from '../../server/engine/report/report.js';
import {
  designAt,
  measuresOf,
  placeText,
  sensitivitiesOf,
  type Measure,
} from '../../server/engine/report/sweep-summary.js';
import { CHARACTER_WIDTH, interactive, legend, marginFor, plot, section, shortened } from '../chart.js';
import { choice } from '../choice.js';
import { colourAt, INNER_COLOUR } from '../colours.js';
import { h } from '../dom.js';
import type { View } from '../view.js';
import { figuresText } from './front.js';

const MOST_LINES = 600;
const MOST_TICKS = 9;

interface Shown {
  sweep: SweepReport;
  measures: Measure[];
  tip(design: SweptDesign): string;
  activate(design: SweptDesign): void;
}

function shownOf(view: View, sweep: SweepReport, { front = [] }: Report): Shown {
  const measures = measuresOf(sweep, sweep.designs);
  return {
    sweep,
    measures,
    tip: (design) =>
      `${placeText(sweep, design.at)}\n` +
      (design.status === 'excluded'
        ? `Excluded, as it has at least ${figuresText(measures.slice(0, sweep.objectives.length), design)}`
        : figuresText(measures, design)),
    activate({ at }) {
      const point = front.find(({ parameters }) =>
        sweep.axes.every(({ name, values }, i) => parameters[name] === values[at[i]]),
      );
      if (point) view.send({ type: 'openMapping', mapping: point.mapping });
    },
  };
}

const thin = <T>(items: T[], most: number): T[] => items.filter((_, i) => i % Math.ceil(items.length / most) === 0);

function parallelView(view: View, { sweep, measures, tip, activate }: Shown): HTMLElement {
  const [front, beaten] = (['front', 'mapped'] as const).map((status) =>
    thin(
      sweep.designs.filter((own) => own.status === status),
      MOST_LINES,
    ),
  );
  const shown = measures.slice(0, Math.max(3, sweep.objectives.length));
  const room = Math.floor((view.width - 80) / (sweep.axes.length + shown.length) / CHARACTER_WIDTH);
  const figures = shown.map(({ name, of, format }) => {
    const values = [...front, ...beaten].map(of);
    const [least, most] = [Math.min(...values), Math.max(...values)];
    const warp = least > 0 ? Math.log : (value: number): number => value;
    const height = (value: number): number =>
      most > least ? (warp(value) - warp(least)) / (warp(most) - warp(least)) : 0.5;
    const middle = least > 0 ? Math.sqrt(least * most) : (least + most) / 2;
    const ticks = [...new Set([least, middle, most])].map((value): [number, string] => [height(value), format(value)]);
    return { name, height: (design: SweptDesign) => height(of(design)), ticks };
  });
  const parameters = sweep.axes.map(({ name, values }, i) => ({
    name,
    height: ({ at }: SweptDesign) => at[i] / (values.length - 1),
    ticks: thin(
      values.map((value, j): [number, string] => [j / (values.length - 1), shortened(`${value}`, room)]),
      MOST_TICKS,
    ),
  }));
  const axes = [...parameters, ...figures];
  const linesOf = (designs: SweptDesign[]): { design: SweptDesign; x: number; y: number }[] =>
    designs.flatMap((design) => axes.map(({ height }, x) => ({ design, x, y: height(design) })));
  const line = { x: 'x', y: 'y', z: 'design' };
  const chart = plot('Parallel coordinates', {
    width: view.width,
    height: 280,
    marginLeft: 40,
    marginRight: 76,
    marginTop: 30,
    marginBottom: 12,
    x: {
      axis: 'top',
      domain: [0, axes.length - 1],
      ticks: axes.map((_, i) => i),
      tickFormat: (i: number) => shortened(axes[i].name, room),
      tickSize: 0,
      tickPadding: 12,
      label: null,
    },
    y: { axis: null, domain: [0, 1] },
    marks: [
      Plot.line(linesOf(beaten), { ...line, stroke: INNER_COLOUR, strokeWidth: 1, strokeOpacity: 0.25 }),
      Plot.line(linesOf(front), {
        ...line,
        stroke: colourAt(0),
        strokeOpacity: 0.75,
        // There is a mark for each design, and not for each point.
        render: (index, scales, values, dimensions, context, next) =>
          interactive(front, { tip, activate }, 'trace').render(
            [...front.keys()],
            scales,
            values,
            dimensions,
            context,
            () => next!(index, scales, values, dimensions, context),
          ),
      }),
      Plot.ruleX(
        axes.map((_, i) => i),
        { strokeOpacity: 0.5 },
      ),
      Plot.text(
        axes.flatMap(({ ticks }, x) => ticks.map(([y, text]) => ({ x, y, text }))),
        {
          x: 'x',
          y: 'y',
          text: 'text',
          dx: 4,
          textAnchor: 'start',
          fill: 'currentColor',
          stroke: 'var(--background)',
          className: 'passive',
        },
      ),
    ],
  });
  return section(
    view,
    'parallel',
    'Parameters and figures',
    [],
    legend([
      ['on the front', colourAt(0)],
      ['beaten', INNER_COLOUR],
    ]),
    chart,
  );
}

function heatView(view: View, { sweep, measures, tip, activate }: Shown): HTMLElement {
  const { axes, designs, best } = sweep;
  const [measure, figure] = choice(view, 'Figure of the map', measures, measures[0]);
  const [rows, down] = choice(view, 'Parameter down', axes, axes[0]);
  const rest = axes.filter((axis) => axis !== rows);
  const [columns, across] = choice(view, 'Parameter across', rest, rest[0]);
  const [i, j] = [axes.indexOf(rows), axes.indexOf(columns)];
  const rank = (design: SweptDesign): number => (design.status === 'excluded' ? Infinity : measure.of(design));
  const bests = new Map<string, SweptDesign>();
  for (const design of designs) {
    const key = `${design.at[i]} ${design.at[j]}`;
    if (!bests.has(key) || rank(design) < rank(bests.get(key)!)) bests.set(key, design);
  }
  const cells = [...bests.values()];
  const least = Math.min(...cells.map(rank));
  const most = Math.max(...cells.map(rank).filter(Number.isFinite));
  const shade = (design: SweptDesign): number =>
    least > 0 && most > least ? 0.75 - (0.65 * Math.log(rank(design) / least)) / Math.log(most / least) : 0.4;
  const marginLeft = marginFor(rows.values.map(String)) + 18;
  const width = Math.min(96, (view.width - marginLeft) / columns.values.length);
  const height = Math.max(4, Math.min(24, 400 / rows.values.length));
  const scale = ({ name, values }: typeof rows, room: number): Plot.ScaleOptions => {
    const domain = values.map((_, index) => index);
    return {
      type: 'band',
      domain,
      ticks: thin(domain, room),
      tickFormat: (index: number) => shortened(`${values[index]}`, 24),
      label: name,
      padding: 0.04,
      tickSize: 0,
    };
  };
  const at = { x: (design: SweptDesign) => design.at[j], y: (design: SweptDesign) => design.at[i] };
  const text = (design: SweptDesign): string =>
    design.status === 'excluded' ? '' : measure.format(measure.of(design));
  const chart = plot('Map of designs', {
    width: marginLeft + width * columns.values.length,
    height: 44 + height * rows.values.length,
    marginLeft,
    marginTop: 4,
    marginRight: 0,
    marginBottom: 40,
    x: scale(columns, (width * columns.values.length) / marginFor(columns.values.map(String))),
    y: scale(rows, (height * rows.values.length) / 13),
    opacity: { type: 'identity' },
    marks: [
      Plot.cell(cells, {
        ...at,
        fill: ({ status }: SweptDesign) => (status === 'excluded' ? INNER_COLOUR : colourAt(0)),
        fillOpacity: (design: SweptDesign) => (design.status === 'excluded' ? 0.15 : shade(design)),
        ...interactive(cells, { tip, activate }, 'bar'),
      }),
      height >= 14 && cells.every((cell) => text(cell).length * CHARACTER_WIDTH < width)
        ? Plot.text(cells, { ...at, text, className: 'passive' })
        : undefined,
      Plot.cell([{ at: best }], { ...at, className: 'selection' }),
    ],
  });
  const grey = cells.some(({ status }) => status === 'excluded') ? ' Grey ones were excluded by a bound.' : '';
  const hint = `The least ${measure.name} among the designs mapped with each pair of values; darker is less.${grey}`;
  return section(
    view,
    'heat-map',
    'Map of two parameters',
    [figure, down, across],
    h('p', { class: 'hint' }, hint),
    chart,
  );
}

function sensitivityView(view: View, { sweep, measures, tip, activate }: Shown): HTMLElement | false {
  const [measure, figure] = choice(view, 'Figure of the sensitivity', measures, measures[0]);
  const base = measure.of(designAt(sweep, sweep.best)!);
  const steps = sensitivitiesOf(sweep).flatMap(({ name, value, sides }) =>
    sides.flatMap((side, up) => {
      if (!side) return [];
      const own = measure.of(side.design);
      return {
        label: `${name}: ${value} → ${side.value}`,
        design: side.design,
        up,
        change: own / (base || 1) - 1,
        text: changeText(base, own) ?? 'the same',
      };
    }),
  );
  if (steps.length === 0) return false;
  const reach = Math.max(0.01, ...steps.map(({ change }) => Math.abs(change)));
  const labels = steps.map(({ label }) => label);
  const chart = plot('Sensitivity', {
    width: view.width,
    height: 12 + 22 * steps.length,
    marginLeft: 16 + CHARACTER_WIDTH * Math.min(44, Math.max(...labels.map(({ length }) => length))),
    marginRight: 64,
    marginTop: 4,
    marginBottom: 8,
    x: { axis: null, domain: [Math.min(0, ...steps.map(({ change }) => change)), reach] },
    y: { domain: labels, label: null, tickSize: 0, tickFormat: (label: string) => shortened(label, 44) },
    marks: [
      Plot.barX(steps, {
        x: 'change',
        y: 'label',
        fill: ({ up }: (typeof steps)[number]) => colourAt(up),
        ...interactive(steps, { tip: ({ design }) => tip(design), activate: ({ design }) => activate(design) }, 'bar'),
      }),
      Plot.ruleX([0]),
      Plot.text(steps, {
        x: ({ change }: (typeof steps)[number]) => Math.max(0, change),
        y: 'label',
        text: 'text',
        textAnchor: 'start',
        dx: 5,
        className: 'passive',
      }),
    ],
  });
  const hint = `How the ${measure.name} of the design shown changes when one parameter takes its next value.`;
  return section(view, 'sensitivity', 'Sensitivity', [figure], h('p', { class: 'hint' }, hint), chart);
}

export function sweepViews(view: View, sweep: SweepReport, report: Report): (HTMLElement | false)[] {
  const shown = shownOf(view, sweep, report);
  const isWide = sweep.axes.length > 1;
  return [isWide && parallelView(view, shown), isWide && heatView(view, shown), sensitivityView(view, shown)];
}
