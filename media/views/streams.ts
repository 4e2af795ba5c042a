import * as Plot from '@observablehq/plot';
import { formatArea, formatCount, formatSize } from '../../language/model/figures.js';
import type { Span } from '../../language/model/problem.js';
import { componentOf, streamFacts, walkText } from '../../server/engine/report/streams-summary.js';
import type { StreamPortReport, StreamReport } from '../../server/engine/report/report.js';
import { CHARACTER_WIDTH, interactive, legend, plot, section, shortened } from '../chart.js';
import { colourAt } from '../colours.js';
import type { View } from '../view.js';

interface Box {
  lines: string[];
  tip: string;
  /** Of a buffer: its part of all the buffers' bits. */
  share?: number;
  column: number;
  y: number;
  source?: Span;
}

const [ROW, BOX_HEIGHT, WIDEST] = [70, 52, 170];

const boxOf = ({ path }: StreamPortReport): string => componentOf(path) || path;
const bitsOf = ({ ringWords, widthBits }: StreamReport): number => ringWords * widthBits;

/** Components and buffers in turn, from left to right along the longest way that has no cycle. */
function layOut(streams: StreamReport[]): { boxes: Box[]; edges: [Box, Box][]; columns: number; height: number } {
  const ports = streams.flatMap(({ producers, consumers }) => [...producers, ...consumers]);
  const components = new Map(
    [...new Set(ports.map(boxOf))].map((name): [string, Box] => {
      const own = ports.filter((port) => boxOf(port) === name);
      const tip = own.flatMap(({ walks }) => walks.map((walk) => `${walk.name}: ${walkText(walk)}`)).join('\n');
      return [name, { lines: [name], tip, column: 0, y: 0, source: own[0].source }];
    }),
  );
  const total = streams.reduce((sum, stream) => sum + bitsOf(stream), 0);
  const buffers = streams.map((stream): Box => {
    const { ringWords, memory, steps, wires } = stream;
    const size = ringWords > 0 ? `${formatCount(ringWords)} words` : 'no memory';
    return {
      lines: [size, ...(memory ? [formatArea(memory.areaMm2)] : []), `${formatCount(steps)} steps`],
      tip: streamFacts(stream)
        .map((fact) => fact.join(': '))
        .join('\n'),
      share: bitsOf(stream) / (total || 1),
      column: 0,
      y: 0,
      source: wires[0],
    };
  });
  const edges = streams.flatMap(({ producers, consumers }, i): [Box, Box][] => [
    ...producers.map((port): [Box, Box] => [components.get(boxOf(port))!, buffers[i]]),
    ...consumers.map((port): [Box, Box] => [buffers[i], components.get(boxOf(port))!]),
  ]);
  const boxes = [...components.values(), ...buffers];
  const push = (box: Box, way: Box[]): void => {
    for (const [, next] of edges.filter(([from, to]) => from === box && !way.includes(to) && to.column <= box.column)) {
      next.column = box.column + 1;
      push(next, [...way, next]);
    }
  };
  for (const box of components.values()) if (box.column === 0) push(box, [box]);
  const peersOf = (box: Box): Box[] => boxes.filter(({ column }) => column === box.column);
  const height = ROW * Math.max(...boxes.map((box) => peersOf(box).length));
  for (const box of boxes) box.y = (height * (peersOf(box).indexOf(box) + 0.5)) / peersOf(box).length;
  return { boxes, edges, columns: 1 + Math.max(...boxes.map(({ column }) => column)), height };
}

function platformView(view: View, streams: StreamReport[]): HTMLElement {
  const { boxes, edges, columns, height } = layOut(streams);
  const pitch = view.width / columns;
  const half = Math.min(WIDEST, pitch * 0.76) / 2;
  const x = ({ column }: Box): number => (column + 0.5) * pitch;
  const chart = plot('Platform', {
    width: view.width,
    height: height + 16,
    margin: 0,
    x: { type: 'identity', axis: null },
    y: { type: 'identity', axis: null },
    opacity: { type: 'identity' },
    marks: [
      // An arrow that skips a column or leads back goes round the boxes.
      ...[true, false].map((isNext) =>
        Plot.arrow(
          edges.filter(([from, to]) => (to.column === from.column + 1) === isNext),
          {
            x1: ([from]: Box[]) => x(from) + (isNext ? half : 0),
            x2: ([, to]: Box[]) => x(to) - (isNext ? half : 0),
            y1: ([from]: Box[]) => from.y + (isNext ? 0 : BOX_HEIGHT / 2),
            y2: ([, to]: Box[]) => to.y + (isNext ? 0 : BOX_HEIGHT / 2),
            bend: isNext ? 0 : -8,
            sweep: '+x',
            strokeOpacity: 0.7,
          },
        ),
      ),
      Plot.rect(boxes, {
        x1: (box: Box) => x(box) - half,
        x2: (box: Box) => x(box) + half,
        y1: ({ y }: Box) => y - BOX_HEIGHT / 2,
        y2: ({ y }: Box) => y + BOX_HEIGHT / 2,
        r: 4,
        fill: ({ share }: Box) => colourAt(share === undefined ? 0 : 1),
        fillOpacity: ({ share = 0.2 }: Box) => 0.06 + 0.45 * share,
        stroke: 'currentColor',
        strokeOpacity: 0.6,
        ...interactive(boxes, { tip: ({ tip }) => tip, activate: ({ source }) => view.reveal(source) }, 'block'),
      }),
      Plot.text(boxes, {
        x,
        y: 'y',
        text: ({ lines }: Box) =>
          lines.map((line) => shortened(line, Math.floor((2 * half) / (CHARACTER_WIDTH - 0.7)))).join('\n'),
        lineHeight: 1.25,
        pointerEvents: 'none',
      }),
    ],
  });
  const key = legend([
    ['component', colourAt(0)],
    ['buffer, shaded by its share of the memory', colourAt(1)],
  ]);
  return section(view, 'platform', 'Platform', [], key, chart);
}

function occupancyChart(view: View, stream: StreamReport): SVGSVGElement {
  const { name, occupancy = [], liveWords, pairs, producers, consumers, widthBits } = stream;
  const { producer, consumer, boundWords } = pairs.find((pair) => pair.liveWords === liveWords)!;
  const ends = [producers[producer[0]].walks[producer[1]], consumers[consumer[0]].walks[consumer[1]]];
  const drawn = pairs.length > 1 ? ends.map((walk) => walk.name).join(' -> ') : name;
  // A bound far above would flatten the curve.
  const isNear = boundWords <= 3 * liveWords;
  const top = isNear ? boundWords : liveWords;
  const caption = `${drawn}: up to ${formatCount(liveWords)} words (${formatSize(liveWords * widthBits)}); the bound is ${isNear ? 'dashed' : formatCount(boundWords)}`;
  return plot(`Occupancy of ${name}`, {
    width: view.width,
    height: 140,
    marginLeft: 64,
    marginTop: 26,
    marginBottom: 36,
    x: {
      label: 'steps',
      labelArrow: false,
      tickFormat: (step: number) => formatCount(step),
      ticks: Math.floor(view.width / 110),
    },
    y: { domain: [0, top], ticks: [0, top], tickFormat: (words: number) => formatCount(words), label: null },
    marks: [
      Plot.areaY(occupancy, { x: '0', y1: 0, y2: '1', curve: 'step-after', className: 'occupied' }),
      Plot.lineY(occupancy, { x: '0', y: '1', curve: 'step-after', stroke: colourAt(0), strokeWidth: 1.2 }),
      Plot.ruleY(isNear ? [boundWords] : [], { strokeDasharray: '4 3', strokeOpacity: 0.7 }),
      Plot.ruleY([0], { strokeOpacity: 0.4 }),
      Plot.text([caption], { frameAnchor: 'top-left', dy: -18 }),
    ],
  });
}

export function streamViews(view: View, streams: StreamReport[]): HTMLElement[] {
  const charts = streams.filter((own) => own.occupancy && own.ringWords > 0).map((own) => occupancyChart(view, own));
  return [
    ...(streams.length > 0 ? [platformView(view, streams)] : []),
    ...(charts.length > 0 ? [section(view, 'stream-occupancy', 'Occupancy in one frame', [], ...charts)] : []),
  ];
}
