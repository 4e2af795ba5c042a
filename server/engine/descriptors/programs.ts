// The programs of one pass, as walks over its maps: Sultan's thesis on HERO, section 6.2.
import type { PassShape, PortProgram } from '../report/descriptors.js';
import { LEAST_DELAY } from './decompose.js';
import { programOf, type Layout, type TimedCounter } from './translate.js';

const [MAP, ROW, COLUMN] = [0, 1, 2];

export const channelTiles = (shape: PassShape): number => Math.ceil(shape.channels / shape.channelsAtOnce);
export const filterTiles = (shape: PassShape): number => Math.ceil(shape.filters / shape.filtersAtOnce);
export const outputRows = ({ rows, kernel }: PassShape): number => rows - kernel + 1;

/** The cycles of a tile: its map and the systolic delay, or more if a partial sum would not be back for the next. */
function periodOf(shape: PassShape): number {
  const { kernel, rows, columns, chain } = shape;
  return Math.max(rows * columns + kernel * (kernel - 1), channelTiles(shape) > 1 ? chain + LEAST_DELAY : 0);
}

/** Filters are outermost. A lane that has no map in the last tile waits through it. */
function tilesOf(shape: PassShape, moving: 'channels' | 'filters', lane: number): TimedCounter[] {
  const [period, stride] = [periodOf(shape), shape[`${moving}AtOnce`]];
  const own = { dimension: MAP, count: Math.ceil((shape[moving] - lane) / stride), stride };
  const again = (count: number): TimedCounter => ({ dimension: null, count, stride: 0 });
  return [
    { ...(moving === 'filters' ? own : again(filterTiles(shape))), period: channelTiles(shape) * period },
    { ...(moving === 'channels' ? own : again(channelTiles(shape))), period },
  ];
}

/**
 * Each row of the kernel has a bus. The last is fed by the channel's memory, and each other by a line buffer that
 * listens to the next. The bus of row r first hands r rows of the map on, then waits for the r·K PEs before its own.
 */
function channelPrograms(shape: PassShape, lane: number): PortProgram[] {
  const { kernel, rows, columns } = shape;
  const program = (bus: number, rowCount: number, layout: Layout, late = 0): PortProgram['steps'] => {
    const counters = [
      ...tilesOf(shape, 'channels', lane),
      { dimension: ROW, count: rowCount, stride: 1, pause: { before: bus, cycles: bus * kernel } },
      { dimension: COLUMN, count: columns, stride: 1 },
    ];
    const delay = lane * kernel ** 2 + (kernel - 1 - bus) * columns + late;
    return programOf({ base: [lane, 0, 0], counters }, layout, delay);
  };
  const lines = Array.from({ length: kernel - 1 }, (_, i): PortProgram[] => {
    const line = kernel - 2 - i;
    const [ring, count] = [
      { origin: (lane * (kernel - 1) + line) * columns, strides: [0, 0, 1] },
      outputRows(shape) + line,
    ];
    return [
      { role: 'lines', lane, line, port: 'write', steps: program(line + 1, count, ring, 1) },
      { role: 'lines', lane, line, port: 'read', steps: program(line, count, ring) },
    ];
  });
  const maps = { origin: 0, strides: [rows * columns, columns, 1] };
  return [{ role: 'inputs', lane, port: 'read', steps: program(kernel - 1, rows, maps) }, ...lines.flat()];
}

/** Partial sums are read into the row of PEs and written back at its end. Both ports stutter where a window wraps. */
function filterPrograms(shape: PassShape, lane: number): PortProgram[] {
  const { kernel, columns, outputColumns, chain } = shape;
  const counters = [
    ...tilesOf(shape, 'filters', lane),
    { dimension: ROW, count: outputRows(shape), stride: 1, period: columns },
    { dimension: COLUMN, count: outputColumns, stride: 1 },
  ];
  const layout = { origin: 0, strides: [outputRows(shape) * outputColumns, outputColumns, 1] };
  return (['read', 'write'] as const).map((port) => {
    const delay = (kernel - 1) * columns + (port === 'write' ? chain + 1 : 0);
    return { role: 'sums', lane, port, steps: programOf({ base: [lane, 0, 0], counters }, layout, delay) };
  });
}

export function programsOf(shape: PassShape): PortProgram[] {
  const lanes = (kind: 'channels' | 'filters'): number[] => [
    ...Array(Math.min(shape[kind], shape[`${kind}AtOnce`])).keys(),
  ];
  return [
    ...lanes('channels').flatMap((lane) => channelPrograms(shape, lane)),
    ...lanes('filters').flatMap((lane) => filterPrograms(shape, lane)),
  ];
}
