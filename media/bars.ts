import * as Plot from '@observablehq/plot';
import { formatCount } from '../language/model/figures.js';
import { CHARACTER_WIDTH, interactive, marginFor, plot } from './chart.js';
import { colourAt, INNER_COLOUR } from './colours.js';

export interface Bar {
  label: string;
  value: number;
  /** Stands at the bar's end. */
  text: string;
  tip: string;
  isMarked: boolean;
  activate?(): void;
}

/** A labelled bar for each figure. `most` is the value that fills the width. */
export function bars(label: string, width: number, rows: Bar[], most?: number): SVGSVGElement {
  const room = Math.floor((0.45 * width) / CHARACTER_WIDTH);
  const labels = rows.map((row) => (row.label.length > room ? `${row.label.slice(0, room - 1)}…` : row.label));
  // Labels need not differ, so rows go by their number.
  const y = (_: Bar, i: number): number => i;
  const activate = rows.some((row) => row.activate) ? (row: Bar): void => row.activate?.() : undefined;
  return plot(label, {
    width,
    height: 8 + 22 * rows.length,
    marginLeft: 16 + CHARACTER_WIDTH * Math.max(0, ...labels.map(({ length }) => length)),
    marginRight: marginFor(rows.map(({ text }) => text)),
    marginTop: 4,
    marginBottom: 4,
    x: { axis: null, domain: [0, most ?? (Math.max(...rows.map(({ value }) => value)) || 1)] },
    y: { type: 'band', domain: rows.map(y), label: null, tickSize: 0, tickFormat: (i: number) => labels[i] },
    marks: [
      Plot.barX(rows, {
        x: 'value',
        y,
        fill: ({ isMarked }: Bar) => (isMarked ? 'var(--blue)' : INNER_COLOUR),
        ...interactive(rows, { tip: ({ tip }) => tip, activate }, 'bar'),
      }),
      Plot.text(rows, { x: 'value', y, text: 'text', textAnchor: 'start', dx: 5, className: 'passive' }),
    ],
  });
}

export interface Stack {
  label: string;
  /** By kind. */
  cycles: number[];
  tip(kind: number): string;
  activate?(): void;
}

/** A bar of cycles for each row, in parts that are coloured by their kind. */
export function stackedCycles(label: string, width: number, rows: Stack[], colourOf = colourAt): SVGSVGElement {
  const parts = rows.flatMap((stack, row) =>
    stack.cycles.flatMap((cycles, kind) => (cycles > 0 ? [{ stack, row, kind, cycles }] : [])),
  );
  type Part = (typeof parts)[number];
  const activate = rows.some((row) => row.activate) ? ({ stack }: Part): void => stack.activate?.() : undefined;
  return plot(label, {
    width,
    height: 44 + 20 * rows.length,
    marginLeft: 16 + CHARACTER_WIDTH * Math.max(...rows.map((row) => row.label.length)),
    marginRight: 32,
    marginTop: 4,
    marginBottom: 40,
    x: { label: 'cycles', tickFormat: (cycles: number) => formatCount(cycles), ticks: 5, grid: true },
    y: { type: 'band', label: null, tickSize: 0, tickFormat: (row: number) => rows[row].label },
    marks: [
      Plot.barX(parts, {
        x: 'cycles',
        y: 'row',
        fill: ({ kind }: Part) => colourOf(kind),
        ...interactive(parts, { tip: ({ stack, kind }) => stack.tip(kind), activate }, 'bar'),
      }),
    ],
  });
}
