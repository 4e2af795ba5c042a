import * as Plot from '@observablehq/plot';
import { formatCount, formatPercent, formatSize } from '../../language/model/figures.js';
import type { Span } from '../../language/model/problem.js';
import type { Architecture, Figures, Report } from '../../server/engine/report/report.js';
import { utilisationOf } from '../../server/engine/report/summary.js';
import { CHARACTER_WIDTH, interactive, plot, section, shortened } from '../chart.js';
import { colourAt } from '../colours.js';
import type { View } from '../view.js';

interface Box {
  path: string;
  lines: string[];
  /** From 0 to 1: the larger of how full and how busy it is. */
  load: number;
  source?: Span;
  x: number;
  y: number;
  width: number;
}

const [ROW, BOX_HEIGHT] = [74, 50];

type Part = Architecture['parts'][number];

/** Negative if `a` is further from the units than `b`: a memory, with fewer instances, or else larger. */
function outerFirst(a: Part, b: Part): number {
  const size = ({ capacityBits }: Part): number => capacityBits ?? Number.MAX_VALUE;
  return Number(a.kind === 'unit') - Number(b.kind === 'unit') || a.instances - b.instances || size(b) - size(a);
}

/** Each part's row: the longest way to it from an outermost part, whichever way its connections are written. */
function rowsOf({ parts, connections }: Architecture): Map<string, number> {
  const partAt = (path: string): Part => parts.find((part) => part.path === path)!;
  const rows = new Map(parts.map(({ path }) => [path, 0]));
  for (let pass = 0; pass < parts.length; pass++) {
    for (const [a, b] of connections) {
      const [upper, lower] = outerFirst(partAt(a), partAt(b)) > 0 ? [b, a] : [a, b];
      rows.set(lower, Math.min(parts.length - 1, Math.max(rows.get(lower)!, rows.get(upper)! + 1)));
    }
  }
  const used = [...new Set(rows.values())].sort((a, b) => a - b);
  return new Map([...rows].map(([path, row]) => [path, used.indexOf(row)]));
}

function useOf({ path, kind }: Part, report: Report): { text: string; load: number } {
  if (kind === 'unit') {
    const own = report.layers.filter(({ unit }) => unit === path);
    const load =
      own.reduce((sum, layer: Figures) => sum + utilisationOf(layer) * layer.latencyCycles, 0) / report.latencyCycles;
    return { text: `${formatPercent(load)} utilised`, load };
  }
  const { peakBits, capacityBits } = report.memories[path];
  const ports = report.ports.filter(({ name }) => name === path || name.startsWith(`${path}.`));
  const [full, busy] = [
    capacityBits ? peakBits / capacityBits : 0,
    Math.max(0, ...ports.map((port) => port.busyCycles / report.latencyCycles)),
  ];
  const texts = [
    capacityBits ? `${formatPercent(full)} full` : '',
    ports.length > 0 ? `${formatPercent(busy)} busy` : '',
  ];
  return { text: peakBits > 0 ? texts.filter(Boolean).join(', ') : 'unused', load: Math.max(full, busy) };
}

/** The accelerator's parts and connections. With a report, each part is shaded by its load. */
export function diagramView(view: View, architecture: Architecture, width: number, report?: Report): HTMLElement {
  const rows = rowsOf(architecture);
  const boxes = architecture.parts.map((part): Box => {
    const { path, instances, capacityBits, kind, source } = part;
    const y = rows.get(path)!;
    const peers = architecture.parts.filter((other) => rows.get(other.path) === y);
    const use = report && useOf(part, report);
    const size = kind === 'unit' ? part.operations!.join(', ') : capacityBits ? formatSize(capacityBits) : 'unlimited';
    const lines = [
      path,
      `${instances > 1 ? `${formatCount(instances)} × ` : ''}${size}`,
      ...(use?.text ? [use.text] : []),
    ];
    const own = Math.min(180, width / peers.length - 12);
    return {
      path,
      lines,
      load: use?.load ?? 0,
      source,
      x: (width * (peers.indexOf(part) + 0.5)) / peers.length,
      y: y * ROW + BOX_HEIGHT / 2 + 2,
      width: own,
    };
  });
  const wires = architecture.connections.flatMap((pair, id) => {
    const [a, b] = pair.map((path) => boxes.find((box) => box.path === path)!).sort((one, other) => one.y - other.y);
    const between = boxes.filter(
      (box) =>
        box.y > a.y && box.y < b.y && Math.abs(box.x - (a.x + b.x) / 2) < box.width / 2 + Math.abs(a.x - b.x) / 4,
    );
    if (a.y === b.y)
      return [a, b].map(({ x, y }, i) => ({ id, x: x + (Math.sign(b.x - a.x) * (i ? -a.width : a.width)) / 2, y }));
    // A wire that skips a row goes round the boxes in it.
    const aside = Math.min(width - 2, Math.max(...between.map((box) => box.x + box.width / 2)) + 5 + (id % 3) * 5);
    const detour =
      between.length > 0
        ? [
            { id, x: aside, y: between[0].y - BOX_HEIGHT / 2 - 4 },
            { id, x: aside, y: between.at(-1)!.y + BOX_HEIGHT / 2 + 4 },
          ].sort((p, q) => p.y - q.y)
        : [];
    return [{ id, x: a.x, y: a.y + BOX_HEIGHT / 2 }, ...detour, { id, x: b.x, y: b.y - BOX_HEIGHT / 2 }];
  });
  const chart = plot('Architecture', {
    width,
    height: Math.max(0, ...rows.values()) * ROW + BOX_HEIGHT + 4,
    margin: 0,
    x: { type: 'identity', axis: null },
    y: { type: 'identity', axis: null },
    opacity: { type: 'identity' },
    marks: [
      Plot.line(wires, { x: 'x', y: 'y', z: 'id', strokeWidth: 1.2, strokeOpacity: 0.7 }),
      Plot.rect(boxes, {
        x1: (box: Box) => box.x - box.width / 2,
        x2: (box: Box) => box.x + box.width / 2,
        y1: (box: Box) => box.y - BOX_HEIGHT / 2,
        y2: (box: Box) => box.y + BOX_HEIGHT / 2,
        r: 4,
        fill: colourAt(0),
        fillOpacity: (box: Box) => 0.04 + 0.5 * Math.min(1, box.load),
        stroke: 'currentColor',
        strokeOpacity: 0.6,
        ...interactive(
          boxes,
          { tip: ({ lines }) => lines.join('\n'), activate: ({ source }) => view.reveal(source) },
          'block',
        ),
      }),
      Plot.text(boxes, {
        x: 'x',
        y: 'y',
        text: (box: Box) =>
          box.lines.map((line) => shortened(line, Math.floor(box.width / (CHARACTER_WIDTH - 0.7)))).join('\n'),
        lineHeight: 1.25,
        pointerEvents: 'none',
      }),
    ],
  });
  return section(view, 'architecture', report ? `${architecture.name}, shaded by load` : architecture.name, [], chart);
}
