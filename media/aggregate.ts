import type { Bar } from '../server/engine/report/report.js';

/** A bar, or several that are too narrow to draw apart. */
export interface Mark<T = Bar> {
  /** The longest of them. */
  bar: T;
  start: number;
  end: number;
  count: number;
  busy: number;
}

/**
 * The marks for the bars between `from` and `to`. A bar at least one cell wide stands alone and narrower ones merge
 * by the cell in which they start, so a lane never has more than twice `cells` marks.
 */
export function aggregate<T extends Pick<Bar, 'lane' | 'start' | 'end'>>(
  bars: readonly T[],
  from: number,
  to: number,
  cells: number,
  position = (cycle: number): number => cycle,
): Mark<T>[] {
  const width = (to - from) / cells;
  const marks: Mark<T>[] = [];
  const lanes = new Map<string, (Mark<T> | undefined)[]>();
  for (const bar of bars) {
    const [start, end] = [Math.max(from, position(bar.start)), Math.min(to, position(bar.end))];
    if (end <= start) continue;
    if (!lanes.has(bar.lane)) lanes.set(bar.lane, []);
    const [lane, cell] = [lanes.get(bar.lane)!, Math.floor((start - from) / width)];
    const merged = end - start < width ? lane[cell] : undefined;
    if (!merged) {
      marks.push({ bar, start, end, count: 1, busy: bar.end - bar.start });
      if (end - start < width) lane[cell] = marks.at(-1);
      continue;
    }
    if (bar.end - bar.start > merged.bar.end - merged.bar.start) merged.bar = bar;
    merged.start = Math.min(merged.start, start);
    merged.end = Math.max(merged.end, end);
    merged.count++;
    merged.busy += bar.end - bar.start;
  }
  return marks;
}

/** A step function between `from` and `to`, with at most two points to a cell: its peak there, and its last value. */
export function thinSteps(points: [number, number][], from: number, to: number, cells: number): [number, number][] {
  const width = (to - from) / cells;
  const thin: [number, number][] = [[from, points.findLast(([at]) => at <= from)?.[1] ?? 0]];
  let current = -1;
  for (const [at, value] of points) {
    if (at <= from || at >= to) continue;
    const cell = Math.floor((at - from) / width);
    if (cell !== current) thin.push([at, value], [at, value]);
    else thin.splice(-2, 2, [thin.at(-2)![0], Math.max(thin.at(-2)![1], value)], [at, value]);
    current = cell;
  }
  return [...thin, [to, thin.at(-1)![1]]];
}
