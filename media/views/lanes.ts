import * as Plot from '@observablehq/plot';
import { formatCount, formatCycles, formatSeconds, formatSize } from '../../language/model/figures.js';
import type { LaneBar, Lanes } from '../../server/engine/report/method-summary.js';
import { aggregate, type Mark } from '../aggregate.js';
import { CHARACTER_WIDTH, interactive, legend, marginFor, plot, section, shortened } from '../chart.js';
import { colourAt } from '../colours.js';
import { h } from '../dom.js';
import { levelChart, MARGIN_RIGHT, ticksOf, zoomable } from '../time-axis.js';
import type { View } from '../view.js';

const MOST_CELLS = 3000;
/** With more series than this, colours repeat and only tell neighbours apart. */
const MOST_IN_LEGEND = 6;
const TIME_UNITS = ['s', 'ms', 'µs', 'ns'];
/** Ticks are whole numbers, so an axis of time counts in parts of its unit. */
const PARTS = 1e6;

function describe({ bar: { lane, label, detail, start, end }, count, busy }: Mark<LaneBar>, clockHz?: number): string {
  const what = detail ? `${label}\n${detail}` : label;
  const length = (cycles: number): string => (clockHz ? formatSeconds(cycles / clockHz) : formatCycles(cycles));
  const at = (cycle: number): string => (clockHz ? length(cycle) : formatCount(cycle, 2));
  if (count > 1) return `${lane}\n${formatCount(count)} bars, busy for ${length(busy)}\nThe longest: ${what}`;
  return `${lane}\n${what}\n${at(start)} to ${at(end)} (${length(end - start)})`;
}

/** The axis's length, in cycles or else in the largest unit of time of which it has ten. */
function scaleOf(cycles: number, clockHz?: number): { length: number; unit: string } {
  if (!clockHz) return { length: cycles, unit: 'cycles' };
  const scales = TIME_UNITS.map((unit, i) => ({ length: (cycles / clockHz) * 1000 ** i, unit }));
  return scales.find(({ length }) => length >= 10) ?? scales.at(-1)!;
}

/** A Gantt chart and the levels of storage beneath it, on one zoomable axis. */
export function lanesView(view: View, { title, hint, cycles, clockHz, lanes, bars, levels }: Lanes): HTMLElement {
  const series = new Map([...new Set(bars.map((bar) => bar.series))].map((name, i) => [name, colourAt(i)]));
  const frame = { width: view.width, marginLeft: marginFor([...lanes, '1,024 KiB']), marginRight: MARGIN_RIGHT };
  const pixels = view.width - frame.marginLeft - MARGIN_RIGHT;
  const position = (cycle: number): number => cycle / (cycles || 1);
  const { length, unit } = scaleOf(cycles, clockHz);
  const laneHeight = Math.max(6, Math.min(28, Math.floor(400 / lanes.length)));
  const charts = (zoom: [number, number]): SVGSVGElement[] => {
    const [from, to] = zoom;
    const cells = Math.max(1, Math.min(Math.floor(pixels / 2), Math.floor(MOST_CELLS / lanes.length)));
    const marks = aggregate(bars, from, to, cells, position);
    const fits = ({ bar, start, end, count }: Mark<LaneBar>): boolean =>
      count === 1 &&
      laneHeight >= 14 &&
      ((end - start) / (to - from)) * pixels > 4 + CHARACTER_WIDTH * bar.label.length;
    const y = ({ bar }: Mark<LaneBar>): string => bar.lane;
    const gantt = plot(title, {
      ...frame,
      height: 44 + lanes.length * laneHeight,
      marginTop: 6,
      marginBottom: 38,
      x: {
        domain: zoom,
        ticks: ticksOf({ cycles: clockHz ? length * PARTS : cycles }, zoom, pixels / 110),
        tickFormat: (at: number) => formatCount(at * length, clockHz ? 6 : 0),
        label: unit,
        labelArrow: false,
        grid: true,
      },
      y: {
        domain: lanes,
        ticks: lanes.filter((_, i) => i % Math.ceil(12 / laneHeight) === 0),
        label: null,
        tickSize: 0,
        tickFormat: (lane: string) => shortened(lane, 24),
        padding: 0.12,
      },
      marks: [
        Plot.barX(marks, {
          x1: 'start',
          x2: ({ start, end }: Mark<LaneBar>) => Math.min(to, Math.max(end, start + (2 * (to - from)) / pixels)),
          y,
          fill: ({ bar }: Mark<LaneBar>) => series.get(bar.series),
          ...interactive(
            marks,
            { tip: (mark) => describe(mark, clockHz), activate: ({ bar }) => view.reveal(bar.source) },
            'bar',
          ),
        }),
        Plot.text(marks.filter(fits), {
          x: ({ start, end }: Mark<LaneBar>) => (start + end) / 2,
          y,
          text: ({ bar }: Mark<LaneBar>) => bar.label,
          className: 'on-bar',
        }),
      ],
    });
    const beneath = levels.map(({ name, capacityBits, points }) => {
      const peak = points.reduce((most, [, bits]) => Math.max(most, bits), 0);
      const caption = `${name} holds up to ${formatSize(peak)}${capacityBits ? ` of ${formatSize(capacityBits)}` : ''}`;
      return levelChart(
        { name, capacityBits, points: points.map(([at, bits]) => [position(at), bits]) },
        caption,
        frame,
        zoom,
      );
    });
    return [gantt, ...beneath];
  };
  const { holder, controls } = zoomable(view, pixels, charts);
  const key =
    series.size <= MOST_IN_LEGEND && legend([...series].map(([name, colour]) => [shortened(name, 28), colour]));
  return section(view, 'schedule', title, controls, !!hint && h('p', { class: 'hint' }, hint), key, holder);
}
