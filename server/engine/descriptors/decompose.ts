// A layer as passes that the array runs directly and whose maps fit on chip: Sultan's thesis on HERO, sections 4.1 and 6.1.
import type { Geometry, Slide } from '../../../language/model/geometry.js';
import type { PassShape } from '../report/descriptors.js';
import type { Machine } from './machine.js';

/** A word that is read can be written a cycle later, and read again a cycle after that. */
export const LEAST_DELAY = 2;

/** `total` things, `size` at a time. */
export interface Split {
  total: number;
  size: number;
}

export interface Plan {
  geometry: Geometry;
  /** The padded input, and the kernel with its dilation. */
  padded: { rows: number; columns: number; tall: number; wide: number };
  lowered?: string;
  /** Of what the array runs. If it is 1, the maps are single pixels, and those of a pass make one row. */
  kernel: number;
  maps: Split;
  filters: Split;
  channels: Split;
  channelsAtOnce: number;
  filtersAtOnce: number;
  chain: number;
  hostCycles: number;
}

const reachOf = ({ kernel, dilation }: Slide): number => (kernel - 1) * dilation + 1;

/** Line buffers delay by a row less the kernel's side, so a narrower map is stored with spare columns. */
const storedColumns = ({ columns, wide }: Plan['padded']): number => Math.max(columns, wide + LEAST_DELAY);

/** How many maps of a directly run layer each memory holds. */
function heldOf({ stores }: Machine, padded: Plan['padded']): Record<'inputs' | 'lines' | 'sums', number> {
  const { rows, columns, tall, wide } = padded;
  return {
    inputs: Math.floor(stores.inputs.words / (rows * storedColumns(padded))),
    lines: Math.floor((stores.lines?.words ?? 0) / ((tall - 1) * storedColumns(padded))),
    sums: Math.floor(stores.sums.words / ((rows - tall + 1) * (columns - wide + 1))),
  };
}

function whyLowered(machine: Machine, { rows, columns }: Geometry, padded: Plan['padded']): string | undefined {
  const { tall, wide } = padded;
  if (rows.stride * columns.stride > 1) return 'it has a stride';
  if (tall !== wide || !machine.kernels.includes(wide)) return `the array has no ${tall}×${wide} kernel`;
  if (wide === 1) return undefined;
  if (wide ** 2 > (machine.isVertical ? machine.filters : machine.channels))
    return `a ${machine.isVertical ? 'column' : 'row'} of PEs is too short for a ${tall}×${wide} kernel`;
  const held = heldOf(machine, padded);
  if (held.lines === 0) return 'the line buffers are too short for its rows';
  return held.inputs * held.sums === 0 ? 'one map does not fit on chip' : undefined;
}

/** Whole tiles at a time, unless everything fits. */
const splitOf = (total: number, held: number, atOnce: number): Split => ({
  total,
  size: held >= total ? total : Math.floor(held / atOnce) * atOnce,
});

export function planOf(machine: Machine, geometry: Geometry): Plan {
  const [{ batch, groups }, { inputs, sums }] = [geometry, machine.stores];
  const [rows, columns] = [geometry.rows, geometry.columns].map(({ input, padding }) => input + padding);
  const [tall, wide] = [geometry.rows, geometry.columns].map(reachOf);
  const padded = { rows, columns, tall, wide };
  const lowered = whyLowered(machine, geometry, padded);
  const kernel = lowered ? 1 : wide;
  // Equations 4.11 and 4.12: the kernel's columns move into the channels, and its rows into the filters.
  const [channels, filters] = [geometry.channels * (lowered ? wide : 1), geometry.filters * (lowered ? tall : 1)];
  // A vertical kernel joins a row for each of its taps. The sum goes down each column of those, and on to the next.
  const joined = machine.isVertical ? kernel ** 2 : 1;
  const chain = machine.channels * joined;
  const [across, down] = [Math.floor(chain / kernel ** 2), Math.floor(machine.filters / joined)];

  // Pixels are split only if one tile's maps would not fit otherwise.
  const pixels = batch * rows * (columns - wide + 1);
  const room = Math.floor(Math.min(inputs.words / Math.min(channels, across), sums.words / Math.min(filters, down)));
  const stretch = Math.ceil(pixels / Math.ceil(pixels / Math.min(pixels, Math.max(1, room))));
  const held =
    kernel > 1
      ? heldOf(machine, padded)
      : { inputs: Math.floor(inputs.words / stretch), lines: Infinity, sums: Math.floor(sums.words / stretch) };
  const [channelsAtOnce, filtersAtOnce] = [Math.min(across, held.inputs, held.lines), Math.min(down, held.sums)];
  return {
    geometry,
    padded,
    lowered,
    kernel,
    maps: kernel > 1 ? { total: batch, size: 1 } : { total: pixels, size: stretch },
    filters: splitOf(filters, held.sums, filtersAtOnce),
    channels: splitOf(channels, held.inputs, channelsAtOnce),
    channelsAtOnce,
    filtersAtOnce,
    chain,
    // Equation 4.23.
    hostCycles: lowered ? groups * batch * (rows - tall + 1) * (columns - wide + 1) * (tall + wide) : 0,
  };
}

/** The pass that takes this many of the plan's maps, filters and channels. */
export function shapeOf(plan: Plan, maps: number, filters: number, channels: number): PassShape {
  const { kernel, padded, channelsAtOnce, filtersAtOnce, chain } = plan;
  const map =
    kernel > 1
      ? { rows: padded.rows, columns: storedColumns(padded), outputColumns: padded.columns - kernel + 1 }
      : { rows: 1, columns: maps, outputColumns: maps };
  return { kernel, ...map, channels, filters, channelsAtOnce, filtersAtOnce, chain };
}

export const partCount = ({ total, size }: Split): number => Math.ceil(total / size);

/** The sizes of the parts, and how many have each. */
function partsOf({ total, size }: Split): [number, number][] {
  const whole: [number, number] = [size, Math.floor(total / size)];
  return total % size > 0 ? [whole, [total % size, 1]] : [whole];
}

export function passesOf(plan: Plan): { shape: PassShape; times: number }[] {
  return partsOf(plan.maps).flatMap(([maps, i]) =>
    partsOf(plan.filters).flatMap(([filters, j]) =>
      partsOf(plan.channels).map(([channels, k]) => ({
        shape: shapeOf(plan, maps, filters, channels),
        times: plan.geometry.groups * i * j * k,
      })),
    ),
  );
}
