import * as Plot from '@observablehq/plot';
import { formatCount, formatCycles, formatPercent, formatSize } from '../../language/model/figures.js';
import type { Figures, KeepReport, LayerReport, Report, Timeline } from '../../server/engine/report/report.js';
import { groupWith } from '../../server/engine/report/summary.js';
import { aggregate, thinSteps, type Mark } from '../aggregate.js';
import {
  CHARACTER_WIDTH,
  COMPUTE_COLOUR,
  INNER_COLOUR,
  interactive,
  legend,
  marginFor,
  plot,
  roleColour,
  section,
  shortened,
  type LegendEntry,
} from '../chart.js';
import { button, h, hideTooltip } from '../dom.js';
import type { View } from '../view.js';

const MOST_CELLS = 2000;
const LANE_HEIGHT = 28;
const MARGIN_RIGHT = 16;
const NARROWEST = 1e-7;
/** Pixels left free above and beneath a bar, so that one too narrow for a label shows its role without colour. */
const INSETS: Record<string, [number, number] | undefined> = { input: [0, 8], output: [8, 0], inner: [7, 7] };

/** Maps cycles to shares of the axis. The steady state, however long, takes a fixed part of it. */
function axisOf({ cycles, repeat }: Timeline): { position(cycle: number): number; cycle(position: number): number } {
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
function ticksOf(timeline: Timeline, [from, to]: [number, number], count: number): number[] {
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

/** A layer by itself, or a fused group. */
interface Subject extends Figures {
  members: LayerReport[];
}

function layerOf({ members }: Subject, { bar }: Pick<Mark, 'bar'>): LayerReport {
  return members.find(({ name }) => name === bar.layer) ?? members[0];
}

function keepOf(subject: Subject, mark: Pick<Mark, 'bar'>): KeepReport | undefined {
  const { bar } = mark;
  return layerOf(subject, mark).keeps.find(({ tensor, memory }) => tensor === bar.tensor && memory === bar.detail);
}

function describe({ bar, count, busy }: Mark): string {
  const { kind, tensor, detail, lane, start, end } = bar;
  const what = {
    compute: `Compute${detail ? ` of tile ${detail}` : ''}`,
    inner: 'Operands and inner tiles',
    reads: `${tensor} read for ${detail}`,
    fills: `${tensor} filled into ${detail}`,
    updates: `${tensor} written from ${detail}`,
    drains: `${tensor} drained from ${detail}`,
  }[kind];
  if (count > 1) return `${lane}\n${formatCount(count)} bars, busy for ${formatCycles(busy)}\nThe longest: ${what}`;
  return `${lane}\n${what}\n${formatCount(start, 2)} to ${formatCount(end, 2)} (${formatCount(end - start, 2)} cycles)`;
}

function charts(view: View, subject: Subject, timeline: Timeline, zoom: [number, number]): SVGSVGElement[] {
  const { lanes, repeat } = timeline;
  const { position, cycle } = axisOf(timeline);
  const [from, to] = zoom;
  const marginLeft = marginFor([...lanes, '1,024 KiB']);
  const pixels = view.width - marginLeft - MARGIN_RIGHT;
  const cells = Math.max(1, Math.min(Math.floor(pixels / 2), Math.floor(MOST_CELLS / lanes.length)));
  const marks = aggregate(timeline.bars, from, to, cells, position);
  const band = repeat
    ? [{ x1: Math.max(from, position(repeat.start)), x2: Math.min(to, position(repeat.end)) }].filter(
        ({ x1, x2 }) => x2 > x1,
      )
    : [];
  const frame = { width: view.width, marginLeft, marginRight: MARGIN_RIGHT };
  const ticks = ticksOf(timeline, zoom, pixels / 110);
  const label = (mark: Mark): string => {
    const { bar, start, end, count } = mark;
    const room = Math.floor((((end - start) / (to - from)) * pixels - 4) / CHARACTER_WIDTH);
    const role = keepOf(subject, mark)?.role;
    const choices = bar.tensor ? [bar.tensor, role!, role![0].toUpperCase()] : [bar.detail ?? ''];
    return (count === 1 && choices.find(({ length }) => length <= room)) || '';
  };
  const roleOf = (mark: Mark): string => keepOf(subject, mark)?.role ?? mark.bar.kind;
  const insetsOf = (mark: Mark): [number, number] => INSETS[roleOf(mark)] ?? [0, 0];
  const labelled = marks.filter(label);
  const behaviour = interactive(
    marks,
    {
      tip: describe,
      activate: (mark) => view.reveal(keepOf(subject, mark)?.source ?? layerOf(subject, mark).computeSource),
    },
    'bar',
  );
  const busyShare = (lane: string): number =>
    (subject.ports.find(({ name }) => name === lane)?.busyCycles ??
      layerOf(subject, { bar: timeline.bars.find((bar) => bar.lane === lane) ?? timeline.bars[0] }).computeCycles) /
    subject.latencyCycles;
  const gantt = plot('Schedule', {
    ...frame,
    height: 50 + lanes.length * LANE_HEIGHT,
    marginTop: 20,
    x: {
      domain: zoom,
      ticks,
      tickFormat: (at: number) => formatCount(cycle(at)),
      label: 'cycles',
      labelArrow: false,
      grid: true,
    },
    y: { domain: lanes, label: null, tickSize: 0, tickFormat: (lane: string) => shortened(lane, 24), padding: 0.18 },
    marks: [
      Plot.rect(band, { x1: 'x1', x2: 'x2', className: 'steady' }),
      band
        .map(({ x1, x2 }) => [
          Plot.text([0], {
            x: (x1 + x2) / 2,
            frameAnchor: 'top',
            dy: -14,
            text: () => `steady state, ${formatCount(repeat!.steps)} more steps`,
          }),
          ((x2 - x1) / (to - from)) * pixels > 70 &&
            Plot.text(lanes, {
              x: (x1 + x2) / 2,
              y: (lane: string) => lane,
              text: (lane: string) => `${formatPercent(busyShare(lane))} busy`,
            }),
        ])
        .flat()
        .filter((mark) => mark !== false),
      Plot.barX(marks, {
        x1: 'start',
        x2: (mark: Mark) => Math.min(to, Math.max(mark.end, mark.start + (2 * (to - from)) / pixels)),
        y: (mark: Mark) => mark.bar.lane,
        fill: (mark: Mark) => roleColour(roleOf(mark)),
        render(index, ...rest) {
          const group = behaviour.render(index, ...rest)!;
          group.querySelectorAll('rect').forEach(({ y, height }, i) => {
            const [above, beneath] = insetsOf(marks[index[i]]);
            y.baseVal.value += above;
            height.baseVal.value -= above + beneath;
          });
          return group;
        },
      }),
      [...new Set(labelled.map(roleOf))].map((role) => {
        const own = labelled.filter((mark) => roleOf(mark) === role);
        const [above, beneath] = insetsOf(own[0]);
        return Plot.text(own, {
          x: (mark: Mark) => (mark.start + mark.end) / 2,
          y: (mark: Mark) => mark.bar.lane,
          dy: (above - beneath) / 2,
          text: label,
          className: 'on-bar',
        });
      }),
    ],
  });
  const occupancy = Object.entries(timeline.occupancy).flatMap(([path, points]) => {
    const { capacityBits, bufferedBits } = subject.memories[path];
    // The outermost memory holds the same all the time.
    const isOutermost = ({ keeps }: LayerReport): boolean =>
      keeps.every((keep) => keep.memory !== path || keeps.find(({ tensor }) => tensor === keep.tensor) === keep);
    if (subject.members.every(isOutermost) && new Set(points.map(([, bits]) => bits)).size === 1) return [];
    const steps = thinSteps(
      points.map(([at, bits]) => [position(at), bits]),
      from,
      to,
      Math.min(cells, 300),
    );
    const top = Math.max(capacityBits!, bufferedBits);
    const line = { x: '0', y: '1', curve: 'step-after' } as const;
    const doubled = bufferedBits > subject.memories[path].peakBits ? ', with double buffering' : '';
    return plot(`Occupancy of ${path}`, {
      ...frame,
      height: 86,
      marginTop: 24,
      marginBottom: 8,
      x: { domain: zoom, axis: null },
      y: { domain: [0, top], ticks: [0, top], tickFormat: formatSize, label: null },
      marks: [
        Plot.areaY(steps, { x: '0', y1: 0, y2: '1', curve: 'step-after', className: 'occupied' }),
        Plot.lineY(steps, { ...line, stroke: roleColour('input'), strokeWidth: 1.2 }),
        Plot.rect(band, { x1: 'x1', x2: 'x2', className: 'steady' }),
        Plot.ruleY([capacityBits], { strokeDasharray: '4 3', strokeOpacity: 0.7 }),
        Plot.ruleY([0], { strokeOpacity: 0.4 }),
        Plot.text([`${path} holds up to ${formatSize(bufferedBits)} of ${formatSize(capacityBits!)}${doubled}`], {
          frameAnchor: 'top-left',
          dy: -16,
        }),
      ],
    });
  });
  return [gantt, ...occupancy];
}

/** The Gantt chart and buffer occupancy of a layer, or of the group that it is fused in, on one zoomable axis. */
export function scheduleView(
  view: View,
  report: Report,
  layer: LayerReport,
  title: string,
  picker: Node[],
): HTMLElement | undefined {
  const group = groupWith(report, layer.name);
  const subject = {
    ...(group ?? layer),
    members: group ? report.layers.filter(({ name }) => group.layers.includes(name)) : [layer],
  };
  const { timeline } = subject;
  if (!timeline) return undefined;
  const holder = h('div', {
    class: 'zoomable',
    role: 'group',
    tabindex: '0',
    'data-key': 'schedule',
    'aria-label': 'Schedule. Plus and minus zoom, Shift with the arrows pans, 0 resets.',
  });
  const current = (): [number, number] => view.state.zoom ?? [0, 1];
  const draw = (): void => holder.replaceChildren(...charts(view, subject, timeline, current()));
  const move = (factor: number, anchor: number, shift = 0): void => {
    const [from, to] = current();
    const span = Math.min(1, Math.max(NARROWEST, (to - from) * factor));
    const start = Math.max(0, Math.min(1 - span, from + (to - from - span) * anchor + shift * span));
    view.update({ zoom: [start, start + span] }, false);
    if (holder.contains(document.activeElement)) holder.focus({ preventScroll: true });
    hideTooltip();
    draw();
  };
  const marginLeft = marginFor([...timeline.lanes, '1,024 KiB']);
  const pixels = view.width - marginLeft - MARGIN_RIGHT;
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
  const moved = subject.members.flatMap(({ name, keeps }) =>
    keeps.filter(({ tensor }) => timeline.bars.some((bar) => bar.tensor === tensor && (bar.layer ?? name) === name)),
  );
  // A group has too many tensors to list.
  const labels = new Map(moved.map(({ tensor, role }) => [group ? role : `${shortened(tensor, 28)} (${role})`, role]));
  const entries: LegendEntry[] = [
    ['compute', COMPUTE_COLOUR, 'lane'],
    ...[...labels].map(([label, role]): LegendEntry => [label, roleColour(role), `lane ${role}`]),
  ];
  if (timeline.bars.some(({ kind }) => kind === 'inner'))
    entries.push(['operands and inner tiles', INNER_COLOUR, 'lane inner']);
  const controls = [
    button('+', () => move(0.5, 0.5), 'zoom-in', 'Zoom in (Ctrl+wheel; drag to pan)'),
    button('−', () => move(2, 0.5), 'zoom-out', 'Zoom out'),
    button('Fit', () => move(Infinity, 0), 'zoom-fit', 'Show the whole schedule'),
  ];
  return section(view, 'schedule', title, [...picker, ...controls], legend(entries), holder);
}
