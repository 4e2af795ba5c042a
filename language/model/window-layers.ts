import { folded, reduced } from './formula.js';
import { plain, sizes, access, at, emit, type Site } from './graph.js';
import { fail } from './problem.js';
import type { Index, Rank, Tensor } from './workload.js';

/** A sliding window along one dimension. */
export interface Window {
  kernel: number;
  stride: number;
  dilation: number;
  padBefore: number;
  /** The size of the result. */
  outputs: number;
}

const OUTPUT_RANKS = [['p'], ['p', 'q'], ['d', 'p', 'q']];
const TAP_RANKS = [['r'], ['r', 's'], ['t', 'r', 's']];

export function reachOf({ kernel, dilation }: Pick<Window, 'kernel' | 'dilation'>): number {
  return dilation * (kernel - 1) + 1;
}

/** The padding that gives ⌈size / stride⌉ outputs. */
export function samePadding(size: number, window: Pick<Window, 'kernel' | 'dilation' | 'stride'>): number {
  return Math.max(0, (Math.ceil(size / window.stride) - 1) * window.stride + reachOf(window) - size);
}

interface Frame {
  batch: Rank[];
  positions: Rank[];
  taps: Rank[];
  /** stride × position + dilation × tap − padding. */
  sliding: Index[];
}

function frameOf(site: Site, x: Tensor, windows: Window[], positions: number[]): Frame {
  const leading = x.shape.length - windows.length;
  if (windows.length < 1 || windows.length > 3 || leading < 1 || leading > 2) {
    fail(
      'shape',
      `${site.name} slides over ${windows.length} dimensions, but ${x.name} has the shape [${x.shape.join(', ')}]. ` +
        'It needs an optional batch, then channels, then one to three dimensions to slide over.',
      site.source,
    );
  }
  const [outputs, taps] = [OUTPUT_RANKS[windows.length - 1], TAP_RANKS[windows.length - 1]];
  return {
    batch: leading === 2 ? [{ name: 'n', size: x.shape[0] }] : [],
    positions: positions.map((size, i) => ({ name: outputs[i], size })),
    taps: windows.map(({ kernel }, i) => ({ name: taps[i], size: kernel })),
    sliding: windows.map((w, i) => at({ [outputs[i]]: w.stride, [taps[i]]: w.dilation }, 0 - w.padBefore)),
  };
}

/** The ranks g, k and c, and the indices of a grouped tensor's output and input channels. */
function channelsOf(groups: number, k: number, c: number): { ranks: Rank[]; outs: Index; ins: Index } {
  const ranks = [
    { name: 'k', size: k },
    { name: 'c', size: c },
  ];
  if (groups === 1) return { ranks, outs: at({ k: 1 }), ins: at({ c: 1 }) };
  return { ranks: [{ name: 'g', size: groups }, ...ranks], outs: at({ g: k, k: 1 }), ins: at({ g: c, c: 1 }) };
}

function checkChannels(site: Site, x: Tensor, batch: Rank[], wanted: number, divides: boolean): void {
  if (x.shape[batch.length] === wanted && divides) return;
  fail(
    'shape',
    `The ${x.shape[batch.length]} channels of ${x.name} and the filters of ${site.name} do not split into its groups. ` +
      'Use a number of groups that divides both.',
    site.source,
  );
}

/** `weight` is [filters, channels of a group, …kernel]. */
export function convolution(site: Site, x: Tensor, weight: Tensor, windows: Window[], groups: number): Tensor {
  const { batch, positions, taps, sliding } = frameOf(
    site,
    x,
    windows,
    windows.map((window) => window.outputs),
  );
  const [filters, c] = weight.shape;
  checkChannels(site, x, batch, c * groups, filters % groups === 0 && Number.isInteger(c));
  const { ranks, outs, ins } = channelsOf(groups, filters / groups, c);
  return emit(site, {
    ranks: [...batch, ...ranks, ...positions, ...taps],
    shape: [...sizes(batch), filters, ...sizes(positions)],
    indices: [...plain(batch), outs, ...plain(positions)],
    inputs: [access(x, [...plain(batch), ins, ...sliding]), access(weight, [outs, at({ c: 1 }), ...plain(taps)])],
    operations: ['mac'],
    formula: folded('mul', 2),
  });
}

/** `weight` is [channels, filters of a group, …kernel]. Each input element adds to a window of the result. */
export function transposedConvolution(
  site: Site,
  x: Tensor,
  weight: Tensor,
  windows: Window[],
  groups: number,
): Tensor {
  const { batch, positions, taps, sliding } = frameOf(site, x, windows, x.shape.slice(-windows.length));
  const [channels, k] = weight.shape;
  checkChannels(site, x, batch, channels, channels % groups === 0);
  const { ranks, outs, ins } = channelsOf(groups, k, channels / groups);
  return emit(site, {
    ranks: [...batch, ...ranks, ...positions, ...taps],
    shape: [...sizes(batch), k * groups, ...windows.map((window) => window.outputs)],
    indices: [...plain(batch), outs, ...sliding],
    inputs: [
      access(x, [...plain(batch), ins, ...plain(positions)]),
      access(weight, [ins, at({ k: 1 }), ...plain(taps)]),
    ],
    operations: ['mac'],
    formula: folded('mul', 2),
  });
}

/** An average is costed as its sum. `flat` drops the result's pooled dimensions, which must be of size 1. */
export function pooling(site: Site, x: Tensor, windows: Window[], operation: 'max' | 'add', flat = false): Tensor {
  const { batch, positions, taps, sliding } = frameOf(
    site,
    x,
    windows,
    windows.map((window) => window.outputs),
  );
  const leading = [...batch, { name: 'g', size: x.shape[batch.length] }];
  const kept = flat ? leading : [...leading, ...positions];
  return emit(site, {
    ranks: [...leading, ...positions, ...taps],
    shape: sizes(kept),
    indices: plain(kept),
    inputs: [access(x, [...plain(leading), ...sliding])],
    operations: [operation],
    formula: reduced(operation === 'max' ? 'max' : 'sum'),
  });
}
