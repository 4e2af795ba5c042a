// The tiles of a fine-grained group. Each is a box, traced back from the group's results; halos are recomputed.
import type { Span } from '../../../language/model/problem.js';
import type { Cost } from '../search/frontier.js';
import type { Axis, Network, Node } from './network.js';

/** A start and an exclusive end for each dimension, in one list. */
export type Box = number[];

/** Cuts a dimension of the result of a group's last layer into tiles of `size`. */
export interface Split {
  dimension: number;
  size: number;
}

/** Layers that run tile by tile. `isCut` means that what earlier groups made reaches it through DRAM. */
export interface Group {
  layers: number[];
  splits: Split[];
  isCut: boolean;
  source?: Span;
}

export interface Tile {
  layer: number;
  /** Its number in the group's loops. */
  index: number;
  ranks: Box;
  made: Box;
  madeBits: number;
  /** Its own part of the result, without halos, if anything outside the group wants that. */
  share?: Box;
  /** For each of the layer's reads. */
  needs: (Box | undefined)[];
  cost?: Cost;
}

export function volumeOf(box: Box): number {
  let volume = 1;
  for (let i = 0; i < box.length; i += 2) volume *= box[i + 1] - box[i];
  return volume;
}

export const sizesOf = (box: Box): number[] => box.flatMap((end, i) => (i % 2 ? end - box[i - 1] : []));

export function overlaps(a: Box, b: Box): boolean {
  return a.every((start, i) => i % 2 === 1 || (start < b[i + 1] && b[i] < a[i + 1]));
}

function hull(a: Box | undefined, b: Box | undefined): Box | undefined {
  return a && b ? a.map((value, i) => (i % 2 ? Math.max(value, b[i]) : Math.min(value, b[i]))) : (a ?? b);
}

/** Nothing if all of it is padding. */
export function imageOf(axes: Axis[], ranks: Box, shape: number[]): Box | undefined {
  const box: Box = [];
  for (let i = 0; i < axes.length; i++) {
    let low = axes[i].offset;
    let high = low;
    for (const { rank, step } of axes[i].terms) {
      low += step * (step > 0 ? ranks[2 * rank] : ranks[2 * rank + 1] - 1);
      high += step * (step > 0 ? ranks[2 * rank + 1] - 1 : ranks[2 * rank]);
    }
    if (high < 0 || low >= shape[i]) return undefined;
    box.push(Math.max(0, low), Math.min(shape[i], high + 1));
  }
  return box;
}

/** The box around the points of a layer that write into `made`. */
export function ranksFor({ layer, axes }: Node, made: Box): Box {
  const ranks: Box = [];
  for (const { size } of layer.ranks) ranks.push(0, size);
  axes.forEach(({ terms, offset }, i) => {
    for (const { rank, step } of terms) {
      let low = made[2 * i] - offset;
      let high = made[2 * i + 1] - 1 - offset;
      for (const other of terms) {
        const reach = other.rank === rank ? 0 : other.step * (layer.ranks[other.rank].size - 1);
        low -= Math.max(0, reach);
        high -= Math.min(0, reach);
      }
      const first = Math.ceil((step > 0 ? low : high) / step);
      const last = Math.floor((step > 0 ? high : low) / step);
      // Elements that no point writes still take a tile, of the nearest point.
      ranks[2 * rank] = Math.min(ranks[2 * rank + 1] - 1, Math.max(ranks[2 * rank], first));
      ranks[2 * rank + 1] = Math.max(ranks[2 * rank] + 1, Math.min(ranks[2 * rank + 1], last + 1));
    }
  });
  return ranks;
}

export function tripsOf({ nodes }: Network, { layers, splits }: Pick<Group, 'layers' | 'splits'>): number[] {
  const { shape } = nodes[layers[layers.length - 1]].result;
  return splits.map(({ dimension, size }) => Math.ceil(shape[dimension] / size));
}

/** A layer's part at each step of the loops: as much of each dimension as the last layer has of its relative. */
function sharesOf(network: Network, group: Group, { result }: Node): (steps: number[]) => Box | undefined {
  const lead = network.nodes[group.layers[group.layers.length - 1]].result;
  const taken: number[] = [];
  for (const { dimension } of group.splits) {
    const fits = (i: number): boolean =>
      i < result.shape.length &&
      !taken.includes(i) &&
      network.familyOf(result, i) === network.familyOf(lead, dimension);
    taken.push(fits(dimension) ? dimension : result.shape.findIndex((_, i) => fits(i)));
  }
  return (steps) => {
    const box = result.shape.flatMap((size) => [0, size]);
    const isEmpty = group.splits.some(({ dimension, size }, i) => {
      if (taken[i] < 0) return steps[i] > 0;
      const whole = result.shape[taken[i]];
      const edge = (step: number): number => Math.min(whole, Math.ceil((step * size * whole) / lead.shape[dimension]));
      box.splice(2 * taken[i], 2, edge(steps[i]), edge(steps[i] + 1));
      return edge(steps[i]) === edge(steps[i] + 1);
    });
    return isEmpty ? undefined : box;
  };
}

/** In running order: the first tile of every layer, then the second. A tile of which nothing is wanted is left out. */
export function tilesOf(network: Network, group: Group): Tile[] {
  const { layers } = group;
  const places = new Map(layers.map((layer, i) => [layer, i]));
  const shares = layers.map((layer) => {
    const node = network.nodes[layer];
    const leaves = node.isAlwaysStored || node.consumers.some((consumer) => !places.has(consumer));
    return leaves ? sharesOf(network, group, node) : undefined;
  });
  const trips = tripsOf(network, group);
  const steps = trips.map(() => 0);
  const tiles: Tile[] = [];
  for (let index = trips.reduce((a, b) => a * b, 1) - 1; index >= 0; index--) {
    for (let i = trips.length - 1, rest = index; i >= 0; rest = Math.floor(rest / trips[i--]))
      steps[i] = rest % trips[i];
    const wanted = new Array<Box | undefined>(layers.length);
    for (let i = layers.length - 1; i >= 0; i--) {
      const node = network.nodes[layers[i]];
      const share = shares[i]?.(steps);
      const made = hull(wanted[i], share);
      if (!made) continue;
      const ranks = ranksFor(node, made);
      const needs = node.reads.map(({ tensor, accesses, producer }) => {
        let need: Box | undefined;
        for (const axes of accesses) need = hull(need, imageOf(axes, ranks, tensor.shape));
        const place = places.get(producer);
        if (place !== undefined) wanted[place] = hull(wanted[place], need);
        return need;
      });
      const madeBits = volumeOf(made) * node.result.type.bits;
      tiles.push({ layer: layers[i], index, ranks, made, madeBits, share, needs, cost: undefined });
    }
  }
  return tiles.reverse();
}

/** A result's dimensions that a loop can name, with the rank that names each. */
export function loopRanks({ layer, axes }: Node): Map<number, string> {
  const named = new Map<number, string>();
  axes.forEach(({ terms }, dimension) => {
    const name = terms.length > 0 ? layer.ranks[terms[0].rank].name : undefined;
    if (name && ![...named.values()].includes(name)) named.set(dimension, name);
  });
  return named;
}

/**
 * The loops of a tiling number: along the batch first, then rows and columns as squarely as possible (Cai et al., SoMa,
 * section IV-A1). `ways` cuts the channels too, for a layer whose weights do not fit. Nothing if the result is too small.
 */
export function splitsFor(network: Network, last: number, tiling: number, ways = 1): Split[] | undefined {
  const node = network.nodes[last];
  const { shape } = node.result;
  const family = (dimension: number): string => network.familyOf(node.result, dimension);
  const named = [...loopRanks(node).keys()];
  const free = named.filter(
    (i) => !network.channels.has(family(i)) && named.find((j) => family(j) === family(i)) === i,
  );
  const counts = new Map<number, number>();
  const channel = named.find((i) => network.channels.has(family(i)));
  if (ways > 1 && channel === undefined) return undefined;
  if (ways > 1) counts.set(channel!, ways);
  let rest = tiling;
  if (free[0] === 0) {
    while (rest > 1 && (counts.get(0) ?? 1) < shape[0]) {
      counts.set(0, 2 * (counts.get(0) ?? 1));
      rest /= 2;
    }
  }
  const plane = free.filter((i) => i > 0).slice(-2);
  for (const dimension of plane) counts.set(dimension, 1);
  for (; rest > 1; rest /= 2) {
    const side = (i: number): number => shape[i] / counts.get(i)!;
    const longest = plane.findLast((i) => plane.every((j) => side(j) <= side(i)));
    if (longest === undefined || side(longest) <= 1) return undefined;
    counts.set(longest, 2 * counts.get(longest)!);
  }
  if (ways >= 2 * shape[channel!]) return undefined;
  return [...counts].flatMap(([dimension, count]) =>
    count > 1 ? { dimension, size: Math.ceil(shape[dimension] / count) } : [],
  );
}
