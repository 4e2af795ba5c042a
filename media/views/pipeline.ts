import * as Plot from '@observablehq/plot';
import { formatCount } from '../../language/model/figures.js';
import type { InstructionReport } from '../../server/engine/report/report.js';
import { CHARACTER_WIDTH, interactive, legend, plot, section } from '../chart.js';
import type { LegendEntry } from '../chart.js';
import { colourAt, INNER_COLOUR } from '../colours.js';
import { h } from '../dom.js';
import type { View } from '../view.js';

interface Stretch {
  row: number;
  object: string;
  doing: 'works' | 'waits' | 'held';
  start: number;
  end: number;
}

const COUNTS = [16, 32, 64];
const MOST_CHARACTERS = 36;
/** An instruction passes these first: the fetch unit, the instruction memory and the fetch stage. */
const FETCHING = 3;
const DOING = { works: 'works in', waits: 'waits for its data in', held: 'waits for the next object in' };

const partOf = (object: string): string => object.replace(/\[[^\]]*\]/g, '');

function stretchesOf(window: InstructionReport['window']): Stretch[] {
  return window
    .flatMap(({ visits }, row) =>
      visits.flatMap(({ object, enter, start, stop, leave }, i): Stretch[] => [
        { row, object, doing: 'waits', start: enter, end: start },
        { row, object, doing: 'works', start, end: stop },
        // A block stays in the instruction memory after its first instructions have left.
        { row, object, doing: 'held', start: stop, end: visits.at(i + 1)?.enter ?? leave },
      ]),
    )
    .filter(({ start, end }) => end > start);
}

function countPicker(view: View, shown: number, most: number): Node[] {
  const counts = [...COUNTS.filter((count) => count < most), most];
  if (counts.length < 2) return [];
  const options = counts.map((count) => h('option', { value: `${count}` }, `First ${count}`));
  const picker = h('select', { 'aria-label': 'Instructions shown', 'data-key': 'instructions' }, ...options);
  picker.value = `${shown}`;
  picker.addEventListener('change', () => view.update({ instructions: Number(picker.value) }));
  return [picker];
}

/** A row for each of the first instructions: where it is in each cycle, and whether it works or waits there. */
export function pipelineView(view: View, { window: all, written }: InstructionReport): HTMLElement {
  const window = all.slice(0, view.state.instructions ?? COUNTS[0]);
  const stretches = stretchesOf(window);
  const parts = [...new Set(all.flatMap(({ visits }) => visits.slice(FETCHING).map(({ object }) => partOf(object))))];
  const colourOf = (part: string): string => (parts.includes(part) ? colourAt(parts.indexOf(part)) : INNER_COLOUR);
  const writtenAt = (row: number): (typeof written)[number] => written[window[row].instruction];
  const labels = window.map((_, row) => {
    const { text } = writtenAt(row);
    return text.length > MOST_CHARACTERS ? `${text.slice(0, MOST_CHARACTERS - 1)}…` : text;
  });
  const marginLeft = Math.min(view.width / 2, 16 + CHARACTER_WIDTH * Math.max(...labels.map(({ length }) => length)));
  const end = Math.max(1, ...stretches.map((stretch) => stretch.end));
  const fits = ({ object, doing, start, end: stop }: Stretch): boolean =>
    doing === 'works' && ((stop - start) / end) * (view.width - marginLeft) > CHARACTER_WIDTH * (object.length + 2);
  const tip = ({ row, object, doing, start, end: stop }: Stretch): string =>
    `${writtenAt(row).text}\n${DOING[doing]} ${object} from cycle ${formatCount(start)} to ${formatCount(stop)}`;
  const marksOf = (doing: Stretch['doing'], inset: number, fillOpacity: number): Plot.Markish => {
    const own = stretches.filter((stretch) => stretch.doing === doing);
    return Plot.barX(own, {
      x1: 'start',
      x2: 'end',
      y: 'row',
      insetTop: inset,
      insetBottom: inset,
      fill: ({ object }: Stretch) => colourOf(partOf(object)),
      fillOpacity,
      ...interactive(own, { tip, activate: ({ row }) => view.reveal(writtenAt(row).source) }, 'bar'),
    });
  };
  const chart = plot('Pipeline', {
    width: view.width,
    height: 34 + 18 * window.length,
    marginLeft,
    marginTop: 30,
    marginBottom: 4,
    x: {
      axis: 'top',
      domain: [0, end],
      label: 'cycles',
      grid: true,
      tickFormat: (cycle: number) => (Number.isInteger(cycle) ? formatCount(cycle) : ''),
    },
    y: {
      type: 'band',
      domain: labels.map((_, row) => row),
      label: null,
      tickSize: 0,
      tickFormat: (row: number) => labels[row],
    },
    marks: [
      marksOf('works', 0, 1),
      marksOf('waits', 0, 0.3),
      marksOf('held', 6, 0.7),
      Plot.text(stretches.filter(fits), {
        x: ({ start, end: stop }: Stretch) => (start + stop) / 2,
        y: 'row',
        text: 'object',
        className: 'on-bar',
      }),
    ],
  });
  const entries = parts.map((part): LegendEntry => [part, colourOf(part)]);
  const hint = 'A full bar works, a pale one waits for its data, and a thin one waits for the next object to be free.';
  return section(
    view,
    'pipeline',
    'Pipeline',
    countPicker(view, window.length, all.length),
    h('p', { class: 'hint' }, hint),
    legend([['fetching', INNER_COLOUR], ...entries]),
    chart,
  );
}
