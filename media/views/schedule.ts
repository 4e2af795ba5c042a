import * as Plot from '@observablehq/plot';
import { formatCount, formatCycles, formatPercent, formatSize } from '../../language/model/figures.js';
import type { Figures, KeepReport, LayerReport, Report, Timeline } from '../../server/engine/report/report.js';
import { groupWith } from '../../server/engine/report/summary.js';
import { aggregate, type Mark } from '../aggregate.js';
import {
  CHARACTER_WIDTH,
  interactive,
  legend,
  marginFor,
  plot,
  section,
  shortened,
  type LegendEntry,
} from '../chart.js';
import { COMPUTE_COLOUR, INNER_COLOUR, roleColour } from '../colours.js';
import { axisOf, levelChart, MARGIN_RIGHT, ticksOf, zoomable } from '../time-axis.js';
import type { View } from '../view.js';

const MOST_CELLS = 2000;
const LANE_HEIGHT = 28;
/** Pixels left free above and beneath a bar, so that one too narrow for a label shows its role without colour. */
const INSETS: Record<string, [number, number] | undefined> = { input: [0, 8], output: [8, 0], inner: [7, 7] };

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
    const doubled = bufferedBits > subject.memories[path].peakBits ? ', with double buffering' : '';
    const caption = `${path} holds up to ${formatSize(bufferedBits)} of ${formatSize(capacityBits!)}${doubled}`;
    const level = {
      name: path,
      capacityBits,
      points: points.map(([at, bits]): [number, number] => [position(at), bits]),
    };
    return levelChart(level, caption, frame, zoom, Plot.rect(band, { x1: 'x1', x2: 'x2', className: 'steady' }));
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
  const pixels = view.width - marginFor([...timeline.lanes, '1,024 KiB']) - MARGIN_RIGHT;
  const { holder, controls } = zoomable(view, pixels, (zoom) => charts(view, subject, timeline, zoom));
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
  return section(view, 'schedule', title, [...picker, ...controls], legend(entries), holder);
}
