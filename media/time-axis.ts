// What charts over cycles share: the axis, its zoom, and levels of storage beneath it.
import * as Plot from '@observablehq/plot';
import { formatSize } from '../language/model/figures.js';
import type { Lanes } from '../server/engine/report/method-summary.js';
import type { Timeline } from '../server/engine/report/report.js';
import { thinSteps } from './aggregate.js';
import { plot } from './chart.js';
import { roleColour } from './colours.js';
import { button, h, hideTooltip } from './dom.js';
import type { View } from './view.js';

type Span = Pick<Timeline, 'cycles' | 'repeat'>;

export const MARGIN_RIGHT = 16;
const NARROWEST = 1e-7;
const LEVEL_CELLS = 300;

/** Maps cycles to shares of the axis. The steady state, however long, takes a fixed part of it. */
export function axisOf({ cycles, repeat }: Span): { position(cycle: number): number; cycle(position: number): number } {
  const drawn = repeat ? cycles - (repeat.end - repeat.start) : cycles;
  const band = repeat ? Math.min(0.18, (repeat.end - repeat.start) / cycles) : 0;
  const before = repeat ? (repeat.start / drawn) * (1 - band) : 1;
  const stops = repeat
    ? [
        [0, repeat.start, repeat.end, cycles],
        [0, before, before + band, 1],
      ]
    : [
        [0, cycles],
        [0, 1],
      ];
  const convert = ([from, to]: number[][], value: number): number => {
    const i = Math.max(
      0,
      Math.min(
        from.length - 2,
        from.findLastIndex((stop) => stop <= value),
      ),
    );
    return to[i] + ((value - from[i]) / (from[i + 1] - from[i] || 1)) * (to[i + 1] - to[i]);
  };
  return { position: (cycle) => convert(stops, cycle), cycle: (position) => convert(stops.toReversed(), position) };
}

/** Round cycle counts about evenly spread over the visible part, none within the steady state. */
export function ticksOf(timeline: Span, [from, to]: [number, number], count: number): number[] {
  const { position, cycle } = axisOf(timeline);
  const { repeat, cycles } = timeline;
  const stretches = repeat
    ? [
        [0, repeat.start],
        [repeat.end, cycles],
      ]
    : [[0, cycles]];
  const rough = ((to - from) * stretches.reduce((sum, [a, b]) => sum + b - a, 0)) / count;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = Math.max(1, [1, 2, 5, 10].find((factor) => factor * power >= rough)! * power);
  return stretches.flatMap(([a, b]) => {
    const first = Math.ceil(Math.max(a, cycle(from)) / step);
    const length = Math.max(0, Math.floor(Math.min(b, cycle(to)) / step) - first + 1);
    return Array.from({ length }, (_, i) => position((first + i) * step));
  });
}

/** What a memory holds against its capacity. The points' times are shares of the axis. */
export function levelChart(
  { name, capacityBits, points }: Lanes['levels'][number],
  caption: string,
  frame: Plot.PlotOptions,
  zoom: [number, number],
  above?: Plot.Markish,
): SVGSVGElement {
  const steps = thinSteps(points, ...zoom, LEVEL_CELLS);
  const top = points.reduce((most, [, bits]) => Math.max(most, bits), capacityBits ?? 8);
  return plot(`Occupancy of ${name}`, {
    ...frame,
    height: 86,
    marginTop: 24,
    marginBottom: 8,
    x: { domain: zoom, axis: null },
    y: { domain: [0, top], ticks: [0, top], tickFormat: formatSize, label: null },
    marks: [
      Plot.areaY(steps, { x: '0', y1: 0, y2: '1', curve: 'step-after', className: 'occupied' }),
      Plot.lineY(steps, { x: '0', y: '1', curve: 'step-after', stroke: roleColour('input'), strokeWidth: 1.2 }),
      above,
      Plot.ruleY([capacityBits], { strokeDasharray: '4 3', strokeOpacity: 0.7 }),
      Plot.ruleY([0], { strokeOpacity: 0.4 }),
      Plot.text([caption], { frameAnchor: 'top-left', dy: -16 }),
    ],
  });
}

/** Holds charts whose axis is `pixels` wide, and draws them again as the user zooms and pans. */
export function zoomable(
  view: View,
  pixels: number,
  charts: (zoom: [number, number]) => SVGSVGElement[],
): { holder: HTMLElement; controls: Node[] } {
  const holder = h('div', {
    class: 'zoomable',
    role: 'group',
    tabindex: '0',
    'data-key': 'schedule',
    'aria-label': 'Schedule. Plus and minus zoom, Shift with the arrows pans, 0 resets.',
  });
  const current = (): [number, number] => view.state.zoom ?? [0, 1];
  const draw = (): void => holder.replaceChildren(...charts(current()));
  const move = (factor: number, anchor: number, shift = 0): void => {
    const [from, to] = current();
    const span = Math.min(1, Math.max(NARROWEST, (to - from) * factor));
    const start = Math.max(0, Math.min(1 - span, from + (to - from - span) * anchor + shift * span));
    view.update({ zoom: [start, start + span] }, false);
    if (holder.contains(document.activeElement)) holder.focus({ preventScroll: true });
    hideTooltip();
    draw();
  };
  const marginLeft = view.width - pixels - MARGIN_RIGHT;
  holder.addEventListener(
    'wheel',
    (event) => {
      if (event.ctrlKey || event.metaKey)
        move(1.002 ** event.deltaY, (event.clientX - holder.getBoundingClientRect().left - marginLeft) / pixels);
      else if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) move(1, 0, event.deltaX / pixels);
      else return;
      event.preventDefault();
    },
    { passive: false },
  );
  holder.addEventListener(
    'pointermove',
    (event) => event.buttons === 1 && event.movementX && view.state.zoom && move(1, 0, -event.movementX / pixels),
  );
  holder.addEventListener('keydown', (event) => {
    // With these, the same keys belong to the editor or the browser.
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    const pan = event.shiftKey ? { ArrowLeft: -0.25, ArrowRight: 0.25 }[event.key] : undefined;
    const factor = { '+': 0.5, '=': 0.5, '-': 2, '0': Infinity }[event.key];
    if (pan ?? factor) move(factor ?? 1, 0.5, pan);
  });
  draw();
  const controls = [
    button('+', () => move(0.5, 0.5), 'zoom-in', 'Zoom in (Ctrl+wheel; drag to pan)'),
    button('−', () => move(2, 0.5), 'zoom-out', 'Zoom out'),
    button('Fit', () => move(Infinity, 0), 'zoom-fit', 'Show the whole schedule'),
  ];
  return { holder, controls };
}
