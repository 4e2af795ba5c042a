import * as Plot from '@observablehq/plot';
import { formatBytes, formatCount } from '../../language/model/figures.js';
import { lifetimeOf, objectText, ownerOf } from '../../server/engine/report/dataflow-summary.js';
import type { DataflowReport, PlacedObject, Report } from '../../server/engine/report/report.js';
import { interactive, legend, plot, section } from '../chart.js';
import { colourAt, INNER_COLOUR } from '../colours.js';
import { h } from '../dom.js';
import type { View } from '../view.js';

const [MOST_OBJECTS, MOST_COLOURS] = [2000, 6];

const colourOf = (series: number): string => (series < MOST_COLOURS ? colourAt(series) : INNER_COLOUR);

/** The address map: where each object lies, and when it lives. */
export function dataflowViews(view: View, own: DataflowReport, { latencyCycles }: Report): HTMLElement[] {
  const { allocation, lowerBits } = own.scheduled ?? own;
  if (!allocation?.bits) return [];
  const isTimed = latencyCycles > 0 && own.actors.every(({ kind, cycles }) => kind !== 'task' || cycles > 0);
  const steps = own.firings.map(({ step }) => step);
  const end = isTimed ? latencyCycles : 1 + steps.reduce((a, b) => Math.max(a, b), 0);
  const span = (object: PlacedObject): number[] =>
    isTimed || object.first < 0 ? lifetimeOf(own, object, end) : [steps[object.first], steps[object.last] + 1];
  const shown = allocation.objects.toSorted((a, b) => b.bits - a.bits).slice(0, MOST_OBJECTS);
  const seriesOf = (object: PlacedObject): string =>
    object.kind === 'working' ? 'working memory' : ownerOf(own, object).name;
  const all = [...new Set(shown.map(seriesOf))];
  const series = all.length > MOST_COLOURS + 1 ? [...all.slice(0, MOST_COLOURS), 'others'] : all;
  const tip = (object: PlacedObject): string =>
    `${objectText(own, object)}\n${formatBytes(object.bits)} at ${formatCount(object.addressBits / 8, 3)}`;
  const chart = plot('Address map', {
    width: view.width,
    height: 320,
    marginLeft: 80,
    marginRight: 32,
    marginTop: 28,
    marginBottom: 40,
    x: { label: isTimed ? 'cycles' : 'steps', domain: [0, end], ticks: Math.min(end, 6), tickFormat: ',d' },
    y: { label: 'address (B)', domain: [0, allocation.bits / 8], ticks: 5, tickFormat: ',~f' },
    marks: [
      Plot.rect(shown, {
        x1: (object: PlacedObject) => span(object)[0],
        x2: (object: PlacedObject) => span(object)[1],
        y1: ({ addressBits }: PlacedObject) => addressBits / 8,
        y2: ({ addressBits, bits }: PlacedObject) => (addressBits + bits) / 8,
        fill: (object: PlacedObject) => colourOf(all.indexOf(seriesOf(object))),
        inset: shown.length > 200 ? 0 : 0.5,
        ...interactive(shown, { tip, activate: (object) => view.reveal(ownerOf(own, object).source) }, 'bar'),
      }),
      Plot.ruleY([lowerBits / 8], { strokeDasharray: '4 3' }),
    ],
  });
  const cut = shown.length < allocation.objects.length ? ` The ${formatCount(shown.length)} largest are shown.` : '';
  const hint = `Safe under ${own.scheduled ? 'this' : 'every'} schedule. The dashed line is the lower bound.${cut}`;
  const key = legend(series.map((name, i) => [name, colourOf(i)]));
  return [section(view, 'address-map', 'Address map', [], h('p', { class: 'hint' }, hint), key, chart)];
}
